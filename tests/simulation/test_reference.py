"""Against an independent spectral solver, and on the shipped cases."""

import json

import numpy as np
import pytest
import pyvista
from support import REFERENCE, ROOT, outcome

import lvtfem
from lvtfem.case.load import load_case
from lvtfem.model import equations
from lvtfem.simulation.prepare import prepare
from lvtfem.simulation.run import simulate


@pytest.mark.parametrize(("name", "order"), [("smooth", 2), ("stabilised", 3)])
def test_every_reference_number_to_1e_4(tmp_path, name, order):
    changes = {"mesh.order": order, "output.every": 30}
    summary = lvtfem.run(REFERENCE / name, out=tmp_path, set=changes, report=False).summary
    expected = json.loads((REFERENCE / name / "expected.json").read_text())
    for found, probe in zip(summary["probes"], expected.pop("probes"), strict=True):
        assert found == pytest.approx(probe, rel=1e-4)
    for key, value in expected.pop("final").items():
        assert summary["final"][key] == pytest.approx(value, rel=1e-4)
    assert {key: summary[key] for key in expected} == pytest.approx(expected, rel=1e-4)


def test_new_york_reads_back_in_pyvista(tmp_path):
    results = lvtfem.run(ROOT / "cases/new-york", out=tmp_path, report=False)
    assert (results.status, results.warnings) == ("completed", [])
    assert results.summary["area"] == pytest.approx(783.17, rel=0.01)
    assert results.summary["nodes"] >= 20_000
    reader = pyvista.get_reader(tmp_path / "fields.pvd")
    assert reader.time_values == list(range(31))
    reader.set_active_time_value(30)
    grid = reader.read()[0]
    totals = grid.integrate_data()
    assert totals["V"][0] == pytest.approx(results.summary["final"]["total_V"], rel=1e-9)
    assert totals["K"][0] == pytest.approx(results.summary["final"]["total_K"], rel=1e-9)
    assert grid["Y"] == pytest.approx(grid["rent"] / grid["V"])


@pytest.mark.parametrize("name", ["rectangle", "polycentric"])
def test_shipped_cases_run_without_a_doubt(name):
    result = outcome(ROOT / "cases" / name)
    assert (result.status, result.warnings) == ("completed", [])


def test_the_steady_case_stops_on_a_true_steady_state():
    setup = prepare(load_case(ROOT / "cases/steady"))
    result = simulate(setup)
    assert result.steady
    assert result.last.t < 500
    _, (V, K, _), c, R, _ = result.last
    dV = equations.land_gain(c, V, R) + setup.space.diffusion(0.1).apply(V)
    residual = max(
        np.abs(dV).max() / V.max(), np.abs(equations.growth(c, V, K, R) * K).max() / K.max()
    )
    assert result.residual / 3 < residual < 1.5 * result.residual < 1.5e-7
    assert K.max() > 1.5 * K.min() > 0
    # The years not computed still count in the present values.
    whole = outcome(ROOT / "cases/steady", {"time.steady": 1e-3, "time.end": 150})
    exact = outcome(ROOT / "cases/steady", {"time.steady": None, "time.end": 150})
    assert whole.last.t < 100
    # A flow that drifts by at most ε a year is wrong by at most ε e^(−rt)/r of its present value.
    bound = 1e-3 * np.exp(-0.05 * whole.last.t) / 0.05
    assert whole.discounted == pytest.approx(exact.discounted, rel=bound)
