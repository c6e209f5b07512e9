import pytest

import xvaql as xq
from support.agreements import assert_same_in_python, forward_book
from support.ratings import MATRIX, RATINGS, ROWS

TRANSITIONS = """\
rating,A,BBB,BB,B,default,hazard
A,0.9,0.09,0.01,0,0,0.01
BB,0,0.07,0.8,0.1,0.03,0.04
BBB,0.04,0.86,0.08,0.015,0.005,0.02
B,0,0,0.1,0.75,0.15,0.08
"""
TRIGGERS = """\
netting_set,party,rating,threshold,independent_amount,terminate
MAIN,counterparty,BB,5000,1000,
MAIN,counterparty,B,,,true
MAIN,own,BBB,0,,
"""
THEIRS = {"thresholds": {"BB": 5000}, "independent_amounts": {"BB": 1000}, "termination": "B"}
CSA = xq.Csa(threshold_receive=None, threshold_pay=20000, mpor_days=10, independent_amount_rule="isda")


@pytest.fixture
def book(tmp_path):
    terms = {
        "threshold_pay": 20000,
        "mpor_days": 10,
        "independent_amount_rule": "isda",
        "rating": "BBB",
        "rating_gamma": 3,
        "rating_correlation": 0.4,
    }
    book = forward_book(tmp_path, **terms)
    book.write("transitions.csv", TRANSITIONS)
    book.write("triggers.csv", TRIGGERS)
    book.add("run.toml", "[ratings]", 'own = "A"', "default_floor = 0.001", "own_gamma = 2")
    return book


def test_a_book_equals_python(book):
    results = book.run()

    theirs, ours = (
        xq.RatingTerms("BBB", gamma=3, **THEIRS),
        xq.RatingTerms("A", thresholds={"BBB": 0}, gamma=2),
    )
    triggers = xq.RatingTriggers(MATRIX, theirs, ours, correlation=0.4)
    assert_same_in_python(results.netting_sets["MAIN"], csa=CSA, ratings=triggers)
    assert results.settings["ratings.own"] == "A"
    assert {"transitions.csv", "triggers.csv"} <= set(results.input_hashes)


def test_a_book_chooses_the_calibration(book):
    book.edit("netting.csv", "BBB,3,0.4", "BBB,,")
    book.edit("run.toml", "own_gamma = 2", 'calibration = "all_ratings"\nmodel = "mixture"\nproxy = true')
    book.add("run.toml", 'regularisation = "weighted"')

    matrix = xq.RatingMatrix(RATINGS, ROWS, default_floor=0.001, regularisation="weighted")
    parties = xq.RatingTerms("BBB", **THEIRS), xq.RatingTerms("A", thresholds={"BBB": 0})
    hazards = dict(zip(RATINGS, [0.01, 0.02, 0.04, 0.08], strict=True))
    triggers = xq.RatingTriggers(
        matrix, *parties, calibration="all_ratings", model="mixture", hazards=hazards, proxy=True
    )
    assert_same_in_python(book.main(), csa=CSA, ratings=triggers)


def test_a_books_credit_risk_refits_the_ratings(book):
    risk, base = xq.read_book(book.path).risk().tables["sensitivities"].frame(), book.main()

    book.edit("market.csv", "hazard,ACME,,5Y,0.02", "hazard,ACME,,5Y,0.0201")

    found = risk.query("measure == 'cva' and type == 'hazard' and name == 'ACME'").sensitivity.item()
    assert found == pytest.approx(book.main().cva - base.cva, rel=0.01)


def test_a_rating_without_triggers_is_a_warning(tmp_path):
    with pytest.warns(xq.XvaqlWarning, match="MAIN has no trigger, so no use is made of its rating"):
        forward_book(tmp_path, rating="BBB").run()


@pytest.mark.parametrize(
    ("file", "old", "new", "text"),
    [
        (
            "transitions.csv",
            "A,0.9,",
            "A,0.5,",
            "transitions.csv, row 2: the probabilities from A add up to 0.6",
        ),
        (
            "transitions.csv",
            "A,0.9,",
            "A,90,",
            "transitions.csv, row 2, A: 90 is out of range for a probability",
        ),
        ("transitions.csv", "\nB,0,0,0.1,0.75,0.15,0.08", "", "transitions.csv: it has no row for B."),
        ("transitions.csv", "\nB,", "\nCCC,", "row 5, rating: CCC has no column"),
        ("transitions.csv", "\nB,", "\nBB,", "rows 3 and 5, rating: BB is given twice"),
        (
            "triggers.csv",
            "own,BBB",
            "own,Baa",
            "triggers.csv, row 4, rating: transitions.csv has no rating Baa",
        ),
        ("triggers.csv", "MAIN,own", "MAINE,own", "row 4, netting_set: netting.csv has no netting set MAINE"),
        ("triggers.csv", "5000", "-5000", "triggers.csv, row 2, threshold: -5000 is out of range"),
        ("triggers.csv", "BBB,0,,", "BBB,,,", "row 4, rating: it triggers nothing"),
        ("triggers.csv", "counterparty,B,", "counterparty,BB,", "counterparty BB of MAIN is given twice"),
        ("netting.csv", "BBB,3", ",3", "netting.csv, row 2, rating: it is blank"),
        (
            "netting.csv",
            "BBB,3",
            "B,3",
            "netting.csv, row 2: the counterparty is rated B, so its termination",
        ),
        ("run.toml", 'own = "A"', "", "run.toml, ratings.own: it is missing"),
        ("run.toml", 'own = "A"', 'own = "AA"', "ratings.own: the transition matrix has no rating AA"),
        ("run.toml", "own_gamma = 2", 'calibration = "zhou"', "ratings.calibration: 'zhou' cannot be used"),
    ],
)
def test_each_mistake_gives_one_clear_problem(book, file, old, new, text):
    book.edit(file, old, new)

    (problem,) = book.problems()

    assert text in problem


def test_triggers_need_a_matrix(book):
    (book.path / "transitions.csv").unlink()

    assert book.problems() == [
        "transitions.csv: it is missing, and triggers.csv needs it. Add the one-year transition matrix."
    ]
