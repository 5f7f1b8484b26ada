"""The market closure in a run, against a spectral solution and closed forms."""

import json
from types import SimpleNamespace

import numpy as np
import pytest
from scipy.integrate import solve_ivp
from support import REFERENCE, TOWN, outcome

import lvtfem
from lvtfem.case.load import load_case
from lvtfem.model.market import gross_rent
from lvtfem.simulation.prepare import prepare

MARKET = REFERENCE / "market"
EXPECTED = json.loads((MARKET / "expected.json").read_text("utf-8"))
UNIFORM = {"closure": "market", "model.mu": 0.015, "model.A": 0.2, "mesh.size": 1.5}
UNIFORM |= {"initial.V": 1.2, "initial.K": 0.9, "model.tau_K": 0.01}
U, BETA = 0.05 + 0.025 + 0.01, 0.45


@pytest.mark.parametrize(
    ("settings", "tolerance"),
    [
        ({"mesh.size": 0.4}, 1e-4),
        ({"mesh.size": 0.6, "mesh.order": 4}, 1e-4),
        ({"mesh.size": 0.25, "mesh.order": 2}, 1e-4),
        ({"mesh.size": 0.2, "mesh.order": 1}, 3e-3),
        ({"mesh.size": 0.2, "method": "fd"}, 3e-3),
    ],
    ids=str,
)
def test_the_spectral_reference(settings, tolerance):
    found = outcome(MARKET, settings, series=False)
    for name, value in EXPECTED["final"].items():
        assert found.final[name] == pytest.approx(value, rel=tolerance), name
    for name in "VK":
        wanted = [probe[name] for probe in EXPECTED["probes"]]
        np.testing.assert_allclose(found.probes[name], wanted, rtol=tolerance)


def uniform_town(epsilon=3.0, tau_K=0.01, end=10.0):
    """V and K, from the equations written out again."""

    def slope(t, y):
        V, K = y
        G, u = (K / 0.9) ** (-BETA / epsilon) * 0.2 * K**BETA, 0.075 + tau_K
        return max(0, G - u * K) - 0.055 * V, max(-0.025, 0.8 * (BETA * G / K - u)) * K

    return solve_ivp(slope, (0, end), [1.2, 0.9], "DOP853", rtol=1e-13, atol=1e-14).y[:, -1]


def test_the_time_scheme_keeps_its_order_though_rents_couple_the_city():
    exact, errors = uniform_town(0.2), []
    for step in (2.5, 1.25, 0.625):
        settings = {**UNIFORM, "market.demand_elasticity": 0.2, "time.step": step}
        final = outcome(TOWN, settings, series=False).final
        errors.append(np.abs([final["mean_V"], final["mean_K"]] - exact).max())
    assert 4.6 < np.log2(errors[1] / errors[2]) < 5.5


def test_both_floors_hold_and_are_reported():
    found = outcome(TOWN, {**UNIFORM, "model.tau_K": 0.3, "time.tolerance": 1e-8})
    assert found.final["mean_K"] == pytest.approx(0.9 * np.exp(-0.25), rel=1e-7)
    assert found.final["mean_V"] == pytest.approx(1.2 * np.exp(-0.55), rel=1e-7)
    assert any("earns less rent than it costs to hold" in text for text in found.warnings)


@pytest.mark.parametrize("start", ["where(x < 2, 0, 0.9)", "exp(-40*x)", "0*x"])
def test_capital_follows_its_linear_equation_from_any_start(start):
    """At fixed rents w = K^(1−β) relaxes exponentially, however small it begins; 0 stays 0."""
    settings = {**UNIFORM, "market.demand_elasticity": "inf", "initial.K": start}
    K_0 = prepare(load_case(TOWN, settings)).problem.initial.K
    run = outcome(TOWN, settings, series=False)
    rest = BETA * 0.2 / U
    w = rest + (K_0 ** (1 - BETA) - rest) * np.exp(-(1 - BETA) * 0.8 * U * 10)
    np.testing.assert_allclose(run.last.state.K, (K_0 > 0) * w ** (1 / (1 - BETA)), rtol=1e-5)
    assert (run.status, run.final["rent_level"]) == ("completed", 1)


def test_a_rise_of_productivity_is_demand_and_not_floor_space():
    settings = {**UNIFORM, "model.A": "0.2*(1 + t)", "model.I_0": 1e-12}
    assert outcome(TOWN, settings).final["floor_space"] == pytest.approx(1, abs=1e-9)


def test_the_ceiling_and_the_credit_limit_act_as_in_the_papers_closure():
    booming = {**UNIFORM, "model.A": 5.0, "market.demand_elasticity": "inf"}
    limited = outcome(TOWN, {**booming, "model.g_max": 0.06, "time.tolerance": 1e-8}).final
    assert limited["mean_K"] == pytest.approx(0.9 * np.exp(0.35), rel=1e-7)
    assert outcome(TOWN, {**booming, "model.K_max": 2.0}).final["mean_K"] == pytest.approx(2, 1e-4)


def test_switching_a_case_to_it_names_the_keys_that_it_leaves_unused():
    (warning,) = outcome(TOWN, {**UNIFORM, "time.end": 1}).warnings
    assert "market closure: model.c_b, model.kappa." in warning
    assert not outcome(TOWN, {**UNIFORM, "model.c_b": None, "model.kappa": None}).warnings


@pytest.mark.parametrize(
    ("key", "value"),
    [("closure", "markets"), ("market.demand_elasticity", 0), ("market.demand_elasticity", "x")],
)
def test_bad_values_name_their_key(key, value):
    with pytest.raises(lvtfem.InputError, match=key):
        load_case(TOWN, {**UNIFORM, key: value})


@pytest.mark.parametrize(
    ("table", "names"),
    [({"sites": [[1, 1]]}, ("V", "K")), ({"correlation_length": 2}, ("mean_V", "mean_K"))],
)
def test_calm_random_paths_feel_the_level_of_rents(tmp_path, table, names):
    shocks = {**table, "paths": 2, "step": 0.02, "sigma_V": 1e-6}
    settings = {**UNIFORM, "market.demand_elasticity": 0.2, "stochastic": shocks}
    rows = lvtfem.ensemble(TOWN, set=settings, out=tmp_path, workers=1, report=False).table("bands")
    last = rows[rows["t"] == 10].set_index("quantity")["mean"]
    np.testing.assert_allclose(last[list(names)], uniform_town(0.2), rtol=3e-4)


def test_a_sweep_over_closures_has_the_figures_of_both(tmp_path):
    vary, options = {"closure": ["paper", "market"]}, {"workers": 1, "report": False}
    rows = lvtfem.sweep(TOWN, vary, set={**UNIFORM, "closure": "paper"}, out=tmp_path, **options)
    rents = rows.columns()["rent_level"]
    assert np.isnan(rents[0])
    assert rents[1] == pytest.approx((uniform_town()[1] / 0.9) ** (-BETA / 3), rel=1e-5)


def test_rent_follows_arrays_that_are_changed_in_place():
    K, beta = np.linspace(1, 2, 5000), np.full(5000, 0.5)
    c = SimpleNamespace(rent_level=2.0, A=3.0, beta=beta)
    for changed in (K, beta, K):
        assert gross_rent(c, K) == pytest.approx(6 * np.exp(beta * np.log(K)), rel=1e-14)
        gross_rent(c, K)[:] = 0
        changed[1234] *= 0.5
