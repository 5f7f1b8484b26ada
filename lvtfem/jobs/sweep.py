"""Many runs of one case: a grid, a search, or Sobol indices."""

import math
import time
from collections import Counter
from collections.abc import Mapping
from typing import Any

import numpy as np

from lvtfem.case.identity import identity
from lvtfem.case.load import Settings, Source
from lvtfem.errors import InputError, blame
from lvtfem.jobs.arguments import ClosureGiven, Out, overrides, public_job
from lvtfem.jobs.common import Job, job
from lvtfem.output.results import Results
from lvtfem.output.store.folder import SUMMARY
from lvtfem.output.store.journal import JOURNAL, open_journal, read_journal
from lvtfem.output.store.tables import write_table
from lvtfem.parallel.workers import Workers
from lvtfem.progress import SILENT, Progress
from lvtfem.studies.sweep.axes import Point, as_number, label, read_axes
from lvtfem.studies.sweep.measure import Row
from lvtfem.studies.sweep.runner import Runner
from lvtfem.studies.sweep.search import Goal
from lvtfem.studies.sweep.study import SweepPlan, SweepResult, plan_sweep, study_sweep, table
from lvtfem.version import __version__

_HEADLINE = ("revenue", "discounted_revenue", "total_V", "total_K", "gini_V")
_SAVING_SHARE = 0.02  # of the running time, at most


@public_job
def sweep(
    case: Source,
    vary: Mapping[str, Any],
    *,
    maximise: str | None = None,
    minimise: str | None = None,
    target: tuple[str, float | str] | None = None,
    sobol: int | None = None,
    seed: int = 0,
    out: Out = None,
    set: Settings | None = None,
    closure: ClosureGiven = None,
    workers: int | None = None,
    scheduler: str | None = None,
    resume: bool = False,
    report: bool = True,
    progress: Progress = SILENT,
) -> Results:
    """Run a case many times: on a grid of values, in a search, or for Sobol indices.

    Args:
        vary: The values of each dotted key, as {"model.tau": [0.01, 0.02], "model.beta":
            "0.5:0.7:5"}. Every combination is run. A list may also hold functions, arrays, tables
            or closures. For a search or for `sobol`, give each key's range, as (0.01, 0.03).
        maximise: An indicator, whose highest value is sought along the one key in `vary`.
        minimise: An indicator, whose lowest value is sought in the same way.
        target: An indicator and the value that is sought for it, as ("revenue", 2.0).
        sobol: The number of samples from which to find each key's share of the variance. It takes
            this many runs times the number of keys plus 2.
        seed: The seed of the Sobol sample.
        resume: Whether to keep the runs that an earlier, equal sweep in `out` has finished.

    Returns:
        The results, whose table `sweep` has a row for each run. Check its column `status`, since a
        run that fails does not stop the others. A search also gives `summary["search"]`, and
        `sobol` the table `sobol`.

    Raises:
        InputError: If no run can start, or an argument, the cluster or the folder cannot be used.

    Example:
        >>> swept = lvtfem.sweep(case, {"model.tau": [0.01, 0.02]}, workers=1, out=False)
        >>> swept.table()["initial_revenue"].round(6).tolist()
        [1.44, 2.88]
    """
    goal, staff = _goal(maximise, minimise, target, sobol), Workers(workers, scheduler)
    plan = plan_sweep(case, overrides(set, closure=closure), read_axes(vary), goal, sobol, seed)
    files = plan.variants.files(plan.points)
    with job("sweep", plan.variants.base, out, report, progress, resume, files) as running:
        recorder = _SweepWriter(running, plan)
        recorder.run(Runner(plan.variants, staff, progress, recorder.record), resume)
    return running.results


