"""Parcel numbers, and the rows that share one."""

import re
from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import shapely

from lvtfem.arrays import Array, Indices, Mask, Values
from lvtfem.errors import InputError
from lvtfem.roll.attributes import many
from lvtfem.tables.names import plain
from lvtfem.tables.sheet import Cells, Sheet

_NUMBER = "(id|no|nr|num|nbr|numb|number|nummer|key|ref|code)"
_PARCEL = "(parcel+e?|parcela|property|prop|account|acct|roll|folio|taxlot|flurstu(e)?ck)"
_ID_HEADING = re.compile(
    rf"id|pin\d*|apn|bbl|pid|ain|uprn|parid|pams?pin|matricule|refcat|{_PARCEL}"
    r"|ssl|sbl|printkey|prclid|locid"
    rf"|.*{_PARCEL}{_NUMBER}|{_NUMBER}{_PARCEL}|lotid|taxid|.*coord(inate)?id"
)
_REPEATS_REMEDY = (
    '"first" or "last" if the rows repeat the values, as with a row for each owner or year; or '
    '"sum" if each holds a part of them'
)


def id_like(headings: Iterable[str]) -> list[str]:
    """The headings under which rolls usually keep their parcel numbers."""
    return [heading for heading in headings if _ID_HEADING.fullmatch(plain(heading))]


def guessed_id(sheet: Sheet) -> str | None:
    """A column with such a heading, unless it holds words, which may be names or addresses."""
    for name in id_like(sheet.columns):
        if not pc.any(pc.match_substring_regex(sheet.columns[name], r"\pL{3,}\W+\pL{2}")).as_py():
            return name
    return None


def ids_of(sheet: Sheet, column: str) -> Cells:
    """The ids as they are compared: exactly, but for spaces at their ends. A blank is null."""
    ids = pc.utf8_trim_whitespace(sheet.columns[column])
    return pc.if_else(pc.equal(ids, ""), pa.scalar(None, ids.type), ids)


@dataclass(frozen=True, eq=False)
class Parcels:
    """Rows grouped by their id, in the order of their first rows. A row with no id stands alone."""

    of_row: Indices
    first: Indices

    @classmethod
    def of(cls, ids: Cells) -> "Parcels":
        rows = np.arange(len(ids))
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

    def add(self, values: Values) -> Array:
        return np.bincount(self.of_row, values, len(self.first))  # type: ignore[return-value]

    def merged(self, sheet: Sheet) -> Sheet:
        """Each parcel's first row, with the union of its rows' polygons."""
        merged = sheet.select(~self.repeated)
        if sheet.shapes is None or merged.shapes is None or not self.repeated.any():
            return merged
        shapes = merged.shapes.copy()
        for row in np.flatnonzero(self.repeated & (shapely.get_dimensions(sheet.shapes) == 2)):
            pair = np.array([shapes[self.of_row[row]], sheet.shapes[row]])
            if pair[0] is not pair[1]:
                shapes[self.of_row[row]] = shapely.union_all(shapely.make_valid(pair))
        return replace(merged, shapes=shapes)


def describe_repeats(sheet: Sheet, column: str, repeated: Mask) -> str:
    return (
        f"column {column!r} repeats an earlier id in {many(repeated.sum(), 'row')}, such as "
        f"{sheet.cite(repeated, column)}"
    )


def refusal_of_repeats(sheet: Sheet, column: str, repeated: Mask, key: str) -> InputError:
    return InputError(
        describe_repeats(sheet, column, repeated), f"Set it to {_REPEATS_REMEDY}", key
    )


def one_row_a_parcel(
    sheet: Sheet, column: str, repeats: str | None, warnings: list[str]
) -> tuple[Sheet, Parcels | None]:
    """The rows that count, and their parcels if several rows are to be added up."""
    parcels = Parcels.of(ids_of(sheet, column))
    if not parcels.repeated.any():
        return sheet, None
    if repeats is None:
        raise refusal_of_repeats(sheet, column, parcels.repeated, "data.repeats")
    done = "Amounts were added up" if repeats == "sum" else f"Only the {repeats} row counts"
    warnings.append(f"{describe_repeats(sheet, column, parcels.repeated)}. {done} for each id.")
    if repeats == "sum":
        return sheet, parcels
    kept = np.zeros(len(sheet.rows), dtype=bool)
    kept[parcels.kept(repeats)] = True
    return sheet.select(kept), None


def unnamed_repeats(sheet: Sheet, land: Array, building: Array, amounts: list[str]) -> list[str]:
    """With no data.id: a warning if a column that seems to hold parcel numbers repeats them.

    Under a heading that is not known, the repeats must also repeat the values.
    """
    usual = id_like(sheet.columns)
    numbered = [name for name in sheet.columns if re.search(f"{_NUMBER}$", plain(name))]
    others = [name for name in (*numbered, next(iter(sheet.columns))) if name not in amounts]
    for column in dict.fromkeys([*usual, *(name for name in others if _may_be_ids(sheet, name))]):
        parcels = Parcels.of(ids_of(sheet, column))
        repeated = parcels.repeated & (land + building > 0)
        if not repeated.any():
            continue
        first = parcels.first[parcels.of_row]
        copies = (land == land[first]) & (building == building[first])
        if column in usual or copies[repeated].mean() > 0.9:
            return [
                f"{describe_repeats(sheet, column, repeated)}. Every row was counted, so totals "
                f"may be too high. If these are parcel numbers, set data.id = {column!r}, and set "
                f"data.repeats to {_REPEATS_REMEDY}."
            ]
    return []


def _may_be_ids(sheet: Sheet, column: str) -> bool:
    """Whether the first cells hold digits, are not decimals, and are not a few codes only."""
    cells = sheet.columns[column][:1000].to_pylist()
    coded = any(re.search(r"\d", c) and not re.fullmatch(r"\W*\d*[.,]\d+", c) for c in cells)
    return coded and len(set(cells)) > len(cells) / 20
