"""The error of a case's own run, as the sum of its errors in space and in time."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from lvtfem import limits
from lvtfem.case.schema import Case
from lvtfem.progress import Progress
from lvtfem.simulation.accuracy.extrapolation import Correction, Norms, first_error, richardson
from lvtfem.simulation.accuracy.resolutions import Trial, staged, trial, while_trusted
from lvtfem.simulation.monitor import Runaway
from lvtfem.simulation.setup import Setup
from lvtfem.studies.converge.ladders import (
    Ladder,
    equal_steps,
    halved_meshes,
    halved_steps,
    tightened,
)

_HARMLESS = 1e-4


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
