"""A function or a closure is known by what it returns at fixed places, years and states.

Its code would not do: that misses a changed file, cache or library, and sees changes that are none.
"""

from collections.abc import Callable, Iterator
from functools import partial
from numbers import Real
from types import SimpleNamespace
from typing import Any

import numpy as np

from lvtfem.arrays import Array
from lvtfem.case.formula.variables import place_variables
from lvtfem.case.objects.fingerprint import fingerprint_of_results
from lvtfem.case.objects.function import Function, as_numbers
from lvtfem.errors import InputError
from lvtfem.geometry.meshing.sizing import around
from lvtfem.geometry.shore import Shape
from lvtfem.geometry.triangles import scattered
from lvtfem.model.closure import Closure
from lvtfem.model.coefficients import with_values
from lvtfem.model.equations import Coefficients

_PLACES, _FEW_PLACES, _STATES = 30_000, 100, 4000
# All the places are tried in a few years, and a few in many. None is a round number, at which a
# function may jump.
_FEW_YEARS = 0.0, 3.183, 14.142, 47.124
_MANY_YEARS = np.concatenate([np.arange(0.0318, 100, 0.25), np.geomspace(100.318, 1e4, 100)])


def places_on(land: Shape, centres: Array) -> Array:
    """Points all over the land, and closer together at its centres."""
    import shapely

    low, high = np.reshape(land.bounds, (2, 2))
    count = int(_PLACES * min(np.prod(high - low) / land.area, 30))
    close = around(centres, float(np.sqrt(land.area / _PLACES)))[len(centres) :]
    points = np.vstack([low + scattered(count) * (high - low), close])
    shapely.prepare(land)
    return np.asarray(points[shapely.contains_xy(land, *points.T)])


def function_digest(function: Function, places: Array, centres: Array) -> str:
    calls = [(places, t) for t in _FEW_YEARS[: None if "t" in function.names else 1]]
    if "t" in function.names:
        # Other places each year, so that a small zone with a date of its own is met too.
        starts = _FEW_PLACES * np.arange(len(_MANY_YEARS)) % max(len(places) - _FEW_PLACES, 1)
        calls += [
            (places[i : i + _FEW_PLACES], t) for i, t in zip(starts, _MANY_YEARS, strict=True)
        ]

    def result(points: Array, t: float) -> Any:
        return function.returned(t=float(t), **place_variables(function.names, points, centres))

    found = [_tried(partial(result, *call)) for call in calls]
    if found[0] is None:  # as if it refuses a sliver of the shore, which no node lies on
        found += [_tried(partial(result, part, 0.0)) for part in np.array_split(places, 500)]
    return fingerprint_of_results(found)


def closure_digest(closure: Closure, count_nodes: Callable[[], int]) -> str:
    """A closure that holds nodal arrays can only be tried on as many states as there are nodes."""
    found = list(_equations(closure, _STATES))
    if any(values is None for values in found[:4]):
        try:
            found = list(_equations(closure, count_nodes()))
        except InputError:
            found = []
    return fingerprint_of_results(found if all(v is not None for v in found[:4]) else [])


def _equations(closure: Closure, count: int) -> Iterator[Array | None]:
    """Their results on states of everyday sizes, and then on those of any unit of money."""
    draws = iter(scattered(count, 64).T)
    sizes = dict.fromkeys(("A", "beta", "c_b", "I_0", "nu", "A_0", "built_today"), 0.9)
    sizes |= dict.fromkeys(set(Coefficients._fields) - set(sizes), 0.08) | {"K_max": 100.0}
    sizes |= {k: float(v or 1) if isinstance(v, Real) else 1.0 for k, v in closure.defaults.items()}
    V, K = next(draws), next(draws)
    values = {k: sizes[k] * (0.05 + next(draws, V)) for k in sorted(sizes)}
    numbers = dict.fromkeys(closure.settings, 2.5) | {"H_0": 1.5}
    given = with_values(Coefficients(*[np.nan] * 9), values | numbers)

    for spread, optional in ((2.5, {}), (2.5, dict.fromkeys(("c_K", "K_max", "g_max"))), (12, {})):
        state = 10 ** (spread * (2 * V - 1)), 10 ** (spread * (2 * K - 1))
        yield from _at_state(closure, given._replace(**optional), *state)


def _at_state(closure: Closure, c: Any, V: Array, K: Array) -> Iterator[Array | None]:
    def total(values: Any) -> float:
        return float(np.mean(values)) * 7.0

    def whole_city() -> list[float]:
        citywide.update(closure.citywide(c, V, K, total))
        return [0.0, *(citywide[name] for name in sorted(citywide))]

    citywide: dict[str, float] = {}
    of_city = _tried(whole_city)
    c = with_values(c, citywide)
    yield (R := _tried(lambda: closure.rent(c, K)))
    equations: list[Any] = [closure.land_gain, closure.profitability, closure.growth]
    yield from (_tried(partial(equation, c, V, K, R)) for equation in equations)
    yield of_city
    snapshot = SimpleNamespace(t=3.183, c=c, V=V, K=K, R=R, total=total)
    yield from (_tried(partial(i.compute, snapshot)) for i in closure.indicators if i.compute)


def _tried(compute: Callable[[], Any]) -> Array | None:
    try:
        with np.errstate(all="ignore"):
            values = as_numbers(compute())
    except Exception:  # the user's code may raise anything, here where no run would call it
        return None
    return None if values is None or not values.size else values.ravel()
