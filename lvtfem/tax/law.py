"""The law: from records and rules to bills, with one function for each provision.

Every bill that lvtfem reports comes from `Law.bills`, and so does every rate that a roll puts on
the mesh. Any quantity here may be one number, or an array with a value for each record.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from lvtfem.arrays import Values


class Split(NamedTuple):
    """An amount of money, in the part that belongs to the land and the part for the building."""

    land: Values
    building: Values

    @property
    def total(self) -> Values:
        return self.land + self.building


NOTHING = Split(0.0, 0.0)


class Rates(NamedTuple):
    tau: Values
    tau_K: Values

    def plus(self, amount: Values, other: "Rates") -> "Rates":
        return Rates(self.tau + amount * other.tau, self.tau_K + amount * other.tau_K)


@dataclass(frozen=True, eq=False)
class Records:
    """What the roll says: assessed values, and today's exemptions."""

    values: Split
    exempt: Values = False
    exempt_amount: Values = 0.0
    exempt_from: str = "pro_rata"
    landless: Values = False  # whose fixed charges fall on the building


@dataclass(frozen=True, eq=False)
class Rules:
    """All that decides a bill beside the two rates. Each default leaves its provision out."""

    end_exemptions: bool = False
    newly_exempt: Values = False
    exempt_amount: Values | None = None  # in place of today's
    allowance: Values = 0.0
    building_allowance: Values = 0.0
    building_relief: Values = 0.0
    unchanged_rate: Values = 0.0
    charge: Values = 0.0
    minimum: Values = 0.0
    credit: Values = 0.0
    max_rise: Values | None = None
    hold_out: Values = False

    @cached_property
    def proportional(self) -> bool:
        """Whether every bill is simply the two rates times the taxable values."""
        provisions = self.unchanged_rate, self.charge, self.minimum, self.credit, self.hold_out
        return self.max_rise is None and not any(map(np.any, provisions))


class Bill(NamedTuple):
    due: Values  # what is paid
    gross: Split  # before credits and caps
    at_minimum: Values = False


@dataclass(frozen=True, eq=False)
class Law:
    """Rules for some records. What does not depend on the rates is computed only once."""

    records: Records
    rules: Rules

    def bills(self, rates: Rates, today: Bill | None = None) -> Bill:
        """Each record's bill. A reform is given `today`, since it may limit the change."""
        rules = self.rules
        gross = gross_bill(rates, self.taxable, self._owed_to_others)
        gross = plus_charge(gross, self._charge)
        gross, at_minimum = at_least(gross, self._minimum)
        due = less_credit(gross.total, rules.credit)
        if today is None:
            return Bill(due, gross, at_minimum)
        due = capped(due, today.due, rules.max_rise)
        return held_out(Bill(due, gross, at_minimum), today, rules.hold_out)

    @cached_property
    def base_today(self) -> Split:
        return less_exemptions(self.records)

    @cached_property
    def liable(self) -> Split:
        """The values that these rules do not exempt."""
        rules, records = self.rules, self.records
        if rules.end_exemptions:
            records = replace(records, exempt=False, exempt_amount=0.0)
        if rules.exempt_amount is not None:
            records = replace(records, exempt_amount=rules.exempt_amount)
        values = self.base_today if records is self.records else less_exemptions(records)
        return unless(rules.newly_exempt, values)

    @cached_property
    def ever_taxable(self) -> Values:
        """The records with a value that is not exempt today, or not under these rules."""
        newly = np.where(self.rules.hold_out, 0.0, self.liable.total)
        return (self.base_today.total > 0) | (newly > 0)

    @cached_property
    def exempt(self) -> Values:
        """The records that these rules exempt as a whole, and so from charges and minimums."""
        still = np.logical_and(self.records.exempt, not self.rules.end_exemptions)
        return still | self.rules.newly_exempt

    @cached_property
    def _charge(self) -> Split:
        return fixed_sum(self.rules.charge, self.exempt, self.records.landless)

    @cached_property
    def _minimum(self) -> Split:
        return fixed_sum(self.rules.minimum, self.exempt, self.records.landless)

    @cached_property
    def taxable(self) -> Split:
        """The values to which the rates apply."""
        rules = self.rules
        base = less_allowances(self.liable, rules.allowance, rules.building_allowance)
        return less_relief(base, rules.building_relief)

    @cached_property
    def _owed_to_others(self) -> Split:
        return other_bodies_levy(self.base_today, self.rules.unchanged_rate)


