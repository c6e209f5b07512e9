"""A flat market and plain trades on it."""

import QuantLib as ql

import xvaql as xq

TODAY = ql.Date(31, 3, 2026)
YEAR = ql.Actual365Fixed()


def quote_handle(value):
    return ql.QuoteHandle(value if isinstance(value, ql.Quote) else ql.SimpleQuote(value))


def flat_curve(rate):
    return ql.YieldTermStructureHandle(ql.FlatForward(0, ql.NullCalendar(), quote_handle(rate), YEAR))


def flat_hazard(rate):
    return ql.DefaultProbabilityTermStructureHandle(
        ql.FlatHazardRate(0, ql.NullCalendar(), quote_handle(rate), YEAR)
    )


def party(name="ACME", hazard=0.02, **terms):
    return xq.Party(name, flat_hazard(hazard), **terms)


def schedule(start, end, tenor, calendar=None):
    rule = ql.ModifiedFollowing
    return ql.Schedule(
        start, end, ql.Period(tenor), calendar or ql.TARGET(), rule, rule, ql.DateGeneration.Forward, False
    )


def swap(index, years=10, rate=0.03, *, start=TODAY + 14, notional=1e6, side=ql.Swap.Payer, fixed_tenor="1Y"):
    end, calendar = start + ql.Period(years, ql.Years), index.fixingCalendar()
    fixed = schedule(start, end, fixed_tenor, calendar)
    if isinstance(index, ql.OvernightIndex):
        return ql.OvernightIndexedSwap(side, notional, fixed, rate, index.dayCounter(), index)
    floating = schedule(start, end, str(index.tenor()), calendar)
    bond_basis = ql.Thirty360(ql.Thirty360.BondBasis)
    return ql.VanillaSwap(side, notional, fixed, rate, bond_basis, floating, index, 0.0, index.dayCounter())


def add_fixings(index, rate=0.025, days=400):
    calendar = index.fixingCalendar()
    dates = [TODAY - age for age in range(1, days) if calendar.isBusinessDay(TODAY - age)]
    index.addFixings(dates, [rate] * len(dates))
