"""The closed forms against SymPy, and the roots against a search of the equations themselves."""

import numpy as np
import pytest
import sympy as sp
from scipy.integrate import solve_ivp

from lvtfem.model import equations as eq
from lvtfem.model.equations import Coefficients
from lvtfem.model.equilibria import equilibria, fold, large_tax_limit, origin_rates
from lvtfem.model.stability import Jacobian

PLAIN = Coefficients(
    r=0.05, tau=0.08, mu=0.015, A=0.3, beta=0.45, c_b=0.3, I_0=0.8, kappa=0.05, delta=0.02
)
CONVEX = PLAIN._replace(c_K=0.02, nu=1.5)
V, K = sp.symbols("V K", positive=True)


def symbolic_rates(c):
    """Written out afresh, so that nothing is shared with the product."""
    rent = c.A * K**c.beta
    cost = (c.c_b + (c.c_K or 0) * K**c.nu) * (1 + c.tau_K / (c.r + c.delta))
    return sp.Matrix(
        [rent - (c.r + c.tau - c.mu) * V, (c.I_0 * (rent / (V + cost) - c.kappa) - c.delta) * K]
    )


def rates(c, land, capital):
    rent = eq.rent(c, capital)
    return np.array([eq.land_gain(c, land, rent), eq.growth(c, land, capital, rent) * capital])


def test_closed_forms_follow_from_the_equations():
    A, beta, c_b, I_0, theta, excess, D, q, R = sp.symbols("A b c I t e D q R", positive=True)
    alpha = theta + excess
    (rest,) = sp.solve([R - alpha * V, R - theta * (V + c_b)], [V, R], dict=True)
    field = sp.Matrix([A * K**beta - alpha * V, I_0 * (A * K**beta / (V + c_b) - theta) * K])
    J = field.jacobian([V, K]).subs(A, rest[R] / K**beta).subs(V, rest[V])
    wave = J - sp.diag(D * q**2, 0)
    assert sp.simplify(rest[V] - c_b * theta / (alpha - theta)) == 0
    assert sp.simplify(J.trace() - (beta * I_0 * theta - alpha)) == 0
    assert sp.simplify(wave.det() + beta * I_0 * theta * (alpha - theta + D * q**2)) == 0

    at = {A: 0.3, beta: 0.45, c_b: 0.3, I_0: 0.8, theta: 0.075, excess: 0.04, D: 0.3, q: 1.7}
    capital = (rest[R] / A) ** (1 / beta)
    saddle = equilibria(PLAIN).saddle
    assert pytest.approx([float(e.subs(at)) for e in (rest[V], capital)]) == [saddle.V, saddle.K]
    expected = [float(entry) for entry in wave.subs(K, capital).subs(at)]
    assert list(saddle.jacobian.at_wavenumber(1.7, 0.3)) == pytest.approx(expected, rel=1e-12)
    limit = sp.limit(rest[R] / A, excess, sp.oo) ** (1 / beta)
    assert large_tax_limit(PLAIN)[0] == pytest.approx(float(limit.subs(at)), rel=1e-12)


@pytest.mark.parametrize("branch", ["saddle", "upper"])
def test_jacobian_with_convex_cost_and_building_tax_matches_sympy(branch):
    c = CONVEX._replace(tau_K=0.013)
    point = getattr(equilibria(c), branch)
    field, at = symbolic_rates(c), {V: float(point.V), K: float(point.K)}
    assert [float(rate) for rate in field.subs(at)] == pytest.approx([0, 0], abs=1e-13)
    expected = [float(entry) for entry in field.jacobian([V, K]).subs(at)]
    assert list(point.jacobian) == pytest.approx(expected, rel=1e-10)


def test_convex_cost_keeps_the_saddle_and_adds_a_stable_node():
    saddle, upper, ceiling = equilibria(CONVEX)
    assert pytest.approx([0.0330917, 54.91456], rel=2e-6) == [saddle.K, upper.K]
    assert list(saddle.jacobian.eigenvalues) == pytest.approx([-0.09892, 0.01090], abs=5e-6)
    assert list(upper.jacobian.eigenvalues) == pytest.approx([-0.09227, -0.02593], abs=5e-6)
    assert [point.jacobian.kind for point in (saddle, upper, ceiling)] == [
        "saddle", "stable node", "none",
    ]  # fmt: skip


def test_fold_is_where_sympy_finds_a_singular_equilibrium():
    tau = sp.Symbol("tau")
    c = CONVEX._replace(tau_K=0.013)
    field = symbolic_rates(c._replace(tau=tau))
    system = [*field, field.jacobian([V, K]).det()]
    _, capital, rate = sp.nsolve(system, [V, K, tau], [6, 3.4, 0.05])
    assert list(fold(c)) == pytest.approx([float(rate), float(capital)], rel=1e-10)
    beside = equilibria(c._replace(tau=float(rate) + np.array([-1e-12, 1e-12])))
    assert beside.saddle.exists.tolist() == beside.upper.exists.tolist() == [False, True]
    assert beside.saddle.K[1] < float(capital) < beside.upper.K[1] < 1.001 * beside.saddle.K[1]


