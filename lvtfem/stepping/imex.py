"""One IMEX Runge–Kutta step.

Diffusion is implicit, and growth and erosion are explicit. Rent is implicit too, at no cost, since
a stage's K is known before its V. That matters: rent is the rough term, and the short waves of V
keep their order in time only if what feeds them is weighted like what damps them.
"""

import operator
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Literal

import numpy as np

from lvtfem.arrays import Array, Values
from lvtfem.model.equations import Coefficients
from lvtfem.space import Space
from lvtfem.space.diffusion import Piecewise
from lvtfem.stepping import tableau
from lvtfem.stepping.problem import Cursor, Instant, Problem, State
from lvtfem.threads import BLOCK, pointwise

# Row i weights the slopes [explicit 0, implicit 0, explicit 1, ...] that lead to stage i.
_BOTH = np.stack([tableau.EXPLICIT, tableau.IMPLICIT], axis=2).reshape(tableau.STAGES, -1)
_ERROR_WEIGHTS = tableau.WEIGHTS - tableau.EMBEDDED_WEIGHTS
# Errors are relative to the local value, but values under this share of the mean count as small.
_SMALL = 0.01
ARRAYS_IN_A_PIECE = 5
_SOLVER_SHARE = 0.1  # of the tolerance, allowed to an iterative solve


class _Pointwise:
    """y' = f."""

    parameters: tuple[Values, ...] = ()  # of `moved`

    def __init__(self, size: int) -> None:
        self.slopes = np.zeros((tableau.STAGES, size))

    def begin(self, y: Array, dt: float, solves: float, tolerance: float) -> None:
        self.y, self.dt = y, dt

    def stage(self, i: int, source: Values = 0.0) -> Array:
        return self.advanced(tableau.EXPLICIT[i, :i])

    def record(self, i: int, value: Array, rate: Values) -> None:
        self.slopes[i] = rate

    def terms(self, weights: Array) -> tuple[Array, Array]:
        """Factors and slopes, whose product is the increment for these weights on the stages."""
        return self.dt * weights, self.slopes[: len(weights)]

    def combined(self, function: Callable[..., Any], weights: Array, *more: Values) -> Array:
        """`function(y, increment, *more)` at every node."""
        factors, slopes = self.terms(weights)
        found: Array = pointwise(
            lambda y, rows, *rest: function(y, factors @ rows, *rest),
            len(self.y),
            self.y,
            slopes,
            *more,
        )
        return found

    @staticmethod
    def moved(y: Array, increment: Array, *parameters: Values) -> Array:
        return y + increment

    def advanced(self, weights: Array) -> Array:
        return self.combined(self.moved, weights, *self.parameters)

    def piece(self, start: float) -> "_Piece":
        rows = [factors @ slopes for factors, slopes in map(self.terms, tableau.dense_polynomial())]
        return _Piece(start, self.dt, self.y, np.array(rows), self.moved, self.parameters)

    def _size(self, after: Array) -> Array:
        size = np.maximum(np.abs(self.y), np.abs(after))
        size += _SMALL * size.mean() + np.finfo(float).tiny
        return np.asarray(size)

    def relative_error(self, after: Array) -> Array:
        size = self._size(after)
        return self.combined(lambda _, error, size: np.abs(error) / size, _ERROR_WEIGHTS, size)


@dataclass(frozen=True, eq=False)
class _Piece:
    """One unknown inside one step, in memory of its own."""

    start: float
    dt: float
    y: Array
    increments: Array  # the coefficients of a polynomial in the fraction of the step
    moved: Callable[..., Array]
    parameters: tuple[Values, ...]

    def __call__(self, t: float) -> Array:
        powers = ((t - self.start) / self.dt) ** np.arange(1, ARRAYS_IN_A_PIECE)
        return self.moved(self.y, powers @ self.increments, *self.parameters)


class _Given(_Pointwise):
    """y is a known function of time."""

    start: float

    def __init__(self, function: Callable[[float], Array]) -> None:
        self.function = function

    def advanced(self, weights: Array) -> Array:
        return self.function(self.start + self.dt * weights.sum())

    def relative_error(self, after: Array) -> Array:
        return np.zeros(1)


