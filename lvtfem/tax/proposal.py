"""From the [reform] table to a tax, with a free rate that is still to be found."""

from dataclasses import dataclass, replace
from functools import cached_property, partial
from itertools import chain

import numpy as np

from lvtfem.arrays import Array, Indices, Mask, Values
from lvtfem.case.schema.base import RollField
from lvtfem.case.schema.reform import AMOUNT_LIMITS, NEUTRAL, Reform
from lvtfem.errors import InputError
from lvtfem.roll.attributes import many
from lvtfem.roll.records import NEGATIVE_CREDIT, Roll
from lvtfem.tables.names import label_key, listing
from lvtfem.tax.law import Law, Rates, Records, Rules, Split, gross_bill
from lvtfem.tax.neutral import neutral_levels
from lvtfem.tax.rate_reader import RateReader, adjusted
from lvtfem.tax.reform_warnings import reform_warnings
from lvtfem.tax.taxes import Tax

WHOLE_CITY = "all"
_NEED_A_ROLL = (
    *("exempt_groups", "allowance", "end_exemptions", "building_allowance"),
    *("credit", "max_rise", "hold_out", "within"),
    *("charge", "minimum", "exempt_amount"),
)


@dataclass(frozen=True, eq=False)
class Proposal:
    """A level of the free rate, for each tax area, adds `free` times as much to the rates of `tax`.

    Where rates are `scaled`, the level is instead the factor on those that the reform states, and
    `free` is what they are on day one.
    """

    today: Tax
    tax: Tax
    free: Rates
    areas: list[str]
    area_of: Indices | None  # for each record; None if revenue is kept over the whole city
    highest_rate: float  # a neutral rate stops at the whole market value each year
    hint: str = ""  # what may be at fault if no rate is neutral
    scaled: tuple[bool, bool] | None = None

    @cached_property
    def highest(self) -> float:
        """The level at which some record reaches the highest rate."""
        return self.highest_rate / (max(float(np.max(weight)) for weight in self.free) or 1.0)

    def at(self, level: Array) -> Tax:
        each = self.of_records(level)
        if self.scaled:
            return replace(self.tax, scale=Rates(*(each if own else 1.0 for own in self.scaled)))
        found = (weight * each if np.any(weight) else 0.0 for weight in self.free)
        return replace(self.tax, found=Rates(*found))

    def mean_scale(self, level: Array) -> float | None:
        """The factor on the stated rates. Several areas' are averaged by what they raise."""
        if not self.scaled:
            return None
        return float(np.average(level, weights=self.free_base if self.free_base.any() else None))

    def of_records(self, by_area: Array) -> Values:
        return float(by_area[0]) if self.area_of is None else by_area[self.area_of]

    def by_area(self, amounts: Values) -> Array:
        if self.area_of is None:
            return np.array([np.sum(amounts)], dtype=float)
        return np.bincount(self.area_of, amounts, len(self.areas))  # type: ignore[return-value]

    def revenue(self, level: Array) -> Array:
        return self.by_area(self.due(level))

    def due(self, level: Array) -> Array:
        """Each record's bill on day one."""
        return np.asarray(self.tax.law.bills(self.at(level).rates(0.0), self.today.bills(0.0)).due)

    @cached_property
    def revenue_today(self) -> Array:
        return self.by_area(self.today.bills(0.0).due)

    @cached_property
    def revenue_limits(self) -> tuple[Array, Array]:
        """What each area raises on day one with the free rate at 0, and at its highest."""
        zero = np.zeros(len(self.areas))
        return self.revenue(zero), self.revenue(zero + self.highest)

    @cached_property
    def free_base(self) -> Array:
        """What one unit of the free rate would raise in each area, with no credits or caps."""
        law = self.tax.law
        return self.by_area(
            np.where(law.rules.hold_out, 0.0, gross_bill(self.free, law.taxable).total)
        )

    def level_that_raises(self, target: Array) -> Array:
        names = None if self.area_of is None else self.areas
        try:
            return neutral_levels(
                self.revenue, target, self.free_base, self.highest, names, bool(self.scaled)
            )
        except InputError as error:
            raise InputError(error.cause, self.hint or error.remedy, error.key) from None

    @cached_property
    def day_one_level(self) -> Array:
        """The level that raises today's revenue from today's values; 0 if no rate is free."""
        if not (self.scaled or any(map(np.any, self.free))):
            return np.zeros(len(self.areas))
        return self.level_that_raises(self.revenue_today)

    def mean_rates(self, level: Array) -> dict[str, float]:
        """The new rates on day one, averaged over taxable value where they vary."""
        return self.mean_of(self.at(level))

    def mean_of(self, tax: Tax) -> dict[str, float]:
        whole = replace(self, area_of=None)._mean(tax)
        return {name: float(rates[0]) for name, rates in whole.items()}

    def rates_by_area(self, level: Array) -> dict[str, Array]:
        return self._mean(self.at(level))

    def _mean(self, tax: Tax) -> dict[str, Array]:
        """Each rate is weighted by its own base, or by the whole value where it has none.

        Two rates in a fixed ratio are both weighted by the whole value, which keeps that ratio.
        """
        found, law = {}, tax.law
        in_ratio = all(map(np.any, self.free)) and not self.scaled and tax is not self.today
        for name, rate, base in zip(Rates._fields, tax.rates(0.0), law.taxable, strict=True):
            mean = np.full(len(self.by_area(base)), np.nan if np.ndim(rate) else rate)
            bases = [law.taxable.total] if in_ratio else [law.taxable.total, base]
            for weights in bases if np.ndim(rate) else ():
                weights = np.where(law.rules.hold_out, 0.0, weights)
                total = self.by_area(weights)
                np.divide(self.by_area(rate * weights), total, out=mean, where=total > 0)
            found[name] = mean
        return found

    @cached_property
    def level_today(self) -> float:
        """How far the free rate could be cut from today's rates before one of them is 0."""
        others, taxed = self.tax.law.rules.unchanged_rate, self.tax.law.taxable
        levels = [
            np.min(
                np.where(
                    base * weight > 0, (rate - others) / np.where(weight, weight, 1), self.highest
                )
            )
            for rate, weight, base in zip(self.today.rates(0.0), self.free, taxed, strict=True)
            if np.any(weight)
        ]
        return max(float(min(levels, default=0.0)), 0.0)

    def untaxed(self, end: float) -> Mask:
        """The records that pay nothing up to the year `end`, today or at any positive free rate.

        A tax whose rates are all 0 says nothing of who pays, so its taxable values count instead.
        """
        paying = np.zeros(len(self.today.market.land), dtype=bool)
        for tax in (self.today, self.at(np.full(len(self.areas), self.highest))):
            years = np.linspace(0, end, 31 if tax.changing else 1).tolist()
            billed = np.any([tax.bills(t).gross.total > 0 for t in years], axis=0)
            paying |= billed if billed.any() else tax.law.taxable.total > 0
        return ~paying

    def with_a_trace_of_land(self) -> "Proposal":
        """The same reform, in which a record without land has the rate that land would bear."""

        def traced(tax: Tax, today: Tax | None) -> Tax:
            records = replace(tax.law.records, values=_with_a_trace(tax.law.records.values))
            return Tax(Law(records, tax.law.rules), tax.given, _with_a_trace(tax.market), today)

        if np.all(self.today.market.land > 0):
            return self
        today = traced(self.today, None)
        return replace(self, today=today, tax=traced(self.tax, today))

    def with_ratio(self, ratio: float) -> "Proposal":
        """The same rules, with both rates found and land taxed at `ratio` times buildings."""
        given = replace(self.tax.given, initial=Rates(0.0, 0.0), changing={})
        return replace(
            self, tax=replace(self.tax, given=given), free=_weights_of(ratio), scaled=None
        )

    def on(self, values: Split) -> "Proposal":
        """The same reform of other values, none of them exempt."""

        def moved(tax: Tax, today: Tax | None) -> Tax:
            return Tax(Law(Records(values), tax.law.rules), tax.given, values, today)

        today = moved(self.today, None)
        return replace(self, today=today, tax=moved(self.tax, today))


