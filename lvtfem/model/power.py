"""A power that the compiler can vectorise.

A call to the C library's `pow` costs as much as the rest of a random step, and keeps the loop
around it scalar. `x ** Exponent(y)` is `power(x, y)`, in compiled code and for arrays, so the
equations need not know of it.
"""

import math
import operator
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numba.extending import overload, register_jitable

from lvtfem.arrays import Array
from lvtfem.compiled import Function, kernel, unless_broken

# Highest power first: log((1 + s)/(1 − s))/s in s² for |s| < 0.172, and exp(z) for |z| < 0.347.
LOG_SERIES = tuple(2.0 / n for n in range(19, 0, -2))
EXP_SERIES = tuple(1.0 / math.factorial(n) for n in range(13, -1, -1))
ROOT_HALF_BITS = int(np.float64(math.sqrt(0.5)).view(np.int64))
LOG_2 = math.log(2.0)
_OPTIONS = {"error_model": "numpy", "forceinline": True, "fastmath": {"contract"}}


def inlined(function: Function) -> Function:
    """Let compiled code call the function, as part of its own loops."""
    register_jitable(**_OPTIONS)(function)
    return function


class Exponent(NamedTuple):
    value: float

    def __rpow__(self, x: Any) -> Any:
        return unless_broken("the power", lambda: _powers(x, self.value), lambda: x**self.value)


Exponent.__array_ufunc__ = None  # type: ignore[attr-defined]  # so that arrays defer to __rpow__


@inlined
def power(x: float, y: float) -> float:
    """x**y for x ≥ 0 and y ≥ 0, within (4 + 2 |log x**y|) × 2.2e-16 of itself."""
    octaves = min(max(y * log2(x), -1022.0), 1023.0)
    whole = np.rint(octaves)
    scale = np.int64((np.int32(whole) + 1023) << 52).view(np.float64)
    result: float = scale * polynomial(EXP_SERIES, (octaves - whole) * LOG_2)
    return result if x > 0 or y == 0 else x


@inlined
def log2(x: float) -> float:
    bits = np.float64(x).view(np.int64)
    octave = (bits - ROOT_HALF_BITS) >> 52
    mantissa = np.int64(bits - (octave << 52)).view(np.float64)
    s = (mantissa - 1.0) / (mantissa + 1.0)
    return float(np.int32(octave) + s * polynomial(LOG_SERIES, s * s) * (1.0 / LOG_2))


@inlined
def polynomial(coefficients: tuple[float, ...], x: Any) -> Any:
    """Evaluate a polynomial with an even number of terms, as two independent chains."""
    odd, even = coefficients[0], coefficients[1]
    for n in range(2, len(coefficients), 2):
        odd, even = odd * (x * x) + coefficients[n], even * (x * x) + coefficients[n + 1]
    return odd * x + even


@kernel
def _powers(x: Array, y: float) -> Array:
    result = np.empty_like(x)
    for i in range(len(x)):
        result[i] = power(x[i], y)
    return result


def exponential(x: Array) -> Array:
    """e**x. Over a step x is small, and the series alone is several times as fast as NumPy."""
    if not -LOG_2 / 2 < x.min() <= x.max() < LOG_2 / 2:
        return np.exp(x)
    return unless_broken("the exponential", lambda: _series(x), lambda: np.exp(x))


@kernel
def _series(x: Array) -> Array:
    result = np.empty_like(x)
    for i in range(len(x)):
        result[i] = polynomial(EXP_SERIES, x[i])
    return result


def _raise(x: Any, y: Any) -> Callable[[Any, Any], float] | None:
    if getattr(y, "instance_class", None) is not Exponent:
        return None
    return lambda x, y: power(x, y.value)


overload(operator.pow, jit_options=_OPTIONS, strict=False)(_raise)
