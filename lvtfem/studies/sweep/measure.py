"""What a worker does: one run, or a reform and its baseline, reduced to a row of numbers."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Any, Literal, NamedTuple

from lvtfem.analysis.indicators import indicators_of
from lvtfem.errors import InputError
from lvtfem.model.closure import Closure
from lvtfem.parallel.packing import unpack
from lvtfem.simulation.monitor import Runaway
from lvtfem.simulation.run import Outcome, simulate
from lvtfem.simulation.scenarios import Comparison
from lvtfem.simulation.setup import Setup
from lvtfem.studies.reform.billing import bill
from lvtfem.studies.reform.warnings import course_warnings
from lvtfem.tax.policies import KEPT


def figure_names(closures: Iterable[Closure], reform: bool, calibrated: bool) -> list[str]:
    """The figures of a completed row."""
    names = [*dict.fromkeys(i.name for c in closures for i in indicators_of(c)), "initial_revenue"]
    if not reform:
        return names
    bills = ["bills_taxable", "bills_lower", "bills_higher"] * calibrated
    return [*names, "rate_tau", "rate_tau_K", *bills, *(f"{name}_baseline" for name in names)]


@dataclass(frozen=True)
class Row:
    """The result of one run. One that stopped early has no figures, since they could mislead."""

    status: Literal["completed", "runaway", "failed"]
    t: float = math.nan  # the year reached
    figures: dict[str, float] = field(default_factory=dict)
    messages: list[str] = field(default_factory=list)  # first, why the run did not complete

    def __getitem__(self, name: str) -> float:
        return self.figures.get(name, math.nan)


def failure(error: Exception) -> Row:
    if isinstance(error, InputError):
        return Row("failed", messages=[str(InputError(error.cause, error.remedy, error.key))])
    return Row("failed", messages=[f"Unexpected {type(error).__name__}: {error}"])


class Assignment(NamedTuple):
    number: int
    packed: bytes  # a Setup or a Comparison
    baseline: str  # the same for reforms of one baseline


@dataclass
class SharedInputs:
    """What a worker keeps between runs."""

    shared: list[Any]
    baseline: tuple[str, Outcome] | None = None


def measure(inputs: SharedInputs, task: Assignment) -> Row:
    subject: Setup | Comparison = unpack(task.packed, inputs.shared)
    try:
        if isinstance(subject, Setup):
            return _row(simulate(subject, series=False))
        if not (inputs.baseline and inputs.baseline[0] == task.baseline):
            inputs.baseline = task.baseline, simulate(subject.baseline, series=False)
        return _compared(subject, inputs.baseline[1])
    except Exception as error:  # one run must not cost the others
        return failure(error)


def _row(outcome: Outcome) -> Row:
    if runaway := outcome.runaway:
        others = [text for text in outcome.warnings if text != runaway.message]
        return Row("runaway", runaway.t, messages=[_in_brief(runaway), *others])
    initial = {"initial_revenue": float(outcome.indicators["revenue"][0])}
    figures = outcome.final | outcome.discounted | initial
    return Row("completed", outcome.last.t, figures, outcome.warnings)


def _in_brief(runaway: Runaway) -> str:
    """A short message for a runaway. The usual one speaks of results that a sweep does not keep."""
    place = "x = {x:.4g}, y = {y:.4g} km".format(**runaway.position)
    return (
        f"Runaway: nothing past year {runaway.t:.4g} can be trusted, because of growth at {place}. "
        "Lower time.end, or bound capital with model.c_K or model.K_max; `lvtfem run` shows more."
    )


def _compared(comparison: Comparison, baseline: Outcome) -> Row:
    outcome = simulate(comparison.reform, series=False)
    row, today = _row(outcome), _row(baseline)
    notes = [f"In the baseline: {text}" for text in today.messages if text not in row.messages]
    if outcome.runaway:
        return row
    if baseline.runaway:
        return Row("runaway", today.t, messages=notes + row.messages)
    figures = row.figures | {f"{name}_baseline": value for name, value in today.figures.items()}
    rates = comparison.terms.statutory(comparison.level)
    figures |= {f"rate_{name}": rate for name, rate in rates.items()}
    if comparison.baseline.calibration:
        counts = bill(comparison, baseline.last, outcome.last).counts()
        figures |= {f"bills_{name}": count for name, count in counts.items()}
    notes += _warnings(comparison, figures) + course_warnings(comparison, [outcome.last])
    return Row("completed", row.t, figures, row.messages + notes)


def _warnings(comparison: Comparison, figures: dict[str, float]) -> list[str]:
    reform, warnings = comparison.terms.reform, []
    if reform.neutrality == "every_year" and not all(
        math.isclose(figures[name], figures[f"{name}_baseline"], rel_tol=KEPT)
        for name in ("initial_revenue", "revenue", "discounted_revenue")
    ):
        warnings.append("Revenue is NOT neutral in every year: no allowed rate would make it so.")
    return warnings
