"""The engines of a `VulnerableOption`. Each also prices a `VulnerableModel`, on plain years, by `calculate`."""

from dataclasses import dataclass

from xvaql.arguments import checked
from xvaql.errors import require_whole
from xvaql.methods.vulnerable import formulas
from xvaql.methods.vulnerable.model import VulnerableModel, VulnerableResults
from xvaql.methods.vulnerable.option import VulnerableEngine
from xvaql.methods.vulnerable.simulation import simulate
from xvaql.numerics.sampling import check_sampling


@checked
@dataclass(frozen=True)
class VulnerableCorrelationEngine(VulnerableEngine):
    """The Taylor series in the correlation, to `order` 1 or 2: the engine to start with."""

    order: int = 2

    def __post_init__(self) -> None:
        formulas.require_order(self.order)

    def calculate(self, model: VulnerableModel) -> VulnerableResults:
        return formulas.correlation_expansion(model, self.order)


@checked
@dataclass(frozen=True)
class VulnerableVolatilityEngine(VulnerableEngine):
    """The expansion to first order in the intensity's volatility."""

    def calculate(self, model: VulnerableModel) -> VulnerableResults:
        return formulas.volatility_expansion(model)


@checked
@dataclass(frozen=True)
class VulnerableDriftEngine(VulnerableEngine):
    """Brigo and Vrins's adjustment of the asset's drift given a default. It takes a `Cir` intensity only."""

    def calculate(self, model: VulnerableModel) -> VulnerableResults:
        return formulas.drift_adjustment(model)


@checked
@dataclass(frozen=True)
class VulnerableTransformEngine(VulnerableEngine):
    """The exact solution: a PDE in the intensity for each Fourier frequency of the asset."""

    def calculate(self, model: VulnerableModel) -> VulnerableResults:
        return formulas.transform_solution(model)


@checked
@dataclass(frozen=True, kw_only=True)
class VulnerableMonteCarloEngine(VulnerableEngine):
    """Scrambled Sobol paths of the intensity, in steps of at most `step_days`, with a standard error."""

    paths: int = 8192
    seed: int = 42
    step_days: int = 2

    def __post_init__(self) -> None:
        check_sampling(self.paths, self.seed)
        require_whole("step_days", self.step_days, 1, 365)

    def calculate(self, model: VulnerableModel) -> VulnerableResults:
        return simulate(model, paths=self.paths, seed=self.seed, step_days=self.step_days)
