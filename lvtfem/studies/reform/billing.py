"""The bills of a reform, on day one and at the end of the two runs."""

import numpy as np

from lvtfem.simulation.record_accounts import RecordAccounts
from lvtfem.simulation.scenarios import Comparison
from lvtfem.stepping.problem import Instant
from lvtfem.studies.bills.tables import day_one_bills
from lvtfem.tax.law import Rates, Split, gross_bill
from lvtfem.tax.winners import Bills


def bill(comparison: Comparison, baseline: Instant, reform: Instant) -> Bills:
    """Day one is today's values at the full new rates. With no roll, the records are places."""
    terms, level, weights = comparison.terms, comparison.level, comparison.baseline.space.weights
    first, found = day_one_bills(terms.on_values, level), comparison.baseline.calibration
    amounts = dict(first.amounts)
    for name, now in (("baseline", baseline), ("reform", reform)):
        if found:
            accounts = RecordAccounts(terms, level)
            grown = zip(accounts.values(now.state), found.tax.market, strict=True)
            values = Split(*(np.where(found.taxed.kept, end, today) for end, today in grown))
            rates = accounts.rates(getattr(comparison, name).problem.schedule, now.t, now.state)
        else:
            values = Split(weights * now.state.V, weights * now.state.K)
            rates = Rates(now.c.tau, now.c.tau_K)
        revalued = now.c.assessed_V is None
        assessed = values if revalued else values._replace(land=terms.on_values.today.market.land)
        amounts |= {
            f"land_end_{name}": values.land,
            f"building_end_{name}": values.building,
            f"bill_end_{name}": gross_bill(rates, assessed).total,
        }
    return Bills(amounts, first.liable)
