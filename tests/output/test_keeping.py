"""Results never change; they can stay in memory; and they can be read at any place."""

import errno
import gc
import json
import os
import pickle
import shutil
import subprocess
import sys
import tempfile
import tracemalloc

import numpy as np
import pytest
import shapely
from support.notebook import CASE

import lvtfem
from lvtfem import InputError
from lvtfem.output.store.memory import MemoryFolder
from lvtfem.output.store.reading import read_columns

# With no building and no wear, K stays 1, and V relaxes to 1/α at the rate α = 0.04 + τ.
STILL = {"model.I_0": 1e-14, "model.delta": 0, "initial.V": 10}


def exact_V(tau, t=6):
    alpha = 0.04 + tau
    return 1 / alpha + (10 - 1 / alpha) * np.exp(-alpha * t)


def run(tau=0.01, **options):
    return lvtfem.run(CASE, set=STILL | {"model.tau": tau}, **{"report": False} | options)


def assert_right(results, tau):
    assert results.V[-1] == pytest.approx(exact_V(tau), rel=1e-5)
    assert results.field("V", 2) == pytest.approx(exact_V(tau, 2), rel=1e-5)
    assert results.table()["total_V"].iloc[-1] == pytest.approx(12 * exact_V(tau), rel=1e-5)


@pytest.fixture(autouse=True)
def scratch(tmp_path, monkeypatch):
    for name in ("here", "temporary"):
        (tmp_path / name).mkdir()
    monkeypatch.chdir(tmp_path / "here")
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path / "temporary"))
    return tmp_path / "temporary"


@pytest.fixture
def no_links(monkeypatch):
    """As on a memory stick, or some network drives."""

    def refuse(*_, **__):
        raise OSError(errno.EPERM, "Operation not permitted")

    monkeypatch.setattr(os, "link", refuse)


@pytest.mark.parametrize("links", [True, False])
def test_a_list_of_runs_in_one_folder_gives_three_right_answers(links, request, tmp_path):
    if not links:
        request.getfixturevalue("no_links")
    found = [run(tau) for tau in (0, 0.02, 0.04)]
    assert {results.folder for results in found} == {tmp_path / "here/results/run"}
    for results, tau in zip(found, (0, 0.02, 0.04), strict=True):
        assert_right(results, tau)
    assert_right(lvtfem.load("results/run"), 0.04)


def test_opened_results_outlive_another_process_and_their_folder(scratch):
    run(0.03)
    opened = lvtfem.load("results/run")
    other = "import lvtfem; lvtfem.incidence(out='results/run', report=False)"
    subprocess.run([sys.executable, "-c", other], check=True, capture_output=True)
    assert opened.table_names == ["indicators"]
    shutil.rmtree("results")
    copy = pickle.loads(pickle.dumps(opened))
    del opened
    gc.collect()
    assert_right(copy, 0.03)
    assert_right(copy.save("again", report=False), 0.03)
    del copy
    gc.collect()
    assert list(scratch.iterdir()) == []


def test_what_could_not_be_kept_is_refused_and_never_read_wrongly(no_links):
    first, second = run(0.01, out="a"), run(0.02, out="b")
    shutil.copyfile(second.folder / "indicators.csv", first.folder / "indicators.csv")
    with pytest.raises(InputError, match="changed or removed since"):
        first.table()


def test_keeping_results_takes_no_memory():
    folder = lvtfem.run(CASE, set={"mesh.size": 0.06, "output.every": 0.2}, report=False).folder
    tracemalloc.start()
    kept = lvtfem.load(folder)
    run()
    gc.collect()
    held = tracemalloc.get_traced_memory()[0]
    tracemalloc.stop()
    assert held < kept.V.nbytes / 4


SHOCKS = {"stochastic": {"paths": 4, "seed": 1, "step": 0.5, "sites": [[1, 1]]}}
JOBS = {
    "run": lambda **how: lvtfem.run(CASE, **how),
    "mesh": lambda **how: lvtfem.mesh(CASE, **how),
    "reform": lambda **how: lvtfem.reform(CASE | {"reform": {"tau": 0.02}}, **how),
    "sweep": lambda **how: lvtfem.sweep(CASE, {"model.tau": [0, 0.01]}, workers=1, **how),
    "converge": lambda **how: lvtfem.converge(CASE, levels=2, **how),
    "ensemble": lambda **how: lvtfem.ensemble(CASE | SHOCKS, workers=1, **how),
    "analyse": lambda **how: lvtfem.analyse(CASE, year=0, **how),
    "incidence": lambda **how: lvtfem.incidence(**how),
}


