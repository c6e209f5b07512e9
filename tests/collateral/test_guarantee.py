import math

import numpy as np
import pytest

import xvaql as xq
from support.margin import assert_exposure, bachelier, deviation, value
from support.market import party
from support.ratings import MATRIX

BANK = party("BANK", 0.01, borrow_spread=0.01, lend_spread=0.004)
QUICK = {"paths": 64}


def test_a_share_leaves_the_rest_of_cva_and_funding():
    plain, found = (value(own=BANK, guarantee=one, engine=QUICK) for one in (None, xq.Guarantee(share=0.7)))

    assert (found.cva, found.fca) == pytest.approx((0.3 * plain.cva, 0.3 * plain.fca))
    assert (found.dva, found.fba, found.colva) == pytest.approx((plain.dva, plain.fba, 0))
    assert found.profile["epe_gross"] == pytest.approx(plain.profile["epe"])


def test_a_cap_is_a_strike_on_the_exposure():
    found = value(guarantee=xq.Guarantee(share=0.5, cap=3000))

    widths = [deviation(365 * year) for year in (1, 2, 3)]
    assert_exposure(found, np.array([(bachelier(0, one) + bachelier(6000, one)) / 2 for one in widths]))


def test_the_break_even_fee_is_the_credit_spread_plus_the_funding_spread():
    found = value(own=BANK, guarantee=xq.Guarantee(cap=5000), engine=QUICK)

    assert found.break_even_fee == pytest.approx(
        0.6 * -math.expm1(-0.02) * math.exp(-0.01) + math.expm1(0.01)
    )


@pytest.mark.parametrize(
    "terms",
    [
        {},
        {"csa": xq.Csa(threshold_receive=4000, mpor_days=14, reuse=False)},
        {"initial_margin": xq.InitialMargin(received=2000, posted=1000)},
        {"ratings": xq.RatingTriggers(MATRIX, xq.RatingTerms("BBB", thresholds={"BB": 0}, gamma=3))},
    ],
)
def test_at_the_break_even_fee_a_guarantee_changes_no_value(terms):
    def valued(guarantee):
        return value(own=BANK, guarantee=guarantee, engine=QUICK, **terms)

    fee = valued(xq.Guarantee(share=0.8, cap=6000)).break_even_fee

    found, plain = valued(xq.Guarantee(share=0.8, cap=6000, fee=fee)), valued(None)
    assert found.adjusted_npv == pytest.approx(plain.adjusted_npv)
    assert found.cva < 0.7 * plain.cva


def test_nothing_covered_has_no_break_even_fee():
    assert value(guarantee=xq.Guarantee(share=0), engine=QUICK).break_even_fee is None


@pytest.mark.parametrize(
    ("terms", "text"),
    [
        ({"share": 50}, "share is 50, outside"),
        ({"cap": -1}, "cap must be"),
        ({"fee": math.nan}, "fee must be"),
    ],
)
def test_bad_terms_are_refused(terms, text):
    with pytest.raises(xq.InputError, match=text):
        xq.Guarantee(**terms)
