"""What the tables of a case file are made of."""

import math
import os
import re
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any

import pydantic
from pydantic import BeforeValidator, PlainSerializer, PlainValidator, ValidationInfo

from lvtfem.case.formula import Formula
from lvtfem.case.objects.base import PythonObject
from lvtfem.case.objects.data import DataObject, data_object
from lvtfem.case.objects.function import Function
from lvtfem.case.objects.nodal import NodalArray
from lvtfem.errors import InputError
from lvtfem.spelling import match_key, nearest


def key(default: Any = ..., description: str = "", **bounds: Any) -> Any:
    """Declare a key. The description, with its unit, goes into the case-file reference."""
    return pydantic.Field(default, description=description, **bounds)


class CaseTable(pydantic.BaseModel):
    """A table of the case file. A validator may raise InputError; the loader adds the key."""

    model_config = pydantic.ConfigDict(frozen=True, extra="forbid", defer_build=True)

    @pydantic.model_validator(mode="before")
    @classmethod
    def _match_keys(cls, given: Any) -> Any:
        if not isinstance(given, dict):
            return given
        matched: dict[str, Any] = {}
        for typed, value in given.items():
            name = match_key(str(typed), cls.model_fields)
            if name in matched:
                raise InputError(f"{name} is given twice", f"Remove {typed!r} or the other")
            matched[name] = value
        return matched


def _number(given: Any) -> float:
    """A finite number, perhaps typed as text: "0.02", "2%" or "1/12"."""
    value = given
    if isinstance(given, str):
        if re.fullmatch(r"\s*-?\d+,\d+\s*%?\s*", given):
            raise InputError(f"{given!r} has a comma", "Write numbers as 0.02 or 1200")
        try:
            value = Formula(given, variables="(?!)")()
        except InputError:
            value = None
    try:
        number = math.nan if isinstance(value, bool) else float(value)
    except (TypeError, OverflowError):
        number = math.nan
    if not math.isfinite(number):
        raise InputError(f"{given!r:.60} is not a finite number", "Give one such as 0.02")
    return number


def _count(given: Any) -> int:
    number = _number(given)
    if number != round(number):
        raise InputError(f"{given!r} is not a whole number", "Give one such as 2")
    return given if isinstance(given, int) else round(number)


def _pair(given: Any) -> Any:
    if hasattr(given, "tolist"):
        given = given.tolist()
    if not isinstance(given, list | tuple) or len(given) != 2:
        raise InputError(
            f"{given!r:.60} is not a pair", "Write a pair as [1, 2] and a list as [[1, 2], [3, 4]]"
        )
    return given


def _file(given: Any, info: ValidationInfo) -> Path | DataObject:
    if isinstance(given, os.PathLike):
        given = Path(given)
    elif not isinstance(given, str) and (found := data_object(given)):
        return found
    if not isinstance(given, str | Path) or not str(given).strip() or "\0" in str(given):
        raise InputError(f"{given!r:.60} is not a path", 'Give one in quotes, as "city.geojson"')
    text = str(given).strip().replace("\\", "/")
    if re.match(r"[a-zA-Z][\w+.-]+:/|/vsi|//", text):
        raise InputError(f"{text!r} is not a local file", "Download it and give its path")
    folder = Path((info.context or {}).get("folder", "."))
    try:
        path = (folder / Path(text).expanduser()).resolve()
        if path.is_file() or path.is_dir():
            return path
        others = [other.name for other in path.parent.iterdir()] if path.parent.is_dir() else []
    except (OSError, RuntimeError) as error:
        raise InputError(f"{text!r:.200} cannot be read: {error}", "Check the path") from None
    near = nearest(path.name, others)
    remedy = f"Did you mean {near!r}?" if near else "Give the path from the case file's folder"
    raise InputError(f"there is no file {path}", remedy)


Number = Annotated[float, BeforeValidator(_number)]
Count = Annotated[int, BeforeValidator(_count)]
Pair = Annotated[tuple[Number, Number], BeforeValidator(_pair)]
CountPair = Annotated[tuple[Count, Count], BeforeValidator(_pair)]
FilePath = Annotated[
    Path | DataObject,
    PlainValidator(_file),
    PlainSerializer(lambda file, info: str(file) if info.mode == "json" else file),
]


