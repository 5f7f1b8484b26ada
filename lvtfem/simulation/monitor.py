"""Watching a run for numbers that should not be trusted, and putting that into words.

A runaway is decided in three steps. Where the closure proves that K is bounded there is none.
Elsewhere cheap signs raise a suspicion, and a zoom settles it. If the zoom finds a divergence
before the end, the run goes on for as long as its own peak keeps up with the zoom's.
"""

import math
from dataclasses import asdict, dataclass
from typing import Any, cast

import numpy as np

from lvtfem.analysis.sample_points import SamplePointFinder
from lvtfem.arrays import Array, Indices
from lvtfem.errors import InputError
from lvtfem.geometry.triangles import length
from lvtfem.model.equations import erosion
from lvtfem.model.market import MarketClosure, MarketCoefficients, share_at_a_loss
from lvtfem.simulation.scheme import Scheme
from lvtfem.simulation.setup import Setup
from lvtfem.simulation.suspicion import OVERFLOW, PAST_THE_END, UNRESOLVED, Signs, contrast_of
from lvtfem.simulation.zoom import Finding, spacing_at, zoom
from lvtfem.stepping.problem import Instant, Step
from lvtfem.summaries import RunawaySummary
from lvtfem.ties import first_highest, first_lowest, highest_first

_COARSE_STEP_ERROR = 1e-2
_NOTABLE = 0.02  # the share of the buildings that deserves a warning
_STABILISE = "bound capital with model.c_K or model.K_max"
_MOST_ZOOMS = 6
# A run stops between these shares of the year of divergence, which is known to a few percent.
_EARLIEST, _LATEST = 0.82, 0.99
_UNCERTAIN = 1.01  # so a divergence that is found this little after the end may be before it
_CLOSE_CALL = 0.08  # a divergence within this share of the end gets a second, finer zoom
_LOST = 1.2  # the ratio between the heights of a peak on the run's mesh and on the zoom's
_LAG = 0.005  # the share of the time by which the two may be apart


@dataclass(frozen=True)
class Runaway:
    t: float  # the last year that can be trusted
    position: dict[str, float]
    divergence_year: float | None
    message: str

    def summary(self) -> RunawaySummary:
        found: RunawaySummary = {
            "t": self.t,
            "x": self.position["x"],
            "y": self.position["y"],
            "divergence_year": self.divergence_year,
            "message": self.message,
        }
        if "lon" in self.position:
            found["lon"], found["lat"] = self.position["lon"], self.position["lat"]
        return found


