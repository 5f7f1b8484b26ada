"""From the files of a roll to one table: repeated rows are settled, and other tables joined."""

import re
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import shapely

from lvtfem import limits
from lvtfem.arrays import Indices, Mask
from lvtfem.case.schema.data import Data, Join
from lvtfem.errors import InputError, blame
from lvtfem.geometry.city import CityMesh
from lvtfem.geometry.zones import zone_of
from lvtfem.roll.identity import Parcels, parcels_of, refusal_of_repeats, rounded_ids
from lvtfem.roll.places import has_own_places, locate_records, place_keys
from lvtfem.roll.sources import Field, Parts, Source, blamed
from lvtfem.roll.table import JoinedTable
from lvtfem.roll.unmatched import count_unmatched
from lvtfem.tables.columns import Column, TypedTable
from lvtfem.tables.formats import read_sheet
from lvtfem.tables.locations import Keys, Located, locate
from lvtfem.tables.names import plain
from lvtfem.tables.shapes import shape_column
from lvtfem.tables.sheet import Sheet


def open_sheet(given: Data | Join, wanted: list[str], city: Callable[[], CityMesh | None]) -> Sheet:
    """The one way from a file of the case to its cells.

    `wanted` are the headings by which its header is found. The city is asked for only if its
    districts' names must tell the file's encoding.
    """

    def known() -> Iterator[str]:
        if (found := city()) and found.districts:
            yield from found.districts.names
        yield from re.findall("'([^']+)'", " ".join(wanted))

    sheet = read_sheet(given.file, wanted, given.layer, given.encoding, known())
    pa.default_memory_pool().release_unused()
    if not len(sheet.rows):
        raise InputError("the table has a header and no records", "Give one row a record")
    return sheet


