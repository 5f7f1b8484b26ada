import json
from dataclasses import replace

import meshio
import numpy as np
import pandas
import pytest
import rasterio
import shapely
from support import REFERENCE, ROOT, TOWN, calibrated, command, outcome, rough, town, write_case

import lvtfem
from lvtfem.case.domain import mesh_case
from lvtfem.case.load import load_case
from lvtfem.case.raster import RasterField
from lvtfem.output.report.pages.run import page
from lvtfem.output.supported_digits import with_margins
from lvtfem.simulation.accuracy.variants import play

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


@pytest.mark.parametrize("D_K", [0, 0.05], ids=["with a front", "smooth"])
def test_a_steady_state_has_an_error_with_its_revenue_held(D_K):
    settings = {"model.c_K": 0.05, "model.tau": 0.08, "model.A": "0.5 + 0.1*cos(pi*x/4)"}
    settings |= {"model.D_K": D_K, "time.end": 2000, "time.steady": 1e-4, "output.every": 2000}
    summary = run(settings | {"mesh.size": 0.25})
    assert summary["steady"]
    assert_honest(summary["error"], errors(summary, figures(settings | {"mesh.size": 0.06})))


def test_the_simplified_shore_of_the_demo_counts():
    summary = run({"output.every": 30}, ROOT / "cases" / "new-york")
    # At order 2, on a mesh that keeps every vertex of the outline.
    for name, exact in (("total_V", 479.997), ("total_K", 2543.16)):
        assert 1 < summary["error"][name] / abs(summary["final"][name] / exact - 1) < 4


def test_islets_that_the_mesh_leaves_out_count():
    islets = [shapely.box(-0.1, y, -0.07, y + 0.03) for y in np.arange(0.2, 2.9, 0.3)]
    land = shapely.union_all([shapely.box(0, 0, 4, 3), *islets])
    uniform = {"model.A": 0.2, "model.mu": 0, "initial.V": 1, "initial.K": 1}
    summary = run(uniform | {"domain": {"kind": "outline", "file": land, "crs": "km"}})
    assert summary["area"] == pytest.approx(12)
    assert 1 < summary["error"]["total_V"] / (1 - 12 / land.area) < 3


STEP = {
    "domain": {"kind": "rectangle", "size": [10, 8]},
    "mesh": {"size": 0.3},
    "model": {"r": 0.05, "tau": 0.02, "mu": 0.01, "D_V": 0.1, "A": 0.1, "beta": 0.5, "c_b": 0.1}
    | {"c_K": 0.2, "I_0": 2, "kappa": 0.02, "delta": 0.025},
    "initial": {"V": 1, "K": 1},
    "time": {"end": 30},
    "output": {"every": 30},
}
STEP_V = 237.3229  # with A = where(x < 3.3, 0.2, 0.06), from a fine solver in one dimension


@pytest.mark.parametrize("settings", [{}, {"mesh": {"order": 4}}], ids=str)
def test_the_unknown_place_of_a_jump_in_an_array_counts(settings):
    x = lvtfem.Simulation(STEP | settings).nodes[:, 0]
    summary = run({"model.A": np.where(x < 3.3, 0.2, 0.06)}, STEP | settings)
    assert 1 < summary["error"]["total_V"] / abs(summary["final"]["total_V"] / STEP_V - 1) < 10
    warned = "model.A jumps between two of its values" in str(summary["warnings"])
    assert warned == (not settings)  # at order 4 the error is under 1%


@pytest.mark.parametrize("order", [1, 3])
def test_a_smooth_array_has_no_jumps(order):
    case = STEP | {"mesh": {"size": 0.3 * order, "order": order}}
    x, y = lvtfem.Simulation(case).nodes.T
    d = np.hypot(x - 5, y - 4)
    for A in (2 + np.cos(x) * np.sin(y / 2), np.exp(-d), 0.1 + np.exp(-(d**2) / 4), x, 1 + 0 * x):
        assert load_case(case, {"model.A": A}).model.A.with_jumps_moved(1) is None


@pytest.mark.parametrize(("slope", "expected"), [(0, 1), (1, 0.5**0.5), (0.5, 0.2**0.5)])
def test_a_straight_jump_on_a_lattice_has_the_play_of_its_rows(slope, expected):
    """Lattice lines of slope p/q lie 1/√(p² + q²) apart. A thin zone has two such edges."""
    y, x = np.mgrid[:60, :200]
    above = y - 20.2 - slope * (x - 100)
    for inside in (above < 0, abs(above) < 1):
        raster = RasterField(1.0 + inside, np.eye(2), np.zeros(2), None)
        assert play(*raster.across_jumps()) == pytest.approx(expected, abs=0.03)


def test_a_layer_far_narrower_than_the_cells_counts():
    """Cells a quarter as wide still miss the 0.1 km over which value spills from the centre."""
    model = {"A": "where(d < 2.98, 0.176, 0.0634)", "D_V": 0.001, "r": 0.047, "tau": 0.0436}
    model |= {"mu": 0.02, "beta": 0.41, "c_b": 0.054, "I_0": 0.57, "kappa": 0.034, "delta": 0.028}
    case = {
        "domain": {"kind": "polycentric", "centres": [[0, 0]], "radii": 11},
        "mesh": {"size": 0.67},
        "model": model,
        "initial": {"V": 0.37, "K": 0.8},
        "time": {"end": 20},
    }
    summary = run(case=case)
    true = errors(summary, rough.truth(case, [2.98]).at(20))
    assert summary["error"]["total_K"] > 0.7 * true["total_K"] > 1e-3