class _Stocks(_Pointwise):
    """Stocks have units of their own, so each is measured against itself."""

    def relative_error(self, after: Array) -> Array:
        size = np.maximum(np.abs(self.y), np.abs(after)) + 1e-6
        return self.combined(lambda _, error, size: np.abs(error) / size, _ERROR_WEIGHTS, size)


class _Exponential(_Pointwise):
    """y' = g y, advanced as (log y)' = g: y is never negative, and 0 stays exactly 0."""

    @staticmethod
    def moved(y: Array, increment: Array, *parameters: Values) -> Array:
        if len(y) < BLOCK:
            return y * np.exp(increment)
        from lvtfem.model.power import exponential

        return y * exponential(increment)

    def relative_error(self, after: Array) -> Array:
        return self.combined(lambda y, error: np.abs(error) * (y > 0), _ERROR_WEIGHTS)


class _Power(_Pointwise):
    """y' = g y, advanced as z = ((y/y₀)^m − 1)/m, where z' = g (1 + m z). 0 stays exactly 0."""

    def __init__(self, size: int, exponent: Values) -> None:
        super().__init__(size)
        self.parameters = (exponent,)

    def stage(self, i: int, source: Values = 0.0) -> Array:
        self._power = self._power_after(tableau.EXPLICIT[i, :i])
        return self.advanced(tableau.EXPLICIT[i, :i])

    def record(self, i: int, value: Array, rate: Values) -> None:
        np.multiply(rate, self._power if i else 1.0, out=self.slopes[i])

    @staticmethod
    def moved(y: Array, increment: Array, *parameters: Values) -> Array:
        (m,) = parameters
        return np.asarray(y * np.exp(np.log1p(m * increment) / m))

    def _power_after(self, weights: Array) -> Array:
        """(y/y₀)^m."""
        return self.combined(lambda _, z, m: 1 + m * z, weights, *self.parameters)

    def relative_error(self, after: Array) -> Array:
        power = self._power_after(tableau.WEIGHTS)
        return self.combined(lambda y, e, power: np.abs(e / power) * (y > 0), _ERROR_WEIGHTS, power)


class _Diffusing(_Pointwise):
    """y' = f + (L y + source). It is kept non-negative, unless it is `signed`."""

    def __init__(self, space: Space, D: Values, signed: bool = False) -> None:
        self.space, self.diffusion, self.signed = space, space.diffusion(D), signed
        self.slopes = np.zeros((2 * tableau.STAGES, len(space.nodes)))
        self.spread = np.zeros((tableau.STAGES, len(space.nodes)))  # L y

    def begin(self, y: Array, dt: float, solves: float, tolerance: float) -> None:
        self.y, self.dt, self.shift = y, dt, tableau.GAMMA * dt
        self.solver = self.diffusion.implicit(self.shift, solves, _SOLVER_SHARE * tolerance)

    def stage(self, i: int, source: Values = 0.0) -> Array:
        factors, size = self.dt * _BOTH[i, : 2 * i], len(self.y)

        def known(y: Array, rows: Array, source: Values) -> Array:
            return np.asarray(y + factors @ rows + self.shift * source)

        def slope(value: Array, b: Array, source: Values, spread: Array) -> Array:
            return np.asarray(np.divide(value - b, self.shift, out=spread) + source)

        b = pointwise(known, size, self.y, self.slopes[: 2 * i], source)
        # Stage 1 is a trapezoid step, and later stages use L y₀ and L y₁ only as their sum. So
        # solve for y₀ + y₁: L is then never applied, which would take a solve with the mass.
        value = self._solved(i, b + self.y) - self.y if i == 1 else self._solved(i, b)
        pointwise(slope, size, value, b, source, self.spread[i], out=self.slopes[2 * i + 1])
        return value

    def _solved(self, i: int, b: Array) -> Array:
        """An iterative solver starts from L y as interpolated between the earlier stages."""
        if not self.solver.wants_guess:
            return self.solver.solve(b)
        factors = self.shift * tableau.prediction_weights(i)
        guess = pointwise(lambda b, rows: b + factors @ rows, len(b), b, self.spread[:i])
        return self.solver.solve(b, guess)

    def record(self, i: int, value: Array, rate: Values) -> None:
        self.slopes[2 * i] = rate

    def terms(self, weights: Array) -> tuple[Array, Array]:
        return self.dt * weights[2:].repeat(2), self.slopes[4:]  # the first two weights are 0

    def advanced(self, weights: Array) -> Array:
        # No scheme above first order is positive at every step size.
        values = super().advanced(weights)
        return values if self.signed else self.space.non_negative(values)

    def relative_error(self, after: Array) -> Array:
        """Above order 1, the tiny cells along a barrier undershoot 0 on any mesh and in any step.

        Raising them jolts their neighbours anew in each step, which shorter steps would not mend.
        So the estimate is damped as the scheme damps it, and counts beyond the undershoots nearby.
        """
        if self.signed or self.diffusion.lumped or not isinstance(self.diffusion.D, Piecewise):
            return super().relative_error(after)
        errors = np.abs(self.solver.solve(self.combined(lambda _, error: error, _ERROR_WEIGHTS)))
        below = np.maximum(-super().advanced(tableau.WEIGHTS), 0.0)
        return np.asarray(np.maximum(errors - self._coupled @ below, 0.0) / self._size(after))

    @cached_property
    def _coupled(self) -> Any:
        return (self.diffusion.stiffness != 0).astype(float)