@dataclass(eq=False)
class RollFiles:
    data: Data
    city: CityMesh | None
    wanted: list[str]
    warnings: list[str] = field(default_factory=list)
    joins: list[dict[str, Any]] = field(default_factory=list)  # what each join matched

    def __post_init__(self) -> None:
        self.crs = self.data.crs  # of whichever file gives the places
        self._located: dict[Any, tuple[Located, CityMesh]] = {}
        self._parcels: Parcels | None = None  # if rows of the roll are added up

    def locate(self, table: JoinedTable, keys: Keys) -> tuple[Located, CityMesh]:
        """The places, which are slow to find for shapes, and which each join by place needs."""
        key = keys, table.sheet.shapes is None
        if key not in self._located:
            self._located[key] = locate_records(table, keys, self.crs, self.city, self.warnings)
        return self._located[key]

    def table(self, sheet: Sheet) -> JoinedTable:
        """Given the cells of the roll's own file."""
        table, postponed = self._records(sheet), []
        for join in self.data.join:
            self._compute_places(table)
            # A later join may be the one that gives the records their places.
            if not join.key and not has_own_places(table.sheet, self.data, self.city):
                postponed.append(join)
            else:
                self._join(table, join)
        self._compute_places(table)
        for join in postponed:
            self._join(table, join)
        table.refuse_taken_names()
        table.counted = np.ones(len(table.sheet.rows), dtype=bool)
        pa.default_memory_pool().release_unused()  # or NumPy's memory would come on top of it
        return table

    def _compute_places(self, table: JoinedTable) -> None:
        for key in ("x", "y", "district"):
            if text := getattr(self.data, key):
                with suppress(InputError):  # its columns may be still to come
                    table.compute(text, f"data.{key}", self.warnings)

    def _records(self, sheet: Sheet) -> JoinedTable:
        data = self.data
        source = Source(data.file.name, TypedTable(sheet, data.decimal))
        table = JoinedTable.of(data.file, source, sheet, data.columns)
        table.refuse_taken_names()
        ids = table.labels(data.id, "data.id", self.warnings) if data.id else None
        if not (parcels := ids and parcels_of(ids, data.repeats, self.warnings)):
            return table
        kept = np.zeros(len(sheet.rows), dtype=bool)
        kept[parcels.kept(data.repeats)] = True
        records = sheet.select(kept)
        if data.repeats != "sum":
            return JoinedTable.of(
                data.file,
                replace(source, table=TypedTable(records, data.decimal)),
                records,
                data.columns,
            )
        self._parcels = parcels
        source.parts, source.adds_up = Parts(parcels.of_row, parcels.first), True
        source.of_record = parcels.first
        if sheet.shapes is not None:
            records = replace(records, shapes=parcels.united(sheet.shapes))
        return JoinedTable.of(data.file, source, records, data.columns)

    def _join(self, table: JoinedTable, join: Join) -> None:
        on = join.on or self.data.id or ""
        ids = table.labels(on, "data.join.on", self.warnings, by_row=True) if join.key else None
        placed = has_own_places(table.sheet, self.data, self.city)
        with blame("data.join"), blamed(join.file, self.warnings) as warnings:
            sheet = open_sheet(join, self.wanted, lambda: self.city)
            warnings += sheet.warnings
            columns = TypedTable(sheet.with_blank_row(), join.decimal or self.data.decimal, 1)
            source = Source(join.file.name, columns, join.file)
            if join.key and ids:
                alone = JoinedTable.of(join.file, source, columns.sheet, {})
                keys = alone.labels(join.key, "data.join.key", warnings)
                warnings += rounded_ids(keys)
                shapes, skipped = self._by_key(table, source, join, ids, keys), keys.name
            else:
                shapes = skipped = None
                self._by_place(table, source, join)
        _add_columns(
            table, source, join.file.stem, skipped if ids and skipped == ids.name else None
        )
        if not placed and shapes is not None:
            shapes = self._parcels.united(shapes) if self._parcels else shapes
            table.sheet = replace(table.sheet, shapes=shapes, crs=sheet.crs)
        if not placed and has_own_places(table.sheet, self.data, self.city):
            self.crs = join.crs or sheet.crs or self.crs

    def _by_key(
        self, table: JoinedTable, source: Source, join: Join, on: Column, key: Column
    ) -> Any:
        """Match the rows. Gives a shape for each row of the roll, if the file has shapes."""
        sheet, ids, keys = source.table.sheet, on.ids(), key.ids()
        groups, blank = Parcels.of(keys), len(keys) - 1
        found = np.asarray(pc.index_in(ids, keys, skip_nulls=True).fill_null(blank))
        group, kept = groups.of_row[found], groups.kept(join.repeats)
        of_record = group if table.parts is None else group[table.parts.first]
        source.of_record = kept[of_record]
        wanted = _taken(group, len(groups.first))[groups.of_row]
        if table.parts and (group != of_record[table.parts.record]).any():
            source.parts, source.of_part = table.parts, kept[group]
        self._report(table, source, ~wanted & ~groups.repeated, (on, key))

        repeated, shapes = groups.repeated & wanted, sheet.shapes
        if not repeated.any() or join.repeats in ("first", "last"):
            return None if shapes is None else shapes[kept[group]]
        refusal = refusal_of_repeats(key, repeated, "data.join.repeats")
        if join.repeats == "sum" and not source.parts:
            source.parts, source.of_part = _rows_of_each(groups, of_record)
            source.adds_up = True
        elif join.repeats == "sum" and source.parts and source.of_part is not None:
            # The rows of one record lead to several keys. Each key's rows are added once.
            pairs = np.unique(source.parts.record * len(groups.first) + group)
            records, chosen = np.divmod(pairs, len(groups.first))
            each, source.of_part = _rows_of_each(groups, chosen)
            record = records[each.record]
            first = np.searchsorted(record, np.arange(len(of_record)))
            source.parts, source.adds_up = Parts(record, first, joined=True), True
        elif shapes is None:
            raise refusal
        else:  # A layer has a row for each piece of a parcel. Columns that differ are in doubt.
            refusal.file, rows = join.file, np.flatnonzero(repeated)
            earliest = groups.first[groups.of_row[rows]]
            columns = sheet.columns.items()
            differ = [name for name, c in columns if not c.take(rows).equals(c.take(earliest))]
            source.objections = dict.fromkeys(differ, refusal)
        return None if shapes is None else groups.united(shapes)[group]

    def _by_place(self, table: JoinedTable, source: Source, join: Join) -> None:
        with blame(file=self.data.file):
            keys = place_keys(table.sheet, self.data, self.city)
            if len(keys.coordinates) == 2:
                table.read_amounts({}, keys.coordinates)
            located, city = self.locate(table, keys)
        sheet, polygons = source.table.sheet, None
        areas = Keys(wkt=shape_column(sheet) if sheet.shapes is None else None)
        if sheet.shapes is not None or areas.wkt:
            polygons = locate(sheet, areas, {}, city, join.crs, "data.join.crs").polygons
        if polygons is None:
            raise InputError(
                "a join without `key` is by place, but the file has no polygons",
                "Add `key`, the file's column of ids, or join a layer of areas",
            )
        # Of two areas of one size that both hold a record, the one further west has it.
        areal = np.flatnonzero(~shapely.is_missing(polygons))
        areal = areal[np.lexsort(shapely.bounds(polygons[areal]).T[::-1])]
        chosen = zone_of(polygons[areal], located.points)
        source.of_record = np.append(areal, len(sheet.rows) - 1)[chosen]
        _object_to_twins(source, polygons, areal)
        if (located.district >= 0).any():
            self.warnings.append(
                f"records that are placed by their district alone all take the area of "
                f"{source.name} that lies at the middle of that district."
            )
        self._report(table, source, ~_taken(source.of_record, len(sheet.rows)))

    def _report(
        self,
        table: JoinedTable,
        source: Source,
        spare: Mask,
        keys: tuple[Column, Column] | None = None,
    ) -> None:
        self.joins.append(count_unmatched(table, source, spare, keys, self.data.id, self.warnings))


