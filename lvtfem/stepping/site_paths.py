"""Random paths of the local system: one place, no diffusion.

The paper's own equations are compiled. Any other closure is evaluated by NumPy, on all the paths
at once and with the same random numbers.
"""

import hashlib
import inspect
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from numba.extending import register_jitable

from lvtfem.arrays import Array, Indices, Mask, Values
from lvtfem.compiled import kernel, unless_broken
from lvtfem.model import equations, power, shocks
from lvtfem.model.closure import Closure
from lvtfem.model.equations import Coefficients
from lvtfem.model.paper import PAPER, PaperClosure
from lvtfem.model.power import Exponent
from lvtfem.model.shocks import LARGEST_VALUE, Shocks
from lvtfem.stepping import normals
from lvtfem.stepping.clock import Clock

VARIABLES = ("A", "mu", "V", "K", "revenue", "discounted_revenue_to_date")


@dataclass(frozen=True)
class Site:
    coefficients: Coefficients  # each a number, or an array over `Clock.ticks`; A and μ are means
    V: float
    K: float
    w1: Values = 1.0
    horizon: float = np.inf  # of the discounted revenue
    closure: Closure = PAPER


@dataclass(frozen=True)
class SitePaths:
    values: Array  # (VARIABLES, recorded times, paths); all but A and μ are NaN after a runaway
    runaway_step: Indices  # the number of its tick; 0 for a path that did not run away
    touched: Mask  # whether V or K was ever held at the barrier

    def __getitem__(self, name: str) -> Array:
        values: Array = self.values[VARIABLES.index(name)]
        return values


def site_paths(
    site: Site, s: Shocks, clock: Clock, count: int, seed: np.random.SeedSequence
) -> SitePaths:
    """Follow `count` paths. Calls with one seed share their random numbers."""
    ticks = clock.ticks

    def by_step(value: Values) -> Values:
        return None if value is None else np.full(len(ticks.times), value, dtype=float)

    c, closure = type(site.coefficients)._make(map(by_step, site.coefficients)), site.closure
    discounting = clock.trapezoid(site.horizon) * site.w1 * np.exp(-c.r * ticks.times)
    spans = np.array([ticks.lengths, clock.dt * ticks.shaken])
    paths = SitePaths(
        np.empty((len(VARIABLES), len(clock.recorded), count)),
        np.zeros(count, dtype=np.int64),
        np.zeros(count, dtype=bool),
    )
    arguments = (
        Shocks._make((*map(float, s[:-1]), s.milstein)),
        (float(site.V), float(site.K)),
        (ticks.of_steps[clock.recorded], spans, discounting, closure.runaway_growth(c, clock.dt)),
        normals.streams(seed, count),
        (paths.values, paths.runaway_step, paths.touched),
    )
    by_numpy = partial(_follow_any, closure, c, *arguments)
    if isinstance(closure, PaperClosure) and closure.is_built_in:
        plain = Coefficients._make(c[: len(Coefficients._fields)])
        unless_broken("random paths", partial(_follow_paper, plain, *arguments), by_numpy)
    else:
        by_numpy()
    return paths


def _option(values: Array | None, n: int) -> Values:
    if values is None:
        return None
    return values[n]


def _at_step(c: Coefficients, n: int) -> Coefficients:
    return Coefficients(
        c.r[n], c.tau[n], c.mu[n], c.A[n], Exponent(c.beta[n]), c.c_b[n], c.I_0[n], c.kappa[n],
        c.delta[n], c.tau_K[n], _option(c.c_K, n), Exponent(c.nu[n]), _option(c.K_max, n),
        _option(c.g_max, n), None,
    )  # fmt: skip


# The rows of `state` are A/Ā, μ/μ̄, V, K and the discounted revenue; its columns are paths.


def _collect(c: Coefficients, weight: float, state: Array) -> None:
    for p in range(state.shape[1]):
        state[4, p] += weight * equations.tax_revenue(c, state[2, p], state[3, p])


def _record(c: Coefficients, state: Array, out: Array) -> None:
    for p in range(state.shape[1]):
        now, V, K = shocks.shocked(c, state[0, p], state[1, p]), state[2, p], state[3, p]
        out[0, p], out[1, p], out[2, p], out[3, p] = now.A, now.mu, V, K
        out[4, p], out[5, p] = equations.tax_revenue(c, V, K), state[4, p]


def _step(
    c: Coefficients, s: Shocks, dt: float, shaken: float, xi: Array, state: Array, g: Array
) -> None:
    """Drift for `dt` years, with the shocks of `shaken` years. No loop has a branch, so that each
    is vectorised."""
    a, m, V, K, R = state[0], state[1], state[2], state[3], np.empty_like(g)
    for p in range(g.size):
        R[p] = equations.rent(shocks.shocked(c, a[p], m[p]), K[p])
    for p in range(g.size):
        kick = shocks.kicks(s, shaken, xi[0, p], xi[1, p], xi[2, p], xi[3, p])
        now = shocks.shocked(c, a[p], m[p])
        V[p], K[p], g[p] = shocks.step_values(now, dt, V[p], K[p], R[p], kick)
        a[p], m[p] = shocks.step_drivers(s, shaken, a[p], m[p], kick)


