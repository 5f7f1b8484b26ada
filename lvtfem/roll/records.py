"""An assessor's roll: which records can be used, and what they are worth."""

import re
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import shapely

from lvtfem.arrays import Array, Indices, Mask, Values
from lvtfem.case.formula.tree import names_in
from lvtfem.case.schema.base import RollField
from lvtfem.case.schema.data import Data
from lvtfem.errors import InputError, blame, raise_all
from lvtfem.geometry.city import CityMesh
from lvtfem.geometry.zones import ANY_DISTANCE, zone_of
from lvtfem.roll import checks
from lvtfem.roll.attributes import KM2, area_unit, many, read_groups
from lvtfem.roll.identity import guessed_id, unnamed_repeats
from lvtfem.roll.joins import RollFiles, open_sheet
from lvtfem.roll.places import place_keys
from lvtfem.roll.screening import Screening
from lvtfem.roll.table import JoinedTable, headings_in
from lvtfem.tables.columns import Column
from lvtfem.tables.locations import USUAL_HEADINGS, Keys, Sites, outline_of
from lvtfem.tables.numbers import Numbers
from lvtfem.tables.sheet import Cells, Sheet
from lvtfem.threads import Task

_AMOUNTS = ("land", "building", "total", "exempt_amount", "credit", "area")
_OTHER_MONEY = ("allowance", "building_allowance", "charge", "minimum")
NEGATIVE_CREDIT = (
    "Give money off the bill as a positive amount; put a minus before the column. For a sum that "
    "is added to each bill, use data.charge or reform.charge"
)
_LABELS = ("id", "group", "label", "x", "y", "district")


