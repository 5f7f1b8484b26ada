"""Parcel numbers, and the rows that share one."""

import re
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import shapely

from lvtfem.arrays import Array, Indices, Mask
from lvtfem.errors import InputError
from lvtfem.roll.attributes import many
from lvtfem.tables.columns import Column, TypedTable
from lvtfem.tables.names import plain
from lvtfem.tables.sheet import Cells, Sheet, bytes_of, matches

_NUMBER = "(id|no|nr|num|nbr|numb|number|nummer|key|ref|code)"
_PARCEL = "(parcel+e?|parcela|property|prop|account|acct|roll|folio|taxlot|flurstu(e)?ck)"
_ID_HEADING = re.compile(
    rf"id|pin\d*|apn|bbl|pid|ain|uprn|parid|pams?pin|matricule|refcat|{_PARCEL}"
    r"|ssl|sbl|printkey|prclid|locid"
    rf"|.*{_PARCEL}{_NUMBER}|{_NUMBER}{_PARCEL}|lotid|taxid|.*coord(inate)?id"
)
_NO_ID = r"(?i)^\s*(n/?a|n\.a\.|none|null|unknown|[-?.]+)\s*$"
_REPEATS_REMEDY = (
    '"first" or "last" if the rows repeat the values, as with a row for each owner or year; or '
    '"sum" if each holds a part of them'
)
_OR_KEEP = '; or "keep" if each row is its own bill, as for flats on one lot'


def id_like(headings: Iterable[str]) -> list[str]:
    """The headings under which rolls usually keep their parcel numbers."""
    return [heading for heading in headings if _ID_HEADING.fullmatch(plain(heading))]


def guessed_id(sheet: Sheet) -> str | None:
    """A column with such a heading, unless it holds words, which may be names or addresses."""
    for name in id_like(sheet.columns):
        if not pc.any(pc.match_substring_regex(sheet.columns[name], r"\pL{3,}\W+\pL{2}")).as_py():
            return name
    return None


@dataclass(frozen=True, eq=False)
class Parcels:
    """Rows grouped by their id, in the order of their first rows. A row with no id stands alone."""

    of_row: Indices
    first: Indices

    @classmethod
    def of(cls, ids: Cells) -> "Parcels":
        rows = np.arange(len(ids))
        if _are_distinct_numbers(ids):
            return cls(rows, rows)
        whole = ids.combine_chunks() if isinstance(ids, pa.ChunkedArray) else ids
        codes = np.asarray(pc.dictionary_encode(whole).indices.fill_null(-1))
        first_of_code = np.full(len(ids) + 1, len(ids))
        np.minimum.at(first_of_code, codes, rows)
        earliest = np.where(codes < 0, rows, first_of_code[codes])
        return cls((np.cumsum(earliest == rows) - 1)[earliest], rows[earliest == rows])

    @cached_property
    def repeated(self) -> Mask:
        """The rows after the first of their parcel."""
        return np.asarray(self.first[self.of_row] != np.arange(len(self.of_row)))

    def kept(self, repeats: str | None) -> Indices:
        """The row that stands for each parcel."""
        if repeats != "last":
            return self.first
        last = self.first.copy()
        np.maximum.at(last, self.of_row, np.arange(len(self.of_row)))
        return last

    def united(self, shapes: Any) -> Any:
        """Each parcel's first shape, or the union of its rows' polygons."""
        united = shapes[self.first]
        areal = np.flatnonzero(shapely.get_dimensions(shapes) == 2)
        areal = areal[np.isin(self.of_row[areal], self.of_row[self.repeated])]
        areal = areal[np.argsort(self.of_row[areal], kind="stable")]
        for rows in np.split(areal, np.flatnonzero(np.diff(self.of_row[areal])) + 1):
            if len(pieces := list({id(shape): shape for shape in shapes[rows]}.values())) > 1:
                pieces = [shapely.union_all(shapely.make_valid(pieces))]
            if pieces:
                united[self.of_row[rows[0]]] = pieces[0]
        return united


