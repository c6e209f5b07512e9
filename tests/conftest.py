import pytest
import QuantLib as ql
from hypothesis import settings

from support.market import TODAY

settings.register_profile("quick", derandomize=True, deadline=None, max_examples=25, database=None)
settings.load_profile("quick")


@pytest.fixture(autouse=True)
def clean_quantlib():
    """Every test starts on the same evaluation date, with no fixings."""
    ql.Settings.instance().evaluationDate = TODAY
    yield
    ql.IndexManager.instance().clearHistories()
