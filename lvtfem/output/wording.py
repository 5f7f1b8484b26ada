"""Numbers and quantities as readers see them."""

import math
import unicodedata
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from lvtfem.analysis import indicators
from lvtfem.arrays import Array
from lvtfem.output.page import MapLayer

MISSING = "–"
_LARGE = ((1e12, " trillion"), (1e9, " billion"), (1e6, " million"))
_SUFFIXES = ((1e12, 1e12, "tn"), (1e9, 1e9, "bn"), (1e6, 1e6, "M"), (1e4, 1e3, "k"))

# "{money}" is the roll's currency in a calibrated case, and arbitrary in any other.
_FIELDS = (
    MapLayer("V", "Land value V", "{money} per km²"),
    MapLayer("K", "Built capital K", "{money} per km²"),
    MapLayer("rent", "Rent R", "{money} per km² a year"),
    MapLayer("profitability", "Profitability of building Π", "% a year", factor=100),
    MapLayer("psi", "Attractiveness Ψ = A/α"),
    MapLayer(
        "tau_minus_tau_c", "Tax rate less the critical rate", "percentage points", "diverging", 100
    ),
    MapLayer("floor_space", "Floor space, at the rents of year 0", "{money} per km² a year"),
    MapLayer("Y", "Yield on land Y", "% a year", factor=100),
    MapLayer("Y_adjusted", "Risk-adjusted yield", "% a year", factor=100),
    MapLayer("npv", "Present value of rent after tax", "{money} per km²"),
    MapLayer("npv_to_date", "Present value of rent after tax, to date", "{money} per km²"),
    MapLayer("tau", "Land tax rate τ", "% a year", factor=100),
    MapLayer("tax", "Tax paid", "{money} per km² a year"),
    MapLayer("size", "Size of the triangles", "m", factor=1000),
    MapLayer("min_angle", "Smallest angle", "degrees"),
)
FIELDS = {layer.field: layer for layer in _FIELDS}


def currency(summary: Mapping[str, Any]) -> str:
    """The case's output.currency, or nothing."""
    case = summary.get("case")
    output = case.get("output") if isinstance(case, dict) else None
    return str((output or {}).get("currency") or "").strip()


def money(summary: Mapping[str, Any], unit: str = "{money}") -> str:
    """The unit, with what values are counted in. A roll's money has no name unless it is given."""
    case = summary.get("case")
    unnamed = "" if isinstance(case, dict) and case.get("data") else "model units"
    return unit.replace("{money}", currency(summary) or unnamed).strip()


def with_currency(figure: str, sign: str) -> str:
    """A symbol goes before the digits and letters go after them: −$1,200 and −1,200 kr."""
    if not sign or figure == MISSING:
        return figure
    if not leads(sign):
        return f"{figure}\N{NBSP}{sign}"
    digits = figure.lstrip("+−")
    return figure.removesuffix(digits) + sign + digits


def leads(sign: str) -> bool:
    return bool(sign) and unicodedata.category(sign[-1]) == "Sc"


def decimals_for(values: Any, digits: int = 3) -> int:
    """The decimals that show the middle one of these amounts to so many digits."""
    sizes = np.abs(np.asarray(values, dtype=float))
    sizes = sizes[np.isfinite(sizes) & (sizes > 0)]
    typical = _exact(np.median(sizes)) if sizes.size else 100.0
    return min(12, max(0, digits - 1 - math.floor(math.log10(typical))))


def fixed(value: float | None, decimals: int = 0, signed: bool = False) -> str:
    """1234.5 as 1,234.50, or as +1,234.50."""
    if value is None or not math.isfinite(value):
        return MISSING
    sign = "+" if signed and round(_exact(value), decimals) else ""
    return _minus(f"{_exact(value):{sign}z,.{decimals}f}")


def shortened(name: Any, longest: int = 30) -> str:
    """Without its middle, since long names often begin alike."""
    text, end = " ".join(str(name).split()), longest // 4
    return text if len(text) <= longest else f"{text[: longest - end - 1]}…{text[-end:]}"


def indicator_labels(summary: Mapping[str, Any]) -> dict[str, tuple[str, str]]:
    """The label and unit of every indicator. A summary describes those of its own closure."""
    own = summary.get("closure_indicators") or {}
    labels = {name: (str(about["label"]), str(about["unit"])) for name, about in own.items()}
    return {item.name: (item.label, item.unit) for item in indicators.INDICATORS} | labels


