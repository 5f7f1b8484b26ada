"""The table that names an assessor's roll and says how to read it."""

import codecs
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, BeforeValidator, PlainValidator, model_validator

from lvtfem.case.schema.base import CaseTable, FilePath, Money, Number, PerRecord, key
from lvtfem.errors import InputError


def _text(given: Any) -> Any:
    """Accept a whole number as a name, since users often type 2024 without quotes."""
    return str(given) if type(given) is int else given


def lower_case(given: Any) -> Any:
    return (
        given.strip().lower().replace("-", "_").replace(" ", "_") if type(given) is str else given
    )


Name = Annotated[str, BeforeValidator(_text)]
AreaUnit = Annotated[Literal["m2", "ft2", "ha", "acre", "km2"], BeforeValidator(lower_case)]


def listed(given: Any) -> Any:
    """A list of one is as often typed without its brackets."""
    return [given] if isinstance(given, str | int | dict) else given


def _formula(given: Any) -> Any:
    if isinstance(given, dict) and list(given) == ["roll"]:
        given = given["roll"]
    given = int(given) if type(given) is bool else given
    return str(given) if type(given) in (int, float) else given


def _named_columns(given: Any) -> dict[str, str | dict[str, str]]:
    def formula(name: str, text: Any) -> str:
        text = str(text).lower() if type(text) is bool else _formula(text)
        if not (isinstance(text, str) and text.strip() and name.strip()):
            raise InputError(
                f"the column {name!r} is neither a formula nor a table of labels",
                """Write name = "LAND + BLDG", or name = { homes = "USE < 200", other = true }""",
            )
        return text

    if not isinstance(given, dict):
        raise InputError("this is not a table", 'Write name = "FORMULA" under [data.columns]')
    return {
        str(name): {str(label): formula(str(name), test) for label, test in own.items()}
        if isinstance(own, dict) and own and list(own) != ["roll"]
        else formula(str(name), own)
        for name, own in given.items()
    }


def known_encoding(name: str) -> str:
    try:
        b"\0\0\0\0".decode(name)
    except (LookupError, ValueError):
        raise InputError(f"{name!r} is not a known encoding", 'Give one such as "cp1252"') from None
    return codecs.lookup(name).name


# A column's name, or a formula over columns.
OverColumns = Annotated[str, BeforeValidator(_formula)]
Names = Annotated[tuple[Name, ...], BeforeValidator(listed)]
Encoding = Annotated[Name, AfterValidator(known_encoding)]
Repeats = Annotated[Literal["first", "last", "sum"], BeforeValidator(lower_case)]
OwnRepeats = Annotated[Literal["first", "last", "sum", "keep"], BeforeValidator(lower_case)]
# By its name, a formula; or labels, each with its test.
NamedColumns = Annotated[dict[str, str | dict[str, str]], PlainValidator(_named_columns)]


class Join(CaseTable):
    file: FilePath = key(..., "A table or GIS layer whose columns are added to the roll.")
    on: Name | None = key(None, "The roll's column that `key` matches; by default `data.id`.")
    repeats: Repeats | None = key(None, "Where a key repeats: `first`, `last` or `sum`.")
    layer: Name | None = key(None, "The layer or worksheet, in a file with several.")
    crs: Name | None = key(None, "The coordinate system, where the file states none.")
    encoding: Encoding | None = key(None, "Code page of its text.")
    decimal: Literal[".", ","] | None = key(None, "Decimal mark; by default the roll's.")
    # This comes last, since from here on it hides the function of the same name.
    key: Name | None = key(None, "The file's column of ids. Without it, the join is by place.")


