"""Time and memory against trades, paths and workers, and the error against time."""

import math
import statistics
from collections.abc import Iterator
from pathlib import Path

from harness import XVAQL, Bench, Result, Usage, column, time_command
from seeded_book import write_book


def measure(bench: Bench) -> Iterator[Result]:
    def run(book: Path, paths: int, *options: object) -> Usage:
        return time_command(XVAQL, "run", book, "--out", bench.scratch / "xvaql", "--paths", paths, *options)

    books = {
        trades: write_book(
            bench.scratch / f"book-{trades}", trades=trades, netting_sets=max(trades // 100, 20)
        )
        for trades in (1000, 10_000, 100_000)
    }
    by_trades = {trades: run(book, bench.paths) for trades, book in books.items()}
    yield Result(
        "10,000 trades in 100 sets, over 1,000 in 20",
        by_trades[10_000].seconds / by_trades[1000].seconds,
        "x",
        under=10,
    )
    yield Result("100,000 trades in 1,000 sets, time", by_trades[100_000].seconds, "s", under=300)
    yield Result(
        "100,000 trades in 1,000 sets, peak memory",
        bench.memory(books[100_000], bench.paths),
        "MB",
        under=4000,
    )
    by_paths = {}
    for paths in (bench.paths // 4, bench.paths, 10 * bench.paths):
        by_paths[paths] = usage = run(bench.book, paths)
        yield Result(
            f"RMS standard error of CVA, {paths:,} paths in {usage.seconds:.1f} s", _error(bench), "%"
        )
    few, many = by_paths[bench.paths], by_paths[10 * bench.paths]
    yield Result("ten times the paths, time", many.seconds / few.seconds, "x", under=10)
    yield Result(
        "ten times the paths, more memory",
        bench.memory(bench.book, 10 * bench.paths) - bench.memory(bench.book, bench.paths),
        "MB",
    )
    long = 16 * bench.paths
    pairs = (
        [run(bench.book, long, "--workers", workers).seconds for workers in (1, 2)]
        for _ in range(bench.repeats)
    )
    speed_up = statistics.median(one / two for one, two in pairs)
    yield Result(f"one worker's time over two's, {long:,} paths", speed_up, "x", at_least=1.6)
    bench.curves[f"trades, at {bench.paths:,} paths"] = {
        size: usage.seconds for size, usage in by_trades.items()
    }
    bench.curves["paths, at 1,000 trades"] = {size: usage.seconds for size, usage in by_paths.items()}


def _error(bench: Bench) -> float:
    cva, errors = (column(bench.scratch / "xvaql" / "xva.csv", name) for name in ("cva", "cva_error"))
    return 100 * math.hypot(*(errors[name] / value for name, value in cva.items())) / len(cva) ** 0.5