@pytest.mark.parametrize("name", JOBS)
def test_results_in_memory_write_nothing_until_they_are_saved(name, tmp_path):
    kept = pickle.loads(pickle.dumps(JOBS[name](out=False)))
    assert [path for path in tmp_path.rglob("*") if path.is_file()] == []
    assert kept.folder is None and "memory" in repr(kept)
    usual, saved = JOBS[name](out="usual", report=False), kept.save("saved", report=False)
    assert kept.summary == usual.summary == saved.summary
    assert (kept.table_names, kept.series_names) == (usual.table_names, usual.series_names)
    for table in usual.table_names:
        assert kept.table(table).equals(usual.table(table))
    for one, other in ((kept.series(s), usual.series(s)) for s in usual.series_names):
        for field in other.names:
            np.testing.assert_array_equal(one.history(field), other.history(field))

    def files(results):
        paths = (path for path in results.folder.rglob("[!.]*") if path.is_file())
        # These two kinds of file hold the time at which they were written.
        return {
            path.relative_to(results.folder): path.suffix in (".npz", ".gpkg") or path.read_bytes()
            for path in paths
        }

    assert files(saved) == files(usual)


def test_saved_results_have_their_report_and_can_be_resumed():
    kept = run(out=False)
    kept.field("V")[:] = kept.points[:] = kept.summary["t"] = 0  # none of this reaches the files
    saved = kept.save("saved")
    assert_right(saved, 0.01)
    assert (saved.summary["t"], saved.points.max(), saved.warnings) == (6, 4, [])
    assert (saved.folder / "report.html").is_file() and (saved.folder / "figures").is_dir()
    longer = lvtfem.run(CASE, set=STILL | {"time.end": 9}, out="saved", resume=True, report=False)
    assert longer.V[-1] == pytest.approx(exact_V(0.01, 9), rel=1e-5)


@pytest.mark.parametrize("options", [{"out": True}, {"out": False, "resume": True}])
def test_a_meaningless_out_is_refused(options):
    with pytest.raises(InputError, match=f"^{list(options)[-1]}: "):
        run(**options)


@pytest.mark.parametrize(
    ("how", "exact"),
    [
        ({}, lambda x, y: 1 + x + 2 * y),
        ({"method": "fd"}, lambda x, y: 1 + x * y),
        ({"mesh.order": 2}, lambda x, y: 1 + x * x + y),
        ({"mesh.order": 4}, lambda x, y: 1 + x**3 * y),
    ],
)
def test_fields_are_read_with_the_elements_of_the_run(how, exact):
    places = np.random.default_rng(0).uniform(0, [4, 3], (20, 2))
    given = {"initial.V": exact, "output.probes": places.tolist(), "time.end": 1}
    results = lvtfem.run(CASE, set=how | given, out=False)
    assert results.at(places, t=0) == pytest.approx(exact(*places.T), rel=1e-12)
    probes = [probe["K"] for probe in results.summary["probes"]]
    assert results.at(shapely.points(places), "K") == pytest.approx(probes, rel=1e-12)
    line = results.along(shapely.LineString([(0, 0), (4, 3), (4, 5)]), t=0, samples=8)
    assert line["distance"].tolist() == pytest.approx(range(8))
    assert line["V"][:6].tolist() == pytest.approx(exact(*np.outer([0.8, 0.6], range(6))))
    assert line["V"][6:].isna().all()


def test_a_real_city_is_read_in_longitude_and_latitude(tmp_path):
    (tmp_path / "city.json").write_text(
        json.dumps(shapely.box(4.0, 52.0, 4.05, 52.03).__geo_interface__)
    )
    domain = {"kind": "outline", "file": tmp_path / "city.json"}
    results = lvtfem.run(CASE | {"domain": domain}, set={"initial.V": "10 + y"}, out=False)
    # A hundredth of a degree of latitude is 1.1127 km there.
    assert results.at((4.025, 52.025), t=0) == pytest.approx(11.1127, abs=1e-3)
    assert np.isnan(results.at([(4.025, 52.02), (5, 52), (0, 999)])).tolist() == [False, True, True]
    line = results.along([(4.02, 52.005), (4.02, 52.025)], samples=3)
    assert line["lat"].tolist() == pytest.approx([52.005, 52.015, 52.025])
    assert line["distance"].iloc[-1] == pytest.approx(2.2254, abs=1e-3)
    for wrong in ((52.02, 4.02), (1, 2, 3), "Delft", []):
        with pytest.raises(InputError, match="longitude, latitude"):
            results.at(wrong)


@pytest.mark.parametrize(
    ("cells", "expected"),
    [
        ("0 0.5 12.50 1e-05 10.0", [0, 0.5, 12.5, 1e-5, 10]),
        ("1.1 1.10", ["1.1", "1.10"]),
        ("12E3 7", ["12E3", "7"]),
        ("01.5 2", ["01.5", "2"]),
        ("a;'=b '=c", ["a;=b", "=c"]),
    ],
)
def test_codes_are_read_as_text_and_amounts_as_numbers(cells, expected):
    with (folder := MemoryFolder()).file("table.csv") as path:
        path.write_text("\n".join(["name", *cells.split()]))
    assert read_columns(folder, "table.csv")["name"].tolist() == expected