def propose(reader: RateReader, today: Tax) -> Proposal:
    """The case's reform; with no [reform], one that changes nothing. Doubts go to the reader."""
    reform, roll = reader.case.reform or Reform(), reader.roll
    rules = _rules(reform, roll, reader.warnings) if roll else _rules_without_roll(reform)
    reader.warnings.extend(reader.unit_warnings(rules.unchanged_rate, "reform.unchanged_rate"))
    free = Rates(float(reform.tau == NEUTRAL), float(reform.tau_K == NEUTRAL))
    if reform.ratio:
        free = _weights_of(_ratio(reform.ratio, roll, reader.warnings))
    land, building = (
        None if np.any(weight) else "model" if getattr(reform, name) is None else "reform"
        for name, weight in free._asdict().items()
    )
    given, scaled = reader.rates((land, building)), None
    if reform.scale:
        scaled = land == "reform", building == "reform"
        free = Rates(*(r if own else 0.0 for r, own in zip(given.initial, scaled, strict=True)))
    if np.any(rules.unchanged_rate):
        kept = land == "model", building == "model"
        given = adjusted(given, partial(_own_part, kept, rules.unchanged_rate))
    tax = Tax(Law(today.law.records, rules), given, today.market, today)
    areas, area_of = _tax_areas(reader, reform.within)
    highest = 1 / min(float(np.min(roll.assessment_ratio)), 1.0) if roll else 1.0
    warnings = [
        reader.unit_warnings(v, f"model.{k}") for k, v in today.rates(0.0)._asdict().items()
    ]
    hint = next(chain(*warnings), "")
    proposal = Proposal(today, tax, free, areas, area_of, highest, hint, scaled)
    if roll and reader.case.reform:
        reader.warnings.extend(
            reform_warnings(proposal.at(np.ones(len(areas))), area_of, roll, reader.case)
        )
    return proposal


