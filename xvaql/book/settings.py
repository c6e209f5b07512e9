"""The tables and keys of run.toml."""

import datetime
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Annotated, Any, Literal, Self, TypeVar

from pydantic import (
    AfterValidator,
    BeforeValidator,
    Field,
    PrivateAttr,
    model_validator,
)

from xvaql.book.files import cells
from xvaql.book.files.notation import Habits
from xvaql.book.indexes import IndexName, OwnIndex
from xvaql.book.problems import MARKET, SETTINGS, Place, Problem, Problems
from xvaql.book.proxies import Proxy
from xvaql.book.settings_table import Table as Table
from xvaql.calibration.curves import Interpolation
from xvaql.credit.rating_triggers import Calibration
from xvaql.market.conventions import IndexConvention
from xvaql.methods.trees.engine import MOST_STEPS
from xvaql.models.intensities.factors import Cev, Cir, Lognormal, Vasicek
from xvaql.models.intensities.intensity import Intensity
from xvaql.models.ratings.matrix import Regularisation
from xvaql.models.ratings.premiums import StepModel


def _date(value: object) -> datetime.date:
    try:
        return cells.date(str(value).strip())
    except Problem as problem:  # [files] speaks for the tables only
        trouble = problem.text.removesuffix(f". {problem.remedy}.")
        raise Problem(trouble, "Write year-month-day, as in 2026-03-31") from None


def _encoding(name: str) -> str:
    try:
        b"\xff".decode(name, "replace")
    except (LookupError, ValueError):
        raise Problem(
            f"{name!r} is not a known encoding", 'Use one such as "cp1252", "cp1251" or "gbk"'
        ) from None
    return name


def _grid(value: object) -> str | tuple[datetime.date, ...]:
    return tuple(map(_date, value)) if isinstance(value, list) and value else cells.tenor(str(value))


def _basket(value: object) -> tuple[tuple[str, str], ...]:
    points = [str(item).lower().split("x") for item in value] if isinstance(value, list) else []
    if not points or any(len(point) != 2 for point in points):
        raise Problem("it is not a list of swaptions", 'Write expiry x tenor, as in ["1Yx9Y", "5Yx5Y"]')
    return tuple((cells.tenor(expiry.strip()), cells.tenor(tenor.strip())) for expiry, tenor in points)


_Currency = Annotated[str, AfterValidator(cells.currency)]
_MEAN_REVERSION = cells.Number("a mean reversion", "Use a decimal, such as 0.03 for 3% a year", -1, 10)
_LEVEL = cells.Number("an intensity or a spread", "Use a decimal, such as 0.02 for 2% a year", -1, 20)
_SPEED = cells.Number("a mean reversion", "Use a rate a year from 0 to 50, such as 0.5", 0, 50)
_FACTOR_VOLATILITY = cells.Number("a volatility", "Use a decimal, such as 0.2", 0, 5)
_ELASTICITY = cells.Number("an elasticity", "Use a power from 0.5 (cir) to 1 (lognormal)", 0.5, 1)

FORMAT_VERSION = 1  # the latest that can be read

RATE_KEYS = {"hull_white": ("mean_reversion", "volatility"), "g2": ("a", "sigma", "b", "eta", "rho")}
VOLATILITY_KEYS, REVERSION_KEYS = ("volatility", "sigma", "eta"), ("mean_reversion", "a", "b")
WRONG_WAY = ("none", "simulation", "expansion", "copula", "hazard")
FACTORS: Mapping[str, Callable[..., Intensity]] = {
    "cir": Cir,
    "lognormal": Lognormal,
    "vasicek": Vasicek,
    "cev": Cev,
}


class Files(Table):
    """What settles the cells and bytes that a table leaves ambiguous."""

    decimal: Literal[".", ","] | None = None
    date_order: Annotated[str, AfterValidator(cells.one_of("order", ["dmy", "mdy", "ymd"]))] | None = None
    encoding: Annotated[str, AfterValidator(_encoding)] | None = None

    @property
    def habits(self) -> Habits:
        return Habits(**dict(self))


# Years, a price and the volatility there.
_VolatilityPoint = Annotated[
    list[Annotated[float, Field(ge=0, allow_inf_nan=False)]], Field(min_length=3, max_length=3)
]


class Simulation(Table):
    engine: Literal[
        "monte_carlo", "quadrature", "forward_equation", "normal", "tree", "credit_portfolio", "cube"
    ] = "monte_carlo"
    cube: Annotated[str, Field(min_length=1)] | None = None
    paths: int = Field(default=8192, ge=1, le=2**30)
    target_error: float | None = Field(default=None, gt=0, lt=0.5)
    max_paths: int | None = Field(default=None, ge=1024, le=2**28)
    seed: int = Field(default=42, ge=0, lt=2**63)
    grid: Annotated[str | tuple[datetime.date, ...], BeforeValidator(_grid)] | None = None
    exact_fixings: bool | None = None
    repair_correlation: bool | None = None
    steps: int | None = Field(default=None, ge=1, le=MOST_STEPS)
    elasticity: dict[str, Annotated[float, Field(ge=0, le=1)]] | None = None
    local_volatility: dict[str, Annotated[list[_VolatilityPoint], Field(min_length=1)]] | None = None
    swap_rate_correlation: dict[str, dict[str, float]] | None = None