@pytest.mark.parametrize(
    "change", [{"c_K": None}, {"c_K": 0.0}, {"nu": 0.3}, {"A": 0.01}, {"kappa": -0.1}]
)
def test_no_fold(change):
    assert np.isnan(fold(CONVEX._replace(**change))).all()


def test_every_root_of_random_places_is_found_and_no_other():
    rng, n = np.random.default_rng(4), 600

    def uniform(low, high, zeros=0.0):
        return rng.uniform(low, high, n) * (rng.random(n) >= zeros)

    beta = uniform(0.3, 0.8)
    c = Coefficients(
        r=0.04, tau=uniform(0, 0.3), mu=uniform(0, 0.1), A=uniform(0.02, 1, 0.05), beta=beta,
        c_b=uniform(0.1, 2, 0.1), I_0=uniform(0.5, 3), kappa=uniform(-0.06, 0.1), delta=0.025,
        tau_K=uniform(0, 0.02), c_K=uniform(0.01, 0.5, 0.1),
        nu=beta + rng.choice([-0.2, 0.0, 0.4, 1.3], n), g_max=uniform(0.01, 0.3),
    )  # fmt: skip
    capital = np.geomspace(1e-40, 1e40, 4001)[:, None]
    with np.errstate(invalid="ignore"):
        rent = eq.rent(c, capital)
        land = rent / np.where(eq.erosion(c) > 0, eq.erosion(c), np.nan)
        change = np.diff(np.sign(eq.growth(c, land, capital, rent)), axis=0)
    found = equilibria(c)
    for point, sign in ((found.saddle, 2), (found.upper, -2)):
        assert point.exists.sum() > 50
        assert np.array_equal(point.exists, (change == sign).any(axis=0))
        residual = rates(c, point.V, point.K) / [point.V, point.K]
        assert np.nanmax(np.abs(residual)) < 1e-12
    assert set(found.saddle.jacobian.kind) == {"saddle", "none"}
    assert "saddle" not in set(found.upper.jacobian.kind)


@pytest.mark.parametrize("change", [{"tau": 0.0}, {"mu": 0.13}, {"mu": 0.2}, {"kappa": -0.025}])
def test_plain_numbers_with_no_equilibrium_give_nan(change):
    assert not any(point.exists for point in equilibria(PLAIN._replace(**change)))


def test_zoning_replaces_the_upper_equilibrium_by_the_ceiling():
    c = CONVEX._replace(K_max=20.0)
    saddle, upper, ceiling = equilibria(c)
    assert saddle.K == equilibria(CONVEX).saddle.K and not upper.exists
    path = solve_ivp(lambda t, y: rates(c, *y), (0, 1500), [1, 1], rtol=1e-11, atol=1e-12)
    assert path.y[:, -1] == pytest.approx([ceiling.V, ceiling.K], rel=1e-7)
    from_below = -rates(c, ceiling.V, ceiling.K - 1e-6) / 1e-6
    assert pytest.approx(from_below, rel=1e-5) == [ceiling.jacobian.VK, ceiling.jacobian.KK]
    assert not equilibria(CONVEX._replace(K_max=60.0)).ceiling.exists


def test_capital_decays_beside_the_origin_at_I_0_theta():
    assert origin_rates(PLAIN) == pytest.approx((-0.115, -0.8 * 0.075))


def test_eigenvalues_kinds_and_waves_match_lapack():
    rng = np.random.default_rng(1)
    matrices = rng.normal(size=(400, 2, 2))
    J = Jacobian(*matrices.reshape(-1, 4).T)
    expected = np.sort(np.linalg.eigvals(matrices), axis=1)
    assert np.allclose(np.real(J.eigenvalues).T, expected.real)
    assert np.allclose(np.abs(np.imag(J.eigenvalues)).T, np.abs(expected.imag))
    for kind, (low, high) in zip(J.kind, expected, strict=True):
        side, shape = "stable" if high.real < 0 else "unstable", "focus" if low.imag else "node"
        assert kind == ("saddle" if low.real < 0 < high.real else f"{side} {shape}")
    q = np.concatenate([[0], np.geomspace(1e-2, 1e3, 300)])[:, None, None, None]
    for D_K in (0.0, 0.02):
        worst = np.linalg.eigvals(matrices - q**2 * np.diag([0.7, D_K])).real.max(axis=(0, 2))
        assert np.array_equal(J.damps_every_wave(0.7, D_K), worst < 0)
        assert ((J.growth_rate < 0) & (worst > 0)).any()


def test_short_waves_grow_at_beta_I_0_theta():
    wave = equilibria(PLAIN).saddle.jacobian.at_wavenumber(1e8, 0.3)
    assert wave.growth_rate == pytest.approx(0.45 * 0.8 * 0.075, rel=1e-12)
