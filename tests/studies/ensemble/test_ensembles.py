import tracemalloc

import numpy as np
import pytest
from scipy.spatial.distance import cdist
from scipy.stats import binomtest
from support import REFERENCE, ROOT, TOWN, outcome, town

import lvtfem
from lvtfem.errors import InputError
from lvtfem.output.report.pages.ensemble import page
from lvtfem.simulation.prepare import prepare
from lvtfem.simulation.run import simulate
from lvtfem.simulation.scenarios import scenarios

SHOCKS = {"kappa_A": 0.6, "kappa_mu": 0.4, "sigma_A": 0.2, "sigma_mu": 0.2, "sigma_V": 0.1}
SHOCKS |= {"sigma_K": 0.05, "correlation": 0.3, "step": 0.125, "seed": 4}
SITES = {"sites": [[1.3, 0.7], [4.0, 3.0]]}
CITY = {"correlation_length": 1.2}


@pytest.fixture
def ensemble(tmp_path_factory):
    def run(table, settings=None, case=TOWN, workers=1, report=False):
        settings = {f"stochastic.{key}": value for key, value in table.items()} | (settings or {})
        out = tmp_path_factory.mktemp("ensemble")
        return lvtfem.ensemble(case, set=settings, out=out, workers=workers, report=report)

    return run


def warned(results, words):
    return any(words in warning for warning in results.warnings)


def test_a_calm_site_is_explicit_euler_with_its_own_fields_in_time(ensemble):
    settings = {"model.tau": "0.02 + 0.001*t*y", "weights.w1": "1 + x*t", "time.horizon": 6}
    site = ensemble(SITES | {"step": 0.25, "paths": 3}, settings).summary["sites"][0]

    x, y, dt, flows = 1.3, 0.7, 0.25, []
    mu = 0.015 - 0.01 * np.cos(np.pi * x / 4)
    A = 0.2 * np.exp(-0.3 * np.cos(np.pi * x / 4) * np.cos(np.pi * y / 3))
    V, K = 1.2 - 0.3 * np.cos(np.pi * x / 2), 0.9 - 0.2 * np.cos(np.pi * y / 3)
    for t in np.arange(0, 10, dt):
        tau, R = 0.02 + 0.001 * t * y, A * K**0.45
        flows.append(np.exp(-0.05 * t) * tau * V * (1 + x * t))
        V, K = (
            V + dt * (R - (0.05 + tau - mu) * V),
            K + dt * (0.8 * (R / (V + 1.3) - 0.04) - 0.025) * K,
        )
    expected = {"A": A, "mu": mu, "V": V, "K": K}
    expected["discounted_revenue"] = np.trapezoid(flows[:25], dx=dt)
    for name, value in expected.items():
        for figure in ("mean", "q05", "q95", "deterministic"):
            assert site[name][figure] == pytest.approx(value, rel=1e-13)
        assert site[name]["std"] == 0


def test_the_statistics_are_those_of_the_paths(ensemble):
    results = ensemble(SHOCKS | SITES | {"paths": 500, "rates": [0.05], "revenue_below": [0.04]})
    ends = results.table("ends").query("site == 1")
    first, second = (rows.reset_index() for _, rows in ends.groupby("scenario"))
    site, other = results.summary["sites"][1], results.summary["alternatives"][0]["sites"][1]
    for figures, sample in [(site["K"], first.K), (other["difference"]["V"], second.V - first.V)]:
        found = [figures[name] for name in ("mean", "std", "standard_error", "q05", "q75")]
        expected = [sample.mean(), sample.std(), sample.sem(), *sample.quantile([0.05, 0.75])]
        assert found == pytest.approx(expected, rel=1e-11)
    below = site["revenue_below"][0]
    assert below["chance"] == np.mean(first.revenue < 0.04)
    interval = binomtest(round(500 * below["chance"]), 500).proportion_ci(method="wilson")
    assert 0 < below["chance"] < 1
    assert (below["low"], below["high"]) == pytest.approx(interval, rel=1e-6)
    assert below["chance_so_far"] == 1  # it starts lower
    correlations = results.table("correlations").set_index(["site", "scenario", "quantity", "with"])
    assert correlations.correlation[1, "tau = 0.02", "A", "V"] == pytest.approx(
        first.A.corr(first.V)
    )
    assert abs(first.A.corr(results.table("ends").A[:500])) < 0.2  # the other site's shocks
    assert "nine paths in ten" in page(results).answer[0]


