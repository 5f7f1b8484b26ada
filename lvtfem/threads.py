"""Threads: a second one for large arrays and for writing, or only one in a worker.

Work is always cut in the same places, whether or not a second core is there to take a part. So
results have the same digits on any machine, and in a sweep's workers.
"""

import os
import threading
from collections import deque
from collections.abc import Callable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager, nullcontext
from contextvars import ContextVar, copy_context
from functools import cache
from typing import Any, TypeVar

import numpy as np

Part = TypeVar("Part")
Result = TypeVar("Result")

MANY = 100_000  # values in an array, from which a second thread repays the time to wake it
_MOST_WAITING = 4  # tasks of a backlog; each may hold a frame's arrays

_alone = ContextVar("alone", default=False)


@contextmanager
def one_thread() -> Iterator[None]:
    """For a task whose neighbours have the other cores."""
    token = _alone.set(True)
    try:
        yield
    finally:
        _alone.reset(token)


def own_threads(size: int = MANY) -> Any:
    """For a job or large work. The threads of BLAS spin while they wait, and would fight ours."""
    if size < MANY:
        return nullcontext()
    from threadpoolctl import threadpool_limits

    return threadpool_limits(1)


@cache
def _helper(process: int) -> ThreadPoolExecutor | None:
    """By process, since a forked child has none of its parent's threads."""
    usable = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return ThreadPoolExecutor(1, "lvtfem") if (usable or 1) > 1 else None


def both(function: Callable[[Part], Result], first: Part, second: Part) -> tuple[Result, Result]:
    """The function of each part. They run at the same time if it releases the GIL."""
    if _alone.get() or not (helper := _helper(os.getpid())):
        return function(first), function(second)
    other = helper.submit(copy_context().run, function, second)
    try:
        result = function(first)
    except BaseException:
        if not other.cancel():
            other.exception()  # it may be writing to the caller's arrays
        raise
    # A helper that is busy has not begun, and waiting for it would take longer.
    return result, function(second) if other.cancel() else other.result()


def has_second_core() -> bool:
    return not _alone.get() and _helper(os.getpid()) is not None


def pointwise(function: Callable[..., Any], size: int, *arguments: Any, out: Any = None) -> Any:
    """`function(*arguments)`, where it treats each of `size` places on its own.

    Places are the last axis of an array; an argument with a `select` method cuts itself. Large
    arrays are taken in blocks, so that the function's temporary arrays never leave the cache.
    """
    if size < MANY:
        if out is None:
            return function(*arguments)
        out[...] = function(*arguments)
        return out
    result = np.empty(size) if out is None else out

    length = -(-size // (2 * (size // MANY)))  # an even number of blocks, each half of MANY or more

    def fill(starts: range) -> None:
        for start in starts:
            block = slice(start, start + length)
            result[block] = function(*(_cut(argument, block) for argument in arguments))

    starts = range(0, size, length)
    both(fill, starts[: len(starts) // 2], starts[len(starts) // 2 :])
    return result


def _cut(argument: Any, block: slice) -> Any:
    if hasattr(argument, "select"):
        return argument.select(block)
    return argument[..., block] if np.ndim(argument) else argument


def cores() -> int:
    """The cores that this process may use, within its container's or batch job's share."""
    import loky

    return int(loky.cpu_count())


def on_one_thread(function: Callable[..., Result], *arguments: Any) -> Result:
    """Call the function with one thread, so that workers neither compete nor round differently."""
    from threadpoolctl import threadpool_limits

    with threadpool_limits(1), one_thread():
        return function(*arguments)


class Backlog:
    """Writing that goes on behind the computation, in the order in which it was asked for.

    After a task has failed, no later one is done, and the error is raised at the next call.
    """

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
