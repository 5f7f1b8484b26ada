"""What is wrong with a case file, in words that name the key and the remedy."""

import typing
from collections.abc import Collection, Iterator, Mapping, Sequence
from typing import Any

import numpy as np
from pydantic import TypeAdapter

from lvtfem.case import ranges
from lvtfem.case.formula import Formula
from lvtfem.case.schema import Case
from lvtfem.case.schema.base import CaseTable, NumberOrFormula
from lvtfem.case.schema.core import Model
from lvtfem.case.schema.market import closure_of
from lvtfem.errors import InputError
from lvtfem.spelling import match_key, nearest

_BOUNDS = {"gt": "above", "ge": "of at least", "lt": "below", "le": "of at most"}


def explain(error: Mapping[str, Any]) -> InputError:
    """Turn one of pydantic's errors into a message that names the key and the remedy."""
    path, table = _followed(error["loc"])
    key, context = ".".join(path), error.get("ctx", {})
    if isinstance(raised := context.get("error"), InputError):
        return InputError(raised.cause, raised.remedy, raised.key or key or None)
    if error["type"] == "extra_forbidden":
        return InputError("there is no such key", _suggestion(path[-1], table), key)
    if error["type"] == "missing":
        return _missing(key, table)
    given = f"{error['input']!r:.60} is not allowed"
    for bound, words in _BOUNDS.items():
        if bound in context:
            return InputError(given, f"Give a value {words} {context[bound]:g}", key)
    if error["type"] == "model_type":
        return InputError(given, f"Make it a table: [{key}] on a line, and its keys below", key)
    if error["type"] in ("tuple_type", "list_type"):
        return InputError(given, "Give a list in square brackets", key)
    return InputError(given, str(error["msg"]).replace("Input should be", "Give"), key)


def unknown_coefficient(name: str, own: Collection[str]) -> InputError:
    """`own` are the coefficients that the closure adds to [model]."""
    near = nearest(name, own)
    remedy = f"Did you mean {near}?" if near else _suggestion(name, Model)
    return InputError("there is no such key", remedy, f"model.{name}")


def in_fields(
    tables: Mapping[str, Any], needs: Collection[str], known: Sequence[InputError]
) -> list[InputError]:
    """Keys that are missing or out of range. It reads the raw tables, which may have errors."""
    given = {match_key(str(name), Case.model_fields): table for name, table in tables.items()}
    suggested = " ".join(error.remedy for error in known)
    required, errors = _required(given), []
    for name in ("model", "initial", "weights", "time"):
        schema = inner_table(Case, name)
        if schema is None or not isinstance(table := given.get(name, {}), dict):
            continue
        values = {match_key(str(k), schema.model_fields): v for k, v in table.items()}
        for key in required.get(name, ()) if name in needs else ():
            misspelt = any(f"mean {word}?" in suggested for word in (key, name, f"{name}.{key}"))
            if values.get(key) is None and not misspelt:
                errors.append(_missing(f"{name}.{key}", schema))
        for key in values.keys() & schema.model_fields if name != "time" else ():
            errors += _out_of_range(f"{name}.{key}", values[key])
    return sorted(errors, key=lambda error: str(error.key))


def _required(tables: Mapping[str, Any]) -> dict[str, Sequence[str]]:
    """By table. They depend on the closure, and on whether a roll gives some of them."""
    try:
        closure = closure_of(tables.get("closure", "paper"))
    except InputError:  # which the schema reports
        return {"time": ("end",)}
    if tables.get("data") is None:
        return {"model": closure.required, "initial": ("V", "K"), "time": ("end",)}
    return {"model": [k for k in closure.required if k not in closure.inferred], "time": ("end",)}


_NUMBER_OR_FORMULA: TypeAdapter[Any] = TypeAdapter(NumberOrFormula)


def _out_of_range(key: str, given: Any) -> Iterator[InputError]:
    try:
        value = _NUMBER_OR_FORMULA.validate_python(given)
    except ValueError:
        return  # a file, or an error that the schema reports
    allowed = ranges.allowed(key)
    if isinstance(value, Formula):
        if "t" in value.names and key in ranges.TIMELESS:
            yield InputError("this field cannot change in time", "Remove t from the formula", key)
    elif not allowed.holds(np.float64(value)):
        yield InputError(f"{value:g} is out of range", f"Make it {allowed.words}", key)


def _missing(key: str, table: type[CaseTable]) -> InputError:
    if key == "model.tau":
        remedy = "Add today's tax rate on land, such as 0.01, and with a roll model.tau_K"
        return InputError("this is missing", f"{remedy} for buildings", key)
    field = table.model_fields.get(key.rpartition(".")[2])
    if field is None or not field.description:
        return InputError("this is missing", f"Add [{key}]", key)
    return InputError("this is missing", f"Add it: {field.description}", key)


def _suggestion(typed: str, table: type[CaseTable]) -> str:
    homes = [
        f"{name}.{match_key(typed, inner.model_fields)}"
        for name in Case.model_fields
        if (inner := inner_table(Case, name))
        and match_key(typed, inner.model_fields) in inner.model_fields
    ]
    near = nearest(typed, table.model_fields)
    if homes or near:
        return f"Did you mean {homes[0] if homes else near}?"
    return f"Use one of {', '.join(table.model_fields)}"


def _followed(location: Sequence[str | int]) -> tuple[list[str], type[CaseTable]]:
    """The keys in a location, without pydantic's names for types, and the last one's table."""
    path: list[str] = []
    table: type[CaseTable] = Case
    for part in location:
        inner = inner_table(table, path[-1]) if path else Case
        if isinstance(part, str) and inner and (part in inner.model_fields or part == location[-1]):
            path.append(part)
            table = inner
    return path, table


def inner_table(table: type[CaseTable], key: str) -> type[CaseTable] | None:
    """The kind of table that a key may hold."""
    pending = [table.model_fields[key].annotation] if key in table.model_fields else []
    while pending:
        kind = pending.pop()
        if isinstance(kind, type) and issubclass(kind, CaseTable):
            return kind
        pending += typing.get_args(kind)
    return None