@dataclass(frozen=True, eq=False)
class Roll:
    """`listed` covers the table's records; `status` and `used` cover those that are listed.

    The rest covers the records that are used. Values are the roll's own, and not the market's.
    """

    data: Data
    city: CityMesh  # with no boundary in the case, only a plane for the records' places
    table: JoinedTable
    listed: Mask  # all but notes and totals
    status: Indices
    used: Mask
    land: Array
    building: Array
    exempt: Mask
    exempt_amount: Array
    credit: Values
    no_land: Mask  # recorded with a building and no land
    area: Array  # km², or 0
    sites: Sites
    by_district: Mask  # placed by the name of a district alone
    counts: dict[str, dict[str, Any]]  # records, land and building by status
    joins: list[dict[str, Any]]
    warnings: list[str]

    @cached_property
    def index(self) -> Indices:
        """Where the records that are used stand in the table."""
        return np.flatnonzero(self.listed)[self.used]

    @property
    def sheet(self) -> Sheet:
        """The cells of the listed records."""
        return self.table.as_used().select(self.listed)

    @cached_property
    def district_of_site(self) -> Indices:
        """The district that holds each site, or else the nearest. The city must have districts."""
        assert self.city.districts
        return zone_of(self.city.districts.shapes, self.sites.points, ANY_DISTANCE)

    @cached_property
    def rows(self) -> Indices:
        """Each record's row, as a spreadsheet numbers them."""
        return self.table.sheet.rows[self.index]

    @cached_property
    def ids(self) -> Cells | None:
        """data.id; failing that, a column whose heading is usual for parcel numbers."""
        sheet = self.table.sheet
        if self.data.id:
            return self.table.labels(self.data.id, "data.id", [], lenient=True).cells.take(
                self.index
            )
        name = guessed_id(_own_columns(self.table, sheet)) or guessed_id(sheet)
        return sheet.columns[name].take(self.index) if name else None

    @cached_property
    def published_labels(self) -> Cells | None:
        """data.label. It is never guessed, since it may name people."""
        if not self.data.label:
            return None
        column = self.table.labels(self.data.label, "data.label", [], lenient=True)
        return column.cells.take(self.index)

    @property
    def taxable(self) -> Array:
        """The share of each record's value that is not exempt."""
        value = self.land + self.building
        return np.asarray(~self.exempt * (1 - self.exempt_amount / np.where(value > 0, value, 1)))

    @cached_property
    def groups(self) -> tuple[list[str], Indices] | None:
        if not self.data.group:
            return None
        return self.labels(self.data.group, "data.group", self.warnings, lenient=True)

    @cached_property
    def assessment_ratio(self) -> Values:
        key = "data.assessment_ratio"
        ratio = self.per_record(self.data.assessment_ratio, key, self.warnings)
        self.refuse(ratio <= 0, ratio, key, "Make it positive, such as 0.4 for 40%")
        self.refuse(ratio > 3, ratio, key, "Give a fraction, such as 0.4 for 40%")
        return ratio

    def labels(
        self, text: str, key: str, warnings: list[str], lenient: bool = False
    ) -> tuple[list[str], Indices]:
        """The distinct values of a column or a formula, and which of them each record has."""
        column = self.table.labels(text, key, warnings, lenient=lenient)
        return read_groups(Column.of(text, column.cells.take(self.index), self.rows))

    def numbers(self, text: str, key: str, warnings: list[str], **how: bool) -> Numbers:
        """A column or a formula over columns, which is NaN where a cell cannot be read."""
        found = self.table.values(text, key, warnings, **how)
        return Numbers(found.values[self.index], found.blank[self.index])

    def values(self, text: str, key: str, warnings: list[str], **how: bool) -> Array:
        """A column or a formula that must have a value for every record."""
        found = self.numbers(text, key, warnings, **how)
        if (bad := np.isnan(found.values)).any():
            records = np.zeros(len(self.listed), dtype=bool)
            records[self.index[bad]] = True
            flag, money = how.get("flag", False), bool(how.get("amount") or how.get("money"))
            example, file = self.table.fault(text, key, records, flag, money)
            raise InputError(
                f"{text!r:.80} is not {'yes or no' if flag else 'a finite number'} for "
                f"{many(bad.sum(), 'record')}, such as {example}",
                "Correct the cells, or the formula",
                key,
                file,
            )
        if found.blank.any() and not (how.get("flag") or how.get("amount")):
            warnings.append(
                f"{key}: 0 was read for {many(found.blank.sum(), 'blank cell')} of {text!r:.80}. "
                f"The first is in {self.cite(found.blank)}."
            )
        return found.values

    def per_record(self, given: float | RollField, key: str, warnings: list[str]) -> Values:
        if not isinstance(given, RollField):
            return given
        return self.values(given.roll, key, warnings, money=key.rpartition(".")[2] in _OTHER_MONEY)

    def money(self, given: float | RollField, key: str, warnings: list[str]) -> Values:
        """A sum for each record, which may not be negative."""
        found = self.per_record(given, key, warnings)
        self.refuse(found < 0, found, key, "Give at least 0. For money off a bill, use a credit")
        return found

    def cite(self, records: Mask) -> str:
        return f"row {self.rows[np.argmax(records)]}"

    def refuse(self, bad: Values, values: Values, key: str, remedy: str) -> None:
        """Raise an error that names the first bad value, if there is one."""
        if np.any(bad):
            where = f" in {self.cite(bad)} of the roll" if np.ndim(bad) else ""
            raise InputError(
                f"the value is {np.ravel(values)[np.argmax(bad)]:g}{where}", remedy, key
            )


def _amount_texts(data: Data) -> dict[str, str]:
    return {key: text for key in (*_AMOUNTS, "exempt") if (text := getattr(data, key))}


def _wanted(data: Data) -> list[str]:
    labels = [getattr(data, key) for key in _LABELS] + [join.key for join in data.join]
    for own in data.columns.values():
        labels += [own] if isinstance(own, str) else own.values()
    return headings_in([*_amount_texts(data).values(), *labels, *data.equity]) + USUAL_HEADINGS


