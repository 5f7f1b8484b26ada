"""Who gains from a reform, each year and over all years."""

import math

import numpy as np

from lvtfem.output.page import Block, Fold, Heading, Note, Plot, Table
from lvtfem.output.plots.figures import BLUE, GREEN, GREY, INK, RED, chart
from lvtfem.output.results import Results
from lvtfem.output.wording import currency, fixed, money, relative, signed, with_currency
from lvtfem.summaries import Gainer, ReformSummary

_LINES = ((BLUE, "-"), (RED, "--"), (GREEN, "-."), (INK, ":"))
_WHO = (
    "Occupiers are the households and firms that use floor space, and they gain when rents fall. "
    "Owners get the rent, less the yearly cost of their buildings and both taxes. Someone who "
    "lives or works in their own building is in both groups. The government gains or loses revenue."
)
_UNITS = ((1e9, "billions"), (1e6, "millions"), (1e3, "thousands"), (1, ""))
GROUPS: dict[Gainer, str] = {
    "occupiers": "Occupiers",
    "owners": "Owners",
    "government": "Government",
    "total": "Together",
}


def blocks(results: Results, summary: ReformSummary) -> list[Block]:
    """Only a closure with rents has gains."""
    if not summary["gains"]:
        return []
    return [
        Heading("Who gains"),
        Note(_sentence(summary)),
        Note(_WHO),
        _over_time(results, summary),
        _overall(summary),
        Fold("Year by year, and by district"),
        *filter(None, (_by_year(summary), _by_district(summary))),
    ]


def _sentence(summary: ReformSummary) -> str:
    gains, revenue = summary["gains"], summary["reform"]["final"]["revenue"]
    assert gains

    def does(name: Gainer, ending: str = "") -> str:
        if signed(gains[name], revenue) == "0":
            return f"neither gain{ending} nor lose{ending}"
        amount = signed(abs(gains[name])).removeprefix("+")
        amount = with_currency(amount, currency(summary))
        return f"{'gain' if gains[name] > 0 else 'lose'}{ending} {amount}"

    words = (
        f"In year {summary['t']:.4g} of this scenario, occupiers "
        f" {does('occupiers')}, owners {does('owners')} and the government "
        f"{does('government', 's')}. Together they {does('total')}"
    )
    if (reform := summary["case"]["reform"]) and reform["reinvest"]:
        return words + ", before counting the revenue that is reinvested."
    kind = "loss" if does("total").startswith("lose") else "gain"
    return f"{words}, which is the {kind} in efficiency."


def _over_time(results: Results, summary: ReformSummary) -> Plot:
    rows = results.columns("gains")
    figure, ax = chart("Year", money(summary, "{money} a year"), "Yearly gain against no reform")
    ax.axhline(0, color=GREY, linewidth=0.8)
    # Rounded, or gains that are 0 would fill the axes with round-off.
    least = 1e-7 * (summary["reform"]["final"]["revenue"] or 1.0)
    for (name, label), (colour, dashes) in zip(GROUPS.items(), _LINES, strict=True):
        ax.plot(rows["t"], least * np.round(rows[name] / least), dashes, color=colour, label=label)
    figure.legend(loc="outside lower center", ncols=4, columnspacing=1, fontsize=8)
    return Plot("gains", "Together, the three gains are the gain in efficiency.", figure)


def _overall(summary: ReformSummary) -> Table:
    gains, ranges, present = summary["gains"], summary["gains_range"], summary["present_gains"]
    assert gains
    year = f"In year {summary['t']:.4g}"
    columns = {year: [gains[name] for name in GROUPS]}
    if ranges:
        columns["Range, low"] = [ranges[name]["low"] for name in GROUPS]
        columns["Range, high"] = [ranges[name]["high"] for name in GROUPS]
    if present:
        columns["All years, at today's worth"] = [present[name] for name in GROUPS]
    amounts, unit = _in_one_unit(columns, summary)
    return Table(f"Gains against no reform{unit}.", {"Who": [*GROUPS.values()]} | amounts)


def _by_year(summary: ReformSummary) -> Table | None:
    if not (every := summary["gains_over_time"]):
        return None
    shown = np.unique(np.linspace(0, len(every["t"]) - 1, 4).round().astype(int))
    rows = {name: [values[i] for i in shown] for name, values in every.items()}
    amounts, unit = _in_one_unit({label: rows[name] for name, label in GROUPS.items()}, summary)
    columns = {
        "Year": [f"{t:.4g}" for t in rows["t"]],
        "Floor space": [relative(ratio) for ratio in rows["floor_space_ratio"]],
        "Rents": [relative(ratio) for ratio in rows["rent_level_ratio"]],
    }
    return Table(f"Against no reform, with yearly gains{unit}.", columns | amounts)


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
        f"By district in year {summary['t']:.4g}, against no reform, with yearly gains{unit}. "
        "Rents change by the same share in every district."
    )
    return Table(caption, columns | amounts, np.abs([gains[name] for name in GROUPS]).sum(axis=0))


def _in_one_unit(
    columns: dict[str, list[float]], summary: ReformSummary
) -> tuple[dict[str, list[str]], str]:
    """Amounts with the same decimals, so that they can be compared at a glance; and their unit."""
    round_off = 1e-4 * (summary["reform"]["final"]["revenue"] or 1.0)
    largest = max(float(np.abs(list(columns.values())).max()), round_off)
    size, word = next(unit for unit in _UNITS if largest >= 100 * unit[0] or unit[0] == 1)
    decimals = max(0, 3 - math.floor(math.log10(largest / size)))
    shown = {
        name: [fixed(value / size, decimals, signed=True) for value in values]
        for name, values in columns.items()
    }
    unit = " of ".join(filter(None, (word, money(summary))))
    return shown, unit and f" in {unit}"
