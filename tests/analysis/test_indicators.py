"""Figures with closed forms. With K = 0 there is no rent, and a uniform V decays as e^(−αt)."""

import numpy as np
import pytest
from support import TOWN, outcome

import lvtfem

BARE = {"initial.K": 0, "initial.V": 1.7, "model.mu": 0.01, "time.tolerance": 1e-8}
ALPHA, R, TAU, AREA = 0.06, 0.05, 0.02, 12


def annuity(rate, years):
    return -np.expm1(-rate * years) / rate


@pytest.mark.parametrize("every", [0.7, 4, 50])
def test_present_values_do_not_depend_on_the_frames(every):
    found = outcome(settings=BARE | {"output.every": every, "weights.rho": 0.03, "weights.w1": 0.9})
    assert found.discounted == pytest.approx(
        {
            "discounted_revenue": 0.9 * TAU * 1.7 * AREA * annuity(R + ALPHA, 10),
            "mean_npv": -TAU * 1.7 * annuity(R + 0.03 + ALPHA, 10),
        },
        rel=1e-8,
    )
    assert found.indicators["t"][-1] == 10
    assert found.indicators["mean_V"] == pytest.approx(
        1.7 * np.exp(-ALPHA * found.indicators["t"]), rel=1e-7
    )
    assert not found.last.state.K.any()


@pytest.mark.parametrize(("method", "error"), [("fem", 1e-7), ("fd", 1e-3)])
def test_a_short_horizon_gives_series(tmp_path, method, error):
    results = lvtfem.run(
        TOWN, out=tmp_path, set=BARE | {"time.horizon": 3.5}, method=method, report=False
    )
    table = results.columns()
    expected = TAU * 1.7 * np.exp(-ALPHA * np.arange(7)) * annuity(R + ALPHA, 3.5)
    assert table["discounted_revenue"][:7] == pytest.approx(AREA * expected, rel=error)
    assert table["mean_npv"][:7] == pytest.approx(-expected, rel=error)
    assert np.isnan(table["mean_npv"][7:]).all()
    assert results.series("npv").times.tolist() == list(range(7))
    assert results.field("npv", 6, "npv") == pytest.approx(-expected[6], rel=error)


def test_a_late_origin_loses_no_digits():
    far = {"model.mu": 0.07, "time.end": 900, "time.horizon": 100, "output.every": 100}
    revenue = outcome(settings=BARE | far).indicators["discounted_revenue"]
    assert revenue[:9] == pytest.approx(TAU * 1.7 * AREA * annuity(R, 100), rel=1e-8)


@pytest.mark.parametrize("time", [{}, {"time.step": 0.5}])
def test_a_brief_tax_between_two_steps_is_not_missed(time):
    found = outcome(settings=BARE | time | {"model.tau": "where(3.1 < t < 3.12, 0.4, 0)"})
    assert found.final["mean_V"] == pytest.approx(1.7 * np.exp(-0.4 - 0.4 * 0.02), rel=1e-8)
    collected = 0.4 * 1.7 * AREA * np.exp(-0.09 * 3.1) * annuity(0.49, 0.02)
    assert found.discounted["discounted_revenue"] == pytest.approx(collected, rel=1e-8)


def test_psi_is_undefined_where_alpha_is_not_positive():
    found = outcome(
        settings={
            "model.mu": "0.08 - 0.01*x",
            "model.A": "x*(x - 1)^2",
            "mesh.size": 0.1,
            "mesh.order": 2,
            "time.end": 0.01,
        }
    )
    assert found.final["psi_undefined_share"] == pytest.approx(0.25, abs=2e-3)
    psi = np.linspace(1, 4, 2001) * np.linspace(0, 3, 2001)
    gini = np.abs(psi[:, None] - psi).mean() / (2 * psi.mean())
    assert found.final["gini_psi"] == pytest.approx(gini, abs=2e-3)
    assert any("α" in warning and "25" in warning for warning in found.warnings)


def test_worthless_land_has_no_yield():
    found = outcome(settings={"initial.V": 0, "initial.K": 0})
    assert np.isnan([found.final[name] for name in ("adjusted_yield", "gini_V")]).all()
    assert any("worth nothing" in warning for warning in found.warnings)
