"""A run's own estimate of its error, from a companion solve at half its resolution.

The companion has edges twice as long, and longer steps. At second order its error is four times
the run's, so the two differ by three times the run's error. Two things can hide some of that.

- Neither mesh resolves some layer, so both miss it alike. That shows in the roughness of V, which
  is then less than four times as large on the coarser mesh. The estimate is raised to match,
  unless a variant measures that error.
- Errors of opposite signs cancel by luck. So the difference is also taken in each part of the
  city, and some of the parts' scatter is added.

What both meshes share is measured apart: by the run's `variants`, and for the simplified shore by
the figures' densities on the land that was lost and gained.

The constants were chosen on seeds below 5300 of tests/benchmarks/rough_cases.py.
"""

import copy
import math
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import islice
from typing import TYPE_CHECKING

import numpy as np

from lvtfem.arrays import Array
from lvtfem.case.discretise import elements, on_grid
from lvtfem.case.schema import Case
from lvtfem.errors import InputError
from lvtfem.geometry.city import CityMesh
from lvtfem.model.equations import tax_revenue
from lvtfem.model.market import MarketClosure
from lvtfem.simulation.accuracy.variants import ROUGH_PLACES, SAMPLING, variants, with_sharp_arrays
from lvtfem.simulation.recorder import Recorder, TotalsOnly
from lvtfem.simulation.run import Outcome
from lvtfem.simulation.scheme import choose_scheme
from lvtfem.simulation.setup import Setup
from lvtfem.simulation.suspicion import above_neighbours
from lvtfem.simulation.transfer import coarser_mesh, on_space
from lvtfem.space import Space
from lvtfem.space.grid import Grid
from lvtfem.stepping.problem import Cursor, Instant, Problem, Stalled
from lvtfem.threads import pointwise

if TYPE_CHECKING:  # its libraries are loaded only for a case with a roll
    from lvtfem.calibration.calibrate import Calibration

FIGURES = ("total_V", "total_K", "revenue", "discounted_revenue")
MESH, SHORE = "mesh", "shore"  # causes of error, beside those of the variants

_FEWEST_VERTICES = 150  # a smaller mesh is compared with a finer one, since that costs little
_LEAST_SAVING = 0.6  # so is one that keeps more than this share of its vertices, nearly all ashore
_FEWEST_STEPS = 8  # fewer fixed steps cannot be lengthened a little, so they are halved
_PARTS = 5  # along each side of the city
_MOST_NODES_TO_REFINE = 10_000  # at order 1; those of higher orders cost more
_SAFETY, _SAFETY_OF_FINER, _SCATTER = 1.75, 1.25, 0.5
_SHORE_SCATTER = 0.1
_MOST_SHORTFALL, _SHORTFALL_POWER = 5.0, 1.5
_LEVEL = 1e-9  # V that is less rough than this shows only round-off
_ROUND_OFF = 1e-13
_UTTERLY = 5.0  # the logarithm of a ratio at which two figures have nothing in common


@dataclass(frozen=True)
class Gap:
    """How a figure of the companion differs from the run's, as a share of it."""

    whole: float
    parts: Array
    roughening: float  # how many times rougher the companion's V is; inf if V is level
    others: Mapping[str, Array] = field(default_factory=dict)  # signed errors, by their cause

    def __sub__(self, other: "Gap") -> "Gap":
        """That of the ratio of two figures."""
        nearest_to_1 = min(self.roughening, other.roughening, key=lambda r: abs(math.log(r)))
        others = {cause: errors - other.others[cause] for cause, errors in self.others.items()}
        return Gap(self.whole - other.whole, self.parts - other.parts, nearest_to_1, others)


