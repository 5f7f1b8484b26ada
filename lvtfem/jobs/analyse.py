"""Equilibria, stability, the critical rate and inequality of a case."""

import math
from numbers import Real
from typing import Any

from lvtfem.case.load import Settings, Source, load_case
from lvtfem.case.schema import Case
from lvtfem.errors import InputError
from lvtfem.jobs.arguments import ClosureGiven, Out, overrides, public_job
from lvtfem.jobs.common import job
from lvtfem.jobs.run import setup_summary
from lvtfem.output.results import Results
from lvtfem.output.store.tables import write_table
from lvtfem.output.store.vtk import SeriesWriter
from lvtfem.progress import SILENT, Progress
from lvtfem.simulation.prepare import prepare
from lvtfem.studies.analyse import Analysis, analyse_city

_BASELINE = "This analysis is of the city under today's tax: the [reform] table is not applied."


@public_job
def analyse(
    case: Source,
    *,
    out: Out = None,
    set: Settings | None = None,
    closure: ClosureGiven = None,
    year: float | None = None,
    band: float = 0.005,
    report: bool = True,
    progress: Progress = SILENT,
) -> Results:
    """Find the equilibria, stability, critical rate and inequality of a case in one year.

    Args:
        year: The year to analyse. By default, the case's last. Year 0 needs no run.
        band: A place counts as critical where its tax rate is this near the critical rate.

    Returns:
        The results, with the series `fields`, and tables of rings, sites and regimes.

    Example:
        >>> critical_rate = lvtfem.analyse(case, year=0, out=False).summary["ranges"]["tau_c"]
        >>> round(critical_rate["max"], 6)
        0.04
    """
    for key, value in (("year", 0 if year is None else year), ("band", band)):
        if not (isinstance(value, Real) and 0 <= float(value) < math.inf):
            raise InputError(f"{value!r} cannot be used", "Give a number, 0 or more", key)
    loaded, runs = _until(load_case(case, overrides(set, closure=closure), needs=("model",)), year)
    setup = prepare(loaded, progress)
    with job("analyse", loaded, out, report, progress) as running:
        running.describe_city(setup.city)
        found = analyse_city(setup, runs, float(band), progress)
        mesh = setup.space.nodes, setup.space.triangles
        SeriesWriter(running.folder, "fields", *mesh).add(found.t, found.fields)
        for name, columns in found.tables.items():
            write_table(running.folder, name, columns)
        running.summary |= {**setup_summary(setup), **found.summary, "headline": _headline(found)}
        if found.outcome:
            running.summary |= {"status": found.outcome.status, "warnings": found.outcome.warnings}
            if found.outcome.runaway:
                running.summary["runaway"] = found.outcome.runaway.summary()
        running.summary["warnings"] += found.warnings + ([_BASELINE] if loaded.reform else [])
    return running.results


def _until(case: Case, year: float | None) -> tuple[Case, bool]:
    """The case to analyse, and whether it has to be run."""
    end = case.time.end if year is None else float(year)
    if not end:
        return case, False
    return load_case(case, {"time.end": end, "time.horizon": None}), True


def _headline(found: Analysis) -> dict[str, Any]:
    summary = found.summary
    ginis = {name: summary["indicators"][name] for name in ("gini_psi", "gini_V", "gini_K")}
    if "equilibrium" in summary:
        names = ("total_V", "total_K", "revenue", "floor_space", "rent_level", "gini_V")
        rest = summary["equilibrium"] or {}
        return {"year": found.t, **ginis, **{f"{k} in equilibrium": rest.get(k) for k in names}}
    tau_c, shares = summary["ranges"]["tau_c"], summary["equilibrium_shares"]
    return {
        "year": found.t,
        "lowest tau_c": tau_c["min"],
        "highest tau_c": tau_c["max"],
        **{f"{k.replace('_', '-')} share of area": v for k, v in summary["regimes"].items()},
        "share with a saddle": shares["saddle"],
        "share with a stable equilibrium": shares["upper_stable"] + shares["ceiling"],
        **ginis,
    }
