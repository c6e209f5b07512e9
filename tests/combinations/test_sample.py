"""Books with a seeded choice of features keep the identities."""

import pytest

from tests.support import random_books

pytestmark = pytest.mark.filterwarnings("ignore::xvaql.XvaqlWarning")
IDENTITIES = [
    random_books.is_finite_on_any_workers,
    random_books.allocations_add_up,
    random_books.a_null_scenario_changes_nothing,
    random_books.what_if_is_a_difference,
]


@pytest.mark.parametrize("seed", range(1, 13))
def test_a_random_book(seed, tmp_path):
    IDENTITIES[seed % len(IDENTITIES)](random_books.random_draft(seed), tmp_path)
