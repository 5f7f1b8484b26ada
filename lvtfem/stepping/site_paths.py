"""Random paths of the paper's local system: one place, no diffusion."""

import hashlib
import inspect
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from numba.extending import register_jitable

from lvtfem.arrays import Array, Indices, Mask, Values
from lvtfem.compiled import kernel
from lvtfem.model import equations, shocks
from lvtfem.model.equations import Coefficients
from lvtfem.model.shocks import LARGEST_VALUE, Shocks
from lvtfem.stepping import normals, power
from lvtfem.stepping.clock import Clock
from lvtfem.stepping.power import Exponent

VARIABLES = ("A", "mu", "V", "K", "revenue")


@dataclass(frozen=True)
class Site:
    coefficients: Coefficients  # each a number, or an array over `Clock.times`; A and μ are means
    V: float
    K: float
    discounting: Values = 0.0  # the weight of each step's revenue in the discounted revenue


@dataclass(frozen=True)
class SitePaths:
    values: Array  # (VARIABLES, recorded times, paths); V, K and revenue are NaN after a runaway
    discounted_revenue: Array
    runaway_step: Indices  # 0 for a path that did not run away
    touched: Mask  # whether V or K was ever held at the barrier

    def __getitem__(self, name: str) -> Array:
        values: Array = self.values[VARIABLES.index(name)]
        return values


def site_paths(
    site: Site, s: Shocks, clock: Clock, count: int, seed: np.random.SeedSequence
) -> SitePaths:
    """Follow `count` paths. Calls with one seed and one count share their random numbers."""

    def by_step(value: Values) -> Values:
        return None if value is None else np.full(clock.steps + 1, value, dtype=float)

    c = Coefficients(*map(by_step, site.coefficients))
    paths = SitePaths(
        np.empty((len(VARIABLES), len(clock.recorded), count)),
        np.zeros(count),
        np.zeros(count, dtype=np.int64),
        np.zeros(count, dtype=bool),
    )
    _follow(
        c,
        Shocks._make((*map(float, s[:-1]), s.milstein)),
        (float(site.V), float(site.K), clock.dt),
        (clock.recorded, by_step(site.discounting), shocks.runaway_growth(c, clock.dt)),
        normals.stream(seed),
        (paths.values, paths.discounted_revenue, paths.runaway_step, paths.touched),
    )
    return paths


def _option(values: Array | None, n: int) -> Values:
    if values is None:
        return None
    return values[n]


def _at_step(c: Coefficients, n: int) -> Coefficients:
    return Coefficients(
        c.r[n], c.tau[n], c.mu[n], c.A[n], Exponent(c.beta[n]), c.c_b[n], c.I_0[n], c.kappa[n],
        c.delta[n], c.tau_K[n], _option(c.c_K, n), Exponent(c.nu[n]), _option(c.K_max, n),
        _option(c.g_max, n),
    )  # fmt: skip


def _record(c: Coefficients, state: Array, out: Array) -> None:
    for path in range(state.shape[1]):
        a, m, V, K = state[0, path], state[1, path], state[2, path], state[3, path]
        now = shocks.shocked(c, a, m)
        for row, value in enumerate((now.A, now.mu, V, K, equations.tax_revenue(c, V, K))):
            out[row, path] = value


def _step(c: Coefficients, s: Shocks, dt: float, xi: Array, state: Array, g: Array) -> None:
    a, m, V, K = state[0], state[1], state[2], state[3]
    for p in range(g.size):
        kick = shocks.kicks(s, dt, xi[0, p], xi[1, p], xi[2, p], xi[3, p])
        V[p], K[p], g[p] = shocks.step_values(shocks.shocked(c, a[p], m[p]), dt, V[p], K[p], kick)
        a[p], m[p] = shocks.step_drivers(s, dt, a[p], m[p], kick)


def _compile() -> Callable[..., None]:
    modules = (equations, shocks)
    for module in modules:
        for _, function in inspect.getmembers(module, inspect.isfunction):
            if function.__module__ == module.__name__:
                register_jitable(error_model="numpy", forceinline=True)(function)
    for function in (_option, _at_step, _record, _step):
        register_jitable(function)
    sources = b"".join(Path(inspect.getfile(m)).read_bytes() for m in (*modules, normals, power))
    digest = hashlib.sha256(sources).hexdigest()

    def follow(
        means: Coefficients, s: Shocks, start: Any, by_step: Any, stream: Any, out: Any
    ) -> None:
        # Numba's cache is keyed on this file and on the closure, not on the functions called.
        _ = digest
        V_0, K_0, dt = start
        recorded, discounting, runaway_growth = by_step
        values, discounted, runaway_step, touched = out
        V_min, K_min = shocks.barrier(V_0), shocks.barrier(K_0)
        state, xi = np.ones((4, discounted.size)), np.empty((4, discounted.size))
        g = np.empty(discounted.size)
        state[2], state[3] = V_0, K_0
        V, K = state[2], state[3]
        frame = 0
        for n in range(recorded[-1] + 1):
            c = _at_step(means, n)
            for p in range(discounted.size):
                discounted[p] += discounting[n] * equations.tax_revenue(c, V[p], K[p])
            if n == recorded[frame]:
                _record(c, state, values[:, frame])
                frame += 1
            if n == recorded[-1]:
                break
            normals.fill_normal(stream, xi.reshape(-1))
            _step(c, s, dt, xi, state, g)
            for p in range(discounted.size):
                if not (V[p] + K[p] < LARGEST_VALUE and g[p] <= runaway_growth[n]):
                    V[p] = K[p] = np.nan
                    runaway_step[p] = runaway_step[p] or n + 1
                elif V[p] < V_min or K[p] < K_min:
                    V[p], K[p] = max(V[p], V_min), max(K[p], K_min)
                    touched[p] = True

    return kernel(follow)


_follow = _compile()
