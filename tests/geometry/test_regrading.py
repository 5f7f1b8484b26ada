import numpy as np
import pytest
from support import town

from lvtfem.case.domain import mesh_case
from lvtfem.geometry.city import CityMesh
from lvtfem.geometry.meshing.regrading import coarsened, split_to, widths
from lvtfem.geometry.triangles import edges, length, signed_areas, without_orphans
from lvtfem.space.grid import Grid


def with_holes():
    """A lattice with random cells left out: it has islands, ponds and shores that touch."""
    grid = Grid((6.0, 5.0), (41, 34))
    kept = np.random.default_rng(3).random(len(grid.triangles) // 2).repeat(2) > 0.08
    return CityMesh(*without_orphans(grid.nodes, grid.triangles[kept]), np.array([[3.0, 2.0]]))


def discs():
    domain = {"kind": "polycentric", "centres": [[0, 0], [5, 1]], "radii": [2, 1.5], "size": None}
    return mesh_case(town({f"domain.{key}": v for key, v in domain.items()} | {"mesh.size": 0.12}))


def shore_length(city):
    links, of_triangle = edges(city.triangles)
    start, end = city.points[links[np.bincount(of_triangle.ravel()) == 1].T]
    return length(end - start).sum()


@pytest.mark.parametrize(("make", "share"), [(with_holes, 0.5), (discs, 0.36)])
def test_a_coarser_mesh_covers_exactly_the_same_land(make, share):
    city = make()
    coarse = coarsened(city)
    assert 0.2 < len(coarse.points) / len(city.points) < share
    assert signed_areas(coarse.points, coarse.triangles).min() > 0
    assert coarse.area == pytest.approx(city.area, rel=1e-12)
    assert shore_length(coarse) == pytest.approx(shore_length(city), rel=1e-12)
    assert coarse.parts == city.parts


def test_the_centres_and_the_vertices_asked_for_stay():
    city = discs()
    keep = city.points[:, 0] < -1
    kept = {tuple(point) for point in coarsened(city, keep).points}
    assert {tuple(point) for point in [*city.centres, *city.points[keep]]} <= kept


def test_cells_are_split_only_where_they_are_too_wide():
    city = mesh_case(town())
    finer = split_to(city, lambda places: 0.002 + 0.4 * length(places - [1.3, 1.1]))
    distances = length(finer.points[finer.triangles].mean(axis=1) - [1.3, 1.1])
    assert widths(finer.points, finer.triangles)[distances.argmin()] < 0.004
    assert len(finer.points) < len(city.points) + 1000
    assert (finer.area, shore_length(finer)) == pytest.approx((12, 14))
