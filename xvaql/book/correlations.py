"""The repair of a book's correlations, for those who ask for it."""

from collections.abc import Mapping, Sequence

from xvaql.book.problems import SETTINGS, Place, Problems, listed
from xvaql.models.correlation import Correlation

REPAIR = "set repair_correlation = true under [simulation]"


def repaired(
    given: Mapping[str, float], shared: Sequence[str], names: Sequence[str], problems: Problems
) -> dict[str, float]:
    """The nearest valid correlations of the `shared` drivers, and each other name's scaled to fit them.

    No counterparty moves a shared correlation, so that none changes the figures of another.
    """
    before = Correlation.of(given)
    after = before.nearest(shared).scaled_to_fit([name for name in names if name not in shared], shared)
    keys = {frozenset(map(str.strip, key.split(":"))): key for key in given}
    pairs = {keys.get(pair) or ":".join(sorted(pair)): (pair, value) for pair, value in after.pairs.items()}
    if changes := [
        f"{key} from {before(*pair):g} to {value:.4g}"
        for key, (pair, value) in pairs.items()
        if value != before(*pair)
    ]:
        trouble = f"they cannot all hold, so the repair moved {listed(changes)}"
        problems.warn(Place(SETTINGS, (), "correlation"), trouble, "Check that these still say what you mean")
    return {key: value for key, (_, value) in pairs.items()}