def _goal(
    maximise: str | None, minimise: str | None, target: Any, sobol: int | None
) -> Goal | None:
    if sum(asked is not None for asked in (maximise, minimise, target, sobol)) > 1:
        raise InputError(
            "a sweep can do only one kind of study at a time",
            "Give one of maximise, minimise, target, sobol",
        )
    if target is not None:
        if not isinstance(target, tuple | list) or len(target) != 2:
            raise InputError(
                "a target must be an indicator and a value", 'Give it as ("revenue", 2.0)', "target"
            )
        with blame("target"):
            return Goal("target", str(target[0]), as_number(target[1]))
    if maximise is not None:
        return Goal("maximise", str(maximise))
    return None if minimise is None else Goal("minimise", str(minimise))


class _SweepWriter:
    """Writes each run to the journal as it ends, and the table from time to time."""

    def __init__(self, running: Job, plan: SweepPlan) -> None:
        self._job, self._plan, self._next_saving = running, plan, 0.0

    def run(self, runner: Runner, resume: bool) -> None:
        plan, folder = self._plan, self._job.folder
        began_as = self._describe()
        runner.rows = read_journal(folder, began_as) if resume else {}
        self._job.summary["resumed"] = len(runner.rows)
        folder.keep_only([SUMMARY, JOURNAL])
        with open_journal(folder, began_as, runner.rows) as self._write_down:
            try:
                findings = study_sweep(plan, runner)
            finally:
                self._save(runner)
        self._conclude(runner, findings)

    def _describe(self) -> dict[str, Any]:
        """Put the plan in the summary, and return all that the rows depend on."""
        plan, summary = self._plan, self._job.summary
        others = plan.variants.inputs(plan.points)
        summary["inputs"] |= others
        summary["vary"] = {axis.key: axis.values for axis in plan.variants.axes}
        summary["sobol"] = plan.samples and {"samples": int(plan.samples), "seed": int(plan.seed)}
        return {
            **identity(plan.variants.base, summary["inputs"]),
            **{key: file["sha256"] for key, file in others.items()},
            "the grid": label(list(summary["vary"].items())),
            "the Sobol sample": summary["sobol"],
            "the version of lvtfem": __version__,
        }

    def record(self, runner: Runner, point: Point, row: Row) -> None:
        self._write_down(label(point), row)
        if (began := time.monotonic()) >= self._next_saving:
            self._save(runner)
            self._next_saving = began + (time.monotonic() - began) / _SAVING_SHARE

    def _save(self, runner: Runner) -> None:
        columns = table(self._plan, runner)
        write_table(self._job.folder, "sweep", columns)
        counts = Counter(columns["status"])
        runs = {status: counts[status] for status in ("completed", "runaway", "failed")}
        self._job.summary["runs"] = runs
        self._job.save()

    def _conclude(self, runner: Runner, findings: SweepResult) -> None:
        summary = self._job.summary
        summary |= {"warnings": findings.warnings, "search": findings.search or None}
        summary["headline"] = _headline(table(self._plan, runner), findings)
        if findings.sobol:
            write_table(self._job.folder, "sobol", findings.sobol)
        if findings.thwarted:
            summary["status"] = "runaway"


def _headline(columns: dict[str, Any], findings: SweepResult) -> dict[str, Any]:
    counts = Counter(columns["status"])
    headline: dict[str, Any] = {"runs": ", ".join(f"{n:,} {kind}" for kind, n in counts.items())}
    if search := findings.search:
        headline |= {"search": search["verdict"].replace("_", " "), search["key"]: search["at"]}
        return headline | {search["indicator"]: None if search["at"] is None else search["value"]}
    if sobol := findings.sobol:
        for i in np.flatnonzero(
            (sobol["indicator"] == "discounted_revenue") & (sobol["total"] >= 0)
        ):
            row = {name: column[i] for name, column in sobol.items()}
            shown = "{total:.3f} ({total_low:.3f} to {total_high:.3f})".format(**row)
            headline[f"total index of {row['key']} on discounted_revenue"] = shown
    for name in _HEADLINE:
        if known := [value for value in columns[name] if math.isfinite(value)]:
            headline[name] = f"{min(known):,.6g} to {max(known):,.6g}"
    return headline
