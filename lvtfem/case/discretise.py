"""From a case to its mesh or grid, and the space of functions on it."""

import numpy as np

from lvtfem import limits
from lvtfem.case.domain import mesh_case
from lvtfem.case.schema import Case
from lvtfem.errors import InputError
from lvtfem.geometry.city import CityMesh
from lvtfem.space import Space
from lvtfem.space.grid import Grid
from lvtfem.ties import without_last_bits

_DEFAULT_GRID_INTERVALS = 100


def discretise(case: Case) -> tuple[CityMesh, Space]:
    if case.method == "fd":
        return on_grid(case, grid_points(case))
    city = mesh_case(case)
    return city, elements(city, case.mesh.order)


def elements(city: CityMesh, order: int) -> Space:
    from lvtfem.space.elements import Elements

    limits.NODES.check(len(city.points) * order**2, "Use a larger size or lower order", "mesh.size")
    return Elements(city.points, city.triangles, order)


def grid_points(case: Case) -> tuple[int, int]:
    """fd.points, or as many as give the spacing mesh.size."""
    size = _rectangle(case)
    spacing = without_last_bits(case.mesh.size)
    if not isinstance(spacing, float):
        spacing = max(size) / _DEFAULT_GRID_INTERVALS
    nx, ny = case.fd.points or (max(3, round(min(side / spacing, 1e15)) + 1) for side in size)
    limits.NODES.check(float(nx) * ny, "Use fewer points", "fd.points")
    return nx, ny


def on_grid(case: Case, points: tuple[int, int]) -> tuple[CityMesh, Grid]:
    grid = Grid(_rectangle(case), points)
    centres = np.array(without_last_bits(case.domain.centres) or [grid.size / 2], dtype=float)
    return CityMesh(grid.nodes, grid.triangles, centres), grid


def _rectangle(case: Case) -> tuple[float, float]:
    if case.domain.kind != "rectangle" or case.domain.size is None:
        raise InputError(
            f"the paper's finite differences need a rectangle, and this is {case.domain.kind!r}",
            "Use --method fem",
            "domain.kind",
        )
    width, height = without_last_bits(case.domain.size)
    return width, height
