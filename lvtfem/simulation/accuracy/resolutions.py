"""Runs of one case at other resolutions, made to be compared with each other."""

import math
import re
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TypeVar

from lvtfem.arrays import Array
from lvtfem.case.formula import Formula
from lvtfem.case.load import Settings, load_case
from lvtfem.case.objects.base import PythonObject
from lvtfem.case.schema import Case
from lvtfem.errors import InputError
from lvtfem.geometry.city import CityMesh
from lvtfem.progress import SILENT, Progress
from lvtfem.simulation.accuracy.extrapolation import Norms, relative_norms
from lvtfem.simulation.monitor import Runaway
from lvtfem.simulation.recorder import Observer
from lvtfem.simulation.run import Outcome, simulate
from lvtfem.simulation.scenarios import scenarios
from lvtfem.simulation.setup import Setup, set_up
from lvtfem.space import Space

Found = TypeVar("Found")

_BEFORE_RUNAWAY = 0.85  # of the last trusted year: early enough for other meshes to get there
_MOST_RETREATS = 6


class RanAway(Exception):
    def __init__(self, runaway: Runaway) -> None:
        self.runaway = runaway


@dataclass(frozen=True, eq=False)
class Trial:
    """A run that reached its end."""

    setup: Setup
    outcome: Outcome

    @property
    def fields(self) -> dict[str, Array]:
        return {"V": self.outcome.last.state.V, "K": self.outcome.last.state.K}

    @cached_property
    def figures(self) -> dict[str, float]:
        """The numbers that a run reports: the last indicators, and V and K at the probes."""
        probes = {
            f"probe_{number}_{name}": float(value)
            for name, values in self.outcome.probes.items()
            for number, value in enumerate(values, 1)
        }
        return self.outcome.final | self.outcome.discounted | probes

    def scale(self, figure: str) -> float:
        """The size that a figure's error is divided by. A figure that may be 0 uses a city mean."""
        value = abs(self.figures[figure])
        if figure.startswith("gini") or figure.endswith("share"):
            return 1.0
        if figure.startswith("probe") or figure == "mean_npv":
            value = max(value, 0.01 * self.figures["mean_K" if figure[-1] == "K" else "mean_V"])
        return value or 1.0

    def fields_on(self, space: Space) -> dict[str, Array]:
        if space is self.setup.space:
            return self.fields
        sampler = self.setup.space.sampler(space.nodes)
        return {name: sampler @ values for name, values in self.fields.items()}

    def gap_from(self, other: "Trial") -> dict[str, Norms]:
        """How far the other's V and K are from these, on this run's nodes."""
        space = self.setup.space
        theirs = other.fields_on(space)
        return {k: relative_norms(space, theirs[k] - u, u) for k, u in self.fields.items()}


def figure_in_words(name: str) -> str:
    """probe_2_V as "V at probe 2". An indicator keeps its name."""
    return re.sub(r"probe_(\d+)_(\w)", r"\2 at probe \1", name)


def largest(gap: dict[str, Norms]) -> Norms:
    return Norms(*map(max, zip(*gap.values(), strict=True)))


def staged(case: Case, city: CityMesh, space: Space) -> Setup:
    """Set up the run to study: the reform if there is one, since its baseline may not change."""
    setup = set_up(case, city, space)
    return scenarios(setup).reform if case.reform else setup


def trial(
    setup: Setup,
    timing: Settings | None = None,
    progress: Progress = SILENT,
    observer: Observer | None = None,
) -> Trial:
    """Run with other keys of time or output, or raise RanAway."""
    if timing:
        setup = replace(setup, case=load_case(setup.case, timing))
    outcome = simulate(setup, observer, progress, series=observer is not None)
    if outcome.runaway:
        raise RanAway(outcome.runaway)
    return Trial(setup, outcome)


def while_trusted(
    case: Case, city: CityMesh, space: Space, study: Callable[[Case], Found]
) -> tuple[Found, Runaway | None]:
    """The study to the case's end, or to an earlier year that all of its runs reach."""
    first = None
    for _ in range(_MOST_RETREATS):
        try:
            if case.time.steady:
                case = _ended(case, trial(staged(case, city, space)).outcome.last.t)
            return study(case), first
        except RanAway as stopped:
            first, t = first or stopped.runaway, _BEFORE_RUNAWAY * stopped.runaway.t
            if not t > 0:
                break
            case = _ended(case, round(t, 1 - math.floor(math.log10(t))))
    assert first
    raise InputError(f"no year is reached at every resolution. {first.message}", key="time.end")


def _ended(case: Case, end: float) -> Case:
    horizon = case.time.horizon and min(case.time.horizon, end)
    return load_case(case, {"time.end": end, "time.horizon": horizon, "time.steady": None})


def scaled_size(case: Case, city: CityMesh, factor: float) -> float | str:
    """mesh.size for edges this many times as long. A Python function gives way to a number."""
    size = case.mesh.size or city.size
    if isinstance(size, PythonObject):
        size = city.size
    if isinstance(size, Formula):
        return f"{factor:.2g}*({size.text})"
    return float(f"{factor * size:.2g}")
