"""The rules of a bill along a run: with each closure, each kind of neutrality, and a phase-in."""

import pickle

import numpy as np
import pytest
from scipy.integrate import solve_ivp
from scipy.optimize import fsolve
from support import town
from support.calibrated import BUILDING, LAND, REVENUE, TAXED, USE, X, setup, tables

import lvtfem
from lvtfem.errors import InputError
from lvtfem.simulation.prepare import prepare
from lvtfem.simulation.run import simulate
from lvtfem.simulation.scenarios import compare, scenarios
from lvtfem.studies.reform.billing import bill

HELD = USE == "shop"
TODAY = (0.012 * LAND + 0.009 * BUILDING) * TAXED
RULES = {
    "reform.within": "use",
    "reform.tau_K": 0.001,
    "reform.unchanged_rate": 0.002,
    "reform.hold_out": "x > 3.5",
    "reform.credit": "20",
    "reform.max_rise": 0.3,
}


def ends(found):
    """The bills at both ends, and the reform's run."""
    comparison = pickle.loads(pickle.dumps(compare(found)))
    runs = [
        simulate(pickle.loads(pickle.dumps(getattr(comparison, name))))
        for name in ("baseline", "reform")
    ]
    return bill(comparison, *(run.last for run in runs)).amounts, runs[1]


def by_use(amounts):
    return [amounts[use == USE].sum() for use in ("house", "shop", "vacant")]


@pytest.mark.parametrize(
    "settings",
    [
        {"closure": "market"},
        {"reform.phase_in": 30},
        {"mesh.order": 2, "mesh.size": 0.8},
        {"model.tau": "0.012 * (1 + t/50)", "data.credit": "5"},
    ],
    ids=str,
)
def test_each_area_keeps_its_revenue_every_year(settings, tmp_path):
    every_year = {"reform.neutrality": "every_year", "time.tolerance": 1e-5, "time.end": 10}
    amounts, run = ends(setup(tmp_path, RULES | every_year | settings))
    end, wanted = amounts["bill_end_reform"], amounts["bill_end_baseline"]
    assert by_use(end) == pytest.approx(by_use(wanted), rel=1e-9)
    assert run.final["revenue"] == pytest.approx(wanted.sum(), rel=1e-9)
    assert end.min() >= 0
    held = X > 3.5
    if "model.tau" not in settings:
        rates = 0.012 * amounts["land_end_reform"] + 0.009 * amounts["building_end_reform"]
        assert end[held] == pytest.approx((rates * TAXED)[held])


def test_the_whole_city_keeps_its_revenue_every_year_under_the_rules(tmp_path):
    settings = {"reform.within": None, "reform.neutrality": "every_year", "reform.phase_in": 4}
    amounts, run = ends(setup(tmp_path, RULES | settings | {"time.tolerance": 1e-4}))
    assert run.indicators["revenue"] == pytest.approx(REVENUE, rel=1e-9)
    assert amounts["bill_end_reform"].sum() == pytest.approx(REVENUE, rel=1e-9)
    assert amounts["bill_end_reform"].min() >= 0


def even_city(levels):
    """Land only, with one rate for each use. All values grow alike, since smoothing is total.

    Gives the discounted revenue of each use, by the paper's equations without diffusion.
    """
    V0, K0 = LAND.sum(), BUILDING.sum()
    shares = np.array(by_use(LAND)) / V0
    R0, wedge = (0.03 + 0.012 * shares.sum()) * V0, 1 + 0.009 * (BUILDING @ TAXED) / K0 / 0.075
    denominator = V0 * (1 + 0.01 * wedge) / (1 - 0.45)

    def rate(t, state):
        V, K = state[:2]
        R = R0 * (K / K0) ** 0.65
        cost = 0.01 * V0 + 0.45 * denominator / wedge * (K / K0) ** 2.2
        dV, dK = R - (0.03 + levels @ shares) * V, 2.5 * (R / (V + cost) - R0 / denominator) * K
        return dV, dK, *(np.exp(-0.05 * t) * levels * shares * V)

    return solve_ivp(rate, (0, 20), [V0, K0, 0, 0, 0], "DOP853", rtol=1e-11, atol=1e-9).y[2:, -1]


def test_each_area_keeps_its_present_value(tmp_path):
    target = np.array(by_use(TODAY)) * (1 - np.exp(-1)) / 0.05
    expected = fsolve(lambda levels: even_city(levels) / target - 1, [0.04] * 3, xtol=1e-11)
    reform = {"tau": "neutral", "tau_K": 0, "within": "use", "neutrality": "present_value"}
    comparison = compare(
        setup(tmp_path, {"reform": reform, "data.smoothing": 3000, "mesh.size": 1})
    )
    found = dict(zip(comparison.terms.proposal.areas, comparison.level, strict=True))
    assert [found[use] for use in ("house", "shop", "vacant")] == pytest.approx(expected, rel=2e-6)


