"""The close-out of a netting set: what is at risk, funded and posted on each path, and the clauses that shape it.

With V the value plus any flows left unpaid in the margin period, C the collateral at its market value, and M and M'
the initial margin received and posted:

    reused:      epe = (V - C - M)+       ene = (C - V - M')+        funded = V - C
    segregated:  epe = (V+ - C+ - M)+     ene = (V- - C- - M')+      funded = V + C-

where x- = (-x)+. Funding looks at the value alone: it runs while both parties still pay.
"""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, fields, replace
from typing import NamedTuple, Protocol, Self, runtime_checkable

import numpy as np

from xvaql.models.cross_asset import Market
from xvaql.models.paths import Paths
from xvaql.numerics.arrays import Floats
from xvaql.valuation.legs.linear_risk import VolatilityAndGamma


class Margins(NamedTuple):
    """The initial margin on each exposure date and path."""

    received: Floats
    posted: Floats


@dataclass(frozen=True, slots=True, eq=False)
class CloseOut:
    """The amounts of one netting set on one block of paths, after some or all of its clauses.

    Each is undiscounted, in the base currency, shaped (exposure dates, paths), and named after its discounted mean.
    An amount is None until a clause gives it. Arrays may be shared between fields, so never change one in place.

    Attributes
    ----------
    value : ndarray
        The netted value of the trades, positive if the counterparty owes it.
    epe_gross, ene_gross : ndarray
        Its positive and negative parts.
    epe, ene : ndarray
        What is lost, before recovery, if the counterparty defaults, and what the counterparty loses if we do.
    borrowed, lent : ndarray
        What we must fund, and what funds us, while both parties survive.
    uncovered, owed : ndarray, optional
        `epe` and `ene` before their floor at 0, where they are not each other's negative. Read them by `claims`.
    collateral : ndarray, optional
        The market value of the variation margin and the independent amount that we hold, negative if posted.
    collateral_jump : ndarray, optional
        What the collateral that counts against their default gains when the market jumps at that default.
    collateral_interest, held_interest, posted_interest, floor_interest : ndarray, optional
        What collateral costs us in a year over the discount rate: in all, on what we hold, on what we have posted,
        and because of a floor. Add to them by `with_interest`.
    im_received, im_posted : ndarray, optional
        The initial margin.
    guaranteed, not_lost, not_borrowed : ndarray, optional
        A guarantor's cash, and by how much it lowers the loss at default and the borrowing.
    epe_at_default, ene_at_default : ndarray, optional
        The exposures given the default, where the market jumps then, or the terms depend on the ratings.
    uncovered_at_default : ndarray, optional
        `uncovered` after such a jump.
    on_downgrade : mapping of str to ndarray
        By column of the exposure profile, what a downgrade would make a party post or settle.
    regimes : sequence of CloseOut
        The close-outs under each set of rating-dependent terms, of which this one is the mean.
    """

    value: Floats
    epe_gross: Floats
    ene_gross: Floats
    epe: Floats
    ene: Floats
    borrowed: Floats
    lent: Floats
    uncovered: Floats | None = None
    owed: Floats | None = None
    collateral: Floats | None = None
    collateral_jump: Floats | None = None
    collateral_interest: Floats | None = None
    held_interest: Floats | None = None
    posted_interest: Floats | None = None
    floor_interest: Floats | None = None
    im_received: Floats | None = None
    im_posted: Floats | None = None
    guaranteed: Floats | None = None
    not_lost: Floats | None = None
    not_borrowed: Floats | None = None
    epe_at_default: Floats | None = None
    ene_at_default: Floats | None = None
    uncovered_at_default: Floats | None = None
    on_downgrade: Mapping[str, Floats] = field(default_factory=dict)
    regimes: Sequence["CloseOut"] = ()

    @classmethod
    def of(cls, value: Floats) -> Self:
        """Before any clause: the whole value is at risk, and is funded."""
        positive, negative = _parts(value)
        return cls(value, positive, negative, positive, negative, positive, negative)

    @property
    def claims(self) -> tuple[Floats, Floats]:
        """`epe` and `ene` before their floor at 0."""
        if self.uncovered is None or self.owed is None:
            return self.epe - self.ene, self.ene - self.epe
        return self.uncovered, self.owed

    def with_claims(self, uncovered: Floats, owed: Floats) -> Self:
        """With other amounts at stake at the counterparty's default and at our own. Funding stays as it is."""
        epe, ene = np.maximum(uncovered, 0), np.maximum(owed, 0)
        return replace(self, uncovered=uncovered, owed=owed, epe=epe, ene=ene)

    def secured(self, received: float | Floats = 0.0, posted: float | Floats = 0.0) -> Self:
        """With further security, which covers a loss at default and funds nothing."""
        uncovered, owed = self.claims
        return self.with_claims(uncovered - received, owed - posted)

    def funded(self, amount: Floats) -> Self:
        """With another amount to fund, which is negative where it funds us."""
        borrowed, lent = _parts(amount)
        return replace(self, borrowed=borrowed, lent=lent)

    def with_interest(self, held: Floats, posted: Floats) -> Self:
        """With further costs a year, on what we hold and on what we have posted. They are part of ColVA."""
        held, posted = (
            new if old is None else old + new
            for old, new in ((self.held_interest, held), (self.posted_interest, posted))
        )
        return replace(self, held_interest=held, posted_interest=posted, collateral_interest=held + posted)

    def amounts(self) -> dict[str, Floats]:
        """By name, those that are worth averaging: `epe`, `ene`, and all that a clause has made differ from them."""
        repeats = {"value", "on_downgrade", "regimes", "collateral_jump"}
        if self.epe_gross is self.epe and self.ene_gross is self.ene:
            repeats |= {"epe_gross", "ene_gross"}
        if self.borrowed is self.epe and self.lent is self.ene:
            repeats |= {"borrowed", "lent"}
        given = {one.name: getattr(self, one.name) for one in fields(self) if one.name not in repeats}
        return {name: amount for name, amount in given.items() if amount is not None} | {**self.on_downgrade}


