"""Blocks of paths spread over threads."""

import os
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from typing import TypeVar

from threadpoolctl import threadpool_limits

from xvaql.numerics.sampling import Block

T = TypeVar("T")


def available_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def map_blocks(task: Callable[[Block], T], blocks: Sequence[Block], workers: int | None) -> Iterator[T]:
    """`task` of each block in the blocks' order, with only a few results waiting at any time."""
    workers = min(workers or available_cores(), len(blocks))
    # The matrices are small, and BLAS threads would only fight ours.
    with threadpool_limits(1, user_api="blas"):
        if workers == 1:
            yield from map(task, blocks)
            return
        pool, waiting = ThreadPoolExecutor(workers), deque[Future[T]]()
        try:
            for block in blocks:
                waiting.append(pool.submit(task, block))
                if len(waiting) > workers:
                    yield waiting.popleft().result()
            while waiting:
                yield waiting.popleft().result()
        finally:
            pool.shutdown(cancel_futures=True)
