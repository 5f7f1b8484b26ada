"""Numba kernels. Importing this costs about half a second, so do it only for large work."""

import logging
from collections.abc import Callable
from contextlib import suppress
from typing import Any, TypeVar, cast

import numba
from numba.core.caching import FunctionCache

Function = TypeVar("Function", bound=Callable[..., Any])
Result = TypeVar("Result")

_broken: set[str] = set()


class _OptionalCache(FunctionCache):  # type: ignore[misc]
    """The cache only saves time, so a full disk or a damaged entry must not stop a job."""

    def load_overload(self, *arguments: Any) -> Any:
        with suppress(Exception):
            return super().load_overload(*arguments)
        return None

    def save_overload(self, *arguments: Any) -> None:
        with suppress(Exception):
            super().save_overload(*arguments)


def kernel(function: Function, **options: Any) -> Function:
    """Compile for one thread, without the GIL; cache on disk where some folder can be written."""
    compiled = numba.njit(nogil=True, error_model="numpy", **options)(function)
    with suppress(RuntimeError):  # no folder can be written
        compiled._cache = _OptionalCache(function)  # what cache=True does, with Numba's own class
    return cast(Function, compiled)


def vectorised(function: Function) -> Function:
    """A kernel whose sums may be taken in any order."""
    return kernel(function, fastmath={"reassoc", "contract"})


def inlined(function: Function) -> Function:
    """A kernel that is copied into its callers, so that passing it arrays costs nothing."""
    return kernel(function, forceinline=True)


def unless_broken(
    name: str, attempt: Callable[[], Result], fallback: Callable[[], Result]
) -> Result:
    """Kernels that work on the bits of numbers may not compile under a later Numba."""
    if name not in _broken:
        try:
            return attempt()
        except numba.core.errors.NumbaError:
            _broken.add(name)
            logging.getLogger("lvtfem").warning(
                f"Numba {numba.__version__} cannot compile {name}, so the slower NumPy is used."
            )
    return fallback()