def test_a_mesh_is_not_blamed_for_what_only_a_coarser_one_misses():
    city = rough.draw(3161)
    verdict = rough.judge(city, rough.truth(city.case, city.features))
    assert verdict.honest
    assert max(verdict.stated.values()) < 3 * max(verdict.true.values())


@pytest.mark.parametrize("seed", [5166, 5036, 5062], ids=["slope", "slope and zones", "kink"])
def test_errors_that_no_other_mesh_shows_count(seed):
    """Rows of nodes that miss the middles of a raster's cells, and steps across a kink."""
    city = rough.draw(seed)
    assert rough.judge(city, rough.truth(city.case, city.features)).honest


def test_a_raster_has_its_own_jump_and_says_how_well_that_is_known(tmp_path):
    place, file = rasterio.Affine(0.1, 0, 0, 0, -0.1, 8), tmp_path / "A.tif"
    with rasterio.open(file, "w", "GTiff", 100, 80, 1, None, place, "float64") as image:
        image.write(np.tile(np.where(np.arange(100) < 33, 0.2, 0.06), (80, 1)), 1)
    summary = run({"model.A": {"file": str(file)}}, STEP)
    assert summary["final"]["total_V"] == pytest.approx(STEP_V, rel=1e-3)
    half_a_cell = figures({"model.A": "where(x < 3.35, 0.2, 0.06)"}, STEP)["total_V"] / STEP_V - 1
    assert 0.5 < summary["error"]["total_V"] / half_a_cell < 2


@pytest.mark.parametrize(
    "fields",
    [
        {"A": "where(abs(x - 4.43) < 0.02, 0.6, 0.1)"},
        {"c_K": "where(abs(x - 4.43) < 0.02, 0.002, 0.2)"},
        {"A": "0.1 + 0.5*exp(-((x - 4.43)/0.03)^2)"},
    ],
    ids=str,
)
@pytest.mark.parametrize(
    "method", [{}, pytest.param({"method": "fd"}, marks=pytest.mark.long)], ids=["fem", "fd"]
)
def test_a_feature_between_the_nodes_counts(fields, method):
    case = STEP | {"model": STEP["model"] | fields}
    summary = run(method, case)
    assert_honest(summary["error"], errors(summary, rough.truth(case, [4.41, 4.45]).at(30)))


def test_a_reform_states_the_error_of_a_rate_that_is_an_array():
    x = lvtfem.Simulation(STEP).nodes[:, 0]
    found, exact = (
        run({"reform.tau": tau}, STEP, lvtfem.reform)["effects"]["revenue"]
        for tau in (np.where(x < 3.3, 0.06, 0.02), "where(x < 3.3, 0.06, 0.02)")
    )
    assert 1 / 3 < found["error"] / abs(found["ratio"] / exact["ratio"] - 1) < 10


def test_no_error_is_stated_for_a_field_that_no_affordable_mesh_resolves():
    summary = run({"model.A": "0.1 + 0.05*sin(300*x)", "time.end": 1}, STEP)
    assert set(summary["error"].values()) == {None}
    assert "because model.A has features far narrower" in summary["warnings"][0]
    assert "±" not in str(with_margins(summary))


def test_no_error_is_stated_where_a_trace_of_capital_ignites_empty_land():
    settings = {"closure": "market", "model.D_K": 0.01, "initial.K": "x < 2", "time.end": 1}
    summary = run(settings)
    assert summary["error"]["total_K"] is None
    assert "diffuses onto empty land" in summary["warnings"][-1]
    for mended in ({"model.g_max": 0.1}, {"closure": "paper"}):
        assert run(settings | mended)["error"]["total_K"] > 0


def test_a_round_polygon_keeps_its_area():
    disc = shapely.Point(5, 4).buffer(3, 128)
    layer = {"file": pandas.DataFrame({"geometry": [disc], "K": [1]}), "default": 0, "crs": "km"}
    rows = outcome(STEP, {"initial.K": layer, "mesh.size": 1, "time.end": 1}).indicators
    assert rows["total_K"][0] == pytest.approx(disc.area, rel=1e-6)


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


@pytest.mark.parametrize(
    "seed",
    [*range(9000, 9001), *(pytest.param(s, marks=pytest.mark.long) for s in range(9001, 9010))],
)
def test_rough_cities_against_a_fine_solver(seed):
    """Cases of tests/benchmarks/rough_cases.py, from seeds on which nothing was tuned."""
    city = rough.draw(seed)
    found = rough.judge(city, truth := rough.truth(city.case, city.features))
    assert found.honest, found
    assert found.t < found.divergence
    if found.stopped and {"array", "raster"} & set(city.ways.values()):
        # A ragged field diverges sooner than the smooth one that the reference solves.
        found = rough.judge(replace(city, ways={}), truth)
    assert found.stopped == (found.divergence < found.end)
    assert not found.stopped or 2 / 3 < found.t / found.divergence < 1


def test_the_jump_of_an_array_stays_sharp_on_the_finer_mesh():
    """Capital piles up in a thin layer beside it, which a ramp between two nodes would hide."""
    city = rough.draw(3056)
    assert city.ways["model.A"] == "array"
    found = rough.judge(city, rough.truth(city.case, city.features))
    assert_honest(found.stated, found.true)
