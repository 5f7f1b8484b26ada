"""The cases in which prices cannot look ahead, each with its reason and its remedy."""

import numpy as np

from lvtfem.case.schema import Case
from lvtfem.errors import InputError
from lvtfem.model.equations import Coefficients, discount_rate
from lvtfem.model.market import MarketClosure
from lvtfem.simulation.setup import Setup
from lvtfem.stepping.problem import Instant, Problem, State

CANNOT_LOOK_AHEAD = "prices cannot look ahead, because "
_SAME = 1e-12  # a year


def cannot_look_ahead(reason: str, remedy: str) -> InputError:
    return InputError(
        CANNOT_LOOK_AHEAD + reason,
        f'{remedy}, or set market.prices = "lagging"',
        "market.prices",
    )


def refuse_run(case: Case) -> None:
    if not isinstance(case.closure, MarketClosure):
        reason = "in the paper's closure building depends on the price of land"
        raise cannot_look_ahead(reason, 'Set closure = "market"')
    if case.method == "fd":
        reason = "the paper's finite differences run only forward in time"
        raise cannot_look_ahead(reason, 'Set method = "fem"')
    if case.time.steady:
        reason = "a run that stops when it is steady has no known end to look back from"
        raise cannot_look_ahead(reason, "Remove time.steady")


def refuse_reform(setup: Setup) -> None:
    refuse_run(setup.case)
    reform = setup.case.reform
    assert reform
    if reform.reinvest:
        reason = "reinvested revenue makes building depend on the price of land"
        raise cannot_look_ahead(reason, "Remove [reform.reinvest]")
    if reform.feedback:
        reason = "a feedback rule remembers past prices, which are found last"
        raise cannot_look_ahead(reason, "Remove [reform.feedback]")
    if reform.within and reform.neutrality != "day_one":
        reason = "revenue is then kept within each tax area only on day one"
        raise cannot_look_ahead(
            reason, 'Remove reform.within, or set reform.neutrality = "day_one"'
        )
    slowest_discount(setup)
    if reform.neutrality == "present_value" and uniform_discount(setup) is None:
        reason = "r − mu varies, so the city's revenue has no single present value"
        remedy = "Make model.r and model.mu constants, or choose another reform.neutrality"
        raise cannot_look_ahead(reason, remedy)


def slowest_discount(setup: Setup) -> float:
    """The least ρ = r − μ, which must be positive."""
    slowest = min(float(np.min(discount_rate(c))) for c in _coefficients_met(setup))
    if not slowest > _SAME:
        reason = f"r − mu falls to {slowest:.3g}, so future rents have no finite value"
        raise cannot_look_ahead(reason, "Keep model.mu below model.r")
    return slowest


def uniform_discount(setup: Setup) -> float | None:
    """ρ, if it is the same at all places and times."""
    rates = [discount_rate(c) for c in _coefficients_met(setup)]
    low, high = min(map(np.min, rates)), max(map(np.max, rates))
    return float(low) if high - low < _SAME else None


def _coefficients_met(setup: Setup) -> list[Coefficients]:
    schedule, end = setup.problem.schedule, setup.places.end
    if not schedule.fields.changing.keys() & {"r", "mu"}:
        return [schedule.fields.initial]
    edges = np.union1d(np.linspace(0, end, 61), np.minimum(schedule.switches[:200], end))
    return [schedule.fields(t) for t in [0.0, *((edges[1:] + edges[:-1]) / 2).tolist(), end]]


def refuse_growth_that_reads_V(problem: Problem, now: Instant) -> None:
    """K is found first, with V left at its first value. That must make no difference."""
    if problem.closure.is_built_in:
        return
    V, K, _ = now.state
    for other in (problem.initial.V, 1.5 * V + V.mean() + 1e-3):
        then = problem.instant(now.t, State(other, K), now.c)
        if not np.allclose(then.rates()[1], now.rates()[1], rtol=1e-12, atol=1e-15):
            name = type(problem.closure).__name__
            reason = f"the growth of capital under {name} depends on V, which is found after K"
            raise cannot_look_ahead(reason, "Take V out of its growth, profitability and citywide")
