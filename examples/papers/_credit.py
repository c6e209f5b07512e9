"""What the two scripts on credit portfolios share: contracts with nearly continuous payments."""

import QuantLib as ql
from _cases import Row
from _clock import YEAR, Clock

import xvaql as xq

PERIODS = 400  # or more, of two days each, so that the payment at a default has a day in the middle
TERMS = ("ft1", "ft2", "ft3")
CLEAN = xq.LinearApproximation(paths=16)  # the clean value needs no paths


def clock_for(row: Row) -> Clock:
    times = [row.number("maturity"), *row.numbers("state_time"), *row.numbers("state_default_times")]
    return Clock.through(*times, steps=PERIODS, days=2)


def continuous(row: Row, notional: float, spread: float = 0.0) -> ql.CreditDefaultSwap:
    """Protection that is bought if `notional` is positive."""
    clock = clock_for(row)
    periods = (clock.at(row.number("maturity")) - clock.date(0)) // 2
    dates = ql.Schedule([clock.date(k) for k in range(periods + 1)])
    side = ql.Protection.Buyer if notional > 0 else ql.Protection.Seller
    terms = (ql.Unadjusted, YEAR, True, True, clock.date(0), ql.FaceValueClaim(), YEAR, False)
    return ql.CreditDefaultSwap(side, abs(notional), spread * clock.scale, dates, *terms)


def recovered(row: Row, role: str) -> float:
    """The papers leave out a party's default loss by a recovery of 1, which a `Party` must stay below."""
    return min(row.number(f"{role}_recovery"), 1 - 1e-12)


def adjustment(results: xq.CreditPortfolioResults, quantity: str) -> float:
    return results.terms[TERMS.index(quantity)] if quantity in TERMS else results.tva


def case_of(row) -> tuple:
    return tuple(
        (column, cell)
        for column, cell in row.items()
        if column not in ("case", "method", "quantity", "paths")
    )