class RunawayMonitor:
    def __init__(self, setup: Setup, scheme: Scheme) -> None:
        self.setup, self.scheme = setup, scheme
        self.warnings: dict[str, str] = {}  # the first of each kind
        self.findings: list[Finding] = []
        self._signs = Signs(setup.problem, setup.case.end)

    def look(self, step: Step) -> Runaway | None:
        """Note what is doubtful in the step, and say if the run must stop inside it."""
        if step.error > _COARSE_STEP_ERROR and self.scheme.length:
            self.warnings.setdefault(
                "step",
                f"The step from year {step.start:.4g} has an estimated error of {step.error:.1%}. "
                "Shorten time.step, or remove it to have steps chosen by time.tolerance.",
            )
        if max(step.after.K.max(), step.after.V.max()) > OVERFLOW:
            return self._overflow(step)
        interval = self.scheme.notice / 4  # so that not every one of Euler's steps is inspected
        last = step.end == self.setup.case.end
        if last or step.end // interval != step.start // interval:
            now = step.stages[-1]
            self.look_at_rates(now)
            self._settle_suspicions(now)
            for finding in self.findings:
                self._compare(finding, step)
            if last:
                self._look_for_spike(now)
        return self._stop(step)

    def look_at_rates(self, now: Instant) -> None:
        if isinstance(now.closure, MarketClosure) and "floor" not in self.warnings:
            c = cast(MarketCoefficients, now.c)
            if (share := share_at_a_loss(c, now.state.K, self.setup.space.integrate)) > _NOTABLE:
                self.warnings["floor"] = (
                    f"In year {now.t:.3g}, {share:.0%} of built capital earns less rent than it "
                    "costs to hold. Land there is counted as earning nothing, though its owners "
                    "lose money, so land value understates their loss. Such buildings would be "
                    "neglected or abandoned."
                )
        alpha = np.broadcast_to(erosion(now.c), now.R.shape)
        if "alpha" not in self.warnings and alpha.min() <= 0:
            points = SamplePointFinder(self.setup.space, self.setup.problem.schedule).at(now.t)
            rates = {k: points.rate(f"model.{k}", getattr(now.c, k)) for k in ("r", "tau", "mu")}
            lost = np.broadcast_to(erosion(now.c._replace(**rates)) <= 0, points.weights.shape)
            share = np.average(lost, weights=points.weights)
            self.warnings["alpha"] = (
                f"alpha (α = r + tau − mu) is zero or negative on {100 * share:.3g}% of the area "
                f"in year {now.t:.3g}, down to {alpha.min():.3g} at "
                f"{self.setup.places.describe(first_lowest(alpha))}. Land value grows there "
                "without any rent, and Ψ is undefined. Check model.mu against model.r."
            )

    def stalled(self, now: Instant, reason: str) -> Runaway:
        node = first_highest(now.state.K)
        bounded = np.all(now.closure.bounds_capital(now.c))
        remedy = "lower time.end" if bounded else f"lower time.end, or {_STABILISE}"
        message = (
            f"Runaway: the run cannot pass year {now.t:.6g}, because {reason}. Capital is greatest "
            f"at {self.setup.places.describe(node)}. Results are kept up to that year. Check that "
            f"the formulas stay finite there, or {remedy}."
        )
        return Runaway(now.t, self.setup.places.position(node), None, message)

    def saved(self) -> tuple[dict[str, Any], dict[str, Array]]:
        """The facts and the arrays that a checkpoint needs."""
        signs, findings = self._signs, [asdict(finding) for finding in self.findings]
        facts = {"warnings": self.warnings, "looked": [signs.t, signs.end], "findings": findings}
        return facts, {"feedback": signs.feedback, "hidden": signs.hidden}

    def restore(self, facts: dict[str, Any], arrays: dict[str, Array], t: float) -> None:
        """An older checkpoint holds only the warnings. Findings hold only for the same end."""
        signs, self.warnings = self._signs, facts["warnings"]
        signs.t, end = facts.get("looked", (t, None))
        signs.feedback = arrays.get("feedback", signs.feedback)
        signs.hidden = arrays.get("hidden", signs.hidden)
        if end == signs.end:
            self.findings = [Finding(**finding) for finding in facts["findings"]]

    def _settle_suspicions(self, now: Instant) -> None:
        strength = self._signs.look(now)
        while strength is not None and len(self.findings) < _MOST_ZOOMS:
            if (node := self._unsettled(strength, now)) is None:
                return
            if self._first_divergence() <= now.t:
                return
            self.findings.append(self._zoomed(now, node))

    def _zoomed(self, now: Instant, node: int) -> Finding:
        # A formula need not be valid after the end, nor between the nodes.
        for end in (PAST_THE_END * self.setup.case.end, self.setup.case.end):
            try:
                found = zoom(self.setup, now, node, min(end, self._first_divergence()))
                if abs((found.divergence_year or 0.0) / self.setup.case.end - 1) < _CLOSE_CALL:
                    return zoom(self.setup, now, node, end, fineness=2.0)
                return found
            except InputError as error:
                reason = str(error)
        self.warnings.setdefault(
            "zoom",
            f"Capital may diverge at {self.setup.places.describe(node)}. A finer mesh would have "
            f"settled that, but the case could not be set up on it: {reason}",
        )
        return Finding(node, self.setup.space.nodes[node].tolist(), None, [], [])

    def _unsettled(self, strength: Array, now: Instant) -> int | None:
        """The strongest suspect for which no zoom speaks.

        A zoom speaks for places in a like state, as along one edge of a zone, unless their signs
        are far stronger. It speaks too for all places whose signs are far weaker.
        """
        nodes = np.flatnonzero(strength > 1)
        state = np.log(np.column_stack(now.state[:2]) + np.finfo(float).tiny)
        for finding in self.findings:
            near = self._near(finding)
            there = strength[near].max()
            nodes = np.setdiff1d(nodes[strength[nodes] > there / 3], near)
            unlike = np.ones(len(nodes), dtype=bool)
            for known in state[near[highest_first(strength[near])[:30]]]:
                unlike &= np.abs(state[nodes] - known).max(axis=1) > 0.4
            nodes = nodes[unlike | (strength[nodes] > 3 * there)]
        return int(nodes[first_highest(strength[nodes])]) if len(nodes) else None

    def _near(self, finding: Finding) -> Indices:
        """The nodes around the suspect and around the peak that the zoom found."""
        space = self.setup.space
        gaps = (length(space.nodes - place) for place in (space.nodes[finding.node], finding.place))
        return np.flatnonzero(np.minimum(*gaps) <= 2.5 * spacing_at(space, finding.node))

    def _first_divergence(self) -> float:
        return min((found.divergence_year or math.inf for found in self.findings), default=math.inf)

    def _keeps_up(self, finding: Finding, step: Step, t: float, share: float = 1.0) -> bool:
        """Whether the peak is wider than a cell, and about as high as the zoom's.

        A `share` under 1 asks for more. The two may be a little apart in time.
        """
        K, near = step.at(t).K, self._near(finding)
        top = near[[first_highest(K[near])]]
        low, high = sorted(finding.height(t * (1 + sign * _LAG)) for sign in (-1, 1))
        slack = _LOST**share
        resolved = contrast_of(self.setup.problem, K, top)[0] < UNRESOLVED**share
        return bool(resolved and low / slack <= K[top[0]] <= high * slack)

    def _compare(self, finding: Finding, step: Step) -> None:
        year = finding.divergence_year
        if "peak" in self.warnings or not year or step.end < _EARLIEST * year:
            return
        if not self._keeps_up(finding, step, min(step.end, year), share=0.5):
            outlook = f", and is on course to diverge in about year {year:.3g}"
            self._warn_of_peak(self._peak(finding), outlook)

    def _look_for_spike(self, now: Instant) -> None:
        K, node = now.state.K, first_highest(now.state.K)
        around = K[self.setup.space.neighbours[[node]].indices].max()
        if K[node] > UNRESOLVED * max(around, self.setup.problem.initial.K[node]):
            self._warn_of_peak(node, "")

    def _warn_of_peak(self, node: int, outlook: str) -> None:
        self.warnings.setdefault(
            "peak",
            f"The peak of capital at {self.setup.places.describe(node)} is barely resolved"
            f"{outlook}. Values near it depend on the mesh: check them with `lvtfem converge`, or "
            f"{self._finer()}.",
        )

    def _stop(self, step: Step) -> Runaway | None:
        year = self._first_divergence()
        if year > _UNCERTAIN * self.setup.case.end or step.end < _EARLIEST * year:
            return None
        finding = next(found for found in self.findings if found.divergence_year == year)
        latest = min(_LATEST * year, year - self.scheme.notice)

        def lost(t: float) -> bool:
            return t >= latest or not self._keeps_up(finding, step, t)

        if not lost(step.end):
            return None
        trusted, beyond = max(step.start, _EARLIEST * year), step.end
        for _ in range(8):
            middle = (trusted + beyond) / 2
            trusted, beyond = (trusted, middle) if lost(middle) else (middle, beyond)
        node = self._peak(finding)
        further = f"lower {self.scheme.key}" if beyond >= latest else self._finer()
        message = (
            f"Runaway: capital at {self.setup.places.describe(node)} is on course to diverge in "
            f"about year {year:.3g}, as a solve on a much finer mesh around that place shows. "
            f"Results are kept up to year {trusted:.4g}; later numbers would be artefacts. End the "
            f"run sooner (time.end), or {_STABILISE}."
            + f" To get a little further, {further}."
            * (trusted < 0.98 * year)
        )
        return Runaway(trusted, self.setup.places.position(node), year, message)

    def _overflow(self, step: Step) -> Runaway:
        node = first_highest(np.maximum(step.after.K, step.after.V))
        message = (
            f"Runaway: in year {step.end:.4g} capital or land value at "
            f"{self.setup.places.describe(node)} is about to overflow. Results are kept up to year "
            f"{step.start:.4g}. End the run sooner (time.end), or use larger units of money."
        )
        return Runaway(step.start, self.setup.places.position(node), None, message)

    def _peak(self, finding: Finding) -> int:
        return first_lowest(length(self.setup.space.nodes - finding.place))

    def _finer(self) -> str:
        return "raise fd.points" if self.setup.case.method == "fd" else "set mesh.adapt = true"
