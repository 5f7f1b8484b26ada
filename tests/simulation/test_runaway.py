import numpy as np
import pytest
from scipy.integrate import solve_ivp
from support import REFERENCE, command, outcome

import lvtfem
from lvtfem.errors import InputError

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
def test_no_false_alarm(change):
    found = outcome(RUNAWAY, COARSE | change, series=False)
    assert (found.status, found.warnings) == ("completed", [])


def test_a_fixed_step_that_is_too_long_is_never_silent():
    with pytest.raises(InputError, match=r"time\.step"):
        outcome(settings={"model.tau": 3, "time.step": 5})
    assert any(
        "estimated error" in w
        for w in outcome(settings={"model.tau": 0.45, "time.step": 5}).warnings
    )
