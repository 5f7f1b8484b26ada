"""Rectangles and polycentric cities, sizes, limits and the [domain] table."""

import numpy as np
import pytest
from support.meshing import assert_sound, meshed

from lvtfem.errors import InputError
from lvtfem.geometry.meshing import mesher

RECTANGLE = {"kind": "rectangle", "size": [5, 3]}


def edge_lengths(city):
    corners = city.points[city.triangles]
    lengths = np.linalg.norm(corners - np.roll(corners, 1, axis=1), axis=2)
    return lengths.mean(axis=1), corners.mean(axis=1)


def test_a_rectangle_is_exact_and_has_a_vertex_at_its_middle():
    city = meshed(0.2, **RECTANGLE)
    assert_sound(city.points, city.triangles)
    assert city.area == pytest.approx(15, rel=1e-13)
    assert city.points.min(axis=0).tolist() == [0, 0]
    assert city.points.max(axis=0).tolist() == [5, 3]
    assert city.centres.tolist() == [[2.5, 1.5]]
    assert [2.5, 1.5] in city.points.tolist()
    assert city.size == pytest.approx(0.2, rel=0.03)


def test_refinement_is_nested():
    city = meshed(0.2, **RECTANGLE)
    fine = city.refined()
    assert np.array_equal(fine.points[: len(city.points)], city.points)
    # Euler: a triangulated disc has vertices + triangles − 1 edges.
    assert len(fine.points) == 2 * len(city.points) + len(city.triangles) - 1
    assert (fine.area, fine.size) == pytest.approx((15, city.size / 2))


@pytest.mark.parametrize("size", [0.111, 0.051])
def test_large_meshes_are_refined_from_coarse_ones_and_follow_the_size(size, monkeypatch):
    monkeypatch.setattr(mesher, "_MOST_FROM_GMSH", 1000)
    city = meshed(size, **RECTANGLE)
    assert_sound(city.points, city.triangles)
    assert len(city.triangles) == pytest.approx(15 / (size**2 * np.sqrt(3) / 4), rel=0.1)
    assert city.size == pytest.approx(size, rel=0.03)


def test_a_narrow_refinement_is_resolved_and_graded():
    city = meshed("where(abs(x - 1) < 0.02, 0.015, min(0.5, 0.002 + 0.2*d))", **RECTANGLE)
    assert_sound(city.points, city.triangles)
    lengths, middles = edge_lengths(city)
    strip, d = np.abs(middles[:, 0] - 1), np.linalg.norm(middles - [2.5, 1.5], axis=1)
    assert np.median(lengths[strip < 0.02]) == pytest.approx(0.015, rel=0.15)
    assert (lengths < 1.5 * (0.015 + 0.35 * strip)).all()
    assert np.median((lengths / (0.002 + 0.2 * d))[d < 0.5]) == pytest.approx(1, rel=0.1)


def test_a_polycentric_city_has_its_true_area():
    centres = [[0, 0], [2, 0], [8, 0], [8, 3]]
    keys = {"radii": [2, 2, 1, 2], "corridors": [[2, 3]], "corridor_width": 0.2}
    city = meshed(0.3, kind="polycentric", centres=centres, **keys)

    def in_disc(r, half=0.1):
        return half * np.sqrt(r**2 - half**2) + r**2 * np.arcsin(half / r)

    lens = 8 * np.pi / 3 - np.sqrt(12)
    assert city.area == pytest.approx(13 * np.pi - lens + 1.2 - in_disc(2) - in_disc(1), rel=2e-5)
    assert city.parts == 2  # the last disc only touches its neighbour
    assert_sound(city.points, city.triangles)
    assert all(centre in city.points.tolist() for centre in centres)


def test_a_size_in_metres_is_questioned():
    assert "it is in km" in meshed(200, **RECTANGLE).warnings[0]


def test_the_default_size_is_coarser_at_higher_order():
    linear, cubic = (len(meshed(None, order, **RECTANGLE).points) for order in (1, 3))
    assert 2000 < linear < 6000
    assert cubic < linear / 2


@pytest.mark.parametrize(
    ("size", "order", "words"),
    [
        (1e-4, 1, "LVTFEM_MAX_NODES"),
        (1e-300, 1, "LVTFEM_MAX_NODES"),
        (0.005, 4, "LVTFEM_MAX_NODES"),
        ("where(x < 1, 1e-4, 1)", 1, "LVTFEM_MAX_NODES"),
        ("0.1*d", 1, "is 0 at x = 2.5, y = 1.5"),
        ("sqrt(x - 1)", 1, "is nan at"),
        ("0.1 + d2", 1, "has 1 centre"),
    ],
)
def test_impossible_sizes_are_refused(size, order, words):
    with pytest.raises(InputError, match=words) as caught:
        meshed(size, order, **RECTANGLE)
    assert caught.value.key == "mesh.size"


TOWNS = {"kind": "polycentric", "centres": [[0, 0], [3, 0]], "radii": 1}


@pytest.mark.parametrize(
    ("domain", "words"),
    [
        ({"kind": "rectangel"}, "domain.kind.*Did you mean 'rectangle'"),
        ({"kind": "Rectangle"}, "domain.size.*needs this key"),
        (
            {"kind": "rectangle", "size": [3, -1]},
            "domain.size: it must be a positive length in km; got -1",
        ),
        ({"kind": "rectangle", "size": [1e6, 1e-3]}, "less narrow"),
        (RECTANGLE | {"radii": 2}, "domain.radii.*does not use it"),
        (RECTANGLE | {"centres": [1, 2]}, "domain.centres.*not a pair"),
        (TOWNS | {"radii": [1, 2, 3]}, "domain.radii.*3 radii for 2 centres"),
        (TOWNS | {"corridors": [[0, 1]]}, "domain.corridors.*1 to 2"),
    ],
)
def test_faults_in_the_table_name_their_key(domain, words):
    with pytest.raises(InputError, match=words):
        meshed(**domain)
