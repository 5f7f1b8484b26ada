"""How many cores there are, and keeping a task to one of them."""

from collections.abc import Callable
from typing import Any, TypeVar

from lvtfem.threads import one_thread

Result = TypeVar("Result")


def cores() -> int:
    """The cores that this process may use, within its container's or batch job's share."""
    import loky

    return int(loky.cpu_count())


def on_one_thread(function: Callable[..., Result], *arguments: Any) -> Result:
    """Call the function with one thread, so that workers neither compete nor round differently."""
    from threadpoolctl import threadpool_limits

    with threadpool_limits(1), one_thread():
        return function(*arguments)
