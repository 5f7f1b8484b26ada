"""Sequences of runs in which either the mesh or the step is halved, and nothing else changes."""

import math
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

from lvtfem.case.discretise import elements, on_grid
from lvtfem.case.load import Settings
from lvtfem.errors import InputError
from lvtfem.geometry.city import CityMesh
from lvtfem.progress import Progress
from lvtfem.simulation.accuracy.extrapolation import SLOWEST_ORDER, Norms, observed_order
from lvtfem.simulation.accuracy.resolutions import RanAway, Trial, largest, staged, trial
from lvtfem.simulation.scheme import choose_scheme
from lvtfem.simulation.setup import Setup
from lvtfem.space import Space
from lvtfem.space.grid import Grid
from lvtfem.stepping.tableau import ORDER

_NEGLIGIBLE = 1e-7  # a difference too small to matter, whether or not it falls
# With the same steps on every mesh, a time error this small drops out of the differences,
# unless kinks make it jump from node to node.
_CANCELS = 1e-4
_ADAPTIVE: Settings = {"method": "fem", "time.step": None, "time.tolerance": 1e-6}


@dataclass(frozen=True, eq=False)
class Ladder:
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
