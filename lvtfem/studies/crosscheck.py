"""Finite elements against the paper's finite differences, at three resolutions.

The two share the equations at a point, and nothing of how they treat space or time.
"""

import math
from dataclasses import dataclass
from functools import cached_property

from lvtfem import limits
from lvtfem.case.discretise import elements, grid_points, on_grid
from lvtfem.case.domain import mesh_case
from lvtfem.case.load import load_case
from lvtfem.case.schema import Case
from lvtfem.errors import InputError
from lvtfem.geometry.city import CityMesh
from lvtfem.progress import Progress
from lvtfem.simulation.accuracy.extrapolation import Norms
from lvtfem.simulation.accuracy.resolutions import (
    Trial,
    largest,
    scaled_size,
    staged,
    trial,
    while_trusted,
)
from lvtfem.simulation.monitor import Runaway
from lvtfem.simulation.prepare import prepare
from lvtfem.simulation.scheme import choose_scheme
from lvtfem.simulation.setup import Setup
from lvtfem.stepping.euler import largest_safe_step
from lvtfem.ties import key_of_highest

_LEVELS = 3
_FEWEST_NODES = 400  # a coarser level would be too coarse to show an order
_FALL = 0.8  # the difference must shrink at least by this factor; beside a jump it is 0.71
_NEGLIGIBLE = 1e-6


@dataclass(frozen=True, eq=False)
class Level:
    fem: Trial
    fd: Trial
    step: float  # of the finite differences

    @cached_property
    def gap(self) -> dict[str, Norms]:
        """On the grid's points."""
        return self.fd.gap_from(self.fem)

    @cached_property
    def figure_gaps(self) -> dict[str, float]:
        fem, fd = self.fem.figures, self.fd.figures
        return {name: abs(fem[name] - fd[name]) / self.fd.scale(name) for name in fd}

    def differences(self) -> dict[str, float]:
        """Those that the verdict rests on: V and K in L², and the indicators."""
        fields = {f"{name} in L²": norms.l2 for name, norms in self.gap.items()}
        return fields | {
            name: gap
            for name, gap in self.figure_gaps.items()
            if not name.startswith("probe") and not math.isnan(gap)
        }


@dataclass(frozen=True, eq=False)
class Crosscheck:
    levels: list[Level]  # coarsest first
    tolerance: float

    @property
    def differences(self) -> list[float]:
        """In L², of V or K."""
        return [largest(level.gap).l2 for level in self.levels]

    @property
    def worst(self) -> float:
        return max(self.levels[-1].differences().values())

    @property
    def falls(self) -> bool:
        """Whether the difference keeps falling. It would level off if the two problems differed."""
        *_, before, last = self.differences
        return last < max(_FALL * before, _NEGLIGIBLE)

    @property
    def agree(self) -> bool:
        return self.falls and self.worst <= self.tolerance

    @property
    def verdict(self) -> str:
        found = self.levels[-1].differences()
        worst = f"{self.worst:.1e} ({key_of_highest(found)})"
        trend = " to ".join(f"{difference:.1e}" for difference in self.differences)
        if self.agree:
            return (
                f"The two methods agree. Under refinement their difference goes from {trend}, and "
                f"on the finest level the worst is {worst}, within {self.tolerance:g}."
            )
        if self.falls:
            return (
                f"The two methods DO NOT AGREE within {self.tolerance:g}: they differ by {worst}. "
                f"The difference is falling, from {trend}, so these levels are too coarse. Raise "
                "fd.points and lower mesh.size."
            )
        return (
            f"The two methods DO NOT AGREE: their difference goes from {trend}, and so does not "
            "fall under refinement. Some feature is far from resolved, or one method is wrong. "
            "Run `lvtfem converge` with each."
        )


def study_agreement(
    case: Case, tolerance: float, progress: Progress
) -> tuple[Crosscheck, Runaway | None]:
    if case.domain.kind != "rectangle":
        raise InputError(
            f"the paper's finite differences need a rectangle, and this is {case.domain.kind!r}",
            "Measure this case's error with `lvtfem converge`",
            "domain.kind",
        )
    grids = _grids(case)
    own = prepare(load_case(case, {"method": "fem"}), progress)
    meshes = _meshes(own)

    def study(case: Case) -> Crosscheck:
        fd_case, levels = load_case(case, {"method": "fd"}), []
        own_step = choose_scheme(staged(fd_case, *on_grid(case, grid_points(case)))).length
        assert own_step
        for (points, spacing), mesh in zip(grids, meshes, strict=True):
            fd = staged(fd_case, *on_grid(case, points))
            # Euler's error then falls with the grid's, and its step stays stable.
            step = own_step if spacing == 1 else min(own_step * spacing**2, _safe_step(fd))
            fem = trial(staged(case, mesh, elements(mesh, case.mesh.order)), progress=progress)
            levels.append(Level(fem, trial(fd, {"fd.step": step}, progress), step))
        return Crosscheck(levels, tolerance)

    return while_trusted(own.case, own.city, own.space, study)


def _spacings(nodes: float) -> list[float]:
    """Each level's spacing over the case's own, which is the finest unless it is very coarse."""
    coarser = sum(nodes / 4**k >= _FEWEST_NODES for k in range(1, _LEVELS))
    return [2.0 ** (coarser - level) for level in range(_LEVELS)]


def _grids(case: Case) -> list[tuple[tuple[int, int], float]]:
    nx, ny = grid_points(case)
    grids = [
        ((max(3, round((nx - 1) / spacing) + 1), max(3, round((ny - 1) / spacing) + 1)), spacing)
        for spacing in _spacings(nx * ny)
    ]
    limits.NODES.check(math.prod(grids[-1][0]), "Use fewer points", "fd.points")
    return grids


def _meshes(own: Setup) -> list[CityMesh]:
    case, meshes = own.case, list[CityMesh]()
    for spacing in _spacings(0 if case.mesh.adapt else len(own.space.nodes)):
        if spacing > 1:
            size = scaled_size(case, own.city, spacing)
            meshes.append(mesh_case(load_case(case, {"mesh.size": size})))
        else:
            meshes.append(own.city if spacing == 1 else meshes[-1].refined())
    return meshes


def _safe_step(setup: Setup) -> float:
    problem, end = setup.problem, setup.case.end
    met = (problem.schedule.at(end * k / 60, problem.initial) for k in range(61))
    return 0.99 * min(largest_safe_step(problem, c) for c in met)
