"""Who gains from a reform, as the tables that its report and the terminal both show."""

import math

import numpy as np

from lvtfem.output.page import Table
from lvtfem.output.wording import money, relative
from lvtfem.summaries import Gainer, ReformSummary

_UNITS = ((1e9, "billions of "), (1e6, "millions of "), (1e3, "thousands of "), (1, ""))
GROUPS: dict[Gainer, str] = {
    "occupiers": "Occupiers",
    "owners": "Owners",
    "government": "Government",
    "total": "Together",
}


def gain_tables(summary: ReformSummary) -> list[Table]:
    """Over time, and by district if there are several. Only a closure with rents has them."""
    return [table for table in (_by_year(summary), _by_district(summary)) if table]


def _by_year(summary: ReformSummary) -> Table | None:
    if not (every := summary["gains_over_time"]):
        return None
    shown = np.unique(np.linspace(0, len(every["t"]) - 1, 4).round().astype(int))
    rows = {name: [values[i] for i in shown] for name, values in every.items()}
    amounts, unit = _in_one_unit({label: rows[name] for name, label in GROUPS.items()}, summary)
    columns = {
        "Year": [f"{t:g}" for t in rows["t"]],
        "Floor space": [relative(ratio) for ratio in rows["floor_space_ratio"]],
        "Rents": [relative(ratio) for ratio in rows["rent_level_ratio"]],
    }
    return Table(f"Against no reform, over time. Gains are in {unit}.", columns | amounts)


def _by_district(summary: ReformSummary) -> Table | None:
    if not (rows := summary["gains_by_district"]) or len(rows["district"]) < 2:
        return None
    gains = {name.removeprefix("gain_"): column for name, column in rows.items()}
    amounts, unit = _in_one_unit({label: gains[name] for name, label in GROUPS.items()}, summary)
    columns = {
        "District": rows["district"],
        "Floor space": [relative(ratio) for ratio in rows["floor_space_ratio"]],
    }
    caption = (
        f"By district in year {summary['t']:g}, against no reform. Gains are in {unit}. Rents "
        "change by the same share in every district."
    )
    return Table(caption, columns | amounts)


def _in_one_unit(
    columns: dict[str, list[float]], summary: ReformSummary
) -> tuple[dict[str, list[str]], str]:
    """Amounts with the same decimals, so that they can be compared at a glance; and their unit."""
    round_off = 1e-4 * (summary["reform"]["final"]["revenue"] or 1.0)
    largest = max(float(np.abs(list(columns.values())).max()), round_off)
    size, word = next(unit for unit in _UNITS if largest >= 10 * unit[0] or unit[0] == 1)
    decimals = max(0, 2 - math.floor(math.log10(largest / size))) + 1
    shown = {
        name: [f"{value / size:+z,.{decimals}f}".replace("-", "−") for value in values]
        for name, values in columns.items()
    }
    return shown, f"{word}{money(summary)} a year"
