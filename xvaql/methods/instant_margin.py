"""Exposure under margin that arrives at once, from calls on the value. It is linear in them, and so are its Greeks."""

import math
from collections.abc import Callable
from functools import cache

from xvaql.collateral.csa import Csa
from xvaql.numerics.arrays import Floats

NO_CSA = Csa(threshold_receive=None, threshold_pay=None)


def positive_exposure(call: Callable[[float], Floats], csa: Csa | None, discount: Floats) -> Floats:
    """EPE from E[D (V - level)+] and E[D]."""
    csa = csa or NO_CSA
    (low, high), held = csa.uncalled_range, csa.held_on_top
    beyond = call(high) if math.isfinite(high) else 0.0
    return call(min(max(held, low), high)) - beyond + max(low - held, 0) * discount


def instant_exposures(
    call: Callable[[float], Floats], mean: Floats, discount: Floats, csa: Csa | None
) -> dict[str, Floats]:
    """EPE, ENE and the collateral. What is left of V is clip(V, low, high), less the independent amount."""
    call, csa = cache(call), csa or NO_CSA
    (low, high), epe = csa.uncalled_range, positive_exposure(call, csa, discount)
    floored = call(low) + low * discount if math.isfinite(low) else mean
    left = (floored - call(high) if math.isfinite(high) else floored) - csa.held_on_top * discount
    return {"epe": epe, "ene": epe - left, "collateral": mean - left}
