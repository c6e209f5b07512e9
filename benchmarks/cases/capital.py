"""What SA-CCR on every path, and KVA, add to the plain run."""

from collections.abc import Iterator

from harness import Bench, Result


def measure(bench: Bench) -> Iterator[Result]:
    book = bench.edited("run.toml", lambda text: f"{text}\n[capital]\n")
    (book / "obligors.csv").write_text(
        "name,rating\n" + "".join(f"{name},BBB\n" for name in bench.counterparties)
    )
    yield Result("capital and KVA, over the plain run", bench.over_plain_run(book), "x", under=2)
