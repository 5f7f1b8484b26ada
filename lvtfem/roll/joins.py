"""From the files of a roll to one table: repeated rows are settled, and other tables joined."""

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import shapely

from lvtfem.arrays import Indices, Mask
from lvtfem.case.schema.data import Data, Join
from lvtfem.errors import InputError, blame
from lvtfem.geometry.city import CityMesh
from lvtfem.geometry.zones import zone_of
from lvtfem.roll.attributes import many
from lvtfem.roll.identity import Parcels, ids_of, one_row_a_parcel, refusal_of_repeats
from lvtfem.roll.places import has_own_places, locate_records, place_keys
from lvtfem.roll.table import JoinedTable, SourceTable
from lvtfem.tables.formats import read_sheet
from lvtfem.tables.locations import Keys, Located, locate
from lvtfem.tables.names import listing, plain
from lvtfem.tables.shapes import shape_column
from lvtfem.tables.sheet import Cells, Sheet


@dataclass(eq=False)
class RollFiles:
    """`wanted` are the headings by which each file's header is found."""

    data: Data
    city: CityMesh | None
    wanted: list[str]
    warnings: list[str] = field(default_factory=list)
    joins: list[dict[str, Any]] = field(default_factory=list)  # what each join matched

    def __post_init__(self) -> None:
        self.crs = self.data.crs  # of whichever file gives the places
        self._located: dict[Any, tuple[Located, CityMesh]] = {}

    def locate(self, table: JoinedTable, keys: Keys, by_row: bool) -> tuple[Located, CityMesh]:
        """The places, which are slow to find for shapes, and which each join by place needs."""
        key = keys, by_row and bool(table.parcels), table.rows.shapes is None
        if key not in self._located:
            self._located[key] = locate_records(table, keys, self.crs, self.city, by_row)
        return self._located[key]

    def table(self) -> JoinedTable:
        data = self.data
        sheet, parcels = self._open(data), None
        if data.id:
            column = sheet.find(data.id, "data.id")
            sheet, parcels = one_row_a_parcel(sheet, column, data.repeats, self.warnings)
        source = SourceTable(data.file.name, sheet, data.decimal)
        table = JoinedTable(sheet, {name: (source, name) for name in sheet.columns}, parcels)
        postponed = []
        for join in data.join:
            # A later join may be the one that gives the records their places.
            if not join.key and not has_own_places(table.rows, data, self.city):
                postponed.append(join)
            else:
                self._join(table, join)
        for join in postponed:
            self._join(table, join)
        return table

    def _open(self, given: Data | Join) -> Sheet:
        """The one way from a file of the case to its cells."""
        known = self.city.districts.names if self.city and self.city.districts else []
        sheet = read_sheet(given.file, self.wanted, given.layer, given.encoding, known)
        if not len(sheet.rows):
            raise InputError("the table has a header and no records", "Give one row a record")
        return sheet

    def _join(self, table: JoinedTable, join: Join) -> None:
        on = join.key and table.rows.find(join.on or self.data.id or "", "data.join.on")
        with blame("data.join", join.file):
            source = SourceTable(
                join.file.name, self._open(join), join.decimal or self.data.decimal
            )
            self.warnings += [f"in {source.name}, {text}" for text in source.sheet.warnings]
            placed = has_own_places(table.rows, self.data, self.city)
            if join.key and on:
                key = source.sheet.find(join.key, "data.join.key")
                shapes, objections = self._by_key(table, source, join, on, key)
            else:
                key, shapes, objections = None, None, {}
                self._by_place(table, source, join)
        assert source.row_of is not None
        _add_columns(table, source, join.file.stem, objections, key if key == on else None)
        if not placed and shapes is not None:
            shapes = np.append(shapes, np.array([None]))[source.row_of]
            table.rows = replace(table.rows, shapes=shapes, crs=source.sheet.crs)
        if not placed and has_own_places(table.rows, self.data, self.city):
            self.crs = join.crs or source.sheet.crs or self.crs

    def _by_key(
        self, table: JoinedTable, source: SourceTable, join: Join, on: str, key: str
    ) -> tuple[Any, dict[str, InputError]]:
        """Match the rows. Gives the file's shapes, and the columns that repeats make unusable."""
        sheet, ids = source.sheet, ids_of(table.rows, on)
        keys = ids_of(sheet, key)
        parcels = Parcels.of(keys)
        found = np.asarray(pc.index_in(ids, keys, skip_nulls=True).fill_null(-1))
        parcel = np.append(parcels.of_row, -1)[found]
        source.row_of = np.append(parcels.kept(join.repeats), -1)[parcel]
        wanted = _taken(parcel, len(parcels.first))[parcels.of_row]
        spare = ~wanted & ~parcels.repeated
        self._report(table, source, spare, (ids, keys))

        repeated = parcels.repeated & wanted
        if not repeated.any() or join.repeats in ("first", "last"):
            return sheet.shapes, {}
        shapes = parcels.merged(sheet).shapes
        shapes = None if shapes is None else shapes[parcels.of_row]
        if join.repeats == "sum":
            source.summed = parcels
            return shapes, {}
        refusal = refusal_of_repeats(sheet, key, repeated, "data.join.repeats")
        refusal.file = join.file
        if shapes is None:
            raise refusal
        # A layer has a row for each piece of a parcel. Only columns that differ are in doubt.
        rows = np.flatnonzero(repeated)
        first = parcels.first[parcels.of_row[rows]]
        columns = sheet.columns.items()
        return shapes, {n: refusal for n, c in columns if not c.take(rows).equals(c.take(first))}

    def _by_place(self, table: JoinedTable, source: SourceTable, join: Join) -> None:
        with blame(file=self.data.file):
            keys = place_keys(table.rows, self.data, self.city)
            if len(keys.coordinates) == 2:
                table.read_together({}, keys.coordinates)
            located, city = self.locate(table, keys, by_row=True)
        sheet, polygons = source.sheet, None
        areas = Keys(wkt=shape_column(sheet) if sheet.shapes is None else None)
        if sheet.shapes is not None or areas.wkt:
            polygons = locate(sheet, areas, {}, city, join.crs, "data.join.crs").polygons
        if polygons is None:
            raise InputError(
                "a join without `key` is by place, but the file has no polygons",
                "Add `key`, the file's column of ids, or join a layer of areas",
            )
        areal = np.flatnonzero(~shapely.is_missing(polygons))
        source.row_of = np.append(areal, -1)[zone_of(polygons[areal], located.points)]
        if (located.district >= 0).any():
            self.warnings.append(
                f"records that are placed by their district alone all take the area of "
                f"{source.name} that lies at the middle of that district."
            )
        self._report(table, source, ~_taken(source.row_of, len(sheet.rows)))

    def _report(
        self,
        table: JoinedTable,
        source: SourceTable,
        spare: Mask,
        ids: tuple[Cells, Cells] | None = None,
    ) -> None:
        """Count and name the rows on each side that match nothing."""
        assert source.row_of is not None
        lacking = source.row_of < 0
        if table.parcels:
            lacking &= ~table.parcels.repeated
        own = self.data.id and ids_of(table.rows, table.rows.find(self.data.id))
        ours = _named(table.rows, lacking, ids[0] if ids else own)
        theirs = _named(source.sheet, spare, ids and ids[1])
        hint = _near_miss(ids[0].filter(lacking), ids[1].filter(spare)) if ids else ""
        if (source.row_of < 0).all():
            raise InputError(
                f"nothing in the file matches the roll. The roll has {ours}; the file has {theirs}",
                hint or ("Check `key` and `on`" if ids else "Check the file and its `crs`"),
            )
        counts = {"records_unmatched": int(lacking.sum()), "rows_unmatched": int(spare.sum())}
        self.joins.append({"file": source.name, **counts})
        sentences = [
            f"{source.name} has nothing for {many(lacking.sum(), 'record')} ({ours}), so what it "
            "would add to them is blank, and counts as 0 in a bill."
        ] * bool(lacking.any())
        sentences += [
            f"No record matches {many(spare.sum(), 'row')} of {source.name} ({theirs})."
        ] * bool(spare.any())
        self.warnings += [" ".join([*sentences, hint]).strip()] if sentences else []


