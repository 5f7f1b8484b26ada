"""The paper's scheme: explicit Euler for V and K, both from step n."""

from collections.abc import Iterator

import numpy as np

from lvtfem.arrays import Array
from lvtfem.model.equations import Coefficients, erosion
from lvtfem.stepping.events import Events, Substep
from lvtfem.stepping.problem import Cursor, Instant, Problem, Stalled, State, Step

DEFAULT_EULER_STEP = 0.01


def largest_safe_step(problem: Problem, c: Coefficients) -> float:
    """The longest step that keeps V and K non-negative, and so is stable.

    For V it is 1 / (2 D_V (1/dx² + 1/dy²) + max α). K falls fastest where it earns no rent.
    """
    loss_V = -problem.space.diffusion(problem.D_V).matrix.diagonal()
    loss_K = -problem.space.diffusion(problem.D_K).matrix.diagonal()
    unrented = problem.closure.growth(
        c, *(np.full(len(loss_K), value) for value in (1.0, 0.0, 0.0))
    )
    fastest = max(np.max(loss_V + erosion(c)), np.max(loss_K - unrented))
    return float(1 / fastest) if fastest > 0 else np.inf


class _EulerStep:
    error = 0.0

    def __init__(self, part: Substep, first: Instant, last: Instant, cursor: Cursor) -> None:
        self.start, self.end, self.cursor = part.start, part.end, cursor
        self.before, self.after = first.state, last.state
        self.stages = [first, last]

    def at(self, t: float) -> State:
        s = (t - self.start) / (self.end - self.start)
        return State(*((1 - s) * a + s * b for a, b in zip(self.before, self.after, strict=True)))

    def quadrature(self, t: float) -> Array:
        """The trapezoid rule."""
        s = (t - self.start) / (self.end - self.start)
        return np.asarray((t - self.start) * np.array([1 - s / 2, s / 2]))


def euler_steps(
    problem: Problem, state: State, cursor: Cursor, end: float, length: float
) -> Iterator[Step]:
    """Steps of exactly this length, but where `end` or a switch cuts one short."""
    if cursor.end != end:
        cursor = Cursor(cursor.t, cursor.t, end, length)
    L_V = problem.space.diffusion(problem.D_V)
    L_K = problem.space.diffusion(problem.D_K) if np.any(problem.D_K) else None
    events, now = Events(problem.schedule.switches, end, length), problem.instant(cursor.t, state)
    while cursor.t < end:
        whole = cursor.advanced()
        for part in events.within(cursor.t, whole.t):
            now = now if now.t == part.first else problem.instant(part.first, state)
            (V, K, stocks), dt = state, part.end - part.start
            with np.errstate(all="ignore"):
                gain, g = now.rates()
                state = State(
                    V + dt * (gain + L_V.apply(V)),
                    K + dt * (g * K + (L_K.apply(K) if L_K else 0.0)),
                    stocks + dt * problem.schedule.stock_rates(now.t, now.c, now.state),
                )
            # At the largest safe step, round-off alone can leave a value just under 0.
            if not all(-1e-14 * u.max() <= u.min() <= u.max() < np.inf for u in state[:2]):
                raise Stalled(f"a step of {length:g} years takes V or K out of range")
            state = state._replace(V=np.maximum(state.V, 0.0), K=np.maximum(state.K, 0.0))
            cursor = whole if part.end == whole.t else cursor._replace(t=part.end)
            after = problem.instant(part.last, state)
            yield _EulerStep(part, now, after, cursor)
            now = after
