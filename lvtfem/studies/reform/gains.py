"""Who gains from a reform under the market closure, as flows a year against no reform.

The three gains add up to the area under the demand curve less the cost of the added buildings,
which is the gain in efficiency. Reinvestment, or an A that changes in time, breaks that identity.
"""

from typing import cast

import numpy as np

from lvtfem.arrays import Array, Columns, Indices
from lvtfem.model.market import MarketCoefficients, floor_space, occupiers_gain, surplus
from lvtfem.simulation.setup import Setup
from lvtfem.stepping.problem import Instant


def gains_over_time(setup: Setup, reform: Columns, baseline: Columns) -> Columns:
    """From the indicators of the two runs. There are none unless the closure has rents."""
    if "rent_level" not in reform:
        return {}
    c = cast(MarketCoefficients, setup.problem.schedule.fields.initial)
    return _with_total(
        occupiers=occupiers_gain(c, reform["rent_level"], baseline["rent_level"]),
        owners=reform["owners_income"] - baseline["owners_income"],
        government=reform["revenue"] - baseline["revenue"],
    )


def gains_by_district(
    setup: Setup, baseline: Instant, reform: Instant, district_of: Indices, bills: Columns
) -> Columns:
    """At one time. `bills` is the table of districts, and `district_of` places each record.

    Rents are the same all over the city, so occupiers share their gain by floor space.
    """

    def by_district(density: Array) -> Array:
        amounts = _by_record(setup, density)
        return np.asarray(np.bincount(district_of, amounts, len(bills["district"])), float)

    before, after = (cast(MarketCoefficients, now.c) for now in (baseline, reform))
    space = [by_district(floor_space(before, now.state.K)) for now in (baseline, reform)]
    shares = (space[0] + space[1]) / (np.sum(space) or 1.0)
    tax = bills["bill_end_reform"] - bills["bill_end_baseline"]
    added = by_district(surplus(after, reform.state.K) - surplus(before, baseline.state.K))
    gains = _with_total(
        occupiers=shares * occupiers_gain(after, after.rent_level, before.rent_level),
        owners=added - tax,
        government=tax,
    )
    return {
        "floor_space_ratio": space[1] / np.where(space[0] > 0, space[0], np.nan),
        "rent_level_ratio": np.full(len(tax), after.rent_level / before.rent_level),
        **{f"gain_{name}": values for name, values in gains.items()},
    }


def _with_total(**gains: Array) -> Columns:
    return {**gains, "total": np.sum(list(gains.values()), axis=0)}


def _by_record(setup: Setup, density: Array) -> Array:
    """A density shared among the records by their values today, as their bills are."""
    if not (found := setup.calibration):
        return np.asarray(setup.space.weights * density)
    share = density / (found.V + found.K)
    return np.asarray((found.land.values + found.building.values) * found.land.at_records(share))