class FileField(CaseTable):
    """A field read from a polygon layer, a table of points or a GeoTIFF."""

    file: FilePath = key(..., "A polygon layer, a table of points or a GeoTIFF.")
    column: str | None = key(None, "The column that holds the values.")
    default: Number | None = key(None, "The value where the file has none.")
    layer: str | None = key(None, "The layer, in a file with several.")
    crs: str | None = key(None, "The coordinate system, where the file states none.")


@dataclass(frozen=True)
class RollField:
    """A value for each record of the roll: a column, or a formula over columns."""

    roll: str


def _from_roll(given: Any) -> RollField | None:
    """What `{ roll = "FORMULA" }` says, if it is that."""
    if not (isinstance(given, dict) and "roll" in [match_key(str(k), ["roll"]) for k in given]):
        return given if isinstance(given, RollField) else None
    text = next(iter(given.values()))
    if len(given) > 1 or type(text) not in (str, int, float) or not str(text).strip():
        raise InputError(f"{given!r:.60} is not allowed", 'Write { roll = "a column or formula" }')
    return RollField(str(text))


def _number_or_roll(given: Any) -> float | RollField:
    if isinstance(given, str) and re.search(r"[^\d\s,.%-]", given):
        with suppress(InputError):
            return _number(given)
        return RollField(given)
    return _from_roll(given) or _number(given)


def _number_or_formula(given: Any) -> float | Formula:
    if callable(given) and not isinstance(given, Formula):
        given = Function(given)
    if isinstance(given, Function):
        return given
    if isinstance(given, str) and not re.fullmatch(r"[\d\s,%-]+", given):
        given = Formula(given)
    if isinstance(given, Formula):
        return given if given.names else _number(given.text)
    return _number(given)


def _is_array(given: Any) -> bool:
    if isinstance(given, list | tuple):
        return len(given) >= 3  # the nodes of the smallest mesh
    return hasattr(given, "__array__") and getattr(given, "shape", None) != ()


def _field(given: Any, info: ValidationInfo) -> float | Formula | FileField | NodalArray:
    if isinstance(given, NodalArray):
        return given
    if _is_array(given):
        return NodalArray(given)
    if _from_roll(given):
        raise InputError(
            "only a tax rate can differ from record to record",
            'Give a number, a formula of place, or { file = "...", column = "..." }',
        )
    if isinstance(given, dict | FileField):
        return FileField.model_validate(given, context=info.context)
    return _number_or_formula(given)


def _tax_rate(given: Any, info: ValidationInfo) -> Any:
    try:
        return _from_roll(given) or _field(given, info)
    except InputError as error:
        if isinstance(given, str) and error.cause.startswith(("unknown name", "unexpected '`")):
            error.remedy = error.remedy.removesuffix(".") + "." * (error.remedy[-1] != "?")
            error.remedy += ' For the columns of a roll, write { roll = "FORMULA" }'
        raise


def _as_typed(value: Any, info: pydantic.SerializationInfo) -> Any:
    if isinstance(value, PythonObject):
        return str(value) if info.mode == "json" else value
    if isinstance(value, FileField):
        return value.model_dump(mode=info.mode, exclude_none=True)
    if isinstance(value, RollField):
        return {"roll": value.roll}
    return value.text if isinstance(value, Formula) else value


NumberOrFormula = Annotated[
    float | Formula, PlainValidator(_number_or_formula), PlainSerializer(_as_typed)
]
Field = Annotated[
    float | Formula | FileField | NodalArray, PlainValidator(_field), PlainSerializer(_as_typed)
]
TaxRate = Annotated[
    float | Formula | FileField | NodalArray | RollField,
    PlainValidator(_tax_rate),
    PlainSerializer(_as_typed),
]
# A number, or a formula over the roll's columns, with or without { roll = ... } round it.
PerRecord = Annotated[
    float | RollField, PlainValidator(_number_or_roll), PlainSerializer(_as_typed)
]


def _not_a_percentage(given: Any) -> Any:
    if isinstance(given, str) and re.fullmatch(r"[\d\s.]+%\s*", given):
        raise InputError(
            f"{given!r} is used as money", f'Multiply it by an amount, as in "{given} * LAND"'
        )
    return given


Money = Annotated[PerRecord, BeforeValidator(_not_a_percentage)]
