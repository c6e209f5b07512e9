"""Bounded caches of arrays that can be made again."""

from collections import deque
from collections.abc import Callable, Hashable

import numpy as np

from xvaql.numerics.arrays import Floats

_SHEET_BYTES = 8 * 2**20


class RecentArrays:
    """The arrays that were made last, up to `limit` bytes.

    They are copied side by side onto large sheets, whose memory comes in large pages and so several times
    cheaper. The oldest sheet is dropped and never overwritten, so an array stays valid for whoever holds it.
    """

    def __init__(self, limit: int) -> None:
        self.limit, self._bytes = limit, 0
        self._arrays: dict[Hashable, Floats] = {}
        self._sheets: deque[tuple[int, list[Hashable]]] = deque()  # the bytes and keys of each
        self._free = np.empty(0)

    def get(self, make: Callable[..., Floats], *key: Hashable) -> Floats:
        """`make(*key)`, which is called only if its result is new or forgotten."""
        if (kept := self._arrays.get(key)) is None:
            array = make(*key)
            if array.size > len(self._free):
                self._new_sheet(array.size)
            kept = self._arrays[key] = self._free[: array.size].reshape(array.shape)
            kept[:], self._free = array, self._free[array.size :]
            self._sheets[-1][1].append(key)
        return kept

    def _new_sheet(self, least: int) -> None:
        self._free = np.empty(max(min(_SHEET_BYTES, self.limit // 4) // 8, least))
        self._bytes += self._free.nbytes
        while self._sheets and self._bytes > self.limit:
            size, keys = self._sheets.popleft()
            self._bytes -= size
            for key in keys:
                del self._arrays[key]
        self._sheets.append((self._free.nbytes, []))


class FewArrays:
    """The last `count` arrays, as they were made. They are few enough to stay in the processor's cache."""

    def __init__(self, count: int) -> None:
        self._count = count
        self._arrays: dict[Hashable, Floats] = {}

    def get(self, make: Callable[..., Floats], *key: Hashable) -> Floats:
        """As for `RecentArrays`."""
        if (kept := self._arrays.get(key)) is None:
            kept = self._arrays[key] = make(*key)
            if len(self._arrays) > self._count:
                del self._arrays[next(iter(self._arrays))]
        return kept
