"""The bills of a reform, by record, by district and by group."""

from dataclasses import dataclass, replace

import numpy as np

from lvtfem.arrays import Array, Columns, Indices
from lvtfem.calibration.calibrate import Calibration
from lvtfem.geometry.city import Districts
from lvtfem.geometry.zones import ANY_DISTANCE, zone_of
from lvtfem.simulation.scenarios import Comparison
from lvtfem.simulation.setup import Setup
from lvtfem.stepping.problem import Instant
from lvtfem.tables.locations import outline_of
from lvtfem.tax.policies import Policy, Rates
from lvtfem.tax.winners import Bills

# Land and building values, and the two rates on them.
Holding = tuple[Array, Array, Rates]


@dataclass(frozen=True, eq=False)
class BillTables:
    districts: Districts
    district_of: Indices  # for each record
    by_district: Columns
    by_group: Columns | None


def bill(comparison: Comparison, baseline: Instant, reform: Instant) -> Bills:
    """Day one is today's values at the full new rates. With no roll, the records are places."""
    calibration = comparison.baseline.calibration
    if calibration:
        holdings = _of_records(comparison, calibration, baseline, reform)
        liable = (calibration.roll.taxable > 0) | comparison.levers.liable
    else:
        holdings = _of_places(comparison, baseline, reform)
        liable = np.ones(len(holdings[0][0]), dtype=bool)
    before, after, *ends = (
        rates.tau * land + rates.tau_K * building for land, building, rates in holdings
    )
    amounts = {
        "land": holdings[0][0],
        "building": holdings[0][1],
        "bill_before": before,
        "bill_after": after,
    }
    for name, (land, building, _), end in zip(
        ("baseline", "reform"), holdings[2:], ends, strict=True
    ):
        amounts |= {
            f"land_end_{name}": land,
            f"building_end_{name}": building,
            f"bill_end_{name}": end,
        }
    return Bills(amounts, liable)


def _policy(comparison: Comparison) -> Policy:
    policy = comparison.reform.problem.schedule
    assert isinstance(policy, Policy)
    return policy


def _of_records(
    comparison: Comparison, found: Calibration, baseline: Instant, reform: Instant
) -> list[Holding]:
    levers, policy, t = comparison.levers, _policy(comparison), reform.t
    new = replace(levers.rates(lambda levy: levy.at_records), level=comparison.level)
    today, unreformed = (
        Rates(found.tau.at_records(s), found.tau_K.at_records(s)) for s in (0.0, t)
    )
    reformed = new.moved(t, unreformed, policy.correction(t, reform.state))
    if policy.rule:
        gap = policy.gap(reform.state)
        gaps = found.land.at_records(gap) if policy.rule.weights is None else gap[0]
        reformed = reformed._replace(
            tau=policy.rule.rate(reformed.tau, gaps, levers.free["tau"].taxable)
        )
    values = found.land.values, found.building.values
    ends = [
        (found.land.grown(now.state.V), found.building.grown(now.state.K))
        for now in (baseline, reform)
    ]
    return [
        (*values, today),
        (*values, new.in_full(0.0)),
        (*ends[0], unreformed),
        (*ends[1], reformed),
    ]


def _of_places(comparison: Comparison, baseline: Instant, reform: Instant) -> list[Holding]:
    problem = comparison.baseline.problem
    first, weights = problem.instant(0.0, problem.initial), problem.space.weights
    rates = [Rates(now.c.tau, now.c.tau_K) for now in (first, baseline, reform)]
    rates.insert(1, _policy(comparison).rates.in_full(0.0))
    states = (now.state for now in (first, first, baseline, reform))
    return [(weights * V, weights * K, rate) for (V, K, _), rate in zip(states, rates, strict=True)]


def tabulate(setup: Setup, bills: Bills) -> BillTables:
    roll = setup.calibration and setup.calibration.roll
    districts = setup.city.districts or Districts(
        ["Whole city"], np.array([outline_of(setup.city)])
    )
    points = roll.sites.points if roll else setup.space.nodes
    zones = (
        zone_of(districts.shapes, points, ANY_DISTANCE)
        if setup.city.districts
        else np.zeros(len(points), int)
    )
    zones = zones[roll.sites.of_record] if roll else zones

    def table(heading: str, names: list[str], which: Indices) -> Columns:
        winners = bills.winners(which, len(names)) if roll else {}
        return {
            heading: np.array(names, dtype=object),
            **winners,
            **bills.totals(which, len(names)),
        }

    by_group = table("group", *roll.groups) if roll and roll.groups else None
    return BillTables(districts, zones, table("district", districts.names, zones), by_group)
