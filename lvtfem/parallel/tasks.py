"""The tasks of one command, which a second thread and a second process take off the first.

Each of the two does its tasks in the order given. Whoever asks for the result of a task that has
not begun does it itself, so nobody waits in a queue, and one core does the same work as two.
"""

from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import suppress
from contextvars import copy_context
from functools import cache, partial
from importlib import import_module
from typing import Any, Self, TypeVar

from lvtfem.threads import has_second_core, one_thread

Result = TypeVar("Result")


class Tasks:
    """Outside a `with` block, every task waits until its result is asked for."""

    def __init__(self) -> None:
        self._thread: ThreadPoolExecutor | None = None
        self._courier: ThreadPoolExecutor | None = None  # hands the process one task at a time
        self._process: Any = None

    def __enter__(self) -> Self:
        if has_second_core():
            self._thread = ThreadPoolExecutor(1, "lvtfem-tasks")
        return self

    def __exit__(self, *_: object) -> None:
        """Tasks that have not begun are dropped. A running thread is awaited: it may be writing."""
        if self._process:
            self._process.shutdown(kill_workers=True)
        for threads in filter(None, (self._courier, self._thread)):
            threads.shutdown(cancel_futures=True)
        self._thread = self._courier = self._process = None

    def in_thread(self, function: Callable[..., Result], *arguments: Any) -> Callable[[], Result]:
        """For work that releases the GIL, and shares no solver with the caller."""
        work = partial(function, *arguments)
        if not self._thread:
            return cache(work)
        with one_thread():
            return _claim(self._thread.submit(copy_context().run, work), work)

    def start_process(self, module: str) -> None:
        """It imports the module meanwhile. Where no process can be started, the caller does all."""
        if not self._thread:
            return
        from lvtfem.parallel.processes import interrupts_held, worker_processes

        with suppress(Exception), interrupts_held():
            self._process = worker_processes(1)
            ready = self._process.submit(_load, module)
            self._courier = ThreadPoolExecutor(1, "lvtfem-courier")
            self._courier.submit(ready.result)

    def in_process(self, function: Callable[..., Result], *arguments: Any) -> Callable[[], Result]:
        """For work that holds the GIL, and whose arguments are small."""
        work, process = partial(function, *arguments), self._process
        if not self._courier:
            return cache(work)
        return _claim(self._courier.submit(lambda: process.submit(work).result()), work, retry=True)


def _load(module: str) -> None:
    import_module(module)


def _claim(
    future: Future[Result], work: Callable[[], Result], retry: bool = False
) -> Callable[[], Result]:
    """With `retry`, a failure may be the other process's own, so the caller tries again."""
    return cache(
        lambda: work() if future.cancel() or (retry and future.exception()) else future.result()
    )
