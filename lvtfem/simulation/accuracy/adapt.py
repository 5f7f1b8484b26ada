"""mesh.adapt: refine where trial runs show the error to arise, until it is small enough."""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from lvtfem import limits
from lvtfem.arrays import Array
from lvtfem.case.discretise import discretise, elements
from lvtfem.case.domain import mesh_case
from lvtfem.case.identity import identity, input_hashes
from lvtfem.case.load import load_case
from lvtfem.case.schema import Case
from lvtfem.errors import InputError
from lvtfem.geometry.city import CityMesh
from lvtfem.geometry.meshing.cache import cached
from lvtfem.geometry.meshing.delaunay import SMALLEST_ANGLE, improve
from lvtfem.geometry.meshing.regrading import split_to, widths
from lvtfem.progress import Progress
from lvtfem.simulation.accuracy.marking import Pair
from lvtfem.simulation.accuracy.resolutions import staged, trial, while_trusted
from lvtfem.simulation.monitor import Runaway
from lvtfem.simulation.recorder import Frame, Observer
from lvtfem.space import Space
from lvtfem.space.elements import Elements
from lvtfem.space.locate import locate
from lvtfem.version import __version__

DEFAULT_AIM = 0.005
_MOST_ROUNDS = 15
_SNAPSHOTS = 4  # equally spaced to the end, since peaks fade and fronts move
_WORTHWHILE = 1.02  # refining for a runaway stops once it is put off by less than this factor
_WASTEFUL = 6  # this many times the vertices must lower the error
_FEW_VERTICES = 2000  # on fewer, the error may still rise as narrow features come into view


@dataclass(frozen=True)
class _Assessment:
    year: float  # up to which the error was measured
    error: float
    halvings: Array  # that each cell needs


class _Snapshots(Observer):
    """V and K of a trial on the given space, without the nodes that barriers add to it."""

    def __init__(self, case: Case, city: CityMesh, space: Space) -> None:
        self.fields: list[tuple[Array, ...]] = []
        setup = staged(case, city, space)
        cut = len(setup.space.nodes) > len(space.nodes)
        self._sampler = setup.space.sampler(space.nodes) if cut else None
        trial(setup, {"output.every": case.end / _SNAPSHOTS}, observer=self)

    def frame(self, frame: Frame) -> None:
        if frame.now.t:
            state, sampler = frame.now.state[:2], self._sampler
            self.fields.append(tuple(u.copy() if sampler is None else sampler @ u for u in state))


def aim_of(case: Case) -> float:
    return DEFAULT_AIM if case.mesh.adapt is True else float(case.mesh.adapt)


def adapted(case: Case, progress: Progress) -> tuple[CityMesh, Space]:
    """The same case always gives the same mesh. Its warnings say if the aim was not met."""
    if obstacle := _obstacle(case):
        city, space = discretise(case)
        return _warned(city, f"mesh.adapt is not used, since {obstacle}."), space
    city = _remembered(case, progress)
    return city, elements(city, case.mesh.order)


def _obstacle(case: Case) -> str:
    if case.method == "fd":
        return "the paper's grid is uniform"
    try:
        load_case(case)
    except InputError:
        return "the case lacks what a trial run needs"
    return ""


def _remembered(case: Case, progress: Progress) -> CityMesh:
    tolerance = max(min(1e-4, aim_of(case) / 100), 1e-13)
    unused = dict.fromkeys(("title", "weights", "output", "stochastic", "time.step"))
    case = load_case(case, {**unused, "time.tolerance": tolerance})
    recipe = ["adapted", __version__, _most_nodes(), identity(case, input_hashes(case))]
    return cached(recipe, [], lambda: _adapt(case, mesh_case(case), progress))


def _most_nodes() -> float:
    """The most nodes that an adapted mesh may have. Its trial mesh has four times as many."""
    return min(limits.ADAPTED_NODES.value, limits.NODES.value / 4)


