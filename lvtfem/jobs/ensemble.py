"""Monte Carlo: a case under random shocks."""

from typing import Any

import numpy as np

from lvtfem.arrays import Columns
from lvtfem.case.load import Settings, Source, load_case
from lvtfem.columns import stacked
from lvtfem.errors import blame
from lvtfem.jobs.arguments import ClosureGiven, Out, overrides, public_job
from lvtfem.jobs.common import Job, job
from lvtfem.jobs.run import setup_summary
from lvtfem.output.results import Results
from lvtfem.output.store.tables import write_table
from lvtfem.output.store.vtk import SeriesWriter, write_vtu
from lvtfem.parallel.workers import Workers
from lvtfem.progress import SILENT, Progress
from lvtfem.simulation.prepare import prepare
from lvtfem.simulation.setup import Setup
from lvtfem.studies.ensemble.plan import EnsemblePlan, make_plan
from lvtfem.studies.ensemble.run import run_ensemble
from lvtfem.studies.ensemble.tally import Ensemble, Place

_HEADLINE_LINES = 24


@public_job
def ensemble(
    case: Source,
    *,
    out: Out = None,
    set: Settings | None = None,
    closure: ClosureGiven = None,
    workers: int | None = None,
    scheduler: str | None = None,
    report: bool = True,
    progress: Progress = SILENT,
) -> Results:
    """Follow the random paths of a case's [stochastic] table.

    One seed gives one result, on any number of cores and on a cluster.

    Returns:
        The results, whose table `bands` has means and quantiles for each year.

    Raises:
        InputError: If the case, an argument, the cluster or the folder cannot be used.

    Example:
        >>> shocks = {"paths": 4, "step": 0.1, "correlation_length": 2, "sigma_V": 0.05}
        >>> paths = lvtfem.ensemble(case, set={"stochastic": shocks}, workers=1, out=False)
        >>> paths.summary["paths"]
        4
    """
    loaded, pool = load_case(case, overrides(set, closure=closure)), Workers(workers, scheduler)
    with blame(file=loaded.file):
        plan = make_plan(loaded)
    setup = prepare(loaded, progress)
    with job("ensemble", loaded, out, report, progress) as running:
        running.describe_city(setup.city)
        found = run_ensemble(setup, plan, pool, progress)
        for name in found.places[0].tables:
            write_table(running.folder, name, _joined(found.places, name))
        _write_maps(running, setup, found)
        running.summary |= {**setup_summary(setup), **_summary(plan, found)}
    return running.results


def _joined(places: list[Place], name: str) -> Columns:
    """One table for all the places, with a column of their numbers if they are sites."""
    tables = [place.tables[name] for place in places]
    if places[0].position:
        tables = [{"site": np.array(site)} | table for site, table in enumerate(tables)]
    return stacked(tables)


def _write_maps(running: Job, setup: Setup, found: Ensemble) -> None:
    mesh = setup.space.nodes, setup.space.triangles
    for number, maps in enumerate(found.maps):
        suffix = f"_{number}" if number else ""
        series = SeriesWriter(running.folder, f"fields{suffix}", *mesh)
        for t, fields in maps.frames.items():
            series.add(t, fields)
        if maps.final:
            write_vtu(running.folder, f"final{suffix}.vtu", *mesh, maps.final)


def _summary(plan: EnsemblePlan, found: Ensemble) -> dict[str, Any]:
    scenarios = []
    for number, name in enumerate(plan.names):
        places = [_at_end(place, number, name) for place in found.places]
        scenarios.append(
            {"name": name, **({"city": places[0]} if found.maps else {"sites": places})}
        )
    none_left = any(plan.paths in place.runaways for place in found.places)
    first, *alternatives = scenarios
    return {
        "status": "runaway" if none_left else "completed",
        "warnings": found.warnings,
        "t": plan.clock.end,
        "paths": plan.paths,
        "step": plan.clock.dt,
        "step_error": np.fmax.reduce([place.step_error for place in found.places]),
        "quantile_error": max(place.quantile_error for place in found.places),
        **({"map_quantile_error": found.map_quantile_error} if found.maps else {}),
        **first,
        "alternatives": alternatives,
        "headline": _headline(plan, scenarios),
    }


def _at_end(place: Place, number: int, scenario: str) -> dict[str, Any]:
    def rows(name: str) -> list[dict[str, Any]]:
        table = place.tables[name]
        chosen = np.flatnonzero((table["scenario"] == scenario) & (table["t"] == table["t"][-1]))
        return [{k: v[i] for k, v in table.items() if k not in ("scenario", "t")} for i in chosen]

    def by_quantity(name: str) -> dict[str, Any]:
        return {row.pop("quantity").removesuffix("_to_date"): row for row in rows(name)}

    first = dict(zip("txy", place.first_runaway[number], strict=True))
    return {
        **place.position,
        **by_quantity("bands"),
        **({"difference": by_quantity("differences")} if number else {}),
        "revenue_below": rows("chances"),
        "runaway_paths": place.runaways[number],
        "first_runaway": first if place.runaways[number] else None,
        "barrier_paths": place.touched[number],
    }


def _headline(plan: EnsemblePlan, scenarios: list[dict[str, Any]]) -> dict[str, Any]:
    lines, followed, lost, held = {}, 0, 0, 0
    for scenario in scenarios:
        label = f"{scenario['name']}: " if len(scenarios) > 1 else ""
        for number, place in enumerate(scenario.get("sites") or [scenario["city"]]):
            site = f"site {number}, " if "sites" in scenario else ""
            for name in ("V", "K") if site else ("revenue", "total_V", "total_K"):
                lines[f"{label}{site}{name}"] = _mean_and_band(place[name])
            followed += plan.paths
            lost, held = lost + place["runaway_paths"], held + place["barrier_paths"]
    counts = {"ran away": f"{lost:,} of {followed:,}", "at barrier": f"{held:,} of {followed:,}"}
    shown = dict(list(lines.items())[:_HEADLINE_LINES])
    return {"year": plan.clock.end, "paths": plan.paths, **counts, **shown}


def _mean_and_band(figures: dict[str, float]) -> str:
    if figures["paths"] < 2:
        return f"{figures['mean']:.5g} on the one path" if figures["paths"] else "no path is left"
    text = "mean {mean:.5g} ± {standard_error:.2g}; 90% of paths from {q05:.4g} to {q95:.4g}"
    return text.format(**figures)
