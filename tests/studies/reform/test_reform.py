"""Reforms against independent solutions: SciPy's integrator, with no code of the package."""

import pickle

import numpy as np
import pytest
from scipy.fft import dctn, idctn
from scipy.integrate import solve_ivp
from scipy.optimize import brentq
from support import town
from support.calibrated import BUILDING, LAND, REVENUE, TAXED, USE, X, Y, setup

from lvtfem.errors import InputError
from lvtfem.simulation.prepare import prepare
from lvtfem.simulation.run import simulate
from lvtfem.simulation.scenarios import scenarios
from lvtfem.studies.reform.study import study_reform

V0, K0 = LAND.sum(), BUILDING.sum()
SHARE_V, SHARE_K = LAND @ TAXED / V0, BUILDING @ TAXED / K0
LEVEL = (REVENUE - 0.002 * SHARE_K * K0) / (SHARE_V * V0)


def rates_of_change(V, K, tau, tau_K, today, lift=1.0, mu=0.02):
    """The model without diffusion, calibrated to `today`: V, K, rent and the building rate."""
    V_0, K_0, R_0, tau_K_0 = today
    wedge, wedge_0 = 1 + tau_K / 0.075, 1 + tau_K_0 / 0.075
    denominator_0 = V_0 * (1 + 0.01 * wedge_0) / (1 - 0.45)
    cost = 0.01 * V_0 + 0.45 * denominator_0 / wedge_0 * (K / K_0) ** 2.2
    R = lift * R_0 * (K / K_0) ** 0.65
    return R - (0.05 + tau - mu) * V, 2.5 * (R / (V + wedge * cost) - R_0 / denominator_0) * K


def uniform_city(land_rate, building_rate=lambda t: 0.002, gap=None, share=0.0):
    """Totals of V and K, the rule's gap, public capital and discounted revenue in year 20."""
    today = V0, K0, (0.03 + 0.012 * SHARE_V) * V0, 0.009 * SHARE_K

    def rate(t, state):
        V, K, s, G, _ = state
        tau, tau_K = SHARE_V * land_rate(t, V, K, s), SHARE_K * building_rate(t)
        revenue, u = tau * V + tau_K * K, G / V0
        change = rates_of_change(
            V, K, tau, tau_K, today, (1 + u) ** 0.2, 0.02 + 0.004 * u / (1 + u)
        )
        memory = (gap(t, V, K, revenue) - s) / 3 if gap else 0
        return *change, memory, share * revenue - 0.03 * G, np.exp(-0.05 * t) * revenue

    return solve_ivp(rate, (0, 20), [V0, K0, 0, 0, 0], "DOP853", rtol=1e-11, atol=1e-12).y[:, -1]


def ramp(t, old, new):
    return old + (new - old) * min(t / 7, 1)


def present_value_level():
    target = REVENUE * (1 - np.exp(-0.05 * 20)) / 0.05
    return brentq(lambda level: uniform_city(lambda *_: level)[4] - target, 0.01, 0.1)


RULE = {"follow": "V", "gain": 0.05, "lag": 3, "target": "1.01^t"}
LEVERS = {
    "day one": ({}, lambda: uniform_city(lambda *_: LEVEL)),
    "phase-in": (
        {"reform.phase_in": 7},
        lambda: uniform_city(lambda t, *_: ramp(t, 0.012, LEVEL), lambda t: ramp(t, 0.009, 0.002)),
    ),
    "every year, phased in": (
        {"reform.neutrality": "every year", "reform.phase_in": 7},
        lambda: uniform_city(
            lambda t, V, K, s: (REVENUE - ramp(t, 0.009, 0.002) * SHARE_K * K) / (SHARE_V * V),
            lambda t: ramp(t, 0.009, 0.002),
        ),
    ),
    "present value": (
        {"reform.neutrality": "present_value"},
        lambda: uniform_city(lambda *_, level=present_value_level(): level),  # noqa: B008
    ),
    "a schedule": (
        {"reform.tau": "where(t < 6.5, 0.02, 0.04)"},
        lambda: uniform_city(lambda t, *_: 0.02 if t < 6.5 else 0.04),
    ),
    "local rule with reinvestment": (
        {
            "reform.feedback": RULE | {"local": True},
            "reform.reinvest": {"share": 0.6, "A_elasticity": 0.2, "mu_gain": 0.004},
        },
        lambda: uniform_city(
            lambda t, V, K, s: LEVEL + 0.05 * s,
            gap=lambda t, V, *_: V / V0 / 1.01**t - 1,
            share=0.6,
        ),
    ),
    "revenue rule at its cap": (
        {"reform.feedback": {"follow": "revenue", "gain": -0.2, "lag": 3, "max_rate": 0.04}},
        lambda: uniform_city(
            lambda t, V, K, s: min(LEVEL - 0.2 * s, 0.04), gap=lambda t, V, K, r: r / REVENUE - 1
        ),
    ),
}


