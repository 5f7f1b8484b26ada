"""Warnings about the course of a reform, which `reform` and `sweep` both give."""

from collections.abc import Iterable

import numpy as np

from lvtfem.arrays import Array, Columns, Values
from lvtfem.model.equations import discount_rate
from lvtfem.simulation.scenarios import Comparison
from lvtfem.stepping.problem import Instant
from lvtfem.tax.policies import KEPT, Policy

_MOST_OF_RENT = 0.8
_NOTABLE_EXEMPT = 0.05  # of the land's value
_NOTABLE_BLEND = 0.02  # of the total price of land


def missed_revenue(comparison: Comparison, reform: Columns, baseline: Columns) -> Array:
    """The saved years in which revenue was to be the baseline's, and is not."""
    missed = ~np.isclose(reform["revenue"], baseline["revenue"], rtol=KEPT, atol=0)
    return reform["t"][missed & (comparison.terms.reform.neutrality == "every_year")]


def course_warnings(comparison: Comparison, instants: Iterable[Instant]) -> list[str]:
    """`instants` are some of the reform run's."""
    reform, case, warnings = comparison.terms.reform, comparison.baseline.case, []
    if reform.start + reform.phase_in > case.end:
        keys = "reform.start plus reform.phase_in" if reform.start else "reform.phase_in"
        warnings.append(f"{keys} is longer than the run, so the new rates are never reached in it.")
    if reform.revalue_after and not case.looks_ahead:
        warnings.append(
            "reform.revalue_after is left unused, since prices that lag are assessed without "
            'delay. It acts with market.prices = "ahead".'
        )
    return warnings + _confiscation(comparison, instants) + _blending(comparison)


def _rho_at_records(comparison: Comparison) -> Values:
    found, c = comparison.baseline.calibration, comparison.baseline.problem.schedule.fields.initial
    return found.land.placement.from_nodes(discount_rate(c)) if found else discount_rate(c)


def _confiscation(comparison: Comparison, instants: Iterable[Instant]) -> list[str]:
    """A rate τ takes the share τ/(ρ + τ) of land's rent, once it is in the price."""
    proposal, policy = comparison.terms.proposal, comparison.reform.problem.schedule
    if not np.any(proposal.free.tau):
        return []
    assert isinstance(policy, Policy)
    new = comparison.terms.by_record(comparison.level)
    tau = new.in_full(0.0).tau
    for now in instants if policy.hold else ():
        today = proposal.today.effective(now.t)
        tau = np.maximum(tau, new.moved(now.t, today, policy.correction(now.t, now.state)).tau)
    tau, rho = np.broadcast_arrays(tau, _rho_at_records(comparison))
    valued = (rho > 0) & (new.free.tau > 0)
    shares = np.where(valued, tau / np.where(valued, rho + tau, 1.0), 0.0)
    if not shares.max() > _MOST_OF_RENT:
        return []
    return [
        f"The land rate that keeps revenue reaches {100 * tau.max():.3g}% of market value a year, "
        f"which takes {shares.max():.0%} of land's rent, tau / (r − mu + tau). Land would then "
        "keep little of its price, so the tax would lose its base and be hard to assess. Keep more "
        "of the tax on buildings."
    ]


def _blending(comparison: Comparison) -> list[str]:
    """Smoothing gives neighbours one rate and one price, though their own rates differ."""
    setup, terms = comparison.baseline, comparison.terms
    if not (found := setup.calibration):
        return []
    land = found.land.values
    if (
        exempt := land[terms.proposal.untaxed(setup.case.end)].sum() / land.sum()
    ) > _NOTABLE_EXEMPT:
        return [
            f"Records that neither run taxes hold {exempt:.0%} of the land's value. After day one "
            "they share their taxed neighbours' prices and growth, so the reform seems to lower "
            "their price, and that of taxed land by too little. To keep them apart, set "
            'data.exempt_records = "leave_out".'
        ]
    c, rho, level = (
        setup.problem.schedule.fields.initial,
        _rho_at_records(comparison),
        comparison.level,
    )
    if np.min(rho) <= 0:
        return []
    own = land @ _price_ratio(
        rho, found.tax.effective(0.0).tau, terms.by_record(level).in_full(0.0).tau
    )
    blended = setup.space.integrate(
        found.V * _price_ratio(discount_rate(c), c.tau, terms.on_mesh(level).in_full(0.0).tau)
    )
    if abs(blended / own - 1) <= _NOTABLE_BLEND:
        return []
    return [
        "Neighbouring records have different land rates, which smoothing blends after day one. "
        f"Capitalising the blended rates gives a total price of land that is "
        f"{abs(blended / own - 1):.1%} {'higher' if blended > own else 'lower'} than each record's "
        "own rate gives, so the city's totals are off by about that much. The bills of day one and "
        "the price changes in lots.csv use each record's own rate."
    ]


def _price_ratio(rho: Values, tau: Values, new_tau: Values) -> Values:
    return (rho + tau) / (rho + new_tau)
