"""Seeded properties of cleaning and simplification, on polygons as bad as published ones."""

import numpy as np
import pytest
import shapely
import shapely.affinity
from scipy.spatial import Delaunay
from support.meshing import assert_sound

from lvtfem.geometry.meshing.delaunay import improve
from lvtfem.geometry.meshing.fitting import fit
from lvtfem.geometry.meshing.simplify import simplify
from lvtfem.geometry.outlines import repair
from lvtfem.geometry.outlines.outline import outline_land
from lvtfem.geometry.reading.layers import ShapeLayer
from lvtfem.geometry.shore import Shore
from lvtfem.geometry.triangles import anticlockwise, signed_areas


def layer(shapes):
    return ShapeLayer("test", np.array(shapes, dtype=object), {}, "km")


def ragged(rng, radius, count=400):
    turns = np.linspace(0, 2 * np.pi, count, endpoint=False)
    waves = np.arange(1, 60)[:, None]
    rough = (np.cos(waves * turns + rng.uniform(0, 7, waves.shape)) * 0.22 / waves).sum(axis=0)
    return radius * np.exp(rough)[:, None] * np.column_stack([np.cos(turns), np.sin(turns)])


def coast(rng):
    return [shapely.Polygon(ragged(rng, r) + rng.normal(0, 2, 2)) for r in (2, 1, 0.3, 0.1, 0.02)]


def scribble(rng):
    return [shapely.Polygon(rng.uniform(0, 5, (rng.integers(4, 14), 2))) for _ in range(2)]


def patchwork(rng):
    """Districts digitised one by one, each vertex up to half a metre out."""
    seeds = shapely.multipoints(rng.uniform(0, 5, (25, 2)))
    cells = shapely.intersection(
        shapely.get_parts(shapely.voronoi_polygons(seeds)), shapely.box(0, 0, 5, 5)
    )
    dense = shapely.segmentize(cells, 0.2)
    rings = [np.array(cell.exterior.coords[:-1]) for cell in dense]
    return [shapely.Polygon(ring + rng.uniform(-5e-4, 5e-4, ring.shape)) for ring in rings]


def chequers(rng):
    squares = [shapely.box(x, y, x + 1, y + 1) for x, y in np.argwhere(rng.random((6, 6)) < 0.55)]
    angle = rng.uniform(0, 90)
    return [shapely.affinity.rotate(square, angle, origin=(0, 0)) for square in squares]


KINDS = [coast, scribble, patchwork, chequers]


def assert_meshable(shore):
    assert shore.shape.is_valid
    assert shapely.minimum_clearance(shore.shape) > 1e-7
    assert len(np.unique(shore.vertices, axis=0)) == len(shore.vertices)
    assert shore.angles.min() > 44.8


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("kind", KINDS)
def test_random_polygons_become_meshable_and_keep_their_area(kind, seed):
    rng = np.random.default_rng(seed)
    shapes, size = kind(rng), rng.uniform(0.05, 0.4)
    expected = shapely.union_all(shapely.make_valid(shapes, method="structure"))

    land = outline_land(layer(shapes))
    assert_meshable(land.shore)
    assert land.shore.shape.symmetric_difference(expected).area < 2e-3 * expected.area

    simpler = simplify(land.shore, np.full(len(land.shore.vertices), size))
    assert_meshable(simpler)
    assert simpler.area == pytest.approx(land.shore.area, rel=1e-12)
    assert np.array_equal(simpler.ring_parts, land.shore.ring_parts)
    assert simpler.shape.hausdorff_distance(land.shore.shape) < size

    fitted = fit(land, size, land.middle[None]).shore
    assert_meshable(fitted)
    assert fitted.area == pytest.approx(land.shore.area, rel=2.1e-3)


@pytest.mark.parametrize("seed", range(3))
def test_slivers_between_districts_close(seed):
    shapes = patchwork(np.random.default_rng(seed))
    assert len(repair.holes(shapely.union_all(shapely.make_valid(shapes)))) > 20
    land = outline_land(layer(shapes))
    assert len(land.shore.ring_parts) == 1
    assert land.repairs["slivers_closed"] > 20


def test_squares_that_meet_at_a_corner_are_not_joined():
    land = outline_land(layer([shapely.box(0, 0, 1, 1), shapely.box(1, 1, 2, 2)]))
    first, second = shapely.get_parts(land.shore.shape)
    assert first.distance(second) > 0


@pytest.mark.parametrize(
    ("width", "gap", "parts"), [(0.002, 0.005, 1), (0.01, 0.005, 2), (0.01, 0.02, 1), (0.002, 0, 2)]
)
def test_gap_tells_a_sliver_from_a_canal(width, gap, parts):
    banks = [shapely.box(0, 0, 1, 2), shapely.box(1 + width, 0, 2, 2)]
    assert len(outline_land(layer(banks), gap=gap).shore.ring_parts) == parts


def test_subtracted_water_is_a_barrier_however_narrow_or_badly_joined():
    # A ditch 2 m wide, in two tiles that miss each other and the outline by a metre or two.
    ditch = [shapely.box(1, 0.002, 1.002, 1), shapely.box(1, 1.001, 1.002, 3)]
    land = outline_land(layer([shapely.box(0, 0, 2, 2)]), waters=[layer(ditch)])
    assert land.shore.ring_parts.tolist() == [0, 1]
    assert land.repairs["water_area"] == pytest.approx(0.002 * 1.997)


def test_simplifying_keeps_true_corners_and_drops_vertices_between():
    bent = shapely.Polygon([(0, 0), (4, 0), (4, 1), (1, 1), (1, 3), (0, 3)])
    shore = Shore.of(shapely.segmentize(bent, 0.007))
    simpler = simplify(shore, np.full(len(shore.vertices), 0.3))
    assert simpler.shape.symmetric_difference(bent).area < 1e-9
    assert len(simpler.vertices) < bent.length / 0.2


def test_piers_and_islets_go_but_a_causeway_stays():
    mainland, island = shapely.box(0, 0, 5, 5), shapely.box(5.3, 2, 6.3, 3)
    causeway, pier = shapely.box(4, 2.5, 6, 2.51), shapely.box(1, 4, 1.01, 5.4)
    land = outline_land(layer([mainland, island, causeway, pier, shapely.box(8, 8, 8.08, 8.08)]))
    fitted = fit(land, 0.25, land.middle[None])
    assert len(fitted.shore.ring_parts) == 1
    assert fitted.repairs["islet_area"] == pytest.approx(0.08**2, rel=1e-3)
    assert fitted.repairs["pier_area"] == pytest.approx(0.01 * 0.4, rel=0.02)
    assert "1 small island(s)" in fitted.warnings[0]


def test_an_archipelago_keeps_its_islands():
    islands = [shapely.box(x, y, x + 0.05, y + 0.05) for x in range(10) for y in range(10)]
    land = outline_land(layer([*islands, shapely.box(11, 0, 13, 2)]))
    assert fit(land, 0.5, land.middle[None]).shore.area == pytest.approx(4.25, rel=1e-3)


@pytest.mark.parametrize("seed", range(5))
def test_any_triangulation_is_made_good(seed):
    rng = np.random.default_rng(seed)
    points = np.vstack([[[0, 0], [3, 0], [3, 1], [0, 1]], rng.random((150, 2)) ** 2 * [3, 1]])
    sheared = Delaunay(points * [1, 9]).simplices.astype(np.int64)
    better, triangles = improve(points, anticlockwise(points, sheared))
    assert_sound(better, triangles)
    assert signed_areas(better, triangles).sum() == pytest.approx(3)
    assert np.array_equal(better[: len(points)], points)
