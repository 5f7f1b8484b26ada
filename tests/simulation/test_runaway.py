import tomllib
from copy import deepcopy

import numpy as np
import pytest
from scipy.integrate import solve_ivp
from support import REFERENCE, command, one_dimension, outcome

import lvtfem
from lvtfem.case.load import load_case
from lvtfem.errors import InputError
from lvtfem.model.paper import PaperClosure
from lvtfem.simulation.prepare import prepare
from lvtfem.simulation.run import Run
from lvtfem.simulation.zoom import zoom

RUNAWAY = REFERENCE / "runaway"
COARSE = {"mesh.size": 0.2, "time.tolerance": 1e-4}
UNIFORM = {"model.A": 0.5, "model.mu": 0.0, "model.tau": 0.06, "mesh.size": 1.0}


@pytest.mark.parametrize(
    "change",
    [
        {"mesh.size": 0.2},
        {"mesh.size": 0.1},
        {"mesh.size": 0.05},
        {"method": "fd"},
        COARSE | {"time.step": 0.5},
    ],
    ids=str,
)
@pytest.mark.long
def test_the_reference_peak_is_caught_in_time(change):
    found = outcome(RUNAWAY, change, series=False)
    assert found.status == "runaway"
    assert 28 < found.last.t < 35
    assert found.runaway.position == pytest.approx({"x": 5, "y": 5})
    assert found.runaway.divergence_year == pytest.approx(35, abs=1)
    assert any("barely resolved" in warning for warning in found.warnings)


def test_a_runaway_exits_3_and_keeps_what_can_be_trusted(tmp_path):
    done = command("run", RUNAWAY, "--out", tmp_path, "--set", "mesh.size=0.2", "--no-report")
    assert done.returncode == 3
    assert all(
        words in done.stderr for words in ("x = 5, y = 5", "diverge in about year 35", "c_K")
    )
    results = lvtfem.load(tmp_path)
    assert results.status == "runaway"
    assert results.times[-1] == results.columns()["t"][-1] == results.summary["t"]
    finer = outcome(
        RUNAWAY, {"mesh.size": "0.01 + 0.15*d", "mesh.order": 2, "time.end": results.summary["t"]}
    )
    assert results.summary["final"]["total_K"] == pytest.approx(finer.final["total_K"], rel=0.02)


@pytest.mark.parametrize("size", [0.5, 1.0, 1.5])
def test_a_coarse_mesh_does_not_hide_it(size):
    assert outcome(RUNAWAY, {"mesh.size": size}, series=False).last.t < 35


@pytest.mark.parametrize(
    "scheme", [{}, {"time.step": 0.05}, {"method": "fd", "fd.step": 0.002}], ids=str
)
def test_a_whole_city_can_diverge(scheme):
    def rates(_, y):
        V, K = np.exp(y)
        return 0.5 * K**0.5 / V - 0.11, 3 * (0.5 * K**0.5 / (V + 1) - 0.05) - 0.02

    year = solve_ivp(rates, (0, 60), [0, 0], rtol=1e-10, atol=1e-10).t[-1]
    found = outcome(RUNAWAY, UNIFORM | scheme | {"model.I_0": 3}, series=False)
    assert found.status == "runaway"
    assert year - 0.4 < found.last.t < year
    assert found.runaway.divergence_year == pytest.approx(year, abs=0.2)


@pytest.mark.parametrize(
    "change",
    [
        {"time.end": 20, "mesh.size": 0.1},
        UNIFORM | {"time.end": 300},
        {"model.c_K": 0.02, "model.nu": 1.5, "model.tau": 0.1, "time.end": 250},
        {"model.K_max": 50, "time.end": 100},
        {"model.A": "where(d < 2, 0.2, 0.1)", "time.end": 50},
        {"model.A": 0.15, "initial.K": "where(sin(3*x)*sin(3*y) > 0, 2, 0)", "time.end": 30},
        {"model.A": 0.15, "initial.K": "1 + 0.9*sin(137*x*y)", "time.end": 30},
    ],
    ids=["before", "uniform", "edge", "ceiling", "zone", "blocks", "noise"],
)
@pytest.mark.long
def test_no_false_alarm(change):
    found = outcome(RUNAWAY, COARSE | change, series=False)
    assert (found.status, found.warnings) == ("completed", [])


@pytest.mark.parametrize("method", [{}, {"method": "fd", "fd.step": 0.05}], ids=str)
def test_a_divergence_that_the_mesh_hides_at_a_zones_edge_is_found(method):
    found = outcome(REFERENCE / "missed-runaway", method, series=False)
    assert 41.67 * 2 / 3 < found.runaway.t < 41.67
    assert found.runaway.divergence_year == pytest.approx(41.67, rel=0.04)
    assert found.runaway.position["x"] == pytest.approx(20, abs=0.6)


@pytest.mark.long
def test_the_year_of_that_divergence_does_not_hang_on_the_last_bit():
    years = [
        outcome(
            REFERENCE / "missed-runaway",
            {"method": "fd", "fd.step": 0.05, "initial.K": f"1 + 4e-15*sin({wave}*y + x)"},
            series=False,
        ).runaway.divergence_year
        for wave in range(8)
    ]
    assert max(years) / min(years) < 1.001
    assert years == pytest.approx([41.67] * 8, rel=0.04)


