"""The built wheel, away from the checkout."""

import os
import subprocess
import sys
import zipfile

import pytest
from support import ROOT

import lvtfem


@pytest.mark.long
def test_the_wheel_runs_new_york_from_a_read_only_install(tmp_path):
    build = [sys.executable, "-m", "build", "--wheel", "--no-isolation", "-o", tmp_path, ROOT]
    subprocess.run(build, check=True, capture_output=True)
    (wheel,) = tmp_path.glob("*.whl")
    assert not any("/results/" in name for name in zipfile.ZipFile(wheel).namelist())
    assert "lvtfem/debian-packages.txt" in zipfile.ZipFile(wheel).namelist()
    site = tmp_path / "site"
    install = [sys.executable, "-m", "pip", "install", "--no-deps", "--no-index", "--target", site]
    subprocess.run([*install, wheel], check=True, capture_output=True)
    installed = sorted(site.rglob("*"))
    for path in installed:
        path.chmod(0o555)

    def call(*arguments):
        environment = os.environ | {"PYTHONPATH": str(site)}
        return subprocess.check_output(arguments, cwd=tmp_path, env=environment, text=True)

    assert call(sys.executable, "-c", "import lvtfem; print(lvtfem.__file__)").startswith(str(site))
    call(site / "bin/lvtfem", "new", "city", "--from", "new-york")
    call(site / "bin/lvtfem", "run", "city")
    results = lvtfem.load(tmp_path / "city/results/run")
    assert (results.status, results.warnings) == ("completed", [])
    assert (results.folder / "report.html").is_file()
    assert "City Planning" in (tmp_path / "city/new-york-credit.md").read_text()
    assert sorted(site.rglob("*")) == installed  # permissions do not stop root