class Xva(Table):
    first_to_default: bool = True
    wwr: Annotated[str, AfterValidator(cells.one_of("wrong-way method", WRONG_WAY))] = "none"
    expansion_order: Literal[2, 3] = 3
    sweep: str | None = None  # the driver whose correlation with each counterparty is swept
    exposure_correlation: float | None = Field(default=None, ge=-0.99, le=0.99)
    hazard_sensitivity: float | None = Field(default=None, ge=-1e6, le=1e6)
    compare: bool = False
    default_copula: Literal["gaussian", "gumbel"] | None = None
    kendall_tau: float | None = Field(default=None, ge=-0.99, le=0.99)
    nonlinear: bool = False
    close_out: Literal["risk_free", "replacement"] = "risk_free"
    net_funding: bool = False
    allocation: Literal["euler", "standalone", "incremental"] | None = None


class Ratings(Table):
    own: str | None = None
    own_gamma: float | None = Field(default=None, ge=1, le=1000)
    default_floor: float = Field(default=0.0, ge=0, lt=1)
    regularisation: Regularisation = "diagonal"
    calibration: Calibration = "fixed"
    model: StepModel = "continuous"
    proxy: bool = False
    reduce: bool = False


class CreditPortfolio(Table):
    """[credit]. `shocks` gives a common shock's intensity by pool, and `correlation` asks for the copula instead."""

    pools: dict[str, Annotated[list[str], Field(min_length=1)]] = Field(default_factory=dict)
    shocks: dict[str, Annotated[float, AfterValidator(cells.hazard_rate.check)]] = Field(default_factory=dict)
    correlation: float | None = Field(default=None, ge=0, le=0.99)
    horizon: float | None = Field(default=None, gt=0, le=1000)
    solver: Literal["series", "linear", "branching", "enumeration"] = "series"
    gap_risk: bool = True
    funder_loss: float = Field(default=0.0, ge=0, le=1)
    margin_share: float = Field(default=1.0, ge=0, le=1)
    segregated: bool = True


class CapitalTable(Table):
    """[capital]. What is left out takes the default of `Capital`."""

    cost: float | None = Field(default=None, ge=0, le=1)
    ratio: float | None = Field(default=None, ge=0, le=1)
    cva_charge: Literal["basic", "standardised", "none"] | None = None
    diversification: float | None = Field(default=None, ge=0, le=1)
    internal_model: bool | None = None
    incurred_cva: bool | None = None
    rate_shifts: dict[_Currency, Annotated[float, Field(ge=0, le=1)]] | None = None
    hedge_maturity: float | None = Field(default=None, gt=0, le=30)
    spread_correlation: float | None = Field(default=None, ge=0, le=1)
    sensitivities: bool = False  # those of KVA, which take a simulation for each bump


_Reversion = Annotated[float, AfterValidator(_MEAN_REVERSION.check)]
_RateVolatility = Annotated[float, AfterValidator(cells.normal_volatility.check)]


class RateModel(Table):
    """[model.EUR]. What is left out is fitted to the swaption quotes."""

    type: Annotated[str, AfterValidator(cells.one_of("rates model", RATE_KEYS))] = "hull_white"
    mean_reversion: _Reversion | None = None
    volatility: _RateVolatility | None = None
    a: _Reversion | None = None
    sigma: _RateVolatility | None = None
    b: _Reversion | None = None
    eta: _RateVolatility | None = None
    rho: float | None = Field(default=None, ge=-1, le=1)
    basket: Annotated[tuple[tuple[str, str], ...], BeforeValidator(_basket)] | None = None

    @model_validator(mode="after")
    def _given_or_fitted(self) -> Self:
        keys = RATE_KEYS[self.type]
        if foreign := sorted(self.given.keys() - {*keys}):
            other = next(name for name, own in RATE_KEYS.items() if foreign[0] in own)
            raise Problem(f"a {self.type} model has no {foreign[0]}", f'Remove it, or use type = "{other}"')
        if not self.fitted and (missing := [key for key in keys if key not in self.given]):
            remedy = (
                "Add it, or leave both out to fit them" if len(keys) == 2 else "Give all five, or fit them"
            )
            raise Problem(
                f"a given volatility needs {'a ' * (len(keys) == 2)}{' and '.join(missing)}", remedy
            )
        if not self.fitted and self.basket:
            raise Problem("a given volatility is not fitted to a basket", "Keep one of the two")
        return self

    @property
    def given(self) -> dict[str, Any]:
        return self.model_dump(exclude={"type", "basket"}, exclude_none=True)

    @property
    def fitted(self) -> bool:
        return not self.given.keys() & VOLATILITY_KEYS


class SpotModel(Table):
    """[model.USDEUR] or [model.STOCK]. A volatility that is left out is fitted to the option quotes."""

    volatility: Annotated[float, AfterValidator(cells.black_volatility.check)] | None = None


