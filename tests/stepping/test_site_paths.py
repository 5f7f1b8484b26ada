import numba
import numpy as np
import pytest
from scipy import stats
from scipy.integrate import solve_ivp

from lvtfem import compiled
from lvtfem.model import shocks
from lvtfem.model.equations import Coefficients
from lvtfem.model.power import Exponent, exponential
from lvtfem.model.shocks import Shocks
from lvtfem.stepping import normals
from lvtfem.stepping.clock import Clock
from lvtfem.stepping.site_paths import Site, site_paths

C = Coefficients(0.05, 0.02, 0.012, 0.2, 0.45, 1.3, 0.8, 0.06, 0.025)
ALL_OPTIONS = C._replace(tau_K=0.004, c_K=0.15, nu=1.5, K_max=1.4, g_max=0.028)
S = Shocks(0.6, 0.4, 0.3, 0.25, 0.2, 0.15, correlation=-0.6)
SEED = np.random.SeedSequence(7)
V_0, K_0 = 1.2, 0.9


def follow(s, end, steps, count, c=C, V=V_0, K=K_0):
    return site_paths(Site(c, V, K), s, Clock.spanning(end, end / steps, 1.0), count, SEED)


def drawn(steps, shocks, paths):
    """The numbers that `follow` should draw, by NumPy's own generator and functions."""
    generator, bits = np.random.SFC64(), []
    for words in normals.streams(SEED, paths).T:
        generator.state = generator.state | {"state": {"state": words}}
        bits.append(generator.random_raw((steps, shocks // 2, 2)))
    u, v = np.transpose(np.array(bits) >> 12, (3, 1, 2, 0)) * 2.0**-52
    z = np.sqrt(-2 * np.log(1 - u)) * np.exp(2j * np.pi * (v - 0.5))
    return np.stack([z.real, z.imag], axis=2).reshape(steps, shocks, paths)


def papers_scheme(s, dt, xi, c=C):
    """The scheme as the paper prints it, with the options and Milstein's term written out."""
    x = np.tile([[c.A], [c.mu], [V_0], [K_0]], xi.shape[2])
    sigma = np.array([[s.sigma_A], [s.sigma_mu], [s.sigma_V], [s.sigma_K]])
    for dW in np.sqrt(dt) * xi:
        dW[1] = s.correlation * dW[0] + np.sqrt(1 - s.correlation**2) * dW[1]
        A, mu, V, K = x
        cost = (c.c_b + (c.c_K or 0) * K**c.nu) * (1 + c.tau_K / (c.r + c.delta))
        investment = c.I_0 * (A * K**c.beta / (V + cost) - c.kappa)
        g = np.minimum(investment, c.g_max or np.inf) - c.delta
        g = np.where(g > 0, g * np.maximum(0, 1 - K / (c.K_max or np.inf)), g)
        land = A * K**c.beta - (c.r + c.tau - mu) * V
        drift = np.array([s.kappa_A * (c.A - A), s.kappa_mu * (c.mu - mu), land, g * K])
        x = x + drift * dt + sigma * x * dW + s.milstein * 0.5 * sigma**2 * x * (dW**2 - dt)
    return x


@pytest.mark.parametrize("c", [C, ALL_OPTIONS])
@pytest.mark.parametrize("s", [Shocks(0.6, 0.4), S, S._replace(milstein=True)])
@pytest.mark.long
def test_paths_equal_the_papers_scheme_to_round_off(c, s):
    """With every σ = 0, that is explicit Euler."""
    expected = papers_scheme(s, 1 / 12, drawn(360, 4, 37), c)
    np.testing.assert_allclose(follow(s, 30, 360, 37, c).values[:4, -1], expected, rtol=1e-12)


def slope(steps, errors):
    return -np.polyfit(np.log(steps), np.log(errors), 1)[0]


@pytest.mark.parametrize(("milstein", "order"), [(False, 0.5), (True, 1.0)])
def test_strong_order_against_geometric_brownian_motion(milstein, order):
    steps, errors = [16, 32, 64, 128, 256], []
    for count in steps:
        W = drawn(count, 4, 2000)[:, 0].sum(axis=0) / np.sqrt(count)
        A = follow(Shocks(sigma_A=0.5, milstein=milstein), 1, count, 2000)["A"][-1]
        errors.append(np.mean(abs(A - C.A * np.exp(0.5 * W - 0.125))))
    assert slope(steps, errors) == pytest.approx(order, abs=0.05)


@pytest.mark.parametrize(("milstein", "order"), [(False, 0.5), (True, 1.0)])
def test_strong_order_of_all_four_variables(milstein, order):
    """Against far shorter steps along the same Brownian paths, made by adding up increments."""
    steps, errors = [16, 32, 64, 128], []
    s = Shocks(0.1, 0.1, 0.5, 0.5, 0.5, 0.5, -0.6, milstein)
    for count in steps:
        coarse = drawn(count, 4, 500)
        fine = np.random.default_rng(1).standard_normal((count, 16, 4, 500))
        fine += coarse[:, None] / 4 - fine.mean(axis=1, keepdims=True)
        exact = papers_scheme(s._replace(milstein=True), 1 / 16 / count, fine.reshape(-1, 4, 500))
        errors.append(np.mean(abs(follow(s, 1, count, 500).values[:4, -1] - exact), axis=1))
    np.testing.assert_allclose(slope(steps, errors), order, atol=0.08)


def exact_variance_of_A(s, t):
    rate = 2 * s.kappa_A - s.sigma_A**2
    return s.sigma_A**2 * C.A**2 / rate * -np.expm1(-rate * t)


@pytest.mark.parametrize("milstein", [False, True])
def test_weak_order_is_one(milstein):
    """In the variance of A. Few steps keep the error well above that of sampling."""
    s, steps = Shocks(kappa_A=1.0, sigma_A=0.3, milstein=milstein), [4, 8, 16]
    errors = []
    for count in steps:
        clock = Clock.spanning(1.0, 1 / count, 1.0)
        batches = (site_paths(Site(C, V_0, K_0), s, clock, 50_000, b) for b in seeds(30))
        variance = np.mean([np.mean((batch["A"][-1] - C.A) ** 2) for batch in batches])
        errors.append(variance - exact_variance_of_A(s, 1.0))
    assert slope(steps, errors) == pytest.approx(1.0, abs=0.1)


def seeds(count):
    return np.random.SeedSequence(11).spawn(count)


def test_mean_variance_and_covariance_of_the_drivers():
    paths = follow(S, 8, 8 * 120, 20_000)
    A, mu, t = paths["A"][1:] - C.A, paths["mu"][1:] - C.mu, np.arange(1, 9)
    cross = S.correlation * S.sigma_A * S.sigma_mu
    rate = S.kappa_A + S.kappa_mu - cross
    covariance = cross * C.A * C.mu / rate * -np.expm1(-rate * t)
    for sample, exact in [
        (A, 0),
        (mu, 0),
        (A * A, exact_variance_of_A(S, t)),
        (A * mu, covariance),
    ]:
        assert np.all(abs(sample.mean(axis=1) - exact) < 4 * stats.sem(sample, axis=1))


def test_a_moving_mean_is_followed_exactly_without_shocks():
    clock = Clock.spanning(5, 0.25, 1.0)
    paths = site_paths(Site(C._replace(A=0.2 + clock.times), 1, 1), Shocks(0.3), clock, 1, SEED)
    np.testing.assert_allclose(paths["A"][:, 0], 0.2 + np.arange(6))


def test_the_barrier_holds_and_is_counted():
    paths = follow(Shocks(sigma_K=1.0), 10, 10, 4000)
    assert paths["K"].min() == shocks.BARRIER
    np.testing.assert_array_equal(paths.touched, (paths["K"] == shocks.BARRIER).any(axis=0))
    assert 0 < paths.touched.sum() < 4000


def test_no_capital_stays_none():
    paths = follow(S, 10, 120, 100, K=0.0)
    assert not paths["K"].any()
    assert not paths.touched.any()


def test_a_divergence_is_a_runaway_shortly_before_it_happens():
    c = C._replace(A=0.4, beta=0.65, I_0=2.5)

    def rates(t, logs):
        V, K = np.exp(logs)
        R = c.A * K**c.beta
        return R / V - (c.r + c.tau - c.mu), c.I_0 * (R / (V + c.c_b) - c.kappa) - c.delta

    divergence = solve_ivp(rates, (0, 50), np.log([V_0, K_0]), rtol=1e-8).t[-1]
    paths = follow(Shocks(), 50, 50 * 365, 1, c)
    assert divergence - 0.2 < paths.runaway_step[0] / 365 < divergence + 0.05 < 50
    assert np.isnan(paths["V"][-1, 0])


def test_fast_exponential_growth_is_no_runaway():
    paths = follow(S, 100, 1200, 200, C._replace(tau=0.4, A=2.0, beta=0.7))
    assert np.median(paths["K"][-1]) > 1e6
    assert not paths.runaway_step.any()


@pytest.mark.parametrize(
    ("end", "step", "every", "steps", "frames"),
    [(30, 0.0833, 1, 360, 31), (1, 0.3, 1, 4, 2), (2.5, 0.25, 1, 10, 4), (1, 5, 0.01, 1, 2)],
)
def test_the_clock_ends_at_the_end(end, step, every, steps, frames):
    clock = Clock.spanning(end, step, every)
    assert (clock.steps, len(clock.recorded), clock.recorded_times[-1]) == (steps, frames, end)


def test_the_shocks_are_normal_and_independent():
    """Read back from steps that do nothing else."""
    still = C._replace(r=0.0, tau=0.0, mu=1e-30, A=1e-30, kappa=0.0, delta=1e-30)
    x = follow(Shocks(0, 0, 0.01, 0.01, 0.01, 0.01), 3, 3, 100_000, still).values[:4]
    xi = (100 * (x[:, 1:] / x[:, :-1] - 1)).reshape(12, -1)
    assert stats.kstest(xi.ravel(), "norm").pvalue > 1e-3
    assert stats.binomtest(int(np.sum(abs(xi) > 4)), xi.size, 2 * stats.norm.sf(4)).pvalue > 1e-3
    with_neighbours = np.vstack([xi, np.roll(xi, 1, axis=1)])
    for y in (with_neighbours, with_neighbours**2):
        assert abs(np.corrcoef(y) - np.eye(24)).max() < 4.5 / np.sqrt(100_000)


def test_the_compiled_power_is_the_power():
    raised = numba.njit(lambda x, y: x ** Exponent(y))
    rng = np.random.default_rng(0)
    logs = np.concatenate([rng.uniform(-1, 1, 5000), rng.uniform(-100, 100, 5000)])
    for x, y in zip(np.exp(logs), rng.uniform(0, 4, len(logs)), strict=True):
        assert abs(raised(x, y) / x**y - 1) < (4 + 2 * abs(y * np.log(x))) * 2.2e-16
    assert (raised(0.0, 0.5), raised(1.0, 0.3), raised(0.0, 0.0)) == (0, 1, 1)
    assert np.isnan(raised(np.nan, 0.5))


def test_numpy_stands_in_for_kernels_that_do_not_compile(monkeypatch, caplog):
    broken = numba.njit(lambda *_: object())
    monkeypatch.setattr(compiled, "_broken", set())
    for name in ("stepping.site_paths._follow_paper", "stepping.site_paths._four_normals"):
        monkeypatch.setattr(f"lvtfem.{name}", broken)
    monkeypatch.setattr("lvtfem.model.power._powers", broken)
    assert (np.array([4.0]) ** Exponent(0.5)).tolist() == [2]
    clock = Clock.spanning(1.0, 0.05, 1.0)
    A = site_paths(Site(C, 1, 1), Shocks(sigma_A=0.2), clock, 20_000, SEED)["A"][-1] / C.A
    assert (A.mean(), A.var()) == pytest.approx((1, 1.002**20 - 1), abs=0.004)
    assert caplog.text.count("cannot compile") == 3


@pytest.mark.parametrize("odd", [0.0, 0.346, -0.346, 5.0, 800.0, -np.inf, np.nan])
def test_the_quick_exponential_is_numpys(odd):
    x = np.append(np.linspace(-0.3, 0.3, 1001), odd)
    with np.errstate(over="ignore"):
        assert exponential(x) == pytest.approx(np.exp(x), rel=1e-15, abs=0, nan_ok=True)
