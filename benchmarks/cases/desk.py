"""Sensitivities, allocation, initial margin and what-if on the book."""

import re
import timeit
from collections.abc import Iterator

import QuantLib as ql
from harness import Bench, Result, with_xva

import xvaql as xq
from xvaql.book.valuation import Options


def measure(bench: Bench) -> Iterator[Result]:
    yield Result("`xvaql risk`, in plain runs", bench.over_plain_run(bench.book, "risk"), "x", under=4)
    quotes_only = bench.edited("run.toml", lambda text: re.sub(r'(?m)^".+:.+" *=.*$', "", text))
    yield Result(
        "the same with no correlations to bump", bench.over_plain_run(quotes_only, "risk"), "x", under=4
    )
    allocated = bench.edited("run.toml", lambda text: with_xva(text, 'allocation = "euler"'))
    yield Result("Euler allocation, in plain runs", bench.over_plain_run(allocated), "x", under=1.5)
    margined = bench.edited("netting.csv", _with_dynamic_margin)
    yield Result(
        "dynamic initial margin on every set, in plain runs", bench.over_plain_run(margined), "x", under=2
    )
    yield from _what_if(bench)


def _with_dynamic_margin(netting: str) -> str:
    header, *rows = netting.splitlines()
    return "\n".join([f"{header},im_received,im_posted", *(f"{row},dynamic,dynamic" for row in rows)])


def _what_if(bench: Bench) -> Iterator[Result]:
    valuation = xq.read_book(bench.book)._valuation
    with valuation.borrowed():
        market = valuation.market()
        new = ql.MakeVanillaSwap(
            ql.Period("10Y"), market.index("EUR-EURIBOR-6M"), 0.03, ql.Period("1M"), nominal=1e7
        )
        kinds = {bool(one.csa): one for one in valuation.netting_sets(market)}
        for margined, netting_set in sorted(kinds.items()):
            netting_set.setPricingEngine(valuation.engine(market, Options(bench.paths)))
            times = timeit.repeat(lambda one=netting_set: xq.what_if(one, [new]), number=1, repeat=4)
            label = f"a second what-if on {len(netting_set.trades)} trades, {'with' if margined else 'without'} a CSA"
            yield Result(label, sorted(times[1:])[1], "s", under=0.2)
