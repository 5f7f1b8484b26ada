"""What a join leaves unmatched on each side, and how it might be made to match."""

from typing import Any

import numpy as np
import pyarrow.compute as pc

from lvtfem.arrays import Mask
from lvtfem.errors import InputError
from lvtfem.roll.attributes import many
from lvtfem.roll.identity import rounded_ids
from lvtfem.roll.sources import Source
from lvtfem.roll.table import JoinedTable
from lvtfem.tables.columns import Column
from lvtfem.tables.names import listing
from lvtfem.tables.sheet import Cells, Sheet, matches


def count_unmatched(
    table: JoinedTable,
    source: Source,
    spare: Mask,
    columns: tuple[Column, Column] | None,
    id_: str | None,
    warnings: list[str],
) -> dict[str, Any]:
    """Count and name the rows on each side that match nothing."""
    sheet = source.table.sheet
    if columns and _begins_with_labels(sheet, columns[1]):
        spare[0] = False
    lacking, spare[-1] = np.asarray(source.of_record == len(sheet.rows) - 1), False
    own, theirs, hint = None, None, ""
    if columns:
        own, theirs = (column.cells for column in columns)
        own = own.take(table.parts.first) if table.parts else own
        unmatched = own.filter(lacking), theirs.filter(spare)
        hint = _near_miss(*unmatched) or _common_part(*unmatched, *(c.name for c in columns))
        hint = next(iter(rounded_ids(columns[0]) + rounded_ids(columns[1])), hint)
    elif id_ and lacking.any():
        own = table.labels(id_, "data.id", [], lenient=True).cells
    ours, others = _named(table.sheet, lacking, own), _named(sheet, spare, theirs)
    if lacking.all() and (source.of_part is None or (source.of_part == len(spare) - 1).all()):
        raise InputError(
            f"nothing in the file matches the roll. The roll has {ours}; the file has {others}",
            hint or ("Check `key` and `on`" if columns else "Check the file and its `crs`"),
        )
    counts = {"records_unmatched": int(lacking.sum()), "rows_unmatched": int(spare.sum())}
    sentences = [
        f"{source.name} has nothing for {many(lacking.sum(), 'record')} ({ours}), so what it "
        "would add to them is blank, and counts as 0 in a bill."
    ] * bool(lacking.any())
    sentences += [
        f"No record matches {many(spare.sum(), 'row')} of {source.name} ({others})."
    ] * bool(spare.any())
    warnings += [" ".join([*sentences, hint]).strip()] if sentences else []
    return {"file": source.name, **counts}


def _begins_with_labels(sheet: Sheet, keys: Column) -> bool:
    """Whether the first row only describes the columns, as in a census's downloads."""
    coded = matches(keys.cells[: min(100, len(sheet.rows) - 1)], r"\d")
    numeric = any(matches(cells[:1], r"^\W*\d[\d\W]*$")[0] for cells in sheet.columns.values())
    return bool(len(coded) > 2 and not coded[0] and coded[1:].all() and not numeric)


def _named(sheet: Sheet, rows: Mask, ids: Cells | None) -> str:
    first = np.flatnonzero(rows)[:5]
    names = (
        [None] * len(first)
        if ids is None
        else [name.strip() for name in ids.take(first).to_pylist()]
    )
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
        pc.utf8_upper(pc.replace_substring_regex(ids, r"^[0\W]+|\.0+\s*$|\W", ""))
        for ids in (ours, theirs)
    ]
    found = np.asarray(pc.index_in(*loose, skip_nulls=True).fill_null(-1))
    found = np.where(pc.equal(loose[0], ""), -1, found)
    if (found < 0).all():
        return ""
    first = int(np.argmax(found >= 0))
    pair = listing([ours[first].as_py(), theirs[int(found[first])].as_py()]).replace(", ", " and ")
    return f"Ids must match exactly: if {pair} are one parcel, write them alike."


def _common_part(ours: Cells, theirs: Cells, on: str, key: str) -> str:
    """Ids that would match if one side lost its beginning or its end."""
    for long, short, name, word in ((theirs, ours, key, "key"), (ours, theirs, on, "on")):
        size = pc.max(pc.utf8_length(short)).as_py() or 0
        for end, bounds in (("right", (-size, None)), ("left", (0, size))) if size > 3 else ():
            if pc.any(pc.is_in(pc.utf8_slice_codeunits(long[:100_000], *bounds), short)).as_py():
                name = name if name.isidentifier() else f"`{name}`"
                return f'A part of each id would match: write {word} = "{end}({name}, {size})".'
    return ""
