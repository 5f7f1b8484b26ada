"""The errors that a run or a reform states, and the advice that follows from a large one."""

import json
import math
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from lvtfem import limits
from lvtfem.case.barriers import barriers_of
from lvtfem.case.objects.base import PythonObject
from lvtfem.simulation.accuracy.companion import FIGURES, MESH, SHORE, Companion, Gap
from lvtfem.simulation.accuracy.resolutions import scaled_size
from lvtfem.simulation.run import Outcome
from lvtfem.simulation.scheme import choose_scheme
from lvtfem.simulation.setup import Setup
from lvtfem.simulation.suspicion import growth_at
from lvtfem.simulation.transfer import coarser_mesh
from lvtfem.space.diffusion import LARGE
from lvtfem.space.grid import Grid
from lvtfem.stepping.problem import Instant, Problem
from lvtfem.summaries import Errors
from lvtfem.ties import key_of_highest

if TYPE_CHECKING:  # its libraries are loaded only for a case with a roll
    from lvtfem.calibration.calibrate import Calibration

ACCEPTABLE = 0.01
_AIM = 0.005  # for the advice, so that it is enough with some room
_UNLIMITED = 1e3  # a rate of growth, a year
_ORDER = 1.25  # assumed in the advice: errors this large come from jumps and narrow peaks


class Finished(NamedTuple):
    """A run, and the instant that is reported: its last, or an earlier one."""

    setup: Setup
    outcome: Outcome
    now: Instant


class ReformError(NamedTuple):
    errors: Errors  # the larger of the two runs'
    warnings: list[str]
    of_runs: dict[str, Errors]
    of_effects: Errors  # of reform over baseline


def prepare_estimate(setup: Setup) -> None:
    """Make the second mesh of a large run, which takes seconds and needs none of its results."""
    if setup.case.output.estimate and setup.case.method != "fd" and len(setup.space.nodes) > LARGE:
        coarser_mesh(setup)


def run_error(setup: Setup, outcome: Outcome) -> tuple[Errors, list[str]]:
    """The errors of the run's figures, and warnings about them."""
    run, companion = (
        Finished(setup, outcome, outcome.last),
        Companion(setup, [outcome.last]),
    )
    if unknown := _beyond_estimate(setup, companion):
        return dict.fromkeys(FIGURES), unknown
    companion, (gaps,) = _measured(companion, [run])
    return (errors := companion.errors(gaps)), _warnings(errors, gaps, companion, run)


def reform_error(
    baseline: Finished, reform: Finished, lender: "Calibration | None" = None
) -> ReformError:
    """Errors that the two runs share cancel in the effects. `lender` may be on the coarser mesh."""
    runs = {"baseline": baseline, "reform": reform}
    companion = Companion(baseline.setup, [run.now for run in runs.values()], lender)
    unknown = _beyond_estimate(baseline.setup, companion)
    companion, found = (
        (companion, [{}, {}]) if unknown else _measured(companion, [baseline, reform])
    )
    gaps = dict(zip(runs, found, strict=True))
    of_runs = {name: companion.errors(gaps[name]) for name in runs}
    before, after = gaps.values()
    effects = companion.errors({name: after[name] - before[name] for name in before.keys() & after})
    errors: Errors = {}
    for name in FIGURES:
        both = [own[name] for own in of_runs.values()]
        errors[name] = None if None in both else max(error or 0.0 for error in both)
    worse = key_of_highest({name: _worst(of_runs[name]) for name in runs})
    warnings = unknown or _warnings(errors, gaps[worse], companion, runs[worse])
    return ReformError(errors, warnings, of_runs, effects)


def _measured(companion: Companion, runs: list[Finished]) -> tuple[Companion, list[dict[str, Gap]]]:
    """A coarser mesh may miss what the run resolves, so a finer one is asked before any warning."""
    gaps = [companion.gaps(*run) for run in runs]
    worst = max(_worst(companion.errors(found)) for found in gaps)
    if worst > ACCEPTABLE and (finer := companion.finer()):
        closer = [finer.gaps(*run) for run in runs]
        if all(closer):
            return finer, closer
    return companion, gaps


