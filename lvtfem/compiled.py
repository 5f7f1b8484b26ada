"""Numba kernels. Importing this costs about half a second, so do it only for large work."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba

Function = TypeVar("Function", bound=Callable[..., Any])


def kernel(function: Function, **options: Any) -> Function:
    """Compile for one thread, without the GIL; cache on disk where some folder can be written."""
    options |= {"nogil": True, "error_model": "numpy"}
    try:
        return cast(Function, numba.njit(cache=True, **options)(function))
    except RuntimeError:
        return cast(Function, numba.njit(**options)(function))


def vectorised(function: Function) -> Function:
    """A kernel whose sums may be taken in any order."""
    return kernel(function, fastmath={"reassoc", "contract"})


def lean(function: Function) -> Function:
    """A kernel that allocates nothing, and so need not count references to its arrays."""
    return kernel(function, forceinline=True, _nrt=False)
