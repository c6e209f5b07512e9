"""Netting-set values by date and path, as a long Parquet table: its columns, and writing one."""

import os
import tempfile
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from xvaql.engines.cube.integration import noted
from xvaql.engines.run import Run
from xvaql.engines.workers import map_blocks
from xvaql.errors import InputError
from xvaql.exposure.position import Position
from xvaql.exposure.simulation import ExposureSimulation
from xvaql.market.dates import to_days
from xvaql.numerics.arrays import Floats
from xvaql.numerics.sampling import BLOCK_SIZE, SCRAMBLES, Block

if TYPE_CHECKING:
    import pyarrow as pa

FileName = str | os.PathLike[str]
REQUIRED, OPTIONAL = ("netting_set", "date", "path", "value"), ("discount_factor", "margin_only")
CURRENCY_KEY = b"xvaql.currency"


def parquet() -> Any:
    try:
        import pyarrow.parquet
    except ImportError:
        raise InputError("a cube needs the parquet extra. Add it with: pip install pyarrow") from None
    return pyarrow.parquet


def check_target(file: FileName) -> None:
    """Ask before a long run."""
    parquet()
    if os.path.isdir(file):
        raise InputError(f"{file} is a folder. Name a file for the cube, such as cube.parquet")


def write_cube(run: Run, file: FileName) -> None:
    """Replay a finished run into `file`, a block at a time. Only a last rename touches an earlier file."""
    import pyarrow as pa

    kinds = pa.string(), pa.date32(), pa.int64(), pa.float64(), pa.float64(), pa.bool_()
    base, target = run.snapshot.market.dynamics.base, Path(file)
    notes = noted(run.simulation.positions) | ({CURRENCY_KEY: base} if base.isupper() else {})
    schema = pa.schema(zip(REQUIRED + OPTIONAL, kinds, strict=True), notes)
    target.parent.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(
        prefix=".xvaql-", dir=target.parent, ignore_cleanup_errors=True
    ) as staging:
        with (draft := Path(staging, target.name)).open("wb") as sink:
            with parquet().ParquetWriter(sink, schema, use_dictionary=REQUIRED[:3]) as writer:
                for columns in _row_groups(run):
                    writer.write_table(pa.table(columns, schema=schema))
            sink.flush()
            os.fsync(sink.fileno())
        os.replace(draft, target)


def _row_groups(run: Run) -> Iterator[list["pa.Array"]]:
    """One for each netting set and block. Each scramble's paths get consecutive numbers, as batches do in reading."""
    import pyarrow as pa

    simulation, today = run.simulation, np.datetime64(run.snapshot.asof)
    paths = [run.profile(number).paths or 0 for number in range(len(simulation.positions))]
    for members in simulation.groups:
        task = _Values(simulation, members, paths)
        for block, found in zip(run.blocks, map_blocks(task, run.blocks, run.sampling.workers), strict=True):
            scramble, point = np.divmod(np.arange(block.size), block.size // SCRAMBLES)
            numbers = (scramble * run.paths + block.number * BLOCK_SIZE) // SCRAMBLES + point
            for member, (values, deflators) in found.items():
                times = _times(position := simulation.positions[member])
                yield [
                    pa.repeat(position.name, values.size),
                    np.repeat(today + to_days(times), block.size),
                    np.tile(numbers, len(times)),
                    values.ravel(),
                    deflators.ravel(),
                    np.repeat(~np.isin(times, position.grid), block.size),
                ]


def _times(position: Position) -> Floats:
    return np.union1d(position.grid, position.calls.times)


@dataclass(frozen=True, slots=True, eq=False)
class _Values:
    """`paths` is each netting set's number of them, which differ after a target error."""

    simulation: ExposureSimulation
    members: Sequence[int]
    paths: Sequence[int]

    def __call__(self, block: Block) -> dict[int, tuple[Floats, Floats]]:
        wanted = [member for member in self.members if self.paths[member] > block.number * BLOCK_SIZE]
        return {
            member: (netted.value(_times(netted.position)), netted.deflator(_times(netted.position)))
            for member, netted in self.simulation.netted(self.simulation.generator.paths(block), wanted)
        }