def indicator(name: str, summary: Mapping[str, Any]) -> tuple[str, str]:
    """An indicator's label and unit."""
    label, unit = indicator_labels(summary).get(name, (name, ""))
    return label, money(summary, unit)


def described(layer: MapLayer | str, summary: Mapping[str, Any]) -> MapLayer:
    """The layer with its label and unit filled in."""
    given = MapLayer(layer) if isinstance(layer, str) else layer
    if not given.label:
        known = FIELDS.get(given.field, replace(given, label=given.field))
        given = replace(known, scale=given.scale or known.scale, series=given.series)
    return replace(given, unit=money(summary, given.unit))


def titled(label: str, unit: str) -> str:
    return f"{label} ({unit})" if unit else label


def dated(label: str, times: Array, index: int = -1) -> str:
    """The label with the year of a frame, unless there is only one."""
    return f"{label}, year {times[index]:.4g}" if len(times) > 1 else label


def number(value: float | None, digits: int = 3) -> str:
    """A value to so many significant digits: 0.0452, 1,230, 1.59 billion, 3.1e-07."""
    if value is None or not math.isfinite(value):
        return MISSING
    value = _exact(value)
    rounded = float(f"{value:.{digits}g}")
    if rounded == 0:
        return "0"
    if not 1e-4 <= abs(rounded) < 1e15:
        return _minus(f"{rounded:.{digits - 1}e}")
    size, word = next(((s, w) for s, w in _LARGE if abs(rounded) >= s), (1, ""))
    decimals = max(0, digits - 1 - math.floor(math.log10(abs(rounded) / size)))
    return _minus(f"{(rounded if word else value) / size:,.{decimals}f}{word}")


def signed(value: float | None, scale: float = 0.0, digits: int = 3) -> str:
    """An amount with its sign, as +1.59 billion. What is round-off beside `scale` is 0."""
    if value is not None and abs(value) < 1e-6 * scale:
        return "0"
    rounded = value and float(f"{_exact(value):.{digits}g}")
    return "+" * bool(value and value > 0) + number(rounded, digits)


def percent(fraction: float | None, signed: bool = False, decimals: int = 1) -> str:
    """0.196 as 19.6%, or as +19.6%."""
    if fraction is None or not math.isfinite(fraction):
        return MISSING
    return fixed(100 * fraction, decimals, signed) + "%"


def relative(ratio: float | None) -> str:
    """A ratio as a change: 1.196 as +19.6%."""
    return percent(None if ratio is None else ratio - 1, signed=True)


def change(before: float, after: float) -> str:
    """A verb phrase: "rises by 19.6%", "falls by 3.0%", "grows 12.5-fold", "stays level"."""
    if before <= 0 or after < 0:
        return (
            "stays level" if before == after else f"goes from {number(before)} to {number(after)}"
        )
    ratio = after / before
    if abs(ratio - 1) < 5e-4:
        return "stays level"
    if ratio >= 3:
        return f"grows {number(ratio)}-fold"
    if 0 < ratio < 1e-3:
        return "falls by more than 99.9%"
    return f"{'rises' if ratio > 1 else 'falls'} by {percent(abs(ratio - 1))}"


def tick_labels(ticks: Sequence[float]) -> list[str]:
    """Short labels that tell the ticks apart: 0.25, 2,500, 20k, 1.5bn, 1e-06."""
    ticks = [float(tick) for tick in ticks]
    sizes = np.abs(ticks)
    gap = np.abs(np.diff(ticks)).min(initial=np.inf)
    even = len(ticks) > 2 and np.allclose(np.diff(ticks, 2), 0, atol=1e-6 * gap)
    if even:  # what round-off leaves of zero
        ticks = [0.0 if abs(tick) < 1e-6 * gap else tick for tick in ticks]
    for digits in (6, 9, 12, 15):
        labels = [_short(t, sizes.max() if even else abs(t), digits) for t in ticks]
        if len(set(labels)) == len(labels):
            break
    return labels


def _short(value: float, size: float, digits: int) -> str:
    fitting = (unit for unit in _SUFFIXES if value and unit[0] <= size < 1e15)
    _, divisor, suffix = next(fitting, (0, 1, ""))
    return _minus(f"{value / divisor:z,.{digits}g}{suffix}")


def _exact(value: float) -> float:
    """Without round-off, which would decide whether 3.125 is shown as 3.12 or as 3.13."""
    return float(f"{value:.12g}")


def _minus(text: str) -> str:
    return "−" + text[1:] if text.startswith("-") else text
