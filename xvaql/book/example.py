"""The book that new users start from."""

from importlib.resources import files


def example_files() -> dict[str, bytes]:
    """The content of each of its files, by name."""
    folder = files("xvaql.book") / "example_book"
    return {file.name: file.read_bytes() for file in folder.iterdir()}
