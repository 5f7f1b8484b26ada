"""Frames as other readers see them, and as a second thread writes them."""

import meshio
import numpy as np
import pytest
import pyvista
from support import TOWN

import lvtfem
from lvtfem.output.store import vtk
from lvtfem.output.store.folder import Folder
from lvtfem.space.grid import Grid


@pytest.mark.parametrize("side", range(3, 12))
def test_meshio_and_vtk_read_many_arrays_of_one_size(tmp_path, side):
    """Equal sizes are what makes meshio confuse its offsets."""
    grid = Grid((4.0, 3.0), (side, 3))
    fields = {f"f{k}": np.random.default_rng(k).normal(size=3 * side) for k in range(12)}
    vtk.write_vtu(Folder(tmp_path), "f.vtu", grid.nodes, grid.triangles, fields)
    for mesh in (meshio.read(tmp_path / "f.vtu"), pyvista.read(tmp_path / "f.vtu")):
        assert np.array_equal(mesh.points[:, :2], grid.nodes)
        assert all(np.array_equal(mesh.point_data[k], values) for k, values in fields.items())


def test_on_a_large_mesh_only_derived_fields_lose_digits(tmp_path, monkeypatch):
    exact = lvtfem.run(TOWN, out=False, set={"time.end": 3})
    monkeypatch.setattr(vtk, "_SINGLE_FROM", 0)
    monkeypatch.setattr(vtk, "_LATER_FROM", 0)
    for _ in range(2):  # the second run replaces the first
        saved = lvtfem.run(TOWN, out=tmp_path, set={"time.end": 3}, report=False)
    assert np.array_equal(saved.V, exact.V) and np.array_equal(saved.K, exact.K)
    assert np.array_equal(saved.field("rent", 1), exact.field("rent", 1).astype(np.float32))
    vast = {"rent": np.array([1e200, 1, 2, 3.0] + [np.nan] * 5)}
    grid = Grid((4.0, 3.0), (3, 3))
    vtk.write_vtu(Folder(tmp_path), "f.vtu", grid.nodes, grid.triangles, vast)
    assert meshio.read(tmp_path / "f.vtu").point_data["rent"][0] == 1e200


def test_a_frame_that_cannot_be_written_stops_the_run_and_is_not_listed(tmp_path, monkeypatch):
    monkeypatch.setattr(vtk, "_LATER_FROM", 0)
    (tmp_path / "fields").mkdir()
    (tmp_path / "fields/0003.vtu").write_text("mine")
    with pytest.raises(lvtfem.InputError, match=r"0003\.vtu"):
        lvtfem.run(TOWN, out=tmp_path, report=False)
    assert (tmp_path / "fields/0003.vtu").read_text() == "mine"
    assert lvtfem.load(tmp_path).times.tolist() == [0, 1, 2]


@pytest.mark.parametrize("damage", [lambda b: b[:-40], lambda b: b[:3000] + b"x" * 9 + b[3009:]])
def test_a_damaged_frame_is_noticed(tmp_path, damage):
    lvtfem.run(TOWN, out=tmp_path, set={"time.end": 1}, report=False)
    frame = tmp_path / "fields/0001.vtu"
    frame.write_bytes(damage(frame.read_bytes()))
    with pytest.raises(lvtfem.InputError, match="damaged"):
        lvtfem.load(tmp_path).field("V")
