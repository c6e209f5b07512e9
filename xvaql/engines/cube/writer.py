"""Netting-set values by date and path, written as a long Parquet table."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from xvaql.engines.cube.format import CURRENCY_KEY, REQUIRED, FileName, check_target, parquet, written_schema
from xvaql.engines.cube.integration import noted
from xvaql.engines.run import Run
from xvaql.engines.workers import map_blocks
from xvaql.exposure.netting_set import ResolvedNettingSet
from xvaql.exposure.simulation import ExposureSimulation
from xvaql.market.dates import to_days
from xvaql.numerics.arrays import Floats
from xvaql.numerics.sampling import BLOCK_SIZE, SCRAMBLES, Block
from xvaql.storage import Drafts

if TYPE_CHECKING:
    import pyarrow as pa


def write_cube(run: Run, file: FileName) -> None:
    """Replay a finished run into `file`, a block at a time. Only a last rename touches an earlier file."""
    import pyarrow as pa

    base = run.snapshot.market.dynamics.base
    schema = written_schema(
        noted(run.simulation.positions) | ({CURRENCY_KEY: base} if base.isupper() else {})
    )
    with Drafts() as drafts:
        with (
            drafts.path(Path(file).resolve()).open("wb") as sink,
            parquet().ParquetWriter(
                sink, schema, use_dictionary=REQUIRED[:3], write_page_checksum=True
            ) as writer,
        ):
            for columns in _row_groups(run):
                writer.write_table(pa.table(columns, schema=schema))
        check_target(file)
        drafts.publish()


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


def _times(position: ResolvedNettingSet) -> Floats:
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
