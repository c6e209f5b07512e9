"""A European payoff that is received only if a name survives."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from typing import Any, Literal, NamedTuple

import QuantLib as ql

from xvaql.arguments import checked
from xvaql.credit.expansion import LARGE_TRUNCATION
from xvaql.errors import InputError
from xvaql.instruments.lazy import LazyInstrument
from xvaql.instruments.payoffs import read_payoff
from xvaql.market.dates import DateLike, to_quantlib, years
from xvaql.market.party import Party
from xvaql.methods.vulnerable.contingent_claim import expand_surviving_value
from xvaql.methods.vulnerable.model import VulnerableModel, VulnerableResults
from xvaql.methods.vulnerable.option import VulnerableOption
from xvaql.methods.vulnerable.transform import Kind, LognormalClaim, surviving_value


class _Claim(NamedTuple):
    """`credit` ends at the horizon of survival. `size` is the discount factor times the amount of the payoff."""

    payoff: LognormalClaim
    credit: VulnerableModel
    size: float


@checked
@dataclass(frozen=True)
class SurvivalOptionEngine:
    """The engine of a `SurvivalOption`.

    Parameters
    ----------
    order : {None, 2, 3}
        That of the expansion in the intensity's volatility. None gives the exact value, by a transform.
    """

    order: Literal[2, 3] | None = None

    def observables(self) -> Iterable[Any]:
        return []

    def _calculate(self, claim: _Claim) -> VulnerableResults:
        credit, loss = claim.credit, 1 - claim.credit.recovery
        size, clean = (
            claim.size * (credit.survival / credit.factor_survival) ** loss,
            float(claim.payoff.value()),
        )
        terms = claim.payoff, credit.factor, credit.maturity
        independent, error, warnings = size * surviving_value(*terms, 0.0, loss), None, []
        if self.order is None:
            value = size * surviving_value(*terms, credit.covariance, loss)
        else:
            series = expand_surviving_value(*terms, credit.covariance, loss)
            value, error = size * series.value(self.order).item(), abs(size * series.neglected.item())
            if error > LARGE_TRUNCATION * abs(claim.size * clean - value):
                warnings.append(
                    f"the expansion may be off by {error:.3g} or more. Leave out the engine's order"
                )
        npv = claim.size * clean
        return VulnerableResults(npv, npv - value, npv - independent, None, error, tuple(warnings))


@checked
class SurvivalOption(LazyInstrument[SurvivalOptionEngine, VulnerableResults]):
    """A European option that loses the share 1 - R of its market value if `party` defaults by a date S.

        value = D(T) E[exp(-(1 - R) int_0^S lambda) payoff]

    With a recovery of 0, it pays only on survival. Rates are deterministic.

    Parameters
    ----------
    option
        A call or a put, with a plain or a cash-or-nothing payoff, on one unit of the asset.
    process
        The asset's Black-Scholes process. Its volatility is read at the strike.
    party
        Its intensity's correlation with the asset is found under the name `asset`.
    until
        S, by default the expiry T, and no later.
    """

    def __init__(
        self,
        option: ql.VanillaOption,
        process: ql.GeneralizedBlackScholesProcess,
        party: Party,
        *,
        until: DateLike | None = None,
        asset: str = "asset",
    ) -> None:
        exercise, self._terms = option.exercise(), read_payoff(option.payoff())
        if self._terms.kind == "asset" or exercise.type() != ql.Exercise.European:
            raise InputError(
                "a SurvivalOption needs a plain or cash-or-nothing payoff, and a ql.EuropeanExercise"
            )
        self._expiry = exercise.lastDate()
        self._until = self._expiry if until is None else to_quantlib(until)
        if self._until > self._expiry:
            raise InputError(
                f"until is {self._until.ISO()}, after the expiry. Use a date up to {self._expiry.ISO()}"
            )
        plain = ql.VanillaOption(ql.PlainVanillaPayoff(int(self._terms.sign), self._terms.strike), exercise)
        self._plain = VulnerableOption(plain, process, party, asset=asset)

    def NPV(self) -> float:
        """The value with the risk of default. It is 0 from the expiry date on."""
        return self._current().adjusted_npv

    def results(self) -> VulnerableResults:
        """The default-free value, and as `cva` what default takes from it."""
        return self._current()

    def observables(self) -> list[Any]:
        return self._plain.observables()

    def _calculate(self, engine: SurvivalOptionEngine) -> tuple[VulnerableResults, Sequence[str]]:
        if not isinstance(engine, SurvivalOptionEngine):
            raise InputError(
                f"a SurvivalOption takes an xq.SurvivalOptionEngine, not a {type(engine).__name__}"
            )
        if (maturity := years(self._expiry)) <= 0:
            return VulnerableResults(npv=0.0, cva=0.0, independent_cva=0.0), ()
        horizon = years(self._until)
        model, warnings = self._plain._model(maturity, max(horizon, 0))
        kind: Kind = model.kind
        if self._terms.kind == "cash":
            kind = "digital_call" if self._terms.sign > 0 else "digital_put"
        payoff, size = replace(model.claim, kind=kind), model.discount * self._terms.size
        if horizon <= 0:
            return VulnerableResults(
                size * float(payoff.value()), 0.0, 0.0, warnings=tuple(warnings)
            ), warnings
        results = engine._calculate(_Claim(payoff, replace(model, maturity=horizon), size))
        results = replace(results, warnings=(*warnings, *results.warnings))
        return results, results.warnings
