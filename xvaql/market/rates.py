"""The models of one currency's rates that users build on their QuantLib handles."""

from abc import ABC, abstractmethod
from dataclasses import KW_ONLY, dataclass, field, fields
from typing import Annotated, Any, TypeAlias

import QuantLib as ql

from xvaql.arguments import Also, checked
from xvaql.errors import InputError, require_finite, require_non_negative
from xvaql.market.handles import Quoted, YieldCurve, observables_among, value_of, yield_handle
from xvaql.models.g2 import G2Factor
from xvaql.models.hull_white import HullWhiteFactor
from xvaql.models.rates import RateFactor
from xvaql.models.volatility import PiecewiseVolatility

CurrencyCode: TypeAlias = Annotated[str, Also(ql.Currency)]
Volatility: TypeAlias = Quoted | PiecewiseVolatility


def read_volatility(volatility: Volatility) -> PiecewiseVolatility:
    if isinstance(volatility, PiecewiseVolatility):
        return volatility
    return PiecewiseVolatility.constant(value_of(volatility))


def currency_code(currency: str | ql.Currency) -> str:
    return str(currency.code()) if isinstance(currency, ql.Currency) else currency.upper()


@dataclass(frozen=True, eq=False)
class RatesModel(ABC):
    """A discount curve, and a model of how it moves. A subclass adds its parameters as fields, and `factor`."""

    curve: YieldCurve
    currency: CurrencyCode | None = field(default=None, kw_only=True)

    def __post_init__(self) -> None:
        object.__setattr__(self, "curve", yield_handle(self.curve, "curve"))
        if self.currency is not None:
            object.__setattr__(self, "currency", currency_code(self.currency))
        self.factor()

    @abstractmethod
    def factor(self) -> RateFactor:
        """The parameters as they stand now."""

    def observables(self) -> list[Any]:
        return observables_among(*(getattr(self, one.name) for one in fields(self)))


@checked
@dataclass(frozen=True, eq=False)
class HullWhite(RatesModel):
    """The Hull-White model of one currency, in which one factor moves all rates together.

    The short rate follows dr = (theta(t) - a r) dt + sigma(t) dW, with theta fitted to `curve`. Times are Act/365F.

    Parameters
    ----------
    curve : ql.YieldTermStructureHandle
        It discounts the currency's cash flows. Each index is projected on its own curve, at a deterministic basis
        to this one.
    mean_reversion : float or ql.Quote
        a, in 1/year, of either sign.
    volatility : float, ql.Quote or PiecewiseVolatility
        sigma: 0.008 is 80 bp a year.
    currency : str, optional
        It may be left out when all trades are in one currency.
    """

    mean_reversion: Quoted
    volatility: Volatility

    def factor(self) -> HullWhiteFactor:
        """The parameters as they stand now."""
        return HullWhiteFactor(value_of(self.mean_reversion), read_volatility(self.volatility))


@checked
@dataclass(frozen=True, eq=False)
class G2(RatesModel):
    """The two-factor Gaussian model G2++ of one currency, in which the curve can also steepen and flatten.

    The short rate is x + y plus a function of time that is fitted to `curve`, with

        dx = -a x dt + sigma scale(t) dW1,   dy = -b y dt + eta scale(t) dW2,   dW1 dW2 = rho dt.

    A correlation with the currency's name is one with the ten-year zero rate. "EUR.2" names the independent move
    that leaves that rate alone, and lowers short rates.

    Parameters
    ----------
    curve : ql.YieldTermStructureHandle
        It discounts the currency's cash flows.
    a, sigma, b, eta, rho : float or ql.Quote
        As in `ql.G2`, with times in Act/365F: mean reversions in 1/year, and volatilities such as 0.008 for 80 bp.
    scale : float, ql.Quote or PiecewiseVolatility, default 1
        It multiplies both volatilities. A calibration uses it to meet a swaption at each expiry.
    currency : str, optional
        It may be left out when all trades are in one currency.

    References
    ----------
    Brigo and Mercurio (2006), Interest Rate Models: Theory and Practice, 2nd ed., section 4.2.
    """

    a: Quoted
    sigma: Quoted
    b: Quoted
    eta: Quoted
    rho: Quoted
    _: KW_ONLY
    scale: Volatility = 1.0

    def factor(self) -> G2Factor:
        """The parameters as they stand now."""
        a, sigma, b, eta, rho = map(value_of, (self.a, self.sigma, self.b, self.eta, self.rho))
        require_finite(a=a, b=b)
        require_non_negative(sigma=sigma, eta=eta)
        if not -1 <= rho <= 1:
            raise InputError(f"rho is a correlation, so it must be from -1 to 1, got {rho:g}")
        share = eta / (sigma + eta) if eta else 0.0
        return G2Factor(a, b, share, rho, read_volatility(self.scale).scaled(sigma + eta))


@dataclass(frozen=True, eq=False)
class FixedRatesModel(RatesModel):
    """Any model, with parameters that are already numbers."""

    parameters: RateFactor

    def factor(self) -> RateFactor:
        return self.parameters
