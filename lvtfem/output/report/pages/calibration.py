"""The part of a report that says what was read from a roll, and what was inferred."""

from typing import Any

import numpy as np

from lvtfem.output.page import Block, Fold, Heading, Map, MapLayer, Note, Table
from lvtfem.output.results import Results
from lvtfem.output.wording import currency, number, percent, titled
from lvtfem.summaries import CalibrationSummary, DistrictTotals, RecordCounts

_STATUSES = {
    "placed": "In the city",
    "snapped": "Just outside, and counted",
    "swapped": "Coordinates swapped back, and counted",
    "outside": "Left out: far outside",
    "no_place": "Left out: no place",
    "negative": "Left out: negative value",
    "unreadable": "Left out: unreadable value",
}
_INFERRED = {
    "Y": "Rent over land value",
    "profitability": "Profitability of building Π",
    "kappa": "Profitability below which nobody builds, κ",
    "beta": "Share of gross rent that pays for buildings, β",
}
_LAYERS = (
    MapLayer("V", "Land value today", "{money} per km²"),
    MapLayer("K", "Building value today", "{money} per km²"),
    MapLayer("taxable_land", "Taxable share of land value", "%", "linear", 100),
    MapLayer("Y", "Inferred rent over land value", "% a year", factor=100),
    MapLayer("kappa", "Inferred threshold κ", "% a year", "diverging", 100),
    MapLayer("beta", "Inferred share β of buildings in rent", "%", "linear", 100),
)


def blocks(results: Results, found: CalibrationSummary | None) -> list[Block]:
    if not found:
        return []
    mapped = "calibration" in results.series_names
    layers = [x for x in _LAYERS if x.field not in _INFERRED or x.field in found["inferred"]]
    unseen = "Rent, productivity, building cost and the threshold κ"
    if "beta" in found["inferred"]:
        unseen = "Rent, productivity and the share β of rent that pays for buildings"
    return [
        Heading("Calibration to the roll"),
        Note(
            f"{unseen} are not observed. They "
            "were chosen so that today's values stand still under today's tax.",
            _warnings(found),
        ),
        Fold("What was inferred"),
        *([Map("calibration", layers, "The smoothed roll, and what was inferred.", 1)] * mapped),
        _inferred(found["inferred"]),
        Fold("The roll, as it was read and smoothed"),
        records_table(found["records"], currency(results.summary)),
        *_by_district(found["misfit"]["districts"], currency(results.summary)),
    ]


def _warnings(found: CalibrationSummary) -> list[str]:
    misfit = found["misfit"]

    def moved(land: float | None, building: float | None) -> str:
        return f"{percent(land)} of land value and {percent(building)} of building value"

    squares = moved(misfit["land_moved_by_square"], misfit["building_moved_by_square"])
    districts = moved(misfit["land_moved_by_district"], misfit["building_moved_by_district"])
    warnings = [
        f"Lots were blended over {number(found['smoothing'])} km, and spill over a further "
        f"{number(found['spillover_length'])} km. Totals are kept, but differences between "
        "neighbours closer than that are not modelled.",
        f"Against the roll, smoothing moves {squares} between squares of 1 km"
        + (f", and {districts} between districts." if misfit["districts"] else "."),
    ]
    if found["kappa_negative_share"]:
        warnings.append(
            f"κ is negative on {percent(found['kappa_negative_share'])} of the area: the inferred "
            "rent there would not pay for the wear of the buildings, so the response is doubtful."
        )
    if found["empty_share"]:
        warnings.append(
            f"{percent(found['empty_share'])} of the area has next to no land value nearby. "
            "Relative changes there mean little."
        )
    if found["supply_elasticity"] is not None:
        warnings.append(
            f"The speed of building, I_0 = {number(found['I_0'])}, makes floor space rise by "
            f"{found['supply_elasticity']:.3g}% in 30 years after rents rise by 1%."
        )
    if not found["stable"]:
        warnings.append("Today is an unstable state, since ν × cost_share is not above β.")
    return warnings


def records_table(counts: RecordCounts, sign: str, bounded: bool = True) -> Table:
    labels = _STATUSES if bounded else _STATUSES | {"placed": "Counted"}
    shown = [status for status in _STATUSES if counts[status]["records"]]
    columns = {
        "Status": [labels[status] for status in shown],
        "Records": [counts[status]["records"] for status in shown],
        titled("Land value", sign): [float(counts[status]["land"]) for status in shown],
        titled("Building value", sign): [float(counts[status]["building"]) for status in shown],
    }
    return Table("The roll as it was read.", columns)


def _inferred(quantiles: dict[str, list[float]]) -> Table:
    columns = {
        title: [percent(quantiles[name][i]) for name in quantiles]
        for i, title in enumerate(("5% of the area is below", "Median", "5% is above"))
    }
    return Table(
        "What was inferred. Rates are for one year.",
        {"Quantity": [_INFERRED[name] for name in quantiles], **columns},
    )


def _by_district(totals: DistrictTotals | None, sign: str) -> list[Block]:
    if totals is None:
        return []
    columns: dict[str, Any] = {"District": totals["name"]}
    for name, roll, smoothed in (
        ("land", np.array(totals["land"]), totals["land_smoothed"]),
        ("building", np.array(totals["building"]), totals["building_smoothed"]),
    ):
        gaps = np.array(smoothed) / np.where(roll > 0, roll, np.nan) - 1
        columns[titled(f"{name.title()} value in the roll", sign)] = roll
        columns[f"Smoothed {name} value"] = [percent(gap, signed=True) for gap in gaps]
    worth = np.add(totals["land"], totals["building"])
    return [Table("How far the smoothed values are from the roll.", columns, worth)]
