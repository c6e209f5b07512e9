"""Blocks of paths on a Dask cluster."""

import io
import pickle
import threading
import uuid
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from importlib import import_module
from typing import Any

from threadpoolctl import threadpool_limits

from xvaql.errors import InputError
from xvaql.numerics.arrays import Floats
from xvaql.numerics.sampling import Block
from xvaql.valuation.trade import Holding
from xvaql.version import __version__

_PATIENCE = 4  # seconds, for the scheduler and then for a first worker
_KEPT_TASKS = 2


@contextmanager
def connect(address: str) -> Iterator[Any]:
    """A client of the scheduler at `address`, once it has a worker."""
    try:
        from distributed import Client
    except ImportError:
        raise InputError("--scheduler needs the dask extra. Add it with: pip install distributed") from None
    try:
        client = Client(address, timeout=_PATIENCE, set_as_default=False)  # type: ignore[no-untyped-call]
    except (OSError, ValueError, RuntimeError) as error:
        raise InputError(
            f"no Dask scheduler answers at {address}: {error}. Start one with `dask scheduler`, "
            "and give the address that it prints, such as tcp://127.0.0.1:8786"
        ) from None
    with client:
        try:
            client.wait_for_workers(1, timeout=_PATIENCE)
        except TimeoutError:
            raise InputError(
                f"the scheduler at {address} has no workers. Start one with `dask worker {address}`"
            ) from None
        yield client


@contextmanager
def submitter(client: Any, task: Callable[[Block], Any]) -> Iterator[Callable[[Block], Any]]:
    """What starts `task` on a block and returns its future. Each worker fetches the task once."""
    from distributed import KilledWorker
    from distributed.client import FutureCancelledError

    _require_same_version(client)
    key, payload = f"xvaql-task-{uuid.uuid4().hex}", _pickled(task)
    with warnings.catch_warnings():
        # Unlike scattered data, what the scheduler holds outlives the death of every worker.
        warnings.filterwarnings("ignore", "Sending large graph")
        sent = client.submit(bytes, payload, key=key)
    try:
        yield lambda block: client.submit(
            _run, __version__, key, sent, tuple(block), key=f"xvaql-block-{uuid.uuid4().hex}"
        )
    except (KilledWorker, FutureCancelledError, OSError, ImportError) as error:
        raise InputError(
            f"the cluster could not finish: {error}. Check that the scheduler is up, and that the workers have "
            "enough memory and the same version of xvaql"
        ) from None
    finally:
        sent.release()


def _require_same_version(client: Any) -> None:
    def installed() -> str:  # sent whole, as the worker may have no xvaql
        try:
            return f"xvaql {import_module('xvaql').__version__}"
        except ImportError:
            return "no xvaql"

    versions = client.run(installed, on_error="ignore")
    if others := {worker: found for worker, found in versions.items() if found != f"xvaql {__version__}"}:
        raise InputError(
            *(
                f"the Dask worker at {worker} has {found}, and this is version {__version__}. "
                "Install the same version there, or stop that worker"
                for worker, found in others.items()
            )
        )


@dataclass(frozen=True, slots=True, eq=False)
class _Dates:
    """What a worker needs of a claim, whose pricer it has: the claim itself may hold QuantLib objects."""

    times: Floats
    maturity: float


def _pickled(task: object) -> bytes:
    import cloudpickle

    class Pickler(cloudpickle.Pickler):  # type: ignore[misc]
        def reducer_override(self, item: object) -> Any:
            if isinstance(item, Holding):
                return Holding, (item.quantity, _Dates(item.claim.times, item.claim.maturity))
            return super().reducer_override(item)

    try:
        Pickler(buffer := io.BytesIO(), protocol=5).dump(task)
    except (TypeError, pickle.PicklingError) as error:
        raise InputError(
            f"the work cannot be sent to the cluster: {error}. Let payoff scripts and methods of your own "
            "refer to numbers and arrays, not to QuantLib objects"
        ) from None
    return buffer.getvalue()


_tasks: dict[str, Callable[[Block], Any]] = {}
_unpickling = threading.Lock()


def _run(version: str, key: str, payload: bytes, block: tuple[int, int]) -> Any:
    if version != __version__:  # it joined after the run began
        raise ImportError(f"a worker has xvaql {__version__}, not {version}")
    with _unpickling:
        if key not in _tasks:
            if len(_tasks) == _KEPT_TASKS:
                del _tasks[next(iter(_tasks))]
            _tasks[key] = pickle.loads(payload)
        task = _tasks[key]
    with threadpool_limits(1, user_api="blas"):
        return task(Block(*block))
