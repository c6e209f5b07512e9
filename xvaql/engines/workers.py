"""Blocks of paths spread over this machine's cores, or over a cluster."""

import os
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import Any, TypeVar

from threadpoolctl import threadpool_limits

from xvaql.engines.forks import can_fork, map_forked
from xvaql.numerics.sampling import Block, Cluster, Workers

Item = TypeVar("Item")
T = TypeVar("T")


def local_threads(workers: Workers, blocks: int) -> int:
    """How many blocks this machine would work on at once."""
    if isinstance(workers, Cluster):
        return 0
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    return min(workers or cores, blocks)


def map_blocks(task: Callable[[Block], T], blocks: Sequence[Block], workers: Workers) -> Iterator[T]:
    """`task` of each block in the blocks' order, with only a few results waiting at any time."""
    if isinstance(workers, Cluster):
        from xvaql.engines.cluster import submitter

        with submitter(workers, task) as submit:
            yield from _in_order(submit, blocks, 2 * max(sum(workers.nthreads().values()), 1))
    else:
        yield from map_locally(task, blocks, workers)


def map_locally(task: Callable[[Item], T], items: Sequence[Item], workers: Workers) -> Iterator[T]:
    """The same for any items, on this machine's cores."""
    workers = None if isinstance(workers, Cluster) else workers
    # The matrices are small, and BLAS threads would only fight ours.
    with threadpool_limits(1, user_api="blas"):
        if (threads := local_threads(workers, len(items))) <= 1:
            yield from map(task, items)
            return
        if can_fork():
            yield from map_forked(task, items, threads)
            return
        pool = ThreadPoolExecutor(threads)
        try:
            yield from _in_order(lambda item: pool.submit(task, item), items, threads + 1)
        finally:
            pool.shutdown(wait=False, cancel_futures=True)  # Ctrl-C must not wait for a long block


def _in_order(submit: Callable[[Item], Any], items: Sequence[Item], at_once: int) -> Iterator[Any]:
    waiting = deque[Any]()
    for item in items:
        waiting.append(submit(item))
        if len(waiting) >= at_once:
            yield waiting.popleft().result()
    while waiting:
        yield waiting.popleft().result()
