"""All that is said of day one, from a case alone or from a reform that has been run."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import cast

import numpy as np

from lvtfem.arrays import Array, Columns, Values
from lvtfem.calibration.placement import place_roll
from lvtfem.case.domain import unmeshed_city
from lvtfem.case.fields import Places
from lvtfem.case.formula import Formula
from lvtfem.case.objects.nodal import NodalArray
from lvtfem.case.schema import Case
from lvtfem.case.schema.base import FileField
from lvtfem.errors import InputError, raise_all
from lvtfem.parallel.tasks import Tasks
from lvtfem.progress import Progress
from lvtfem.roll.attributes import many
from lvtfem.roll.records import Roll, open_roll, read_roll
from lvtfem.studies.bills import tables
from lvtfem.studies.bills.rate_classes import rate_classes
from lvtfem.studies.bills.ratios import by_ratio
from lvtfem.studies.bills.real_bills import check_bills
from lvtfem.studies.bills.tables import BillTables
from lvtfem.summaries import DayOneSummary, MeanRates, RecordCounts
from lvtfem.tax.law import Rates
from lvtfem.tax.proposal import Proposal, propose
from lvtfem.tax.rate_reader import RateReader, is_own_column
from lvtfem.tax.taxes import todays_tax
from lvtfem.tax.winners import Bills
from lvtfem.threads import Task


@dataclass(frozen=True, eq=False)
class DayOne:
    roll: Roll
    bills: Bills
    by_place: BillTables | None  # None if the records have no places in a city
    tables: dict[str, Columns]  # by the name of their file
    summary: DayOneSummary
    warnings: list[str]


def study_bills(case: Case, progress: Progress) -> DayOne:
    """Day one with no mesh and no economics. The case's domain may be None."""
    needed = {"data": case.data, "model.tau": case.model.tau}
    remedies = "Add [data], which names the roll", "Add today's tax rate on land, such as 0.01"
    raise_all(
        [
            InputError("this is missing", remedy, key)
            for (key, given), remedy in zip(needed.items(), remedies, strict=True)
            if given is None
        ]
    )
    assert case.data
    progress.begin("Reading the roll")
    outlined = Task(lambda: unmeshed_city(case.domain) if case.domain else None)
    with Tasks() as tasks:
        opened = tasks.in_thread(open_roll, case.data, outlined)
        city = outlined()
        roll = read_roll(case.data, city, bills_only=True, sheet=opened())
    progress.begin("Finding the rates")
    reader = _reader(case, roll)
    proposal = propose(reader, todays_tax(reader))
    bills = tables.day_one_bills(proposal, proposal.day_one_level)
    placed = city is not None and np.isfinite(roll.sites.points).all()
    ratios = Task(by_ratio, roll, proposal).start()
    by_place = tables.by_district_and_group(roll.city, roll, bills) if placed else None
    found = day_one(roll, proposal, proposal.day_one_level, bills, by_place, ratios)
    earlier = (city.warnings if city else []) + roll.warnings + reader.warnings
    found.warnings[:0] = earlier + _left_out(case, roll)
    return found


def _reader(case: Case, roll: Roll) -> RateReader:
    """The records' places are needed only if a rate depends on place."""
    for table in ("model", "reform"):
        for name in Rates._fields:
            rate, key = getattr(getattr(case, table), name, None), f"{table}.{name}"
            in_km = isinstance(rate, Formula) and bool(rate.names - {"t"})
            in_km |= isinstance(rate, NodalArray)
            if not (in_km or isinstance(rate, FileField)):
                continue
            if in_km and not case.domain:
                cause = "x, y and d are measured in the city, and the case has none"
                raise InputError(cause, 'Add [domain], or write { roll = "FORMULA" }', key)
            lost = np.isnan(roll.sites.points[roll.sites.of_record, 0])
            if not lost.any():
                placement = place_roll(roll, None)
                places = Places(placement.points, roll.city)
                return RateReader(case, places, roll, placement.from_points)
            if not (isinstance(rate, FileField) and is_own_column(rate, roll)):
                raise InputError(
                    f"this rate depends on place, and there is no place for "
                    f"{many(lost.sum(), 'record')}; the first is in {roll.cite(lost)}",
                    'Give each a place, or join the rates by a key and write { roll = "COLUMN" }',
                    key,
                )
    return RateReader(case, Places(np.empty((0, 2)), roll.city), roll)


