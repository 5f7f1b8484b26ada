"""A city in one year: its regimes, its local equilibria and its inequality."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from lvtfem.analysis.indicators import derived_fields
from lvtfem.arrays import Array, Columns
from lvtfem.errors import InputError
from lvtfem.model.equations import erosion
from lvtfem.model.market import MarketClosure
from lvtfem.progress import SILENT, Progress
from lvtfem.simulation.run import Outcome, simulate
from lvtfem.simulation.setup import Setup
from lvtfem.stepping.problem import Instant
from lvtfem.studies.analyse import distribution, regimes, sites
from lvtfem.studies.analyse.market import city_at_rest


@dataclass(frozen=True)
class Analysis:
    t: float
    fields: dict[str, Array]
    tables: dict[str, Columns]
    summary: dict[str, Any]
    outcome: Outcome | None  # of the run that led to that year
    warnings: list[str]


def analyse_city(setup: Setup, runs: bool, band: float, progress: Progress = SILENT) -> Analysis:
    """At the end of the case's run, or, if it `runs` not at all, in year 0."""
    outcome = simulate(setup, progress=progress, series=False) if runs else None
    now = outcome.last if outcome else setup.problem.instant(0.0, setup.problem.initial)
    progress.begin("Analysing")
    part = _market if isinstance(now.closure, MarketClosure) else _regimes
    fields, tables, found, warnings = part(setup, now, band)
    places, sample = sites.choose_sites(setup, now), distribution.Sample.of(setup, now)
    tables |= {
        **sites.site_tables(places),
        "lorenz": sample.lorenz_curves(),
        "distance_deciles": sample.distance_deciles(),
        "psi_deciles": sample.psi_deciles(),
        "rings": sample.rings(),
    }
    summary = {
        "t": now.t,
        **found,
        "indicators": distribution.indicators(setup, now),
        "sites": [site.summary() for site in places],
    }
    shown = {name: values for name, values in fields.items() if not np.isnan(values).all()}
    return Analysis(now.t, shown, tables, summary, outcome, warnings)


_Part = tuple[dict[str, Array], dict[str, Columns], dict[str, Any], list[str]]


def _regimes(setup: Setup, now: Instant, band: float) -> _Part:
    """The paper's closure has tipping points, and a critical rate."""
    fields = regimes.local_fields(setup.problem, now, band)
    excess = fields["tau_minus_tau_c"]
    tables = {
        "histogram": regimes.histogram(setup.space, excess),
        "front": regimes.front(setup, excess),
    }
    length = float(np.sum(tables["front"]["length"]))
    return (
        fields,
        tables,
        regimes.overview(setup.space, fields, band) | {"front_length": length},
        [],
    )


def _market(setup: Setup, now: Instant, band: float) -> _Part:
    """The market closure has neither: the city has one state of rest, which attracts."""
    if np.isnan(now.state.K).any():
        cause = "the level of rents depends on the floor space of year 0"
        raise InputError(cause, "Give initial.V and initial.K", "initial")
    shown = derived_fields(now, setup.weights(now.t))
    fields = {name: shown[name] for name in ("V", "K", "psi")}
    fields["alpha"] = np.full(len(now.R), erosion(now.c))
    rest, figures, warnings = city_at_rest(setup, now)
    if rest:
        fields |= {"V_equilibrium": rest.state.V, "K_equilibrium": rest.state.K}
    return fields, {}, {"equilibrium": figures or None}, warnings
