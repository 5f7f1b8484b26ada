"""A law with its rates: the bills at any time, and the effective rates that the dynamics use."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np

from lvtfem.arrays import Mask, Values
from lvtfem.stepping.problem import InTime
from lvtfem.tax.law import Bill, Law, Rates, Records, Rules, Split, added, share_paid
from lvtfem.tax.rate_reader import RateReader, adjusted, one_rate

_NO_RATES = Rates(0.0, 0.0)


@dataclass(frozen=True, eq=False)
class Tax:
    """The rates are those `given`, times a `scale` or plus those `found` to keep revenue.

    A reform knows `today`.
    """

    law: Law
    given: InTime[Rates]
    market: Split  # the records' market values
    today: Tax | None = None
    found: Rates = _NO_RATES
    scale: Rates | None = None

    @cached_property
    def changing(self) -> tuple[str, ...]:
        """Which effective rates depend on time. A credit or a cap ties each to the other."""
        if self.law.rules.proportional:
            return tuple(self.given.changing)
        return Rates._fields if self.given.changing or (self.today and self.today.changing) else ()

    def rates(self, t: float) -> Rates:
        given = Rates(*map(np.multiply, self.given(t), self.scale)) if self.scale else self.given(t)
        return Rates(*map(added, given, self.found))

    def bills(self, t: float) -> Bill:
        """The bills on the roll's values, at the rates of year t."""
        return self._bills(t) if t and self.changing else self._first_bills

    def _bills(self, t: float) -> Bill:
        return self.law.bills(self.rates(t), self.today.bills(t) if self.today else None)

    @cached_property
    def _first_bills(self) -> Bill:
        return self._bills(0.0)

    def effective(self, t: float) -> Rates:
        """Each bill, shared between land and building as its gross bill is, over market value."""
        return self._effective(t) if t and self.changing else self._first_effective

    def _effective(self, t: float) -> Rates:
        bill = self.bills(t)
        return self._over_market(
            bill.gross, 1.0 if self.law.rules.proportional else share_paid(bill)
        )

    @cached_property
    def _first_effective(self) -> Rates:
        return self._effective(0.0)

    def effective_in_time(self) -> InTime[Rates]:
        curves = {name: partial(one_rate, self.effective, name) for name in self.changing}
        return InTime(self.effective(0.0), curves)

    @cached_property
    def taxable(self) -> Rates:
        """Taxable value over market value."""
        return self._over_market(self.law.taxable)

    @cached_property
    def marginal(self) -> Rates:
        """What one more unit of each rate adds to the effective rate, if a run moves that rate.

        Credits and caps then stay the share of the gross bill that they are on day one, and
        records that are held out or at their minimum take no part.
        """
        if self.law.rules.proportional:
            return self.taxable
        bill = self.bills(0.0)
        share = np.where(self.law.rules.hold_out | bill.at_minimum, 0.0, share_paid(bill))
        return self._over_market(self.law.taxable, share)

    def _over_market(self, amounts: Split, share: Values = 1.0) -> Rates:
        pairs = zip(amounts, self.market, strict=True)
        return Rates(*(share * part / np.where(value != 0, value, 1.0) for part, value in pairs))


def todays_tax(reader: RateReader) -> Tax:
    """The tax of [model] and [data]. With no roll, each place is a record worth 1."""
    rates, roll = reader.rates(("model", "model")), reader.roll
    if roll is None:
        return Tax(Law(Records(Split(1.0, 1.0)), Rules()), rates, Split(1.0, 1.0))
    if roll.data.no_land == "impute":
        rates = adjusted(rates, partial(_billed_as_building, roll.no_land))
    values, ratio = Split(roll.land, roll.building), roll.assessment_ratio
    records = Records(
        values, roll.exempt, roll.exempt_amount, roll.data.exempt_from, roll.land == 0
    )
    market = Split(roll.land / ratio, roll.building / ratio) if np.any(ratio != 1) else values
    fixed = {
        name: roll.money(getattr(roll.data, name), f"data.{name}", reader.warnings)
        for name in ("charge", "minimum")
    }
    return Tax(Law(records, Rules(credit=roll.credit, **fixed)), rates, market)


def _billed_as_building(imputed: Mask, rates: Rates) -> Rates:
    """Land that was imputed is recorded as building, and today's bill is on what is recorded."""
    if not np.any(rates.tau != rates.tau_K):
        return rates
    return rates._replace(tau=np.where(imputed, rates.tau_K, rates.tau))
