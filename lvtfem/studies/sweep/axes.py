"""The values that a sweep gives its keys."""

import itertools
import json
import math
import os
import re
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from fractions import Fraction
from typing import Any, TypeAlias

import numpy as np
from pydantic import TypeAdapter

from lvtfem import limits
from lvtfem.case.schema.base import Number
from lvtfem.case.text import parse_value
from lvtfem.errors import InputError, blame

Point: TypeAlias = tuple[Any, ...]  # a value for each key

_NUMBER: TypeAdapter[float] = TypeAdapter(Number)
_PIECE = re.compile(r"""  "(?:\\.|[^"\\])*"  |  '[^']*'  |  .  """, re.VERBOSE | re.DOTALL)
_LONGEST_LIST = 16  # a longer one is taken for nodal values, and is not written out
_FORMS = "Write it as 0:0.05:11 (start, stop, count) or as 0.01,0.02,0.04"


class NamedObject(str):
    """A function, an array or a closure, under the name that the table shows, as "lambda #2"."""

    content: Any


@dataclass(frozen=True)
class Axis:
    key: str
    values: Sequence[Any]  # plain data, as JSON holds it
    span: bool = False  # the values are the two ends of a range

    @property
    def numeric(self) -> bool:
        return all(type(value) in (int, float) for value in self.values)


def read_axes(vary: Mapping[str, Any]) -> list[Axis]:
    """Each key's values, given as text such as "0:0.05:11" or as a sequence."""
    if not isinstance(vary, Mapping) or not vary:
        raise InputError("no key is varied", "Name one, as in model.tau=0:0.05:11", "vary")
    axes = []
    for key, given in vary.items():
        with blame(str(key)):
            values, span = _from_text(given) if isinstance(given, str) else (_listed(given), False)
        axes.append(Axis(str(key).strip(), values, span))
    return axes


def grid(axes: Sequence[Axis]) -> list[Point]:
    """Every combination, with the last key changing fastest."""
    for axis in axes:
        if axis.span:
            raise InputError("a grid needs to know how many values to take", _FORMS, axis.key)
    count = math.prod(float(len(axis.values)) for axis in axes)
    limits.RUNS.check(count, "Take fewer values", "vary")
    return list(itertools.product(*(axis.values for axis in axes)))


def evenly(start: float, stop: float, count: int) -> list[float]:
    """In exact arithmetic, so that the value is the 0.03 that a user would type."""
    first, last = Fraction(repr(start)), Fraction(repr(stop))
    values = [first + (last - first) * k / max(count - 1, 1) for k in range(count)]
    whole = type(start) is type(stop) is int and all(value.denominator == 1 for value in values)
    return [int(value) if whole else float(value) for value in values]


def as_number(given: Any) -> float:
    """A finite number, perhaps typed as "2%" or "1/12"."""
    try:
        return _NUMBER.validate_python(given)
    except ValueError:
        raise InputError(f"{given!r:.60} is not a finite number", "Give one such as 0.02") from None


def label(value: Any) -> str:
    """The same text for the same value or point."""
    return json.dumps(value, ensure_ascii=False, sort_keys=True)


def _from_text(text: str) -> tuple[list[Any], bool]:
    items = list(_split(text, ","))
    parts = list(_split(text, ":")) if len(items) == 1 else []
    if "" in items or "" in parts:
        raise InputError(f"{text!r:.60} lacks a value", _FORMS)
    if len(parts) > 1 and type(_value(parts[0])) in (int, float):
        return _range(text, [_value(part) for part in parts])
    for item in items:
        if re.fullmatch(r"0\d+(:.*)?|.*:.*:.*", item) and re.fullmatch(r"[-\d.:%\s]+", item):
            raise InputError(f"{text!r:.60} has a decimal comma, or a range in a list", _FORMS)
    return _listed([_value(item) for item in items]), False


def _range(text: str, parts: list[Any]) -> tuple[list[Any], bool]:
    if len(parts) > 3 or not all(type(part) in (int, float) for part in _listed(parts)):
        raise InputError(f"{text!r:.60} is not a range of numbers", _FORMS)
    if len(parts) == 2:
        return parts, True
    start, stop, count = parts
    if count != round(count) or count < (1 if start == stop else 2):
        raise InputError(
            f"the count is {count:g}", "Give the number of values, 2 or more, and not the step"
        )
    limits.RUNS.check(count, "Take fewer values")
    return evenly(start, stop, round(count)), False


def _split(text: str, separator: str) -> Iterator[str]:
    """At the separators that are outside all brackets and quotes."""
    depth, item = 0, ""
    for piece in _PIECE.findall(text):
        depth += (piece in "([{") - (piece in ")]}")
        if piece == separator and not depth:
            yield item.strip()
            item = ""
        else:
            item += piece
    yield item.strip()


def _value(text: str) -> Any:
    value = parse_value(text)
    if not isinstance(value, str | int | float | list | dict):
        return text  # TOML took it for a date or a time
    if value == text:
        with suppress(InputError):
            return as_number(text)
    return value


def _listed(given: Any) -> list[Any]:
    if hasattr(given, "tolist"):
        given = list(np.asarray(given)) if np.ndim(given) > 1 else given.tolist()
    if isinstance(given, Sequence) and given:
        limits.RUNS.check(len(given), "Take fewer values")
        with suppress(TypeError, ValueError):
            return [_plain(value, number) for number, value in enumerate(given, 1)]
    raise InputError(f"{given!r:.60} is not a list of finite values", _FORMS)


def _plain(value: Any, number: int) -> Any:
    """As JSON holds it, with a name in place of each Python object."""
    if isinstance(value, np.ndarray | np.generic) and value.size <= _LONGEST_LIST:
        value = value.tolist()
    if isinstance(value, Mapping):
        return {str(key): _plain(item, number) for key, item in value.items()}
    if isinstance(value, list | tuple) and (len(value) <= _LONGEST_LIST or np.ndim(value[0])):
        return [_plain(item, number) for item in value]
    if isinstance(value, str | int | float | os.PathLike | None):
        return json.loads(json.dumps(value, allow_nan=False, default=os.fspath))
    name = str(getattr(value, "__name__", type(value).__name__)).strip("<>")
    named = NamedObject(f"{name} #{number}")
    named.content = value
    return named


def unnamed(value: Any) -> Any:
    """The value as the user gave it."""
    if isinstance(value, dict):
        return {key: unnamed(item) for key, item in value.items()}
    if isinstance(value, list):
        return [unnamed(item) for item in value]
    return value.content if isinstance(value, NamedObject) else value


def named_objects(value: Any) -> Iterator[NamedObject]:
    if isinstance(value, NamedObject):
        yield value
    elif isinstance(value, dict | list):
        for item in value.values() if isinstance(value, dict) else value:
            yield from named_objects(item)
