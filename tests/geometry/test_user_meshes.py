"""Users' meshes. A false shore inside one would show as extra boundary."""

import subprocess
import sys

import meshio
import numpy as np
import pytest
import shapely
from support.meshing import boundary_length, meshed, on_earth

from lvtfem.errors import InputError

# A rectangle of 3 × 2 unit squares.
POINTS = np.array([[x, y, 0.0] for y in range(3) for x in range(4)])
QUADS = np.array([[i, i + 1, i + 5, i + 4] for i in (0, 1, 2, 4, 5, 6)])
TRIANGLES = np.vstack([QUADS[:, :3], QUADS[:, [0, 2, 3]]])


def read(folder, points, cells, **keys):
    meshio.write(folder / "own.vtu", meshio.Mesh(points, cells))
    return meshed(kind="mesh", file=folder / "own.vtu", **keys)


def assert_is_the_rectangle(city):
    assert city.area == pytest.approx(6)
    assert boundary_length(city.points, city.triangles) == pytest.approx(10)
    assert len(np.unique(city.triangles)) == len(city.points)
    assert city.centres[0] == pytest.approx([1.5, 1])


@pytest.mark.parametrize(
    ("name", "options"),
    [("a.msh", {"file_format": f, "binary": b}) for f in ("gmsh", "gmsh22") for b in (True, False)]
    + [(f"a.{suffix}", {}) for suffix in ("vtu", "vtk", "xdmf", "mesh", "inp", "obj", "stl")],
)
def test_formats_are_read_whole_or_refused(name, options, tmp_path):
    file = tmp_path / name
    meshio.write(file, meshio.Mesh(POINTS, [("triangle", TRIANGLES)]), **options)
    city = meshed(kind="mesh", file=file)
    assert_is_the_rectangle(city)
    assert city.warnings == []
    file.write_bytes(file.read_bytes()[:70])
    with pytest.raises(InputError, match=name) as caught:
        meshed(kind="mesh", file=file)
    assert caught.value.key == "domain.file"


def test_gmshs_own_second_order_mesh_with_groups_on_only_some_cells(tmp_path):
    script = """import gmsh, sys
gmsh.initialize(readConfigFiles=False)
gmsh.model.occ.addRectangle(0, 0, 0, 3, 2)
gmsh.model.occ.synchronize()
gmsh.model.addPhysicalGroup(1, [1], name="south")
gmsh.option.setNumber("Mesh.SaveAll", 1)
gmsh.model.mesh.generate(2)
gmsh.model.mesh.setOrder(2)
gmsh.write(sys.argv[1])"""
    subprocess.run([sys.executable, "-c", script, tmp_path / "a.msh"], check=True)
    city = meshed(kind="mesh", file=tmp_path / "a.msh")
    assert_is_the_rectangle(city)
    assert set(city.repairs) == {"stray_cells", "curved_cells"}


def with_point(*point):
    return np.vstack([POINTS, point])


SOUP = POINTS[TRIANGLES].reshape(-1, 3) + np.random.default_rng(1).normal(0, 1e-9, (36, 3)) * [
    1,
    1,
    0,
]
# Triangle 0 is (0, 1, 5): cut at the middle of its edge 1-5, it leaves a node hanging there.
HANGING = np.vstack([TRIANGLES[1:], [[0, 1, 12], [0, 12, 5]]])
FAULTS = [
    (with_point(9, 9, np.nan), [("triangle", TRIANGLES)], {"orphan_nodes": 1}),
    (SOUP, [("triangle", np.arange(36).reshape(-1, 3))], {"duplicate_nodes": 24}),
    (POINTS, [("triangle", [*TRIANGLES[:5, ::-1], *TRIANGLES[5:]])], {"clockwise_triangles": 5}),
    (POINTS, [("triangle", [*TRIANGLES, [0, 1, 2], [3, 3, 7]])], {"flat_triangles": 2}),
    (POINTS, [("triangle", [*TRIANGLES, [5, 1, 0]])], {"duplicate_triangles": 1}),
    (POINTS, [("quad", QUADS), ("line", [[0, 11]])], {"quadrilaterals": 6, "stray_cells": 1}),
    (with_point(1, 0.5, 0), [("triangle", HANGING)], {"hanging_nodes": 1}),
    (
        with_point(1, 0.5, 0),
        [("triangle", [*HANGING, [1, 5, 12]])],
        {"flat_triangles": 1, "hanging_nodes": 1},
    ),
]


@pytest.mark.parametrize(("points", "cells", "repairs"), FAULTS)
def test_faults_are_mended_with_a_note(points, cells, repairs, tmp_path):
    city = read(tmp_path, points, cells)
    assert_is_the_rectangle(city)
    assert city.repairs == repairs
    assert "was mended" in city.warnings[0]


def test_a_dart_is_cut_along_its_inner_diagonal(tmp_path):
    dart = [[0, 0, 0], [2, 1, 0], [4, 0, 0], [2, 3, 0]]
    assert read(tmp_path, dart, [("quad", [[0, 1, 2, 3]])]).area == pytest.approx(4)


def test_land_that_meets_at_a_point_is_parted(tmp_path):
    city = read(tmp_path, POINTS, [("quad", QUADS[[0, 4, 2]])])
    assert (city.parts, city.repairs["pinch_points"]) == (3, 2)


@pytest.mark.parametrize(
    ("points", "cells", "words"),
    [
        (POINTS, [("line", [[0, 1]])], "no triangles"),
        (with_point(0, 0, 1), [("tetra", [[0, 1, 4, 12]])], "type tetra"),
        (POINTS, [("triangle", [[0, 1, 40]])], "not there"),
        (with_point(np.inf, 0, 0), [("triangle", [[0, 1, 12]])], "not finite"),
        (POINTS[:, [0, 2, 1]], [("triangle", TRIANGLES)], "no area in the x, y plane"),
        (POINTS, [("triangle", [*TRIANGLES, [0, 1, 4]])], "overlap near"),
        (
            np.vstack([POINTS, POINTS / 9 + [0.2, 0.3, 0]]),
            [("triangle", [*TRIANGLES, [12, 13, 16]])],
            "overlap",
        ),
    ],
)
def test_what_cannot_be_mended_is_refused(points, cells, words, tmp_path):
    with pytest.raises(InputError, match=words):
        read(tmp_path, points, cells)


def test_units_and_coordinate_systems(tmp_path):
    cells = [("triangle", TRIANGLES)]
    assert_is_the_rectangle(read(tmp_path, 1000 * POINTS, cells, crs="m"))
    assert 'domain.crs = "m"' in read(tmp_path, 1000 * POINTS, cells).warnings[0]
    mercator = shapely.get_coordinates(on_earth(shapely.points(POINTS[:, :2]), "EPSG:3857"))
    city = read(tmp_path, np.pad(mercator, [(0, 0), (0, 1)]), cells, crs=3857, centres=[[7, 50.9]])
    assert city.area == pytest.approx(6, rel=1e-5)
    assert city.centres[0] == pytest.approx(city.points[0], abs=1e-6)
