"""A European option whose seller can default."""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import QuantLib as ql

from xvaql.arguments import checked, unchecked
from xvaql.errors import InputError
from xvaql.instruments.lazy import LazyInstrument
from xvaql.market.dates import to_days, to_years, today, years
from xvaql.market.handles import Quoted, curve_warnings, observables_among, read_curve, value_of
from xvaql.market.party import Party
from xvaql.market.rates import HullWhite
from xvaql.methods.vulnerable.model import VulnerableModel, VulnerableResults
from xvaql.models.intensities.factors import Vasicek
from xvaql.models.intensities.shift import report_shift
from xvaql.models.volatility import PiecewiseVolatility
from xvaql.numerics.arrays import Floats

_PERIODS = 32  # in which the credit curve and the volatility are read
_NO_FACTOR = Vasicek(initial=0.0, mean=0.0, mean_reversion=0.0, volatility=0.0)


class VulnerableEngine(ABC):
    """What a vulnerable option asks of a pricing engine."""

    @abstractmethod
    def calculate(self, model: VulnerableModel) -> VulnerableResults:
        """The results on plain years and numbers."""

    def observables(self) -> Iterable[Any]:
        """None by default: the option holds the whole market."""
        return []


@checked
class VulnerableOption(LazyInstrument[VulnerableEngine, VulnerableResults]):
    """A European `ql.VanillaOption` on one unit of the asset of a Black-Scholes `process`, bought from `seller`.

        CVA = (1 - recovery) E[exp(-int r) (1 - exp(-int lambda)) payoff]

    The seller's correlation with the asset is found under the name `asset`, as in
    `Party(..., intensity=Cir(...), correlation={"asset": 0.5})`. A positive one is wrong-way for a call.
    `rates` makes the short rate stochastic, with `rate_correlation` to the asset, and its curve then discounts.
    """

    def __init__(
        self,
        option: ql.VanillaOption,
        process: ql.GeneralizedBlackScholesProcess,
        seller: Party,
        *,
        asset: str = "asset",
        rates: HullWhite | None = None,
        rate_correlation: Quoted = 0.0,
    ) -> None:
        self._payoff = ql.as_plain_vanilla_payoff(option.payoff())
        exercise = option.exercise()
        if self._payoff is None or exercise.type() != ql.Exercise.European:
            raise InputError("a VulnerableOption needs a ql.PlainVanillaPayoff and a ql.EuropeanExercise")
        self._expiry = exercise.lastDate()
        self._process, self._seller = process, seller
        self._asset, self._rates, self._rate_correlation = asset, rates, rate_correlation
        self._correlation = self._read_correlation()

    @unchecked
    def setPricingEngine(self, engine: VulnerableEngine) -> None:
        if not isinstance(engine, VulnerableEngine):
            raise InputError(
                "a VulnerableOption takes an engine such as xq.VulnerableCorrelationEngine(), "
                f"not a {type(engine).__name__}"
            )
        super().setPricingEngine(engine)

    def NPV(self) -> float:
        """The value after CVA. As in QuantLib, it is 0 from the expiry date on."""
        return self._current().adjusted_npv

    def results(self) -> VulnerableResults:
        """The default-free value, the CVA and its error."""
        return self._current()

    def observables(self) -> list[Any]:
        rates = self._rates.observables() if self._rates else []
        return [
            *observables_among(self._process, self._rate_correlation),
            *self._seller.observables(),
            *rates,
        ]

    def _calculate(self, engine: VulnerableEngine) -> tuple[VulnerableResults, Sequence[str]]:
        if (maturity := years(self._expiry)) <= 0:
            return VulnerableResults(npv=0.0, cva=0.0, independent_cva=0.0), ()
        model, warnings = self._model(maturity)
        results = engine.calculate(model)
        results = replace(results, warnings=(*warnings, *results.warnings))
        return results, results.warnings

    def _model(self, maturity: float, also: float = 0.0) -> tuple[VulnerableModel, list[str]]:
        """With its warnings. The credit curve is `also` exact at that time."""
        times = to_years(np.unique(to_days(np.append(np.linspace(0, maturity, _PERIODS + 1), also))))
        model = self._read(times)
        warnings = self._seller.warnings(maturity)
        for role, handle in self._curves().items():
            warnings += curve_warnings(handle, maturity, role)
        if self._seller.intensity is not None and model.curve is not None:
            warnings += report_shift(model.factor, model.curve, times).warnings(self._seller.name)
        if not self._correlation and (others := self._ignored_drivers()):
            warnings.append(
                f"{self._seller.name} is correlated with {', '.join(others)} but not with {self._asset}, so the "
                f"option has no wrong-way risk. Name its driver with asset=, or set {self._asset!r} to 0"
            )
        return model, warnings

    def _read_correlation(self) -> float:
        correlation, name = self._seller.read_correlation(), self._seller.name
        if self._rates is not None and self._rates.currency is not None:
            currency = self._rates.currency
            if correlation(name, currency):
                raise InputError(
                    f"a VulnerableOption cannot correlate {name} with stochastic {currency} rates. "
                    "Remove that correlation, or leave out rates"
                )
            if correlation(self._asset, currency):
                raise InputError(f"give the correlation of {self._asset} and {currency} as rate_correlation")
        return correlation(name, self._asset)

    def _ignored_drivers(self) -> list[str]:
        name, pairs = self._seller.name, self._seller.read_correlation().pairs
        linked = {other for pair in pairs if name in pair for other in pair - {name}}
        return [] if self._asset in linked else sorted(linked)

    def _curves(self) -> dict[str, Any]:
        growth = self._process.riskFreeRate()
        return {
            "the risk-free curve": growth,
            "the dividend curve": self._process.dividendYield(),
            "the discount curve": self._rates.curve if self._rates else growth,
        }

    def _read(self, times: Floats) -> VulnerableModel:
        maturity, rate_correlation = float(times[-1]), value_of(self._rate_correlation)
        if rate_correlation and self._rates is None:
            raise InputError("rate_correlation needs stochastic rates. Give rates an xq.HullWhite")
        growth, dividends, discount = (
            float(read_curve(handle, maturity, role)(maturity)) for role, handle in self._curves().items()
        )
        try:
            spot, volatility = self._process.x0(), self._read_volatility(times)
        except RuntimeError as error:
            raise InputError(f"QuantLib cannot read the option's process: {error}") from None
        credit = self._seller.read(times)
        return VulnerableModel(
            kind="call" if self._payoff.optionType() == ql.Option.Call else "put",
            strike=self._payoff.strike(),
            maturity=maturity,
            forward=spot * dividends / growth,
            discount=discount,
            volatility=volatility,
            factor=credit.intensity or _NO_FACTOR,
            correlation=self._correlation,
            recovery=credit.recovery,
            curve=credit.survival,
            rates=self._rates.factor() if self._rates else None,
            rate_correlation=rate_correlation,
        )

    def _read_volatility(self, times: Floats) -> PiecewiseVolatility:
        """Forward volatilities at the option's strike."""
        surface, strike = self._process.blackVolatility(), self._payoff.strike()
        start, reference = today().serialNumber(), surface.referenceDate().serialNumber()
        serials = np.maximum(start + to_days(times[1:]), reference).tolist()
        variances = np.array([0.0, *(surface.blackVariance(ql.Date(day), strike) for day in serials)])
        if not np.diff(variances).min() >= -1e-12:
            raise InputError(f"the Black variance at strike {strike:g} must rise with time. Check its quotes")
        forward = np.sqrt(np.maximum(np.diff(variances), 0) / np.diff(times))
        if np.ptp(forward) < 1e-10:
            return PiecewiseVolatility.constant(float(forward[0]))
        return PiecewiseVolatility(times[1:-1].tolist(), forward.tolist())
