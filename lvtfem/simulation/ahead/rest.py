"""The land value that stands still while capital and the rates do."""

import math

import numpy as np

from lvtfem.arrays import Array
from lvtfem.model.equations import erosion
from lvtfem.stepping.fixed_point import fixed_point
from lvtfem.stepping.problem import Instant, Problem, Stalled, State

_AT_REST = 1e-12  # the relative change in one round
_GOOD_ENOUGH = 1e-8  # where round-off stops the rounds short of that
_MOST_ROUNDS = 400


def land_at_rest(problem: Problem, t: float, K: Array) -> Instant:
    """Solve land_gain(V) + ∇·(D_V ∇V) = 0, where the rates too may depend on V."""

    def at(V: Array) -> tuple[Instant, Array]:
        now = problem.instant(t, State(V, K))
        return now, problem.closure.land_gain(now.c, V, K, now.R)

    def each_place_alone(V: Array) -> Array:
        now, gain = at(np.maximum(V, 0.0))
        return np.asarray(now.state.V + gain / erosion(now.c))

    def sizes(V: Array) -> Array:
        return np.asarray(np.abs(V) + 0.01 * np.abs(V).mean() + np.finfo(float).tiny)

    guess = each_place_alone(problem.initial.V)
    guess = fixed_point(each_place_alone, guess, sizes(guess), 1e-3, 50)[0]
    # A power of two, so that runs with nearly the same rates share the factors.
    years = 2.0 ** -math.ceil(math.log2(np.max(erosion(at(guess)[0].c))))
    solver = problem.space.diffusion(problem.D_V).implicit(years, solves=20)

    def implicit_euler(V: Array) -> Array:
        return solver.solve(V + years * at(V)[1])

    V, moved = fixed_point(implicit_euler, problem.initial.V, sizes(guess), _AT_REST, 1)
    if moved > 100 * _AT_REST:  # a calibrated baseline is at rest already
        V, moved = fixed_point(implicit_euler, guess, sizes(guess), _AT_REST, _MOST_ROUNDS)
    if not moved < _GOOD_ENOUGH:
        raise Stalled("no land value was found that is at rest in that year")
    return problem.instant(t, State(V, K))
