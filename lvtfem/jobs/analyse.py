"""Equilibria, stability, the critical rate and inequality of a case."""

import math
from numbers import Real
from typing import Any

from lvtfem.case.load import Settings, Source, load_case
from lvtfem.case.schema import Case
from lvtfem.errors import InputError
from lvtfem.jobs.common import Out, job
from lvtfem.jobs.run import setup_summary
from lvtfem.output.results import Results
from lvtfem.output.store.tables import write_table
from lvtfem.output.store.vtk import SeriesWriter
from lvtfem.progress import SILENT, Progress
from lvtfem.simulation.prepare import prepare
from lvtfem.studies.analyse import Analysis, analyse_city

_BASELINE = "This analysis is of the city under today's tax: the [reform] table is not applied."


def analyse(
    case: Source,
    *,
    out: Out = None,
    set: Settings | None = None,
    year: float | None = None,
    band: float = 0.005,
    report: bool = True,
    progress: Progress = SILENT,
) -> Results:
    """Run a case to `year`, by default its end, and analyse the city as it then stands.

    Year 0 needs no run. A place is critical where τ is within `band` of τ_c.
    """
    for key, value in (("year", 0 if year is None else year), ("band", band)):
        if not (isinstance(value, Real) and 0 <= float(value) < math.inf):
            raise InputError(f"{value!r} cannot be used", "Give a number, 0 or more", key)
    loaded, runs = _until(load_case(case, set, needs=("model",)), year)
    setup = prepare(loaded, progress)
    with job("analyse", loaded, out, report, progress) as running:
        running.describe_city(setup.city)
        found = analyse_city(setup, runs, float(band), progress)
        mesh = setup.space.nodes, setup.space.triangles
        SeriesWriter(running.folder, "fields", *mesh).add(found.t, found.fields)
        for name, columns in found.tables.items():
            write_table(running.folder, name, columns)
        running.summary |= setup_summary(setup) | found.summary | {"headline": _headline(found)}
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
