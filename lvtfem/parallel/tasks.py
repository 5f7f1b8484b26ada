"""The tasks of one command, which end with it, and the second process that takes some of them."""

from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import suppress
from importlib import import_module
from typing import Any, Self, TypeVar
from weakref import WeakSet

from lvtfem.threads import Task, has_second_core

Result = TypeVar("Result")


class Tasks:
    """Outside a `with` block, every task waits until its result is asked for."""

    def __init__(self) -> None:
        self._started: WeakSet[Task[Any]] | None = None
        self._courier: ThreadPoolExecutor | None = None  # hands the process one task at a time
        self._process: Any = None

    def __enter__(self) -> Self:
        self._started = WeakSet() if self._started is None else self._started
        return self

    def __exit__(self, *_: object) -> None:
        if self._process:
            self._process.shutdown(kill_workers=True)
        started, self._started = self._started, None
        while started:  # one that is running may yet add another
            with suppress(KeyError):  # the last may have just been forgotten
                started.pop().drop()
        if self._courier:
            self._courier.shutdown(cancel_futures=True)
        self._courier = self._process = None

    def in_thread(self, function: Callable[..., Result], *arguments: Any) -> Task[Result]:
        """For work that releases the GIL, and shares no solver with the caller."""
        task = Task(function, *arguments)
        if (started := self._started) is not None:
            started.add(task.start(long=True))
        return task

    def start_process(self, module: str) -> None:
        """It imports the module meanwhile. Where no process can be started, the caller does all."""
        if self._started is None or self._process or not has_second_core():
            return
        from lvtfem.parallel.processes import interrupts_held, worker_processes

        with suppress(Exception), interrupts_held():
            self._process = worker_processes(1)
            ready = self._process.submit(_load, module)
            self._courier = ThreadPoolExecutor(1, "lvtfem-courier")
            self._courier.submit(ready.result)

    def in_process(self, function: Callable[..., Result], *arguments: Any) -> Task[Result]:
        """For work that holds the GIL. Its arguments are small, or tasks whose results are."""
        process = self._process

        def given() -> list[Any]:
            return [
                argument() if isinstance(argument, Task) else argument for argument in arguments
            ]

        def claim(sent: Future[Result] | None) -> Result:
            # A failure may be the other process's own, so the caller tries again.
            if sent is None or sent.cancel() or sent.exception():
                return function(*given())
            return sent.result()

        def send() -> Any:
            return process.submit(function, *given()).result()

        return Task(claim, self._courier.submit(send) if self._courier else None)


def _load(module: str) -> None:
    import_module(module)
