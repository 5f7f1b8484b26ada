"""Tasks, by which all work beside the main thread is scheduled.

Work is always cut in the same places, whether or not a second core is there to take a part. So
results have the same digits on any machine, and in a sweep's workers.
"""

import os
import threading
import weakref
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager, nullcontext
from contextvars import ContextVar, copy_context
from functools import cache, partial
from typing import Any, Generic, Self, TypeVar

import numpy as np

Part = TypeVar("Part")
Result = TypeVar("Result")

MANY = 100_000  # values in an array, from which a second thread repays the time to wake it
BLOCK = MANY // 2  # the fewest values in a block of such an array
_SHORT, _LONG = "lvtfem-short", "lvtfem-long"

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
def _helper(process: int, kind: str) -> ThreadPoolExecutor | None:
    """By process, since a forked child has none of its parent's threads."""
    usable = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return ThreadPoolExecutor(1, kind) if (usable or 1) > 1 else None


def has_second_core() -> bool:
    """A long task is itself the second core's work, so its helper asks for no further help."""
    beside = threading.current_thread().name.startswith(_LONG)
    return not (beside or _alone.get()) and _helper(os.getpid(), _SHORT) is not None


class Task(Generic[Result]):
    """Work that is done once, by a helper or by whoever first calls the task for its result.

    So nobody waits in a queue, and a task may call the tasks that it depends on.
    """

    def __init__(self, function: Callable[..., Result], *arguments: Any) -> None:
        self._work: Callable[[], Result] | None = partial(copy_context().run, function, *arguments)
        self._turn, self._outcome = threading.Lock(), Future[Result]()

    def start(self, long: bool = False) -> Self:
        """Offer it to a helper. It gains time only while it releases the GIL.

        Long tasks have a helper of their own, so that short ones do not wait behind them.
        """
        wanted = not _alone.get() if long else has_second_core()
        if wanted and (helper := _helper(os.getpid(), _LONG if long else _SHORT)):
            helper.submit(_attempt, weakref.ref(self))
        return self

    def __call__(self) -> Result:
        with self._turn:
            work, self._work = self._work, None
            try:
                if work:
                    self._outcome.set_result(work())
            except BaseException as error:
                self._outcome.set_exception(error)
            self._outcome.cancel()  # in case Ctrl-C came just before the work, and left no outcome
        return self._outcome.result()

    def drop(self) -> None:
        """If it has begun, wait for its end: it may be writing. If not, it never will."""
        with self._turn:
            self._work = None


def _attempt(offered: "weakref.ref[Task[Any]]") -> None:
    if task := offered():
        task()


def each(function: Callable[[Part], Result], parts: Sequence[Part]) -> list[Result]:
    """The function of each part. A helper takes them from the last, until it meets the caller."""
    if len(parts) < 2 or not has_second_core():
        return [function(part) for part in parts]
    if len(parts) == 2:
        return list(both(function, *parts))
    tasks = [Task(function, part) for part in parts]
    helping = Task(lambda: [task() for task in tasks[:0:-1]]).start()
    try:
        return [task() for task in tasks]
    finally:
        for task in tasks:
            task.drop()
        helping.drop()


def both(function: Callable[[Part], Result], first: Part, second: Part) -> tuple[Result, Result]:
    """The same for two parts, with the least delay."""
    other = Task(function, second).start()
    try:
        return function(first), other()
    finally:
        other.drop()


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

    length = -(-size // (2 * (size // MANY)))  # an even number of blocks

    def fill(starts: range) -> None:
        for start in starts:
            block = slice(start, start + length)
            result[..., block] = function(*(_cut(argument, block) for argument in arguments))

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
