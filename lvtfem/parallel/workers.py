"""Many tasks with one context: in this process, on the machine's cores, or on a Dask cluster."""

from collections.abc import Callable, Generator, Iterable
from concurrent import futures
from contextlib import closing
from dataclasses import dataclass
from functools import partial
from itertools import islice
from typing import Any, Protocol, TypeVar

from lvtfem import limits
from lvtfem.errors import InputError
from lvtfem.threads import cores, on_one_thread

Context = TypeVar("Context")
Task = TypeVar("Task")
Result = TypeVar("Result")


class Pool(Protocol):
    """Runs one function. A task is known by its number."""

    @property
    def size(self) -> int: ...

    def submit(self, number: int, task: Any) -> None: ...

    def collect(self) -> tuple[int, Any]:
        """Wait for any task to finish."""

    def close(self) -> None: ...


@dataclass(frozen=True)
class Workers:
    count: int | None = None  # by default every core
    scheduler: str | None = None

    def __post_init__(self) -> None:
        if self.count is None:
            return
        if isinstance(self.count, bool) or not hasattr(self.count, "__index__") or self.count < 1:
            raise InputError(
                f"the number of workers must be a whole number; got {self.count!r}",
                "Give 1 or more",
                "workers",
            )
        if self.scheduler is not None:
            raise InputError(
                "a cluster has its own workers", "Give either workers or a scheduler", "workers"
            )
        limits.WORKERS.check(self.count, "Ask for fewer", "workers")

    def map(
        self,
        function: Callable[[Context, Task], Result],
        context: Context,
        tasks: Iterable[Task],
        *,
        ordered: bool = False,
        threads: bool = False,
    ) -> Generator[tuple[Task, Result], None, None]:
        """Yield each task with `function(context, task)`, as they finish or, if asked, in order.

        Each worker gets its own copy of the context once, and may keep factorisations in it.
        Few tasks are under way at a time, so memory does not grow with their number. An error in
        a task is raised here. Close the generator to stop the workers early. With `threads`,
        local workers are threads that share the context: for functions that release the GIL.
        """
        waiting = enumerate(tasks)
        first = list(islice(waiting, self.count or cores()))
        if not first:
            return
        with closing(self._pool(function, context, len(first), threads)) as pool:
            open_tasks: dict[int, Task] = {}
            finished: dict[int, Result] = {}
            while True:
                room = max(2 * pool.size - len(open_tasks), 0)
                for number, task in first or islice(waiting, room):
                    open_tasks[number] = task
                    pool.submit(number, task)
                first = []
                if not open_tasks:
                    return
                number = next(iter(finished if finished and not ordered else open_tasks))
                if number in finished:
                    yield open_tasks.pop(number), finished.pop(number)
                else:
                    finished.update([pool.collect()])

    def _pool(self, function: Callable[..., Any], context: Any, size: int, threads: bool) -> Pool:
        if self.scheduler is not None:
            from lvtfem.parallel.cluster import ClusterPool

            return ClusterPool(function, context, self.scheduler)
        if size == 1:
            return _Serial(function if threads else partial(on_one_thread, function), context)
        if threads:
            return _Threads(function, context, size)
        from lvtfem.parallel.processes import ProcessPool

        return ProcessPool(function, context, size)


class _Serial:
    size = 1

    def __init__(self, function: Callable[..., Any], context: Any) -> None:
        self._function, self._context = function, context
        self._queue: list[tuple[int, Any]] = []

    def submit(self, number: int, task: Any) -> None:
        self._queue.append((number, task))

    def collect(self) -> tuple[int, Any]:
        number, task = self._queue.pop(0)
        return number, self._function(self._context, task)

    def close(self) -> None:
        self._queue.clear()


class _Threads:
    def __init__(self, function: Callable[..., Any], context: Any, size: int) -> None:
        self._function, self._context, self.size = function, context, size
        self._executor = futures.ThreadPoolExecutor(size)
        self._running: dict[futures.Future[Any], int] = {}

    def submit(self, number: int, task: Any) -> None:
        self._running[self._executor.submit(self._function, self._context, task)] = number

    def collect(self) -> tuple[int, Any]:
        future = next(futures.as_completed(self._running))
        return self._running.pop(future), future.result()

    def close(self) -> None:
        self._executor.shutdown(wait=False, cancel_futures=True)
