"""`xvaql run` on the book, as a whole process, beside the peer."""

import math
from collections.abc import Iterator
from pathlib import Path

from harness import XVAQL, Bench, Result, column, time_command

CONVERGED = 2**17


def measure(bench: Bench) -> Iterator[Result]:
    ours, peer = bench.plain_run, bench.peer_run
    yield Result(f"xvaql, time for {bench.paths:,} paths", ours.seconds, "s")
    yield Result("xvaql, peak memory", bench.memory(bench.book, bench.paths), "MB", under=1000)
    yield Result("peer, time", peer and peer.seconds, "s")
    yield Result("peer, peak memory", peer and peer.megabytes, "MB")
    yield Result("the peer's time over ours", peer and peer.seconds / ours.seconds, "x", at_least=60)
    converged = bench.scratch / "converged"
    time_command(XVAQL, "run", bench.book, "--out", converged, "--paths", CONVERGED, "--seed", 7)
    for name, folder in (("xvaql", bench.scratch / "plain"), ("peer", peer and bench.scratch / "peer")):
        yield Result(
            f"{name}, RMS gap in CVA to {CONVERGED:,} paths", folder and _gap(folder, converged), "%"
        )


def _gap(folder: Path, converged: Path) -> float:
    found, exact = (column(one / "xva.csv", "cva") for one in (folder, converged))
    return (
        100
        * math.dist([found[name] / cva for name, cva in exact.items()], [1] * len(exact))
        / len(exact) ** 0.5
    )
