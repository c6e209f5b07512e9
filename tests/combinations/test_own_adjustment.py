"""An adjustment defined here gets everything that a standard one has. It is CVA again, so CVA's figures are right."""

from dataclasses import dataclass

import numpy as np
import pytest
import QuantLib as ql

import xvaql as xq
from support.books import BookFolder
from support.market import party
from support.random_books import write_table
from support.wrong_way import MID, MODEL, annual_swap
from xvaql.credit.events import Event
from xvaql.reports.page import render_page
from xvaql.reports.tables import xva_table

pytestmark = pytest.mark.filterwarnings("ignore::xvaql.XvaqlWarning")


@dataclass(frozen=True)
class Loss:
    name: str = "loss"
    sign: int = -1

    def amount(self, close_out, netted):
        return 0.6 * close_out.epe

    def terms(self, credit, discount):
        return credit.default_probability(Event.COUNTERPARTY_DEFAULT)


@pytest.mark.parametrize("method", [None, xq.Expansion(), xq.ValueHazard(1e-3)])
def test_it_has_errors_wrong_way_risk_allocation_sensitivities_and_what_if(method):
    hazard = ql.SimpleQuote(0.03)
    acme = party("ACME", hazard, intensity=MID, correlation={"EUR": 0.5})
    book = xq.NettingSet([annual_swap(6), annual_swap(4, ql.Swap.Receiver)], acme)
    book.setPricingEngine(
        xq.MonteCarloEngine(MODEL, paths=512, grid="1Y", wrong_way=method, adjustments=[Loss()])
    )

    found, shares = book.results(), xq.allocation(book)
    risk = xq.sensitivities(book, {"hazard": hazard}).set_index("measure").sensitivity
    change = xq.what_if(book, [annual_swap(3)]).iloc[0]

    assert [found.loss, found.errors["loss"]] == pytest.approx([found.cva, found.cva_error])
    assert found.adjusted_npv == pytest.approx(found.npv - 2 * found.cva)
    assert shares.loss.to_numpy() == pytest.approx(shares.cva.to_numpy(), rel=1e-3)
    assert risk.loss == pytest.approx(risk.cva)
    assert [change.loss, change.upfront] == pytest.approx([change.cva, 2 * change.cva])


def test_a_book_reports_and_stresses_it(tmp_path):
    BookFolder(tmp_path)
    book = xq.read_book(tmp_path, adjustments=[Loss()])
    results = book.stress(
        write_table(tmp_path / "up.csv", [{"scenario": "up", "type": "hazard", "shift": 0.01}])
    )

    for table in (results.table("stress"), xva_table(results).frame()):
        assert table.loss.to_numpy() == pytest.approx(table.cva.to_numpy())
    assert results.figures["loss"] == pytest.approx(results.figures["cva"])
    assert b"Loss" in render_page(results)


@pytest.mark.parametrize(
    ("adjustments", "text"),
    [
        ([Loss("cva")], "an adjustment cannot be named 'cva'. Use a new word in lower case"),
        ([Loss(), Loss()], "cannot be named 'loss'"),
        ([Loss(sign=2)], "the sign of loss is 2"),
        (["cva"], "adjustments must be a list"),
    ],
)
def test_misuse_is_explained(adjustments, text):
    with pytest.raises(xq.InputError, match=text):
        xq.MonteCarloEngine(MODEL, adjustments=adjustments)


def test_an_amount_that_is_not_a_number_is_refused():
    class Broken(Loss):
        def amount(self, close_out, netted):
            return np.nan * close_out.value

    with pytest.raises(xq.InputError, match="the amount of the adjustment loss must be finite"):
        xq.MonteCarloEngine(MODEL, paths=16, adjustments=[Broken()]).calculate(
            [xq.NettingSet([annual_swap()], party())]
        )
