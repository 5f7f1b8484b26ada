"""Tasks on an existing Dask cluster. Everything travels over the connection, nothing by disk."""

import importlib.metadata
import pickle
import queue
import re
import threading
import time
import warnings
from collections.abc import Callable
from concurrent.futures import CancelledError
from typing import Any

from lvtfem import limits
from lvtfem.errors import InputError
from lvtfem.parallel.packing import pack
from lvtfem.threads import on_one_thread
from lvtfem.version import __version__

CONNECT_SECONDS = 10.0


class ClusterPool:
    def __init__(self, function: Callable[..., Any], context: Any, address: str) -> None:
        self._address, self._client = address, _connect(address)
        self._running: dict[Any, int] = {}
        self._done: queue.SimpleQueue[Any] = queue.SimpleQueue()
        self._last_staffed = time.monotonic()
        try:
            self._count_workers()
            self._check_versions()
            # A task rather than scattered data, so that it outlives the workers that hold it.
            self._parcel = self._send(_Parcel, __version__, (function, context))
        except BaseException:
            self.close()
            raise

    def _send(self, function: Callable[..., Any], first: Any, load: Any, **options: Any) -> Any:
        """The load is packed, because Dask would search a tuple or a list for tasks of its own."""
        packed = pack(load)
        try:
            with warnings.catch_warnings():
                warnings.filterwarnings("ignore", "Sending large graph")
                return self._client.submit(function, first, packed, pure=False, **options)
        except RuntimeError:
            raise self._lost() from None

    def submit(self, number: int, task: Any) -> None:
        future = self._send(_run, self._parcel, task, priority=-number)
        self._running[future] = number
        future.add_done_callback(self._done.put)

    def collect(self) -> tuple[int, Any]:
        from distributed import KilledWorker

        while True:
            try:
                future = self._done.get(timeout=1)
            except queue.Empty:
                self._count_workers()
                continue
            try:
                result = future.result(limits.CLUSTER_WAIT.value)
                return self._running.pop(future), result
            except KilledWorker:
                raise _error(
                    "one task killed several workers, most likely for want of memory",
                    "Raise their --memory-limit, or use a coarser mesh",
                ) from None
            except (CancelledError, OSError):
                if future.status == "error":
                    raise
                self._count_workers()
                if future.cancelled():
                    raise self._lost() from None
                future.add_done_callback(self._done.put)  # its worker died, and another redoes it

    def close(self) -> None:
        self._client.close()

    def _count_workers(self) -> None:
        """Workers may come and go, as in a batch queue; wait a while if there are none."""
        while True:
            if self._client.status != "running":
                raise self._lost()
            try:
                self.size = sum(self._client.nthreads().values())
            except OSError:
                raise self._lost() from None
            if self.size:
                self._last_staffed = time.monotonic()
                return
            if time.monotonic() - self._last_staffed > limits.CLUSTER_WAIT.value:
                raise limits.CLUSTER_WAIT.refusal(
                    f"{self._address} has had no workers",
                    "Start some with `dask worker`",
                    "scheduler",
                )
            time.sleep(0.2)

    def _check_versions(self) -> None:
        version = importlib.metadata.version
        found = self._client.run(version, "lvtfem", on_error="return")
        try:
            found["the scheduler"] = self._client.run_on_scheduler(version, "lvtfem")
        except importlib.metadata.PackageNotFoundError as error:
            found["the scheduler"] = error
        for where, theirs in found.items():
            if isinstance(theirs, str | importlib.metadata.PackageNotFoundError):
                _require(__version__, theirs if isinstance(theirs, str) else None, where)

    def _lost(self) -> InputError:
        return _error(f"the connection to {self._address} was lost", "Restart the scheduler")


def _connect(address: str) -> Any:
    try:
        from distributed import Client
    except ImportError:
        raise _error(
            "clusters need dask.distributed", 'Install it with pip install "dask[distributed]"'
        ) from None
    parts = re.fullmatch(r"(?:(?:tcp|tls)://)?(?:[\w.-]+|\[[\da-fA-F:]+\]):(\d{1,5})", str(address))
    if not parts or not 0 < int(parts[1]) < 2**16:
        raise _error(f"{address!r:.80} is no address", "Give one such as tcp://127.0.0.1:8786")
    try:
        seconds = min(CONNECT_SECONDS, limits.CLUSTER_WAIT.value)
        return Client(address, timeout=seconds, set_as_default=False)
    except (OSError, TypeError, RuntimeError) as error:
        raise _error(
            f"no Dask scheduler answers at {address} ({error})",
            "Check the address, or start one with `dask scheduler`",
        ) from None


def _error(cause: str, remedy: str) -> InputError:
    return InputError(cause, remedy, "scheduler")


def _require(wanted: str, found: str | None, where: str) -> None:
    if found != wanted:
        raise _error(
            f"{where} has {f'lvtfem {found}' if found else 'no lvtfem'}, and this is {wanted}",
            "Install the same version on every machine",
        )


class _Parcel:
    """The function and its context, unpacked once for each of a worker's threads."""

    def __init__(self, version: str, packed: bytes) -> None:
        self.packed, self.version, self.mine = packed, version, threading.local()

    def __reduce__(self) -> tuple[Any, ...]:
        return _Parcel, (self.version, self.packed)

    def __sizeof__(self) -> int:
        return len(self.packed)


def _run(parcel: _Parcel, task: bytes) -> Any:
    _require(parcel.version, __version__, "a worker")  # it may have joined since the first check
    if not hasattr(parcel.mine, "unpacked"):
        parcel.mine.unpacked = pickle.loads(parcel.packed)
    return on_one_thread(*parcel.mine.unpacked, pickle.loads(task))
