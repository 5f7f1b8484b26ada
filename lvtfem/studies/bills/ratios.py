"""Winners and median bills against the ratio of the two rates, from 1 to a tax on land only."""

from typing import Any

import numpy as np

from lvtfem.arrays import Columns
from lvtfem.columns import stacked
from lvtfem.errors import InputError
from lvtfem.roll.records import Roll
from lvtfem.studies.bills.tables import day_one_bills
from lvtfem.tax.proposal import Proposal
from lvtfem.tax.winners import medians, members
from lvtfem.threads import each

RATIOS = (1.0, 1.5, 2.0, 3.0, 4.0, 6.0, 10.0, np.inf)
EVERY_GROUP = "(all)"


def by_ratio(roll: Roll, proposal: Proposal) -> Columns | None:
    """The reform's other rules stay. A ratio at which revenue cannot be kept is left out."""
    if not roll.building.any():
        return None
    names, which = roll.groups or ([], None)
    classes: list[Any] = [slice(None), *([] if which is None else members(which, len(names)))]

    def rows(ratio: float) -> dict[str, Any] | None:
        split = proposal.with_ratio(ratio)
        try:
            level = split.level_that_raises(proposal.revenue_today)
        except InputError:
            return None
        bills = day_one_bills(split, level)
        by_group = {} if which is None else bills.counts_by(which, len(names))
        paid = np.where(bills.liable, bills.amounts["bill_after"], np.nan)
        return {
            "ratio": ratio,
            "group": np.array([EVERY_GROUP, *names], dtype=object),
            **split.mean_rates(level),
            **{k: np.array([total, *by_group.get(k, [])]) for k, total in bills.counts().items()},
            "median_bill": medians(paid, classes),
            "median_change": medians(bills.change, classes),
        }

    parts = list(filter(None, each(rows, RATIOS)))
    return stacked(parts) if parts else None