class _DiffusingCapital(_Diffusing):
    """y' = g y + L y. The rent needs y ≥ 0 in the stages too."""

    def stage(self, i: int, source: Values = 0.0) -> Array:
        return np.maximum(super().stage(i), 0.0)

    def record(self, i: int, value: Array, rate: Values) -> None:
        super().record(i, value, rate * value)

    def piece(self, start: float) -> _Piece:
        non_negative = self.space.non_negative
        return replace(super().piece(start), moved=lambda y, z: non_negative(y + z))


def _land(problem: Problem) -> _Pointwise:
    """Where K is given, nothing depends on V's sign, and the caller may want to see it."""
    if "V" in problem.given:
        return _Given(problem.given["V"])
    return _Diffusing(problem.space, problem.D_V, signed="K" in problem.given)


def _capital(problem: Problem) -> _Pointwise:
    if "K" in problem.given:
        return _Given(problem.given["K"])
    if np.any(problem.D_K):
        return _DiffusingCapital(problem.space, problem.D_K)
    exponent = problem.closure.capital_exponent(problem.schedule.fields.initial)
    size = len(problem.space.nodes)
    return _Exponential(size) if exponent is None else _Power(size, exponent)


def _same(one: Coefficients, other: Coefficients) -> bool:
    """Whether the rent need not be computed again, which would take two powers at each node."""
    return all(map(operator.is_, one, other))


