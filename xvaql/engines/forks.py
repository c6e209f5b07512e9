"""Blocks of paths on forked processes, which share the prepared arrays and do not wait for each other's interpreter."""

import ctypes
import multiprocessing
import os
import pickle
import signal
import sys
import threading
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, suppress
from itertools import cycle
from typing import Any, BinaryIO

from xvaql.errors import InputError

_M_TRIM_THRESHOLD, _M_MMAP_THRESHOLD = -1, -3  # from malloc.h


def can_fork() -> bool:
    """A fork beside another thread could inherit a lock that is never released."""
    alone = threading.active_count() == 1 and not multiprocessing.current_process().daemon
    return sys.platform == "linux" and alone


def map_forked(task: Callable[[Any], Any], blocks: Sequence[Any], processes: int) -> Iterator[Any]:
    """The processes take the blocks in turn. Each waits with a result until it is read, which bounds the memory."""
    context, readers = multiprocessing.get_context("fork"), list[BinaryIO]()
    with ExitStack() as stack:
        for first in range(processes):
            reader, writer = _pipe()
            readers.append(stack.enter_context(reader))
            child = context.Process(
                target=_work, args=(task, blocks[first::processes], writer, readers), daemon=True
            )
            # Python also counts the threads of compiled libraries, such as BLAS, which are ready for a fork.
            with writer, warnings.catch_warnings(action="ignore", category=DeprecationWarning):
                child.start()
            stack.callback(child.join)
            stack.callback(child.kill)
        for _, reader in zip(blocks, cycle(readers)):
            yield _received(reader)


def _pipe() -> tuple[BinaryIO, BinaryIO]:
    """Plain files take large arrays several times faster than `multiprocessing.Pipe`, which copies them whole."""
    import fcntl

    read_end, write_end = os.pipe()
    with suppress(OSError):
        fcntl.fcntl(write_end, fcntl.F_SETPIPE_SZ, 2**20)
    return os.fdopen(read_end, "rb"), os.fdopen(write_end, "wb")


def _work(
    task: Callable[[Any], Any], blocks: Sequence[Any], writer: BinaryIO, readers: Sequence[BinaryIO]
) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    _keep_freed_memory()
    for reader in readers:  # so that writing fails, and ends us, if the parent dies
        reader.close()
    with suppress(BrokenPipeError), writer:
        for block in blocks:
            pickle.dump(_outcome(task, block), writer, protocol=5)
            writer.flush()


def _keep_freed_memory() -> None:
    """The C library would hand large arrays back to the system, and fetching them again takes a sixth of the time."""
    if mallopt := getattr(ctypes.CDLL(None), "mallopt", None):
        mallopt(_M_TRIM_THRESHOLD, 2**31 - 1)
        mallopt(_M_MMAP_THRESHOLD, 32 * 2**20)


def _outcome(task: Callable[[Any], Any], block: Any) -> tuple[Any, Exception | None]:
    try:
        return task(block), None
    except Exception as error:
        return None, error


def _received(reader: BinaryIO) -> Any:
    try:
        result, error = pickle.load(reader)
    except (EOFError, pickle.UnpicklingError):
        raise InputError(
            "a worker process was killed, perhaps for lack of memory. Use fewer workers"
        ) from None
    if error is not None:
        raise error
    return result
