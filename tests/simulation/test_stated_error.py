import json

import meshio
import numpy as np
import pytest
from support import REFERENCE, TOWN, calibrated, command, outcome, rough, town, write_case

import lvtfem
from lvtfem.case.domain import mesh_case
from lvtfem.output.report.pages.run import page
from lvtfem.output.supported_digits import with_margins

FIGURES = ["total_V", "total_K", "revenue", "discounted_revenue"]
FINE = {"mesh.order": 3, "mesh.size": 0.25, "time.tolerance": 1e-8}
HILL = {"model.A": "0.1 + 0.4*exp(-d/0.5)", "model.D_V": 0.05, "model.K_max": 1000}


def run(settings=None, case=TOWN, job=lvtfem.run):
    return job(case, set=settings, out=False, report=False).summary


def errors(summary, exact):
    found = summary["final"] | summary
    return {name: abs(found[name] / exact[name] - 1) for name in FIGURES}


def figures(settings, case=TOWN):
    found = outcome(case, settings, series=False)
    return found.final | found.discounted


def assert_honest(stated, true):
    """The largest stated error is near the largest true one, and none is far too small."""
    assert 0.5 < max(stated[name] for name in true) / max(true.values()) < 25
    assert all(stated[name] > error / 3 for name, error in true.items())


@pytest.fixture(scope="module")
def exact():
    return figures(FINE)


@pytest.mark.parametrize(
    "settings",
    [
        {"mesh.size": 0.15},
        {"mesh.size": 0.8},
        {"method": "fd", "fd.points": [30, 22]},
        {"method": "fd", "fd.points": [9, 7], "fd.step": 0.2},
    ],
    ids=str,
)
def test_the_stated_error_is_of_the_true_size(settings, exact):
    summary = run(settings)
    assert list(summary["error"]) == FIGURES
    assert_honest(summary["error"], errors(summary, exact))


@pytest.mark.parametrize("steps", [{"time.step": 5}, {"method": "fd", "fd.step": 0.05}], ids=str)
def test_the_error_of_the_steps_counts(steps):
    uniform = {"model.A": 0.4, "model.mu": 0, "initial.V": 1, "initial.K": 1, "mesh.size": 0.28}
    summary = run(uniform | steps)
    assert_honest(summary["error"], errors(summary, figures(uniform | {"time.tolerance": 1e-10})))


def test_a_users_mesh(tmp_path, exact):
    city = mesh_case(town({"mesh.size": 0.2}))
    points = np.column_stack([city.points, 0 * city.points[:, 0]])
    meshio.Mesh(points, [("triangle", city.triangles)]).write(tmp_path / "own.vtu")
    domain = {"kind": "mesh", "file": str(tmp_path / "own.vtu")}
    summary = run(case=TOWN | {"domain": domain, "mesh": {}})
    assert_honest(summary["error"], errors(summary, exact))


def test_a_reform_of_a_roll(tmp_path):
    case = calibrated.tables(tmp_path)
    summary = run({"mesh.size": 0.25}, case, lvtfem.reform)
    fine = run({"mesh.size": 0.06, "output.estimate": False}, case, lvtfem.reform)
    assert "error" not in fine
    true = errors(summary["reform"], fine["reform"]["final"] | fine["reform"])
    assert_honest(summary["error"], true)
    assert summary["baseline"]["error"]["total_K"] < 1e-9  # today stands still on any mesh
    effect = summary["effects"]["total_K"]
    assert effect["error"] == pytest.approx(summary["error"]["total_K"], rel=0.01)


def test_errors_that_two_runs_share_cancel_in_the_effect():
    summary = run(HILL | {"reform.tau": 0.021, "mesh.size": 0.2}, job=lvtfem.reform)
    assert summary["effects"]["total_K"]["error"] < summary["error"]["total_K"] / 10


def test_the_mesh_size_that_a_warning_names_would_do():
    settings, case = {"time.end": 29}, REFERENCE / "runaway"
    summary = run(settings | {"mesh.size": 0.35}, case)
    exact = figures(settings | {"mesh.size": "0.01 + 0.15*d", "mesh.order": 2}, case)
    assert max(errors(summary, exact).values()) > 0.01
    (warning,) = (w for w in summary["warnings"] if "estimated error of total_K" in w)
    size = float(warning.split("mesh.size = ")[1].split()[0])
    better = run(settings | {"mesh.size": size}, case)
    assert max(*errors(better, exact).values(), *better["error"].values()) < 0.01


def test_a_warning_names_the_step_where_that_is_the_cause():
    settings = {"method": "fd", "fd.points": [41, 31], "model.D_V": 0.001, "model.A": 0.6}
    (warning,) = run(settings | {"fd.step": 0.5})["warnings"]
    assert "set fd.step = " in warning and "fd.points" not in warning


def test_a_run_that_stops_early_has_the_error_of_its_last_year():
    summary = run({"mesh.size": 0.25}, REFERENCE / "runaway")
    fine = {"mesh.size": "0.01 + 0.15*d", "mesh.order": 2, "time.end": summary["t"]}
    assert_honest(summary["error"], errors(summary, figures(fine, REFERENCE / "runaway")))


def test_a_steady_state_has_an_error_with_its_revenue_held():
    settings = {"model.c_K": 0.05, "model.tau": 0.08, "model.A": "0.5 + 0.1*cos(pi*x/4)"}
    settings |= {"model.D_K": 0.05}  # without it the state is rough, and truly 0.2% out
    settings |= {"time.end": 2000, "time.steady": 1e-4, "mesh.size": 0.25}
    summary = run(settings)
    assert summary["steady"]
    assert all(1e-12 < error < 1e-3 for error in summary["error"].values())


def test_a_resumed_run_states_the_same_error(tmp_path):
    options = {"out": tmp_path / "out", "report": False}
    lvtfem.run(TOWN, set={"time.end": 5, "output.estimate": False}, **options)
    resumed = lvtfem.run(TOWN, resume=True, **options).summary["error"]
    assert resumed == pytest.approx(run()["error"], rel=0.05)


def test_nothing_has_no_error():
    assert run({"model.tau": 0})["error"]["revenue"] < 1e-12


def test_only_the_supported_digits_are_printed(tmp_path):
    values = {"total_V": 326.0472, "total_K": 1589606120.95, "revenue": 0.0123456, "gini_V": 0.4321}
    errors = {"total_V": 0.004, "total_K": 0.032, "revenue": 1e-9}
    assert with_margins({"headline": values | {"nodes": 7}, "final": values, "error": errors}) == {
        "total_V": "326  (± 0.4%)",
        "total_K": "1,590,000,000  (± 3.2%)",
        "revenue": "0.0123456  (± under 0.0001%)",
        "gini_V": "0.43",
        "nodes": 7,
    }
    done = command("run", write_case(tmp_path), "--out", tmp_path / "out", "--no-report")
    summary = json.loads((tmp_path / "out" / "summary.json").read_text("utf-8"))
    assert with_margins(summary)["total_K"] in done.stdout
    assert "total built capital ± " in page(lvtfem.load(tmp_path / "out")).blocks[-1].text


@pytest.mark.parametrize("seed", [1001, 1003, 1012, 1030, 1034, 1041])
def test_rough_cities_against_a_fine_solver(seed):
    """A few of the cases of tests/benchmarks/rough_cases.py."""
    case, features = rough.draw(seed)
    found = rough.judge(case, rough.truth(case, features))
    assert found.stopped == (found.divergence < found.end)
    assert not found.stopped or 2 / 3 < found.t / found.divergence < 1
    assert_honest(found.stated, found.true)