def _adapt(case: Case, city: CityMesh, progress: Progress) -> CityMesh:
    aim, order, reached = aim_of(case), case.mesh.order, 0.0
    most_vertices = _most_nodes() / order**2
    advice = f"a larger mesh.size or a higher {limits.ADAPTED_NODES.variable} leaves more room"
    if len(city.points) > most_vertices:
        return _warned(city, f"mesh.adapt was not applied, as the mesh is too large: {advice}.")
    trials: list[tuple[CityMesh, _Assessment]] = []
    for attempt in range(1, _MOST_ROUNDS + 1):
        progress.begin(f"Adapting the mesh: trial {attempt}")
        finer = city.refined()
        pair = Pair(*(Elements(mesh.points, mesh.triangles, order) for mesh in (city, finer)))
        found, runaway = while_trusted(case, city, pair.coarse, partial(_assess, city, finer, pair))
        halvings = found.halvings
        if runaway and (runaway.t > _WORTHWHILE * reached or _is_passable(runaway, case)):
            halvings, reached = np.maximum(halvings, _around(city, runaway)), runaway.t
        if not halvings.any() or attempt == _MOST_ROUNDS:
            break
        if not runaway and (earlier := _as_good(trials, city, found.error)):
            city, found = earlier
            break
        trials += [] if runaway else [(city, found)]
        candidate = _refined(city, halvings)
        if len(candidate.points) > most_vertices:
            candidate = _refined(city, np.maximum(halvings - 1, 0))
        if not len(city.points) < len(candidate.points) <= most_vertices:
            break
        city = candidate
    if found.error > aim:
        city = _warned(
            city,
            f"mesh.adapt did NOT meet its aim of {aim:g}: after {attempt} trial(s) the error is "
            f"about {found.error:.2g}. A jump in a field converges slowly, and a higher mesh.order "
            f"suits smooth ones; {advice}.",
        )
    if runaway:
        city = _warned(
            city,
            f"mesh.adapt measured the error only up to year {found.year:g}, since its last trial "
            f"ran away in year {runaway.t:.3g}. Later years are less accurate.",
        )
    return city


def _as_good(
    trials: list[tuple[CityMesh, _Assessment]], city: CityMesh, error: float
) -> tuple[CityMesh, _Assessment] | None:
    """An earlier trial that came as near with far fewer vertices, so that refining does not pay."""
    for mesh, found in trials[::-1]:
        if _FEW_VERTICES < len(mesh.points) < len(city.points) / _WASTEFUL:
            return (mesh, found) if found.error < 1.2 * error else None
    return None


def _assess(city: CityMesh, finer: CityMesh, pair: Pair, case: Case) -> _Assessment:
    coarse, fine = _Snapshots(case, city, pair.coarse), _Snapshots(case, finer, pair.fine)
    found = [
        pair.assess(*two, land=theirs[0], aim=aim_of(case))
        for ours, theirs in zip(coarse.fields, fine.fields, strict=True)
        for two in zip(ours, theirs, strict=True)
    ]
    errors, halvings = zip(*found, strict=True)
    return _Assessment(case.end, max(errors), np.max(halvings, axis=0))


def _is_passable(runaway: Runaway, case: Case) -> bool:
    """Whether the run ends before capital diverges, so that a finer mesh gets there."""
    return (runaway.divergence_year or 0.0) > case.end


def _around(city: CityMesh, runaway: Runaway) -> Array:
    """Halvings for the cells that are next to the peak."""
    peak = np.array([runaway.position["x"], runaway.position["y"]])
    distances = np.linalg.norm(city.points[city.triangles].mean(axis=1) - peak, axis=1)
    cells_away = distances / widths(city.points, city.triangles)
    return np.asarray(np.digitize(cells_away, [1.4, 0.7]), dtype=float)


def _refined(city: CityMesh, halvings: Array) -> CityMesh:
    """The same domain with these cells halved so often, and others as conformity needs."""
    allowed = 1.2 * widths(city.points, city.triangles) / 2**halvings

    def size(places: Array) -> Array:
        return np.asarray(allowed[locate(city.points, city.triangles, places)[0]])

    finer = split_to(city, size)
    points, triangles = finer.points, finer.triangles
    # A user's own mesh may have sharp corners that no splitting can mend.
    if city.min_angle > SMALLEST_ANGLE - 1:
        points, triangles = improve(points, triangles)
    return replace(city, points=points, triangles=triangles)


def _warned(city: CityMesh, warning: str) -> CityMesh:
    return replace(city, warnings=[*city.warnings, warning])
