"""The reverse pass through thresholds and minimum transfers."""

from typing import NamedTuple

import numpy as np

from xvaql.collateral.csa import Csa
from xvaql.collateral.margin_calls import MarginCalls, balances
from xvaql.numerics.arrays import Bools, Floats, Ints

_WINDOW = 0.25  # half the width over which a jump is spread, in standard deviations of the call


class Loss(NamedTuple):
    """By measure, sum over the grid of `weights` (`signs` (`uncalled` - balance))+.

    `weights` is shaped (measures, grid, paths), and `uncalled` (grid, paths).
    """

    weights: Floats
    signs: Floats
    uncalled: Floats


class MarginAdjoint:
    """How the balances of cash in the base currency, without rounding, respond to the values that are called on."""

    def __init__(self, csa: Csa, calls: MarginCalls, values: Floats) -> None:
        self._csa, self._calls, self._values = csa, calls, values
        self._due = csa.due(values)
        self._limits = csa.mta, -(csa.mta if csa.mta_pay is None else csa.mta_pay)
        self.balances = balances(csa, values)
        self._opens_as_due = csa.transfers(self._due[0]) & (csa.collateral_balance is None)
        self._moves = self._due[1:] - self.balances[:-1]
        self._made = csa.transfers(self._moves)
        self._follows = (self._due != 0) | (not any(csa.thresholds))

    def constants(self) -> Floats:
        """The part of each balance that does not scale with the values: thresholds and the opening balance."""
        constants = self._due - self._follows * self._values
        constants[0] = np.where(self._opens_as_due, constants[0], self.balances[0])
        for k in np.flatnonzero(~self._made.all(axis=1)):
            constants[k + 1] = np.where(self._made[k], constants[k + 1], constants[k])
        return np.asarray(constants)

    def pull_back(self, on_held: Floats, loss: Loss | None = None) -> Floats:
        """Derivatives in the called values, from those in the balance held on each grid date.

        Both are shaped (measures, times, paths). With `loss`, they include the jumps at the minimum transfer.
        """
        adjoint = np.zeros((len(on_held), *self._due.shape))
        for date, call in enumerate(self._calls.held.tolist()):
            adjoint[:, call] += on_held[:, date]
        if any(self._limits):
            self._carry_back(adjoint, None if loss is None else self._jumps(loss))
        adjoint[:, 0] *= self._opens_as_due
        adjoint *= self._follows
        return adjoint

    def _carry_back(self, adjoint: Floats, jumps: Floats | None) -> None:
        """Where a call made no transfer, the balance is the one before it."""
        for k in reversed(range(1, len(self._due))):
            carried = adjoint[:, k] * ~self._made[k - 1]
            if jumps is not None:
                carried -= jumps[:, k - 1]
            adjoint[:, k] -= carried
            adjoint[:, k - 1] += carried

    def _jumps(self, loss: Loss) -> Floats:
        """The boundary terms, as derivatives in each move: its density at a limit times what the transfer changes."""
        jumps = np.zeros((len(loss.signs), *self._moves.shape))
        for limit in filter(None, self._limits):
            width = np.minimum(_WINDOW * self._moves.std(axis=1), abs(limit) / 2)
            near = np.abs(self._moves - limit) < width[:, None]
            call, path = np.nonzero(near & ~self._settled_returns(limit))
            effect = self._effect_of_transfer(loss, call + 1, path, limit)
            jumps[:, call, path] += effect * np.sign(limit) / (2 * width[call])
        return jumps

    def _settled_returns(self, limit: float) -> Bools:
        """The calls for collateral back whose outcome an earlier call has decided, so that they meet no boundary.

        A balance too small to be returned whole is too small in part. One that a single transfer made is large enough.
        """
        due, held = self._due[1:], self.balances[:-1]
        stuck, single = np.zeros((2, *due.shape), dtype=bool)
        if not (due == 0).any():
            return np.asarray(stuck)
        for k in range(1, len(due)):
            stuck[k] = ~self._made[k - 1] & (stuck[k - 1] | (due[k - 1] == 0))
            single[k] = np.where(self._made[k - 1], held[k - 1] == 0, single[k - 1])
        single &= abs(limit) <= min(map(abs, self._limits))
        return np.asarray((single & (due == 0)) | (stuck & (due * held >= 0) & (limit * held < 0)))

    def _effect_of_transfer(self, loss: Loss, call: Ints, path: Ints, limit: float) -> Floats:
        """Follows the balance with and without it, until a later call makes the two equal."""
        bounds = np.searchsorted(self._calls.held, np.arange(len(self._due) + 1))
        effect = np.zeros((len(loss.signs), len(call)))
        rows = np.arange(len(call))
        due, held = self._due[call, path], self.balances[call - 1, path]
        # Later returns depend on which side of a limit a balance lies, so each sample is put on the boundary:
        # by shifting the rest of its path if the call adds collateral, and else by changing what is held.
        adds = np.abs(due) > np.abs(held)
        both = np.where(adds, [held + limit, held], [due, due - limit * (1 - 1e-9)])
        shift = both[0] - due
        # After the last payment the value is 0 on every path, however it is shifted before.
        alive, called_alive = np.ptp(loss.uncalled, axis=1) > 0, np.ptp(self._values, axis=1) > 0
        while len(rows):
            for lag in range(int(np.diff(bounds).max())):
                holding = bounds[call] + lag < bounds[call + 1]
                date, column = bounds[call[holding]] + lag, path[holding]
                shifted = loss.uncalled[date, column] + shift[rows[holding]] * alive[date]
                uncovered = shifted - both[:, holding]
                exposed = np.maximum(loss.signs[:, None, None] * uncovered, 0)
                effect[:, rows[holding]] += loss.weights[:, date, column] * (exposed[:, 0] - exposed[:, 1])
            apart = (call + 1 < len(self._due)) & (both[0] != both[1])
            rows = rows[apart]
            call = call[apart] + 1
            path = path[apart]
            both = both[:, apart]
            due = self._csa.due(self._values[call, path] + shift[rows] * called_alive[call])
            both = np.where(self._csa.transfers(due - both), due, both)
        return effect