def _rows_of_each(groups: Parcels, chosen: Indices) -> tuple[Parts, Indices]:
    """For each of the chosen groups in turn, all its rows."""
    sizes = np.bincount(groups.of_row)
    counts, order = sizes[chosen], np.argsort(groups.of_row, kind="stable")
    limits.HELD_VALUES.check(10 * counts.sum(), "Add up the joined table's rows beforehand")
    owner, first = np.repeat(np.arange(len(chosen)), counts), np.cumsum(counts) - counts
    rows = order[(np.cumsum(sizes) - sizes)[chosen][owner] + np.arange(len(owner)) - first[owner]]
    return Parts(owner, first, joined=True), rows


def _object_to_twins(source: Source, polygons: Any, ordered: Indices) -> None:
    """An area that is listed twice may only give the columns in which its rows agree."""
    assert source.of_record is not None
    sheet, bounds = source.table.sheet, shapely.bounds(polygons[ordered])
    alike = np.flatnonzero((bounds[1:] == bounds[:-1]).all(axis=1))
    pairs = np.array([ordered[alike], ordered[alike + 1]])
    pairs = pairs[:, shapely.equals(*polygons[pairs])]
    if not np.isin(pairs, source.of_record).any():
        return
    for name, cells in sheet.columns.items():
        if (differ := np.asarray(pc.not_equal(*map(cells.take, pairs)))).any():
            first, second = sorted(sheet.rows[pairs[:, np.argmax(differ)]])
            source.objections[name] = InputError(
                f"rows {first} and {second} are the same area, and differ in column {name!r}",
                "Keep one row for each area",
                "data.join",
                source.file,
            )


def _taken(chosen: Indices, count: int) -> Mask:
    return np.asarray(np.bincount(chosen, minlength=count) > 0)


def _add_columns(table: JoinedTable, source: Source, stem: str, skipped: str | None) -> None:
    """A heading that is already taken gets the file's name in front."""
    columns = dict(table.sheet.columns)
    taken = {plain(name): name for name in columns}
    for heading, cells in source.table.sheet.columns.items():
        if heading == skipped:
            continue
        name, earlier = heading, table.fields.get(taken.get(plain(heading), ""))
        while plain(name) in taken and not (
            earlier and earlier.source is source and name == heading
        ):
            name = f"{stem}.{name}"
        first = table.fields.get(f"{stem}.{heading.rpartition(' #')[0]}")
        if name == heading and first and first.source is source:  # the repeat of such a heading
            name = f"{stem}.{heading}"
        if earlier and name != heading:
            earlier.source.objections.setdefault(
                earlier.column.name,
                f"{earlier.source.name} and {source.name} both have a column {heading!r}. The "
                f"first was used; for the second, write `{name}`.",
            )
        taken[plain(name)] = name
        columns[name] = cells.take(source.of_record)
        table.fields[name] = Field(name, source, source.table[heading])
    table.sheet = replace(table.sheet, columns=columns)
