"""Watching a run for numbers that should not be trusted, and putting that into words."""

from dataclasses import dataclass

import numpy as np

from lvtfem.model.equations import erosion
from lvtfem.simulation.runaway import Peak, inspect
from lvtfem.simulation.scheme import Scheme
from lvtfem.simulation.setup import Setup
from lvtfem.stepping.problem import Instant, Step

_COARSE_STEP_ERROR = 1e-2
_STABILISE = "bound capital with model.c_K or model.K_max"


@dataclass(frozen=True)
class Runaway:
    t: float  # the last year that can be trusted
    position: dict[str, float]
    divergence_year: float | None
    message: str

    def summary(self) -> dict[str, object]:
        found = {"divergence_year": self.divergence_year, "message": self.message}
        return {"t": self.t, **self.position, **found}


class RunawayMonitor:
    def __init__(self, setup: Setup, scheme: Scheme) -> None:
        self.setup, self.scheme = setup, scheme
        self.warnings: dict[str, str] = {}  # the first of each kind

    def look(self, step: Step) -> Runaway | None:
        """Note what is doubtful in the step, and say if the run must stop inside it."""
        if step.error > _COARSE_STEP_ERROR and self.scheme.length:
            self.warnings.setdefault(
                "step",
                f"The step from year {step.start:.4g} has an estimated error of {step.error:.1%}. "
                "Shorten time.step, or remove it to have steps chosen by time.tolerance.",
            )
        interval = self.scheme.notice / 4  # so that not every one of Euler's steps is inspected
        if step.end // interval == step.start // interval and step.end < self.setup.case.end:
            return None
        self.look_at_rates(step.stages[-1])
        peak = self._peak(step, step.end)
        if peak is None:
            return None
        if not peak.outran:
            self.warnings.setdefault(
                "peak",
                f"From year {peak.t:.3g} the peak of capital at {self._place(peak)} is barely "
                f"resolved{_outlook(peak)}. Values near it depend on the mesh: check them with "
                f"`lvtfem converge`, or {self._finer()}.",
            )
            return None
        trusted, lost = step.start, step.end
        for _ in range(6):
            middle = (trusted + lost) / 2
            if (earlier := self._peak(step, middle)) and earlier.outran:
                lost, peak = middle, earlier
            else:
                trusted = middle
        return self._runaway(trusted, peak)

    def look_at_rates(self, now: Instant) -> None:
        doubts = now.closure.doubts(now.c, now.state.V, now.state.K, self.setup.space.integrate)
        for kind, text in doubts.items():
            self.warnings.setdefault(kind, text.replace("{year}", f"{now.t:.3g}"))
        alpha = np.broadcast_to(erosion(now.c), now.R.shape)
        if "alpha" not in self.warnings and alpha.min() <= 0:
            points = self.setup.space.distribution
            share = np.average(points.sample(alpha) <= 0, weights=points.weights)
            self.warnings["alpha"] = (
                f"alpha (α = r + tau − mu) is zero or negative on {100 * share:.3g}% of the area "
                f"in year {now.t:.3g}, down to {alpha.min():.3g} at "
                f"{self.setup.places.describe(alpha.argmin())}. Land value grows there without "
                "any rent, and Ψ is undefined. Check model.mu against model.r."
            )

    def stalled(self, now: Instant, reason: str) -> Runaway:
        node = int(now.state.K.argmax())
        message = (
            f"Runaway: the run cannot pass year {now.t:.6g}, because {reason}. Capital is greatest "
            f"at {self.setup.places.describe(node)}. Results are kept up to that year. Check that "
            f"the formulas stay finite there, lower time.end, or {_STABILISE}."
        )
        return Runaway(now.t, self.setup.places.position(node), None, message)

    def _peak(self, step: Step, t: float) -> Peak | None:
        problem = self.setup.problem
        return inspect(problem, step.stages[0], problem.instant(t, step.at(t)), self.scheme.notice)

    def _runaway(self, trusted: float, peak: Peak) -> Runaway:
        what, further = {
            "mesh": ("has become a peak too narrow for the mesh", self._finer()),
            "step": ("grows faster than the steps can follow", f"lower {self.scheme.key}"),
            "numbers": ("or land value is about to overflow", "use larger units of money"),
        }[str(peak.outran)]
        message = (
            f"Runaway: in year {peak.t:.4g} capital at {self._place(peak)} {what}{_outlook(peak)}. "
            f"Results are kept up to year {trusted:.4g}; later numbers would be artefacts. End the "
            f"run sooner (time.end), or {_STABILISE}. To get a little further, {further}."
        )
        return Runaway(
            trusted, self.setup.places.position(peak.node), peak.divergence_year, message
        )

    def _place(self, peak: Peak) -> str:
        return self.setup.places.describe(peak.node)

    def _finer(self) -> str:
        return "raise fd.points" if self.setup.case.method == "fd" else "set mesh.adapt = true"


def _outlook(peak: Peak) -> str:
    if peak.divergence_year is None:
        return ""
    return f", and is on course to diverge in about year {peak.divergence_year:.3g}"
