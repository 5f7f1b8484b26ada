"""Tasks in fresh interpreters, which unlike multiprocessing's do not rerun the user's script."""

import os
import pickle
import signal
import threading
import time
from collections.abc import Callable, Iterator
from concurrent import futures
from contextlib import contextmanager
from functools import cache, partial
from multiprocessing import resource_tracker
from typing import Any

import loky
import psutil

from lvtfem.errors import InputError
from lvtfem.interpreter import tune_interpreter
from lvtfem.parallel.packing import pack

_THREAD_VARIABLES = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS")
_RESTARTS = 2  # in a row


def worker_processes(size: int, packed: bytes = b"") -> Any:
    """An executor whose processes ignore Ctrl-C, and end when this one does."""
    return loky.ProcessPoolExecutor(
        size,
        initializer=_serve,
        initargs=(packed, os.getpid()),
        # loky would take a large mesh for a leak, and restart the worker after each task.
        env=dict.fromkeys(_THREAD_VARIABLES, "1") | {"LOKY_MAX_MEMORY_LEAK_SIZE": "1e18"},
    )


class ProcessPool:
    def __init__(self, function: Callable[..., Any], context: Any, size: int) -> None:
        # As bytes, or each worker would have to import and unpack it all before the next started.
        self._packed, self.size = pack(partial(function, context)), size
        self._running: dict[futures.Future[Any], tuple[int, Any]] = {}
        self._deaths = 0
        self._executor = self._start()

    def _start(self) -> Any:
        return worker_processes(self.size, self._packed)

    def submit(self, number: int, task: Any) -> None:
        try:
            with interrupts_held():
                future = self._executor.submit(_run_served, task)
        except futures.BrokenExecutor as error:
            future = futures.Future()
            future.set_exception(error)
        self._running[future] = number, task

    def collect(self) -> tuple[int, Any]:
        while True:
            future = next(futures.as_completed(self._running))
            if not isinstance(future.exception(), futures.BrokenExecutor):
                self._deaths = 0
                return self._running.pop(future)[0], future.result()
            self._restart()

    def _restart(self) -> None:
        self._deaths += 1
        if self._deaths > _RESTARTS:
            raise InputError(
                "worker processes keep dying, most likely for want of memory",
                "Try --workers 1, or a coarser mesh",
            )
        self.close()
        self._executor = self._start()
        lost, self._running = self._running, {}
        for number, task in lost.values():
            self.submit(number, task)

    def close(self) -> None:
        self._executor.shutdown(kill_workers=True)


@contextmanager
def interrupts_held() -> Iterator[None]:
    """Block Ctrl-C for a while, so that workers which start meanwhile are not interrupted."""
    if not hasattr(signal, "pthread_sigmask"):
        yield
        return
    resource_tracker.ensure_running()  # starting it later would let Ctrl-C through again
    before = signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT})
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, before)


_served: list[bytes] = []


def _serve(packed: bytes, parent: int) -> None:
    """Set up a worker process. Ctrl-C is the parent's to handle."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    tune_interpreter()
    threading.Thread(target=_die_with, args=(parent,), daemon=True).start()
    _served.append(packed)


def _die_with(parent: int) -> None:
    try:
        process = psutil.Process(parent)
        while process.is_running() and process.status() != psutil.STATUS_ZOMBIE:
            time.sleep(0.2)
    finally:
        os._exit(1)


@cache
def _unpacked() -> Any:
    return pickle.loads(_served[0])


def _run_served(task: Any) -> Any:
    return _unpacked()(task)
