"""A reform against today's tax: fields of both runs, bills, and who wins."""

from collections.abc import Mapping
from functools import partial
from pathlib import Path
from typing import Any, Final, cast, get_args

import numpy as np

from lvtfem.analysis.indicators import LOOKING_AHEAD, derived_fields, ratio
from lvtfem.arrays import Values
from lvtfem.case.load import Settings, Source, load_case
from lvtfem.case.schema import Case
from lvtfem.interpreter import release_memory
from lvtfem.jobs.arguments import ClosureGiven, Out, overrides, public_job
from lvtfem.jobs.common import DRAWING, Job, job
from lvtfem.jobs.day_one import day_one_headline, write_day_one
from lvtfem.jobs.run import setup_summary
from lvtfem.model.equations import tax_revenue
from lvtfem.output.gis import write_geopackage
from lvtfem.output.results import Results
from lvtfem.output.store.folder import Folder
from lvtfem.output.store.tables import write_table
from lvtfem.output.store.vtk import SeriesWriter, write_vtu
from lvtfem.output.supported_digits import largest_error, margin, ratio_decimals
from lvtfem.output.wording import signed
from lvtfem.parallel.tasks import Tasks
from lvtfem.progress import SILENT, Progress
from lvtfem.simulation.prepare import prepare
from lvtfem.simulation.setup import Setup
from lvtfem.stepping.problem import Instant
from lvtfem.studies.reform.alternatives import LONG_RUN
from lvtfem.studies.reform.effects import EFFECTS, effects
from lvtfem.studies.reform.prices import present_gains, price_change
from lvtfem.studies.reform.study import ReformStudy, study_reform
from lvtfem.summaries import (
    DayOneSummary,
    EffectName,
    EffectSummary,
    Gainer,
    MeanRates,
    ReformFindings,
    ScenarioSummary,
)

_CHANGES = ("V", "K", "rent", "tax", "floor_space")
_LARGE_ROLL = 2_000_000  # bytes
_ENDS: Final = ("low", "high")


@public_job
def reform(
    case: Source,
    *,
    out: Out = None,
    set: Settings | None = None,
    closure: ClosureGiven = None,
    report: bool = True,
    progress: Progress = SILENT,
) -> Results:
    """Run a case under today's tax and under its [reform], and compare the two.

    Returns:
        The results, with the series `baseline`, `reform` and `change`, and the tables `indicators`,
        `effects` and `districts`. With a roll they also have `range` and the tables of `bills`.

    Example:
        >>> doubled = lvtfem.reform(case, set={"reform.tau": 0.02}, out=False)
        >>> doubled.summary["effects"]["total_V"]["ratio"] < 1
        True
    """
    loaded = load_case(case, overrides(set, closure=closure))
    with Tasks() as tasks:
        if report and out is not False and _has_large_roll(loaded):
            tasks.start_process(DRAWING)
        setup = prepare(loaded, progress)
        with job("reform", loaded, out, report, progress, tasks=tasks) as running:
            _compare(running, setup, progress)
            del setup  # so that the report has its memory
            release_memory()
    return running.results


def _has_large_roll(case: Case) -> bool:
    """Whether a process that draws could start while the roll is read."""
    file = case.data and case.data.file
    return isinstance(file, Path) and file.is_file() and file.stat().st_size > _LARGE_ROLL


def _compare(running: Job, setup: Setup, progress: Progress) -> None:
    running.describe_city(setup.city)
    release_memory()
    running.expect_maps(setup.space)
    keep = partial(write_day_one, running, geopackage=setup.case.output.lots_gpkg)
    study = study_reform(setup, progress, keep, running.tasks)
    running.summary |= {**setup_summary(setup), **_findings(study)}
    _write_fields(running.folder, setup, study, progress)
    _write_tables(running.folder, setup, study)