def open_roll(data: Data, city: Callable[[], CityMesh | None]) -> Sheet:
    """The cells of the roll's own file, which can be read while the city is still being made."""

    def unless_faulty() -> CityMesh | None:
        with suppress(InputError):  # which its maker reports, and is no fault of the roll's
            return city()
        return None

    with blame("data.file", data.file):
        return open_sheet(data, _wanted(data), unless_faulty)


def read_roll(
    data: Data, city: CityMesh | None, bills_only: bool = False, sheet: Sheet | None = None
) -> Roll:
    """With `bills_only`, the roll need not have places or buildings, nor the case a city."""
    with blame("data.file", data.file):
        texts, files = _amount_texts(data), RollFiles(data, city, _wanted(data))
        table, warnings = files.table(sheet or open_roll(data, lambda: city)), files.warnings
        _check_names(data, table, texts, warnings)
        keys = _place_keys(data, table, city, bills_only, warnings)
        amounts = {f"data.{key}": text for key, text in texts.items() if key != "exempt"}
        table.read_amounts(amounts, keys.coordinates if len(keys.coordinates) == 2 else ())
        located, plane = files.locate(table, keys)
        bounded = city is not None and (keys != Keys() or table.sheet.shapes is not None)
        while True:
            found: list[str] = []
            values = {
                key: table.values(
                    text, f"data.{key}", found, flag=key == "exempt", amount=key != "exempt"
                )
                for key, text in texts.items()
            }
            screening = Screening(data, table, texts, values, located, outline_of(plane), bounded)
            # A total leaves out faulty records, which are known only now.
            earlier, table.counted = table.counted, table.counted & screening.used
            if not table.has_totals or np.array_equal(earlier, table.counted):
                break
        warnings += found
        roll = _roll(screening, plane, files.joins, keys)
        if not bills_only:
            _require_buildings(roll)
        roll.assessment_ratio, roll.published_labels  # noqa: B018  (a bad one is refused now)
    warnings = table.sheet.warnings + warnings + roll.warnings
    roll.warnings[:] = [f"{data.file.name}: {text}" for text in dict.fromkeys(warnings)]
    return roll


def _check_names(
    data: Data, table: JoinedTable, texts: dict[str, str], warnings: list[str]
) -> None:
    """Report every column that is missing at once."""
    found, errors = {}, []
    for key in (*texts, *_LABELS):
        try:
            if key in texts:
                found[key] = table.formula(texts[key], f"data.{key}")
            elif name := getattr(data, key):
                table.formula(name, f"data.{key}")
        except InputError as error:
            errors.append(error)
    raise_all(errors)
    if isinstance(found["land"], str) and found["land"] == found.get("building"):
        raise InputError(
            "land and building are the same column",
            "Name a different column for each",
            "data.building",
        )
    for key in found.keys() & {"land", "building", "total"}:
        if not names_in(found[key]):  # such as 2024, which was meant as a heading
            table.sheet.find(texts[key], f"data.{key}")
    if re.fullmatch(r"(is.?)?taxable.?(flag|yn|ind)?", data.exempt or "", re.IGNORECASE):
        warnings.append(
            f"a yes in {data.exempt!r} was read as exempt. If it means taxable, set "
            f'data.exempt = "not `{data.exempt}`".'
        )


def _place_keys(
    data: Data, table: JoinedTable, city: CityMesh | None, optional: bool, warnings: list[str]
) -> Keys:
    for key in ("x", "y", "district"):
        if name := getattr(data, key):
            table.compute(name, f"data.{key}", warnings)
            table.find(name, warnings, f"data.{key}")
    try:
        keys = place_keys(table.sheet, data, city)
    except InputError:
        if not optional:
            raise
        if city:
            warnings.append("no column says where the records are, so all of them were counted.")
        return Keys()
    if keys.district and not data.district:
        warnings.append(f"no coordinates were found, so records are placed by {keys.district!r}.")
    return keys


