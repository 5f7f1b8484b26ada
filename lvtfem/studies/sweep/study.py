"""The three kinds of sweep, and what a reader must be told of each."""

import math
from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from lvtfem.arrays import Columns
from lvtfem.case.load import Settings, Source
from lvtfem.errors import InputError
from lvtfem.spelling import match_key, nearest
from lvtfem.studies.sweep.axes import Axis, NamedObject, Point, evenly, grid, label
from lvtfem.studies.sweep.measure import Row, figure_names
from lvtfem.studies.sweep.runner import Runner
from lvtfem.studies.sweep.search import Goal, Search, SearchResult
from lvtfem.studies.sweep.variants import Variants, load_variants

_SCAN = 9  # runs across a range that comes without a count
_MOST_WARNINGS = 5
_ENOUGH_SAMPLES = 64  # for 95% intervals to hold the indices of Ishigami's function that often
_AS_THEY_ARE = int, float, str, NamedObject


@dataclass(frozen=True)
class SweepPlan:
    variants: Variants
    points: list[Point]  # a search adds more
    goal: Goal | None
    samples: int | None  # for Sobol indices
    seed: int

    @property
    def figures(self) -> list[str]:
        base = self.variants.base
        return figure_names(self.variants.closures, self.variants.is_reform, base.data is not None)


@dataclass(frozen=True)
class SweepResult:
    warnings: list[str]
    search: dict[str, Any] = field(default_factory=dict)
    sobol: Columns | None = None
    thwarted: bool = False  # runaways left the question without an answer


def plan_sweep(
    source: Source,
    settings: Settings | None,
    axes: list[Axis],
    goal: Goal | None = None,
    samples: int | None = None,
    seed: int = 0,
) -> SweepPlan:
    """Everything that can be refused before the first run is refused here."""
    if samples is not None:
        from lvtfem.studies.sweep.sobol import sample

        points = sample(axes, samples, seed)
    else:
        points = grid(axes := [_scanned(axes)] if goal else axes)
    plan = SweepPlan(load_variants(source, settings, axes, points), points, goal, samples, seed)
    for point in points if samples else ():  # the indices need every run
        plan.variants.case(point)
    if goal:
        name = match_key(goal.figure, plan.figures)
        if name not in plan.figures:
            near = nearest(name, plan.figures)
            remedy = f"Did you mean {near}?" if near else f"Use one of {', '.join(plan.figures)}"
            raise InputError(f"there is no indicator {name!r:.60}", remedy, goal.kind)
        plan = replace(plan, goal=replace(goal, figure=name))
    return plan


def _scanned(axes: list[Axis]) -> Axis:
    axis = axes[0]
    if len(axes) > 1:
        raise InputError("a search can vary only one key", "Fix the others with --set", "vary")
    if not axis.numeric or len(set(axis.values)) < 2:
        raise InputError("a search needs a range", "Give its two ends, as 0:0.1", axis.key)
    values = sorted(set(map(float, axis.values)))
    return Axis(axis.key, evenly(values[0], values[1], _SCAN) if len(values) == 2 else values)


def study_sweep(plan: SweepPlan, runner: Runner) -> SweepResult:
    rows = runner(plan.points)
    failed = [pair for pair in zip(plan.points, rows, strict=True) if pair[1].status == "failed"]
    if len(failed) == len(rows) or (failed and plan.samples):
        point, row = failed[0]
        what = "every run failed" if len(failed) == len(rows) else "Sobol indices need every run"
        raise InputError(f"{what}; with {plan.variants.describe(point)}: {row.messages[0]}")
    findings = SweepResult([])
    if plan.goal:
        findings = _searched(plan, plan.goal, runner, rows)
    elif plan.samples:
        findings = _apportioned(plan, rows)
    return replace(findings, warnings=findings.warnings + _warnings(plan, runner))


def table(plan: SweepPlan, runner: Runner) -> dict[str, Any]:
    """The runs so far: in the order of the grid, or for a search by the key."""
    points = [point for point in runner.asked if label(point) in runner.rows]
    points = sorted(points) if plan.goal else points
    rows = [runner.rows[label(point)] for point in points]
    columns: dict[str, Any] = {
        key: [p[i] if type(p[i]) in _AS_THEY_ARE else label(p[i]) for p in points]
        for i, key in enumerate(plan.variants.keys)
    }
    columns |= {"status": [row.status for row in rows], "t": [row.t for row in rows]}
    columns |= {name: [row[name] for row in rows] for name in plan.figures}
    return columns | {"message": [" ".join(row.messages) for row in rows]}