@pytest.mark.parametrize("lever", LEVERS)
def test_a_uniform_city_follows_its_ordinary_differential_equations(lever, tmp_path):
    settings, solve = LEVERS[lever]
    even = {"data.smoothing": 3000, "mesh.size": 1.0, "time.tolerance": 1e-8}
    reform = pickle.loads(pickle.dumps(scenarios(setup(tmp_path, even | settings)).reform))
    found, (V, K, *_, discounted) = simulate(reform), solve()
    assert (found.final["total_V"], found.final["total_K"]) == pytest.approx((V, K), rel=2e-6)
    assert found.discounted["discounted_revenue"] == pytest.approx(discounted, rel=2e-6)


def test_an_uneven_city_agrees_with_a_cosine_series(tmp_path):
    kx, ky = np.pi * np.arange(40) / 4, np.pi * np.arange(30) / 3
    q2 = kx[:, None] ** 2 + ky**2
    norm = np.sqrt(np.outer(2 - (kx == 0), 2 - (ky == 0)) * q2.size) / 12

    def smoothed(amounts):
        modes = norm * ((np.cos(np.outer(kx, X)) * amounts) @ np.cos(np.outer(ky, Y)).T)
        return idctn(modes / (1 + 0.4**2 * q2) ** 2 / (1 + 0.008 / 0.03 * q2), norm="ortho")

    def inflow(V):
        return -0.008 * idctn(q2 * dctn(V, norm="ortho"), norm="ortho")

    V, K = smoothed(LAND), smoothed(BUILDING)
    share_V, share_K = smoothed(LAND * TAXED) / V, smoothed(BUILDING * TAXED) / K
    today = V, K, (0.03 + 0.012 * share_V) * V - inflow(V), 0.009 * share_K

    def rate(t, state):
        V, K = state.reshape(2, 40, 30)
        dV, dK = rates_of_change(V, K, LEVEL * share_V, 0.002 * share_K, today)
        return np.ravel([dV + inflow(V), dK])

    V, K = solve_ivp(rate, (0, 20), np.ravel([V, K]), rtol=1e-8).y[:, -1].reshape(2, 40, 30)
    reform = scenarios(setup(tmp_path, {"mesh.size": 0.15, "mesh.order": 2})).reform
    last = simulate(reform, series=False).last.state
    centres = np.reshape(np.meshgrid(np.arange(40), np.arange(30), indexing="ij"), (2, -1)).T
    sampler = reform.space.sampler((centres + 0.5) / 10)
    assert sampler @ last.V == pytest.approx(V.ravel(), rel=2e-3)
    assert sampler @ last.K == pytest.approx(K.ravel(), rel=2e-3)


BILLS = {
    "ratio": ({"reform": {"ratio": "4:1"}}, lambda: (4 * LAND + BUILDING) * TAXED),
    "no exemptions": (
        {"reform": {"tau": "neutral", "tau_K": 0, "end_exemptions": True}},
        lambda: LAND,
    ),
    "a group and an allowance": (
        {"reform": {"ratio": 0.5, "exempt_groups": "Shop", "allowance": 20_000}},
        lambda: (np.maximum(LAND - 20_000, 0) + 2 * BUILDING) * TAXED * (USE != "shop"),
    ),
}


@pytest.mark.parametrize("name", BILLS)
def test_neutral_bills_share_todays_revenue_by_their_base(name, tmp_path):
    settings, base = BILLS[name]
    study = study_reform(setup(tmp_path, settings | {"reform.range": False, "time.end": 1}))
    assert study.bills.amounts["bill_after"] == pytest.approx(REVENUE * base() / base().sum())
    assert study.series["reform"]["revenue"][0] == pytest.approx(REVENUE, rel=1e-12)


