"""The error of a case's own run, as the sum of its errors in space and in time."""

import math
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from lvtfem import limits
from lvtfem.case.discretise import elements, on_grid
from lvtfem.case.load import Settings
from lvtfem.case.schema import Case
from lvtfem.errors import InputError
from lvtfem.geometry.city import CityMesh
from lvtfem.progress import Progress
from lvtfem.simulation.accuracy.extrapolation import (
    SLOWEST_ORDER,
    Correction,
    Norms,
    first_error,
    observed_order,
    richardson,
)
from lvtfem.simulation.accuracy.resolutions import (
    RanAway,
    Trial,
    largest,
    staged,
    trial,
    while_trusted,
)
from lvtfem.simulation.monitor import Runaway
from lvtfem.simulation.scheme import choose_scheme
from lvtfem.simulation.setup import Setup
from lvtfem.space import Space
from lvtfem.space.grid import Grid
from lvtfem.stepping.tableau import ORDER

_HARMLESS = 1e-4
_NEGLIGIBLE = 1e-7  # a difference too small to matter, whether or not it falls
# With the same steps on every mesh, a time error this small drops out of the differences,
# unless kinks make it jump from node to node.
_CANCELS = 1e-4
_ADAPTIVE: Settings = {"method": "fem", "time.step": None, "time.tolerance": 1e-6}


@dataclass(frozen=True, eq=False)
class Ladder:
    """Runs in which either the mesh or the step is halved, and nothing else changes."""

    trials: list[Trial]
    spacings: list[float]  # km or years
    expected_order: int  # in L², of a smooth solution

    @cached_property
    def gaps(self) -> list[dict[str, Norms]]:
        """Between each run and the next."""
        return [fine.gap_from(coarse) for coarse, fine in pairwise(self.trials)]

    def differences(self, norm: str = "l2") -> list[float]:
        """Of V or K, whichever is larger."""
        return [getattr(largest(gap), norm) for gap in self.gaps]

    def order(self, norm: str = "l2") -> float:
        return observed_order(self.differences(norm))

    def stalls(self, norm: str = "l2") -> bool:
        return self.order(norm) < SLOWEST_ORDER and self.differences(norm)[-1] > _NEGLIGIBLE


def halved_steps(own: Trial, progress: Progress) -> Ladder:
    """The case's fixed step, a half of it and a quarter."""
    scheme = choose_scheme(own.setup)
    assert scheme.length
    steps = [scheme.length / 2**k for k in range(3)]
    finer = [trial(own.setup, {scheme.key: step}, progress) for step in steps[1:]]
    return Ladder([own, *finer], steps, 1 if own.setup.case.method == "fd" else ORDER)


def equal_steps(own: Trial, progress: Progress) -> Ladder:
    """For a case whose steps adapt: equal steps, from few to about as many as it takes.

    Steps that are too long to follow the run are left out, so the ladder may be empty.
    """
    enough = max(own.outcome.steps, 32)
    count, ladder = math.ceil(enough / 8), Ladder([], [], ORDER)
    while count <= 8 * enough:
        step = own.setup.case.end / count
        try:
            rung = trial(own.setup, {"time.step": step}, progress)
            ladder = Ladder([*ladder.trials, rung], [*ladder.spacings, step], ORDER)
        except (InputError, RanAway):
            ladder = Ladder([], [], ORDER)
        if len(ladder.trials) >= 3 and (count >= enough or ladder.differences()[-1] < 1e-9):
            break
        count *= 2
    return ladder


def tightened(own: Trial, progress: Progress) -> Trial:
    """The adaptive run with every step about halved."""
    case = own.setup.case
    timing = {
        "time.tolerance": max(case.time.tolerance / 2**ORDER, 1e-13),
        "time.max_step": case.end / own.outcome.steps / 1.99,
    }
    return trial(own.setup, timing, progress)


def halved_meshes(own: Trial, in_time: Ladder, levels: int, progress: Progress) -> Ladder:
    """The case's mesh and its refinements, with the fewest equal steps that are accurate."""
    case = own.setup.case
    if case.method == "fd":
        # Euler's step would have to fall with h². The grid's error is the same under any scheme.
        return _refinements(trial(own.setup, _ADAPTIVE, progress), levels, progress)
    if not case.time.step:
        kinked = case.model.K_max is not None or case.model.g_max is not None
        allowed = _NEGLIGIBLE if kinked else _CANCELS
        cheap = (t for t in in_time.trials if largest(own.gap_from(t)).max < allowed)
        if first := next(cheap, None):
            with suppress(InputError, RanAway):  # a finer mesh may need shorter steps
                return _refinements(first, levels, progress)
    return _refinements(own, levels, progress)