def _are_distinct_numbers(ids: Cells) -> bool:
    """Most rolls' ids are, which a sort shows in a fraction of the time that hashing takes."""
    if ids.type != pa.string() or ids.null_count or not bytes_of(ids).isdigit():
        return False
    lengths = np.asarray(pc.binary_length(ids))
    if lengths.min() == 0 or lengths.max() > 18:
        return False
    return bool(np.diff(np.sort(np.asarray(ids.cast(pa.int64())))).all())


def describe_repeats(ids: Column, repeated: Mask) -> str:
    return (
        f"column {ids.name!r} repeats an earlier id in {many(repeated.sum(), 'row')}, such as "
        f"{ids.cite(repeated)}"
    )


def refusal_of_repeats(ids: Column, repeated: Mask, key: str) -> InputError:
    remedy = f"Set it to {_REPEATS_REMEDY}" + _OR_KEEP * (key == "data.repeats")
    return InputError(describe_repeats(ids, repeated), remedy, key)


def rounded_ids(ids: Column) -> list[str]:
    """A warning if some ids have lost their last digits."""
    return [
        f"the ids of {many(ids.rounded.sum(), 'row')} in column {ids.name!r} were rounded, as a "
        f"spreadsheet does to long numbers, such as {ids.cite(ids.rounded)}. Such rows are never "
        "merged or joined. Export the column again as text."
    ] * bool(ids.rounded.any())


def parcels_of(ids: Column, repeats: str | None, warnings: list[str]) -> Parcels | None:
    """None unless several rows of the roll make up one record."""
    parcels = Parcels.of(known := ids.ids())
    warnings += rounded_ids(ids)
    if parcels.repeated.any() and (unknown := matches(ids.cells, _NO_ID)).any():
        parcels = Parcels.of(pc.if_else(unknown, None, known))
    if repeats == "keep" or not parcels.repeated.any():
        return None
    if repeats is None:
        raise refusal_of_repeats(ids, parcels.repeated, "data.repeats")
    done = "Amounts were added up" if repeats == "sum" else f"Only the {repeats} row counts"
    warnings.append(f"{describe_repeats(ids, parcels.repeated)}. {done} for each id.")
    return parcels


def unnamed_repeats(sheet: Sheet, land: Array, building: Array, amounts: list[str]) -> list[str]:
    """With no data.id: a warning if a column that seems to hold parcel numbers repeats them.

    Under a heading that is not known, the repeats must also repeat the values.
    """
    usual = id_like(sheet.columns)
    numbered = [name for name in sheet.columns if re.search(f"{_NUMBER}$", plain(name))]
    others = [name for name in (*numbered, *list(sheet.columns)[:1]) if name not in amounts]
    for column in dict.fromkeys([*usual, *(name for name in others if _may_be_ids(sheet, name))]):
        ids = TypedTable(sheet)[column]
        parcels = Parcels.of(ids.ids())
        repeated = parcels.repeated & (land + building > 0)
        if not repeated.any():
            continue
        first = parcels.first[parcels.of_row]
        copies = (land == land[first]) & (building == building[first])
        if column in usual or copies[repeated].mean() > 0.9:
            return [
                f"{describe_repeats(ids, repeated)}. Every row was counted, so totals "
                f"may be too high. If these are parcel numbers, set data.id = {column!r}, and set "
                f"data.repeats to {_REPEATS_REMEDY}{_OR_KEEP}."
            ]
    return []


def _may_be_ids(sheet: Sheet, column: str) -> bool:
    """Whether the first cells hold digits, are not decimals, and are not a few codes only."""
    cells = sheet.columns[column][:1000].to_pylist()
    coded = any(re.search(r"\d", c) and not re.fullmatch(r"\W*\d*[.,]\d+", c) for c in cells)
    return coded and len(set(cells)) > len(cells) / 20
