import pytest

from support.books import BookFolder


@pytest.fixture
def book(tmp_path):
    return BookFolder(tmp_path)
