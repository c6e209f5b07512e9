"""The types of trade. Each is a dataclass whose fields are its columns, and builds its QuantLib instrument."""

from xvaql.book import credit_trades, equity_trades, fx_trades, rate_trades
from xvaql.book.trade_terms import BookTrade

TRADE_TYPES: dict[str, type[BookTrade]] = {
    "swap": rate_trades.Swap,
    "swaption": rate_trades.Swaption,
    "cap": rate_trades.Cap,
    "floor": rate_trades.Floor,
    "fx_forward": fx_trades.FxForward,
    "fx_option": fx_trades.FxOption,
    "xccy_swap": fx_trades.CrossCurrencySwap,
    "equity_forward": equity_trades.Forward,
    "equity_option": equity_trades.Option,
    "fixed_bond": credit_trades.FixedBond,
    "floating_bond": credit_trades.FloatingBond,
    "cds": credit_trades.Cds,
    "tranche": credit_trades.PoolTranche,
}