def _with_a_trace(values: Split) -> Split:
    return Split(np.where(values.land > 0, values.land, 1e-12 * values.building), values.building)


def _ratio(given: float | RollField, roll: Roll | None, warnings: list[str]) -> Values:
    if roll is None:
        if isinstance(given, RollField):
            raise InputError("a ratio for each record needs a roll", "Add [data]", "reform.ratio")
        return given
    ratio = roll.per_record(given, "reform.ratio", warnings)
    roll.refuse(ratio <= 0, ratio, "reform.ratio", "Make it positive, such as 4")
    return ratio


def _weights_of(ratio: Values) -> Rates:
    """How much of the level that is solved for goes to each rate. All share one rate on land."""
    land = min(float(np.min(ratio)), 1.0)
    return Rates(land, land / ratio)


def _own_part(kept: tuple[bool, bool], unchanged: Values, rates: Rates) -> Rates:
    """A rate that stays as it is today already includes what other bodies levy."""
    pairs = zip(rates, kept, strict=True)
    return Rates(*(np.maximum(rate - unchanged, 0) if same else rate for rate, same in pairs))


def _rules(reform: Reform, roll: Roll, warnings: list[str]) -> Rules:
    amounts = {}
    for name, (highest, remedy) in AMOUNT_LIMITS.items():
        if (given := getattr(reform, name)) is not None:
            amounts[name] = found = roll.per_record(given, f"reform.{name}", warnings)
            roll.refuse((found < 0) | (found > highest), found, f"reform.{name}", remedy)
    credit = roll.credit
    if reform.credit is not None:
        credit = roll.values(reform.credit, "reform.credit", warnings, amount=True)
        roll.refuse(credit < 0, credit, "reform.credit", NEGATIVE_CREDIT)
    held: Values = roll.no_land if roll.data.no_land == "hold" else False
    if reform.hold_out is not None:
        held = held | (roll.values(reform.hold_out, "reform.hold_out", warnings, flag=True) != 0)
    for name in ("charge", "minimum"):
        table = "data" if getattr(reform, name) is None else "reform"
        given = getattr(roll.data if table == "data" else reform, name)
        amounts[name] = roll.money(given, f"{table}.{name}", warnings)
    if reform.exempt_amount is not None:
        key = "reform.exempt_amount"
        amounts["exempt_amount"] = off = roll.values(
            reform.exempt_amount, key, warnings, amount=True
        )
        if (off < 0).any():
            warnings.append(
                f"{key} is negative for {many((off < 0).sum(), 'record')}, and was taken as 0. The "
                f"first is in {roll.cite(off < 0)}."
            )
    return Rules(
        end_exemptions=reform.end_exemptions,
        newly_exempt=_in_groups(roll, reform.exempt_groups) if reform.exempt_groups else False,
        credit=credit,
        hold_out=held,
        **amounts,
    )


def _rules_without_roll(reform: Reform) -> Rules:
    """A rate and a share mean the same at a place as for a record. The other rules do not."""
    amounts = {name: getattr(reform, name) for name in ("unchanged_rate", "building_relief")}
    given = [name for name in _NEED_A_ROLL if getattr(reform, name) != getattr(Reform(), name)]
    for name in given + [name for name, value in amounts.items() if not isinstance(value, float)]:
        raise InputError(
            "exemptions and other rules of a bill apply to the records of a roll",
            "Add [data], or give the rate as a field that is 0 in places",
            f"reform.{name}",
        )
    return Rules(**amounts)


def _in_groups(roll: Roll, wanted: tuple[str, ...]) -> Mask:
    if roll.groups is None:
        raise InputError(
            "the roll has no groups", "Name their column with data.group", "reform.exempt_groups"
        )
    names, which = roll.groups
    keys = [label_key(name) for name in names]
    if unknown := [name for name in wanted if label_key(name) not in keys]:
        raise InputError(
            f"no record is in {listing(unknown)}",
            f"The groups are {listing(names, 30)}",
            "reform.exempt_groups",
        )
    return np.isin(keys, [label_key(name) for name in wanted])[which]


def _tax_areas(reader: RateReader, within: str | None) -> tuple[list[str], Indices | None]:
    """The values of a column. Failing such a column, `within` may name the city's districts."""
    roll = reader.roll
    if within is None or roll is None:
        return [WHOLE_CITY], None
    districts, sites = roll.city.districts, roll.sites
    if (
        districts
        and within in ("district", reader.case.domain.district)
        and not roll.table.has(within)
        and np.isfinite(sites.points).all()
    ):
        zones = roll.district_of_site[sites.of_record]
        present, which = np.unique(zones, return_inverse=True)
        return [districts.names[zone] for zone in present], which
    return roll.labels(within, "reform.within", reader.warnings)
