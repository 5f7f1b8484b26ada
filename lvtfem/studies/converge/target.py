"""Settings of the mesh and the time scheme that bring a case's worst error within a target."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from lvtfem.case.load import load_case
from lvtfem.errors import InputError
from lvtfem.progress import Progress
from lvtfem.simulation.accuracy.adapt import aim_of
from lvtfem.simulation.accuracy.resolutions import scaled_size
from lvtfem.simulation.prepare import prepare
from lvtfem.simulation.scheme import choose_scheme
from lvtfem.space.grid import Grid
from lvtfem.studies.converge.estimate import Convergence, study_convergence

_SHARES = {"space": 0.6, "time": 0.2}  # of the target; the rest is a margin
_MOST_TRIES = 5
_MOST_NODES = 250_000  # of settings that are tried, which takes a run on four times as many
_COARSEST = 2.0  # an error is not predicted further than this factor in the size


@dataclass(frozen=True)
class Target:
    error: float
    reached: bool
    settings: dict[str, Any]  # for --set; empty if the case serves as it is
    nodes: int | None = None
    measured: float | None = None  # the worst error with the settings, if they were tried
    obstacle: str = ""


def find_target(study: Convergence, target: float, progress: Progress) -> Target:
    """Predict settings from the observed orders, measure their error, and correct them."""
    if not study.converging:
        return Target(target, False, {}, obstacle="the case is not converging")
    best = _measured(study, target, {})
    if target / 4 < study.worst() <= target:
        return best
    order = float(np.clip(np.nan_to_num(study.ladders["space"].order(), nan=2.0), 0.5, 5))
    case, latest, settings = study.own.setup.case, study, dict[str, Any]()
    for _ in range(_MOST_TRIES):
        mesh, growth = _mesh_settings(latest, target, order)
        settings = settings | mesh | _time_settings(latest, target, growth)
        nodes = round(len(latest.own.setup.space.nodes) * growth)
        if nodes > _MOST_NODES:
            obstacle = f"it is predicted to take about {nodes:,} nodes, which were not tried"
            return best if best.reached else Target(target, False, settings, nodes, None, obstacle)
        try:
            setup = prepare(load_case(case, settings), progress)
            latest, runaway = study_convergence(setup, 2, progress, order)
        except InputError as error:
            return best if best.reached else Target(target, False, {}, obstacle=error.cause)
        if runaway:
            return best if best.reached else Target(target, False, {}, obstacle=runaway.message)
        tried = _measured(latest, target, settings)
        if tried.reached:
            return tried
        best = best if best.reached else tried
    return best


def _measured(study: Convergence, target: float, settings: dict[str, Any]) -> Target:
    reached = study.worst() <= target
    obstacle = "" if reached else f"the last settings tried have an error of {study.worst():.2g}"
    nodes = len(study.own.setup.space.nodes)
    return Target(target, reached, settings, nodes, study.worst(), obstacle)


def _allowance(study: Convergence, target: float, part: str) -> float:
    """The factor by which this part of the error must fall, or may rise."""
    return _SHARES[part] * target / max(study.worst(part), 1e-16)


def _mesh_settings(study: Convergence, target: float, order: float) -> tuple[dict[str, Any], float]:
    """Mesh settings for the target, and the factor by which they should multiply the nodes."""
    setup, allowance = study.own.setup, _allowance(study, target, "space")
    case, space = setup.case, setup.space
    factor = min(math.pow(allowance, 1 / order), _COARSEST)
    if isinstance(space, Grid):
        points = np.maximum(np.ceil((space.points - 1) / factor / 2) * 2 + 1, 3)
        return {"fd.points": [int(n) for n in points]}, factor**-2
    if case.mesh.adapt:
        return {"mesh.adapt": _rounded(min(aim_of(case) * allowance, 0.1))}, factor**-2
    given = case.domain.kind == "mesh"
    # A higher order is far cheaper than a much finer mesh, unless the solution is rough.
    worthwhile = factor < 0.5 and order > 1.5 and not case.data
    if space.order < 4 and (allowance < 1 if given else worthwhile):
        return {"mesh.order": space.order + 1} | _same_size(study), (1 + 1 / space.order) ** 2
    if given:
        return {}, 1.0
    return {"mesh.size": scaled_size(case, setup.city, factor)}, factor**-2


def _same_size(study: Convergence) -> dict[str, Any]:
    """Fix mesh.size at its present value, since the default would grow with the order."""
    setup = study.own.setup
    if setup.case.mesh.size or setup.case.domain.kind == "mesh":
        return {}
    return {"mesh.size": scaled_size(setup.case, setup.city, 1.0)}


def _time_settings(study: Convergence, target: float, growth: float) -> dict[str, Any]:
    scheme, allowance = choose_scheme(study.own.setup), _allowance(study, target, "time")
    case = study.own.setup.case
    if not scheme.length:
        tolerance = np.clip(case.time.tolerance * allowance, 1e-13, min(target / 10, 1e-4))
        return {scheme.key: _rounded(max(float(tolerance), 1e-13))}
    ladder = study.ladders["time"]
    order = float(np.clip(np.nan_to_num(ladder.order(), nan=1.0), 1, ladder.expected_order))
    factor = min(math.pow(allowance, 1 / order), 1.0)
    if case.method == "fd":
        factor = min(factor, 0.8 / growth) if growth > 1 else factor  # to stay stable
    return {scheme.key: _rounded(scheme.length * factor)}


def _rounded(value: float) -> float:
    """Down to one significant digit."""
    unit = 10.0 ** math.floor(math.log10(value) + 1e-9)
    return float(f"{math.floor(value / unit + 1e-9) * unit:.1g}")