class Data(CaseTable):
    file: FilePath = key(..., "The roll: CSV, TSV, a workbook, Parquet or a GIS layer.")
    id: Name | None = key(None, "Column of parcel numbers.")
    repeats: OwnRepeats | None = key(
        None,
        "Where an id repeats: take the `first` or `last` row, `sum` the amounts, or `keep` each "
        "row as a bill of its own.",
    )
    join: Annotated[tuple[Join, ...], BeforeValidator(listed)] = key(
        (), "Other tables to add to the roll, each under `[[data.join]]`."
    )
    columns: NamedColumns = key(
        {}, "Columns of your own, under `[data.columns]`: formulas, or tables of labels."
    )
    land: OverColumns = key(..., "Column of land values, or a formula over columns.")
    building: OverColumns | None = key(None, "Building values. Only `bills` can do without them.")
    total: OverColumns | None = key(None, "Land plus building values, in place of `building`.")
    exempt: OverColumns | None = key(None, "Yes or no: whether a record is exempt today.")
    exempt_amount: OverColumns | None = key(None, "The part of the total value that is exempt.")
    exempt_from: Annotated[Literal["pro_rata", "building", "land"], BeforeValidator(lower_case)] = (
        key("pro_rata", "What `exempt_amount` comes off first: `pro_rata`, `building` or `land`.")
    )
    charge: Money = key(0.0, "A fixed sum in today's bill of each record that is not exempt.")
    minimum: Money = key(0.0, "The least bill of such a record today, before its credit.")
    credit: OverColumns | None = key(None, "Money off today's bill.")
    bill: OverColumns | None = key(None, "Today's real bills, to check the computed ones against.")
    exempt_records: Annotated[Literal["blend", "leave_out"], BeforeValidator(lower_case)] = key(
        "blend",
        "Whether records that neither run taxes `blend` with their neighbours in the years after "
        "day one, or are left out of them (`leave_out`).",
    )
    no_land: Annotated[Literal["keep", "hold", "impute"], BeforeValidator(lower_case)] = key(
        "keep",
        "Records with a building and no land: `keep` them as they are, `hold` their bills, or "
        "`impute` their neighbours' land share.",
    )
    assessment_ratio: PerRecord = key(
        1.0, "The roll's values over the market's: a number, or a formula over columns."
    )
    equity: Names = key((), "Numeric columns by whose fifths the results are given.")
    area: OverColumns | None = key(None, "Lot areas, over which large lots are spread.")
    area_unit: AreaUnit | None = key(
        None, "`m2`, `ft2`, `ha`, `acre` or `km2`; by default what the heading says, else `m2`."
    )
    group: Name | None = key(None, "Column by which winners and losers are grouped.")
    label: Name | None = key(
        None, "Column, such as the address, that the report's map **publishes** and searches."
    )
    x: Name | None = key(None, "Column of longitudes or eastings; by default found by name.")
    y: Name | None = key(None, "Column of latitudes or northings; by default found by name.")
    district: Name | None = key(
        None, "Column of district names, which places records that have no coordinates."
    )
    crs: Name | None = key(None, "Coordinate system of the roll, unless longitude and latitude.")
    layer: Name | None = key(None, "The layer or worksheet, in a file with several.")
    encoding: Encoding | None = key(None, 'Code page of its text, such as `"cp1250"`.')
    decimal: Literal[".", ","] | None = key(
        None, "Decimal mark, where the file leaves it in doubt."
    )
    snap: Number = key(0.5, "Records up to this far outside the city, km, count as inside.", ge=0)
    smoothing: Number = key(0.12, "Length over which lots are blended, km.", gt=0)
    cost_share: Number = key(
        0.5, "Share of the convex cost in land value plus building cost today.", ge=0, lt=1
    )

    @model_validator(mode="after")
    def _complete(self) -> Self:
        if self.building is not None and self.total is not None:
            raise InputError(
                "the building value is given twice",
                "Give either data.building or data.total",
                "data.building",
            )
        if self.repeats and not self.id:
            raise InputError("repeats are found by their id", "Add data.id", "data.repeats")
        for join in self.join:
            if join.key and not (join.on or self.id):
                cause = f"no column of the roll is named to match {join.key!r}"
                raise InputError(cause, "Add data.id, or `on` to the join", "data.join")
            if not join.key and (join.on or join.repeats):
                cause = "a join without `key` is by place, and takes neither `on` nor `repeats`"
                raise InputError(cause, "Add `key`, the file's column of ids", "data.join")
        if (self.x is None) != (self.y is None):
            raise InputError("one coordinate is missing", "Give data.x with data.y", "data.x")
        return self
