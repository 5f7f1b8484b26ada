"""The files of day one, which `bills` and `reform` both write."""

from typing import Any

import numpy as np
import pyarrow as pa
import shapely

from lvtfem.arrays import Array, Indices
from lvtfem.interpreter import release_memory
from lvtfem.jobs.common import Job
from lvtfem.output.report.lots import lot_map
from lvtfem.output.store.lots import Lots, write_lots
from lvtfem.output.store.tables import write_table
from lvtfem.output.wording import currency
from lvtfem.roll.records import Roll
from lvtfem.roll.screening import STATUSES
from lvtfem.studies.bills.day_one import DayOne
from lvtfem.summaries import DayOneSummary
from lvtfem.tables.names import plain
from lvtfem.tables.sheet import Cells, Sheet
from lvtfem.threads import pointwise


def day_one_headline(summary: DayOneSummary) -> dict[str, Any]:
    if not (bills := summary["bills"]):
        return {}
    headline: dict[str, Any] = {
        "taxable records": bills["taxable"],
        "lower bills on day one": bills["lower"],
        "higher bills on day one": bills["higher"],
    }
    if check := summary.get("bill_check"):
        headline["bills that match the real ones"] = "{matching:,} of {records:,}".format(**check)
    return headline


def write_day_one(running: Job, found: DayOne, geopackage: bool) -> None:
    """The table of all lots, and the report's map of them, are left to go on meanwhile."""
    folder, sheet = running.folder, found.roll.sheet  # the roll's table is for one thread at a time

    def write_every_lot() -> None:
        release_memory()
        write_table(folder, "lots", _lots(found, sheet))
        release_memory()

    running.meanwhile(write_every_lot)
    for name, table in found.tables.items():
        write_table(folder, name, table)
    if (lots := write_lots(folder, _for_the_map(found), geopackage)) and running.draws:
        running.lot_map = lot_map(lots, currency(running.summary), running.tasks)


def _lots(found: DayOne, sheet: Sheet) -> dict[str, Any]:
    """The roll's own columns, then the bills, which are blank for records that are left out."""
    roll, amounts, city = found.roll, found.bills.amounts, found.roll.city

    def every_row(values: Any, blank: Any = np.nan) -> Any:
        if len(values) == len(roll.used):
            return values
        column = np.full(len(roll.used), blank)
        column[roll.used] = values
        return column

    added: dict[str, Any] = {"status": _named(list(STATUSES), roll.status)}
    if city.districts and found.by_place:
        added["district"] = _named(city.districts.names, every_row(found.by_place.district_of, -1))
    if sheet.shapes is not None and city.frame:
        lon, lat = city.frame.to_lonlat(roll.sites.points)[roll.sites.of_record].round(7).T
        known = np.isfinite(lon)
        added["lon"], added["lat"] = (every_row(np.where(known, v, np.nan)) for v in (lon, lat))
    before, after = amounts["bill_before"], amounts["bill_after"]
    figures = {"land_imputed": roll.land * roll.no_land} if roll.data.no_land == "impute" else {}
    figures |= {"bill_before": before, "bill_after": after}
    figures["bill_change"] = np.where(found.bills.direction, after - before, 0.0)
    figures |= {
        name: values for name, values in amounts.items() if "_end_" in name or "price_" in name
    }
    for name, values in figures.items():
        added[name] = every_row(pointwise(_tidy, len(values), values))
    own = dict(sheet.columns)
    taken = {plain(name) for name in own}
    for name, column in added.items():
        while plain(name) in taken:
            name = f"lvtfem_{name}"
        own[name] = column
    return own


def _named(names: list[str], which: Indices) -> Cells:
    return pa.array(names, pa.string()).take(pa.array(which, mask=which < 0))


def _tidy(values: Array) -> Array:
    """Twelve significant digits, so that 52065450 is not written as 52065449.99999984."""
    sizes = np.fmin(np.fmax(np.abs(values), 1e-11), 1e11)
    scale = (10.0 ** np.arange(24))[(11 - np.floor(np.log10(sizes))).astype(int)]
    return np.asarray(np.round(values * scale) / scale)


def _for_the_map(found: DayOne) -> Lots:
    roll, amounts, sites = found.roll, found.bills.amounts, found.roll.sites
    # A record that is placed by its district alone has no place or shape of its own.
    own = ~roll.by_district
    shapes = None if sites.polygons is None else sites.polygons[sites.of_record]
    if shapes is not None:
        shapes[~own] = None
    price, worth = amounts.get("price_change"), (roll.land + roll.building) / roll.assessment_ratio
    return Lots(
        rows=roll.rows,
        land=roll.land,
        building=roll.building,
        before=amounts["bill_before"],
        after=amounts["bill_after"],
        change=found.bills.change,
        points=np.where(own[:, None], sites.points.take(sites.of_record, axis=0), np.nan),
        ids=roll.ids,
        labels=roll.published_labels,
        area=_areas(roll),
        price_change=price,
        price_share=None if price is None else price / np.where(worth > 0, worth, np.nan),
        groups=roll.groups,
        shapes=shapes,
        frame=roll.city.frame,
        ground=found.by_place.districts.shapes if found.by_place else None,
    )


def _areas(roll: Roll) -> Array | None:
    """data.area, or else the lot's shape. Records that share a shape divide it by their values."""
    area, site = roll.area, roll.sites.of_record
    if roll.sites.polygons is not None:
        worth = roll.land + roll.building
        whole = np.bincount(site, worth)[site]
        share = np.divide(worth, whole, out=np.ones(len(site)), where=whole > 0)
        drawn = np.nan_to_num(shapely.area(roll.sites.polygons))[site] * share * ~roll.by_district
        area = np.where(area > 0, area, drawn)
    return area if area.any() else None
