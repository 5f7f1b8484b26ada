"""The table that names an assessor's roll and says how to read it."""

import codecs
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, field_validator, model_validator

from lvtfem.case.schema.base import CaseTable, FilePath, Number, key
from lvtfem.errors import InputError


def _text(given: Any) -> Any:
    """A column headed 2024, or a group coded 11, is as often typed without its quotes."""
    return str(given) if type(given) is int else given


def lower_case(given: Any) -> Any:
    return (
        given.strip().lower().replace("-", "_").replace(" ", "_") if type(given) is str else given
    )


Name = Annotated[str, BeforeValidator(_text)]
AreaUnit = Annotated[Literal["m2", "ft2", "ha", "acre", "km2"], BeforeValidator(lower_case)]


class Data(CaseTable):
    file: FilePath = key(..., "The roll: CSV, TSV, a workbook, Parquet or a GIS layer.")
    land: Name = key(..., "Column of land values.")
    building: Name | None = key(None, "Column of building values.")
    total: Name | None = key(None, "Column of land plus building values, in place of `building`.")
    exempt: Name | None = key(None, "Column of yes/no flags: whether a record is exempt today.")
    exempt_amount: Name | None = key(None, "Column of the part of the total value that is exempt.")
    area: Name | None = key(None, "Column of lot areas, over which large lots are spread.")
    area_unit: AreaUnit | None = key(
        None, "`m2`, `ft2`, `ha`, `acre` or `km2`; by default what the heading says, else `m2`."
    )
    group: Name | None = key(None, "Column by which winners and losers are grouped.")
    x: Name | None = key(None, "Column of longitudes or eastings; by default found by name.")
    y: Name | None = key(None, "Column of latitudes or northings; by default found by name.")
    district: Name | None = key(
        None, "Column of district names, which places records that have no coordinates."
    )
    crs: Name | None = key(None, "Coordinate system of the roll, unless longitude and latitude.")
    layer: Name | None = key(None, "The layer or worksheet, in a file with several.")
    encoding: Name | None = key(None, 'Code page of a text file, such as `"cp1250"`.')
    decimal: Literal[".", ","] | None = key(
        None, "Decimal mark, where the file leaves it in doubt."
    )
    snap: Number = key(0.5, "Records up to this far outside the city, km, count as inside.", ge=0)
    smoothing: Number = key(0.12, "Length over which lots are blended, km.", gt=0)
    cost_share: Number = key(
        0.5, "Share of the convex cost in land value plus building cost today.", ge=0, lt=1
    )

    @field_validator("encoding")
    @classmethod
    def _known_encoding(cls, name: str | None) -> str | None:
        try:
            b"\0\0\0\0".decode(name or "ascii")
        except (LookupError, ValueError):
            raise InputError(f"{name!r} is no encoding", 'Give one such as "cp1252"') from None
        return name and codecs.lookup(name).name

    @model_validator(mode="after")
    def _complete(self) -> Self:
        if (self.building is None) == (self.total is None):
            raise InputError(
                "the roll needs one column beside the land value",
                "Give either data.building or data.total",
                "data.building",
            )
        if (self.x is None) != (self.y is None):
            raise InputError("one coordinate is missing", "Give data.x with data.y", "data.x")
        return self