@pytest.mark.parametrize("table", [SITES | {"paths": 5000}, CITY | {"paths": 19}])
def test_one_seed_gives_one_result_on_any_number_of_workers(ensemble, table):
    def files(seed, workers):
        folder = ensemble(SHOCKS | table | {"seed": seed}, {"time.end": 2}, workers=workers).folder
        return {f.name: f.read_bytes() for f in folder.rglob("*") if f.suffix in (".csv", ".vtu")}

    alone = files(4, 1)
    assert files(4, 2) == alone
    assert files(5, 1)["bands.csv"] != alone["bands.csv"]


@pytest.mark.parametrize("table", [SITES, CITY])
def test_rates_and_a_reform_share_their_random_numbers(ensemble, table):
    table, short = SHOCKS | table | {"paths": 4}, {"time.end": 3}
    rate = "0.03 + 0.01*sin(3*x)"
    together = ensemble(table | {"rates": [rate, 0.02]}, short | {"reform.tau_K": 0.01})
    ends = together.table("ends")
    assert list(ends.scenario.unique()) == ["baseline", "reform", f"tau = {rate}"]
    for name, change in [("reform", {"model.tau_K": 0.01}), (f"tau = {rate}", {"model.tau": rate})]:
        alone = ensemble(table, short | change).table("ends")
        np.testing.assert_allclose(ends[ends.scenario == name].revenue, alone.revenue, rtol=1e-12)


def test_memory_does_not_grow_with_the_paths(ensemble):
    table = SHOCKS | {"sites": [[1, 1]], "paths": 10}
    settings = {"time.end": 2, "output.every": 0.125}
    ensemble(table, settings)
    tracemalloc.start()
    results = ensemble(table | {"paths": 200_000}, settings)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 8 * 200_000 * 16  # less than one variable at every step would take
    assert 0 < results.summary["quantile_error"] < 0.005


POLICY = {"reform.tau": 0.04, "reform.phase_in": 2, "reform.reinvest.share": 0.5}
POLICY |= {"reform.feedback.follow": "V", "reform.feedback.gain": 0.02}
WEIGHTED = {"weights.w1": "1 + x", "weights.w4": "2 + y", "weights.rho": "0.01*x"}


def test_a_calm_city_tends_to_the_deterministic_run_at_first_order(ensemble):
    settings = WEIGHTED | {"mesh.order": 2, "mesh.size": 0.8, "model.D_K": 0.05, "time.horizon": 7}
    exact = outcome(settings=settings | {"time.tolerance": 1e-9})
    coarse, fine = (ensemble(CITY | {"paths": 1, "step": h}, settings) for h in (0.1, 0.05))
    for name, value in (exact.final | exact.discounted).items():
        extrapolated = 2 * fine.summary["city"][name]["mean"] - coarse.summary["city"][name]["mean"]
        assert extrapolated == pytest.approx(value, rel=1e-4), name
    errors = [
        abs(fine.summary["city"][k]["mean"] / exact.final[k] - 1) for k in ("total_V", "total_K")
    ]
    assert fine.summary["step_error"] == pytest.approx(max(errors), rel=0.02)


def test_a_calm_policy_tends_to_the_deterministic_reform(ensemble):
    exact = simulate(scenarios(prepare(town(POLICY))).reform).final
    found = [ensemble(CITY | {"paths": 1, "step": h}, POLICY).summary for h in (0.1, 0.05)]
    for name in ("total_V", "total_K", "revenue"):
        coarse, fine = (summary["alternatives"][0]["city"][name]["mean"] for summary in found)
        assert 2 * fine - coarse == pytest.approx(exact[name], rel=1e-4)


