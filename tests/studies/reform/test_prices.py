"""Prices that look ahead: against independent solvers, and the laws that they obey."""

import json

import numpy as np
import pandas as pd
import pytest
from support import REFERENCE, calibrated, foresight
from support.billing import said

import lvtfem

PRICES = REFERENCE / "prices"
TOWN = PRICES / "town-land-only"
QUICK = {"output.estimate": False, "time.tolerance": 1e-6}
AHEAD = {"closure": "market", "market.prices": "ahead", "output.estimate": False}
AHEAD |= dict.fromkeys(["model.beta", "model.I_0", "model.nu", "data.cost_share"])
RHO = 0.03


def reformed(case, settings):
    return lvtfem.reform(case, set=settings, out=False)


def with_roll(folder, change=lambda roll: roll):
    """The sixty lots, after a change to their table."""
    tables = calibrated.tables(folder)
    change(pd.read_csv(tables["data"]["file"])).to_csv(tables["data"]["file"], index=False)
    return tables


@pytest.mark.parametrize(
    ("name", "settings"),
    [
        ("town-land-only", QUICK),
        ("town-announced", QUICK),
        ("town-iterated", QUICK),
        ("rectangle-moving", QUICK | {"mesh.size": 0.6}),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_the_spectral_solutions(name, settings):
    expected = json.loads((PRICES / name / "expected.json").read_text("utf-8"))
    results = reformed(PRICES / name, settings)
    summary, effects = results.summary, results.table("effects").set_index("t")
    for row in expected["effects"]:
        year = row.pop("t")
        assert effects.loc[year, list(row)].to_dict() == pytest.approx(row, abs=1e-4)
    for key in ("total_V", "total_K", "revenue", "rent_level"):
        assert summary["long_run"][key] == pytest.approx(expected["long_run"][key], abs=1e-4)
        lagging = summary["other_prices"]["effects"][key]["ratio"]
        assert lagging == pytest.approx(expected["effects_if_prices_lag"][-1][key], abs=1e-4)
    jump = {"total": expected["price_change"], "share": expected["price_change_share"]}
    assert summary["price_change"] == pytest.approx(jump, rel=1e-3)
    if gains := expected.get("present_gains"):
        largest = max(map(abs, gains.values()))
        assert summary["present_gains"] == pytest.approx(gains, abs=0.005 * largest)
        lots = results.table("lots").head(3)[list(expected["lots"][0])]
        np.testing.assert_allclose(lots, pd.DataFrame(expected["lots"]), rtol=1e-3)
    else:
        assert "present_gains" not in summary  # since r − mu varies


@pytest.mark.parametrize("seed", range(6))
@pytest.mark.long
def test_random_uniform_cities_against_ordinary_equations(seed):
    random = np.random.default_rng(seed)
    start, phase_in, revalued = (random.uniform(0, 14, 3) * (random.random(3) < 0.7)).tolist()
    today, new = random.uniform(0.002, [[0.02, 0.01], [0.04, 0.01]]).tolist()
    growth, end, every_year = random.uniform(-0.005, 0.01), 12.0, seed % 2
    model = {"r": 0.06, "mu": random.uniform(0, 0.03), "delta": 0.02, "beta": 0.6, "I_0": 0.9}
    case = {
        "closure": "market",
        "domain": {"kind": "rectangle", "size": [1.0, 1.0]},
        "mesh": {"size": 0.5},
        "model": model
        | {"D_V": 0.1, "A": f"0.17*exp({growth}*t)", "tau": today[0], "tau_K": today[1]},
        "market": {"prices": "ahead", "demand_elasticity": 2.0},
        "initial": {"V": 1.3, "K": 1.1},
        "reform": {
            "tau": new[0],
            "tau_K": new[1],
            "start": start,
            "phase_in": phase_in,
            "revalue_after": revalued,
        },
        "time": {"end": end},
        "output": {"every": 3.0},
    }
    if every_year:
        case["reform"] |= {"tau": "neutral", "neutrality": "every_year", "tau_K": today[1] / 2}
        new[1] = today[1] / 2
    rows = reformed(case, QUICK).table("indicators")

    def phased(t):
        done = float(t >= start) * (min((t - start) / phase_in, 1) if phase_in else 1)
        return (1 - done) * np.array(today) + done * np.array(new)

    c = (
        model
        | case["initial"]
        | case["market"]
        | {"A": lambda t: 0.17 * np.exp(growth * min(t, end))}
    )
    dates = [end, start, start + phase_in, revalued]
    baseline = foresight.solve(c, lambda t: today, dates, revalued)
    reform = foresight.solve(c, phased, dates, revalued, baseline[2] if every_year else None)
    for run, solution in (("baseline", baseline), ("reform", reform)):
        for name, exact in zip(("total_V", "total_K", "revenue"), solution, strict=True):
            np.testing.assert_allclose(rows[f"{name}_{run}"], [*map(exact, rows["t"])], rtol=2e-5)


@pytest.mark.parametrize("start", [0.0, 7.0])
def test_a_higher_land_rate_is_in_the_price_as_soon_as_it_is_announced(start, tmp_path):
    tables = with_roll(tmp_path, lambda roll: roll.assign(exempt=0))
    tables["reform"] = {"tau": 0.03, "start": start, "range": False}
    effects = reformed(tables, AHEAD).table("effects")
    before, after = RHO + 0.012, RHO + 0.03
    waiting = np.maximum(start - effects["t"], 0)
    np.testing.assert_allclose(
        effects["total_V"], 1 - (1 - before / after) * np.exp(-before * waiting), rtol=1e-6
    )
    np.testing.assert_allclose(effects[["total_K", "rent_level"]], 1, rtol=1e-9)


@pytest.mark.parametrize("exempt_records", ["blend", "leave_out"])
def test_a_lots_price_changes_by_its_own_bill_whatever_its_neighbours_pay(exempt_records, tmp_path):
    def classes(roll):
        shop = roll["use"] == "shop"
        flats = roll.assign(
            land=roll["land"].where((roll.index % 7 > 0) | (roll["building"] == 0), 0)
        )
        return flats.assign(
            old=np.where(shop, 0.02, 0.01),
            new=np.where(shop, 0.09, 0.025),
            off=20_000 * (roll.index % 3 == 0),
        )

    rates = {
        "model.tau": {"roll": "old"},
        "reform.tau": {"roll": "new"},
        "data.exempt_amount": "off",
    }
    fixed_rents = {"market.demand_elasticity": "inf", "data.exempt_records": exempt_records}
    lots = reformed(with_roll(tmp_path, classes), AHEAD | rates | fixed_rents).table("lots")
    taxable = (1 - lots["exempt"]) * (1 - lots["off"] / (lots["land"] + lots["building"])).clip(0)
    expected = -lots["bill_change"] / (RHO + lots["new"] * taxable)
    assert (lots["land"] == 0).sum() > 2
    for name in ("price_change", "price_change_from_bill"):
        np.testing.assert_allclose(lots[name], expected, rtol=1e-6, atol=1e-4)


@pytest.mark.parametrize(
    "reform",
    [
        {"ratio": 5},
        {"tau": "where(x < 1.7, 0.04, 0.015)", "tau_K": "0.004*(y > 1)", "phase_in": 8, "start": 1},
        {"ratio": 3, "neutrality": "present_value", "revalue_after": 3},
        {"tau": "neutral", "tau_K": 0.006, "neutrality": "every_year", "start": 4},
    ],
    ids=["at once", "zones and a phase-in", "present value", "every year"],
)
def test_the_owners_present_gain_is_the_jump_in_prices(reform, tmp_path):
    tables = calibrated.tables(tmp_path) | {"reform": reform | {"range": False}}
    results = reformed(tables, AHEAD | {"time.tolerance": 1e-6})
    gains = results.summary["present_gains"]
    assert gains["owners"] == pytest.approx(results.summary["price_change"]["total"], rel=1e-4)
    if "neutrality" in reform:
        assert gains["government"] == pytest.approx(0, abs=1e-5 * calibrated.REVENUE / RHO)
    assert not said(results, "NOT neutral")


def test_that_holds_too_in_a_city_of_zones_that_is_not_at_rest():
    zones = {
        "model.mu": 0.02,
        "model.A": "where(x < 3.3, 0.2, 0.15)",
        "reform.tau": "0.03 + 0.02*(y > 5.1)",
    }
    summary = reformed(PRICES / "rectangle-moving", QUICK | zones | {"mesh": {"size": 0.8}}).summary
    assert summary["present_gains"]["owners"] == pytest.approx(
        summary["price_change"]["total"], rel=1e-4
    )


@pytest.mark.parametrize("prices", ["lagging", "ahead"])
def test_leaving_records_out_is_the_same_as_deleting_them(prices, tmp_path):
    settings = AHEAD | {"market.prices": prices}
    whole = reformed(with_roll(tmp_path), settings | {"data.exempt_records": "leave_out"})
    taxed = reformed(with_roll(tmp_path, lambda roll: roll[roll["exempt"] == 0]), settings)
    pd.testing.assert_frame_equal(whole.table("indicators"), taxed.table("indicators"), rtol=1e-9)
    lots = whole.table("lots")
    pd.testing.assert_frame_equal(
        lots[lots["exempt"] == 0].reset_index(drop=True), taxed.table("lots"), rtol=1e-8
    )
    apart = lots[lots["exempt"] == 1]
    np.testing.assert_array_equal(
        apart[["land_end_reform", "building_end_reform"]], apart[["land", "building"]]
    )
    assert not apart.filter(like="price").any(axis=None)


def test_records_that_the_reform_taxes_stay_in_also_in_a_sweep(tmp_path):
    tables, settings = calibrated.tables(tmp_path), AHEAD | {"data.exempt_records": "leave_out"}
    vary = {"reform.end_exemptions": [False, True], "reform.revalue_after": [0, 25]}
    rows = lvtfem.sweep(tables, vary, set=settings, out=False, workers=1).table()
    land = [calibrated.LAND[calibrated.TAXED].sum(), calibrated.LAND.sum()]
    np.testing.assert_allclose(rows["total_V_baseline"], np.repeat(land, 2), rtol=1e-9)
    alone = reformed(tables, settings | {key: values[-1] for key, values in vary.items()})
    assert rows["revenue"].iloc[-1] == pytest.approx(
        alone.summary["reform"]["final"]["revenue"], rel=1e-9
    )
    bills = alone.table("lots")["bill_end_reform"].sum()  # on today's land values, until year 25
    assert bills == pytest.approx(rows["revenue"].iloc[-1], rel=1e-9)


def test_a_run_follows_the_key_and_ignores_the_reform():
    settings = QUICK | {"mesh.size": 0.6, "reform.revalue_after": 9}
    rows = lvtfem.run(PRICES / "rectangle-moving", set=settings, out=False).table().set_index("t")
    expected = json.loads((PRICES / "rectangle-moving/expected.json").read_text("utf-8"))
    for row in expected["baseline"]:
        assert rows.loc[row["t"], "total_V"] == pytest.approx(row["total_V"], rel=1e-4)
        assert rows.loc[row["t"], "revenue"] == pytest.approx(row["revenue"], rel=1e-4)


def test_a_term_of_ones_own_in_the_land_gain_is_foreseen_too():
    class Eroding(lvtfem.MarketClosure):
        def land_gain(self, c, V, K, R):
            return super().land_gain(c, V, K, R) - 0.01 * V

    settings = QUICK | {"mesh": {"size": 1.0}}
    own = lvtfem.run(PRICES / "rectangle-moving", set=settings, closure=Eroding, out=False)
    taxed = {"model.tau": "0.04 + 0.008*cos(pi*y/8)"}
    same = lvtfem.run(PRICES / "rectangle-moving", set=settings | taxed, out=False)
    np.testing.assert_allclose(own.V, same.V, rtol=1e-5)


@pytest.mark.long
def test_it_converges_at_the_order_of_its_elements_and_states_its_error():
    settings = {"mesh": {"size": 1.0}, "time.tolerance": 1e-6, "time.end": 12}
    study = lvtfem.converge(PRICES / "rectangle-moving", set=settings, out=False)
    assert study.summary["orders"]["space"] == pytest.approx(2, abs=0.25)
    coarse = reformed(
        PRICES / "rectangle-moving", {"mesh": {"size": 0.6}, "time.tolerance": 1e-5}
    ).summary
    expected = json.loads((PRICES / "rectangle-moving/expected.json").read_text("utf-8"))
    true = abs(coarse["reform"]["final"]["total_V"] / expected["reform"][-1]["total_V"] - 1)
    assert true / 3 < coarse["reform"]["error"]["total_V"] < 20 * true


class Cautious(lvtfem.MarketClosure):
    def growth(self, c, V, K, R):
        return super().growth(c, V, K, R) * K / (K + V)


class Watchful(lvtfem.MarketClosure):
    def citywide(self, c, V, K, total):
        numbers = super().citywide(c, V, K, total)
        return numbers | {"rent_level": numbers["rent_level"] * (total(V) / 880_000) ** 0.1}


EVERY_YEAR = {"reform.neutrality": "every_year"}
REFUSED = {
    "paper's closure": {"closure": "paper", "model.beta": 0.6, "model.I_0": 1},
    "Cautious depends on V": {"closure": Cautious},
    "Watchful depends on V": {"closure": Watchful},
    "r − mu falls to 0": {"model.mu": 0.05},
    "r − mu falls to -0.001": {"model.mu": "where(t > 20, 0.051, 0.02)"},
    "reinvested": {"reform.reinvest.share": 0.1},
    "feedback": {"reform.feedback": {"follow": "V", "gain": 0.01}},
    "finite differences": {"method": "fd"},
    "time.steady": {"time.steady": 1e-6},
    "each tax area": EVERY_YEAR | {"reform.within": "x"},
    "r − mu varies": {"reform.neutrality": "present_value", "model.mu": "0.02*x"},
    "less than nothing": {"reform.tau": 0.2, "reform.revalue_after": 20},
    "cannot carry this revenue": EVERY_YEAR | {"model.tau": 0.02, "model.tau_K": 0.02},
    "today's present value": {
        "reform.neutrality": "present_value",
        "model.tau": 0.03,
        "model.tau_K": 0.03,
        "market.demand_elasticity": 0.3,
    },
}


@pytest.mark.parametrize("reason", REFUSED)
def test_what_cannot_look_ahead_is_refused_with_its_reason_and_a_remedy(reason, tmp_path):
    with pytest.raises(lvtfem.InputError, match=reason) as refusal:
        lvtfem.reform(TOWN, set=QUICK | REFUSED[reason], out=tmp_path)
    assert refusal.value.remedy


def test_so_are_ensembles_and_resuming(tmp_path):
    shocks = {"stochastic": {"sites": [[0.5, 0.5]], "sigma_A": 0.1}}
    with pytest.raises(lvtfem.InputError, match=r"shocks of an ensemble.*lagging"):
        lvtfem.ensemble(TOWN, set=shocks, out=False)
    lvtfem.run(TOWN, set=QUICK, out=tmp_path, report=False)
    with pytest.raises(lvtfem.InputError, match="without --resume"):
        lvtfem.run(TOWN, set=QUICK | {"time.end": 40}, out=tmp_path, resume=True)
    assert lvtfem.load(tmp_path).summary["t"] == 30


def test_ctrl_c_at_any_stage_leaves_the_earlier_results(tmp_path):
    class Interrupting(lvtfem.Progress):
        def __init__(self, stages):
            self.stages = stages

        def begin(self, label, total=None):
            self.stages -= 1
            if not self.stages:
                raise KeyboardInterrupt

    options = {"out": tmp_path, "report": False}
    before = lvtfem.reform(TOWN, set=QUICK, **options).summary
    for stage in range(3, 9):
        with pytest.raises(KeyboardInterrupt):
            lvtfem.reform(
                TOWN, set=QUICK | {"reform.tau_K": 0.005}, progress=Interrupting(stage), **options
            )
        assert lvtfem.load(tmp_path).summary == before


@pytest.mark.parametrize(
    ("prices", "expected"),
    [("lagging", (1, 0.884, 0.623)), ("ahead", (0.916, 0.771, 0.622))],
)
def test_manhattan(prices, expected, city_data):
    folder = city_data / "manhattan"
    columns = {
        "land": "land_value",
        "building": "building_value",
        "exempt": "exempt",
        "area": "lot_area_m2",
    }
    case = {
        "closure": "market",
        "domain": {"kind": "outline", "file": folder / "districts.geojson"},
        "mesh": {"size": 0.2},
        "model": {"r": 0.05, "mu": 0.02, "tau": 0.01, "tau_K": 0.01, "D_V": 0.008, "delta": 0.025},
        "market": {"prices": prices},
        "data": {"file": folder / "lots.csv", "exempt_records": "leave_out", **columns},
        "reform": {"tau": "neutral", "tau_K": 0, "range": False},
        "time": {"end": 30},
    }
    results = reformed(case, {"output.estimate": False, "output.every": 30})
    found = *results.columns("effects")["total_V"], results.summary["long_run"]["total_V"]
    assert found == pytest.approx(expected, rel=0.005)
