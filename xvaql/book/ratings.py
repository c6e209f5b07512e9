"""transitions.csv, triggers.csv and the rating columns of netting.csv."""

from collections import defaultdict
from typing import Any, NamedTuple

from xvaql.book.files import cells
from xvaql.book.files.layout import DASHES
from xvaql.book.files.tables import Column, Folder, Row, Unique
from xvaql.book.problems import SETTINGS, TRANSITIONS, TRIGGERS, Place, Problem
from xvaql.book.settings import Ratings, Settings
from xvaql.collateral.rating_terms import RatingTerms
from xvaql.credit.rating_triggers import RatingTriggers
from xvaql.models.ratings.matrix import RatingMatrix, row_problem

COLUMNS = ("rating", "rating_gamma", "rating_correlation")  # of netting.csv

_PARTIES, _KEYS = ("counterparty", "own"), ("netting_set", "party", "rating")
_NOT_RATINGS = ("rating", "default", "hazard", "total")
_PROBABILITY = cells.Number("a probability", "Use a decimal, such as 0.9 for 90%", 0, 1)
_NUMBERS = {
    "rating_gamma": Column(cells.Number("gamma", "Use a factor from 1 to 1000, such as 2", 1, 1000), False),
    "rating_correlation": Column(cells.Number("a correlation", "Use a number from -1 to 1", -1, 1), False),
}
_TERMS = {
    "threshold": Column(cells.threshold, required=False),
    "independent_amount": Column(cells.size, required=False),
    "terminate": Column(cells.boolean, required=False),
}


def _probability(text: str) -> float:
    return 0.0 if text in DASHES else _PROBABILITY(text)  # as the agencies print their matrices


class _Trigger(NamedTuple):
    place: Place
    party: str
    rating: str
    terms: dict[str, Any]