class Companion:
    """A second mesh for the runs that share a set-up's mesh, and end in these instants."""

    def __init__(
        self, setup: Setup, ends: Sequence[Instant], lender: "Calibration | None" = None
    ) -> None:
        self._setup, self._lender, self._safety = setup, lender, _SAFETY
        self.city, self.space = _second_mesh(setup)
        self.variants, self.unresolved = variants(setup, ends)
        self._least = _least_error(setup)
        self._varied: dict[tuple[int, float], list[dict[str, Gap]]] = {}  # by run and year
        # Higher elements converge faster, but a jump or a cusp keeps them from their full order.
        self._order = 3 if setup.space.order > 1 and not setup.problem.schedule.zones else 2

    @property
    def scale(self) -> float:
        """How many times longer its edges are."""
        return math.sqrt(len(self._setup.city.triangles) / len(self.city.triangles))

    def finer(self) -> "Companion | None":
        """One with edges half as long as the run's, if that costs little, and the same variants."""
        space = self._setup.space
        if self.scale < 1 or len(space.nodes) * space.order > _MOST_NODES_TO_REFINE:
            return None
        other = copy.copy(self)
        (other.city, other.space), other._safety = _finer_mesh(self._setup), _SAFETY_OF_FINER
        return other

    def errors(self, gaps: dict[str, Gap]) -> dict[str, float | None]:
        """The run's relative error in each figure; None for one that has no gap."""
        found: dict[str, float | None] = dict.fromkeys(FIGURES)
        for name in gaps:
            size = math.hypot(*self.causes(gaps, name).values())
            found[name] = max(math.expm1(min(size, _UTTERLY)), self._least)
        return found

    def causes(self, gaps: dict[str, Gap], name: str) -> dict[str, float]:
        """The parts of a figure's error."""
        gap, largest = gaps[name], max(abs(gap.whole) for gap in gaps.values())
        # Parts that cancel in every figure do so by a law of conservation, not by luck.
        scatter = min(float(np.linalg.norm(gap.parts)), largest)
        found = {cause: float(np.linalg.norm(errors)) for cause, errors in gap.others.items()}
        coarser = self._safety * self._share(gap) * math.hypot(gap.whole, _SCATTER * scatter)
        # The first two measure the same error.
        found[MESH] = math.hypot(
            max(coarser, found.pop(ROUGH_PLACES, 0.0)), found.pop(SAMPLING, 0.0)
        )
        return found

    def _share(self, gap: Gap) -> float:
        """The run's error as a multiple of the gap."""
        is_finer = self.scale < 1
        scale = 1 / self.scale if is_finer else self.scale
        roughening = gap.roughening ** (-1 if is_finer and gap.roughening < math.inf else 1)
        most = 1.0 if any(v.cause != SAMPLING for v in self.variants) else _MOST_SHORTFALL
        shortfall = min(max((scale**2 - 1) / max(roughening - 1, 1e-9), 1.0), most)
        return float(is_finer + shortfall**_SHORTFALL_POWER / (scale**self._order - 1))

    def gaps(
        self, setup: Setup, outcome: Outcome, now: Instant, longer_steps: bool = True
    ) -> dict[str, Gap]:
        """The gap in each figure that the run has at an instant; none if the companion fails."""
        if not now.t > 0:
            return {}
        discounted = outcome.discounted["discounted_revenue"] if now.t == outcome.last.t else np.nan
        ours = _Figures(setup.problem, now, discounted, outcome.revenue_to_date)

        def solved(other: Setup) -> dict[str, Gap]:
            return ours.gaps(_solved(other, now.t, outcome.steady, 4 * outcome.steps + 200))

        lent = self._lender and self._lender.space is self.space
        calibration = self._lender if lent else self._setup.calibration
        # Steps that are as much longer as the edges may be too long to be stable.
        for scale in (self.scale, self.scale**0.75, 1.0) if longer_steps else (1.0,):
            with suppress(Stalled, InputError):
                case = _with_longer_steps(setup, scale)
                case = with_sharp_arrays(case) if self.scale < 1 else case
                other = on_space(
                    replace(setup, case=case, calibration=calibration),
                    self.city,
                    self.space,
                    self.scale > 1,
                )
                gaps = solved(other)
                break
        else:
            return {}
        if (run := (id(setup), now.t)) not in self._varied:
            try:
                self._varied[run] = [solved(variant.of(setup)) for variant in self.variants]
            except (Stalled, InputError):
                return {}
        # A roll's values are all on the mesh, whatever its shore.
        shore = {} if setup.calibration else ours.on_offcuts(setup.city.offcuts)
        for name, gap in gaps.items():
            others = {SHORE: shore.get(name, np.zeros(1))}
            for variant, found in zip(self.variants, self._varied[run], strict=True):
                error = variant.weight * found[name].whole
                others[variant.cause] = np.append(others.get(variant.cause, []), error)
            gaps[name] = replace(gap, others=others)
        return gaps


