"""Showing a figure with only the digits that its estimated error supports."""

import math
from collections.abc import Iterable, Mapping
from typing import Any

from lvtfem.output.wording import indicator, number
from lvtfem.summaries import EffectSummary, Ending

_MOST_DIGITS = 6


def error_of(name: str, summary: Mapping[str, Any]) -> float | None:
    """The relative error that limits an indicator's digits.

    One with no estimate of its own follows from V and K, and takes the larger of their errors.
    """
    errors = summary.get("error") or {}
    if name not in errors and name in summary.get("final", ()) and errors.get("total_V"):
        return float(max(errors["total_V"], errors["total_K"]))
    return errors.get(name)


def digits(value: float | None, error: float | None, most: int = _MOST_DIGITS) -> int:
    """The significant digits down to the first that the error can change by more than 1."""
    if not (value and error and math.isfinite(value)):
        return most
    last = math.floor(math.log10(abs(value) * error))
    return min(most, max(1, math.floor(math.log10(abs(value))) - last + 1))


def supported(value: float | None, error: float | None) -> str:
    """A figure for a report."""
    return number(value, digits(value, error, 3))


def margin(error: float) -> str:
    """0.0042 as "± 0.42%"."""
    if error >= 0.995:
        return "± 100% or more"
    return (
        "± under 0.0001%" if error < 1e-6 else f"± {number(100 * error, 2 if error > 0.01 else 1)}%"
    )


def with_margins(summary: dict[str, Any]) -> dict[str, Any]:
    """The headline for the terminal, in which a figure that has an error is rounded to it."""
    shown = dict(summary["headline"])
    for name, value in shown.items():
        if value and (error := error_of(name, summary)) is not None:
            text = _rounded(value, digits(value, error))
            shown[name] = f"{text}  ({margin(error)})" if name in summary["error"] else text
    return shown


def ratio_decimals(effect: EffectSummary) -> int:
    """The decimals, at most three, of a reform's effect as a ratio."""
    spread = (effect["ratio"] or 0.0) * (effect.get("error") or 0.0)
    return min(3, max(0, -math.floor(math.log10(spread)))) if spread > 0 else 3


def percent_decimals(effect: EffectSummary) -> int:
    return max(0, ratio_decimals(effect) - 2)


def largest_error(effects: Iterable[EffectSummary]) -> float:
    return max((effect.get("error") or 0.0 for effect in effects), default=0.0)


def error_sentence(summary: Ending, effects: Iterable[EffectSummary] = ()) -> str:
    """What a report says of the numerical error of its figures."""
    errors = summary["error"] or {}
    known = [
        f"{indicator(name, summary)[0].lower()} {margin(error)}"
        for name, error in errors.items()
        if error is not None
    ]
    if not known:
        return (
            "The numerical error was not estimated: lvtfem converge measures it, on the same case."
        )
    if largest := largest_error(effects):
        known.append(f"the ratios of reform to no reform {margin(largest)}")
    return (
        f"The numerical error, estimated from solves on other meshes, is: "
        f"{'; '.join(known)}. It does not include any error in the model or the data. "
        "lvtfem converge measures it more closely."
    )


def _rounded(value: float, count: int) -> str:
    rounded = float(f"{value:.{count}g}")
    if not 1e-4 <= abs(rounded) < 1e15:
        return f"{value:.{count - 1}e}"
    return f"{rounded:,.{max(0, count - 1 - math.floor(math.log10(abs(rounded))))}f}"
