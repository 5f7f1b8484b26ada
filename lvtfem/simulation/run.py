"""One run of a case through time."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np

from lvtfem import limits
from lvtfem.analysis.indicators import LOOKING_AHEAD
from lvtfem.arrays import Array, Columns
from lvtfem.errors import InputError, blame
from lvtfem.progress import SILENT, Progress
from lvtfem.simulation.ahead.outlook import Future
from lvtfem.simulation.monitor import Runaway, RunawayMonitor
from lvtfem.simulation.recorder import Observer, Recorder, frame_times
from lvtfem.simulation.scheme import choose_scheme
from lvtfem.simulation.setup import Setup
from lvtfem.stepping.problem import Cursor, Instant, Stalled, State, Step
from lvtfem.threads import own_threads


@dataclass(frozen=True)
class Outcome:
    last: Instant  # the end, a steady state, or the last state that can be trusted
    indicators: Columns  # a row for each frame
    probes: dict[str, Array]  # V and K at output.probes, at the last time
    horizon: float  # the years that the discounted figures cover
    residual: float  # the relative change of V and K a year, in the last step
    steady: bool
    steps: int
    runaway: Runaway | None
    warnings: list[str]
    revenue_to_date: Array  # the present value at each node of the revenue up to the last time
    future: Future | None = None  # where prices look ahead

    @property
    def status(self) -> Literal["completed", "runaway"]:
        return "runaway" if self.runaway else "completed"

    @property
    def final(self) -> dict[str, float]:
        """The indicators at the last time."""
        skipped = ("t", *LOOKING_AHEAD)
        return {k: float(v[-1]) for k, v in self.indicators.items() if k not in skipped}

    @property
    def discounted(self) -> dict[str, float]:
        """The two figures that look ahead, from year 0."""
        return {name: float(self.indicators[name][0]) for name in LOOKING_AHEAD}


@dataclass(frozen=True)
class Checkpoint:
    """A run between two steps: plain data from which it goes on exactly as it would have."""

    facts: dict[str, Any]
    arrays: dict[str, Array]


def simulate(
    setup: Setup, observer: Observer | None = None, progress: Progress = SILENT, series: bool = True
) -> Outcome:
    """Run to the end. Without `series`, indicators are computed only at the start and the end."""
    return Run(setup, observer, series).finish(progress)


class Run:
    def __init__(self, setup: Setup, observer: Observer | None = None, series: bool = True) -> None:
        with blame(file=setup.case.file):
            if setup.case.time.steady and setup.problem.schedule.timed:
                raise InputError(
                    "a state cannot be called steady while the coefficients change in time",
                    "Remove this key, or t from the formulas",
                    "time.steady",
                )
            self.setup, self.scheme = setup, choose_scheme(setup)
            times = frame_times(setup.case) if series else [0.0]
            self.recorder = Recorder(setup, observer or Observer(), times)
            replay = self.scheme.replay() if self.scheme.replay else None
        self.monitor = RunawayMonitor(setup, self.scheme)
        self.state, self.cursor = replay.state(0.0) if replay else setup.problem.initial, Cursor()
        self._future = replay.outlook.future if replay else None
        self.steps, self.residual = 0, np.inf
        self.runaway: Runaway | None = None

    @property
    def steady(self) -> bool:
        return self.residual < (self.setup.case.time.steady or 0.0)

    @property
    def warnings(self) -> list[str]:
        return [*self.setup.warnings, *self.monitor.warnings.values()]

    def finish(
        self, progress: Progress = SILENT, after_step: Callable[["Run"], None] = lambda _: None
    ) -> Outcome:
        setup, end = self.setup, self.setup.case.end
        progress.begin("Years", end)
        with blame(file=setup.case.file), own_threads(len(setup.space.nodes)):
            for step in self.advance():
                if not self.runaway:
                    progress.reach(step.end)
                    after_step(self)
            runaway = self.runaway
            last, covered = self._now(), runaway.t if runaway else end
            self.recorder.close(last, covered)
        warnings = self.warnings
        if last.state.V.min() <= 0:
            warnings.append("Land is worth nothing in places; the yields leave those places out.")
        return Outcome(
            last=last,
            indicators=self.recorder.columns(),
            probes={"V": setup.probes @ last.state.V, "K": setup.probes @ last.state.K},
            horizon=setup.case.time.horizon or covered,
            residual=self.residual,
            steady=self.steady,
            steps=self.steps,
            runaway=runaway,
            warnings=list(dict.fromkeys([runaway.message, *warnings] if runaway else warnings)),
            revenue_to_date=self.recorder.revenue.sums[0.0],
            future=self._future,
        )

    def advance(self) -> Iterator[Step]:
        """Give each step once it is taken. A runaway ends the last one early, at `cursor.t`."""
        if not self.recorder.rows:
            self.monitor.look_at_rates(self._now())
            self.recorder.open(self._now())
        try:
            for step in () if self.steady else self.scheme.steps(self.state, self.cursor):
                self._take(step)
                yield step
                if self.runaway or self.steady:
                    break
        except Stalled as reason:
            if self.scheme.length:
                raise InputError(
                    f"in year {self.cursor.t:.4g}, {reason}", "Use a shorter step", self.scheme.key
                ) from None
            self.runaway = self.monitor.stalled(self._now(), str(reason))

    def _take(self, step: Step) -> None:
        if runaway := self.monitor.look(step):
            self.recorder.follow(step, runaway.t)
            self.state, self.cursor, self.runaway = step.at(runaway.t), Cursor(runaway.t), runaway
            return
        self.recorder.follow(step, step.end)
        self.state, self.cursor, self.steps = step.after, step.cursor, self.steps + 1
        limits.STEPS.check(self.steps, "Loosen the tolerance", self.scheme.key)
        if self.setup.case.time.steady or step.end == self.setup.case.end:
            self.residual = _residual(step)

    def _now(self) -> Instant:
        return self.setup.problem.instant(self.cursor.t, self.state)

    def checkpoint(self) -> Checkpoint:
        recorder, (seen, signs) = self.recorder, self.monitor.saved()
        facts = {
            "cursor": list(self.cursor[:-1]),
            "steps": self.steps,
            "residual": self.residual,
            "rows": recorder.rows,
            "origins": list(recorder.npv.sums),
            **seen,
        }
        sums = np.array([list(account.sums.values()) for account in recorder.accounts])
        hints = np.array(self.cursor.hints)
        return Checkpoint(facts, {**self.state._asdict(), "sums": sums, "hints": hints, **signs})

    def restore(self, saved: Checkpoint) -> None:
        facts, arrays = saved.facts, saved.arrays
        self.state = State(*(arrays[name] for name in State._fields))
        self.cursor = Cursor(*facts["cursor"])._replace(hints=tuple(arrays["hints"]))
        self.steps, self.residual = facts["steps"], facts["residual"]
        self.recorder.rows = facts["rows"]
        self.monitor.restore(facts, arrays, self.cursor.t)
        for account, sums in zip(self.recorder.accounts, arrays["sums"], strict=True):
            account.sums = dict(zip(facts["origins"], sums, strict=True))


def _residual(step: Step) -> float:
    """Change a year as a share of the largest value. Growth of K counts however small K is."""
    (V, K, _), (dV, dK) = (
        step.after,
        (a - b for a, b in zip(step.after[:2], step.before[:2], strict=True)),
    )
    tiny = np.finfo(float).tiny
    changes = (
        np.abs(dV).max() / (V.max() + tiny),
        np.abs(dK).max() / (K.max() + tiny),
        np.max(dK / (K + 1e-9 * K.max() + tiny)),
    )
    return float(max(changes) / (step.end - step.start))
