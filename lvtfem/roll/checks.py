"""Ways in which a roll that reads well can still mislead, and the remedy for missing land."""

import re

import numpy as np
import pyarrow.compute as pc
import shapely

from lvtfem.arrays import Array, Indices, Mask, Values
from lvtfem.errors import InputError
from lvtfem.roll.attributes import many, share_in_words
from lvtfem.tables.locations import Sites
from lvtfem.tables.sheet import Cells, Sheet
from lvtfem.threads import each

_NEIGHBOURS = 10  # built lots whose land share a record without land takes
_LARGEST_USUAL_LOT = 0.25  # km²
_TOTAL = re.compile(
    r"\b(sub-?)?(totals?|totale|totaal|sum|summe|suma|gesamt|insgesamt|all)\b", re.I
)


def grand_totals(sheet: Sheet, land: Array, building: Array, by_blank: bool) -> Mask:
    """The rows that hold the sum of all others and say so; or, `by_blank`, that lack an id."""
    found = _is_half(land, np.nansum(land)) & _is_half(building, np.nansum(building))
    found &= (land > 0) & (len(land) > 2)
    for row in np.flatnonzero(found):
        found[row] = any(
            _marks_a_total(cells, int(row), by_blank) for cells in sheet.columns.values()
        )
    return np.asarray(found)


def _marks_a_total(cells: Cells, row: int, by_blank: bool) -> bool:
    """Whether the cell says so, or is the only blank among ids."""
    if cell := cells[row].as_py().strip():
        return bool(_TOTAL.search(cell))
    return by_blank and len(pc.unique(cells)) == len(cells)


def _is_half(part: Array, whole: Values) -> Mask:
    return np.asarray(np.abs(2 * part - whole) <= 2e-6 * np.abs(whole))


def subtotals(sheet: Sheet, land: Array, building: Array, districts: Indices | None) -> list[str]:
    """A warning if rows that add up other rows hold about half of the roll's value."""
    candidates = each(lambda way: _closing_a_run(land[::way], building[::way])[::way], (1, -1))
    if districts is not None:
        halves = [_is_half(v, np.bincount(districts, v)[districts]) for v in (land, building)]
        candidates.append(halves[0] & halves[1] & (np.bincount(districts)[districts] > 2))
    for rows in candidates:
        rows = rows & (land > 0)
        if 0.45 < land[rows].sum() / (land.sum() or 1) < 0.55 and len(land) > 5:
            return [
                f"{many(rows.sum(), 'row')}, the first being {sheet.cite(rows)}, hold the sum of "
                "other rows. They look like district totals, but were counted as lots, which "
                "doubles the revenue. Remove them if so."
            ]
    return []


def _closing_a_run(land: Array, building: Array) -> Mask:
    """The rows whose values are the sums of the two or more rows just before them."""
    rows = np.arange(len(land))
    lands, buildings = (np.append(0.0, np.cumsum(values)) for values in (land, building))
    # Totals are often rounded, and the running sums have round-off of their own.
    slack = 1e-6 * (land + building) + 1e-13 * (lands[-1] + buildings[-1])
    value = lands + buildings
    start = np.searchsorted(value, value[:-1] - land - building - slack).clip(max=rows)
    fits = [
        np.abs(sums[:-1] - sums[start] - own) <= slack
        for sums, own in ((lands, land), (buildings, building))
    ]
    return np.asarray(fits[0] & fits[1] & (rows - start >= 2))


def districts_as_lots(sites: Sites, by_district: Mask, kinds: Indices | None) -> list[str]:
    """A warning if each record seems to be a whole district, or one use within a district."""
    count = len(sites.of_record)
    if by_district.all():
        pairs = sites.of_record * (count + 1) + (0 if kinds is None else kinds)
        whole = len(np.unique(pairs)) == count
    else:
        areas = np.zeros(1) if sites.polygons is None else shapely.area(sites.polygons)
        whole = bool(np.median(np.nan_to_num(areas)) > _LARGEST_USUAL_LOT)
    return [
        "the records seem to be district totals, and not lots. Rates and revenue are still right "
        "without credits, caps or allowances, but counts of winners and median bills describe "
        "whole districts. For those, use a roll with a row for each lot."
    ] * whole


def missing_land(sheet: Sheet, landless: Mask, value: Array) -> list[str]:
    """`value` is each record's taxable value."""
    taxed = landless & (value > 0)
    return [
        f"a building but no land is recorded for {many(taxed.sum(), 'taxable record')}, with "
        f"{share_in_words(value[taxed].sum() / (value.sum() or 1))} of the taxable value; the "
        f"first is in {sheet.cite(taxed)}. Flats are often recorded so, and a land tax then "
        'counts them as winners. Set data.no_land to "hold" to keep their bills, or to "impute" '
        "to give them their neighbours' land share."
    ] * bool(taxed.any())


def neighbours_land_share(land: Array, building: Array, points: Array, wanted: Mask) -> Array:
    """For the wanted records, the median land share of the nearest lots with land and building.

    A record that has no place takes the median of the whole roll.
    """
    from scipy.spatial import KDTree

    built = (land > 0) & (building > 0)
    if not built.any():
        raise InputError(
            "no record has both land and a building, so there is no land share to impute",
            'Use "hold" or "keep"',
            "data.no_land",
        )
    shares = land / np.where(built, land + building, 1.0)
    found = np.full(len(land), np.median(shares[built]))
    placed = np.isfinite(points).all(axis=1)
    if (known := built & placed).any() and (asking := wanted & placed).any():
        ranks = list(range(1, min(_NEIGHBOURS, known.sum()) + 1))
        # Sorted, so that the order of the rows does not choose among lots at equal distances.
        lots = np.flatnonzero(known)[np.lexsort([shares[known], *points[known].T])]
        nearest = KDTree(points[lots], balanced_tree=False).query(points[asking], ranks)[1]
        found[asking] = np.median(shares[lots][nearest], axis=1)
    return found[wanted]
