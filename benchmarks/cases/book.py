"""`xvaql run` on the book, as a whole process, beside the peer."""

import csv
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
    with (bench.book / "netting.csv").open() as file:
        margined = {row["netting_set"]: bool(row.get("threshold_receive")) for row in csv.DictReader(file)}
    exact = column(converged / "xva.csv", "cva")
    for csa, label in ((False, "without a CSA"), (True, "with a CSA")):
        alike = {name: cva for name, cva in exact.items() if margined[name] == csa}
        for name, folder in (("xvaql", bench.scratch / "plain"), ("peer", peer and bench.scratch / "peer")):
            gap = _gap(folder, alike) if folder and alike else None
            yield Result(f"{name}, RMS gap in CVA to {CONVERGED:,} paths, {label}", gap, "%")


def _gap(folder: Path, exact: dict[str, float]) -> float:
    found = column(folder / "xva.csv", "cva")
    return 100 * math.hypot(*(found[name] / cva - 1 for name, cva in exact.items())) / len(exact) ** 0.5
