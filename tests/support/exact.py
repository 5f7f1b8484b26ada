"""The model written a second time, from its statement. Nothing here imports lvtfem."""

import numpy as np
import sympy
from scipy.integrate import solve_ivp
from sympy import cos, exp, pi, sin

x, y, t = sympy.symbols("x y t")

# No coefficient is 1, and no two are equal, so that a dropped or swapped factor shows.
PLAIN = {
    "r": 0.05,
    "tau": 0.021,
    "mu": 0.013,
    "D_V": 0.3,
    "A": 0.27,
    "beta": 0.45,
    "c_b": 1.3,
    "I_0": 0.8,
    "kappa": 0.04,
    "delta": 0.025,
}


def function(field):
    """A number or a case's formula as a function of x and t."""
    return sympy.lambdify((x, t), sympy.sympify(field, locals={"where": _where}), "numpy")


def _where(condition, yes, no):
    return sympy.Piecewise((yes, condition), (no, True))


def local_rates(c, V, K):
    """dV/dt and dK/dt without diffusion, for a dictionary of coefficients."""
    R = c["A"] * K ** c["beta"]
    cost = c["c_b"] + c.get("c_K", 0) * K ** c.get("nu", 2)
    cost = cost * (1 + c.get("tau_K", 0) / (c["r"] + c["delta"]))
    invested = np.minimum(c["I_0"] * (R / (V + cost) - c["kappa"]), c.get("g_max", np.inf))
    g = invested - c["delta"]
    room = np.maximum(0, 1 - K / c.get("K_max", np.inf))
    return R - (c["r"] + c["tau"] - c["mu"]) * V, np.where(g > 0, g * room, g) * K


def isolated_places(model, V, K, end, at=0.0):
    """The function from t to (V, K) at places `at` between which nothing diffuses."""
    fields = {name: function(field) for name, field in model.items()}

    def rates(time, u):
        c = {name: field(at, time) for name, field in fields.items()}
        return np.ravel(local_rates(c, *u.reshape(2, -1)))

    found = solve_ivp(
        rates, (0, end), np.ravel([V, K]), "DOP853", dense_output=True, rtol=1e-11, atol=1e-14
    )
    assert found.success
    return lambda time: found.sol(time).reshape(2, -1, *np.shape(time))


class Manufactured:
    """The mu and kappa under which the given V and K solve the equations exactly.

    With K_max, K must grow faster than diffusion alone would make it, so that the ceiling acts.
    """

    def __init__(self, V, K, **options):
        c = PLAIN | options
        R = c["A"] * K ** c["beta"]
        mu = c["r"] + c["tau"] + (V.diff(t) - _diffusion(c["D_V"], V) - R) / V
        g = (K.diff(t) - _diffusion(c.get("D_K", 0), K)) / K
        if "K_max" in c:
            g /= 1 - K / c["K_max"]
        cost = c["c_b"] + c.get("c_K", 0) * K ** c.get("nu", 2)
        cost *= 1 + c.get("tau_K", 0) / (c["r"] + c["delta"])
        kappa = R / (V + cost) - (g + c["delta"]) / c["I_0"]
        self.tables = {
            "model": {name: str(value) for name, value in (c | {"mu": mu, "kappa": kappa}).items()},
            "initial": {"V": str(V.subs(t, 0)), "K": str(K.subs(t, 0))},
        }
        self.at = sympy.lambdify((x, y, t), [V, K], "numpy")


def _diffusion(D, u):
    return (D * u.diff(x)).diff(x) + (D * u.diff(y)).diff(y)


# No flux crosses a line x = 0, 2, 4, … or y = 0, 1.5, 3, …
WAVE_V = (1.7 + 0.4 * cos(pi * x / 2) * cos(2 * pi * y / 3) * cos(0.7 * t)) * exp(0.05 * t)
WAVE_K = (0.9 + 0.2 * cos(pi * x / 2) - 0.15 * cos(2 * pi * y / 3)) * exp(0.12 * t)
EVERY_OPTION = {
    "D_V": 0.3 + 0.1 * sin(x + 0.5 * y),
    "D_K": 0.02 + 0.01 * cos(x - y),
    "A": 0.27 * exp(0.1 * x + 0.03 * t),
    "tau": 0.021 + 0.01 * sin(t + y),
    "c_K": 0.35,
    "nu": 1.6,
    "tau_K": 0.012,
    "K_max": 4.5,
}