def _left_out(case: Case, roll: Roll) -> list[str]:
    """What the case asks for, or lacks, that changes the meaning of these bills."""
    notes = []
    if case.reform is None:
        notes.append("The case has no [reform], so the new bills are today's.")
    elif case.reform.neutrality == "present_value":
        notes.append(
            "These rates keep revenue on day one. The rates that keep its present value, as "
            "reform.neutrality asks, depend on the years to come: `lvtfem reform` finds them."
        )
    if not (roll.data.building or roll.data.total) and case.model.tau_K != 0:
        notes.append("data.building is not set, so the bills are on land values alone.")
    return notes


def day_one(
    roll: Roll,
    proposal: Proposal,
    level: Array,
    bills: Bills,
    by_place: BillTables | None,
    ratios: Callable[[], Columns | None],
) -> DayOne:
    warnings: list[str] = []
    before, after = bills.amounts["bill_before"], bills.amounts["bill_after"]
    rates = {"within": np.array(proposal.areas, dtype=object), **proposal.rates_by_area(level)}
    rates |= {"bill_before": proposal.by_area(before), "bill_after": proposal.by_area(after)}
    rates |= {"scale": level} if proposal.scaled else {}
    built = bool(roll.building.any())
    found = {
        "rates": rates,
        "bill_changes": bills.bands(),
        "groups": by_place.by_group if by_place else tables.by_group(roll, bills),
        "uses": tables.by_use(roll, bills) if built else None,
        "equity": tables.by_fifths(roll, bills, warnings) if roll.data.equity else None,
        "ratios": ratios(),
    }
    rules = proposal.tax.law.rules
    held = np.broadcast_to(rules.hold_out, len(before))
    capped = rules.max_rise is not None and ~held & (after >= (1 + rules.max_rise) * before)
    counts, typical = bills.counts(), tables.median_bills(bills, [slice(None)])
    summary: DayOneSummary = {
        "rates": cast(MeanRates, proposal.mean_rates(level)),
        "rates_today": cast(MeanRates, proposal.mean_of(proposal.today)),
        "unchanged_rate": _mean(rules.unchanged_rate, proposal.tax.law.base_today.total),
        "rate_classes": rate_classes(roll, proposal, level, bills.liable),
        "bills": {
            "taxable": counts["taxable"],
            "lower": counts["lower"],
            "higher": counts["higher"],
            "before": before.sum(),
            "after": after.sum(),
            "median_before": typical["median_bill_before"][0],
            "median_after": typical["median_bill_after"][0],
            "held_out": int(held.sum()),
            "capped": int(np.sum(capped & (before > 0))),
        },
        "records": cast(RecordCounts, roll.counts),
        "joins": roll.joins,
    }
    if proposal.scaled:
        summary["scale"] = proposal.mean_scale(level)
    if roll.data.bill:
        summary["bill_check"], found["bill_check"] = check_bills(roll, before, warnings)
    warnings += _no_revenue(roll, proposal, before, after)
    kept = {name: table for name, table in found.items() if table}
    return DayOne(roll, bills, by_place, kept, summary, warnings)


def _no_revenue(roll: Roll, proposal: Proposal, before: Array, after: Array) -> list[str]:
    """Why a tax raises nothing: the first step of the law after which nothing is left."""
    if before.any() and after.any():
        return []
    reformed, data = bool(before.any()), roll.data
    tax = proposal.at(proposal.day_one_level) if reformed else proposal.today
    law, table = tax.law, "reform" if reformed else "model"
    steps = {
        f"every value in {data.land!r:.80} is 0, and no record has a building value": (
            law.records.values.total
        ),
        f"data.exempt, {data.exempt!r:.80}, holds for every record that has a value": (
            reformed or ~roll.exempt * law.records.values.total
        ),
        "data.exempt_amount takes all the value": reformed or law.base_today.total,
        "the reform's exemptions and allowances take all the value": law.taxable.total,
        f"{table}.tau and {table}.tau_K are 0 on all taxable value": tax.bills(0.0).gross.total,
        "credits take the whole of every bill": 0,
    }
    cause = next(cause for cause, left in steps.items() if not np.any(left))
    return [f"Revenue {'under the reform' if reformed else 'today'} is 0, since {cause}."]


def _mean(rate: Values, base: Array) -> float:
    return float(np.sum(rate * base) / (base.sum() or 1) if np.ndim(rate) else rate)