def _roll(found: Screening, city: CityMesh, joins: list[dict[str, Any]], keys: Keys) -> Roll:
    data, used, listed = found.data, found.used, found.status >= 0
    land, building = found.land[used], found.building[used]
    credit = found.amount("credit")[used] if data.credit else 0.0
    roll = Roll(
        data=data,
        city=city,
        table=found.table,
        listed=listed,
        status=found.status[listed],
        used=used[listed],
        land=land,
        building=building,
        exempt=found.amount("exempt")[used] != 0,
        exempt_amount=np.clip(found.amount("exempt_amount")[used], 0, land + building),
        credit=credit,
        no_land=(land == 0) & (building > 0),
        area=_area(found, city),
        sites=found.located.sites(used, city),
        by_district=found.located.district[used] >= 0,
        counts=found.counts,
        joins=joins,
        warnings=found.warnings,
    )
    roll.refuse(credit < 0, credit, "data.credit", NEGATIVE_CREDIT)
    roll.warnings.extend(_warnings(roll, found, keys))
    if data.no_land == "impute" and roll.no_land.any():
        points = roll.sites.points[roll.sites.of_record]
        moved = np.zeros(len(land))
        moved[roll.no_land] = checks.neighbours_land_share(land, building, points, roll.no_land)
        return replace(roll, land=land + moved * building, building=(1 - moved) * building)
    return roll


def _warnings(roll: Roll, found: Screening, keys: Keys) -> list[str]:
    sheet, land, building = found.table.sheet.select(found.used), roll.land, roll.building
    districts = sheet.labels(keys.district)[1] if keys.district else None
    amounts = [c for name in headings_in(found.texts.values()) for c in sheet.matching(name)]
    own, others = _own_columns(found.table, sheet), [*amounts, *keys.coordinates]
    repeats = None if roll.data.id else Task(unnamed_repeats, own, land, building, others).start()
    totals = checks.subtotals(sheet, land, building, districts)
    kinds = roll.groups[1] if roll.groups else None
    warnings = (repeats() if repeats else []) + totals
    warnings += checks.districts_as_lots(roll.sites, roll.by_district, kinds)
    if roll.data.no_land == "keep":
        warnings += checks.missing_land(sheet, roll.no_land, roll.taxable * (land + building))
    return warnings


def _own_columns(table: JoinedTable, sheet: Sheet) -> Sheet:
    """Less the joined ones, whose ids rightly repeat where records share a row of their file."""
    own = [name for name in table.as_read.columns if not table.fields[name].source.file]
    return replace(sheet, columns={name: sheet.columns[name] for name in own})


def _require_buildings(roll: Roll) -> None:
    second = "total" if roll.data.total else "building"
    for key, name in (("land", "land"), (second, "building")):
        if not 1e-30 < (total := getattr(roll, name).sum()) < 1e30:
            given = getattr(roll.data, key)
            raise InputError(
                f"the {name} values sum to {total:g}" if given else "this is missing",
                "The model needs both land and buildings: give data.land, and data.building or "
                "data.total. For the bills of day one alone, `lvtfem bills` needs only one",
                f"data.{key}",
            )


def _area(found: Screening, city: CityMesh) -> Array:
    data, sheet = found.data, found.table.sheet
    if not data.area:
        return np.zeros(found.used.sum())
    column = found.table.formula(data.area, "data.area")
    unit = data.area_unit or (area_unit(sheet, column) if isinstance(column, str) else "m2")
    whole = (city.area or shapely.area(outline_of(city))) if found.bounded else np.inf
    area = np.nan_to_num(found.amount("area")[found.used] * KM2[unit]).clip(0, whole)
    if area.sum() > 1.5 * whole:
        found.warnings.append(
            f"in {unit} the lots cover {area.sum() / whole:.3g} times the city. "
            "Check data.area_unit."
        )
    return np.asarray(area)
