"""Books: folders of files that each hold one valuation."""

from xvaql.book.book import Book, read_book
from xvaql.book.results import BookResults

__all__ = ["Book", "BookResults", "read_book"]
