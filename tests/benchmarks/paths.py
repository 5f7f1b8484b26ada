"""100,000 local paths of 360 Euler–Maruyama steps: lvtfem against vectorised NumPy.

Every contender gives A, μ, V and K at the end of each of 30 years. NumPy has its fastest generator
and blocks that stay in cache, and is timed on one core and, as lvtfem is, on all of them.
"""

import statistics
import time
from concurrent.futures import ThreadPoolExecutor

import numpy as np

from lvtfem.model.equations import Coefficients
from lvtfem.model.shocks import Shocks
from lvtfem.parallel.workers import Workers
from lvtfem.stepping.clock import Clock
from lvtfem.stepping.site_paths import Site, site_paths
from lvtfem.studies.ensemble.sites import BATCH
from lvtfem.threads import cores

PATHS, YEARS, STEPS_A_YEAR = 100_000, 30, 12
NUMPY_BLOCK = 12_500
C = Coefficients(
    r=0.05, tau=0.02, mu=0.01, A=0.2, beta=0.45, c_b=1.3, I_0=0.8, kappa=0.05, delta=0.02
)
S = Shocks(0.5, 0.4, 0.15, 0.2, 0.05, 0.03, correlation=0.3)


def numpy_block(index):
    rng = np.random.Generator(np.random.SFC64([1, index]))
    dt = 1 / STEPS_A_YEAR
    A, mu, V, K = state = np.tile([[C.A], [C.mu], [1.0], [1.0]], NUMPY_BLOCK)
    scale = np.sqrt(dt) * np.array([[S.sigma_A], [S.sigma_mu], [S.sigma_V], [S.sigma_K]])
    keep = 1 - dt * np.array(
        [[S.kappa_A], [S.kappa_mu], [C.r + C.tau], [C.I_0 * C.kappa + C.delta]]
    )
    factor = np.empty_like(state)
    yearly = np.empty((4, YEARS, NUMPY_BLOCK))
    for year in range(YEARS):
        for _ in range(STEPS_A_YEAR):
            rng.standard_normal(out=factor)
            factor[1] = S.correlation * factor[0] + np.sqrt(1 - S.correlation**2) * factor[1]
            factor *= scale
            factor += keep
            rent = dt * A * K**C.beta
            factor[2] += dt * mu
            factor[3] += C.I_0 * rent / (V + C.c_b)
            state *= factor
            A += dt * S.kappa_A * C.A
            mu += dt * S.kappa_mu * C.mu
            V += rent
            np.maximum(state[2:], 1e-6, out=state[2:])
        yearly[:, year] = state
    return yearly


def with_numpy(threads):
    with ThreadPoolExecutor(threads) as pool:
        return list(pool.map(numpy_block, range(PATHS // NUMPY_BLOCK)))


def lvtfem_batch(clock, first):
    seed = np.random.SeedSequence([2, first])
    return site_paths(Site(C, 1.0, 1.0), S, clock, min(BATCH, PATHS - first), seed).values[:4, 1:]


def with_lvtfem(threads):
    clock = Clock.spanning(YEARS, 1 / STEPS_A_YEAR, 1.0)
    batches = Workers(threads).map(lvtfem_batch, clock, range(0, PATHS, BATCH), threads=True)
    return [values for _, values in batches]


CONTENDERS = {
    "lvtfem": lambda: with_lvtfem(cores()),
    "lvtfem, one core": lambda: with_lvtfem(1),
    "NumPy": lambda: with_numpy(1),
    "NumPy, in threads": lambda: with_numpy(cores()),
}


def check(ours, theirs):
    """The first two moments of each variable agree within five standard errors."""
    ends = [np.concatenate([block[:, -1] for block in run], axis=1) for run in (ours, theirs)]
    assert ends[0].shape == ends[1].shape == (4, PATHS)
    for x, y in (ends, [(end - end.mean(1, keepdims=True)) ** 2 for end in ends]):
        error = np.sqrt((x.var(1) + y.var(1)) / PATHS)
        assert np.all(abs(x.mean(1) - y.mean(1)) < 5 * error)


def measure(repeats=5) -> dict[str, float]:
    """Median seconds by contender, after a first run that compiles and is checked."""
    check(CONTENDERS["lvtfem"](), CONTENDERS["NumPy, in threads"]())
    seconds = {name: [] for name in CONTENDERS}
    for _ in range(repeats):
        for name, run in CONTENDERS.items():
            start = time.perf_counter()
            run()
            seconds[name].append(time.perf_counter() - start)
    return {name: statistics.median(times) for name, times in seconds.items()}


if __name__ == "__main__":
    for name, median in measure().items():
        print(f"{name:20}{median:7.3f} s")