class ImexStep:
    """A step that can be tried again and again in the same memory."""

    cursor: Cursor
    stages: list[Instant]

    def __init__(self, problem: Problem) -> None:
        self.problem, space = problem, problem.space
        self._blocked = len(space.nodes) if problem.closure.is_built_in else 0
        self._V, self._K = _land(problem), _capital(problem)
        self._stocks = _Stocks(len(problem.initial.stocks))
        self._unknowns = self._V, self._K, self._stocks

    def attempt(self, state: State, cursor: Cursor, steps: float, tolerance: float) -> Array:
        """Take the step after `cursor`; estimate the largest relative error of V, K and stocks.

        The linear solver is chosen to take about `steps` steps of this length and accuracy.
        """
        self.cursor, self.before, self.stages = cursor.advanced(), state, []
        self.start, self.end, self._dt = cursor.t, self.cursor.t, cursor.length
        for unknown, y in zip(self._unknowns, state, strict=True):
            unknown.begin(y, self._dt, steps * (tableau.STAGES - 1), tolerance)
            if isinstance(unknown, _Given):
                unknown.start = self.start
        diffusing = [u for u in self._unknowns if isinstance(u, _Diffusing)]
        # Not L y itself, in which the last solve's error would be amplified on the smallest cells.
        for k, unknown in enumerate(diffusing):
            unknown.spread[0] = cursor.hints[k] if cursor.hints else 0.0
        # A coefficient may jump at either end of the stretch; take its limit from inside.
        margin = min(1e-11 * cursor.end, self._dt / 4)
        times = self.start + self._dt * tableau.TIMES
        times = times.clip(cursor.start + margin, cursor.end - margin)
        with np.errstate(all="ignore"):  # a step that overflows is rejected by its error
            self._scheduled = self.problem.schedule.at(float(times[0]), state)
            first = self.problem.instant(float(times[0]), state, self._scheduled)
            self._record(0, first, first.R)
            for i, t in enumerate(times[1:].tolist(), 1):
                self._record(i, *self._stage(i, t, first))
            if all(u.solver.wants_guess for u in diffusing):
                self.cursor = self.cursor._replace(
                    hints=tuple(u.spread[-1].copy() for u in diffusing)
                )
            self.after = State(*(u.advanced(tableau.WEIGHTS) for u in self._unknowns))
            errors = [u.relative_error(y) for u, y in zip(self._unknowns, self.after, strict=True)]
            self.error = float(np.max([e.mean() for e in errors[:2]]))
            worst = np.array([e.max(initial=0.0) for e in errors])
            return worst if np.isfinite(worst.sum() + self.after.K.max()) else np.full(3, np.inf)

    def _stage(self, i: int, t: float, first: Instant) -> tuple[Instant, Array]:
        """The stage, and the part of its rent that was implicit.

        That part has the step's first coefficients, since a policy's may depend on the stage's V.
        """
        problem, K = self.problem, self._K.stage(i)
        held = problem.in_city(first.c, first.state.V, K)
        implicit = self._at_nodes(problem.closure.rent, held, K)
        V = self._V.stage(i, implicit + first.R if i == 1 else implicit)
        state = State(V, K, self._stocks.stage(i))
        c = problem.schedule.at(t, state)
        if c is held or (problem.closure.is_built_in and _same(c, self._scheduled)):
            return Instant(t, state, held, implicit, problem.closure), implicit
        return problem.instant(t, state, c), implicit

    def _record(self, i: int, now: Instant, implicit_rent: Array) -> None:
        t, state, c, R, closure = now

        def explicit_gain(c: Coefficients, V: Array, K: Array, R: Array, implicit: Array) -> Values:
            return closure.land_gain(c, V, K, R) - implicit

        def growth(c: Coefficients, V: Array, K: Array, R: Array) -> Values:
            """A stage may undershoot, and must not bring Π's denominator to 0."""
            return closure.growth(c, np.maximum(V, 0.0), K, R)

        V, K, stocks = state
        if "V" not in self.problem.given:
            self._V.record(i, V, self._at_nodes(explicit_gain, c, V, K, R, implicit_rent))
        if "K" not in self.problem.given:
            self._K.record(i, K, self._at_nodes(growth, c, V, K, R))
        self._stocks.record(i, stocks, self.problem.schedule.stock_rates(t, c, state))
        self.stages.append(now)

    def _at_nodes(self, equation: Callable[..., Values], *arguments: Any) -> Any:
        """A user's equations get whole arrays, since they may hold nodal arrays of their own."""
        return pointwise(equation, self._blocked, *arguments)

    def at(self, t: float) -> State:
        if t in (self.start, self.end):
            return self.before if t == self.start else self.after
        weights = self.quadrature(t) / self._dt
        return State(*(unknown.advanced(weights) for unknown in self._unknowns))

    def piece(self, name: Literal["V", "K"]) -> Callable[[float], Array]:
        """One field inside this step, which outlasts the step."""
        return (self._V if name == "V" else self._K).piece(self.start)

    def quadrature(self, t: float) -> Array:
        return self._dt * tableau.dense_weights((t - self.start) / self._dt)