def _all_within(V: Array, K: Array, g: Array, bounds: tuple[float, float, float]) -> bool:
    """Whether every path is within its bounds. This loop has no branch, and so is quick."""
    V_min, K_min, g_max = bounds
    within = 0
    for p in range(g.size):
        within += (
            (V[p] >= V_min) & (K[p] >= K_min) & (V[p] + K[p] < LARGEST_VALUE) & (g[p] <= g_max)
        )
    return within == g.size


def _compile() -> Callable[..., None]:
    for module in (equations, shocks):
        for _, function in inspect.getmembers(module, inspect.isfunction):
            if function.__module__ == module.__name__:
                register_jitable(error_model="numpy", forceinline=True)(function)
    for helper in (_option, _at_step, _collect, _record, _step, _all_within):
        register_jitable(helper)
    modules = equations, shocks, normals, power
    files = (Path(inspect.getfile(module)) for module in modules)
    digest = hashlib.sha256(b"".join(file.read_bytes() for file in files)).hexdigest()

    def follow(
        means: Coefficients, s: Shocks, start: Any, by_step: Any, streams: Any, out: Any
    ) -> None:
        # Numba's cache is keyed on this file and on the closure, not on the functions called.
        _ = digest
        V_0, K_0 = start
        recorded, spans, discounting, runaway_growth = by_step
        values, runaway_step, touched = out
        V_min, K_min, count = shocks.barrier(V_0), shocks.barrier(K_0), touched.size
        state, xi, g = np.empty((5, count)), np.zeros((4, count)), np.empty(count)
        for row, value in enumerate((1.0, 1.0, V_0, K_0, 0.0)):
            state[row].fill(value)
        V, K, frame = state[2], state[3], 0
        for n in range(recorded[-1] + 1):
            c = _at_step(means, n)
            _collect(c, discounting[0, n], state)
            if n == recorded[frame]:
                _record(c, state, values[:, frame])
                frame += 1
            if frame == len(recorded):
                break
            _collect(c, discounting[1, n], state)
            for row in range(0, 4 if spans[1, n] else 0, 2):
                normals.draw_pairs(streams, xi[row], xi[row + 1])
            _step(c, s, spans[0, n], spans[1, n], xi, state, g)
            if _all_within(V, K, g, (V_min, K_min, runaway_growth[n])):
                continue
            for p in range(count):
                if not (V[p] + K[p] < LARGEST_VALUE and g[p] <= runaway_growth[n]):
                    V[p] = K[p] = np.nan
                    runaway_step[p] = runaway_step[p] or n + 1
                elif V[p] < V_min or K[p] < K_min:
                    V[p], K[p], touched[p] = max(V[p], V_min), max(K[p], K_min), True

    return kernel(follow)


_follow_paper = _compile()


def _follow_any(
    closure: Closure,
    means: Coefficients,
    s: Shocks,
    start: Any,
    by_step: Any,
    streams: Any,
    out: Any,
) -> None:
    V_0, K_0 = start
    recorded, spans, discounting, runaway_growth = by_step
    values, runaway_step, touched = out
    spare = partial(np.random.default_rng(streams[:, 0]).standard_normal, streams.shape)
    draw = partial(unless_broken, "random numbers", partial(_four_normals, streams), spare)
    least = shocks.barrier(np.array([[V_0], [K_0]]))
    a, m, V, K, collected = (np.full(touched.size, x) for x in (1.0, 1.0, V_0, K_0, 0.0))
    frames = {step: frame for frame, step in enumerate(recorded.tolist())}
    with np.errstate(all="ignore"):
        for n in range(recorded[-1] + 1):
            c = shocks.shocked(means.select(n), a, m)
            revenue = equations.tax_revenue(c, V, K)
            collected += discounting[0, n] * revenue
            if n in frames:
                values[:, frames[n]] = c.A, c.mu, V, K, revenue, collected
            if n == recorded[-1]:
                break
            collected += discounting[1, n] * revenue
            dt, shaken = spans[:, n]
            xi: Any = draw() if shaken else np.zeros(4)
            kick, R = shocks.kicks(s, shaken, *xi), closure.rent(c, K)
            gain, g = closure.land_gain(c, V, K, R), closure.growth(c, V, K, R)
            moved = np.array(shocks.moved(dt, V, K, gain, g, kick))
            a, m = shocks.step_drivers(s, shaken, a, m, kick)
            lost = ~((moved.sum(axis=0) < LARGEST_VALUE) & (g <= runaway_growth[n]))
            runaway_step[lost & (runaway_step == 0)] = n + 1
            touched |= ~lost & (moved < least).any(axis=0)
            V, K = np.where(lost, np.nan, np.maximum(moved, least))


@kernel
def _four_normals(streams: normals.Streams) -> Array:
    xi = np.empty((4, streams.shape[1]))
    for row in range(0, 4, 2):
        normals.draw_pairs(streams, xi[row], xi[row + 1])
    return xi