def _taken(chosen: Indices, count: int) -> Mask:
    return np.asarray(np.bincount(chosen[chosen >= 0], minlength=count) > 0)


def _named(sheet: Sheet, rows: Mask, ids: Cells | None) -> str:
    first = np.flatnonzero(rows)[:5]
    names = [None] * len(first) if ids is None else ids.take(first).to_pylist()
    shown = [
        f"{name!r:.50}" if name else f"row {row}"
        for name, row in zip(names, sheet.rows[first], strict=True)
    ]
    return ", ".join(shown) + f" and {rows.sum() - len(first):,} more" * bool(rows.sum() > 5)


def _near_miss(ours: Cells, theirs: Cells) -> str:
    """Ids that would match but for their punctuation or leading zeros."""
    if not len(ours) or not len(theirs):
        return ""
    ours = ours[:100_000]
    loose = [
        pc.utf8_upper(pc.replace_substring_regex(ids, r"^[0\W]+|\.0+$|\W", ""))
        for ids in (ours, theirs)
    ]
    found = np.asarray(pc.index_in(*loose, skip_nulls=True).fill_null(-1))
    if (found < 0).all():
        return ""
    first = int(np.argmax(found >= 0))
    pair = listing([ours[first].as_py(), theirs[int(found[first])].as_py()]).replace(", ", " and ")
    return f"Ids must match exactly: if {pair} are one parcel, write them alike."


def _add_columns(
    table: JoinedTable,
    source: SourceTable,
    stem: str,
    refusals: dict[str, InputError],
    skipped: str | None,
) -> None:
    """A heading that is already taken gets the file's name in front."""
    assert source.row_of is not None
    rows, columns = pa.array(source.row_of, mask=source.row_of < 0), dict(table.rows.columns)
    for heading, cells in source.sheet.columns.items():
        if heading == skipped:
            continue
        name, taken = heading, {plain(other): other for other in columns}
        while plain(name) in taken:
            name = f"{stem}.{name}"
        if name != heading:
            earlier = taken[plain(heading)]
            table.objections.setdefault(
                earlier,
                f"{table.origins[earlier][0].name} and {source.name} both have a column "
                f"{heading!r}. The first was used; for the second, write `{name}`.",
            )
        if heading in refusals:
            table.objections[name] = refusals[heading]
        columns[name], table.origins[name] = cells.take(rows).fill_null(""), (source, heading)
    table.rows = replace(table.rows, columns=columns)