@dataclass(frozen=True)
class _Figures:
    problem: Problem
    now: Instant
    discounted_revenue: float
    revenue_to_date: Array

    @property
    def space(self) -> Space:
        return self.problem.space

    @cached_property
    def roughness(self) -> float:
        """How far V is from the mean of its neighbours, in a norm in which thin layers count."""
        V = self.now.state.V / (self.now.state.V.max() or 1.0)
        excess, weights = above_neighbours(self.problem, V), np.abs(self.space.weights)
        rough, whole = (np.sum(weights * np.square(u * u)) for u in (excess, V))
        return float((rough / (whole or 1.0)) ** 0.25)

    @cached_property
    def densities(self) -> dict[str, Array]:
        V, K, _ = self.now.state
        fields = V, K, np.asarray(tax_revenue(self.now.c, V, K)), self.revenue_to_date
        return dict(zip(FIGURES, fields, strict=True))

    @cached_property
    def totals(self) -> dict[str, float]:
        totals = {name: self.space.integrate(u) for name, u in self.densities.items()}
        return totals | {"discounted_revenue": self.discounted_revenue}

    @cached_property
    def _shares(self) -> list[Array]:
        """Along x and along y, smooth bumps that add up to 1, so that no part has a rough edge."""
        places = ((u - u.min()) / np.ptp(u) * (_PARTS - 1) for u in self.space.nodes.T)
        return [pointwise(_bumps, len(u), u, out=np.empty((_PARTS, len(u)))) for u in places]

    def gaps(self, other: "_Figures") -> dict[str, Gap]:
        found, ours, theirs = {}, self.roughness, other.roughness
        roughening = theirs / ours if min(ours, theirs) > _LEVEL else math.inf
        for name, total in self.totals.items():
            if total > 0 and other.totals[name] > 0:
                parts = (other.parts(name) - self.parts(name)) / max(total, other.totals[name])
                found[name] = Gap(math.log(other.totals[name] / total), parts, roughening)
            elif math.isfinite(total):
                whole = 0.0 if total == other.totals[name] else _UTTERLY
                found[name] = Gap(whole, np.zeros(_PARTS**2), roughening)
        return found

    def on_offcuts(self, offcuts: Array) -> dict[str, Array]:
        """Each figure's error from the simplified shore: of all pieces together, then of each."""
        if not len(offcuts):
            return {}
        from scipy.spatial import KDTree

        tree = KDTree(self.space.nodes, balanced_tree=False, compact_nodes=False)
        nearest, found = tree.query(offcuts[:, :2])[1], {}
        for name, density in self.densities.items():
            shares = offcuts[:, 2] * density[nearest] / (self.space.integrate(density) or 1.0)
            found[name] = np.append(_SAFETY * shares.sum(), _SHORE_SCATTER * shares)
        return found

    def parts(self, name: str) -> Array:
        along_x, along_y = self._shares
        return np.asarray(
            (along_x * (self.space.weights * self.densities[name])) @ along_y.T
        ).ravel()


def _bumps(places: Array) -> Array:
    gaps = np.abs(places - np.arange(_PARTS)[:, None]).clip(max=1.0)
    return np.asarray(1 - gaps * gaps * (3 - 2 * gaps))


def _least_error(setup: Setup) -> float:
    """Across a kink in the rates, the error of a step does not rise with its length as it should.

    Longer steps then say nothing, and no less than the tolerance can be claimed.
    """
    case, c = setup.case, setup.problem.schedule.fields.initial
    kinked = isinstance(case.closure, MarketClosure) or c.K_max is not None or c.g_max is not None
    adaptive = case.method != "fd" and not case.time.step
    return case.time.tolerance if kinked and adaptive else _ROUND_OFF


def _second_mesh(setup: Setup) -> tuple[CityMesh, Space]:
    city, space = setup.city, setup.space
    if len(city.points) < _FEWEST_VERTICES:
        return _finer_mesh(setup)
    if isinstance(space, Grid):
        nx, ny = (max(2, (n + 1) // 2) for n in space.points.tolist())
        return on_grid(setup.case, (nx, ny))
    saves = len(coarser_mesh(setup)[0].points) <= _LEAST_SAVING * len(city.points)
    return coarser_mesh(setup) if saves else _finer_mesh(setup)


def _finer_mesh(setup: Setup) -> tuple[CityMesh, Space]:
    if isinstance(setup.space, Grid):
        nx, ny = (2 * n - 1 for n in setup.space.points.tolist())
        return on_grid(setup.case, (nx, ny))
    finer = setup.city.refined()
    return finer, elements(finer, setup.space.order)


def _with_longer_steps(setup: Setup, scale: float) -> Case:
    """The case with steps whose error grows with the mesh's, so that the estimate includes it."""
    case, time = setup.case, setup.case.time
    if case.method == "fd":
        step = (choose_scheme(setup).length or 0.0) * scale**2
        return case.model_copy(update={"fd": case.fd.model_copy(update={"step": step})})
    # An adaptive step changes only by factors of two, and the scheme is of order 5.
    timing = {"step": time.step and time.step * scale**0.4}
    if time.step and case.end < _FEWEST_STEPS * time.step and scale != 1:
        timing["step"] = min(time.step, case.end) / 2
    timing["tolerance"] = max(min(time.tolerance * scale**5, max(time.tolerance, 0.02)), 1e-13)
    return case.model_copy(update={"time": time.model_copy(update=timing)})


def _solved(setup: Setup, until: float, steady: bool, most_steps: int) -> _Figures:
    """Run to a year with nothing watched and nothing recorded but the present value."""
    time = setup.case.time.model_copy(update={"end": until})
    steps = choose_scheme(replace(setup, case=setup.case.model_copy(update={"time": time}))).steps
    problem, recorder = setup.problem, Recorder(setup, TotalsOnly(), [0.0])
    recorder.open(problem.instant(0.0, problem.initial))
    for step in islice(steps(problem.initial, Cursor()), most_steps):
        recorder.follow(step, step.end)
    if step.end < until:
        raise Stalled("the companion needs far more steps than the run")
    last = problem.instant(until, step.after)
    recorder.close(last, setup.case.end if steady else until)
    discounted = recorder.rows[0]["discounted_revenue"]
    return _Figures(setup.problem, last, discounted, recorder.revenue.sums[0.0])
