"""The time scheme that a case asks for."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import cache, partial
from itertools import pairwise

import numpy as np

from lvtfem import limits
from lvtfem.errors import InputError
from lvtfem.model.equations import Coefficients, erosion
from lvtfem.simulation.ahead.outlook import Outlook, look_ahead
from lvtfem.simulation.ahead.refusals import refuse_run
from lvtfem.simulation.ahead.replay import Replay
from lvtfem.simulation.setup import Setup
from lvtfem.stepping.control import Stepper
from lvtfem.stepping.euler import DEFAULT_EULER_STEP, euler_steps, largest_safe_step
from lvtfem.stepping.problem import Cursor, State, Step
from lvtfem.threads import own_threads

_FEWER_STEPS = "Use a longer step or a shorter run"


@dataclass(frozen=True)
class Scheme:
    steps: Callable[[State, Cursor], Iterator[Step]]
    key: str  # the key that sets its accuracy
    length: float | None  # of a step, if fixed
    notice: float  # it cannot follow a divergence that is fewer years away than this
    replay: Callable[[], Replay] | None = None  # where prices look ahead; its first call solves


def choose_scheme(setup: Setup) -> Scheme:
    case, problem = setup.case, setup.problem
    if case.looks_ahead:
        refuse_run(case)
    if case.method == "fd":
        length = _euler_step(setup)
        limits.STEPS.check(case.end / length, _FEWER_STEPS, "fd.step")
        return Scheme(
            partial(euler_steps, problem, end=case.end, length=length),
            "fd.step",
            length,
            40 * length,
        )
    stepper = imex_stepper(setup)
    key, notice = ("time.step", 2 * stepper.length) if stepper.length else ("time.tolerance", 1e-3)
    if not case.looks_ahead:
        return Scheme(partial(stepper.steps, problem, end=case.end), key, stepper.length, notice)
    replay = cache(lambda: Replay(setup, outlook_of(setup)))
    return Scheme(lambda _, cursor: replay().steps(cursor), key, stepper.length, notice, replay)


def outlook_of(setup: Setup) -> Outlook:
    """Both passes. In the backward one, V is wanted from its first step on."""
    with own_threads(len(setup.space.nodes)):
        return look_ahead(setup, replace(imex_stepper(setup), unseen=0.0))


def imex_stepper(setup: Setup) -> Stepper:
    time, problem = setup.case.time, setup.problem
    if time.step:
        limits.STEPS.check(setup.case.end / time.step, _FEWER_STEPS, "time.step")
        return Stepper(time.step, time.tolerance, dated_until=setup.places.end)
    c = problem.schedule.at(0.0, problem.initial)
    # The error estimate sees V and K, and not the discount factor, which is integrated with them.
    discount = float(np.max(np.maximum(c.r, np.abs(c.r + setup.weights.initial.rho))))
    longest = (200 * time.tolerance) ** (1 / 4) / max(discount, 1e-9)
    # Nor does it see a pulse in the coefficients that falls between the stages.
    timed = problem.schedule.timed or setup.weights.changing
    longest = min(longest, time.max_step or (1.0 if timed else math.inf))
    stable = sum(years * float(np.max(erosion(met))) / 3 for years, met in _stretches(setup))
    limits.STEPS.check(
        max(setup.case.end / longest, stable), "Shorten the run, or check the rates", "time.end"
    )
    # Frames are interpolated, with an error of order 4 in the step where the estimate has order 5.
    tolerance = max(1e-14, time.tolerance * min(1.0, time.tolerance / 1e-6) ** (1 / 4))
    unseen = min(1.0, setup.case.output.every, setup.case.end)
    return Stepper(None, tolerance, longest, unseen, setup.places.end)


def _stretches(setup: Setup) -> Iterator[tuple[float, Coefficients]]:
    """Parts of the run between its switches: their length, and the coefficients in their middle."""
    schedule, end = setup.problem.schedule, setup.case.end
    edges = (
        np.union1d(np.linspace(0, end, 9), schedule.switches[:200]) if schedule.timed else [0, end]
    )
    for start, stop in pairwise(np.minimum(edges, end).tolist()):
        if stop - start > 1e-9 * end:
            yield stop - start, schedule.at((start + stop) / 2, setup.problem.initial)


def _euler_step(setup: Setup) -> float:
    safe = min(largest_safe_step(setup.problem, c) for c in _coefficients_met(setup))
    step = setup.case.fd.step
    if step is None:
        every = setup.case.output.every
        return every / math.ceil(every / min(DEFAULT_EULER_STEP, 0.9 * safe) - 1e-9)
    if step > safe * (1 + 1e-12):
        unit = 10.0 ** (math.floor(math.log10(safe)) - 3)
        raise InputError(
            f"a step of {step:g} years is unstable or can make values negative on this grid",
            f"The largest safe step is {math.floor(safe / unit) * unit:.4g}: use that or less",
            "fd.step",
        )
    return step


def _coefficients_met(setup: Setup) -> Iterator[Coefficients]:
    schedule = setup.problem.schedule
    for t in np.linspace(0, setup.case.end, 61) if schedule.timed else [0.0]:
        yield schedule.at(float(t), setup.problem.initial)