class BookRatings:
    """Reads the two files if the book has triggers, and gives each row of netting.csv its `RatingTriggers`."""

    def __init__(self, folder: Folder, settings: Settings | None) -> None:
        self._problems, self._settings = folder.problems, settings.ratings if settings else Ratings()
        self._hazards: dict[str, float] = {}
        self._triggers = defaultdict[str, list[_Trigger]](list)
        self._matrix = self._read_matrix(folder) if folder.has(TRIGGERS) or folder.has(TRANSITIONS) else None
        if self._matrix and (own := self._settings.own) is not None:
            with self._problems.at(Place(SETTINGS, (), "ratings.own")):
                self._matrix.index(own)
                if settings and not settings.own_name:
                    raise Problem("our rating belongs to our own name", "Add own_name")
        if folder.has(TRIGGERS):
            self._read_triggers(folder)

    @property
    def netting_sets(self) -> dict[str, Place]:
        """Those that triggers.csv names, with the first row of each."""
        return {name: found[0].place for name, found in self._triggers.items()}

    def terms(self, row: Row, netting_set: str) -> dict[str, RatingTriggers]:
        """As arguments of `NettingSet`: none without triggers or a correlation."""
        numbers, triggers, given = row.values(_NUMBERS), self._triggers.get(netting_set, []), self._settings
        correlation = numbers.get("rating_correlation") or 0.0
        if self._matrix is None or not (triggers or correlation):
            if any(map(row.cells.get, COLUMNS)) and not self._problems:
                trouble = f"{netting_set} has no trigger, so no use is made of its rating"
                self._problems.warn(row.place, trouble, f"Add {TRANSITIONS}, and its rows to {TRIGGERS}")
            return {}
        rated = (
            _PARTIES if correlation or given.calibration == "adaptive" else {one.party for one in triggers}
        )
        theirs = row.get("rating", self._rating) if "counterparty" in rated else None
        ours = given.own if "own" in rated else None
        if "own" in rated and ours is None and not self._problems.is_unread(SETTINGS):
            self._problems.add(Place(SETTINGS, (), "ratings.own"), "it is missing", "Give our rating today")
        if row.ok and ("own" not in rated or ours in self._matrix.ratings):
            with self._problems.at(row.place):
                found = RatingTriggers(
                    self._matrix,
                    self._party(theirs, "counterparty", triggers, numbers.get("rating_gamma")),
                    self._party(ours, "own", triggers, given.own_gamma),
                    correlation=correlation,
                    hazards=self._hazards,
                    **given.model_dump(include={"calibration", "model", "proxy", "reduce"}),
                )
                return {"ratings": found}
        return {}

    def _party(
        self, rating: str | None, party: str, triggers: list[_Trigger], gamma: float | None
    ) -> RatingTerms | None:
        if rating is None or self._matrix is None:
            return None
        thresholds, amounts, ends = (
            {one.rating: one.terms[column] for one in triggers if one.party == party and column in one.terms}
            for column in _TERMS
        )
        end = next(filter(ends.get, self._matrix.ratings), None)
        return RatingTerms(
            rating, thresholds=thresholds, independent_amounts=amounts, termination=end, gamma=gamma
        )

    def _rating(self, text: str) -> str:
        if self._matrix and text not in self._matrix.ratings:
            raise Problem(
                f"{TRANSITIONS} has no rating {text}", f"Use one of {', '.join(self._matrix.ratings)}"
            )
        return text

    def _read_triggers(self, folder: Folder) -> None:
        once = Unique("rating", "Give each party one row for a rating")
        for row in folder.table(TRIGGERS, [*_KEYS, *_TERMS], _KEYS):
            name, party, rating = map(row.get, _KEYS, (str, cells.one_of("party", _PARTIES), self._rating))
            if not (terms := row.values(_TERMS)):
                row.refuse("rating", Problem("it triggers nothing", f"Fill in one of {', '.join(_TERMS)}"))
            key = name, party, rating
            if name and party and rating and once.admits(row, key, f"{party} {rating} of {name}") and row.ok:
                self._triggers[name].append(_Trigger(row.place, party, rating, terms))

    def _read_matrix(self, folder: Folder) -> RatingMatrix | None:
        """The header names the ratings, best first, and the rows may come in any order."""
        with self._problems.at(Place(TRANSITIONS)):
            if not folder.has(TRANSITIONS):
                raise Problem(f"it is missing, and {TRIGGERS} needs it", "Add the one-year transition matrix")
            header = folder.header(TRANSITIONS, _NOT_RATINGS)
            ratings = [one for one in header if one and one not in _NOT_RATINGS and not one.startswith("#")]
            rows = self._read_rows(folder, ratings)
            if self._problems.is_unread(TRANSITIONS):
                return None
            if missing := [rating for rating in ratings if rating not in rows]:
                raise Problem(f"it has no row for {', '.join(missing)}", "Give each column's rating a row")
            options = self._settings.model_dump(include={"default_floor", "regularisation"})
            order = _best_first(ratings, rows)
            matrix = [[*(rows[one][ratings.index(to)] for to in order), rows[one][-1]] for one in order]
            return RatingMatrix(order, matrix, **options)
        return None

    def _read_rows(self, folder: Folder, ratings: list[str]) -> dict[str, list[float]]:
        rows, once = {}, Unique("rating", "Give each rating one row")
        for row in folder.table(
            TRANSITIONS, ["rating", *ratings, "default", "hazard"], ["rating", "default"]
        ):
            rating = row.get("rating", str) or ""
            rows[rating] = [row.get(column, _probability) or 0.0 for column in (*ratings, "default")]
            if rating and rating not in ratings:
                row.refuse("rating", Problem(f"{rating} has no column", "Add one, or remove the row"))
            if self._settings.calibration == "all_ratings":
                self._hazards[rating] = row.get("hazard", cells.hazard_rate) or 0.0
            if row.ok and once.admits(row, rating, rating) and (trouble := row_problem(rating, rows[rating])):
                row.refuse("", Problem(trouble))
            if not row.ok:
                self._problems.mark_unread(TRANSITIONS)
        return rows


def _best_first(columns: list[str], rows: dict[str, list[float]]) -> list[str]:
    """The order of the columns, unless only that of the rows has rising default probabilities."""
    for order in (columns, list(rows)):
        if (defaults := [rows[rating][-1] for rating in order]) == sorted(defaults):
            return order
    if rows[columns[0]][-1] > rows[columns[-1]][-1]:
        raise Problem(
            f"{columns[0]} comes first, but defaults more often than {columns[-1]}", "Put the best first"
        )
    return columns