def _findings(study: ReformStudy) -> ReformFindings:
    baseline, reform = _scenario(study, "baseline"), _scenario(study, "reform")
    summary: ReformFindings = {
        "status": "completed",
        "warnings": study.warnings,
        "headline": {},
        "rates": cast(MeanRates, study.rates),
        "bills": None,
        "baseline": baseline,
        "reform": reform,
        "t": study.series["reform"]["t"][-1],
        "effects": {
            name: _effect(study, name, ratio(reform["final"][name], baseline["final"][name]))
            for name in EFFECTS
            if name in reform["final"]
        },
    }
    if study.scale is not None:
        summary["scale"] = study.scale
    if study.gains:
        _add_gains(summary, study)
    _add_alternatives(summary, study)
    _add_prices(summary, study)
    for name, run in (("baseline", study.baseline), ("reform", study.reform)):
        if runaway := run.outcome.runaway:
            summary["status"], summary["runaway"] = "runaway", {**runaway.summary(), "run": name}
    if study.error:
        summary["error"] = study.error.errors
    if study.day_one:
        cast(DayOneSummary, summary).update(study.day_one.summary)
    summary["headline"] = _headline(summary)
    return summary


def _scenario(study: ReformStudy, name: str) -> ScenarioSummary:
    series = study.series[name]
    figures: list[Any] = [key for key in series if key not in ("t", *LOOKING_AHEAD)]
    scenario: ScenarioSummary = {
        "discounted_revenue": series["discounted_revenue"][0],
        "mean_npv": series["mean_npv"][0],
        "initial": {key: series[key][0] for key in figures},
        "final": {key: series[key][-1] for key in figures},
    }
    if study.error:
        scenario["error"] = study.error.of_runs[name]
    return scenario


def _effect(study: ReformStudy, name: EffectName, central: float) -> EffectSummary:
    effect: EffectSummary = {"ratio": central}
    if study.range:
        effect["low"], effect["high"] = (study.range.bands[f"{name}_{end}"][-1] for end in _ENDS)
    if study.error and name in study.error.of_effects:
        effect["error"] = study.error.of_effects[name]
    return effect


def _add_alternatives(summary: ReformFindings, study: ReformStudy) -> None:
    for name in ("other_closure", "other_prices", "long_run"):
        alternative, entries = getattr(study, name), cast(dict[str, Any], summary)
        if alternative.found or alternative.missing:
            entries[name] = alternative.found
        if alternative.missing:
            entries[f"{name}_missing"] = alternative.missing


def _add_prices(summary: ReformFindings, study: ReformStudy) -> None:
    setup, after, before = (
        study.baseline.setup,
        study.reform.outcome.future,
        study.baseline.outcome.future,
    )
    if not (after and before and setup.case.reform):
        return
    summary["price_change"] = change = price_change(**study.series)
    if study.range:
        change["low"], change["high"] = (
            study.range.bands[f"price_change_share_{end}"][0] for end in _ENDS
        )
    if gains := present_gains(setup, after, before):
        summary["present_gains"] = gains
    t = setup.case.reform.revalue_after
    summary["first_revaluation"] = {"t": t, "revenue": ratio(after.revenue(t), before.revenue(t))}


def _add_gains(summary: ReformFindings, study: ReformStudy) -> None:
    ratios, bands = effects(**study.series), study.range.bands if study.range else {}
    gains = {name: study.gains[name] for name in get_args(Gainer)}
    summary["gains"] = {name: values[-1] for name, values in gains.items()}
    summary["gains_range"] = {
        name: {end: bands[f"gain_{name}_{end}"][-1] for end in _ENDS} for name in gains if bands
    }
    summary["gains_over_time"] = {
        "t": study.series["reform"]["t"],
        "floor_space_ratio": ratios["floor_space"],
        "rent_level_ratio": ratios["rent_level"],
        **gains,
    }
    by_district: Any = study.district_gains
    summary["gains_by_district"] = {"district": study.tables.districts.names, **by_district}


