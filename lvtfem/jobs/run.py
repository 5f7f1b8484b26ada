"""The main job: a case in, fields and indicators out."""

import re
import time

import numpy as np

from lvtfem.analysis.indicators import INDICATORS, Indicators
from lvtfem.arrays import Array
from lvtfem.case.identity import differences, identity, of_code
from lvtfem.case.load import Settings, Source, load_case
from lvtfem.case.schema import Case
from lvtfem.errors import InputError
from lvtfem.jobs.arguments import ClosureGiven, Out, overrides, public_job
from lvtfem.jobs.common import Job, job
from lvtfem.output.results import Results
from lvtfem.output.store.checkpoint import CHECKPOINT, read_checkpoint, write_checkpoint
from lvtfem.output.store.folder import SUMMARY
from lvtfem.output.store.held import HeldFolder
from lvtfem.output.store.reading import Stored, read_columns
from lvtfem.output.store.series import Series
from lvtfem.output.store.tables import write_table
from lvtfem.output.store.vtk import SeriesWriter
from lvtfem.progress import SILENT, Progress
from lvtfem.simulation.accuracy.stated import prepare_estimate, run_error
from lvtfem.simulation.ahead.refusals import cannot_look_ahead
from lvtfem.simulation.prepare import prepare
from lvtfem.simulation.recorder import Frame, Observer
from lvtfem.simulation.run import Checkpoint, Outcome, Run
from lvtfem.simulation.setup import Setup
from lvtfem.stepping.problem import State
from lvtfem.summaries import RunFindings, SetupSummary

_HEADLINE = (
    "total_V",
    "total_K",
    "revenue",
    "capital_land_ratio",
    "gini_V",
    "floor_space",
    "rent_level",
)
_NOT_RESUMABLE = "every year's price depends on all the later ones, so a run cannot be resumed"
_CHECKPOINT_SHARE = 0.02  # of the running time, at most


@public_job
def run(
    case: Source,
    *,
    out: Out = None,
    set: Settings | None = None,
    closure: ClosureGiven = None,
    method: str | None = None,
    resume: bool = False,
    report: bool = True,
    progress: Progress = SILENT,
) -> Results:
    """Run a case through time.

    Args:
        method: "fem" or "fd", in place of the case's own `method`.
        resume: Whether to go on from the checkpoint in `out`. Only `time.end` may have changed.

    Returns:
        The results, with the table `indicators` and the series `fields` and `npv`. Check their
        `status`: after a "runaway" they end early.

    Example:
        >>> runs = [lvtfem.run(case, set={"model.tau": tau}, out=False) for tau in (0, 0.04)]
        >>> runs[0].summary["final"]["total_V"] > runs[1].summary["final"]["total_V"]
        True
    """
    loaded = load_case(case, overrides(set, closure=closure, method=method))
    if resume and loaded.looks_ahead:
        raise cannot_look_ahead(_NOT_RESUMABLE, "Run it again without --resume")
    try:
        return _run(loaded, out, resume, report, progress)
    except KeyboardInterrupt as interrupt:
        if loaded.looks_ahead:
            interrupt.add_note(f"With prices that look ahead, {_NOT_RESUMABLE}.")
        raise


def _run(loaded: Case, out: Out, resume: bool, report: bool, progress: Progress) -> Results:
    recorder = _RunWriter(setup := prepare(loaded, progress))
    simulation = Run(setup, recorder)
    with job("run", loaded, out, report, progress, resume) as running:
        recorder.begin(running, simulation, read_checkpoint(running.folder) if resume else None)
        second_mesh = running.tasks.in_thread(prepare_estimate, setup)
        running.expect_maps(setup.space)
        outcome = simulation.finish(progress, recorder.after_step)
        write_table(running.folder, "indicators", outcome.indicators)
        found = _findings(setup, outcome)
        if loaded.output.estimate:
            progress.begin("Estimating the error")
            second_mesh()
            found["error"], warnings = run_error(setup, outcome)
            found["warnings"] += warnings
        if loaded.reform:
            found["headline"]["[reform]"] = "not applied; `lvtfem reform` does that"
        running.summary |= found
        del recorder, simulation, setup, outcome  # so that the report has their memory
    return running.results


