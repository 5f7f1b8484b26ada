"""A reform against today's tax."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from lvtfem import limits
from lvtfem.analysis.indicators import ratio
from lvtfem.arrays import Columns
from lvtfem.calibration.calibrate import Calibration
from lvtfem.errors import blame
from lvtfem.model.market import MarketClosure
from lvtfem.parallel.tasks import Tasks
from lvtfem.progress import SILENT, Progress
from lvtfem.simulation.accuracy.stated import Finished, ReformError, reform_error
from lvtfem.simulation.recorder import Frame, Observer, frame_times
from lvtfem.simulation.reform_terms import ReformTerms
from lvtfem.simulation.run import Outcome, simulate
from lvtfem.simulation.scenarios import Comparison, compare
from lvtfem.simulation.setup import Setup
from lvtfem.stepping.problem import Instant, State
from lvtfem.studies.bills.day_one import DayOne, day_one
from lvtfem.studies.bills.ratios import by_ratio
from lvtfem.studies.bills.tables import BillTables, by_district_and_group
from lvtfem.studies.reform.alternatives import Alternative, long_run, other_closure, other_prices
from lvtfem.studies.reform.billing import bill
from lvtfem.studies.reform.effect_range import EffectRange, plausible_range
from lvtfem.studies.reform.gains import gains_by_district, gains_over_time
from lvtfem.studies.reform.prices import lot_prices
from lvtfem.studies.reform.sketch import sketch_of
from lvtfem.studies.reform.warnings import course_warnings, missed_revenue
from lvtfem.summaries import EffectName, OtherClosure, OtherPrices
from lvtfem.tax.policies import Policy
from lvtfem.tax.winners import Bills

_AT_REST = 1e-9  # the relative change that round-off may bring over a run, on nearly empty land


class History(Observer):
    """A run's states and indicators at the frames' times."""

    def __init__(self, setup: Setup, progress: Progress, should_rest: bool = False) -> None:
        """A city that should rest, and does from start to end, is recorded only once."""
        self.setup = setup
        self.states: list[tuple[float, State]] = []
        self.outcome: Outcome = simulate(setup, self, progress, series=not should_rest)
        if should_rest:
            self._fill_in(progress)

    def frame(self, frame: Frame) -> None:
        self.states.append((frame.now.t, State(*(values.copy() for values in frame.now.state))))

    def _fill_in(self, progress: Progress) -> None:
        first, last, end = self.states[0][1], self.states[-1][1], self.setup.case.end
        if self.outcome.runaway or not np.allclose(last[:2], first[:2], _AT_REST, 0):
            self.states = []
            self.outcome = simulate(self.setup, self, progress)
            return
        times = frame_times(self.setup.case)
        times += [end] * (end > times[-1] * (1 + _AT_REST))
        self.states = [(t, first) for t in times]
        rows = np.minimum(np.arange(len(times)), 1)
        indicators = {name: values[rows] for name, values in self.outcome.indicators.items()}
        self.outcome = replace(self.outcome, indicators=indicators | {"t": np.array(times)})

    def rests_in(self, frame: int) -> bool:
        """Whether this frame is the one before over again."""
        return frame > 0 and self.states[frame][1] is self.states[frame - 1][1]

    def instant(self, frame: int) -> Instant:
        return self.setup.problem.instant(*self.states[frame])


@dataclass(frozen=True, eq=False)
class ReformStudy:
    baseline: History
    reform: History
    frames: int  # that both runs reached
    rates: dict[str, float]
    scale: float | None  # on the stated rates, under reform.scale
    series: dict[str, Columns]  # the indicators of each run, with its mean rates
    bills: Bills
    tables: BillTables
    day_one: DayOne | None  # with a roll
    range: EffectRange | None
    gains: Columns  # over time; empty unless the closure has rents
    district_gains: Columns  # in the last year
    other_closure: Alternative[OtherClosure]
    other_prices: Alternative[OtherPrices]
    long_run: Alternative[dict[EffectName, float]]
    error: ReformError | None
    warnings: list[str]


def study_reform(
    setup: Setup,
    progress: Progress = SILENT,
    keep: Callable[[DayOne], None] = lambda _: None,
    tasks: Tasks | None = None,
) -> ReformStudy:
    """`keep` is given the bills of day one, on a thread that runs beside the later solves."""
    with blame(file=setup.case.file):
        held = 4.0 * len(frame_times(setup.case)) * len(setup.space.nodes)
        limits.HELD_VALUES.check(held, "Save frames less often", "output.every")
        progress.begin("Finding the rates")
        comparison, tasks = compare(setup), tasks or Tasks()
        ratios = tasks.in_thread(_before_the_runs, comparison)
        reform = History(comparison.reform, progress)
        baseline = History(comparison.baseline, progress, _should_rest(comparison.baseline))
        runs, frames = {"reform": reform, "baseline": baseline}, _shared_frames(baseline, reform)
        series = {name: _series(run, frames, comparison.terms) for name, run in runs.items()}
        ends = baseline.instant(frames - 1), reform.instant(frames - 1)
        bills = bill(comparison, *ends)
        futures = reform.outcome.future, baseline.outcome.future
        if setup.calibration and futures[0] and futures[1]:
            bills = replace(
                bills, amounts=bills.amounts | lot_prices(comparison, futures[0], futures[1])
            )
        stopped = any(run.outcome.runaway for run in runs.values())
        tabulated = tasks.in_thread(_by_record, comparison, bills, ratios, keep)
        found, other, prices, far, sketched = _side_runs(comparison, series, stopped, progress)
        error = None
        if setup.case.output.estimate:
            progress.begin("Estimating the error")
            both = zip((baseline, reform), ends, strict=True)
            finished = [Finished(run.setup, run.outcome, now) for run, now in both]
            error = reform_error(finished[0], finished[1], sketched)
        progress.begin("Bills")
        tables, first = tabulated()
    warnings = [
        warning if warning in comparison.reform.warnings else f"In the {name} run: {warning}"
        for name, run in runs.items()
        for warning in run.outcome.warnings
    ]
    warnings += _warnings(comparison, series)
    warnings += course_warnings(comparison, map(reform.instant, range(frames)))
    warnings += [
        warning for part in (far, prices, found, first, error) if part for warning in part.warnings
    ]
    rates = comparison.terms.statutory(comparison.level)
    gains = gains_over_time(setup, **series)
    return ReformStudy(
        baseline=baseline,
        reform=reform,
        frames=frames,
        rates=rates,
        scale=comparison.terms.on_values.mean_scale(comparison.level),
        series=series,
        bills=bills,
        tables=tables,
        day_one=first,
        range=found,
        gains=gains,
        district_gains=gains
        and gains_by_district(setup, *ends, tables.district_of, tables.by_district),
        other_closure=other,
        other_prices=prices,
        long_run=far,
        error=error,
        warnings=list(dict.fromkeys(warnings)),
    )


class _SideRuns(NamedTuple):
    range: EffectRange | None = None
    other_closure: Alternative[OtherClosure] = Alternative()
    other_prices: Alternative[OtherPrices] = Alternative()
    long_run: Alternative[dict[EffectName, float]] = Alternative()
    calibration: Calibration | None = None  # on the mesh of these runs


def _side_runs(
    comparison: Comparison, series: dict[str, Columns], stopped: bool, progress: Progress
) -> _SideRuns:
    market = isinstance(comparison.baseline.case.closure, MarketClosure)
    if stopped and market:
        none: Alternative[Any] = Alternative(
            missing="The reform or its baseline ends in a runaway."
        )
        return _SideRuns(other_prices=none, long_run=none)
    if stopped or not (market or comparison.baseline.calibration):
        return _SideRuns()
    progress.begin("A coarser copy")
    sketch = sketch_of(comparison, series)
    runs = _SideRuns(
        plausible_range(comparison, sketch, progress),
        calibration=sketch.comparison.baseline.calibration,
    )
    if comparison.baseline.calibration:
        progress.begin("The other closure")
        runs = runs._replace(other_closure=other_closure(sketch.comparison.terms))
    if market:
        progress.begin("The other prices, and the long run")
        runs = runs._replace(other_prices=other_prices(sketch), long_run=long_run(sketch))
    return runs


def _should_rest(baseline: Setup) -> bool:
    """Whether it was calibrated to stand still, and has the same figures in every year."""
    return baseline.stands_still and not (baseline.weights.changing or baseline.case.time.horizon)


def _before_the_runs(comparison: Comparison) -> Columns | None:
    """The work on the records that needs no run: their districts, and the table of ratios."""
    if not (found := comparison.baseline.calibration):
        return None
    _ = found.misfit  # which the summary will need
    return by_ratio(found.roll, comparison.terms.proposal)


def _by_record(
    comparison: Comparison,
    bills: Bills,
    ratios: Callable[[], Columns | None],
    keep: Callable[[DayOne], None],
) -> tuple[BillTables, DayOne | None]:
    setup = comparison.baseline
    if not setup.calibration:
        return by_district_and_group(setup.city, setup.space.nodes, bills), None
    roll = setup.calibration.roll
    tables = by_district_and_group(setup.city, roll, bills)
    first = day_one(roll, comparison.terms.proposal, comparison.level, bills, tables, ratios)
    keep(first)
    return tables, first


def _shared_frames(baseline: History, reform: History) -> int:
    """The number of frames that both runs have. One that is cut short ends between frames."""
    return sum(a[0] == b[0] for a, b in zip(baseline.states, reform.states, strict=False))


def _series(run: History, frames: int, terms: ReformTerms) -> Columns:
    """The indicators, with each rate's mean over taxable value and what is reinvested."""
    space, policy, calibration = run.setup.space, run.setup.problem.schedule, run.setup.calibration
    today = (calibration.tau.share, calibration.tau_K.share) if calibration else (1.0, 1.0)
    rows = []
    for now in map(run.instant, range(frames)):
        done = policy.rates.progress(now.t) if isinstance(policy, Policy) else 0.0
        row = {}
        for (name, levy), old, density in zip(terms.levies.items(), today, now.state, strict=False):
            base = space.integrate(((1 - done) * old + done * levy.share) * density)
            row[name] = ratio(space.integrate(getattr(now.c, name) * density), base)
        if isinstance(policy, Policy) and policy.reinvest:
            row["reinvested"] = policy.reinvest.spending(now.t, now.c, now.state) * (
                now.t >= policy.rates.start
            )
        rows.append(row)
    series = {name: values[:frames].copy() for name, values in run.outcome.indicators.items()}
    if run.outcome.runaway and not run.setup.case.time.horizon:
        series["discounted_revenue"][:] = series["mean_npv"][:] = np.nan
    return series | {name: np.array([row[name] for row in rows]) for name in rows[0]}


def _warnings(comparison: Comparison, series: dict[str, Columns]) -> list[str]:
    reform, warnings = comparison.terms.reform, []
    if len(missed := missed_revenue(comparison, **series)):
        warnings.append(
            f"Revenue is NOT neutral in {len(missed)} of the saved years, first in year "
            f"{missed[0]:g}: that would take a rate outside 0 to "
            f"{comparison.terms.proposal.highest_rate:.0%}."
        )
    if (
        reform.reinvest
        and reform.reinvest.share
        and not series["reform"]["reinvested"].max() > 1e-9 * series["reform"]["revenue"].max()
    ):
        warnings.append("Nothing is reinvested, since the reform raises no such revenue.")
    return warnings
