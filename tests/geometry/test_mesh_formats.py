"""Sound meshes that meshio alone cannot read. Each is a rectangle of 3 km by 2 km."""

import subprocess
import sys

import meshio
import numpy as np
import pytest
from support.meshing import boundary_length, meshed

from lvtfem.errors import InputError

POINTS = np.array([[0, 0, 0], [3, 0, 0], [3, 2, 0], [0, 2, 0]], dtype=float)
TRIANGLES = np.array([[0, 1, 2], [0, 2, 3]])


def assert_is_the_rectangle(file):
    city = meshed(kind="mesh", file=file)
    assert city.area == pytest.approx(6)
    assert boundary_length(city.points, city.triangles) == pytest.approx(10)


@pytest.fixture(scope="module")
def from_gmsh(tmp_path_factory):
    script = """import gmsh
gmsh.initialize(readConfigFiles=False)
gmsh.model.occ.addRectangle(0, 0, 0, 3, 2)
gmsh.model.occ.synchronize()
gmsh.model.mesh.generate(2)
gmsh.model.mesh.setOrder(2)
gmsh.option.setNumber("Mesh.SaveParametric", 1)
for name in ("parametric.msh", "second.inp", "second.mesh"):
    gmsh.write(name)
gmsh.model.mesh.setOrder(3)
gmsh.write("third.vtk")
gmsh.model.mesh.clear()
gmsh.option.setNumber("Mesh.RecombineAll", 1)
gmsh.model.mesh.generate(2)
gmsh.model.mesh.setOrder(2)
gmsh.write("quads.inp")"""
    folder = tmp_path_factory.mktemp("gmsh")
    subprocess.run([sys.executable, "-c", script], cwd=folder, check=True, capture_output=True)
    return folder


@pytest.mark.parametrize(
    "name", ["parametric.msh", "second.inp", "second.mesh", "third.vtk", "quads.inp"]
)
def test_what_gmsh_writes(name, from_gmsh):
    assert_is_the_rectangle(from_gmsh / name)


def test_lz4(tmp_path):
    from vtkmodules.vtkIOXML import vtkXMLUnstructuredGridReader, vtkXMLUnstructuredGridWriter

    meshio.write(file := tmp_path / "a.vtu", meshio.Mesh(POINTS, [("triangle", TRIANGLES)]))
    reader, writer = vtkXMLUnstructuredGridReader(), vtkXMLUnstructuredGridWriter()
    reader.SetFileName(str(file))
    reader.Update()
    writer.SetInputData(reader.GetOutput())
    writer.SetCompressorTypeToLZ4()
    writer.SetFileName(str(file))
    writer.Write()
    assert b"LZ4" in file.read_bytes()
    assert_is_the_rectangle(file)


HEAD = "# vtk DataFile Version 3.0\ncity\nASCII\nDATASET "
CORNERS = "POINTS 6 float\n0 0 0 0 2 0 1 0 0 1 2 0 3 0 0 3 2 0\n"


@pytest.mark.parametrize(
    "content",
    [
        f"POLYDATA\n{CORNERS}POLYGONS 1 5\n4 0 2 3 1\nTRIANGLE_STRIPS 1 5\n4 2 3 4 5\n",
        f"UNSTRUCTURED_GRID\n{CORNERS}CELLS 2 10\n4 0 2 3 1\n4 2 3 4 5\nCELL_TYPES 2\n9\n6\n",
    ],
)
def test_legacy_vtk_with_a_strip_of_triangles(content, tmp_path):
    (file := tmp_path / "a.vtk").write_text(HEAD + content)
    assert_is_the_rectangle(file)


def test_legacy_vtk_that_is_cut_short(tmp_path):
    (file := tmp_path / "a.vtk").write_text(f"{HEAD}POLYDATA\n{CORNERS}POLYGONS 2 10\n4 0 2 3 1\n")
    with pytest.raises(InputError, match="cannot be read"):
        meshed(kind="mesh", file=file)


def test_an_xdmf_series_in_time(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with meshio.xdmf.TimeSeriesWriter("a.xdmf") as writer:
        writer.write_points_cells(POINTS[:, :2], [("triangle", TRIANGLES)])
        for t in (0.0, 1.0):
            writer.write_data(t, point_data={"u": np.arange(4.0)})
    monkeypatch.chdir(tmp_path.parent)
    assert_is_the_rectangle(tmp_path / "a.xdmf")
    (tmp_path / "a.h5").unlink()
    with pytest.raises(InputError, match=r"a\.h5.*is missing"):
        meshed(kind="mesh", file=tmp_path / "a.xdmf")


def test_an_xdmf_series_of_meshes_in_pieces(tmp_path):
    def piece(corners):
        return (
            '<Grid><Topology Type="Triangle"><DataItem Dimensions="1 3" NumberType="Int" '
            'Format="XML">0 1 2</DataItem></Topology><Geometry Type="XY"><DataItem '
            f'Dimensions="3 2" Format="XML">{corners}</DataItem></Geometry></Grid>'
        )

    frames = "".join(
        f"<Grid>{piece(f'0 0 {x} 0 {x} 2')}{piece(f'0 0 {x} 2 0 2')}</Grid>" for x in (3, 4)
    )
    series = f'<Grid GridType="Collection" CollectionType="Temporal">{frames}</Grid>'
    (tmp_path / "a.xmf").write_text(f'<Xdmf Version="3.0"><Domain>{series}</Domain></Xdmf>')
    assert_is_the_rectangle(tmp_path / "a.xmf")


def test_abaqus_parts_are_said_to_be_unsupported(tmp_path):
    part = "*Node\n1, 0, 0\n2, 1, 0\n3, 0, 1\n*Element, type=CPS3\n1, 1, 2, 3\n"
    (tmp_path / "a.inp").write_text(part * 2)
    with pytest.raises(InputError, match="several lists of nodes"):
        meshed(kind="mesh", file=tmp_path / "a.inp")


def test_gmsh_is_not_given_a_script_that_is_named_as_a_mesh(tmp_path):
    (tmp_path / "a.msh").write_text(f'Printf("run") > "{(tmp_path / "ran").as_posix()}";\n')
    with pytest.raises(InputError, match="cannot be read"):
        meshed(kind="mesh", file=tmp_path / "a.msh")
    assert not (tmp_path / "ran").exists()


def placed(folder, size, corner=(0, 0), **keys):
    points = POINTS * [size[0] / 3, size[1] / 2, 0] + [*corner, 0]
    meshio.write(folder / "a.vtu", meshio.Mesh(points, [("triangle", TRIANGLES)]))
    return meshed(kind="mesh", file=folder / "a.vtu", **keys)


def test_a_mesh_in_degrees(tmp_path):
    boston = (0.09, 0.06), (-71.1, 42.3)
    assert "0.09 km across" in placed(tmp_path, *boston).warnings[0]
    assert "in degrees" in placed(tmp_path, (0.85, 0.4), (-0.5, 51.3)).warnings[0]  # London
    assert "too small for a city" in placed(tmp_path, *boston, crs="m").warnings[0]
    city = placed(tmp_path, *boston, crs="EPSG:4326")
    assert (city.area, city.warnings) == (pytest.approx(49.44, abs=0.005), [])
    assert placed(tmp_path, (1, 1)).warnings == placed(tmp_path, *boston, crs="km").warnings == []


def test_a_wide_mesh_is_not_advised_to_set_what_it_has_set(tmp_path):
    [warning] = placed(tmp_path, (6e5, 6e5), crs="m").warnings
    assert "600 km across" in warning and '"m"' not in warning
