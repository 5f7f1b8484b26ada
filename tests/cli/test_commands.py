import csv
import gc
import json
import os
import pty
import subprocess
import sys
import tracemalloc

import meshio
import numpy as np
import pytest
import pyvista
from support import LVTFEM, ROOT, TOWN, command, town, write_case

import lvtfem
from lvtfem.case.shipped import shipped_cases
from lvtfem.output.store.folder import Folder
from lvtfem.output.store.tables import write_table
from lvtfem.output.store.vtk import write_vtu
from lvtfem.progress import Progress
from lvtfem.simulation.prepare import prepare
from lvtfem.simulation.run import simulate
from lvtfem.space import Space
from lvtfem.space.grid import Grid


def test_several_cases_each_get_a_folder_and_a_bad_one_stops_no_other(tmp_path):
    good, other = write_case(tmp_path / "a" / "é town"), write_case(tmp_path / "b" / "é town")
    bad = write_case(tmp_path / "bad", TOWN | {"time": {"ends": 3}})
    done = command(
        "run", good, bad, other, "--out", tmp_path / "out", "--no-report", "--set", "model.tau=3%"
    )
    assert done.returncode == 2
    assert (
        done.stderr
        == f"Error: {bad / 'case.toml'}: time.ends: there is no such key. Did you mean end?\n"
    )
    assert done.stdout.count("completed") == 2
    for folder in (tmp_path / "out").iterdir():
        summary = json.loads((folder / "summary.json").read_text(), parse_constant=pytest.fail)
        assert summary["final"]["revenue"] == pytest.approx(0.03 * summary["final"]["total_V"])
        assert summary["case"]["model"]["tau"] == 0.03
        assert len(summary["inputs"]["case"]["sha256"]) == 64


def test_check_foretells_the_run_and_writes_nothing(tmp_path):
    case = write_case(tmp_path)
    changes = {"output.every": 4, "mesh.size": 0.05}
    plan = lvtfem.check(case, set=changes)
    assert list(tmp_path.iterdir()) == [tmp_path / "case.toml"]
    results = lvtfem.run(case, set=changes, report=False)
    assert (plan["nodes"], plan["frames"]) == (results.summary["nodes"], len(results.times))
    assert plan["folder"] == str(results.folder)
    written = sum(path.stat().st_size for path in results.folder.rglob("*.vtu"))
    assert plan["disk_mb"] == pytest.approx(written / 1e6, rel=0.03)


def test_check_takes_the_options_of_run(tmp_path):
    options = "--method", "fd", "--set", "fd.points=[9, 7]", "--no-report", "--out", tmp_path / "to"
    shown = command("check", write_case(tmp_path), *options, check=True).stdout
    for part in ("finite differences", " 63\n", str(tmp_path / "to")):
        assert part in shown
    assert not (tmp_path / "to").exists()


def test_run_says_that_it_leaves_a_reform_out(tmp_path):
    done = command("run", write_case(tmp_path, TOWN | {"reform": {"tau": 0.04}}), "--no-report")
    assert "not applied" in done.stdout


def test_a_warning_is_given_once_and_before_the_run_ends(tmp_path, caplog):
    class Watching(Progress):
        def reach(self, done):
            self.heard = list(caplog.messages)

    watching = Watching()
    results = lvtfem.run(
        TOWN, out=tmp_path, set={"model.mu": 0.08}, report=False, progress=watching
    )
    assert len(watching.heard) == 1
    assert watching.heard == caplog.messages == results.summary["warnings"]


@pytest.mark.parametrize("name", shipped_cases())
def test_each_shipped_case_is_whole_once_copied(tmp_path, name):
    from lvtfem.case.load import load_case

    case = load_case(lvtfem.new(tmp_path, name), needs=("model",))
    assert all(path.parent == tmp_path for path in case.input_files().values())
    with pytest.raises(lvtfem.InputError, match="already holds"):
        lvtfem.new(tmp_path, name)


def test_a_terminal_gets_a_progress_bar(tmp_path):
    reader, terminal = pty.openpty()
    arguments = [*LVTFEM, "run", write_case(tmp_path), "--no-report"]
    with subprocess.Popen(arguments, stderr=terminal, env=os.environ | {"TERM": "xterm"}):
        os.close(terminal)
        shown = b""
        with pytest.raises(OSError):  # how Linux ends a terminal's output
            while True:
                shown += os.read(reader, 4096)
    assert b"Years" in shown
    assert b"100%" in shown


def test_heavy_libraries_load_only_when_used(tmp_path):
    def loaded(code):
        script = f"import sys\n{code}\nprint(*sys.modules)"
        return set(subprocess.check_output([sys.executable, "-c", script], text=True).split())

    assert not loaded("import lvtfem.cli; lvtfem.cli.application()") & {"numpy", "pydantic"}
    run = f"import lvtfem; lvtfem.run({str(write_case(tmp_path))!r}, report=False)"
    assert not loaded(run) & {"matplotlib", "pandas", "pyvista", "numba", "pyproj", "gmsh"}
    bills = (
        f"import lvtfem; lvtfem.bills({str(ROOT / 'cases/reform')!r}, out={str(tmp_path / 'b')!r})"
    )
    assert not loaded(bills) & {"scipy.sparse", "skfem", "numba", "gmsh"}


def test_memory_does_not_grow_with_the_steps():
    def peak(steps):
        setup = prepare(town({"time.step": 10 / steps, "mesh.size": 0.1}))
        tracemalloc.start()
        simulate(setup)
        return tracemalloc.get_traced_memory()[1], tracemalloc.stop()

    assert peak(200)[0] < 1.1 * peak(20)[0]


@pytest.mark.parametrize(
    ("job", "options"),
    [("run", {}), ("sweep", {"vary": {"model.tau": [0.01, 0.02]}, "workers": 1})],
)
def test_a_finished_job_frees_its_mesh_without_the_cycle_collector(tmp_path, job, options):
    def spaces():
        return sum(Space in type(thing).__mro__ for thing in gc.get_objects())

    gc.collect()
    before = spaces()
    gc.disable()
    try:
        getattr(lvtfem, job)(TOWN, out=tmp_path, report=False, **options)
        assert spaces() == before
    finally:
        gc.enable()


def test_text_in_a_table_is_never_a_formula(tmp_path):
    typed = ["=1+1", " @SUM(A1)", "-2+3", "+cmd", "-73.98", 'Müller, "A"', "007"]
    write_table(Folder(tmp_path), "t", {"=name": typed, "value": [0.1, float("nan"), *range(5)]})
    with (tmp_path / "t.csv").open(encoding="utf-8", newline="") as stream:
        names, values = zip(*csv.reader(stream), strict=True)
    assert names == ("'=name", *(f"'{text}" for text in typed[:4]), *typed[4:])
    assert values[1:3] == ("0.1", "")


def test_meshio_and_vtk_read_a_frame_exactly(tmp_path):
    grid = Grid((4.0, 3.0), (5, 4))
    fields = {'a <"τ">': np.random.default_rng(0).normal(size=20), "none": np.nan}
    write_vtu(Folder(tmp_path), "f.vtu", grid.nodes, grid.triangles, fields)
    for mesh in (meshio.read(tmp_path / "f.vtu"), pyvista.read(tmp_path / "f.vtu")):
        assert np.array_equal(mesh.points[:, :2], grid.nodes)
        assert np.array_equal(*mesh.cells_dict.values(), grid.triangles)
        assert np.array_equal(mesh.point_data['a <"τ">'], fields['a <"τ">'])
        assert np.isnan(mesh.point_data["none"]).all()
