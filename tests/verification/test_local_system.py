"""Cities in which nothing diffuses, against solve_ivp: every option and every indicator."""

import numpy as np
import pytest
from support import outcome
from support.exact import PLAIN, function, isolated_places

from lvtfem.case.load import load_case
from lvtfem.simulation.prepare import prepare
from lvtfem.simulation.recorder import Observer
from lvtfem.simulation.run import simulate

END, V0, K0 = 20.0, 1.2, 0.9
CITY = {
    "domain": {"kind": "rectangle", "size": [4.0, 3.0]},
    "mesh": {"size": 1.0},
    "initial": {"V": V0, "K": K0},
    "time": {"end": END, "tolerance": 1e-10},
    "fd": {"points": [3, 3]},
}
OPTIONS = {
    "none": {},
    "convex cost": {"c_K": 0.35, "nu": 1.6},
    "convex cost, default exponent": {"c_K": 0.35},
    "ceiling": {"K_max": 1.4},
    "ceiling below today's capital": {"K_max": 0.7},
    "ceiling in a city that declines": {"K_max": 1.4, "A": "0.27*exp(-0.2*t)"},
    "credit limit": {"g_max": 0.033},
    "tax on buildings": {"tau_K": 0.017},
    "smooth change": {"tau": "0.03 + 0.02*sin(0.4*t)", "A": "0.27*exp(0.02*t)"},
    "sudden change": {"tau": "where(t < 7.5, 0.021, 0.06)"},
    "all": {"c_K": 0.15, "nu": 1.6, "K_max": 1.9, "g_max": 0.04, "tau_K": "0.0004*t", "D_K": 0.02},
}


def final_state(model, method):
    def run(step):
        return np.array(
            outcome(
                CITY, {"model": model, "method": method, "fd.step": step}, series=False
            ).last.state[:2]
        )

    return run(None) if method == "fem" else 2 * run(0.0625) - run(0.125)


@pytest.mark.parametrize(("method", "tolerance"), [("fem", 1e-7), ("fd", 2e-5)])
@pytest.mark.parametrize("option", OPTIONS)
def test_a_uniform_city_follows_its_two_equations(option, method, tolerance):
    model = PLAIN | OPTIONS[option]
    expected = isolated_places(model, V0, K0, END)(END)
    assert final_state(model, method) / expected == pytest.approx(1, abs=tolerance)


@pytest.mark.parametrize("option", OPTIONS)
def test_each_option_above_changes_the_answer(option):
    model = PLAIN | OPTIONS[option]
    expected = isolated_places(model, V0, K0, END)(END)
    for key in OPTIONS[option].keys() - {"D_K"}:
        without = {k: v for k, v in model.items() if k != key}
        other = isolated_places(PLAIN | without, V0, K0, END)(END)
        assert np.abs(other / expected - 1).max() > 1e-3, key


VARYING = PLAIN | {
    "D_V": 0.0,
    "A": "0.27*exp(-0.2*x)",
    "mu": "0.013 - 0.002*x",
    "tau": "0.021 + 0.003*x + 0.0005*t",
    "tau_K": "0.008 + 0.001*x",
    "c_K": 0.15,
}
WEIGHTS = {
    "w1": "0.9 + 0.2*x",
    "w2": "1.3 - 0.2*x",
    "w3": "0.5 + 0.1*x**2",
    "w4": "2 - 0.4*x",
    "w": "0.3 + 0.5*x",
    "p": "exp(-0.4*x)",
    "I": "1.5 + sin(x)",
    "sigma": "0.2 + 0.05*x",
    "q": "0.6 - 0.1*x",
    "rho": "0.01 + 0.004*x",
}


def gauss(length, count):
    points, weights = np.polynomial.legendre.leggauss(count)
    return length * (points + 1) / 2, length * weights / 2


def gini(values, weights):
    gaps = np.abs(values[:, None] - values)
    return weights @ gaps @ weights / (2 * weights.sum() * (weights @ values))


def fields_at(at, times):
    """Every coefficient, weight and field, of shape (places, times)."""
    V, K = isolated_places(VARYING, np.full(len(at), V0), np.full(len(at), K0), END, at)(times)
    f = {k: function(v)(at[:, None], times) + 0 * V for k, v in (VARYING | WEIGHTS).items()}
    R, cost = f["A"] * K ** f["beta"], f["c_b"] + f["c_K"] * K**2
    return f | {
        "V": V,
        "K": K,
        "rent": R,
        "profitability": R / (V + cost * (1 + f["tau_K"] / (f["r"] + f["delta"]))),
        "psi": f["A"] / (f["r"] + f["tau"] - f["mu"]),
        "tau_minus_tau_c": f["tau"] - (f["kappa"] + f["delta"] / f["I_0"] - f["r"] + f["mu"]),
        "Y": R / V,
        "Y_adjusted": R / V * (1 - f["sigma"] / (1 + f["q"])),
        "taxes": f["tau"] * V + f["tau_K"] * K,
    }


def expected_indicators():
    at, widths = gauss(4.0, 300)
    area, (times, years) = 3.0 * widths, gauss(END, 20)
    f = fields_at(at, times)
    revenue = area @ (np.exp(-f["r"] * times) * f["w1"] * f["taxes"]) @ years
    npv = (np.exp(-(f["r"] + f["rho"]) * times) * (f["rent"] - f["tau"] * f["V"])) @ years
    f = {name: values[:, 0] for name, values in fields_at(at, np.array([END])).items()}
    V, K, built = f["V"], f["K"], area * f["I"] * f["w3"]
    return {
        "total_V": area @ V,
        "total_K": area @ K,
        "mean_V": area @ V / 12,
        "mean_K": area @ K / 12,
        "revenue": area @ f["taxes"],
        "weighted_mean_V": np.average(V, weights=area * f["p"] * f["w2"]),
        "capital_land_ratio": (area @ K) / (area @ V),
        "adjusted_capital_land_ratio": (built @ K) / (built @ V),
        "adjusted_yield": np.average(f["Y_adjusted"], weights=area * f["w"]),
        "discounted_revenue": revenue,
        "mean_npv": np.average(npv, weights=area * f["w4"]),
        **{f"gini_{name}": gini(f[name], area * f["p"]) for name in ("V", "K", "psi")},
        "psi_undefined_share": 0,
    }


class LastFrame(Observer):
    def frame(self, frame):
        self.fields = frame.fields


@pytest.mark.parametrize(("method", "tolerance"), [("fem", 1e-6), ("fd", 1e-3)])
def test_every_indicator_matches_its_definition(method, tolerance):
    settings = {"model": VARYING, "weights": WEIGHTS, "method": method, "mesh.order": 4}
    found = outcome(CITY, settings | {"fd": {"points": [81, 3], "step": 0.02}}, series=False)
    figures, expected = found.final | found.discounted, expected_indicators()
    assert figures.keys() == expected.keys()
    for name, value in expected.items():
        allowed = 1e-3 if name.startswith("gini") else tolerance  # taken at sample points
        assert figures[name] == pytest.approx(value, rel=allowed), name


def test_every_saved_field_matches_its_definition():
    setup, last = prepare(load_case(CITY, {"model": VARYING, "weights": WEIGHTS})), LastFrame()
    simulate(setup, last)
    expected = fields_at(setup.space.nodes[:, 0], np.array([END]))
    for name in ("V", "K", "rent", "profitability", "psi", "tau_minus_tau_c", "Y", "Y_adjusted"):
        assert last.fields[name] == pytest.approx(expected[name][:, 0], rel=1e-7), name
