"""The same reform under the other closure, under the other kind of prices, and in the long run.

Each gives reform over baseline in one year, or else the reason why it cannot.
"""

from dataclasses import dataclass, field, replace
from typing import Any, Generic, TypeVar

import numpy as np

from lvtfem.analysis.indicators import Indicators, ratio
from lvtfem.case.load import load_case
from lvtfem.case.schema.market import CLOSURES
from lvtfem.errors import InputError, NotNeutral
from lvtfem.model.equations import erosion
from lvtfem.simulation.ahead.refusals import CANNOT_LOOK_AHEAD, refuse_reform
from lvtfem.simulation.ahead.replay import Replay
from lvtfem.simulation.recorder import TotalsOnly
from lvtfem.simulation.reform_terms import ReformTerms
from lvtfem.simulation.run import simulate
from lvtfem.simulation.scenarios import Comparison, as_baseline, compare
from lvtfem.simulation.scheme import imex_stepper, outlook_of
from lvtfem.simulation.setup import Setup, set_up
from lvtfem.stepping.problem import Cursor, Instant, Stalled
from lvtfem.studies.reform.effects import EFFECTS, effects
from lvtfem.studies.reform.sketch import Sketch
from lvtfem.summaries import EffectName, OtherClosure, OtherPrices
from lvtfem.tax.policies import Policy

LONG_RUN = 250.0  # the year
_TOLERANCE = 1e-6  # these figures are shown to three digits

Found = TypeVar("Found")


@dataclass(frozen=True)
class Alternative(Generic[Found]):
    found: Found | None = None
    missing: str | None = None  # the reason
    warnings: list[str] = field(default_factory=list)


def other_closure(terms: ReformTerms) -> Alternative[OtherClosure]:
    """Its prices always lag."""
    setup, case = terms.setup, terms.setup.case
    other = next(closure for name, closure in CLOSURES.items() if name != case.closure.name)
    if not case.closure.is_built_in:
        return Alternative(
            missing=f"This reform has equations of its own, which {other.title} lacks."
        )
    wanted = (key for key in other.required if key not in other.inferred)
    if lacking := [f"model.{key}" for key in wanted if getattr(case.model, key) is None]:
        return Alternative(
            missing=f"Give {' and '.join(lacking)} to see {other.title} beside this one."
        )
    try:
        # With the very same tables, the work on the records serves again.
        same = {name: getattr(case, name) for name in ("model", "data", "reform")}
        case = load_case(case, {"closure": other, "market.prices": None}).model_copy(update=same)
        comparison = compare(set_up(case, setup.city, setup.space, setup.calibration), terms)
        runs = [
            simulate(scenario, TotalsOnly(), series=False)
            for scenario in (comparison.reform, comparison.baseline)
        ]
    except InputError as error:
        return Alternative(missing=f"This reform cannot be run under {other.title}: {error.cause}.")
    if any(run.runaway for run in runs):
        return Alternative(missing=f"Under {other.title}, this reform ends in a runaway.")
    ratios = effects(*(run.indicators for run in runs))
    found = {name: ratios[name][-1] for name in EFFECTS if name in ratios}
    return Alternative(
        {"closure": other.name, "effects": {k: {"ratio": v} for k, v in found.items()}}
    )


def other_prices(sketch: Sketch) -> Alternative[OtherPrices]:
    central = sketch.comparison
    setup = central.terms.setup
    prices, words = ("lagging", "lag") if setup.case.looks_ahead else ("ahead", "look ahead")
    setup = _with_time(setup, setup.case.end, prices)
    try:
        if setup.case.looks_ahead:
            refuse_reform(setup)
        comparison = Comparison(central.terms, as_baseline(setup))
        (reform, shortfall), (baseline, _) = (
            _ending(comparison.reform),
            _ending(comparison.baseline),
        )
    except (InputError, Stalled) as error:
        reason = f"There are no results for prices that {words}: {_cause(error)}."
        lost = [f"Revenue is NOT neutral if prices {words}: {_cause(error)}."]
        return Alternative(missing=reason, warnings=lost * isinstance(error, NotNeutral))
    found = sketch.corrected(_effects(setup, reform, baseline))
    return Alternative(
        {"prices": prices, "effects": {name: {"ratio": value} for name, value in found.items()}},
        warnings=[
            f"Revenue is NOT neutral if prices {words}: it falls short in year {shortfall:.0f}."
        ]
        if shortfall is not None
        else [],
    )