@pytest.mark.parametrize("within", ["use", None])
def test_a_present_value_is_kept_with_the_cap_still_on_day_one(within, tmp_path):
    settings = {"reform.within": within, "reform.neutrality": "present_value", "closure": "market"}
    settings |= {"reform.phase_in": 3, "time.tolerance": 1e-6, "mesh.size": 0.8}
    amounts, run = ends(setup(tmp_path, RULES | settings))
    target = REVENUE * (1 - np.exp(-1)) / 0.05
    assert run.discounted["discounted_revenue"] == pytest.approx(target, rel=3e-6)
    assert (amounts["bill_after"] / np.where(TAXED, TODAY, 1)).max() == pytest.approx(1.3)


def test_a_bill_is_shared_between_land_and_building_as_its_gross_bill_is(tmp_path):
    reform = {"tau": 0.03, "tau_K": 0.001, "unchanged_rate": 0.002, "credit": 300, "max_rise": 0.2}
    found = scenarios(setup(tmp_path, {"reform": reform | {"hold_out": "use == 'shop'"}})).reform
    gross = np.array([0.032 * LAND, 0.003 * BUILDING]) * TAXED
    due = np.clip(gross.sum(axis=0) - 300, 0, 1.2 * TODAY)
    parts = gross * due / np.where(TAXED, gross.sum(axis=0), 1)
    parts[:, HELD] = 0.012 * LAND[HELD], 0.009 * BUILDING[HELD]
    now, total = found.problem.instant(0.0, found.problem.initial), found.space.integrate
    on_mesh = total(now.c.tau * now.state.V), total(now.c.tau_K * now.state.K)
    assert on_mesh == pytest.approx(parts.sum(axis=1), rel=1e-11)


def test_a_cap_binds_when_a_rate_rises_later(tmp_path):
    reform = {"tau": "where(t < 5, 0.012, 0.5)", "max_rise": 0.1}
    found = scenarios(setup(tmp_path, {"reform": reform})).reform
    (V, K, _), revenues = found.problem.initial, []
    for c in (found.problem.schedule.at(t, found.problem.initial) for t in (4, 6)):
        revenues.append(found.space.integrate(c.tau * V + c.tau_K * K))
    assert revenues == pytest.approx([REVENUE, 1.1 * REVENUE])


@pytest.mark.parametrize("closure", ["paper", "market"])
def test_the_dynamics_see_market_values_and_effective_rates(closure, tmp_path):
    """A roll at 40% of the market, with rates 2.5 times as high, is the same city."""
    assessed = {"data.land": "0.4 * land", "data.building": "0.4 * building"}
    assessed |= {"data.assessment_ratio": 0.4, "model.tau": 0.03, "model.tau_K": 0.0225}
    common = {"closure": closure, "mesh.size": 0.8, "time.end": 5}
    (first, run), (second, same) = (
        ends(setup(tmp_path, common | settings))
        for settings in ({}, assessed | {"reform.tau_K": 0.005})
    )
    assert second["bill_end_reform"] == pytest.approx(first["bill_end_reform"], rel=1e-9)
    assert pytest.approx(run.last.state.V, rel=1e-9) == same.last.state.V


def test_a_rule_leaves_held_records_and_so_the_city_alone(tmp_path):
    feedback = {"follow": "V", "gain": 0.05, "target": 0.5}
    reform = {"tau": 0.05, "hold_out": "land >= 0", "feedback": feedback}
    amounts, run = ends(setup(tmp_path, {"reform": reform, "mesh.size": 0.8}))
    assert amounts["bill_end_reform"] == pytest.approx(TODAY)
    assert run.final["total_V"] == pytest.approx(LAND.sum())


def test_without_a_roll_rates_and_shares_apply_to_places():
    def final(reform):
        case = town({"model.tau_K": 0.01, "time.end": 2, "reform": reform})
        return simulate(scenarios(prepare(case)).reform).final

    rules = {"tau": "neutral", "tau_K": 0.004, "unchanged_rate": 0.001, "building_relief": 0.5}
    assert final(rules) == pytest.approx(final({"tau": "neutral", "tau_K": 0.003}), nan_ok=True)
    with pytest.raises(InputError, match=r"reform.max_rise.*Add \[data\]"):
        final({"tau": 0.02, "max_rise": 0})
    with pytest.raises(InputError, match=r"model.tau.*needs a roll"):
        town({"model.tau": {"roll": "rate"}})


