"""The book with every currency under G2++, in place of Hull-White."""

import re
from collections.abc import Iterator

from harness import Bench, Result


def _with_g2(settings: str) -> str:
    def keys(found: re.Match[str]) -> str:
        given = (
            'type = "g2"',
            "a = 0.6",
            "sigma = 0.011",
            f"b = {found[1]}",
            f"eta = {found[3]}",
            "rho = -0.7",
        )
        return found[2].join(given)

    return re.sub(r"mean_reversion = ([\d.]+)(, |\n)volatility = ([\d.]+)", keys, settings)


def measure(bench: Bench) -> Iterator[Result]:
    ratio = bench.over_plain_run(bench.edited("run.toml", _with_g2))
    yield Result("G2++ in every currency, over the plain run", ratio, "x", under=3)
