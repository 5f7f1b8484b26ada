"""Today is a steady state that has the roll's totals and revenue."""

import pickle

import numpy as np
import pytest
from support.calibrated import BUILDING, LAND, REVENUE, TAXED, X, Y, setup

from lvtfem.case.load import load_case
from lvtfem.errors import InputError
from lvtfem.simulation.prepare import prepare
from lvtfem.simulation.run import simulate
from lvtfem.simulation.scenarios import scenarios

VARIANTS = [
    {},
    {"mesh.order": 2},
    {"mesh.order": 3, "mesh.size": 0.8},
    {"mesh.order": 4, "mesh.size": 1.0},
    {"method": "fd", "fd.step": 0.25},
    {"model.D_V": 0},
    {"model.D_V": "0.004*(1 + x)", "model.mu": "0.03 - 0.005*x", "model.beta": "0.5 + y/20"},
    {"model.D_K": 0.003, "model.K_max": 1e7, "model.g_max": 0.2},
    {"data.cost_share": 0},
    {"mesh.order": 2, "mesh.size": 1.0, "data.smoothing": 0.01, "model.D_V": 1e-4},
]


def drift(found):
    last, first = simulate(found, series=False).last.state, found.problem.initial
    return max(np.abs(last.V / first.V - 1).max(), np.abs(last.K / first.K - 1).max())


@pytest.mark.parametrize("settings", VARIANTS, ids=str)
def test_today_is_steady_and_has_the_rolls_totals(settings, tmp_path):
    found = pickle.loads(pickle.dumps(setup(tmp_path, settings)))
    today = simulate(found, series=False).indicators
    assert today["total_V"][0] == pytest.approx(LAND.sum(), rel=1e-11)
    assert today["total_K"][0] == pytest.approx(BUILDING.sum(), rel=1e-11)
    assert today["revenue"][0] == pytest.approx(REVENUE, rel=1e-11)
    assert found.problem.schedule.fields.initial.A.min() > 0
    assert drift(found) < 1e-9


def test_a_peak_that_high_order_cannot_hold_is_widened_with_a_warning(tmp_path):
    found = setup(tmp_path, VARIANTS[-1])
    assert any("widened" in warning for warning in found.warnings)


def test_rates_by_zone_raise_what_the_lots_pay_at_any_time(tmp_path):
    found = setup(tmp_path, {"model.tau": "where(x < 1.3, 0.03, 0.005*(1 + t/10))"})
    for t in (0, 10):
        c, (V, K, _) = found.problem.schedule.fields(t), found.problem.initial
        bills = np.where(X < 1.3, 0.03, 0.005 * (1 + t / 10)) * LAND + 0.009 * BUILDING
        assert found.space.integrate(c.tau * V + c.tau_K * K) == pytest.approx(bills @ TAXED)


def test_the_misfit_of_a_flattened_roll_is_its_distance_from_even(tmp_path):
    found = setup(tmp_path, {"data.smoothing": 1000, "mesh.order": 4})
    squares = np.histogram2d(X, Y, (4, 3), [(0, 4), (0, 3)], weights=LAND / LAND.sum())[0]
    moved = found.calibration.summary["misfit"]["land_moved_by_square"]
    assert moved == pytest.approx(np.abs(squares - 1 / 12).sum() / 2, rel=0.02)


@pytest.mark.parametrize(
    ("settings", "key"),
    [
        ({"model.A": 0.1}, "model.A"),
        ({"initial.V": 1}, "initial.V"),
        ({"model.mu": 0.055}, "model.mu"),
        ({"model.g_max": 0.02}, "model.g_max"),
        ({"model.D_K": 0.003, "model.K_max": 1}, "model.K_max"),
    ],
)
def test_what_cannot_be_steady_is_refused(settings, key, tmp_path):
    with pytest.raises(InputError, match=key):
        setup(tmp_path, settings)


@pytest.mark.parametrize(
    ("settings", "said"),
    [({"model.nu": 1.2}, "unstable"), ({"data.smoothing": 0.05}, "on the mesh")],
)
def test_doubtful_settings_are_warned_of(settings, said, tmp_path):
    assert not setup(tmp_path).warnings
    assert said in setup(tmp_path, settings).warnings[0]


def test_manhattan(city_data):
    economy = {"r": 0.05, "mu": 0.02, "D_V": 0.008, "beta": 0.65, "I_0": 2.5, "delta": 0.025}
    columns = {"land": "land_value", "building": "building_value", "exempt": "exempt"}
    case = {
        "domain": {"kind": "outline", "file": city_data / "manhattan/districts.geojson"},
        "model": {"tau": 0.01, "tau_K": 0.01, **economy},
        "data": {"file": city_data / "manhattan/lots.csv", "area": "lot_area_m2", **columns},
        "reform": {"tau": "neutral", "tau_K": 0},
        "time": {"end": 30},
    }

    def reformed(**settings):
        return scenarios(prepare(load_case(case, settings)))

    baseline, reform, rates = reformed(**{"mesh.size": 0.4})
    roll = baseline.calibration.summary
    assert (roll["land"], roll["building"]) == (49_643_859_843, 150_651_491_851)
    assert roll["revenue"] == pytest.approx(1_589_606_120.95, rel=1e-11)
    assert roll["records"]["snapped"]["records"] == 36
    assert rates["tau"] == pytest.approx(0.04519482, rel=1e-6)
    assert drift(baseline) < 1e-10
    coarse, fine = (
        simulate(run, series=False).final for run in (reform, reformed(**{"mesh.size": 0.2}).reform)
    )
    for name in ("total_V", "total_K", "revenue"):
        assert coarse[name] == pytest.approx(fine[name], rel=1e-3)
