"""A Python function as a field. To the rest of the program it is a formula."""

import copy
import functools
import inspect
import math
import re
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from lvtfem.arrays import Array, Values
from lvtfem.case.formula import PLACE_AND_TIME, Formula
from lvtfem.case.formula.events import SEEN_BY_STEPS, brief_events
from lvtfem.case.objects.base import PythonObject
from lvtfem.case.objects.breaks import find_breaks
from lvtfem.errors import InputError, describe_failure
from lvtfem.geometry.triangles import scattered

# What NumPy says when an array meets `if x > 1` or `math.exp(x)`.
_NOT_FOR_ARRAYS = re.compile("truth value of an array|arrays can be converted to Python scalars")
_CHECKED, _CHECKED_IF_UNIFORM = 16, 20_000  # places, at which it is also called alone
_SCANNED_VALUES = 2e7  # the work allowed for the search for jumps in time


@dataclass
class _Manner:
    """What has been learnt of how a function must be called."""

    single: bool = False  # for each place alone
    whole: bool = False  # for all places together, since its values depend on all of them
    ambiguous: bool = False  # single, though on arrays it returned an array too
    confirmed: set[tuple[float, int]] = field(default_factory=set)  # years, and results' ranks


def _agree(values: Array, alone: dict[int, float]) -> bool:
    slack = 1e-9 * np.nan_to_num(np.abs(values), posinf=0).max()
    return bool(np.allclose(values, list(alone.values()), 1e-5, slack, equal_nan=True))


class Function(PythonObject, Formula):
    """It gets x, y and d as arrays, and t as a number. It is matched to them by parameter name."""

    def __init__(self, function: Callable[..., Any]) -> None:
        self._signature = _signature(function)
        self.names = frozenset(_variables(function, self._signature))
        name = getattr(function, "__name__", type(function).__name__).strip("<>")
        listed = ", ".join(p for p in self._signature.parameters if p in self.names)
        PythonObject.__init__(self, function, f"function {name}({listed})")
        self.text, self.fixed = str(self), {}
        self._switches: dict[tuple[float, ...], list[float]] = {}
        self._manner = _Manner()

    @property
    def warnings(self) -> list[str]:
        return [
            f"{self.key}: the {self.description} gives other values for an array of places than "
            "for each place alone, as when np.min of a list lacks axis=0. It is called for each "
            "place alone."
        ] * self._manner.ambiguous

    def __repr__(self) -> str:
        return str(self)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Function) and other.content == self.content

    def __hash__(self) -> int:
        return hash(self.description)

    def __reduce__(self) -> tuple[Any, ...]:
        return Function, (self.content,), vars(self) | {"_switches": {}}

    def given(self, **variables: Values) -> "Function":
        part = copy.copy(self)
        part.fixed, part.names = self.fixed | variables, self.names - variables.keys()
        return part

    def __call__(self, **variables: Values) -> Values:
        arguments = self.fixed | {name: variables[name] for name in self.names}
        try:
            result = self.returned(**variables)
        except Exception as error:
            year = f" in year {arguments['t']:.6g}" if np.ndim(arguments.get("t", [])) == 0 else ""
            cause = f"the {self.description} {describe_failure(error)}{year}"
            raise InputError(cause, "Correct the function", self.key) from error
        return self._numbers(result, np.broadcast_shapes(*map(np.shape, arguments.values())))

    def returned(self, **variables: Values) -> Any:
        """Its result at all the places, whether it was written for arrays or for single numbers."""
        arguments, manner = (
            self.fixed | {name: variables[name] for name in self.names},
            self._manner,
        )
        shape = np.broadcast_shapes(*map(np.shape, arguments.values()))
        with np.errstate(all="ignore"):
            if shape and manner.single:
                return self._one_by_one(arguments)
            try:
                # Copies, since `x -= 5` in the function must not move the mesh.
                result = self._apply(**{name: copy.copy(u) for name, u in arguments.items()})
            except Exception as error:
                if not shape or not (_NOT_FOR_ARRAYS.search(str(error)) or self._some(arguments)):
                    raise
                manner.single = True
                return self._one_by_one(arguments)
            return self._confirmed(result, arguments, shape) if math.prod(shape) > 1 else result

    def _confirmed(self, result: Any, arguments: dict[str, Values], shape: tuple[int, ...]) -> Any:
        """The result on arrays, unless single places show that it mixed them up.

        np.min([a, b]) is meant for one place, and on arrays gives the least of all. But
        x / np.max(x) is meant for arrays, and shows that by being the same at each place alone.
        """
        manner, values = self._manner, as_numbers(result)
        year = np.floor(np.max(arguments.get("t", 0.0)))
        if values is None or manner.whole or (year, values.ndim) in manner.confirmed:
            return result
        fits = values.shape in ((), shape)
        # One number for all places may hide a small zone, so it is checked more closely.
        count = _CHECKED if values.ndim else _CHECKED_IF_UNIFORM // (1 + 30 * ("t" in arguments))
        alone = self._some(arguments, count)
        if not alone or (fits and _agree(np.broadcast_to(values, shape).flat[list(alone)], alone)):
            if math.prod(shape) >= _CHECKED:
                manner.confirmed.add((year, values.ndim))
            return result
        if fits and values.ndim:
            everywhere = np.array(list(self._some(arguments, math.prod(shape)).values()))
            if len(np.unique(everywhere[np.isfinite(everywhere)])) < 2:
                manner.whole = math.prod(shape) >= _CHECKED
                return result
            manner.ambiguous = True
        manner.single = True
        return self._one_by_one(arguments)

    def _some(self, arguments: dict[str, Values], count: int = _CHECKED) -> dict[int, float]:
        """Its values at up to so many of the places alone, by their number, where it has any."""
        columns = dict(zip(arguments, np.broadcast_arrays(*arguments.values()), strict=True))
        size, found = next(iter(columns.values())).size, {}
        chosen = np.arange(size) if size <= count else (size * scattered(count, 1)).astype(int)
        for attempt, i in enumerate(chosen.ravel().tolist()):
            with suppress(Exception):  # such as x.max(), which a number lacks
                value = self._apply(**{name: float(u.flat[i]) for name, u in columns.items()})
                found[i] = float(np.ma.filled(value, np.nan).item())
            if attempt >= _CHECKED and not found:
                break
        return found

    def _one_by_one(self, arguments: dict[str, Values]) -> Any:
        return np.vectorize(self._apply, otypes=[object])(**arguments).tolist()

    def _apply(self, **arguments: Values) -> Any:
        parameters = self._signature.parameters.values()
        first = [arguments.pop(p.name, p.default) for p in parameters if not p.kind]
        return self.content(*first, **arguments)

    def _numbers(self, result: Any, shape: tuple[int, ...]) -> Values:
        values = as_numbers(result)
        if values is None:
            cause = f"the {self.description} returned {result!r:.60}"
            raise InputError(cause, "Return real numbers", self.key)
        if values.shape not in ((), shape):
            wanted = f"one number, or an array of shape {shape}" if shape else "one number"
            cause = f"the {self.description} returned an array of shape {values.shape}"
            raise InputError(cause, f"Return {wanted}", self.key)
        return np.broadcast_to(values, shape).copy() if shape else float(values)

    def switches(
        self, variable: str, start: float, end: float, step: float = SEEN_BY_STEPS
    ) -> list[float]:
        """As for a formula. The code cannot be read, so they are found by a scan."""
        if self.names != {variable} or not end > start:
            return []
        if (start, end, step) not in self._switches:
            size = np.size(self(**{variable: start}))
            # Unequal weights, so that a rise in one place does not hide a fall in another.
            weights = np.random.default_rng(0).uniform(0.5, 1.5, size)

            def total(at: float) -> float:
                return float(np.sum(weights * self(**{variable: at})))

            samples = int(np.clip(_SCANNED_VALUES / size, 400, 8000))
            found = find_breaks(total, start, end, samples)
            if len(found) < samples / 400:  # more is an edge that moves from node to node
                found += brief_events(np.vectorize(total), [start, *found, end], step)
            self._switches[start, end, step] = sorted(set(found))
        return self._switches[start, end, step]


