"""Under either kind of prices: where a reform ends, and what it must not pass over in silence."""

import numpy as np
import pytest
from support import REFERENCE, calibrated
from support.billing import said

import lvtfem

TOWN = REFERENCE / "prices/town-land-only"
LAGGING = {"market.prices": "lagging", "output.estimate": False, "time.tolerance": 1e-6}
HEAVY = {"model.tau": 0.02, "model.tau_K": 0.02}


def town(settings, folder=None, rows=None):
    """`rows` has the land, building and exemption of the lots at each of four places."""
    if rows:
        lines = [f"{x},{y},{row}" for x in (0.25, 0.75) for y in (0.25, 0.75) for row in rows]
        (folder / "roll.csv").write_text("\n".join(["x,y,land,building,exempt", *lines]))
        settings = {"data.file": folder / "roll.csv", "data.exempt": "exempt"} | settings
    return lvtfem.reform(TOWN, set=LAGGING | settings, out=False)


def test_the_long_run_is_year_250_of_a_run_whose_formulas_have_stopped():
    rising = "0.02 + 0.001*{}"
    short = town({"reform.tau": rising.format("t"), "reform.start": 3, "time.end": 10})
    long = town(
        {
            "reform.tau": rising.format("min(t, 10)"),
            "reform.start": 3,
            "time.end": 250,
            "time.max_step": 9,
            "output.every": 50,
        }
    )
    expected = {name: effect["ratio"] for name, effect in long.summary["effects"].items()}
    assert short.summary["long_run"] == pytest.approx(expected, abs=2e-5)
    assert short.warnings == []


def test_there_is_none_where_land_value_grows_without_end():
    summary = town({"model.mu": 0.055, "reform.tau": 0.002}).summary
    assert (summary["long_run"], summary["other_prices"]) == (None, None)
    assert "not positive" in summary["long_run_missing"]
    assert "r − mu falls to -0.005" in summary["other_prices_missing"]


def test_a_revenue_that_land_cannot_carry_is_warned_of_though_year_30_keeps_it():
    results = town(HEAVY | {"reform.neutrality": "every_year"})
    assert results.summary["effects"]["revenue"]["ratio"] == pytest.approx(1)
    assert (results.summary["long_run"], results.summary["other_prices"]) == (None, None)
    assert said(results, "Revenue is NOT neutral in the long run", "cannot carry")
    assert said(results, "Revenue is NOT neutral if prices look ahead")


@pytest.mark.parametrize("prices", ["lagging", "ahead"])
@pytest.mark.long
def test_a_rate_that_is_found_is_warned_of_once_it_takes_four_fifths_of_the_rent(prices):
    for today, warned in ((0.026, False), (0.027, True)):  # today / 0.22 passes 4 (r − mu)
        results = town({"model.tau": today, "model.tau_K": today, "market.prices": prices})
        assert said(results, "of land's rent, tau /") == warned
    assert not said(town({"reform.tau": 0.3}), "of land's rent, tau /")


@pytest.mark.parametrize(("prices", "end"), [("lagging", 300), ("ahead", 10)])
def test_exempt_land_keeps_its_price_only_if_it_is_left_out(prices, end, tmp_path):
    settings = {
        "reform": {"tau": 0.04, "range": False},
        "market.prices": prices,
        "time.end": end,
        "output.every": end,
    }
    rows = ["250000,250000,0", "250000,250000,1"]
    assert said(town(settings, tmp_path, rows), "hold 50%", 'data.exempt_records = "leave_out"')
    apart = town(settings | {"data.exempt_records": "leave_out"}, tmp_path, rows)
    lots = apart.table("lots").head(2)
    np.testing.assert_allclose(lots["land_end_reform"] / lots["land"], [4 / 7, 1], rtol=1e-5)
    assert apart.summary["gains"]["government"] == pytest.approx(1e6 * (0.04 * 4 / 7 - 0.01), 1e-5)
    assert apart.warnings == []


def test_blended_class_rates_are_warned_of(tmp_path):
    rows = ["250000,250000,0", "250000,100000,0"]
    for high, warned in ((0.03, False), (0.06, True)):
        rate = {"roll": f"where(building > 200000, {high}, 0.02)"}
        results = town({"reform": {"tau": rate, "range": False}}, tmp_path, rows)
        own, blended = (0.04 / (0.03 + high) + 0.04 / 0.05) / 2, 0.04 / (0.04 + high / 2)
        assert (abs(blended / own - 1) > 0.02) == warned
        assert said(results, "smoothing blends", f"{1 - blended / own:.1%} lower") == warned