def test_the_spread_of_a_total_and_of_each_place_is_the_exact_one(ensemble):
    """With no rent and no diffusion, E V(x) V(y) = ((1 − α dt)² + σ² ρ dt)ⁿ."""
    table = {"correlation_length": 0.8, "sigma_V": 0.1, "step": 0.5, "paths": 1000}
    bare = {"model.A": 0, "model.mu": 0, "model.D_V": 0, "initial.V": 1, "output.every": 2}
    results = ensemble(table, bare | {"time.end": 2})

    points = (np.mgrid[:40, :30].reshape(2, -1).T + 0.5) / 10
    rho = np.exp(-0.5 * (cdist(points, points) / 0.8) ** 2)
    covariance = (0.965**2 + 0.005 * rho) ** 4 - 0.965**8
    total, sampling = results.summary["city"]["total_V"], 4 / np.sqrt(2 * 1000)
    assert total["std"] == pytest.approx(12 * np.sqrt(covariance.mean()), rel=sampling)
    assert abs(total["mean"] - 12 * 0.965**4) < 4 * total["standard_error"]
    np.testing.assert_allclose(results.field("V_std"), np.sqrt(covariance[0, 0]), rtol=sampling)
    factors = 0.965 + np.sqrt(0.005) * np.random.default_rng(0).standard_normal((4, 100_000))
    lowest = np.quantile(factors.prod(axis=0), 0.05)
    np.testing.assert_allclose(results.field("V_q05", series="final"), lowest, atol=0.03)


def test_the_spread_of_revenue_does_not_depend_on_the_mesh(ensemble):
    table = SHOCKS | CITY | {"paths": 24, "step": 0.25}
    meshes = [{"mesh.size": 0.4}, {"mesh.size": 0.2}, {"mesh.size": 0.8, "mesh.order": 2}]
    spreads = [
        ensemble(table, mesh | {"output.every": 10}).summary["city"]["revenue"]["std"]
        for mesh in meshes
    ]
    sampling_error = 1 / np.sqrt(2 * 23)
    assert np.ptp(spreads) / spreads[0] < sampling_error / 10


def test_runaways_are_counted_placed_and_shown(ensemble):
    table = {"correlation_length": 5, "kappa_A": 0.5, "sigma_A": 0.2, "step": 0.25, "paths": 8}
    settings = {"mesh.size": 0.25, "time.end": 30.5, "output.every": 10}
    results = ensemble(table, settings, REFERENCE / "runaway")
    ends, city = results.table("ends"), results.summary["city"]
    lost = ends.dropna(subset="runaway_t")
    assert 0 < len(lost) == city["runaway_paths"] == 8 - city["revenue"]["paths"] < 8
    assert lost.runaway_t.min() == city["first_runaway"]["t"] > 25
    assert np.hypot(lost.runaway_x - 5, lost.runaway_y - 5).max() < 0.5
    assert city["revenue"]["mean"] == pytest.approx(ends.revenue.mean())
    assert results.status == "completed"
    assert warned(results, f"Runaway in {len(lost)} of 8 paths")
    assert "runaways" in [getattr(block, "name", "") for block in page(results).blocks]


@pytest.mark.parametrize("table", [SITES, {"correlation_length": "inf"}])
def test_an_ensemble_with_no_path_left_is_a_runaway(ensemble, table):
    explosive = {"model.A": 1.0, "model.beta": 0.7, "model.I_0": 2.5}
    results = ensemble(SHOCKS | table | {"paths": 3}, explosive)
    assert results.status == "runaway"
    assert results.table("ends").revenue.isna().all()
    assert page(results).answer[0].startswith("3 of the 3 paths")


def test_rough_and_violent_noise_is_no_runaway(ensemble):
    """It makes peaks four times as high as the nodes around them, which a finer mesh follows."""
    table = SHOCKS | {"correlation_length": 0.4, "sigma_V": 0.4, "sigma_K": 0.2, "sigma_A": 0.4}
    results = ensemble(table | {"paths": 16}, {"time.end": 15, "output.every": 15})
    assert results.summary["city"]["runaway_paths"] == 0


@pytest.mark.parametrize("table", [SITES, CITY])
def test_paths_at_the_barrier_are_counted_and_kept(ensemble, table):
    dying = {"initial.K": 1.2e-6, "model.A": 0}
    results = ensemble(SHOCKS | table | {"paths": 5}, dying)
    place = results.summary["city"] if table is CITY else results.summary["sites"][0]
    assert place["barrier_paths"] == place["revenue"]["paths"] == 5
    assert warned(results, "barrier")


