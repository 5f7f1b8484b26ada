"""`analyse` on cities whose answers are known in closed form."""

import doctest

import numpy as np
import pytest
from support import ROOT, TOWN, calibrated, command, outcome, write_case

import lvtfem
from lvtfem.output.plots.overview import page_of


@pytest.fixture
def analyse(tmp_path):
    def job(settings, case=TOWN, **options):
        return lvtfem.analyse(case, out=tmp_path / "out", set=settings, report=False, **options)

    return job


@pytest.mark.parametrize(("order", "error"), [(1, 2e-3), (2, 5e-5)])
def test_gini_and_lorenz_on_a_strongly_graded_mesh(analyse, order, error):
    """With density x, x² is uniform; so V = x² has a Gini index of 1/3 and K = x⁴ one of 1/2."""
    settings = {
        "mesh.size": "0.006 + 0.033*sqrt((x - 1)^2 + (y - 1)^2)",
        "mesh.order": order,
        "weights.p": "x",
        "initial.V": "x^2",
        "initial.K": "x^4",
        "model.A": "exp(-0.2*x^2)",
        "model.mu": 0.01,
    }
    results = analyse(settings, year=0)
    corners = results.points[results.triangles]
    edges = np.hypot(*(corners[:, 0] - corners[:, 1]).T)
    assert edges.max() > 25 * edges.min()
    ginis = [results.summary["indicators"][f"gini_{name}"] for name in ("V", "K", "psi")]
    assert ginis == pytest.approx([1 / 3, 1 / 2, 1 / np.tanh(1.6) - 1 / 1.6], abs=error)
    lorenz = results.columns("lorenz")
    assert lorenz["V"] == pytest.approx(lorenz["share"] ** 2, abs=error)
    assert lorenz["K"] == pytest.approx(lorenz["share"] ** 3, abs=2 * error)


def test_regimes_front_rings_and_deciles_of_a_radial_city(analyse):
    """τ − τ_c = 0.01 (d² − 1), V = d² and K = 2 d⁴; Ψ falls with d."""
    settings = {
        "mesh.size": 0.1,
        "mesh.order": 2,
        "model.tau": 0.04125,
        "model.mu": "0.03 - 0.01*d^2",
        "model.A": "10 - d",
        "initial.V": "d^2",
        "initial.K": "2*d^4",
    }
    results = analyse(settings, year=0, band=0.004)
    summary, disc = results.summary, np.pi / 12
    expected = [0.6 * disc, 0.8 * disc, 1 - 1.4 * disc]
    assert list(summary["regimes"].values()) == pytest.approx(expected, abs=5e-4)
    assert summary["above_tau_c"] == pytest.approx(1 - disc, abs=5e-4)
    assert summary["equilibrium_shares"]["saddle"] == pytest.approx(1 - disc, abs=3e-3)
    assert summary["front_length"] == pytest.approx(2 * np.pi, rel=1e-3)

    bins = results.columns("histogram")
    inside = bins["high"] < 0.0125
    assert bins["area_share"].sum() == pytest.approx(1)
    widths = (bins["high"] - bins["low"])[inside]
    assert bins["area_share"][inside] == pytest.approx(100 * disc * widths, rel=0.01)

    def ratio(low, high):  # ∫K/∫V between two values of d²
        return 4 / 3 * (high**3 - low**3) / (high**2 - low**2)

    rings = results.columns("rings")
    low, high = rings["inner"][3:11] ** 2, rings["outer"][3:11] ** 2
    assert rings["area"].sum() == pytest.approx(12)
    assert rings["V"][3:11] == pytest.approx((low + high) / 2, rel=0.01)
    assert rings["adjusted_capital_land_ratio"][3:11] == pytest.approx(ratio(low, high), rel=0.01)

    squares = np.arange(6) / 10 / disc  # the five inner deciles are whole rings
    deciles = results.columns("distance_deciles")
    assert deciles["outer"][:5] ** 2 == pytest.approx(squares[1:], rel=5e-3)
    assert deciles["V_cumulative"][:5] == pytest.approx(np.pi * squares[1:] ** 2 / 50, rel=1e-3)
    by_psi = results.columns("psi_deciles")["adjusted_capital_land_ratio"][::-1]
    assert by_psi[:5] == pytest.approx(ratio(squares[:-1], squares[1:]), rel=2e-3)