def _refinements(first: Trial, levels: int, progress: Progress) -> Ladder:
    setup, trials = first.setup, [first]
    for city, space in _finer(setup, levels - 1, progress):
        trials.append(trial(staged(setup.case, city, space), progress=progress))
    size = float(setup.space.spacing.max()) if isinstance(setup.space, Grid) else setup.city.size
    return Ladder(trials, [size / 2**k for k in range(levels)], setup.space.order + 1)


def _finer(setup: Setup, count: int, progress: Progress) -> Iterator[tuple[CityMesh, Space]]:
    city, space = setup.city, setup.space
    for level in range(count):
        progress.begin(f"Refinement {level + 1} of {count}")
        if isinstance(space, Grid):
            nx, ny = (2 * space.points - 1).tolist()
            city, space = on_grid(setup.case, (nx, ny))
        else:
            city = city.refined()
            space = elements(city, space.order)
        yield city, space


class Figure(NamedTuple):
    value: float  # of the case's own run
    extrapolated: float
    error: float
    relative_error: float
    order: float  # in space


class Part(NamedTuple):
    """The error that comes from space alone, or from time alone."""

    fields: dict[str, Norms]
    figures: dict[str, Correction]


@dataclass(frozen=True, eq=False)
class Convergence:
    own: Trial
    ladders: dict[str, Ladder]  # space and time
    parts: dict[str, Part]

    @cached_property
    def stalled(self) -> list[str]:
        """What does not converge. Small errors in time are excused: a kink makes them erratic."""
        stalls = [name for name, ladder in self.ladders.items() if ladder.stalls()]
        return [name for name in stalls if name == "space" or self.worst(name) > _HARMLESS]

    @property
    def converging(self) -> bool:
        return not self.stalled

    @cached_property
    def fields(self) -> dict[str, Norms]:
        space, time = (part.fields for part in self.parts.values())
        return {name: Norms(*np.add(space[name], time[name]).tolist()) for name in space}

    @cached_property
    def figures(self) -> dict[str, Figure]:
        found = {}
        for name, value in self.own.figures.items():
            space, time = (part.figures[name] for part in self.parts.values())
            limit = value + space.shift + time.shift if self.converging else math.nan
            error = space.error + time.error
            found[name] = Figure(value, limit, error, error / self.own.scale(name), space.order)
        return found

    def errors(self, *parts: str) -> dict[str, float]:
        """The relative errors of V and K in L² and of every figure; by default from both parts."""
        chosen = [self.parts[name] for name in parts or self.parts]
        errors = {name: sum(part.fields[name].l2 for part in chosen) for name in self.fields}
        for name in self.own.figures:
            errors[name] = sum(part.figures[name].error for part in chosen) / self.own.scale(name)
        return {name: error for name, error in errors.items() if not math.isnan(error)}

    def worst(self, *parts: str) -> float:
        return max(self.errors(*parts).values())


def study_convergence(
    setup: Setup, levels: int, progress: Progress, assumed_order: float = 2.0
) -> tuple[Convergence, Runaway | None]:
    """Two levels show no order in space, and take `assumed_order`."""
    finest = len(setup.space.nodes) * 4.0 ** min(levels - 1, 99)
    limits.NODES.check(finest, "Use fewer --levels, or a coarser mesh", "--levels")

    def study(case: Case) -> Convergence:
        own = trial(staged(case, setup.city, setup.space), progress=progress)
        if case.method == "fd" or case.time.step:
            in_time = halved_steps(own, progress)
            time = _part(in_time, in_time.expected_order, in_time.expected_order)
        else:
            in_time = equal_steps(own, progress)
            # Halving adaptive steps at least quarters their error, even across a kink.
            time = _part(Ladder([own, tightened(own, progress)], [], 2), 2, 2)
        in_space = halved_meshes(own, in_time, levels, progress)
        # Integrals converge at twice the order of the elements.
        space = _part(in_space, assumed_order, 2 * setup.space.order)
        return Convergence(
            own, {"space": in_space, "time": in_time}, {"space": space, "time": time}
        )

    return while_trusted(setup.case, setup.city, setup.space, study)


def _part(ladder: Ladder, assumed_order: float, best_order: float) -> Part:
    order = ladder.expected_order if len(ladder.trials) > 2 else assumed_order
    fields = {
        name: Norms(
            first_error([gap[name].l2 for gap in ladder.gaps], order),
            first_error([gap[name].max for gap in ladder.gaps], order),
        )
        for name in ladder.gaps[0]
    }
    figures = {
        name: richardson([run.figures[name] for run in ladder.trials], assumed_order, best_order)
        for name in ladder.trials[0].figures
    }
    return Part(fields, figures)
