"""The errors that a run or a reform states, and the advice that follows from a large one."""

import json
import math
from typing import NamedTuple

from lvtfem import limits
from lvtfem.case.objects.base import PythonObject
from lvtfem.simulation.accuracy.companion import FIGURES, Companion
from lvtfem.simulation.accuracy.resolutions import scaled_size
from lvtfem.simulation.run import Outcome
from lvtfem.simulation.scheme import choose_scheme
from lvtfem.simulation.setup import Setup
from lvtfem.space.grid import Grid
from lvtfem.stepping.problem import Instant
from lvtfem.summaries import Errors
from lvtfem.ties import key_of_highest

ACCEPTABLE = 0.01
_AIM = 0.005  # for the advice, so that it is enough with some room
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


def run_error(setup: Setup, outcome: Outcome) -> tuple[Errors, list[str]]:
    """The errors of the run's figures, and warnings about them."""
    run, companion = Finished(setup, outcome, outcome.last), Companion(setup)
    errors = companion.errors(companion.gaps(*run))
    return errors, _warnings(errors, companion, run)


def reform_error(baseline: Finished, reform: Finished) -> ReformError:
    """Errors that the two runs share cancel in the effects."""
    companion, runs = Companion(baseline.setup), {"baseline": baseline, "reform": reform}
    gaps = {name: companion.gaps(*run) for name, run in runs.items()}
    of_runs = {name: companion.errors(found) for name, found in gaps.items()}
    before, after = gaps.values()
    effects = companion.errors({name: after[name] - before[name] for name in before.keys() & after})
    errors: Errors = {}
    for name in FIGURES:
        both = [found[name] for found in of_runs.values()]
        errors[name] = None if None in both else max(error or 0.0 for error in both)
    worse = key_of_highest({name: _worst(of_runs[name]) for name in runs})
    return ReformError(errors, _warnings(errors, companion, runs[worse]), of_runs, effects)


def _worst(errors: Errors) -> float:
    return max(error or 0.0 for error in errors.values())


def _warnings(errors: Errors, companion: Companion, run: Finished) -> list[str]:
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
    from_mesh = worst
    if case.method == "fd" or case.time.step or case.time.tolerance > 1e-4:
        from_mesh = _worst(companion.errors(companion.gaps(*run, longer_steps=False))) or worst
    if from_mesh > _AIM / 2:
        remedies.append(
            _finer_mesh(run.setup, min(0.8, (_AIM / min(from_mesh, 1)) ** (1 / _ORDER)))
        )
    if abs(worst - from_mesh) > _AIM / 2:
        remedies.append(_shorter_steps(run.setup, _AIM / 2 / min(worst, 1)))
    return [
        f"The estimated error of {name} is {size}. To bring it under {ACCEPTABLE:.0%}, "
        f"{', and '.join(remedies)}."
    ]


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
