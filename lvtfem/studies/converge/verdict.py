"""What a convergence study shows, in words."""

import math

from lvtfem.simulation.accuracy.resolutions import figure_in_words
from lvtfem.simulation.monitor import Runaway
from lvtfem.studies.converge.estimate import Convergence, Ladder
from lvtfem.ties import key_of_highest

_LARGE_ERROR = 0.01
_REMEDIES = {
    "space": "The mesh is too coarse for some feature, or the solution has structure at every "
    "scale. Try a smaller mesh.size, mesh.adapt = true, or some model.D_K",
    "time": "The step is too long for some change, or the run magnifies every small difference. "
    "Try a shorter step or an earlier time.end",
}
_ROUGHNESS = {
    "space": "a jump or a point in a field (as exp(-d) has at d = 0), a corner of the shore, or a "
    "feature that these meshes barely resolve",
    "time": "a kink in time (as K_max and g_max make), or diffusion that is fast beside the step",
}


def verdict(study: Convergence, runaway: Runaway | None) -> str:
    year = study.own.outcome.last.t
    if runaway:
        divergence = runaway.divergence_year
        return (
            f"NOT CONVERGING to time.end: a run was stopped by a runaway in year {runaway.t:.3g}"
            + (
                f", with capital on course to diverge in year {divergence:.3g}"
                if divergence
                else ""
            )
            + f". The figures here are for year {year:g} instead. {verdict(study, None)}"
        )
    if study.stalled:
        return " ".join(_stalled(name, study.ladders[name]) for name in study.stalled)
    if len(study.ladders["space"].trials) < 3:
        opening = "Two meshes cannot show convergence. If the order is 2,"
    else:
        opening = f"The results of year {year:g} converge, and"
    errors = study.errors()
    worst = key_of_highest(errors)
    where = f"{worst} in L²" if worst in study.fields else figure_in_words(worst)
    return f"{opening} the worst relative error of the case's run is {errors[worst]:.1e} ({where})."


def _stalled(name: str, ladder: Ladder) -> str:
    before, last = ladder.differences()[-2:]
    return (
        f"NOT CONVERGING in {name}: one halving changes the fields by {before:.1e} and the next by "
        f"{last:.1e}. Do not use these results; their errors may be far above those listed. "
        f"{_REMEDIES[name]}."
    )


def convergence_warnings(study: Convergence, runaway: Runaway | None) -> list[str]:
    """What the user must be warned of."""
    if runaway or not study.converging:
        return [verdict(study, runaway), *([runaway.message] if runaway else [])]
    found = []
    if study.worst() > _LARGE_ERROR:
        found.append(
            f"The case's run has errors of up to {study.worst():.1%}. --target finds a mesh and a "
            "tolerance that do better."
        )
    if study.ladders["space"].stalls("max"):
        found.append(
            "The largest difference at a point does not fall as the mesh is refined, as happens "
            "beside a jump. Totals converge, but single values there cannot be trusted."
        )
    return found


def remarks(study: Convergence) -> list[str]:
    """What helps to read the figures."""
    found = []
    for name, ladder in study.ladders.items():
        if ladder.order() < ladder.expected_order - 0.5 and name not in study.stalled:
            found.append(
                f"The order in {name} is {ladder.order():.1f}, where a smooth problem gives "
                f"{ladder.expected_order}. The usual cause is {_ROUGHNESS[name]}."
            )
        elif math.isnan(ladder.order()) and len(ladder.trials) > 2:
            found.append(f"No order shows in {name}, since the differences are round-off.")
    if len(study.ladders["time"].trials) < 3:
        found.append("No order shows in time, since equal steps cannot follow this run.")
    setup = study.own.setup
    if setup.case.reform:
        found.append("The run studied is the reform's.")
    if setup.case.domain.kind in ("polycentric", "outline"):
        found.append(
            "Every level keeps the straight edges of the case's shore, so the error of the shore "
            "itself is not counted. It falls with mesh.size."
        )
    return found
