"""What a reform does to prices that look ahead: in all, for each group, and for each lot."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from itertools import pairwise
from typing import cast

import numpy as np

from lvtfem.analysis.indicators import ratio
from lvtfem.arrays import Array, Columns, Indices, Values
from lvtfem.model import equations
from lvtfem.model.market import MarketCoefficients, occupiers_gain, user_cost
from lvtfem.simulation.ahead.outlook import Future
from lvtfem.simulation.ahead.refusals import uniform_discount
from lvtfem.simulation.scenarios import Comparison
from lvtfem.simulation.setup import Setup
from lvtfem.stepping import curves
from lvtfem.summaries import Gainer, PriceChange
from lvtfem.tax.law import Rates
from lvtfem.tax.rate_reader import adjusted

# Row i integrates a piece's samples from its start to sample i.
_UP_TO_SAMPLES = np.array([curves.weights_up_to(fraction) for fraction in curves.FRACTIONS])


def price_change(reform: Columns, baseline: Columns) -> PriceChange:
    """J, the jump in the price of all property on the day of the announcement."""
    jump = float(reform["total_V"][0] - baseline["total_V"][0])
    return {"total": jump, "share": ratio(jump, baseline["total_V"][0] + baseline["total_K"][0])}


def present_gains(setup: Setup, reform: Future, baseline: Future) -> dict[Gainer, float] | None:
    """The yearly gains, discounted at ρ for ever; None unless the city has a single ρ."""
    if (rho := uniform_discount(setup)) is None:
        return None
    c = cast(MarketCoefficients, setup.problem.schedule.fields.initial)

    def present(future: Future) -> Array:
        p = future.rent_level
        gain = partial(occupiers_gain, c, p_baseline=1.0)
        occupiers = replace(p, samples=gain(p.samples), last=float(gain(p.last)))
        flows = occupiers, future.owners_income, future.revenue
        return np.array([flow.present_value(rho) for flow in flows])

    occupiers, owners, government = gains = (present(reform) - present(baseline)).tolist()
    return {"occupiers": occupiers, "owners": owners, "government": government, "total": sum(gains)}


def lot_prices(comparison: Comparison, reform: Future, baseline: Future) -> dict[str, Array]:
    """The change in the price of each lot that stays as it is. No neighbour's rate enters.

        from its bill = −∫ d Δbill dt        from rents = g ∫ d (p − p_b) dt

    Here d = exp(−∫ (ρ + τ) dt), with the lot's own land rate, and g is its rent today.
    """
    terms, found = comparison.terms, comparison.baseline.calibration
    assert found
    proposal, fields = (
        terms.proposal.with_a_trace_of_land(),
        comparison.baseline.problem.schedule.fields,
    )
    at_records = found.land.placement.from_nodes
    today, new = proposal.today.effective_in_time(), terms.by_record(comparison.level, proposal)

    c = fields.initial._replace(r=at_records(fields.initial.r), mu=at_records(fields.initial.mu))
    c = c._replace(delta=at_records(c.delta), **today.initial._asdict())
    land, building = found.land.values, found.building.values
    rent = equations.erosion(c) * land + user_cost(c) * building

    # Lots that have the same rates have the same integrals.
    dated = bool(today.changing or new.in_full.changing or fields.changing.keys() & {"r", "mu"})
    rho = equations.discount_rate(c)
    alike = (
        [np.arange(len(land))] if dated else [rho, *today.initial, *new.in_full.initial, *new.free]
    )
    examples, kind = _kinds(alike, len(land))

    def pick(values: Values) -> Values:
        return values[examples] if np.ndim(values) else values

    def picked(rates: Rates) -> Rates:
        return Rates(*map(pick, rates))

    today = adjusted(today, picked)
    new = replace(new, in_full=adjusted(new.in_full, picked), free=picked(new.free))

    def at(t: float) -> Array:
        """The rate of discount, then the flows: the change of each rate, and of rents."""
        before = today(t)
        after = new.moved(t, before, reform.correction(t))
        discount = at_records(equations.discount_rate(fields(t))) if dated else pick(rho)
        discount = discount + after.tau * (t >= terms.reform.revalue_after)
        changes = after.tau - before.tau, after.tau_K - before.tau_K
        rents = reform.rent_level(t) - baseline.rent_level(t)
        return np.array(np.broadcast_arrays(discount, *changes, rents, examples)[:-1])

    edges = np.union1d(reform.revenue.edges, baseline.revenue.edges)
    of_tau, of_tau_K, of_rents = _discounted(at, edges)[:, kind]
    from_bill = 0.0 - of_tau * land - of_tau_K * building
    return {"price_change_from_bill": from_bill, "price_change": from_bill + of_rents * rent}


def _kinds(columns: list[Values], count: int) -> tuple[Indices, Indices]:
    """One record of each distinct row, and the number of each record's row."""
    import pandas as pd

    kind = np.zeros(count, dtype=np.int64)
    for column in filter(np.ndim, columns):
        kind = pd.factorize(kind * count + pd.factorize(column)[0])[0]
    examples = np.empty(kind.max() + 1, dtype=np.int64)
    examples[kind] = np.arange(count)
    return examples, kind


def _discounted(at: Callable[[float], Array], edges: Array) -> Array:
    """∫ exp(−∫ rate) flow dt for ever, where `at` gives the rate and then the flows.

    They are smooth between the edges, and constant after the last.
    """
    last = at(float(edges[-1]))
    sums, exponent = np.zeros_like(last[1:]), np.zeros_like(last[0])
    waiting = list(pairwise(edges.tolist()))[::-1]
    while waiting:
        start, end = waiting.pop()
        samples = np.array([at(t) for t in (start + (end - start) * curves.FRACTIONS).tolist()])
        decay = (end - start) * samples[:, 0]
        # The rule's error is about 1e-9 decay⁸ of what is still left to discount.
        if np.max(decay.max(axis=0) ** 8 * np.exp(-exponent)) > 10:
            waiting += [((start + end) / 2, end), (start, (start + end) / 2)]
            continue
        weights = curves.WEIGHTS[:, None] * np.exp(-exponent - _UP_TO_SAMPLES @ decay)
        sums += (end - start) * np.einsum("sl,sfl->fl", weights, samples[:, 1:])
        exponent += curves.WEIGHTS @ decay
    return np.asarray(sums + last[1:] * np.exp(-exponent) / last[0])
