"""Running an ensemble of either kind, and saying what is doubtful in its result."""

from dataclasses import replace

import numpy as np

from lvtfem.arrays import Indices
from lvtfem.columns import stacked
from lvtfem.parallel.workers import Workers
from lvtfem.progress import SILENT, Progress
from lvtfem.simulation.setup import Setup
from lvtfem.studies.ensemble.plan import EnsemblePlan, make_scenarios, stochastic
from lvtfem.studies.ensemble.tally import Ensemble, Place

_LARGE_STEP_ERROR = 0.02
# Past this, the standard error is itself too unsure to be believed.
_LARGE_SAMPLING_ERROR = 0.1
_JUDGED = ("V", "K", "total_V", "total_K", "revenue")


def run_ensemble(
    setup: Setup, plan: EnsemblePlan, workers: Workers, progress: Progress = SILENT
) -> Ensemble:
    scenarios = make_scenarios(setup)
    if stochastic(setup.case).sites:
        from lvtfem.studies.ensemble.sites import site_ensemble as study
    else:
        from lvtfem.studies.ensemble.whole_city import city_ensemble as study
    found = study(scenarios, plan, workers, progress)
    warnings = [
        *_lost_paths(plan, found.places),
        *(warning for scenario in scenarios for warning in scenario.warnings),
        *plan.warnings,
        *found.warnings,
        *_inaccuracies(found.places),
    ]
    return replace(found, warnings=list(dict.fromkeys(warnings)))


def _lost_paths(plan: EnsemblePlan, places: list[Place]) -> list[str]:
    warnings = []
    if ran_away := _counted(plan, [place.runaways for place in places]):
        t, x, y = min(first for place in places for first in place.first_runaway.tolist())
        warnings.append(
            f"Runaway in {ran_away}: capital grew past what the steps or the mesh can follow, "
            f"first in year {t:.3g} at x = {x:.4g}, y = {y:.4g} km. From then on the statistics "
            "describe the other paths only, and so understate growth. Lower time.end, or bound "
            "capital with model.c_K or model.K_max."
        )
    if touched := _counted(plan, [place.touched for place in places]):
        warnings.append(
            f"V or K was held at the barrier of 1e-6 in {touched}. They stay in the statistics, "
            "which the barrier raises."
        )
    return warnings


def _counted(plan: EnsemblePlan, counts: list[Indices]) -> str:
    """Such as "3 of 200 paths (baseline), 1 of 200 paths (reform)"."""
    return ", ".join(
        f"{count:,} of {plan.paths * len(counts):,} paths" + f" ({name})" * (len(plan.names) > 1)
        for name, count in zip(plan.names, np.sum(counts, axis=0), strict=True)
        if count
    )


def _inaccuracies(places: list[Place]) -> list[str]:
    warnings = []
    step_error = np.fmax.reduce([place.step_error for place in places])
    if step_error > _LARGE_STEP_ERROR:
        warnings.append(
            f"The time step leaves an error of about {step_error:.1%} in the final V or K of the "
            "path without shocks. The error shrinks in proportion to stochastic.step."
        )
    bands = stacked([place.tables["bands"] for place in places])
    judged = np.isin(bands["quantity"], _JUDGED)
    if np.any(judged & (bands["standard_error"] > _LARGE_SAMPLING_ERROR * abs(bands["mean"]))):
        warnings.append(
            "Some means of V, K or revenue have a Monte Carlo error above 10%, and may rest on a "
            "few extreme paths. Read the quantiles instead, or raise stochastic.paths."
        )
    if np.any((bands["quantity"] == "psi_undefined_share") & (bands["mean"] > 0)):
        warnings.append(
            "alpha (α = r + tau − mu) is zero or negative at some places and times. Land value "
            "grows there without any rent, and the Gini index of Ψ leaves those places out."
        )
    return warnings
