"""One netting set on all paths at once, for the methods that cannot work block by block."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Self

from xvaql.numerics.arrays import Floats
from xvaql.numerics.sampling import join_blocks


@dataclass(frozen=True, slots=True, eq=False)
class Cube:
    """Undiscounted arrays shaped (times, paths), with each scramble's paths together.

    `value` is before collateral, and `amounts` are as `close_out` names them.
    """

    times: Floats
    value: Floats
    deflator: Floats
    amounts: Mapping[str, Floats]

    @classmethod
    def join(cls, blocks: Sequence["Cube"]) -> Self:
        amounts = {name: join_blocks([one.amounts[name] for one in blocks]) for name in blocks[0].amounts}
        value, deflator = (
            join_blocks([one.value for one in blocks]),
            join_blocks([one.deflator for one in blocks]),
        )
        return cls(blocks[0].times, value, deflator, amounts)

    def discounted(self) -> dict[str, Floats]:
        return {name: amount * self.deflator for name, amount in self.amounts.items()}
