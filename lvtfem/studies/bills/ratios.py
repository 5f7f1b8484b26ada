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

RATIOS = (1.0, 1.5, 2.0, 3.0, 4.0, 6.0, 10.0, 20.0, np.inf)
EVERY_GROUP = "(all)"


def by_ratio(roll: Roll, proposal: Proposal) -> Columns | None:
    """The reform's other rules stay. A ratio at which revenue cannot be kept is left out."""
    names, which = roll.groups or ([], None)
    classes = [] if which is None else members(which, len(names))
    classes = [np.arange(len(roll.land)), *classes]
    parts = []
    for ratio in RATIOS:
        split = proposal.with_ratio(ratio)
        try:
            level = split.day_one_level
        except InputError:
            continue
        bills = day_one_bills(split, level)
        part: dict[str, Any] = {
            "ratio": ratio,
            "group": np.array([EVERY_GROUP, *names], dtype=object),
        }
        part |= split.mean_rates(level)
        by_group = {} if which is None else bills.counts_by(which, len(names))
        for name, total in bills.counts().items():
            part[name] = np.array([total, *by_group.get(name, [])])
        paid = np.where(bills.liable, bills.amounts["bill_after"], np.nan)
        part["median_bill"] = medians(paid, classes)
        part["median_change"] = medians(bills.change, classes)
        parts.append(part)
    return stacked(parts) if parts else None