def long_run(sketch: Sketch) -> Alternative[dict[EffectName, float]]:
    """The reform keeps the rates that were found for it, and formulas keep their last values."""
    central = sketch.comparison
    setup = _with_time(central.baseline, LONG_RUN, central.baseline.case.market.prices)
    try:
        far = replace(central, baseline=setup).at(central.level)
        last = (run.problem.instant(LONG_RUN, run.problem.initial).c for run in (setup, far))
        if min(np.min(erosion(c)) for c in last) <= 0:
            return Alternative(
                missing="There is no long run, since r + tau − mu is not positive everywhere, "
                "and land value then grows without end."
            )
        (reform, shortfall), (baseline, _) = _ending(far), _ending(setup)
    except NotNeutral:
        return _cannot_be_kept("no rate raises it")
    except (InputError, Stalled) as error:
        return Alternative(missing=f"The run could not reach year {LONG_RUN:g}: {_cause(error)}.")
    if shortfall is not None:
        return _cannot_be_kept(f"no rate raises it from about year {shortfall:.0f}")
    found = Alternative(sketch.corrected(_effects(setup, reform, baseline)))
    total, terms = setup.space.integrate, central.terms
    needed = _figures(setup, baseline)["revenue"] - total(reform.c.tau_K * reform.state.K)
    if not np.any(terms.proposal.free.tau) or total(reform.R) >= needed:
        return found
    short = _cannot_be_kept(
        f"in year {LONG_RUN:g} the whole rent of the land is {total(reform.R) / needed:.1%} of "
        "what the land tax would have to raise"
    )
    return (
        short
        if terms.reform.neutrality == "every_year"
        else replace(found, warnings=short.warnings)
    )


def _cannot_be_kept(why: str) -> Alternative[Any]:
    cause = f"land's rent cannot carry this revenue for ever: {why}"
    return Alternative(
        missing=f"There is no long run, since {cause}.",
        warnings=[
            f"Revenue is NOT neutral in the long run, since {cause}. "
            "Keep more of the tax on buildings."
        ],
    )


def _cause(error: Exception) -> str:
    cause = error.cause if isinstance(error, InputError) else str(error)
    return cause.removeprefix(CANNOT_LOOK_AHEAD)


def _with_time(setup: Setup, end: float, prices: str) -> Setup:
    """With adaptive steps, also on the paper's grid if prices lag."""
    case, tolerance = setup.case, max(setup.case.time.tolerance, _TOLERANCE)
    timing = {"end": end, "step": None, "horizon": None, "tolerance": tolerance}
    tables = {
        "time": case.time.model_copy(update=timing),
        "output": case.output.model_copy(update={"every": end}),
        "market": case.market.model_copy(update={"prices": prices}),
        "method": "fem" if prices == "lagging" else case.method,
    }
    return replace(setup, case=case.model_copy(update=tables))


def _ending(setup: Setup) -> tuple[Instant, float | None]:
    """A run's last instant, with nothing recorded; and the first year in which revenue is short."""
    problem, end, policy = setup.problem, setup.case.end, setup.problem.schedule
    state, shortfall = problem.initial, None
    if setup.stands_still:
        return problem.instant(end, state), None
    if setup.case.looks_ahead:
        return problem.instant(end, Replay(setup, outlook_of(setup)).state(end)), None
    dated = imex_stepper(setup)
    middle = min(end, dated.dated_until) * policy.timed
    for stepper, start, stop in ((dated, 0.0, middle), (dated.undated, middle, end)):
        for step in stepper.steps(problem, state, Cursor(start), stop):
            state = step.after
            if (
                shortfall is None
                and isinstance(policy, Policy)
                and policy.falls_short(step.end, state)
            ):
                shortfall = step.end
    return problem.instant(end, state), shortfall


def _figures(setup: Setup, now: Instant) -> dict[str, float]:
    return Indicators(setup.space, setup.weights).integrals(now)


def _effects(setup: Setup, reform: Instant, baseline: Instant) -> dict[EffectName, float]:
    after, before = _figures(setup, reform), _figures(setup, baseline)
    return {name: ratio(after[name], before[name]) for name in EFFECTS}