def test_the_range_varies_the_supply_elasticity_that_was_used(tmp_path):
    results = town({"reform.range": True}, tmp_path, ["700000,300000,0"])
    used, corners = results.summary["calibration"]["supply_elasticity"], results.table("range")
    assert used < 0.9
    assert corners["supply_elasticity"].unique() == pytest.approx([used / 2, used])
    halved = town({"market.supply_elasticity": used / 2}, tmp_path, ["700000,300000,0"])
    built = results.summary["effects"]["total_K"]
    assert built["low"] < halved.summary["effects"]["total_K"]["ratio"] < built["ratio"]


@pytest.mark.parametrize(("given", "highest"), [(None, np.inf), (2, 6)])
def test_the_range_reaches_fixed_rents_unless_the_case_says_how_rents_respond(given, highest):
    results = town(
        {"reform.range": True, "market.demand_elasticity": given, "market.prices": "ahead"}
    )
    assert results.columns("range")["demand_elasticity"].max() == highest
    jump = results.summary["price_change"]
    assert jump["low"] < jump["share"] < 0 < jump["high"] or given


@pytest.mark.parametrize("prices", ["lagging", "ahead"])
@pytest.mark.long
def test_a_corner_that_cannot_keep_revenue_says_so(prices):
    settings = {
        "reform.neutrality": "every_year",
        "market.prices": prices,
        "time.end": 120,
        "output.every": 10,
    }
    results = town(settings | {"reform.range": {"demand_elasticity": [0.7, 9]}})
    corners = results.table("range")
    assert set(corners["status"]) == {"completed", "revenue not kept"}
    assert set(corners["demand_elasticity"][corners["status"] != "completed"]) == {0.7}
    assert said(results, "Revenue is NOT neutral in", "runs over plausible values")


def test_a_later_start_is_the_same_reform_later(tmp_path):
    tables = calibrated.tables(tmp_path)
    tables["reform"] |= {
        "phase_in": 3,
        "reinvest": {"share": 0.3},
        "feedback": {"follow": "V", "gain": 0.02},
    }
    now, later = (
        lvtfem.reform(
            tables, set={"reform.start": start, "output.estimate": False}, out=False
        ).table("indicators")
        for start in (0, 5)
    )
    names = ["total_V_reform", "total_K_reform", "revenue_reform", "reinvested_reform"]
    np.testing.assert_allclose(later[names][1:], now[names][:-1], rtol=1e-6)
    assert later["reinvested_reform"][0] == 0


def test_the_report_calls_building_building_and_states_its_assumptions(tmp_path):
    lvtfem.reform(TOWN, set=LAGGING | {"market.prices": "ahead"}, out=tmp_path)
    page = (tmp_path / "report.html").read_text("utf-8")
    wanted = "19.1% more is built", "a trend that grows at", "cost of replacement", "stays vacant"
    assert [words for words in (*wanted, "first revaluation", "−8.4%") if words not in page] == []
    assert "buildings are worth" not in page


@pytest.mark.parametrize("size", [0.1, 0.5])
def test_a_coarser_copy_gives_the_side_runs_their_digits_or_is_not_used(
    size, tmp_path, monkeypatch
):
    settings = {
        "closure": "market",
        "reform.range": True,
        "mesh.size": size,
        "output.estimate": False,
    }
    settings |= {"data.smoothing": 0.2, "time.tolerance": 1e-5, "reform.tau_K": 0}

    def figures(fewest_nodes):
        monkeypatch.setattr("lvtfem.studies.reform.sketch._FEW_NODES", fewest_nodes)
        results = lvtfem.reform(calibrated.tables(tmp_path), set=settings, out=False)
        others = (results.summary[name]["effects"] for name in ("other_prices", "other_closure"))
        ratios = [effect["ratio"] for effects in others for effect in effects.values()]
        corners = results.table("range")[["total_V", "total_K", "rent_level"]].to_numpy().ravel()
        return np.array([*ratios, *results.summary["long_run"].values(), *corners])

    gaps = np.abs(figures(0) - figures(np.inf))
    assert 0 < gaps.max() < 1e-3 if size == 0.1 else gaps.max() == 0
