"""The report of a sweep."""

from typing import Any

import numpy as np

from lvtfem.arrays import Columns
from lvtfem.output.report.page import Block, Heading, Headline, Note, Page, Table
from lvtfem.output.report.pages.sweep import sobol
from lvtfem.output.report.pages.sweep.labels import (
    figure_label,
    is_numeric,
    key_axis,
    key_phrase,
    key_title,
    key_value,
)
from lvtfem.output.report.pages.sweep.plots import plot
from lvtfem.output.results import Results
from lvtfem.output.wording import change, money, number

_PLOTTED = ("revenue", "discounted_revenue", "total_V", "total_K", "gini_V", "gini_psi")


def page(results: Results) -> Page:
    rows, summary = results.columns("sweep"), results.summary
    # The Gini index of a uniform city is 0 but for round-off.
    rows |= {name: rows[name].round(12) for name in rows if name.startswith("gini_")}
    search, keys = summary.get("search"), list(summary["vary"])
    wanted = [search and search["indicator"], *_PLOTTED, "bills_lower"]
    names = [name for name in dict.fromkeys(wanted) if name in rows]
    shown = dict(key_axis(key, rows[key]) for key in keys) | {"Status": rows["status"]}
    shown |= {figure_label(name, summary, rows)[0]: rows[name] for name in names}
    table = Table("Every run. sweep.csv has all the indicators.", shown)
    tail: list[Block] = [Heading("Runs"), table, _method(summary)]
    if summary.get("sobol"):
        answer, blocks = sobol.describe(results, names)
    else:
        answer = [_searched(summary, rows)] if search else _trend(summary, rows) + _best(keys, rows)
        plots = [plot(summary, rows, name) for name in names if np.isfinite(rows[name]).any()]
        blocks = [Heading("Across the runs"), *plots] if plots else []
    closing = f"{_count(rows)} This is what the model implies, and no forecast."
    return Page([*answer, closing], _headlines(summary, rows), blocks + tail)


def _count(rows: Columns) -> str:
    status = rows["status"]
    stopped = [
        f"{count:,} {verb}"
        for kind, verb in (("runaway", "ran away"), ("failed", "failed"))
        if (count := int(np.sum(status == kind)))
    ]
    if stopped:
        return f"Of {len(status):,} runs, {' and '.join(stopped)}; the figures leave those out."
    return f"The figures come from {len(status):,} run{'s' * (len(status) > 1)}."


def _searched(summary: dict[str, Any], rows: Columns) -> str:
    search = summary["search"]
    if search["verdict"] != "found":
        return str(search["message"])
    key, label = search["key"], figure_label(search["indicator"], summary, rows)[0]
    does = {"maximise": "is highest", "minimise": "is lowest", "target": "meets its target"}
    low, high = (key_value(key, end) for end in rows[key][[0, -1]])
    return (
        f"{label} {does[search['goal']]} where {key_phrase(key)} is "
        f"{key_value(key, search['at'], 4)}, in a search from {low} to {high}."
    )


def _trend(summary: dict[str, Any], rows: Columns) -> list[str]:
    (key, *others), done = summary["vary"], np.flatnonzero(rows["status"] == "completed")
    if others or len(done) < 2 or not is_numeric(rows[key]):
        return []
    ends = done[np.argsort(rows[key][done])[[0, -1]]]
    first, last = (key_value(key, value) for value in rows[key][ends])
    V, K = (change(*rows[name][ends]) for name in ("total_V", "total_K"))
    before, after = map(number, rows["revenue"][ends])
    unit = f"{money(summary)} a year"
    return [
        f"As {key_phrase(key)} goes from {first} to {last}, land value at the end of the run {V} "
        f"and built capital {K}. Revenue then goes from {before} to {after} {unit}."
    ]


def _best(keys: list[str], rows: Columns) -> list[str]:
    revenue = rows["discounted_revenue"]
    if np.isfinite(revenue).sum() < 2 or number(np.nanmin(revenue)) == number(np.nanmax(revenue)):
        return []
    best, settings = np.nanargmax(revenue), []
    for key in keys:
        values, end = rows[key], ""
        if is_numeric(values) and len(set(values)) > 1:
            ends = {values.min(): ", the lowest tried", values.max(): ", the highest tried"}
            end = ends.get(values[best], "")
        settings.append(f"{key_phrase(key)} is {key_value(key, values[best])}{end}")
    return [
        f"Of the completed runs, discounted revenue is highest where {', and '.join(settings)}."
    ]


def _headlines(summary: dict[str, Any], rows: Columns) -> list[Headline]:
    if (search := summary.get("search")) and search["at"] is not None:
        key, (label, unit) = search["key"], figure_label(search["indicator"], summary, rows)
        caveats = {"found": "", "bound": "the end of the range", "edge": "the last that completes"}
        caveat = caveats.get(search["verdict"], "the closest; the target is not met")
        return [
            Headline(key_title(key), key_value(key, search["at"], 4), caveat),
            Headline(label, number(search["value"]), unit),
        ]
    headlines = []
    for name in _PLOTTED[:4]:
        if len(known := rows[name][np.isfinite(rows[name])]):
            span = " to ".join(dict.fromkeys(map(number, (known.min(), known.max()))))
            label, unit = figure_label(name, summary, rows)
            headlines.append(Headline(label, span, unit))
    return headlines


def _method(summary: dict[str, Any]) -> Note:
    items = [
        "Indicators are those of a run's last year; the discounted ones look ahead from year 0.",
        f"The case below is shown as given: the sweep replaces {', '.join(summary['vary'])}.",
    ]
    if summary.get("search"):
        items.append(
            "The search scans the range and refines what the scan shows. A peak or a crossing "
            "narrower than the scan's spacing can be missed."
        )
    if summary["case"].get("data"):
        items.append(
            "The response rests on model.nu, model.I_0 and data.cost_share, which a roll cannot "
            "identify."
        )
    return Note("", items, "How to read this")
