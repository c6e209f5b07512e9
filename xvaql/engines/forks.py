"""Blocks of paths on forked processes, which share the prepared arrays and do not wait for each other's interpreter."""

import multiprocessing
import signal
import sys
import threading
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, suppress
from itertools import cycle
from multiprocessing.connection import Connection
from typing import Any

from xvaql.errors import InputError
from xvaql.numerics.sampling import Block


def can_fork() -> bool:
    """A fork beside another thread could inherit a lock that is never released."""
    alone = threading.active_count() == 1 and not multiprocessing.current_process().daemon
    return sys.platform == "linux" and alone


def map_forked(task: Callable[[Block], Any], blocks: Sequence[Block], processes: int) -> Iterator[Any]:
    """The processes take the blocks in turn. Each waits with a result until it is read, which bounds the memory."""
    context, readers = multiprocessing.get_context("fork"), list[Connection]()
    with ExitStack() as stack:
        for first in range(processes):
            reader, writer = context.Pipe(duplex=False)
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


def _work(
    task: Callable[[Block], Any], blocks: Sequence[Block], writer: Connection, readers: Sequence[Connection]
) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    for reader in readers:  # so that writing fails, and ends us, if the parent dies
        reader.close()
    with suppress(BrokenPipeError):
        try:
            for block in blocks:
                writer.send((task(block), None))
        except Exception as error:
            writer.send((None, error))


def _received(reader: Connection) -> Any:
    try:
        result, error = reader.recv()
    except (EOFError, OSError):
        raise InputError(
            "a worker process was killed, perhaps for lack of memory. Use fewer workers"
        ) from None
    if error is not None:
        raise error
    return result