def _headline(summary: ReformFindings) -> dict[str, Any]:
    headline: dict[str, Any] = {f"new {name}": rate for name, rate in summary["rates"].items()}
    headline["revenue today"] = summary["baseline"]["initial"]["revenue"]
    headline |= day_one_headline(summary)
    if change := summary.get("price_change"):
        span = " ({low:+.1%} to {high:+.1%})".format(**change) if "low" in change else ""
        headline["price of all property, when announced"] = f"{change['share']:+z.1%}{span}"
    for name, found in summary["effects"].items():
        span = " ({low:.3f} to {high:.3f})" if "low" in found else ""
        label = f"{name} in year {summary['t']:g}, over baseline"
        if found["ratio"] is None or np.isnan(found["ratio"]):  # the baseline has none
            headline[f"{name} in year {summary['t']:g}"] = summary["reform"]["final"][name]
        else:
            headline[label] = f"{found['ratio']:.{ratio_decimals(found)}f}" + span.format(**found)
    if error := largest_error(summary["effects"].values()):
        headline["numerical error of these ratios"] = margin(error)
    scale, ranges = summary["reform"]["final"]["revenue"], summary.get("gains_range") or {}
    for gainer, gain in (summary.get("gains") or {}).items():
        ends = [signed(end, scale) for end in ranges.get(gainer, {}).values()]
        span = f" ({' to '.join(ends)})" if len({*ends}) > 1 else ""
        headline[f"yearly gain {_whose(gainer)} in year {summary['t']:g}"] = (
            signed(gain, scale) + span
        )
    for gainer, gain in (summary.get("present_gains") or {}).items():
        headline[f"present gain {_whose(gainer)}"] = signed(gain, scale)
    if far := summary.get("long_run"):
        headline[f"in the long run, year {LONG_RUN:g}"] = _listed(far)
    if prices := summary.get("other_prices"):
        ratios = {name: found["ratio"] for name, found in prices["effects"].items()}
        headline[f'with market.prices = "{prices["prices"]}"'] = _listed(ratios)
    if other := summary.get("other_closure"):
        ratios = {name: found["ratio"] for name, found in other["effects"].items()}
        headline[f'with closure = "{other["closure"]}"'] = _listed(ratios)
    return headline


def _whose(gainer: Gainer) -> str:
    return "in efficiency, their sum," if gainer == "total" else f"of {gainer}"


def _listed(ratios: Mapping[EffectName, float | None]) -> str:
    return ", ".join(f"{name} {value:.3f}" for name, value in ratios.items())


def _write_fields(folder: Folder, setup: Setup, study: ReformStudy, progress: Progress) -> None:
    mesh = setup.space.nodes, setup.space.triangles
    baseline, reform, change = (
        SeriesWriter(folder, name, *mesh, count=study.frames)
        for name in ("baseline", "reform", "change")
    )
    baseline.mesh = change.mesh = reform.mesh  # which is then compressed only once
    progress.begin("Writing fields", study.frames)
    for frame in range(study.frames):
        now = study.reform.instant(frame)
        if study.baseline.rests_in(frame):
            baseline.repeat(now.t)
        else:
            baseline.add(now.t, before := _fields(setup, study.baseline.instant(frame)))
        reform.add(now.t, after := _fields(setup, now))
        change.add(
            now.t, {key: _relative(after[key], before[key]) for key in _CHANGES if key in after}
        )
        progress.reach(frame + 1)
    if setup.calibration:
        write_vtu(folder, "calibration.vtu", *mesh, setup.calibration.fields)


def _fields(setup: Setup, now: Instant) -> dict[str, Values]:
    taxes = {"tau": now.c.tau, "tax": tax_revenue(now.c, now.state.V, now.state.K)}
    return derived_fields(now, setup.weights(now.t)) | taxes


def _relative(after: Values, before: Values) -> Values:
    return after / np.where(before > 0, before, np.nan) - 1


def _write_tables(folder: Folder, setup: Setup, study: ReformStudy) -> None:
    tables, time = study.tables, {"t": study.series["reform"]["t"]}
    both = {
        f"{key}_{name}": study.series[name][key]
        for key in study.series["reform"]
        for name in ("baseline", "reform")
        if key != "t" and key in study.series[name]
    }
    write_table(folder, "indicators", time | both)
    bands = study.range.bands if study.range else {}
    of_gains = {k.removeprefix("gain_"): v for k, v in bands.items() if k.startswith("gain_")}
    of_effects = {name: values for name, values in bands.items() if name.startswith(EFFECTS)}
    write_table(folder, "effects", time | effects(**study.series) | of_effects)
    if study.gains:
        write_table(folder, "gains", time | study.gains | of_gains)
    # The medians are newer than the gains, and a new column goes last.
    medians = {name: v for name, v in tables.by_district.items() if name.startswith("median_bill")}
    others = {name: v for name, v in tables.by_district.items() if name not in medians}
    by_district = others | study.district_gains | medians
    write_table(folder, "districts", by_district)
    write_geopackage(folder, "districts", tables.districts.shapes, setup.city.frame, by_district)
    if study.range:
        write_table(folder, "range", study.range.runs)
