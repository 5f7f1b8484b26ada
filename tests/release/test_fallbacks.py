"""Platforms that lack some wheels, and a cache that cannot be written."""

import os
import shutil
import subprocess
import sys
import tomllib
from pathlib import Path

import numpy as np
import pytest
import shapely
from packaging.requirements import Requirement
from support import ROOT, outcome
from support.meshing import assert_sound, meshed, write_geojson

from lvtfem.errors import InputError


@pytest.mark.parametrize("order", [1, 2])
def test_one_solver_alone_gives_the_same_run(order, monkeypatch):
    settings = {"mesh.order": order, "time.end": 2, "time.step": 0.05}  # enough steps for CHOLMOD
    expected = outcome(settings=settings).final
    monkeypatch.setitem(sys.modules, "cholespy", None)
    assert outcome(settings=settings).final == pytest.approx(expected, rel=1e-10, nan_ok=True)


@pytest.fixture
def without_the_package(tmp_path, monkeypatch):
    """The gmsh package cannot be imported, and its own program is not on the path."""
    (tmp_path / "gmsh.py").write_text("import absent_on_this_platform")
    monkeypatch.syspath_prepend(tmp_path)
    folders = [f for f in os.get_exec_path() if not (Path(f).parent / "pyvenv.cfg").exists()]
    monkeypatch.setenv("PATH", os.pathsep.join(folders))
    monkeypatch.setenv("LVTFEM_CACHE", str(tmp_path))


def test_the_systems_gmsh_meshes_a_graded_city_with_a_lake(without_the_package, tmp_path):
    if not shutil.which("gmsh"):
        pytest.skip("the gmsh program is not installed")
    land = [shapely.box(0, 0, 4, 3) - shapely.box(2, 1, 3, 2), shapely.box(5, 0, 6, 1)]
    file = write_geojson(tmp_path / "a.geojson", land)
    city = meshed("0.04 + 0.1*d", kind="outline", file=file, crs="km", centres=[[1, 1]])
    assert_sound(city.points, city.triangles)
    assert (city.area, city.parts) == (pytest.approx(12), 2)
    assert [1, 1] in city.points.round(12).tolist()
    start, end = city.points[city.triangles[:, :2].T]
    asked = 0.04 + 0.1 * np.linalg.norm((start + end) / 2 - 1, axis=1)
    assert np.median(np.linalg.norm(end - start, axis=1) / asked) == pytest.approx(1, abs=0.15)


def test_with_no_gmsh_at_all_the_remedy_is_named(without_the_package, monkeypatch):
    monkeypatch.setenv("PATH", "")
    with pytest.raises(InputError, match="apt-get install gmsh"):
        meshed(0.5, kind="rectangle", size=[3, 2])


@pytest.mark.parametrize(
    ("system", "machine", "absent", "numba"),
    [
        ("linux", "x86_64", set(), None),
        ("linux", "aarch64", {"cholespy", "gmsh", "pygmsh"}, None),
        ("darwin", "arm64", set(), None),
        ("darwin", "x86_64", set(), "==0.62.1"),
        ("win32", "AMD64", set(), None),
    ],
)
def test_each_platform_has_one_pin_within_the_bounds_of_what_it_needs(
    system, machine, absent, numba
):
    def here(lines):
        platform = {"sys_platform": system, "platform_machine": machine}
        every = [Requirement(line) for line in lines if not line.startswith("#")]
        return [item for item in every if not item.marker or item.marker.evaluate(platform)]

    declared = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]["dependencies"]
    needed, pins = here(declared), here((ROOT / "constraints.txt").read_text().splitlines())
    assert {Requirement(line).name for line in declared} - {item.name for item in needed} == absent
    for item in needed:
        [pin] = [str(pin.specifier) for pin in pins if pin.name == item.name]
        assert pin.removeprefix("==") in item.specifier
        assert item.name != "numba" or numba in (None, pin)


@pytest.mark.skipif(os.name == "nt", reason="needs a limit on the size of files")
def test_a_kernel_runs_when_its_cache_is_full_and_is_cached_when_not(tmp_path):
    (tmp_path / "double.py").write_text(
        """import resource, sys
from lvtfem.compiled import kernel
if sys.argv[1] == "full":
    resource.setrlimit(resource.RLIMIT_FSIZE, (10, 10))
@kernel
def double(x):
    return 2 * x
print(double(21))"""
    )
    for disk, entries in (("full", 0), ("free", 1)):
        environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)}
        command = [sys.executable, tmp_path / "double.py", disk]
        assert subprocess.check_output(command, env=environment).split() == [b"42"]
        assert len(list(tmp_path.rglob("*.nbc"))) == entries
