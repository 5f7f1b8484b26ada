"""A sweep's keys and figures, as readers of its report see them."""

from typing import Any

import numpy as np

from lvtfem.arrays import Columns
from lvtfem.output.wording import indicator

_RATES = {
    "model.tau": "land tax rate",
    "model.tau_K": "building tax rate",
    "reform.tau": "new land tax rate",
    "reform.tau_K": "new building tax rate",
    "model.r": "discount rate",
    "model.mu": "growth from location",
    "model.delta": "depreciation rate",
    "model.kappa": "threshold of profitability",
}
_KEYS = _RATES | {
    "reform.ratio": "ratio of land rate to building rate",
    "reform.phase_in": "number of years of phase-in",
    "model.A": "productivity",
    "model.beta": "elasticity of rent",
    "model.D_V": "diffusion of land value",
    "model.c_b": "building cost",
    "model.I_0": "response of investment",
    "model.nu": "exponent of the convex cost",
    "data.cost_share": "share of the convex cost",
    "time.end": "last year",
}
_UNDATED = ("discounted_", "mean_npv", "initial_", "bills_", "rate_")
_LONGEST = 24  # characters of a formula on an axis or in a legend


def is_numeric(column: Any) -> bool:
    return column.dtype.kind in "if"


def key_phrase(key: str) -> str:
    """As "the land tax rate (model.tau)"."""
    return f"the {_KEYS[key]} ({key})" if key in _KEYS else key


def key_title(key: str) -> str:
    return _KEYS[key].capitalize() if key in _KEYS else key


def key_axis(key: str, column: Any) -> tuple[str, Any]:
    """The label of an axis, and the values along it: a yearly rate as a percentage."""
    if key in _RATES and is_numeric(column):
        return f"{key_title(key)}, % a year", 100 * column
    return key_title(key), column


def key_value(key: str, value: Any, digits: int = 6) -> str:
    if isinstance(value, str):
        return value
    return f"{100 * value:.{digits}g}%" if key in _RATES else f"{value:.{digits}g}"


def shortened(text: str) -> str:
    half = _LONGEST // 2
    return text if len(text) <= _LONGEST else f"{text[:half]}…{text[1 - half :]}"


def figure_label(name: str, summary: dict[str, Any], rows: Columns) -> tuple[str, str]:
    """The label and the unit; with the year, if all the runs end in the same one."""
    own = {
        "initial_revenue": ("Tax revenue on day one", indicator("revenue", summary)[1]),
        "bills_lower": ("Bills that fall on day one", "records"),
    }
    label, unit = own.get(name) or indicator(name, summary)
    years = np.unique(rows["t"][rows["status"] == "completed"])
    if len(years) == 1 and not name.startswith(_UNDATED):
        label += f" in year {years[0]:g}"
    return label, unit
