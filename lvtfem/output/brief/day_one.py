"""What changes on day one, and who then pays what."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from lvtfem.arrays import Array, Columns
from lvtfem.output.brief.rules import changed_rules
from lvtfem.output.page import Table
from lvtfem.output.results import Results
from lvtfem.output.wording import (
    change,
    currency,
    decimals_for,
    fixed,
    number,
    percent,
    shortened,
    with_currency,
)
from lvtfem.summaries import BillsSummary, RateClass, StoredReform

MOST_ROWS = 4
_MOST_GROUPS = 5  # and two fewer between a table of rates and a scenario
_LONGEST_NAME = 36
_AGAINST = {
    "Median": "A median can move against most bills, since another lot is then in the middle.",
    "Average": "An average can move against most bills, since a few large ones outweigh them.",
}
_NEUTRAL = {"every_year": "in every year", "present_value": "over the years as a whole"}


def rate(value: float | None) -> str:
    """Two decimals, or more for a rate that would then have too few digits."""
    return percent(value, decimals=0 if not value else 2 if value >= 0.001 else 4)


def is_neutral(reform: StoredReform) -> bool:
    found = reform["tau"], reform["tau_K"], reform["scale"]
    return reform["ratio"] is not None or "neutral" in found


def share_of(count: float, total: float) -> str:
    """A whole percentage, which is 0% or 100% only if it is exactly so."""
    text = percent(count / total if total else None, decimals=0)
    return {"0%": "<1%", "100%": ">99%"}.get(text, text) if 0 < count < total else text


def counts(summary: BillsSummary) -> dict[str, int]:
    if not (bills := summary["bills"]) or not bills["taxable"]:
        return {}
    lower, higher = bills["lower"], bills["higher"]
    return {"lower": lower, "same": bills["taxable"] - lower - higher, "higher": higher}


def verdict(summary: BillsSummary) -> str:
    if not (bills := summary["bills"]):
        return ""
    taxable, lower, higher = bills["taxable"], bills["lower"], bills["higher"]
    if not lower and not higher:
        return "No bill would change." if taxable else "No lot is taxed, today or after."
    if taxable == 1:
        return f"The one taxed lot would pay {'less' if lower else 'more'}."
    if not lower or not higher:
        some, none = ("less", "more") if lower else ("more", "less")
        return f"{lower + higher:,} of {taxable:,} taxed lots would pay {some}, and none {none}."
    return f"{lower:,} of {taxable:,} taxed lots would pay less, and {higher:,} more."


def changes(summary: BillsSummary, today: Mapping[Any, float | None] | None = None) -> list[str]:
    """The rates, their timing, the revenue and the other rules. A reform gives `today`."""
    reform, classes = summary["case"]["reform"], summary["rate_classes"] or []
    if not reform:
        return ["No reform is proposed, so the new bills are today's."]
    if len(classes) > 1:
        words = "The rates differ between classes of lots, as below."
    elif classes:
        (only,) = classes
        pairs = (only["tau_today"], only["tau"]), (only["tau_K_today"], only["tau_K"])
        spans = ([_span(ends, "between {} and {}") for ends in pair] for pair in pairs)
        words = _both(summary, *(_moves(*pair) for pair in spans))
    else:
        words = _mean_rates(summary, summary["rates_today"] or today or {})
    if others := other_bodies(summary):
        words += f" They include {rate(others)} that other bodies levy, which stays."
    sentences = [words, _timing(reform), _revenue(summary, reform), changed_rules(summary)]
    return [" ".join(filter(None, sentences))]


def other_bodies(summary: BillsSummary) -> float:
    reform, mean = summary["case"]["reform"], summary["unchanged_rate"]
    return mean if mean is not None else float(reform["unchanged_rate"] or 0.0) if reform else 0.0


def _mean_rates(summary: BillsSummary, today: Mapping[Any, float | None]) -> str:
    """With no roll, or in an older folder, a rate that varies has only a mean."""
    others, case = other_bodies(summary), summary["case"]
    land, building = (
        _moves(rate(today[name]), rate(None if new is None else new + others))
        for name, new in ((name, summary["rates"][name]) for name in ("tau", "tau_K"))
    )
    reform = case["reform"]
    assert reform
    given = case["model"]["tau"], case["model"]["tau_K"], reform["tau"], reform["tau_K"]
    varies = any(isinstance(value, dict | str) and value != "neutral" for value in given)
    averages = " These are averages, since the rates vary." * bool(varies or reform["within"])
    return _both(summary, land, building) + averages


def _moves(old: str, new: str) -> str:
    return f"stays at {old}" if old == new else f"goes from {old} to {new}"


def _both(summary: BillsSummary, land: str, building: str) -> str:
    built = f" and the rate on buildings {building}" * _has_buildings(summary)
    return f"The yearly rate on land {land}{built}."


def _has_buildings(summary: BillsSummary) -> bool:
    data = summary["case"]["data"]
    return not data or bool(data["building"] or data["total"])


def _span(ends: list[float], form: str = "{} to {}") -> str:
    low, high = map(rate, ends)
    return low if low == high else form.format(low, high)


def _timing(reform: StoredReform) -> str:
    start, years = reform["start"], reform["phase_in"]
    when = f" from year {start:g}" if start else ""
    if years:
        return f"The change is phased in over {years:g} year{'s' * (years != 1)}{when}."
    return f"The change applies{when}." if when else ""


def _revenue(summary: BillsSummary, reform: StoredReform) -> str:
    bills, sign = summary["bills"], currency(summary)
    areas = " within each tax area" * bool(reform["within"])
    total = f"{with_currency(number(bills['after']), sign)} a year" if bills else ""
    if is_neutral(reform) and summary["command"] == "reform" and reform["neutrality"] in _NEUTRAL:
        return f"The rates are set to raise the same revenue {_NEUTRAL[reform['neutrality']]}."
    if is_neutral(reform):
        return (
            f"At today's values, revenue stays the same{areas}{f', {total} in all' * bool(bills)}."
        )
    if not bills:
        return ""
    if not bills["before"]:
        return f"At today's values, the tax raises {total}."
    return f"Revenue {change(bills['before'], bills['after'])}: at today's values it is {total}."


def rates_table(summary: BillsSummary, most: int | None = None) -> Table | None:
    """The largest classes, if there are several."""
    if len(classes := summary["rate_classes"] or []) < 2:
        return None
    shown = classes[:most]
    columns: dict[str, Any] = {
        "Class": [_class_name(found, place, bool(most)) for place, found in enumerate(shown, 1)],
        "Lots": [found["records"] for found in shown],
    }
    land, building, new_land, new_building = (
        [_span(found[name]) for found in shown]
        for name in ("tau_today", "tau_K_today", "tau", "tau_K")
    )
    if not _has_buildings(summary):
        columns |= {"Rate today": land, "New rate": new_land}
    else:
        apart = {"Land rate today": land, "Building rate today": building}
        columns |= {"Rate today": land} if land == building else apart
        columns |= {"New land rate": new_land, "New building rate": new_building}
    some = f"These are the largest {len(shown)} of {len(classes)} classes."
    return Table("", columns, note=some * (len(shown) < len(classes)))


def _class_name(found: RateClass, place: int, short: bool) -> str:
    def listed(names: list[str]) -> str:
        most = 2 if short else 6
        first = ", ".join(shortened(name, _LONGEST_NAME) for name in names[:most])
        return first + f" and {len(names) - most} more" * (len(names) > most)

    parts = dict.fromkeys(filter(None, map(listed, (found["groups"], found["areas"]))))
    return " in ".join(parts) or f"Class {place}"


def typical_bills(table: Columns) -> tuple[str, Array, Array]:
    """The median bills before and after. Older folders have only enough for the averages."""
    if "median_bill_before" in table:
        return "Median", table["median_bill_before"], table["median_bill_after"]
    taxable = np.where(table["taxable"] > 0, table["taxable"], np.nan)
    return "Average", table["bill_before"] / taxable, table["bill_after"] / taxable


def typical_table(results: Results, summary: BillsSummary) -> Table | None:
    """The commonest groups, or else the commonest uses, and then all lots."""
    if not (bills := summary["bills"]) or not bills["taxable"]:
        return None
    whole: dict[str, Any] = {"taxable": bills["taxable"], "lower": bills["lower"]}
    whole["higher"] = bills["higher"]
    whole |= {"bill_before": bills["before"], "bill_after": bills["after"]}
    if bills["median_before"] is not None:
        whole["median_bill_before"] = bills["median_before"]
        whole["median_bill_after"] = bills["median_after"]
    names, rows = ["All taxed lots"], {name: np.array([value]) for name, value in whole.items()}
    heading = "Group"
    for kind in (kind for kind in ("group", "use") if f"{kind}s" in results.table_names):
        table = results.columns(f"{kind}s")
        if (taxed := np.count_nonzero(table["taxable"])) > 1:
            crowded = len(summary["rate_classes"] or []) > 1 and summary["command"] == "reform"
            most = _MOST_GROUPS - 2 * crowded
            first = np.argsort(-table["taxable"], stable=True)[: min(taxed, most)]
            names[:0] = [shortened(name, _LONGEST_NAME) for name in table[kind][first]]
            rows = {name: np.append(table[name][first], rows[name]) for name in rows}
            heading = "Buildings' share of value" if kind == "use" else heading
            break
    kind, before, after = typical_bills(rows)
    decimals, sign = decimals_for([before, after]), currency(summary)
    # Rounded first, so that the change is the difference of the two figures that are shown.
    before, after = (np.round(np.round(bill, decimals + 6), decimals) for bill in (before, after))

    def amounts(values: Array, signed: bool = False) -> list[str]:
        return [with_currency(fixed(value, decimals, signed), sign) for value in values]

    columns = {
        heading: names,
        "Lots": rows["taxable"],
        "Today": amounts(before),
        "After": amounts(after),
        "Change": amounts(after - before, True),
        "Pay less": list(map(share_of, rows["lower"], rows["taxable"])),
    }
    typical = "The typical (median) yearly bill" if kind == "Median" else "The average yearly bill"
    against = np.any(np.sign(after - before) * np.sign(rows["lower"] - rows["higher"]) > 0)
    note = _AGAINST[kind] if against else ""
    return Table(f"{typical} at today's values, with the reform in full:", columns, note=note)
