"""What the equations imply in closed form, by both methods."""

import numpy as np
import pytest
from scipy.integrate import simpson
from scipy.optimize import brentq
from support import outcome
from support.exact import PLAIN, isolated_places

from lvtfem.case.load import load_case
from lvtfem.errors import InputError
from lvtfem.simulation.prepare import prepare
from lvtfem.simulation.recorder import Observer
from lvtfem.simulation.run import simulate

CITY = {
    "domain": {"kind": "rectangle", "size": [4.0, 3.0]},
    "mesh": {"size": 0.4, "order": 3},
    "model": PLAIN,
    "initial": {"V": 1.2, "K": 0.9},
    "time": {"end": 2.0, "tolerance": 1e-8},
}
STEEP = PLAIN | {"tau": 0.19}
ALPHA, THETA, BETA_I = 0.05 + 0.19 - 0.013, 0.04 + 0.025 / 0.8, 0.45 * 0.8


class States(Observer):
    def __init__(self):
        self.V, self.K = [], []

    def frame(self, frame):
        self.V.append(frame.fields["V"].copy())
        self.K.append(frame.fields["K"].copy())


def history(settings):
    setup, states = prepare(load_case(CITY, settings)), States()
    rows = simulate(setup, states).indicators
    return setup.space, rows, np.array(states.V), np.array(states.K)


@pytest.mark.parametrize(("method", "tolerance"), [("fem", 2e-5), ("fd", 5e-4)])
def test_without_rent_cosine_modes_decay_at_their_own_rates(method, tolerance):
    space, _, V, K = history(
        {
            "method": method,
            "fd": {"points": [41, 41], "step": 0.004},
            "model": PLAIN | {"A": 0.0, "D_K": 0.07},
            "initial.V": "1.2 + 0.5*cos(pi*x/2)*cos(pi*y/3)",
            "initial.K": "0.9 + 0.3*cos(pi*x/4)*cos(2*pi*y/3)",
        }
    )
    x, y = np.pi * space.nodes.T
    mode_V = np.cos(x / 2) * np.cos(y / 3) * np.exp(-2 * 0.3 * np.pi**2 * (1 / 4 + 1 / 9))
    mode_K = np.cos(x / 4) * np.cos(2 * y / 3) * np.exp(-2 * 0.07 * np.pi**2 * (1 / 16 + 4 / 9))
    assert V[-1] == pytest.approx((1.2 + 0.5 * mode_V) * np.exp(-2 * 0.058), abs=tolerance)
    assert K[-1] == pytest.approx((0.9 + 0.3 * mode_K) * np.exp(-1.6 * THETA), abs=tolerance)


@pytest.mark.parametrize("method", ["fem", "fd"])
def test_with_every_rate_at_0_diffusion_keeps_the_totals(method):
    still = PLAIN | dict.fromkeys(["r", "tau", "mu", "A", "delta", "kappa"], 0.0)
    settings = {"method": method, "model": still, "initial.V": "1.2 + 0.5*cos(pi*x/2)"}
    _, rows, _, K = history(settings)
    assert rows["total_V"] == pytest.approx(rows["total_V"][0], rel=1e-12)
    assert np.all(K == 0.9)
    with pytest.raises(InputError, match="no finite present value"):
        history(settings | {"model.tau_K": 0.01})


@pytest.mark.parametrize(("method", "tolerance"), [("fem", 1e-4), ("fd", 1e-3)])
@pytest.mark.parametrize("half_waves", [0, 1, 2, 4])
def test_small_waves_on_the_saddle_grow_as_its_jacobian_says(half_waves, method, tolerance):
    V = 1.3 * THETA / (ALPHA - THETA)
    K = (ALPHA * V / 0.27) ** (1 / 0.45)
    q = half_waves * np.pi / 4
    damping = ALPHA + 0.3 * q**2
    trace, determinant = BETA_I * THETA - damping, -BETA_I * THETA * (damping - THETA)
    rate = trace / 2 + np.sqrt(trace**2 / 4 - determinant)
    in_V = 0.45 * ALPHA / (rate + damping)  # the eigenvector, in relative terms
    wave = f"1e-6*cos({q}*x)"
    space, _, _, found = history(
        {
            "method": method,
            "fd": {"points": [65, 3], "step": 0.005},
            "model": STEEP,
            "initial": {"V": f"{V}*(1 + {in_V}*{wave})", "K": f"{K}*(1 + {wave})"},
        }
    )
    first, *_, last = (found - K) @ (space.mass @ np.cos(q * space.nodes[:, 0]))
    assert np.log(last / first) / 2 == pytest.approx(rate, rel=tolerance)