def less_exemptions(records: Records) -> Split:
    """The exempt amount comes off the land first, the building first, or both in proportion.

    It is at least 0 and at most the whole value. An exempt record has no taxable value.
    """
    if not np.any(records.exempt_amount):
        return unless(records.exempt, records.values)
    (land, building), total = records.values, records.values.total
    amount = np.clip(records.exempt_amount, 0, total)
    if records.exempt_from == "land":
        base = Split(np.maximum(land - amount, 0), np.minimum(total - amount, building))
    elif records.exempt_from == "building":
        base = Split(np.minimum(total - amount, land), np.maximum(building - amount, 0))
    else:
        kept = 1 - amount / np.where(total > 0, total, 1.0)
        base = Split(kept * land, kept * building)
    return unless(records.exempt, base)


def unless(exempt: Values, values: Split) -> Split:
    """Nothing is taxable where a record is exempt."""
    return Split(*(np.where(exempt, 0.0, v) for v in values)) if np.any(exempt) else values


def less_allowances(base: Split, on_land: Values, on_building: Values) -> Split:
    """So much of each value goes untaxed. What one part cannot use is not passed to the other."""
    pairs = zip(base, (on_land, on_building), strict=True)
    return Split(*(np.maximum(part - off, 0) if np.any(off) else part for part, off in pairs))


def less_relief(base: Split, share: Values) -> Split:
    """This share of what is left of the building goes untaxed."""
    return Split(base.land, (1 - share) * base.building) if np.any(share) else base


def other_bodies_levy(base_today: Split, rate: Values) -> Split:
    """Other bodies keep their rate and today's base, whatever the reform exempts."""
    return Split(*(rate * part if np.any(rate) else 0.0 for part in base_today))


def gross_bill(rates: Rates, taxable: Split, others: Split = NOTHING) -> Split:
    """The two rates on the taxable values, on top of what other bodies levy."""
    own = rates.tau * taxable.land, rates.tau_K * taxable.building
    return Split(*map(added, own, others))


def fixed_sum(amount: Values, exempt: Values, landless: Values) -> Split:
    """A sum that does not change when one builds is a tax on land, where the record has any."""
    if not np.any(amount):
        return NOTHING
    return unless(exempt, Split(np.where(landless, 0.0, amount), np.where(landless, amount, 0.0)))


def plus_charge(gross: Split, charge: Split) -> Split:
    """The same sum is added whatever the record is worth."""
    return Split(*map(added, gross, charge))


def at_least(gross: Split, minimum: Split) -> tuple[Split, Values]:
    """A bill below the minimum becomes the minimum. Also gives which bills are."""
    if minimum is NOTHING:
        return gross, False
    below = gross.total < minimum.total
    return Split(*(np.where(below, *pair) for pair in zip(minimum, gross, strict=True))), below


def less_credit(gross: Values, credit: Values) -> Values:
    """Money off the bill. A credit that is larger than the bill is not paid out."""
    return np.maximum(gross - credit, 0) if np.any(credit) else gross


def capped(due: Values, today: Values, max_rise: Values | None) -> Values:
    """No bill rises by more than this share of today's, so a bill of 0 stays 0."""
    return due if max_rise is None else np.minimum(due, (1 + max_rise) * today)


def held_out(new: Bill, today: Bill, hold_out: Values) -> Bill:
    """These records stay under today's tax."""
    if not np.any(hold_out):
        return new
    gross = (
        np.where(hold_out, old, part) for old, part in zip(today.gross, new.gross, strict=True)
    )
    return Bill(np.where(hold_out, today.due, new.due), Split(*gross), new.at_minimum)


def share_paid(bill: Bill) -> Values:
    """What is due, as a share of the gross bill. The land and the building each pay this share."""
    gross = bill.gross.total
    return np.where(gross > 0, bill.due / np.where(gross > 0, gross, 1.0), 1.0)


def added(first: Values, second: Values) -> Values:
    """The sum, without a pass over every record if one of the two is a plain 0."""
    if not np.ndim(second) and second == 0:
        return first
    return second if not np.ndim(first) and first == 0 else first + second
