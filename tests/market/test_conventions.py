import pytest
import QuantLib as ql

import xvaql as xq
from support.market import TODAY, flat_curve
from xvaql.market.conventions import INDEXES, SWAPTION_INDEXES, convention


@pytest.mark.parametrize("name", INDEXES)
def test_an_index_is_what_its_name_says(name):
    terms = convention(name.lower())
    index = terms.index(flat_curve(0.03))

    assert index.currency().code() == terms.currency == name[:3]
    assert isinstance(index, ql.OvernightIndex) == terms.overnight
    assert index.tenor() == ql.Period("1D" if terms.overnight else name.split("-")[-1])
    assert index.fixing(index.fixingCalendar().adjust(TODAY + 30)) == pytest.approx(0.03, abs=5e-4)
    assert convention(index) is terms


def test_every_currency_with_quoted_swaps_has_a_swaption_index():
    quoted = {currency: INDEXES[name].currency for currency, name in SWAPTION_INDEXES.items()}

    assert quoted == {terms.currency: terms.currency for terms in INDEXES.values() if terms.fixed_tenor}


def test_sofr_does_not_fix_on_good_friday():
    good_friday = ql.Date(3, 4, 2026)

    assert not convention("USD-SOFR").index().isValidFixingDate(good_friday)
    assert convention("USD-FEDFUNDS").index().isValidFixingDate(good_friday)


def test_an_unknown_index_gets_a_suggestion():
    with pytest.raises(xq.InputError, match=r"GBP-SONJA are not known\. Did you mean GBP-SONIA\?"):
        convention("GBP-SONJA")