def final_growth(settings):
    """Of V and K, a year, in a uniform city far above the saddle."""
    growing = {"mesh": {"size": 1.0}, "model": STEEP | {"c_b": 1e-6}, "time.end": 70.0}
    found = outcome(CITY, growing | settings | {"output.every": 5.0})
    assert found.status == "completed"
    return [np.diff(np.log(found.indicators[name]))[-1] / 5 for name in ("total_V", "total_K")]


def test_a_uniform_city_settles_into_balanced_growth():
    rate = BETA_I * (ALPHA - THETA) / (1 - BETA_I)
    assert final_growth({}) == pytest.approx([rate, rate / 0.45], rel=1e-5)


def test_on_the_grid_it_settles_into_eulers_version_of_that():
    """In a step, V and the rent grow by one factor, and Π = α + V's rate."""
    dt = 0.25
    gain = brentq(lambda v: (1 + dt * 0.8 * (ALPHA + v - THETA)) ** 0.45 - 1 - dt * v, 0, 1)
    rate = np.log1p(dt * gain) / dt
    found = final_growth({"method": "fd", "fd": {"points": [3, 3], "step": dt}})
    assert found == pytest.approx([rate, rate / 0.45], rel=1e-5)


ROUGH = {
    "model": PLAIN | {"D_V": "where(x < 1.7, 0.05, 0.3)", "mu": "0.03 - 0.01*y", "D_K": 0.02},
    "model.A": "0.27*exp(-d)",
    "initial.V": "1.2 + x*y",
}


def land_budget(space, V, K):
    """∫(R − αV) in each frame."""
    x, y = space.nodes.T
    R = 0.27 * np.exp(-np.hypot(x - 2, y - 1.5)) * K**0.45
    return (R - (0.05 + 0.021 - 0.03 + 0.01 * y) * V) @ space.weights


@pytest.mark.parametrize("order", [1, 2, 3, 4])
def test_diffusion_moves_land_value_and_makes_none(order):
    steps = {"time": {"end": 1.0, "step": 0.05}, "output.every": 0.05}
    space, rows, V, K = history(ROUGH | steps | {"mesh": {"size": 1.0, "order": order}})
    # Simpson's rule cannot follow the first moments, in which the rough start is smoothed.
    gained = simpson(land_budget(space, V, K)[10:], x=rows["t"][10:])
    assert rows["total_V"][-1] - rows["total_V"][10] == pytest.approx(gained, rel=1e-7)


def test_on_the_grid_that_holds_in_every_step():
    grid = {"method": "fd", "fd": {"points": [13, 9], "step": 0.05}, "output.every": 0.05}
    space, rows, V, K = history(ROUGH | grid)
    assert np.diff(rows["total_V"]) == pytest.approx(
        0.05 * land_budget(space, V, K)[:-1], rel=1e-10
    )


@pytest.mark.parametrize("order", [1, 2])
def test_islands_know_nothing_of_each_other(order):
    """Each is uniform, and the strait is narrower than a cell."""
    space, _, V, K = history(
        {
            "domain": {"kind": "polycentric", "centres": [[0, 0], [2.2, 0]], "radii": [1.0, 1.0]},
            "mesh": {"size": 0.4, "order": order},
            "model": PLAIN | {"A": "where(x < 1.1, 0.27, 0.05)", "D_K": 0.2},
            "initial.V": "where(x < 1.1, 1.2, 7)",
            "time.end": 10.0,
        }
    )
    west = space.nodes[:, 0] < 1.1
    for island, A, V0 in ((west, 0.27, 1.2), (~west, 0.05, 7.0)):
        expected = isolated_places(PLAIN | {"A": A}, V0, 0.9, 10.0)(10.0)
        assert np.array([V[-1, island], K[-1, island]]) / expected == pytest.approx(1, abs=1e-7)
