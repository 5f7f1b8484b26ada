"""The mesh cache, and the process that Gmsh runs in."""

import os
import signal
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import psutil
import pytest
from shapely import box
from support.meshing import meshed, on_earth, write_geojson

from lvtfem.errors import InputError
from lvtfem.geometry.city import CityMesh
from lvtfem.geometry.meshing import cache, mesher

RECTANGLE = {"kind": "rectangle", "size": [2, 1]}


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.setenv("LVTFEM_CACHE", str(tmp_path / "cache"))
    return tmp_path / "cache" / "meshes"


def triangle():
    return CityMesh(np.array([[0.0, 0], [2, 0], [0, 3]]), np.array([[0, 1, 2]]), np.zeros((1, 2)))


def test_a_mesh_is_found_by_content_and_comes_back_whole(tmp_path, monkeypatch):
    def city(name, width):
        (tmp_path / name).mkdir(exist_ok=True)
        shapes = on_earth([box(0, 0, width, 1), box(3, 0, 3.02, 0.02)])
        file = write_geojson(tmp_path / name / "a.geojson", shapes, ["é", "b"])
        return meshed(0.3, kind="outline", file=file, district="name")

    first = city("here", 2)
    monkeypatch.setattr(mesher, "run_gmsh", lambda job: 1 / 0)
    again = city("moved", 2)
    for name in ("points", "triangles", "centres", "frame", "outline", "warnings", "repairs"):
        assert np.array_equal(getattr(again, name), getattr(first, name))
    assert again.districts.names == first.districts.names
    assert list(again.districts.shapes) == list(first.districts.shapes)
    with pytest.raises(ZeroDivisionError):
        city("here", 2.1)


def test_damaged_entries_are_rebuilt(folder):
    cache.cached("recipe", [], triangle)
    (entry,) = folder.iterdir()
    whole = entry.read_bytes()
    at = whole.index(np.float64(3).tobytes()) + 6
    for damaged in (b"", whole[: len(whole) // 2], whole[:at] + b"\x09" + whole[at + 1 :]):
        entry.write_bytes(damaged)
        assert cache.cached("recipe", [], triangle).area == 3
        assert cache.cached("recipe", [], pytest.fail).area == 3


def test_a_cache_that_cannot_be_written_is_done_without(folder):
    folder.parent.write_text("a file where the folder should be")
    assert cache.cached("recipe", [], triangle).area == 3


def test_old_entries_make_room_and_other_files_stay(folder, monkeypatch):
    cache.cached("old", [], triangle)
    (old,) = folder.iterdir()
    os.utime(old, (1, 1))
    (folder / "mine.npz").write_bytes(bytes(9000))
    monkeypatch.setattr(cache, "_MOST_BYTES", 1.5 * old.stat().st_size)
    cache.cached("new", [], triangle)
    assert not old.exists()
    assert len(list(folder.iterdir())) == 2


def test_runs_in_threads_share_the_cache_and_get_one_mesh(folder):
    with ThreadPoolExecutor(2) as pool:
        one, other = pool.map(lambda _: meshed(0.1, **RECTANGLE), range(2))
    assert np.array_equal(one.points, other.points)
    assert np.array_equal(one.triangles, other.triangles)
    assert len(list(folder.iterdir())) == 1


def test_the_time_limit_ends_gmsh(monkeypatch):
    monkeypatch.setenv("LVTFEM_MAX_MESHING_SECONDS", "0.01")
    before = set(psutil.Process().children())
    with pytest.raises(InputError, match=r"limit.*LVTFEM_MAX_MESHING_SECONDS"):
        meshed(0.01, **RECTANGLE)
    assert set(psutil.Process().children()) <= before


def test_missing_system_libraries_are_named(tmp_path, monkeypatch):
    (tmp_path / "gmsh.py").write_text("import ctypes; ctypes.CDLL('libGLU.so.absent')")
    monkeypatch.syspath_prepend(tmp_path)
    with pytest.raises(InputError, match=r"libGLU.*apt-get install libglu1-mesa"):
        meshed(0.5, **RECTANGLE)


@pytest.mark.skipif(os.name == "nt", reason="needs POSIX signals")
@pytest.mark.parametrize("name", ["SIGINT", "SIGKILL"])
def test_gmsh_ends_with_its_parent(name, tmp_path):
    started = tmp_path / "started"
    stuck = f"initialize = lambda **_: (open({str(started)!r}, 'w').close(), time.sleep(120))"
    (tmp_path / "gmsh.py").write_text(f"import time\n{stuck}")
    (tmp_path / "pygmsh.py").write_text("")
    script = (
        "import signal, sys; signal.signal(signal.SIGINT, signal.default_int_handler);"
        f"sys.path.insert(0, {str(tmp_path)!r});"
        "from lvtfem.geometry.meshing.gmsh_process import run_gmsh; run_gmsh({'nothing': []})"
    )
    with subprocess.Popen([sys.executable, "-c", script], stderr=subprocess.DEVNULL) as parent:
        while not started.exists() and parent.poll() is None:
            time.sleep(0.05)
        (child,) = psutil.Process(parent.pid).children()
        parent.send_signal(getattr(signal, name))
    for _ in range(600):
        try:
            if child.status() == psutil.STATUS_ZOMBIE:
                return
        except psutil.NoSuchProcess:
            return
        time.sleep(0.05)
    child.kill()
    pytest.fail("Gmsh outlived its parent")


def test_gmsh_is_imported_before_any_thread_waits_on_input(tmp_path, monkeypatch):
    """The other order never ends on Windows."""
    script = "import threading; raise OSError(f'{threading.active_count()} thread in all')"
    (tmp_path / "gmsh.py").write_text(script)
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setenv("PATH", "")
    with pytest.raises(InputError, match="1 thread in all"):
        meshed(0.5, **RECTANGLE)