def test_both_equilibria_at_a_probe_between_nodes_with_a_report(tmp_path):
    model = {"tau": "0.08 + 0.002*(t - 5)", "mu": "0.015*exp(1.234 - x)", "A": 0.3, "c_b": 0.3}
    model |= {"kappa": 0.05, "delta": 0.02, "c_K": 0.02, "nu": 1.5}
    tables = TOWN | {"model": TOWN["model"] | model, "output": {"probes": [[1.234, 0.77]]}}
    done = command("analyse", write_case(tmp_path, tables), "--year", 5)
    assert done.returncode == 0 and not done.stderr
    results = lvtfem.load(tmp_path / "results" / "analyse")
    (site,) = results.summary["sites"]
    assert [site[k] for k in ("alpha", "theta", "tau_c")] == pytest.approx([0.115, 0.075, 0.04])
    found = [point[k] for point in site["equilibria"] for k in ("K", "eigenvalue_2")]
    assert found == pytest.approx([0.0330917, 0.01090, 54.91456, -0.02593], rel=5e-4)
    branches = results.columns("bifurcation")
    assert branches["tau"].min() == pytest.approx(site["tau_fold"], rel=1e-6)
    assert set(branches["kind"][branches["branch"] == "saddle"]) == {"saddle"}
    run = outcome(tables, {"time.end": 5})
    assert results.summary["indicators"] == pytest.approx(run.final)
    drawn = {path.stem for path in (results.folder / "figures").glob("*.png")}
    assert {"regimes", "lorenz", "bifurcation-K", "dispersion", "phase-probe-1"} <= drawn


def test_a_case_with_no_start_and_undefined_psi_is_still_analysed(analyse):
    bare = {name: TOWN[name] for name in ("domain", "mesh", "model")}
    results = analyse({"model.mu": "0.07 + 0.01*(1 - x)", "mesh.order": 2}, bare)
    figures = results.summary["indicators"]
    assert figures["psi_undefined_share"] == pytest.approx(0.25, abs=0.01)
    assert figures["gini_V"] is None and "V" not in results.series().names
    assert np.array_equal(np.isnan(results.field("psi")), results.field("alpha") <= 0)
    assert "Ψ is undefined on 25% of the area" in page_of(results).answer[-1]


def test_a_city_in_which_nothing_moves_still_gets_a_report(tmp_path):
    still = {f"model.{key}": 0 for key in ("r", "tau", "mu", "A", "delta", "kappa")}
    lvtfem.analyse(TOWN, set=still, out=tmp_path)
    assert "At single places" in (tmp_path / "report.html").read_text(encoding="utf-8")


def test_a_runaway_is_analysed_at_the_last_trusted_year(analyse):
    results = analyse({"model.I_0": 5.0, "model.A": 0.5, "model.D_V": 0.0, "time.end": 50})
    assert results.status == "runaway"
    assert 0 < results.summary["t"] == results.summary["runaway"]["t"] < 50


@pytest.mark.parametrize("options", [{"year": -1}, {"year": np.nan}, {"band": "wide"}])
def test_bad_options_are_refused(analyse, options):
    with pytest.raises(lvtfem.InputError, match=next(iter(options))):
        analyse({}, **options)


def test_the_manuals_plain_functions_print_what_it_says():
    found = doctest.testfile(str(ROOT / "docs" / "analysis.md"), False, encoding="utf-8")
    assert found.attempted > 5 and not found.failed


@pytest.mark.parametrize(
    "settings",
    [{}, {"model.K_max": "where(x < 2, 1.2, 99)", "model.A": 0.8}, {"model.D_K": 0.02}],
    ids=str,
)
def test_the_market_equilibrium_is_where_a_long_run_ends(tmp_path, settings):
    settings = {"closure": "market", "mesh.size": 0.8, **settings}
    found = lvtfem.analyse(TOWN, set=settings, out=tmp_path, year=0, report=False)
    end = outcome(TOWN, {**settings, "time.end": 700}, series=False)
    for name in ("total_V", "total_K", "rent_level", "gini_V"):
        assert found.summary["equilibrium"][name] == pytest.approx(end.final[name], rel=2e-5)
    np.testing.assert_allclose(found.field("K_equilibrium"), end.last.state.K, rtol=2e-5)


def test_a_calibrated_market_city_is_its_own_equilibrium(tmp_path):
    case = calibrated.tables(tmp_path) | {"closure": "market"}
    found = lvtfem.analyse(case, out=tmp_path / "out", year=0)
    np.testing.assert_allclose(found.field("V_equilibrium"), found.field("V"), rtol=1e-8)
    assert {point["kind"] for s in found.summary["sites"] for point in s["equilibria"]} == {
        "stable node"
    }
    assert "comes to rest" in (found.folder / "report.html").read_text("utf-8")
