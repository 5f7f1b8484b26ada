"""Coefficients that carry a closure's own values beside the paper's."""

from collections import namedtuple
from collections.abc import Mapping
from functools import cache
from typing import Any, cast

from typing_extensions import TypeVar

from lvtfem.arrays import Values
from lvtfem.model.equations import Coefficients

C = TypeVar("C", bound=Coefficients, default=Any)  # those that one closure reads


def with_values(c: C, values: Mapping[str, Values]) -> C:
    """The coefficients with these values. A new name becomes an attribute, like any other."""
    if not values:
        return c
    everything = c._asdict() | dict(values)
    return cast(C, _rebuilt(tuple(everything), tuple(everything.values())))


def _rebuilt(names: tuple[str, ...], values: tuple[Values, ...]) -> Any:
    return _record(names)._make(values)


@cache
def _record(names: tuple[str, ...]) -> Any:
    if names == Coefficients._fields:
        return Coefficients
    methods = {
        "select": Coefficients.select,
        # Another process does not know this class, and makes its own from the names.
        "__reduce__": lambda self: (_rebuilt, (names, tuple(self))),
    }
    return type("Coefficients", (namedtuple("Coefficients", names),), methods)
