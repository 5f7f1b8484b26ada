"""A city in one year: its regimes, its local equilibria and its inequality."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from lvtfem.arrays import Array, Columns
from lvtfem.progress import SILENT, Progress
from lvtfem.simulation.run import Outcome, simulate
from lvtfem.simulation.setup import Setup
from lvtfem.studies.analyse import distribution, regimes, sites


@dataclass(frozen=True)
class Analysis:
    t: float
    fields: dict[str, Array]
    tables: dict[str, Columns]
    summary: dict[str, Any]
    outcome: Outcome | None  # of the run that led to that year


def analyse_city(setup: Setup, runs: bool, band: float, progress: Progress = SILENT) -> Analysis:
    """At the end of the case's run, or, if it `runs` not at all, in year 0."""
    outcome = simulate(setup, progress=progress, series=False) if runs else None
    now = outcome.last if outcome else setup.problem.instant(0.0, setup.problem.initial)
    progress.begin("Analysing")
    fields = regimes.local_fields(setup.problem, now, band)
    places, sample = sites.choose_sites(setup, now), distribution.Sample.of(setup, now)
    tables = {
        **sites.site_tables(places),
        "histogram": regimes.histogram(setup.space, fields["tau_minus_tau_c"]),
        "front": regimes.front(setup, fields["tau_minus_tau_c"]),
        "lorenz": sample.lorenz_curves(),
        "distance_deciles": sample.distance_deciles(),
        "psi_deciles": sample.psi_deciles(),
        "rings": sample.rings(),
    }
    summary = {
        "t": now.t,
        **regimes.overview(setup.space, fields, band),
        "front_length": float(np.sum(tables["front"]["length"])),
        "indicators": distribution.indicators(setup, now),
        "sites": [site.summary() for site in places],
    }
    shown = {name: values for name, values in fields.items() if not np.isnan(values).all()}
    return Analysis(now.t, shown, tables, summary, outcome)
