"""Cash collateral from a third party, which it forfeits if the counterparty defaults.

Hünseler and Schubert (2016), Capital Optimization Through an Innovative CVA Hedge, describe the contract.
"""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from xvaql.arguments import checked
from xvaql.errors import InputError, require_non_negative
from xvaql.numerics.arrays import Floats


@checked
@dataclass(frozen=True, slots=True, kw_only=True)
class Guarantee:
    """A third party posts cash for `share` of our exposure after collateral, up to `cap` in the base currency.

    The cash covers the loss at a default and funds us until then. `fee` is a rate a year on it, over the discount
    rate, and so is part of ColVA.
    """

    share: float = 1.0
    cap: float | None = None
    fee: float = 0.0

    def __post_init__(self) -> None:
        if not 0 <= self.share <= 1:
            raise InputError(
                f"the guaranteed share is {self.share:g}, outside [0, 1]. Use a decimal, such as 0.5"
            )
        require_non_negative(cap=self.cap, fee=self.fee)

    def applied(self, amounts: Mapping[str, Floats]) -> dict[str, Floats]:
        """The amounts of a close-out with min(share x exposure, cap) covered."""
        covered = np.minimum(self.share * amounts["epe"], np.inf if self.cap is None else self.cap)
        borrowed = amounts.get("borrowed", amounts["epe"])
        spared = np.minimum(covered, borrowed)
        return {
            "epe_gross": amounts["epe"],
            "ene_gross": amounts["ene"],
            **amounts,
            "epe": amounts["epe"] - covered,
            "borrowed": borrowed - spared,
            "guaranteed": covered,
            "not_lost": covered,
            "not_borrowed": spared,
            "collateral_interest": amounts.get("collateral_interest", 0) + self.fee * covered,
        }
