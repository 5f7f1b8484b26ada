"""Who gains from a reform, as the tables that its report and the terminal both show."""

from typing import Any

import numpy as np

from lvtfem.output.report.page import Table
from lvtfem.output.wording import money, relative, signed

GROUPS = {
    "occupiers": "Occupiers",
    "owners": "Owners",
    "government": "Government",
    "total": "Together",
}


def gain_tables(summary: dict[str, Any]) -> list[Table]:
    """Over time and by district."""
    unit = f"{money(summary)} a year"
    return [_by_year(summary, unit), *_by_district(summary, unit)]


def _by_year(summary: dict[str, Any], unit: str) -> Table:
    rows, scale = summary["gains_over_time"], summary["reform"]["final"]["revenue"]
    shown = np.unique(np.linspace(0, len(rows["t"]) - 1, 4).round().astype(int))
    columns = {"Year": [f"{rows['t'][i]:g}" for i in shown]}
    for name, label in (("floor_space", "Floor space"), ("rent_level", "Rents")):
        columns[label] = [relative(rows[f"{name}_ratio"][i]) for i in shown]
    columns |= {label: [signed(rows[k][i], scale) for i in shown] for k, label in GROUPS.items()}
    return Table(f"Against no reform, year by year. Gains are in {unit}.", columns)


def _by_district(summary: dict[str, Any], unit: str) -> list[Table]:
    rows = summary["gains_by_district"]
    if len(rows["district"]) < 2:
        return []
    scale = summary["reform"]["final"]["revenue"]
    columns = {
        "District": rows["district"],
        "Floor space": [relative(ratio) for ratio in rows["floor_space_ratio"]],
        **{label: [signed(x, scale) for x in rows[f"gain_{k}"]] for k, label in GROUPS.items()},
    }
    caption = (
        f"By district in year {summary['t']:g}, against no reform. Gains are in {unit}. Rents "
        "change by the same share in every district."
    )
    return [Table(caption, columns)]