def as_numbers(given: Any) -> Array | None:
    """A new array of floats, with NaN for masked values; None unless all are real numbers."""
    try:
        values = np.asanyarray(given)
        if values.dtype.kind == "O":
            values = np.array(values.tolist())
    except (TypeError, ValueError):
        return None
    if values.dtype.kind not in "biuf":
        return None
    return np.asarray(np.ma.filled(values.astype(float), np.nan))


def _signature(function: Callable[..., Any]) -> inspect.Signature:
    try:
        return inspect.signature(function.pyfunc if type(function) is np.vectorize else function)
    except (TypeError, ValueError):
        raise InputError(
            f"the parameters of {function!r:.60} have no names",
            "Wrap it, as in lambda x, y: f(x, y)",
        ) from None


def _variables(function: Callable[..., Any], signature: inspect.Signature) -> list[str]:
    bound = function.keywords if isinstance(function, functools.partial) else {}
    found: list[str] = []
    for name, parameter in signature.parameters.items():
        default = parameter.default
        if name in bound:
            continue
        if not re.fullmatch(PLACE_AND_TIME, name):
            variadic = parameter.kind in (parameter.VAR_POSITIONAL, parameter.VAR_KEYWORD)
            if default is parameter.empty and not (variadic and found):
                raise InputError(
                    f"the function has the parameter {name!r}, which is none of x, y, d and t",
                    "Name each parameter x, y, d or t, as in lambda x, y: 1 + x*y",
                )
        elif default is parameter.empty or default is None or np.array_equal(default, 0):
            found.append(name)
        else:
            # As in `lambda d, t=t: ...` inside a loop over tax rates.
            raise InputError(
                f"the function's parameter {name} has the default {default!r:.40}, but {name} "
                f"always stands for {'the year' if name == 't' else 'the place'}",
                "Remove the default, or give the parameter another name",
            )
    return found
