"""What the integral over time costs beside a quarterly grid, and what the check of a given grid adds."""

import re
import shutil
import time
from collections.abc import Iterator

from harness import ROOT, Bench, Result

from xvaql.book import read_book
from xvaql.book.valuation import Options
from xvaql.exposure.integration.grid_error import GridError
from xvaql.exposure.integration.normal_profile import NormalProfile
from xvaql.exposure.integration.plan import with_fixings_checked


def measure(bench: Bench) -> Iterator[Result]:
    book = bench.edited("run.toml", _without_grid)
    yield Result("the book with no grid, in plain runs", bench.over_plain_run(book), "x", under=2)
    yield Result("its peak memory", bench.memory(book, bench.paths), "MB", under=1000)
    swap = shutil.copytree(ROOT / "tests/data/books/single_swap", bench.scratch / "swap")
    (swap / "run.toml").write_text(_without_grid((swap / "run.toml").read_text()))
    run = bench.xvaql("run", swap, "--out", bench.scratch / "xvaql", "--paths", bench.paths)
    yield Result("a book of one swap with no grid", run.seconds, "s", under=2)
    share = 100 * _checking_seconds(bench) / bench.plain_run.seconds
    yield Result("the check of a given grid, as a share of the plain run", share, "%", under=10)


def _without_grid(settings: str) -> str:
    return re.sub(r'(, |^)grid = ("\w+"|\[[^]]*\])', "", settings, flags=re.MULTILINE)


def _checking_seconds(bench: Bench) -> float:
    snapshot = read_book(bench.book)._valuation.prepare(Options(paths=16)).snapshot
    start = time.perf_counter()
    for one in snapshot.sets:
        with_fixings_checked(profile := NormalProfile(one.position, snapshot.market))
        GridError.of(profile)
    return time.perf_counter() - start