@pytest.mark.parametrize("y", [0.0, 7.6, 28.8])
def test_a_zoom_finds_that_year_wherever_along_the_edge_it_looks(y):
    setup = prepare(load_case(REFERENCE / "missed-runaway", {"method": "fd"}))
    node = int(np.hypot(*(setup.space.nodes - [19.6, y]).T).argmin())
    found = zoom(setup, setup.problem.instant(15.0, setup.problem.initial), node, 66.0)
    assert found.divergence_year == pytest.approx(41.67, rel=0.01)


@pytest.mark.parametrize(
    ("table", "name", "values"), [("model", "A", "0.2, 0.1"), ("initial", "K", "3, 1")]
)
def test_a_divergence_in_a_zone_far_narrower_than_a_cell_is_found(table, name, values):
    case = tomllib.loads((REFERENCE / "missed-runaway" / "case.toml").read_text("utf-8"))
    case["model"] |= {"A": 0.15, "D_V": 0.02}
    case[table][name] = f"where(abs(x - 17.25) < 0.02, {values})"
    year = one_dimension.solve(case, [17.23, 17.27], fineness=1).divergence
    found = outcome(case, {"mesh.size": 1.0, "time.tolerance": 1e-4}, series=False).runaway
    assert found.t < year == pytest.approx(found.divergence_year, rel=0.05)


def test_a_run_that_ends_before_the_divergence_is_not_stopped_but_told():
    found = outcome(RUNAWAY, {"mesh.size": 0.5, "time.end": 33.5}, series=False)
    assert found.status == "completed"
    assert "on course to diverge in about year 35" in found.warnings[0]


def test_bounded_capital_is_never_a_runaway():
    convex = outcome(REFERENCE / "false-runaway-convex", {"time.tolerance": 1e-3}, series=False)
    vacant = outcome(REFERENCE / "false-runaway-vacant", {"time.tolerance": 1e-3}, series=False)
    assert convex.last.state.K.max() == pytest.approx(192.4, rel=0.01)
    assert vacant.final["total_K"] == pytest.approx(326.0, rel=0.01)
    for found in (convex, vacant):
        assert found.last.t == 100
        assert not any("diverge" in warning for warning in found.warnings)


@pytest.mark.parametrize(
    ("change", "year"),
    [
        ({"model.c_K": "where(d < 3, 0, 0.02)"}, 35),  # the stabiliser is elsewhere
        ({"model.c_K": "where(t < 1e-3, 0.02, 0)"}, 35),  # or it is lifted
        ({"model.c_K": "where(t < 33, 0, 0.02)"}, 0),  # or it comes just in time
        ({"model.c_K": "where(d < 3, 0.02, 0)", "time.end": 40}, 0),
        ({"model.tau": "0.02 + 0*sqrt(40 - t)", "time.end": 40}, 35),  # not defined after the end
    ],
    ids=str,
)
def test_fields_that_vary_in_place_and_time(change, year):
    found = outcome(RUNAWAY, {"mesh.size": 0.5, "time.tolerance": 1e-3} | change, series=False)
    assert (found.runaway.divergence_year if found.runaway else 0) == pytest.approx(year, rel=0.03)


class Doubled(PaperClosure):
    def rent(self, c, K):
        return 2 * super().rent(c, K)


class Saturating(PaperClosure):
    def profitability(self, c, V, K, R):
        return super().profitability(c, V, K, R) / (1 + K / 1e4)


def test_a_users_equations_are_zoomed_in_on_like_the_papers():
    settings = {"mesh.size": 0.5, "time.tolerance": 1e-3, "time.end": 40}
    same = outcome(RUNAWAY, settings | {"closure": Doubled(), "model.A": "0.25*exp(-0.3*d)"})
    assert same.runaway.divergence_year == pytest.approx(35, abs=0.5)
    assert outcome(RUNAWAY, settings | {"closure": Saturating()}).status == "completed"


def test_a_reform_is_zoomed_in_on_with_its_own_rates():
    settings = {"mesh.size": 0.5, "model.tau": 0, "reform.tau": 0.02, "time.end": 36.5}
    settings |= {"output.estimate": False}
    found = lvtfem.reform(RUNAWAY, set=settings, out=False, report=False).summary["runaway"]
    assert (found["run"], found["divergence_year"]) == ("reform", pytest.approx(35, abs=0.5))


def test_a_resumed_run_stops_where_it_would_have():
    setup, saved = prepare(load_case(REFERENCE / "missed-runaway", {"mesh.size": 1.5})), []
    whole = Run(setup).finish(after_step=lambda run: saved.append(deepcopy(run.checkpoint())))
    for checkpoint in (saved[0], saved[-1]):
        resumed = Run(setup)
        resumed.restore(checkpoint)
        assert resumed.finish().runaway == whole.runaway


def test_a_fixed_step_that_is_too_long_is_never_silent():
    with pytest.raises(InputError, match=r"time\.step"):
        outcome(settings={"model.tau": 3, "time.step": 5})
    assert any(
        "estimated error" in w
        for w in outcome(settings={"model.tau": 0.45, "time.step": 5}).warnings
    )