class FactorModel(Table):
    """[model.ACME], [model.borrow_spread] or [model.lend_spread]. What a party's table leaves out is fitted."""

    type: Annotated[str, AfterValidator(cells.one_of("type of factor", FACTORS))]
    initial: Annotated[float, AfterValidator(_LEVEL.check)] | None = None
    mean: Annotated[float, AfterValidator(_LEVEL.check)] | None = None
    mean_reversion: Annotated[float, AfterValidator(_SPEED.check)] | None = None
    volatility: Annotated[float, AfterValidator(_FACTOR_VOLATILITY.check)] | None = None
    elasticity: Annotated[float, AfterValidator(_ELASTICITY.check)] | None = None

    @model_validator(mode="after")
    def _elasticity_is_for_cev(self) -> Self:
        if self.type == "cev" and self.elasticity is None:
            raise Problem("a cev factor needs an elasticity", _ELASTICITY.remedy)
        if self.type != "cev" and self.elasticity is not None:
            raise Problem(f"a {self.type} factor has no elasticity", 'Remove it, or use type = "cev"')
        return self

    @property
    def given(self) -> dict[str, Any]:
        return self.model_dump(exclude={"type"}, exclude_none=True)

    @property
    def left_out(self) -> list[str]:
        return [key for key, value in self if value is None and key != "elasticity"]


TableT = TypeVar("TableT", bound=Table)


class Settings(Table):
    format_version: int = Field(default=1, ge=1, le=FORMAT_VERSION)
    asof: Annotated[datetime.date, BeforeValidator(_date)]
    base_currency: _Currency
    own_name: Annotated[str, Field(min_length=1)] | None = None
    discounting: dict[_Currency, Annotated[str, AfterValidator(cells.curve)]]
    indexes: dict[IndexName, OwnIndex] = Field(default_factory=dict)
    interpolation: dict[Annotated[str, AfterValidator(cells.curve)], Interpolation] = Field(
        default_factory=dict
    )
    files: Files = Files()
    simulation: Simulation = Simulation()
    xva: Xva = Xva()
    credit: CreditPortfolio = CreditPortfolio()
    ratings: Ratings = Ratings()
    capital: CapitalTable = CapitalTable()
    model: dict[str, Any] = Field(default_factory=dict)  # each table is checked as its driver's kind requires
    correlation: dict[str, float] = Field(default_factory=dict)
    _equities: Sequence[str] = PrivateAttr(())  # market.csv names them
    _proxies: Sequence[Proxy] = PrivateAttr(())

    @property
    def proxies(self) -> Sequence[Proxy]:
        """Those of proxies.csv, which every market of the book needs."""
        return self._proxies

    def admit_proxies(self, proxies: Sequence[Proxy]) -> None:
        self._proxies = proxies

    @property
    def conventions(self) -> dict[str, IndexConvention]:
        """Those of the book's own indexes."""
        return {name: one.convention(name) for name, one in self.indexes.items()}

    @property
    def has_capital(self) -> bool:
        """Even an empty [capital] asks for it."""
        return "capital" in self.model_fields_set

    @property
    def drivers(self) -> dict[str, type[Table]]:
        """The names that [model] and [correlation] may use, each with its kind of model table."""
        return self.market_drivers | dict.fromkeys(self.factor_names, FactorModel)

    @property
    def factor_names(self) -> list[str]:
        """The credit names and funding spreads with a model table, which its keys tell from a misspelt currency's."""
        market, own_keys = self.market_drivers, {"type", "initial", "mean"}
        tables = {name: table for name, table in self.model.items() if isinstance(table, dict)}
        named = (name for name, table in tables.items() if str(table.get("type")) not in RATE_KEYS)
        return [name for name in named if name not in market and own_keys & tables[name].keys()]

    @property
    def market_drivers(self) -> dict[str, type[Table]]:
        base, currencies = self.base_currency, [self.base_currency, *self.discounting]
        spots = [*(currency + base for currency in currencies if currency != base), *self._equities]
        tables = {name: table for name, table in self.model.items() if isinstance(table, dict)}
        slopes = [f"{c}.2" for c in currencies if str(tables.get(c, {}).get("type")).strip().lower() == "g2"]
        return (
            dict.fromkeys(currencies, RateModel)
            | dict.fromkeys(spots, SpotModel)
            | dict.fromkeys(slopes, Table)
        )

    @property
    def shared_drivers(self) -> list[str]:
        """Those that every netting set has: the market's and our own."""
        ours = (self.own_name, "borrow_spread", "lend_spread")
        return [*self.market_drivers, *(name for name in self.factor_names if name in ours)]

    def admit_equities(self, names: Iterable[str], problems: Problems) -> None:
        """Make drivers of those whose names are not taken."""
        taken, names = self.drivers, list(names)
        for name in filter(taken.__contains__, names):
            trouble = f"the equity {name} has the name of another driver"
            problems.add(Place(MARKET, (), "name"), trouble, f"Give it its own, such as {name}-SHARE")
            problems.mark_unread(SETTINGS)
        self._equities = [name for name in names if name not in taken]

    def model_of(self, driver: str, kind: type[TableT]) -> TableT:
        return kind.model_validate(self.model.get(driver, {}))