class NettedValues(Protocol):
    """What a clause may read of one netting set on one block of paths. Arrays are shaped (times, paths)."""

    @property
    def grid(self) -> Floats:
        """The exposure dates, in years."""
        ...

    @property
    def market(self) -> Market: ...

    @property
    def paths(self) -> Paths: ...

    @property
    def margins(self) -> Margins | None:
        """The initial margin that the netting set's margin model calls for."""
        ...

    def value(self, times: Floats) -> Floats:
        """The undiscounted value, at exposure dates or at `times` that a clause has asked for."""
        ...

    def deflator(self, times: Floats) -> Floats:
        """The discount factor along each path, at those same times."""
        ...

    def moves(self) -> VolatilityAndGamma:
        """How the value of the linear flows is about to move, when each date's margin is called."""
        ...


@runtime_checkable
class Clause(Protocol):
    """One term of an agreement. It must pickle, and may be called from several threads.

    Rating triggers apply first, then variation margin, initial margin, a netting set's own `clauses`, and a guarantee.
    """

    def times(self, grid: Floats) -> Floats:
        """Any times in years, up to the last exposure date, at which it needs the value besides those of `grid`."""
        ...

    def apply(self, close_out: CloseOut, netted: NettedValues) -> CloseOut:
        """The close-out with this term, from that under the terms before it."""
        ...


def apply_clauses(clauses: Iterable[Clause], netted: NettedValues, start: CloseOut | None = None) -> CloseOut:
    """The clauses applied in turn, by default to the bare value."""
    found = start or CloseOut.of(netted.value(netted.grid))
    for clause in clauses:
        found = clause.apply(found, netted)
    return found


def _parts(amount: Floats) -> tuple[Floats, Floats]:
    positive = np.maximum(amount, 0)
    return positive, positive - amount