@pytest.mark.long
def test_a_calibrated_city_rests_until_it_is_shocked(ensemble, tmp_path):
    lots = np.random.default_rng(0).uniform([0, 0, 1e5, 1e5], [4, 3, 9e5, 9e5], (200, 4))
    np.savetxt(tmp_path / "lots.csv", lots, "%.4f", ",", header="x,y,land,building", comments="")
    case = {name: TOWN[name] for name in ("domain", "mesh", "time")} | {
        "model": {"r": 0.05, "mu": 0.02, "tau": 0.01, "tau_K": 0.01, "D_V": 0.01, "beta": 0.65}
        | {"I_0": 2.5, "delta": 0.025},
        "data": {"file": str(tmp_path / "lots.csv"), "land": "land", "building": "building"},
        "reform": {"tau": "neutral", "tau_K": 0},
    }
    today = 0.01 * lots[:, 2:].sum()
    results = ensemble(SHOCKS | CITY | {"paths": 4, "rates": [0.03]}, case=case)
    revenue = results.table("bands").query("quantity == 'revenue'").set_index(["scenario", "t"])
    np.testing.assert_allclose(revenue.deterministic["baseline"], today, rtol=1e-9)
    assert revenue["mean"]["reform", 0] == pytest.approx(today)
    assert revenue["mean"]["tau = 0.03", 0] == pytest.approx(today + 0.02 * lots[:, 2].sum())
    assert revenue["std"]["baseline", 10] > 0.01 * today
    assert results.field("K_difference_mean", series="final_1").min() > 0

    at_sites = ensemble(SHOCKS | SITES | {"paths": 4}, case=case)
    assert at_sites.summary["alternatives"][0]["sites"][0]["difference"]["K"]["q05"] > 0
    assert warned(at_sites, "does not start at rest")


@pytest.mark.parametrize(
    ("table", "settings", "words"),
    [
        (CITY | {"correlation_length": 0.1}, {}, "depend on the mesh"),
        (SITES, {}, "bands are too narrow"),
        (SITES | {"sigma_V": 2}, {}, "can take it past 0"),
        (SITES | {"kappa_A": 0}, {}, "variance of A grows without bound"),
        (SITES | {"kappa_A": 4}, {}, "overstate the variance of A by about 33%"),
        (SITES | {"step": 1}, {"model.A": 1.0}, "time step leaves an error"),
    ],
)
def test_doubtful_settings_are_named(ensemble, table, settings, words):
    assert warned(ensemble(SHOCKS | table | {"paths": 2}, settings), words)


@pytest.mark.parametrize(
    ("table", "settings", "key"),
    [
        ({}, {}, "stochastic"),
        ({"sigma_A": 0.1}, {}, "stochastic"),
        (SITES | CITY, {}, "stochastic"),
        ({"sites": [[9, 9]]}, {}, "stochastic.sites"),
        ({"correlation_length": 0}, {}, "stochastic.correlation_length"),
        ({"correlation_length": 1e-6}, {}, "stochastic.correlation_length"),
        (SITES | {"correlation": 1.2}, {}, "stochastic.correlation"),
        (SITES | {"paths": 1e12}, {}, "stochastic.paths"),
        (SITES | {"step": 1e-12}, {}, "stochastic.step"),
        (SITES | {"kappa_A": 30}, {}, "stochastic.step"),
        (SITES | {"rates": [-0.01]}, {}, "stochastic.rates"),
        (SITES, POLICY, "stochastic.sites"),
    ],
)
def test_bad_input_names_its_key(ensemble, table, settings, key):
    with pytest.raises(InputError, match=f"{key}:"):
        ensemble(table, settings)


@pytest.mark.parametrize("file", ["case.toml", "sites.toml"])
@pytest.mark.long
def test_the_shipped_cases_run_without_a_warning(ensemble, file):
    report = file == "case.toml"
    case = ROOT / "cases" / "uncertain" / file
    results = ensemble({"paths": 30}, {"time.end": 1}, case, report=report)
    assert results.warnings == []
    assert (results.folder / "report.html").exists() == report
