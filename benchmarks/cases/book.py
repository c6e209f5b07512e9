"""`xvaql run` on the book, as a whole process, beside the peer."""

from collections.abc import Iterator

from harness import Bench, Result


def measure(bench: Bench) -> Iterator[Result]:
    ours = bench.plain_run
    yield Result(f"xvaql, time for {bench.paths:,} paths", ours.seconds, "s")
    yield Result("xvaql, peak memory", ours.megabytes, "MB", under=1000)
    if peer := bench.peer_run:
        yield Result("peer, time", peer.seconds, "s")
        yield Result("peer, peak memory", peer.megabytes, "MB")
    yield Result("the peer's time over ours", peer.seconds / ours.seconds if peer else None, "x", at_least=25)
