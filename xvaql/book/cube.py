"""A book whose values come from a cube, in place of trades.csv and a model."""

import hashlib
from collections.abc import Mapping, Sequence
from pathlib import Path

from xvaql.book.files.tables import Folder
from xvaql.book.netting import Agreement
from xvaql.book.problems import NETTING, SETTINGS, TRADES, Place, listed
from xvaql.book.settings import Settings
from xvaql.engines.cube.reader import CubeReader
from xvaql.errors import InputError

CUBE = "cube"


def find_cube(folder: Folder, settings: Settings, agreements: Sequence[Agreement]) -> Path | None:
    """The file, if the book's engine reads one. Its hash joins the folder's."""
    problems, place = folder.problems, Place(SETTINGS, (), "simulation.cube")
    if settings.simulation.engine != CUBE:
        return None
    for name in settings.factor_names:
        trouble = "it needs a model of the market, which a cube lacks"
        problems.add(Place(SETTINGS, (), f"model.{name}"), trouble, "Remove this stochastic factor")
    if folder.has(TRADES):
        problems.warn(Place(TRADES), "it is not read, as the cube gives the values", "Remove it")
    file = (folder.path / (name := _name(settings))).absolute()
    with problems.at(place):
        if unused := sorted(CubeReader(file).sizes.keys() - {one.netting_set for one in agreements}):
            problems.warn(
                Place(NETTING), f"{name} also has {listed(unused)}, left out here", "Add a row for each"
            )
        folder.hashes[name] = _digest(file)
    return file


def require_same_cube(file: Path, settings: Settings, hashes: Mapping[str, str]) -> None:
    """Ask once the values are read, since the results name the file by its hash."""
    if _digest(file) != hashes[name := _name(settings)]:
        raise InputError(f"{name} has changed since the book was read. Read the book again")


def _name(settings: Settings) -> str:
    return settings.simulation.cube or "cube.parquet"


def _digest(file: Path) -> str:
    try:
        with file.open("rb") as content:
            return hashlib.file_digest(content, "sha256").hexdigest()
    except OSError as error:
        raise InputError(f"{file.name} cannot be read: {error.strerror}. Put the cube back") from None
