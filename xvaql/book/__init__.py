"""Books: folders of files that each hold one valuation."""

from xvaql.book.results import BookResults

__all__ = ["BookResults"]