def _beyond_estimate(setup: Setup, companion: Companion) -> list[str]:
    """Why no error can be stated, if so."""
    lost = barriers_of(setup.case, setup.city, setup.space.plain).not_followed
    causes = [f"the mesh does not follow the jumps in {key}." for key in lost] + [
        f"{key} has features far narrower than the cells. Make mesh.size small there, or give "
        "them sharp edges, as in where(abs(x - 4) < 0.01, 2, 1)."
        for key in companion.unresolved
    ]
    if _ignites(setup.problem):
        causes.append(
            "capital diffuses onto empty land, where the least amount grows at an unlimited rate. "
            "Round-off then decides when that land is built on. Give initial.K a small positive "
            "value there, or set model.g_max."
        )
    return [f"The error of these results is not known, because {cause}" for cause in causes]


def _ignites(problem: Problem) -> bool:
    V, K, _ = problem.initial
    if not (np.any(problem.D_K) and (empty := (K == 0) & (problem.D_K > 0)).any() and K.any()):
        return False
    with np.errstate(all="ignore"):
        trace = np.full(len(K), 1e-100 * K.max())
        growth = growth_at(problem.closure, problem.instant(0.0, problem.initial).c, V, trace)
    return bool(np.any(empty & (growth > _UNLIMITED)))


def _worst(errors: Errors) -> float:
    return max(error or 0.0 for error in errors.values())


def _warnings(
    errors: Errors, gaps: dict[str, Gap], companion: Companion, run: Finished
) -> list[str]:
    if errors["total_V"] is None:
        return [
            "The error of these results is not known, because the solve on a second mesh could "
            "not reach the same year. Check them with `lvtfem converge`."
        ] * (run.now.t > 0)
    if (worst := _worst(errors)) <= ACCEPTABLE:
        return []
    name = next(name for name, error in errors.items() if error == worst)
    size = f"{100 * worst:.2g}%" if worst < 0.995 else "100% or more"
    case, remedies = run.setup.case, []
    causes = companion.causes(gaps, name) if name in gaps else {MESH: worst}
    stated = f"The estimated error of {name} is {size}."
    if (cause := max(causes, key=lambda cause: float(f"{causes[cause]:.6g}"))) == SHORE:
        return [f"{stated} Most of it comes from the simplified shore: use a smaller mesh.size."]
    if cause != MESH:
        return [
            f"{stated} Most of it arises because {cause} jumps between two of its values, and the "
            "jump may lie anywhere between them. Give the field as a formula, a function or "
            "polygons, or with more values."
        ]
    from_mesh = worst
    if case.method == "fd" or case.time.step or case.time.tolerance > 1e-4:
        from_mesh = _worst(companion.errors(companion.gaps(*run, longer_steps=False))) or worst
    if from_mesh > _AIM / 2:
        remedies.append(
            _finer_mesh(run.setup, min(0.8, (_AIM / min(from_mesh, 1)) ** (1 / _ORDER)))
        )
    if abs(worst - from_mesh) > _AIM / 2:
        remedies.append(_shorter_steps(run.setup, _AIM / 2 / min(worst, 1)))
    return [f"{stated} To bring it under {ACCEPTABLE:.0%}, {', and '.join(remedies)}."]


def _finer_mesh(setup: Setup, factor: float) -> str:
    nodes = len(setup.space.nodes) / factor**2
    cost = f"about {float(f'{nodes:.2g}'):,.0f} nodes"
    cost += f", more than {limits.NODES.variable} allows" * (nodes > limits.NODES.value)
    if isinstance(setup.space, Grid):
        points = [math.ceil((count - 1) / factor) + 1 for count in setup.space.points.tolist()]
        return f"set fd.points = {points} ({cost})"
    size = json.dumps(scaled_size(setup.case, setup.city, factor))
    if setup.case.mesh.adapt:
        return f"give mesh.adapt a lower aim, or set mesh.size = {size}"
    if setup.case.domain.kind == "mesh":
        remedy = f"give a mesh whose typical edge is {factor * setup.city.size:.2g} km"
    elif isinstance(setup.case.mesh.size, PythonObject):
        remedy = f"multiply mesh.size by {factor:.2g}"
    else:
        remedy = f"set mesh.size = {size}"
    return f"{remedy} ({cost}), or set mesh.adapt = true"


def _shorter_steps(setup: Setup, reduction: float) -> str:
    scheme = choose_scheme(setup)
    if scheme.length is None:
        return f"set time.tolerance = {min(1e-5, reduction * setup.case.time.tolerance):.1g}"
    order = 1 if setup.case.method == "fd" else 3  # long steps do not show the scheme's full order
    return f"set {scheme.key} = {scheme.length * reduction ** (1 / order):.2g}"
