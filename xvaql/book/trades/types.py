"""The types of trade. Each is a dataclass whose fields are its columns, and builds its QuantLib instrument."""

from xvaql.book.trades import credit, cross_currency, equity, fx, legs, rate_forwards, rates
from xvaql.book.trades.terms import BookTrade

TRADE_TYPES: dict[str, type[BookTrade]] = {
    "swap": rates.Swap,
    "swaption": rates.Swaption,
    "cap": rates.Cap,
    "floor": rates.Floor,
    "fx_forward": fx.FxForward,
    "fx_option": fx.FxOption,
    "xccy_swap": cross_currency.CrossCurrencySwap,
    "equity_forward": equity.Forward,
    "equity_option": equity.Option,
    "fixed_bond": credit.FixedBond,
    "floating_bond": credit.FloatingBond,
    "cds": credit.Cds,
    "tranche": credit.PoolTranche,
    "fra": rate_forwards.Fra,
    "basis_swap": rate_forwards.BasisSwap,
    "zero_coupon_swap": rate_forwards.ZeroCouponSwap,
    "ndf": fx.NonDeliverableForward,
    "fx_swap": fx.FxSwap,
    "xccy_fixed": cross_currency.FixedCrossCurrencySwap,
    "payment": legs.Payment,
    "legs": legs.ByLegs,
}
