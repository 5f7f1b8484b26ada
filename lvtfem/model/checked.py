"""Checks around the equations and indicators that a user writes, so that a slip has a name."""

import functools
import keyword
import math
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from lvtfem.errors import InputError, describe_failure
from lvtfem.model.equations import Coefficients

_KEY = "closure"
_VAST = 1e50  # a state beyond this has run away, which is not the equation's fault


def is_built_in(function: Callable[..., Any]) -> bool:
    return str(getattr(function, "__module__", "")).startswith("lvtfem.model.")


def checked_equation(function: Any, built_in: Callable[..., Any]) -> Any:
    """`built_in` is the method that it overrides. It shows what is expected of the same input."""
    if hasattr(function, "is_checked"):
        return function

    @functools.wraps(function)
    def checked(self: Any, c: Coefficients, *given: Any, **named: Any) -> Any:
        title = f"{type(self).__name__}.{built_in.__name__}"
        state = [_read_only(values) for values in given]
        result = _called(title, function, self, c, *state, **named)
        if built_in.__name__ == "citywide":
            return _numbers(title, result, state)
        if named:  # a call by the user's own code, whose result is checked in its turn
            return result
        return _field(title, result, function, built_in, (self, c, *state))

    vars(checked)["is_checked"] = True
    return checked


def checked_indicator(name: str, compute: Any) -> Any:
    def checked(snapshot: Any) -> float:
        result = _called(f"the indicator {name!r}", compute, snapshot)
        if np.ndim(result) or np.asarray(result).dtype.kind not in "biuf":
            cause = f"the indicator {name!r} returned {_shown(result)}"
            raise InputError(cause, "Return one number, such as s.total(s.V)", _KEY)
        return float(result)

    if hasattr(compute, "is_checked"):
        return compute
    vars(checked).update(is_checked=True, __wrapped__=compute)
    return checked


def _called(title: str, function: Any, *arguments: Any, **named: Any) -> Any:
    try:
        return function(*arguments, **named)
    except InputError:
        raise
    except Exception as error:
        remedy = "Correct it"
        if "read-only" in str(error):
            remedy = "Leave the arguments unchanged: write V = V - 1, and not V -= 1"
        elif isinstance(error, AttributeError) and "Coefficients" in str(error):
            remedy = 'Declare a new coefficient in the class, as coefficients = {"name": 0.01}'
        elif "truth value" in str(error):
            remedy = "The arguments are arrays: use numpy.where in place of if"
        raise InputError(f"{title} {describe_failure(error)}", remedy, _KEY) from error


def _read_only(values: Any) -> Any:
    if isinstance(values, np.ndarray):
        values = values.view()
        values.flags.writeable = False
    return values


def _field(title: str, result: Any, function: Any, built_in: Any, arguments: Any) -> Any:
    values, state = np.asarray(result), arguments[2:]
    if values.dtype.kind not in "biuf":
        raise InputError(f"{title} returned {_shown(result)}", "Return an array of numbers", _KEY)
    shape = np.broadcast_shapes(*map(np.shape, state))
    if values.shape not in ((), shape):
        # The coefficients may be arrays where the state is one number.
        own = (np.shape(value) for value in arguments[1] if value is not None)
        if values.shape != (shape := np.broadcast_shapes(shape, *own)):
            remedy = f"Return a value for each place, in an array of shape {shape}"
            raise InputError(f"{title} returned {_shown(result)}", remedy, _KEY)
    # A copy, since the result may be a coefficient or an argument, and schemes work in place.
    values = np.array(np.broadcast_to(values, shape), dtype=float)
    if not np.isfinite(values).all():
        _refuse_unless_run_away(title, values, function, built_in, arguments)
    return values if shape else values[()]


def _refuse_unless_run_away(
    title: str, values: Any, function: Any, built_in: Any, arguments: Any
) -> None:
    """Schemes also try states that are impossible or vast, and deal with what those give."""
    state = [np.broadcast_to(each, values.shape) for each in arguments[2:]]
    with np.errstate(all="ignore"):
        wrong = ~np.isfinite(values) & np.isfinite(built_in(*arguments))
        wrong &= np.all([(each >= 0) & (each < _VAST) for each in state], axis=0)
    if not wrong.any():
        return
    try:
        with np.errstate(all="ignore", over="raise"):
            function(*arguments)
    except (FloatingPointError, InputError):
        return
    first = np.argmax(wrong)
    names = "K" if len(state) == 1 else "VKR"
    where = ", ".join(f"{n} = {each.flat[first]:.4g}" for n, each in zip(names, state, strict=True))
    cause = f"{title} returned {values.flat[first]:g} where {where}"
    raise InputError(cause, "Make it finite wherever V and K are zero or more", _KEY)


def _numbers(title: str, result: Any, state: list[Any]) -> dict[str, float]:
    try:
        numbers = {name: float(value) for name, value in result.items() if not np.ndim(value)}
    except (AttributeError, TypeError, ValueError):
        numbers = {"": math.nan}
    named = all(isinstance(name, str) and is_coefficient_name(name) for name in numbers)
    if not (isinstance(result, Mapping) and named and len(numbers) == len(result)):
        remedy = 'Return one number for each name, as in {"mean_K": total(K) / total(1)}'
        raise InputError(f"{title} returned {_shown(result)}", remedy, _KEY)
    usual = all(np.all((values >= 0) & (values < _VAST)) for values in state[:2])
    for name, value in numbers.items():
        # The built-in numbers are NaN until a calibration has found their coefficients.
        if usual and not math.isfinite(value) and name not in ("rent_level", "floor_space"):
            raise InputError(f"{title} returned {value:g} for {name!r}", "Make it finite", _KEY)
    return numbers


def is_coefficient_name(name: str) -> bool:
    taken = keyword.iskeyword(name) or name.startswith("_") or name == "select"
    return name.isidentifier() and not taken


def _shown(result: Any) -> str:
    if isinstance(result, np.ndarray) and result.dtype.kind in "biuf":
        return f"an array of shape {result.shape}"
    return f"{result!r:.60}"
