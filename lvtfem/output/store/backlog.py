"""Writing that goes on behind the computation, in the order in which it was asked for."""

import threading
from collections import deque
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor

_MOST_WAITING = 4  # tasks; each may hold a frame's arrays


class Backlog:
    """After a task has failed, no later one is done, and the error is raised at the next call."""

    def __init__(self) -> None:
        self._waiting: deque[Future[None]] = deque()
        self._writer: ThreadPoolExecutor | None = None
        self._thread: int | None = None
        self._failed = False

    def add(self, task: Callable[[], None]) -> None:
        self._wait_until(_MOST_WAITING - 1)
        self._writer = self._writer or ThreadPoolExecutor(1, "lvtfem-writer")
        self._waiting.append(self._writer.submit(self._do, task))

    def finish(self) -> None:
        """Wait for every task, unless it is one of them that asks."""
        if self._writer and threading.get_ident() != self._thread:
            try:
                self._wait_until(0)
            finally:
                self._writer.shutdown(cancel_futures=True)
                self._waiting.clear()
                self._writer, self._thread, self._failed = None, None, False

    def _wait_until(self, left: int) -> None:
        while len(self._waiting) > left:
            self._waiting.popleft().result()

    def _do(self, task: Callable[[], None]) -> None:
        self._thread = threading.get_ident()
        if not self._failed:
            self._failed = True
            task()
            self._failed = False
