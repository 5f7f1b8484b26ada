import gc
import tracemalloc

import numpy as np
import pytest
from support import TOWN, outcome
from support.sweep_cases import (
    AREA,
    BOOM,
    BOOMING,
    EMPTY,
    END,
    MU,
    V0,
    R,
    discounted_revenue,
    revenue,
    with_files,
)

import lvtfem
from lvtfem import InputError
from lvtfem.calibration import calibrate
from lvtfem.model.paper import PAPER
from lvtfem.space import direct
from lvtfem.studies.sweep import measure, runner

FIGURES = measure.figure_names([PAPER], reform=False, calibrated=False)


def counted(monkeypatch, owner, name):
    """The list of the calls to a function, which still does its work."""
    calls, real = [], getattr(owner, name)
    monkeypatch.setattr(owner, name, lambda *a, **k: calls.append(name) or real(*a, **k))
    return calls


def test_an_empty_city_follows_its_closed_form(swept):
    rows = swept(EMPTY, {"model.tau": "0:0.08:5"}).columns()
    tau = rows["model.tau"]
    assert tau.tolist() == [0, 0.02, 0.04, 0.06, 0.08]
    assert set(rows["status"]) == {"completed"} and set(rows["t"]) == {END}
    np.testing.assert_allclose(rows["mean_V"], V0 * np.exp(-(R + tau - MU) * END), rtol=1e-6)
    np.testing.assert_allclose(rows["revenue"], revenue(tau), rtol=1e-6)
    np.testing.assert_allclose(rows["discounted_revenue"], discounted_revenue(tau), rtol=1e-6)
    np.testing.assert_allclose(rows["initial_revenue"], AREA * V0 * tau, rtol=1e-12)


@pytest.mark.parametrize(
    "vary",
    [
        {"model.tau": "0.03,where(x<2, 0.01, 0.04)", "model.D_V": [0.3, 0.1]},
        {"time.end": [4, 10], "mesh.order": "1:2:2", "weights.p": ["1 + x"]},
        {"method": "fem,fd", "time.end": [2]},
    ],
)
def test_each_row_is_the_single_run(swept, vary):
    table = swept(TOWN, vary).table()
    assert list(table)[: len(vary) + 1] == [*vary, "status"]
    assert len(table) == len(table[list(vary)].drop_duplicates()) > 1
    for row in table.to_dict("records"):
        single = outcome(settings={key: row[key] for key in vary})
        for name, value in (single.final | single.discounted).items():
            assert row[name] == pytest.approx(value, rel=1e-12), name


def test_runs_share_their_mesh_and_factors(swept, monkeypatch):
    meshes = counted(monkeypatch, runner, "discretise")
    factors = counted(monkeypatch, direct, "_factorised")
    swept(TOWN, {"model.tau": "0:0.03:4", "mesh.order": [1, 2]}, set={"time.step": 1})
    assert len(meshes) == 2
    many = len(factors)
    swept(TOWN, {"model.tau": [0], "mesh.order": [1, 2]}, set={"time.step": 1})
    assert len(factors) == 2 * many > 0


def test_memory_does_not_grow_with_the_fields_of_past_runs(swept):
    class Gauge(lvtfem.Progress):
        def reach(self, done):
            if done in (3, 11):
                gc.collect()
                held[done] = tracemalloc.get_traced_memory()[0]

    held, points = {}, [100, 100]
    grid = {"method": "fd", "fd.points": points, "time.end": 1e-4}
    swept(TOWN, {"model.tau": [0.02]}, set=grid)  # imports
    tracemalloc.start()
    try:
        swept(TOWN, {"model.tau": "0:0.03:14"}, set=grid, progress=Gauge())
    finally:
        tracemalloc.stop()
    assert held[11] - held[3] < 8 * np.prod(points)  # eight more runs, and not one more field


def test_a_reform_is_that_of_the_reform_command(swept, tmp_path, monkeypatch):
    case = with_files(tmp_path / "case")
    calibrations = counted(monkeypatch, calibrate, "calibrate")
    runs = counted(monkeypatch, measure, "simulate")
    vary = {"reform.phase_in": [0, 4], "data.cost_share": [0.5, 0.7], "weights.w1": [2]}
    table = swept(case, vary).table()
    assert (len(calibrations), len(runs)) == (2, 4 + 2)
    for row in table.to_dict("records")[2:]:
        settings = {key: row[key] for key in vary}
        single = lvtfem.reform(case, out=tmp_path / "one", set=settings, report=False).summary
        for run, suffix in (("reform", ""), ("baseline", "_baseline")):
            figures = single[run] | single[run]["final"]
            for name in set(FIGURES) - {"initial_revenue"}:
                assert row[name + suffix] == pytest.approx(figures[name], rel=1e-10), name
        assert row["rate_tau"] == pytest.approx(single["rates"]["tau"], rel=1e-12)
        assert row["bills_lower"] == single["bills"]["lower"] > 0