class _RunWriter(Observer):
    """Writes frames as they come, and checkpoints between steps."""

    def __init__(self, setup: Setup) -> None:
        self.setup = setup
        self._next_checkpoint = 0.0

    def begin(self, running: Job, run: Run, saved: Checkpoint | None) -> None:
        setup, folder, self._job = self.setup, running.folder, running
        self._identity = identity(setup.case, running.summary["inputs"])
        del self._identity["time.end"]
        for harmless in ("output.estimate", "output.currency"):
            self._identity.pop(harmless, None)
        frames, npvs = self._restore(run, saved) if saved else ([], [])
        mesh = setup.space.nodes, setup.space.triangles
        self._fields = SeriesWriter(folder, "fields", *mesh, frames)
        self._npv = SeriesWriter(folder, "npv", *mesh, npvs)
        self._npv.mesh = self._fields.mesh  # which is then compressed only once
        folder.keep_only([SUMMARY, CHECKPOINT, *self._fields.files, *self._npv.files])
        running.describe_city(setup.city)
        running.summary |= setup_summary(setup)
        running.save()

    def _restore(self, run: Run, saved: Checkpoint) -> tuple[list[float], list[float]]:
        before = saved.facts["case"]
        # An early release's hash of code says nothing of what a function returns now.
        unknown = [] if saved.facts.get("by_values") else of_code(self.setup.case)
        unknown = [key for key in unknown if re.fullmatch("[0-9a-f]{64}", str(before.get(key)))]
        changed = [key for key in differences(before, self._identity) if key not in unknown]
        if not changed and saved.arrays["V"].shape != self.setup.problem.initial.V.shape:
            changed = ["the mesh"]
        if changed:
            raise InputError(
                f"the run cannot be resumed, because {', '.join(changed)} changed since it began",
                "Undo the change, or run without --resume. Only time.end may differ, and not "
                "with mesh.adapt",
            )
        _refuse_other_indicators(HeldFolder(self._job.folder.path), self.setup)
        run.restore(saved)
        if unknown:
            self.setup.warnings.append(
                f"This run was begun by an earlier version of lvtfem, so it is not known whether "
                f"{', '.join(unknown)} changed since then. The stored state still gives the stored "
                "indicators. If you did make a change, run it again from the start."
            )
        if run.cursor.t > self.setup.case.end:
            raise InputError(
                f"the run has already reached year {run.cursor.t:g}",
                "Give a later end, or run without --resume",
                "time.end",
            )
        return saved.facts["frames"], saved.facts["npvs"]

    def frame(self, frame: Frame) -> None:
        self._fields.add(frame.now.t, frame.fields)

    def npv(self, t: float, values: Array) -> None:
        self._npv.add(t, {"npv": values})

    def after_step(self, run: Run) -> None:
        began = time.monotonic()
        if began < self._next_checkpoint and run.cursor.t < self.setup.case.end and not run.steady:
            return
        checkpoint = run.checkpoint()
        checkpoint.facts.update(
            case=self._identity, by_values=True, frames=self._fields.times, npvs=self._npv.times
        )
        write_checkpoint(self._job.folder, checkpoint)
        write_table(self._job.folder, "indicators", run.recorder.columns())
        self._job.summary |= {"t": run.cursor.t, "warnings": run.warnings}
        self._job.save()
        self._next_checkpoint = began + (time.monotonic() - began) / _CHECKPOINT_SHARE


def _refuse_other_indicators(stored: Stored, setup: Setup) -> None:
    """Another release, or a changed function, may solve the same case as a different problem."""
    if "indicators.csv" not in stored.listing():
        return
    rows, frames = read_columns(stored, "indicators.csv"), Series(stored, "fields.pvd")
    t = min(float(rows["t"][-1]), float(frames.times[-1]))
    row = np.abs(rows["t"] - t).argmin()
    now = setup.problem.instant(t, State(frames.field("V", t), frames.field("K", t)))
    figures = Indicators(setup.space, setup.weights, setup.problem.schedule).integrals(now)
    for name in (item.name for item in INDICATORS if item.name in figures.keys() & rows):
        if not np.isclose(figures[name], rows[name][row], rtol=1e-9, atol=0, equal_nan=True):
            raise InputError(
                f"the run cannot be resumed, because its state in year {t:g} now gives {name} = "
                f"{figures[name]:.10g}, where {rows[name][row]:.10g} was stored. It was begun with "
                "other equations or another discretisation, as by an earlier version of lvtfem",
                "Run it again from the start, without --resume",
            )


def setup_summary(setup: Setup) -> SetupSummary:
    summary: SetupSummary = {
        "area": setup.space.area,
        "nodes": len(setup.space.nodes),
        "warnings": list(setup.warnings),
    }
    if setup.calibration:
        summary["calibration"] = setup.calibration.summary
    return summary


def _findings(setup: Setup, outcome: Outcome) -> RunFindings:
    final = outcome.final
    probes = zip(setup.case.output.probes, outcome.probes["V"], outcome.probes["K"], strict=True)
    summary: RunFindings = {
        "status": outcome.status,
        "warnings": list(outcome.warnings),
        "t": outcome.last.t,
        "probes": [{"x": x, "y": y, "V": V, "K": K} for (x, y), V, K in probes],
        "final": final,
        "discounted_revenue": outcome.discounted["discounted_revenue"],
        "mean_npv": outcome.discounted["mean_npv"],
        "horizon": outcome.horizon,
        "steps": outcome.steps,
        "steady": outcome.steady,
        "residual": outcome.residual,
        "headline": {
            "year": outcome.last.t,
            "nodes": len(setup.space.nodes),
            "area, km²": setup.space.area,
            **{name: final[name] for name in _HEADLINE if name in final},
            **outcome.discounted,
            **({"steady, with residual": outcome.residual} if outcome.steady else {}),
        },
    }
    if outcome.runaway:
        summary["runaway"] = outcome.runaway.summary()
    return summary