def test_bills_by_zone_add_up_to_the_models_revenue_at_both_ends(tmp_path):
    reform = {"tau": "where(x < 2, 0.03, 0.01)", "tau_K": "neutral", "neutrality": "every_year"}
    study = study_reform(setup(tmp_path, {"reform": reform | {"range": False, "phase_in": 30}}))
    amounts, rates = study.bills.amounts, np.where(X < 2, 0.03, 0.01)
    tau_K = (REVENUE - rates * LAND @ TAXED) / (BUILDING @ TAXED)
    assert study.rates == pytest.approx(
        {"tau": np.average(rates, weights=LAND * TAXED), "tau_K": tau_K}
    )
    assert amounts["bill_after"] == pytest.approx((rates * LAND + tau_K * BUILDING) * TAXED)
    assert amounts["bill_end_reform"].sum() == pytest.approx(REVENUE, rel=1e-10)
    assert amounts["land_end_reform"].sum() == pytest.approx(study.series["reform"]["total_V"][-1])
    assert amounts["bill_end_baseline"] == pytest.approx(amounts["bill_before"])


def test_no_reform_changes_no_bill(tmp_path):
    study = study_reform(setup(tmp_path, {"reform": {"ratio": 12 / 9, "range": False}}))
    assert study.bills.counts() == {"taxable": TAXED.sum(), "lower": 0, "higher": 0}


def test_reinvestment_raises_land_value_where_it_is_spent(tmp_path):
    def land(reinvest):
        found = setup(tmp_path, {"reform.reinvest": reinvest})
        return found.space.nodes[:, 0], simulate(scenarios(found).reform).last.state.V

    (x, spent), (_, unspent) = land({"share": 0.5, "where": "x < 1"}), land(None)
    assert (spent / unspent)[x < 0.5].min() > 1.01
    assert (spent / unspent)[x > 3] == pytest.approx(1, abs=1e-4)
    assert land({"share": 0.5, "of": "extra"})[1] == pytest.approx(unspent, rel=1e-5)


def test_the_range_holds_the_runs_that_a_user_would_make(tmp_path):
    ends = {"cost_share": [0.4, 0.6], "nu": [2, 3], "I_0": [1, 4]}
    found = study_reform(setup(tmp_path, {"reform.range": ends})).range
    corner = {"data.cost_share": 0.4, "model.nu": 2, "model.I_0": 4}
    strongest = simulate(scenarios(setup(tmp_path, corner)).reform).final["total_K"] / K0
    assert len(found.runs["status"]) == 8
    assert found.bands["total_K_high"][-1] == pytest.approx(strongest, rel=1e-9)


def test_revenue_follows_a_moving_baseline_without_a_roll():
    settings = {"model.tau_K": "where(t < 3.3, 0.004, 0.008)", "output.every": 0.7}
    reform = {"tau": "neutral", "tau_K": 0, "neutrality": "every_year"}
    series = study_reform(prepare(town(settings | {"reform": reform}))).series
    assert np.ptp(series["baseline"]["revenue"]) > 0.1 * series["baseline"]["revenue"][0]
    assert series["reform"]["revenue"] == pytest.approx(series["baseline"]["revenue"], rel=1e-9)


def test_neutrality_that_cannot_be_held_is_reported(tmp_path):
    settings = {"model.tau_K": 0.05, "reform.neutrality": "every_year", "time.tolerance": 1e-4}
    assert any("NOT neutral" in w for w in study_reform(setup(tmp_path, settings)).warnings)


@pytest.mark.parametrize(
    ("settings", "said"),
    [
        ({"reform": None}, "no reform"),
        ({"reform.tau_K": 0.05}, "rate of -"),
        ({"reform.tau_K": "neutral"}, "one rate, not two"),
        ({"reform.ratio": 3}, "sets both"),
        ({"reform.tau": 0.02, "reform.neutrality": "every_year"}, "no rate is free"),
        ({"reform.exempt_groups": ["hotel"]}, "The groups are 'house'"),
        ({"reform.allowance": 1e9}, "nothing is left"),
        ({"reform.reinvest": {"share": 0.1, "where": "x > 9"}}, "reform.reinvest.where"),
        ({"reform.feedback": RULE | {"target": "0*t"}}, "reform.feedback.target"),
        (
            {"model.tau_K": 0.1, "reform.neutrality": "present_value", "time.tolerance": 1e-3},
            "the most is",
        ),
    ],
)
def test_an_impossible_reform_is_refused(settings, said, tmp_path):
    with pytest.raises(InputError, match=said):
        scenarios(setup(tmp_path, settings))
