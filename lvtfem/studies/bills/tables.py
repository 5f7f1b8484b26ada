"""Bills summed by district, group, use, and fifths of any column."""

import re
from dataclasses import dataclass
from typing import Any

import numpy as np

from lvtfem.arrays import Array, Columns, Indices
from lvtfem.columns import stacked
from lvtfem.errors import InputError
from lvtfem.geometry.city import CityMesh, Districts
from lvtfem.geometry.zones import ANY_DISTANCE, zone_of
from lvtfem.roll.attributes import many
from lvtfem.roll.records import Roll
from lvtfem.tables.locations import outline_of
from lvtfem.tax.proposal import Proposal
from lvtfem.tax.winners import Bills, medians, members

_PARKING = re.compile(r"parking|car.?park|parkplatz|stationnement|estacionam|parcheggi", re.I)
# A built lot's class, by the building's share of its value. Each includes its lower end.
_BUILT = {
    "Buildings under 10% of value": 0.0,
    "Buildings 10% to 25%": 0.1,
    "Buildings 25% to 50%": 0.25,
    "Buildings 50% to 75%": 0.5,
    "Buildings 75% and more": 0.75,
}
_USES = ["Vacant land", "Parking", *_BUILT, "No land recorded", "No value recorded"]
_NO_DATA = -111_111_111  # the US Census writes -666666666 and its like where it has no estimate


def day_one_bills(proposal: Proposal, level: Array) -> Bills:
    law = proposal.tax.law
    amounts = law.records.values._asdict()
    amounts["bill_before"] = proposal.today.bills(0.0).due
    amounts["bill_after"] = proposal.due(level)
    billed = (amounts["bill_before"] > 0) | (amounts["bill_after"] > 0)  # if only a fixed charge
    return Bills(amounts, law.ever_taxable | billed)


@dataclass(frozen=True, eq=False)
class BillTables:
    districts: Districts
    district_of: Indices  # for each record
    by_district: Columns
    by_group: Columns | None


def by_class(bills: Bills, heading: str, names: list[str], which: Indices) -> Columns:
    count = len(names)
    labels = {heading: np.array(names, dtype=object)}
    typical = median_bills(bills, members(which, count))
    return labels | bills.winners(which, count) | bills.totals(which, count) | typical


def median_bills(bills: Bills, classes: list[Any]) -> Columns:
    """Among the taxable records of each class."""
    return {
        f"median_{name}": medians(np.where(bills.liable, bills.amounts[name], np.nan), classes)
        for name in ("bill_before", "bill_after")
    }


def by_group(roll: Roll, bills: Bills) -> Columns | None:
    return by_class(bills, "group", *roll.groups) if roll.groups else None


def by_district_and_group(city: CityMesh, records: Roll | Array, bills: Bills) -> BillTables:
    """With no roll, the records are the nodes at these points, which have no winners to count."""
    districts = city.districts or Districts(["Whole city"], np.array([outline_of(city)]))
    points = records.sites.points if isinstance(records, Roll) else records
    zones = np.zeros(len(points), int)
    if city.districts and isinstance(records, Roll):
        zones = records.district_of_site
    elif city.districts:
        zones = zone_of(districts.shapes, points, ANY_DISTANCE)
    if not isinstance(records, Roll):
        names = {"district": np.array(districts.names, dtype=object)}
        return BillTables(districts, zones, names | bills.totals(zones, len(districts.names)), None)
    zones = zones[records.sites.of_record]
    table = by_class(bills, "district", districts.names, zones)
    return BillTables(districts, zones, table, by_group(records, bills))


def by_use(roll: Roll, bills: Bills) -> Columns:
    """By how much is built, which every roll shows. Parking is known by its group's name."""
    value = roll.land + roll.building
    share = roll.building / np.where(value > 0, value, 1.0)
    which = 1 + np.searchsorted(list(_BUILT.values()), share, "right")
    which[roll.building == 0] = _USES.index("Vacant land")
    which[roll.land == 0] = _USES.index("No land recorded")
    which[value == 0] = _USES.index("No value recorded")
    if roll.groups:
        parking = np.array([bool(_PARKING.search(name)) for name in roll.groups[0]])
        which[parking[roll.groups[1]]] = _USES.index("Parking")
    table = by_class(bills, "use", _USES, which)
    return {name: column[table["records"] > 0] for name, column in table.items()}


def fifths(values: Array) -> Indices:
    """0 to 4: five times the share of values that are strictly lower, rounded down.

    So equal values are always in the same fifth, and a fifth can be empty.
    """
    count = len(values)
    ranks = [-(-fifth * count // 5) - 1 for fifth in range(1, 5)]
    return np.searchsorted(np.partition(values, ranks)[ranks], values)


def by_fifths(roll: Roll, bills: Bills, warnings: list[str]) -> Columns:
    """The table of equity. A record that has no value in a column is in none of its fifths."""
    parts = []
    for name in roll.data.equity:
        numbers = roll.numbers(name, "data.equity", warnings, lenient=True)
        known = ~numbers.blank & (numbers.values > _NO_DATA)
        if not known.any():
            cause = f"{name!r} has no numbers"
            raise InputError(cause, "Name a numeric column, such as income", "data.equity")
        if not known.all():
            warnings.append(
                f"data.equity: {name!r} has no number for {many((~known).sum(), 'record')}, which "
                f"its fifths leave out. The first is in {roll.cite(~known)}."
            )
        which = np.full(len(known), 5)
        which[known] = fifths(numbers.values[known])
        classes = members(which, 6)
        table = bills.winners(which, 6) | bills.totals(which, 6)
        for end, pick in (("lowest", np.min), ("highest", np.max)):
            table[end] = np.array([pick(numbers.values[m]) if len(m) else np.nan for m in classes])
        table |= median_bills(bills, classes)
        first = {"column": np.array([name], dtype=object), "fifth": np.arange(1, 6)}
        parts.append(first | {heading: column[:5] for heading, column in table.items()})
    return stacked(parts)
