"""Many points take shorter ways than a few do. How many there are must never matter."""

import numpy as np
import pytest
import shapely
from scipy.spatial import Delaunay, KDTree

from lvtfem.geometry.triangles import angles, edges, signed_areas
from lvtfem.geometry.zones import zone_of
from lvtfem.output.report.lots import _gaps
from lvtfem.space.locate import locate


@pytest.mark.parametrize("seed", range(3))
def test_each_point_gets_the_smallest_polygon_that_holds_it(seed):
    rng = np.random.default_rng(seed)
    discs = shapely.buffer(shapely.points(rng.uniform(0, 10, (8, 2))), rng.uniform(0.5, 3, 8))
    sliver = shapely.LineString(rng.uniform(0, 10, (3, 2))).buffer(1e-3)
    ring = discs[0].difference(discs[0].buffer(-0.3))
    polygons = np.array(
        [ring, *discs[1:], sliver, shapely.box(2, 2, 4, 4) | shapely.box(7, 1, 8, 2)]
    )
    corners = shapely.get_coordinates(polygons)
    odd = [[np.nan, 1], [1e9, 5], [-1e9, -1e9], [3, 2], [3, np.inf]]
    points = np.vstack([rng.uniform(-5, 15, (120_000, 2)), corners, corners + 1e-7, odd])
    expected = np.full(len(points), -1)
    for number in np.argsort(-shapely.area(polygons)):
        expected[shapely.intersects_xy(polygons[number], *points.T)] = number
    assert np.array_equal(zone_of(polygons, points), expected)


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.long
def test_many_points_are_found_where_a_few_at_a_time_are(seed):
    rng = np.random.default_rng(seed)
    vertices = rng.normal(size=(1500, 2)) ** 3
    triangles = Delaunay(vertices).simplices
    triangles = triangles[rng.random(len(triangles)) > 0.1]  # holes, and either orientation
    triangles[::2] = triangles[::2, ::-1]
    points = np.vstack([rng.normal(size=(45_000, 2)) ** 3, vertices])
    cells, weights, outside = locate(vertices, triangles, points)
    few = [locate(vertices, triangles, part) for part in np.array_split(points, 3)]
    assert outside == pytest.approx(np.concatenate([part[2] for part in few]), abs=1e-9)
    reached = np.einsum("pc,pcx->px", weights, vertices[triangles[cells]])
    assert np.hypot(*(reached - points).T) == pytest.approx(outside, abs=1e-9)
    assert weights.min() >= 0


@pytest.mark.parametrize("layout", ["scattered", "rows"])
def test_the_dots_of_lots_reach_no_further_than_their_nearest_neighbours(layout):
    rng = np.random.default_rng(1)
    places = rng.normal(0, 20_000, (50_000, 2)).round()
    if layout == "rows":
        places = places // [40, 300] * [40, 300]
    places = np.unique(places.astype(int), axis=0)
    exact = KDTree(places).query(places, [2])[0][:, 0]
    widest = 4 * np.median(exact)
    assert _gaps(*places.T).clip(max=widest) == pytest.approx(exact.clip(max=widest), rel=1e-5)


@pytest.mark.parametrize("largest", [100, 2**31])
def test_the_edges_of_a_mesh_are_those_of_a_plain_loop(largest):
    rng = np.random.default_rng(0)
    cells = rng.choice(largest, 100, replace=False)[Delaunay(rng.random((100, 2))).simplices]
    facing = [[sorted(set(cell) - {corner}) for corner in cell] for cell in cells.tolist()]
    ends, of_cell = edges(cells)
    assert ends[of_cell].tolist() == facing
    assert [*map(tuple, ends.tolist())] == sorted({tuple(e) for cell in facing for e in cell})


@pytest.mark.long
def test_many_triangles_have_the_areas_and_angles_of_a_few():
    points = np.random.default_rng(0).random((60_000, 2))
    cells = Delaunay(points).simplices
    for measure in (signed_areas, angles):
        apart = np.concatenate([measure(points, part) for part in np.array_split(cells, 7)])
        assert measure(points, cells) == pytest.approx(apart, rel=1e-12)