def test_a_sweep_and_an_ensemble_take_the_rules(tmp_path):
    case = tables(tmp_path)
    settings = RULES | {"model.tau": {"roll": "0.012 + 0 * land"}, "mesh.size": 1, "time.end": 2}
    settings |= {"time.tolerance": 1e-4, "output.every": 2}
    del settings["reform.max_rise"]
    options = {"set": settings, "report": False}
    rows = lvtfem.sweep(
        case, {"reform.max_rise": [0.0, 0.3]}, out=tmp_path / "sweep", workers=1, **options
    )
    assert rows.columns()["initial_revenue"] == pytest.approx(REVENUE)
    assert rows.columns()["bills_higher"][0] == 0 < rows.columns()["bills_higher"][1]
    settings |= {"reform.neutrality": "every_year", "output.every": 1}
    settings["stochastic"] = {"correlation_length": 1, "paths": 2, "step": 0.25}
    paths = lvtfem.ensemble(case, out=tmp_path / "ensemble", workers=1, **options).table()
    revenue = paths.query("scenario == 'reform' and quantity == 'revenue'")
    assert revenue["mean"].tolist() == pytest.approx([REVENUE] * 3)


COUNCIL = {
    "data.charge": 40,
    "data.minimum": 300,
    "data.columns": {"held": "total(land, use)"},
    "reform.tau": {"roll": "where(use == 'shop', 2, 1) * progressive(held, 0, 1%, 1e5, 2%)"},
    "reform.tau_K": 0.001,
    "reform.scale": "neutral",
    "reform.charge": 20,
    "reform.exempt_amount": "where(use == 'house', 500, 0)",
}
BY_RECORD = {
    "reform.tau": None,
    "reform.tau_K": None,
    "reform.ratio": {"roll": "2 + (use == 'shop')"},
}


@pytest.mark.parametrize("rules", [COUNCIL, BY_RECORD], ids=["scale", "ratio"])
@pytest.mark.parametrize("within", [None, "use == 'shop'"])
def test_charges_and_scaled_rates_keep_revenue_every_year(rules, within, tmp_path):
    every_year = {"reform.neutrality": "every_year", "reform.within": within, "time.end": 5}
    amounts, run = ends(setup(tmp_path, rules | every_year))
    today = np.maximum(TODAY + 40, 300) * TAXED if rules is COUNCIL else TODAY
    assert amounts["bill_before"] == pytest.approx(today)
    assert run.indicators["revenue"] == pytest.approx(today.sum(), rel=1e-8)
    for rows in (HELD, ~HELD) if within else (slice(None),):
        assert amounts["bill_end_reform"][rows].sum() == pytest.approx(today[rows].sum(), rel=1e-6)


def test_a_charge_and_a_bill_at_its_minimum_are_a_tax_on_land(tmp_path):
    least = float(np.median(TODAY)) + 40
    tax = setup(tmp_path, {"data.charge": 40, "data.minimum": least}).calibration.tax
    rates, low = tax.effective(0.0), least > TODAY + 40
    assert rates.tau * LAND == pytest.approx(np.where(low, least, 0.012 * LAND + 40) * TAXED)
    assert rates.tau_K * BUILDING == pytest.approx(np.where(low, 0, 0.009 * BUILDING) * TAXED)


@pytest.mark.long
@pytest.mark.parametrize(
    "settings",
    [
        {"closure": "market", "market.prices": "ahead", "data.exempt_records": "leave_out"},
        {"closure": "market", "market.prices": "ahead", "reform.neutrality": "every_year"},
        {"reform.neutrality": "present_value"},
    ],
    ids=["left out", "every year", "present value"],
)
def test_the_council_rules_run_in_a_whole_reform(settings, tmp_path):
    short = {"time.end": 4, "reform.range": False}
    found = lvtfem.reform(tables(tmp_path), set=COUNCIL | short | settings, out=False, report=False)
    summary, today = found.summary, np.sum(np.maximum(TODAY + 40, 300) * TAXED)
    assert summary["bills"]["before"] == pytest.approx(today) and summary["scale"] > 0
    if "present_value" in settings.values():
        raised = [summary[run]["discounted_revenue"] for run in ("baseline", "reform")]
        assert raised[1] == pytest.approx(raised[0], rel=1e-4)
    else:
        assert summary["bills"]["after"] == pytest.approx(today)
        assert np.isfinite(found.columns("lots")["price_change"]).all()


def test_a_sweep_moves_a_charge_and_a_named_column(tmp_path):
    vary = {"reform.charge": [0, 100], "data.columns.held": ["land", "total(land, use)"]}
    settings = COUNCIL | {"time.end": 1, "reform.range": False}
    found = lvtfem.sweep(tables(tmp_path), vary, set=settings, out=False, report=False, workers=1)
    assert len(set(found.table()["total_V"].round(2))) == 4


def test_without_a_roll_a_scale_keeps_the_shape_of_a_rate():
    def rate(reform):
        settings = {"reform": reform, "time.end": 1}
        return scenarios(prepare(town(settings))).reform.problem.schedule.rates.in_full(0.0).tau

    one, twice = (rate({"tau": f"{n} * 0.01 * (1 + x)", "scale": "neutral"}) for n in (1, 2))
    assert one == pytest.approx(twice) and np.ptp(one) > 0
    assert rate({"tau": 0.3, "scale": "neutral"}) == pytest.approx(rate({"tau": "neutral"}))