def test_a_reform_can_be_made_by_the_varied_key_alone(swept):
    rows = swept(EMPTY, {"reform.tau": [0.01, 0.05]}).columns()
    np.testing.assert_allclose(rows["revenue"], revenue(rows["reform.tau"]), rtol=1e-6)
    np.testing.assert_allclose(rows["revenue_baseline"], revenue(0.02), rtol=1e-6)


def test_varying_todays_rate_of_a_roll_is_questioned(swept, tmp_path):
    case = with_files(tmp_path / "case")
    results = swept(case, {"model.tau": [0.01, 0.02]}, set={"reform": None})
    assert results.columns()["total_V"][0] == pytest.approx(results.columns()["total_V"][1])
    assert any("vary reform.tau" in warning for warning in results.warnings)


def test_runs_that_do_not_complete_are_rows_without_figures(swept):
    results = swept(BOOM, {"model.A": ["x - 1", BOOMING, 0.05, -1, "exp("]})
    rows = results.columns()
    assert rows["status"].tolist() == ["failed", "runaway", "completed", "failed", "failed"]
    for name in FIGURES:
        assert np.isfinite(rows[name]).tolist() == [False, False, True, False, False]
    assert rows["t"][1] == outcome(BOOM, {"model.A": BOOMING}, series=False).runaway.t < 40
    assert [text[:8] for text in rows["message"][:2]] == ["model.A:", "Runaway:"]
    assert results.status == "completed"
    assert results.summary["runs"] == {"completed": 1, "runaway": 1, "failed": 3}
    assert [text[:16] for text in results.warnings] == ["1 of 5 runs ran ", "3 of 5 runs fail"]


def test_a_reform_whose_baseline_runs_away_has_no_figures(swept):
    rows = swept(BOOM, {"reform.tau_K": [0.45]}, set={"model.A": "0.5*exp(-d)"}).columns()
    assert rows["status"][0] == "runaway" and np.isnan(rows["revenue"][0])
    assert rows["message"][0].startswith("In the baseline: Runaway")


def test_a_key_without_effect_and_one_runs_doubt_are_told(swept):
    vary = {"MODEL.i_0": [0.5, 0.9], "model.tau": [0.02, 2]}
    results = swept(EMPTY, vary, set={"time.end": 0.1})
    assert "model.I_0 changes no indicator of this case." in results.warnings
    assert not any("model.tau changes" in warning for warning in results.warnings)
    assert ["200%" in text for text in results.columns()["message"]] == [False, True] * 2


@pytest.mark.parametrize(
    ("vary", "options", "words"),
    [
        ({"model.tua": "0:1:3"}, {}, "model.tua: there is no such key. Did you mean tau"),
        ({"model.tau": [0.01], "tau_K": [0]}, {}, "Did you mean model.tau_K"),
        ({"model.tau": [0.01]}, {"set": {"time.edn": 3}}, "Did you mean end"),
        ({"model.beta": [2, 3]}, {}, "out of range"),
        ({"model.tau": [0.01], "model.TAU": [0.02]}, {}, "varied twice"),
        ({}, {}, "no key"),
        ({"model.tau": "0:1"}, {"maximise": "revenu"}, "Did you mean revenue"),
        ({"model.tau": "0:1", "model.r": "0:1"}, {"maximise": "revenue"}, "one key"),
        ({"model.tau": "x,y"}, {"minimise": "revenue"}, "needs a range"),
        ({"model.tau": "0:1"}, {"target": ("revenue", "much")}, "not a finite number"),
        ({"model.tau": "0:1"}, {"maximise": "revenue", "sobol": 8}, "only one kind of study"),
        ({"model.tau": "0:1"}, {"sobol": 8}, "two or more"),
        ({"model.tau": "0:1", "model.r": "0:1"}, {"sobol": 100}, "power of two"),
        ({"model.tau": "0:1", "model.r": "0:1"}, {"sobol": 2**40}, "LVTFEM_MAX_RUNS"),
        (
            {"model.tau": "0:1", "model.r": "0:1:5"},
            {"sobol": 8},
            "model.r: Sobol indices need a range",
        ),
        ({"model.tau": "0:1", "model.beta": "0.5:1.5"}, {"sobol": 8}, "model.beta: .* out of"),
        ({"model.tau": [0.01]}, {"workers": 0}, "workers"),
    ],
)
def test_bad_input_is_refused_before_anything_is_written(swept, tmp_path, vary, options, words):
    with pytest.raises(InputError, match=words):
        swept(TOWN, vary, **options)
    assert not (tmp_path / "out").exists()


def test_a_sweep_in_which_every_run_fails_is_bad_input(swept):
    with pytest.raises(InputError, match=r"every run failed.*model\.A"):
        swept(TOWN, {"model.tau": [0.01, 0.02]}, set={"model.A": "x - 1"})
