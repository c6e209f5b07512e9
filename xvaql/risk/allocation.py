"""Each trade's share of its netting set's adjustments, by whichever route the method and the terms allow."""

from collections.abc import Sequence
from typing import Literal, get_args

from xvaql.credit.exposure_copula import ExposureCopula
from xvaql.credit.weights import PathSurvival
from xvaql.engines.run import Run
from xvaql.errors import InputError
from xvaql.results.tables import Table
from xvaql.risk.euler import MEASURES, EulerSweep, euler_shares
from xvaql.risk.reverse import Reversed, has_plain_terms, simulate_with
from xvaql.risk.subsets import Parts, Shares

Allocation = Literal["euler", "standalone", "incremental"]

MOST_RESIZED = 100  # trades of a netting set, which is valued again for each


def allocate(run: Run, method: Allocation) -> Table:
    """It simulates `run`."""
    allocator = Allocator(run, method)
    return allocator.rows(simulate_with(run, allocator.sweeps))


class Allocator:
    """Simulate `run` with `sweeps`, and then ask for `rows`. NVA takes longest, and is left out without `nva`."""

    def __init__(self, run: Run, method: Allocation, *, nva: bool = True) -> None:
        if method not in get_args(Allocation):
            raise InputError(
                f"{method!r} is not a method of allocation. Use one of {', '.join(get_args(Allocation))}"
            )
        self._run, self._method, self._warnings = run, method, list[str]()
        self._by_block = not isinstance(run.request.method, PathSurvival)
        large = [k for k, one in enumerate(run.snapshot.sets) if len(one.position.payoffs) > MOST_RESIZED]
        self.sweeps = [EulerSweep(run)] if method == "euler" and (self._by_block or large) else []
        if self.sweeps and not self._by_block:
            run.keep_survival(large)
        shared = bool(run.nonlinear and run.nonlinear.net_funding and len(run.snapshot.sets) > 1)
        self._parts = Parts(run, run.nonlinear if nva and not shared else None)
        if shared:
            self._warnings.append(
                "NVA is not allocated, as the netting sets are funded together. Remove net_funding"
            )
        elif run.nonlinear and not nva:
            self._warnings.append(
                "NVA is not allocated, as that takes a run for each trade. Set xva.allocation"
            )

    def rows(self, swept: Sequence[Reversed]) -> Table:
        """From the totals of `sweeps`."""
        sets = self._run.snapshot.sets
        if self._method != "euler":
            by_set = [self._parts.subsets(one, incremental=self._method == "incremental") for one in sets]
        else:
            reversed_shares = euler_shares(self._run, *swept) if swept else [{} for _ in sets]
            by_set = [self._completed(number, shares) for number, shares in enumerate(reversed_shares)]
        found = {name for by_trade in by_set for shares in by_trade.values() for name in shares}
        columns = [name for name in (*self._parts.names, "nva") if name in MEASURES or name in found]
        rows = [
            (trade, one.position.name, *map(shares.get, columns))
            for one, by_trade in zip(sets, by_set, strict=True)
            for trade, shares in by_trade.items()
        ]
        return Table(("trade", "netting_set", *columns), rows, self._warnings)

    def _completed(self, number: int, shares: Shares) -> Shares:
        """What the reverse pass does not follow comes from resizing each trade."""
        one = self._run.snapshot.sets[number]
        few = len(one.position.payoffs) <= MOST_RESIZED
        # Ranks do not move with a trade's size, to first order, so holding a copula's weights loses nothing.
        followed = self._by_block or (not few and isinstance(self._run.request.method, ExposureCopula))
        exact = MEASURES if followed and has_plain_terms(one.position) else ()
        if not (wanted := [name for name in self._parts.measures(number) if name not in exact]):
            return shares
        if few:
            resized = self._parts.resized(one, wanted, shares if self._by_block else {})
            return {trade: shares.get(trade, {}) | own for trade, own in resized.items()}
        by_value = [name.upper() for name in wanted if name in MEASURES]
        left_out = [name.upper() for name in wanted if name.upper() not in by_value]
        how = (
            "with the hazard on each path held fixed"
            if has_plain_terms(one.position)
            else "by the trades' values"
        )
        outcomes = [f"shares {', '.join(by_value)} {how}"] * bool(by_value)
        outcomes += [f"leaves {', '.join(left_out)} out"] * bool(left_out)
        self._warnings.append(
            f"{one.position.name}: with over {MOST_RESIZED} trades under these terms, Euler's allocation "
            f'{" and ".join(outcomes)}. Use "incremental", which is slower'
        )
        return shares