def _searched(plan: SweepPlan, goal: Goal, runner: Runner, rows: Sequence[Row]) -> SweepResult:
    scan = {point[0]: row[goal.figure] for point, row in zip(plan.points, rows, strict=True)}
    search = Search(lambda x: runner([(x,)])[0][goal.figure], scan, _tolerance(plan))
    answer = search.answer(goal)
    value = math.nan if answer.at is None else runner.rows[label((answer.at,))][goal.figure]
    found = {"goal": goal.kind, "indicator": goal.figure, "target": goal.target}
    found |= {"key": plan.variants.keys[0], "verdict": answer.verdict}
    message = _verdict(goal, answer, plan.variants.axes[0], value)
    plain = answer.verdict == "found" and answer.solutions == 1
    return SweepResult(
        [] if plain else [message],
        found | {"at": answer.at, "value": value, "message": message},
        thwarted=answer.verdict == "none" and any(row.status == "runaway" for row in rows),
    )


def _verdict(goal: Goal, answer: SearchResult, axis: Axis, value: float) -> str:
    name, span = goal.figure, f"{axis.key} from {axis.values[0]:g} to {axis.values[-1]:g}"
    if answer.at is None:
        flat = f"{name} is the same for {span}, within the solver's error: no value is best."
        return flat if answer.verdict == "flat" else f"No run gave a value of {name} for {span}."
    if goal.target is None:
        most = "highest" if goal.kind == "maximise" else "lowest"
        best = f"{name} is {most}, at {value:.6g}, where {axis.key} = {answer.at:.4g}"
        return {
            "found": f"For {span}, {best}.",
            "bound": f"No optimum was found inside the range: {best}, which is its end. "
            "A wider range may hold a better value.",
            "edge": f"No optimum was found: {best}, next to runs that do not complete. "
            "That is a limit of the computation, and a better value may lie past it.",
        }[answer.verdict]
    place, wanted = f"{axis.key} = {answer.at:.6g}", f"its target of {goal.target:.6g}"
    closest = f"The closest is {value:.6g}, where {place}."
    others = f" This is the lowest of {answer.solutions} such values." * (answer.solutions > 1)
    return {
        "found": f"{name} meets {wanted} where {place}.{others}",
        "out_of_reach": f"No completed run brings {name} to {wanted} for {span}. {closest}",
        "jump": f"{name} passes {wanted} in a jump, or where runs do not complete. {closest}",
    }[answer.verdict]


def _apportioned(plan: SweepPlan, rows: Sequence[Row]) -> SweepResult:
    from lvtfem.studies.sweep.sobol import indices

    if any(row.status != "completed" for row in rows):
        warning = (
            "No Sobol indices are given, since leaving out the runaways would bias them. Narrow "
            "the ranges, lower time.end, or bound capital with model.c_K or model.K_max."
        )
        return SweepResult([warning], thwarted=True)
    figures = {name: np.array([row[name] for row in rows]) for name in plan.figures}
    found = indices(figures, plan.variants.keys, _tolerance(plan), plan.seed)
    rough = (
        f"With fewer than {_ENOUGH_SAMPLES} samples the indices are rough, and their intervals "
        "can be too narrow."
    )
    return SweepResult([rough] if (plan.samples or 0) < _ENOUGH_SAMPLES else [], sobol=found)


def _tolerance(plan: SweepPlan) -> float:
    return max(plan.variants.base.time.tolerance, 1e-12)


def _warnings(plan: SweepPlan, runner: Runner) -> list[str]:
    runs = [(point, runner.rows[label(point)]) for point in runner.asked]
    warnings, describe = [], plan.variants.describe
    for status, verb in (("runaway", "ran away"), ("failed", "failed")):
        if stopped := [(point, row) for point, row in runs if row.status == status]:
            point, row = stopped[0]
            warnings.append(
                f"{len(stopped):,} of {len(runs):,} runs {verb}, and their rows have no "
                f"indicators. With {describe(point)}: {row.messages[0]}"
            )
    done = [(point, row) for point, row in runs if row.status == "completed"]
    told = Counter(text for _, row in done for text in row.messages)
    warnings += [text for text, count in told.items() if count == len(done)]
    own = [(p, text) for p, row in done for text in row.messages if told[text] < len(done)]
    warnings += [f"With {describe(point)}: {text}" for point, text in own[:_MOST_WARNINGS]]
    if len(own) > _MOST_WARNINGS:
        warnings.append(f"The column `message` has {len(own) - _MOST_WARNINGS:,} more warnings.")
    return warnings + _about_keys(plan.variants, done)


def _about_keys(variants: Variants, done: list[tuple[Point, Row]]) -> list[str]:
    warnings = []
    for i, key in enumerate(variants.keys):
        alike = defaultdict(list)
        for point, row in done:
            alike[label(point[:i] + point[i + 1 :])].append(row)
        compared = [rows for rows in alike.values() if len(rows) > 1]
        if compared and all(len({label(row.figures) for row in rows}) == 1 for rows in compared):
            warnings.append(f"{key} changes no indicator of this case.")
        if variants.base.data and key in ("model.tau", "model.tau_K"):
            warnings.append(
                f"With a roll, {key} is today's rate: each run is calibrated to be steady under "
                f"it. To see what a new rate would do, vary reform.{key.removeprefix('model.')}."
            )
    return warnings
