"""Which columns of a roll hold its values and exemptions, by their headings and by their cells."""

from dataclasses import dataclass, field

import numpy as np

from lvtfem.arrays import Array
from lvtfem.studies.new import headings
from lvtfem.studies.new.columns import ColumnSample
from lvtfem.studies.new.sums import Sum, Sums
from lvtfem.tax.law import Records, Split, less_exemptions

_ORDERS = ("building", "land", "pro_rata")


@dataclass
class RollValues:
    """Each is the columns to add up. `why` holds the evidence, by key."""

    land: list[str] = field(default_factory=list)
    part: str = "building"  # or "total": what `second` is
    second: list[str] = field(default_factory=list)
    exempt: list[str] = field(default_factory=list)
    less: list[str] = field(default_factory=list)  # what is taken off `exempt`
    exempt_from: str | None = None
    why: dict[str, str] = field(default_factory=dict)
    rivals: dict[str, list[str]] = field(default_factory=dict)  # other columns that a key may mean


class ValueFinder:
    def __init__(self, columns: dict[str, ColumnSample]) -> None:
        self.amounts = [name for name, column in columns.items() if column.is_amount]
        money = {
            name: column.numbers
            for name, column in columns.items()
            if column.numbers is not None
            and column.is_amount
            and not (column.has_area_unit or headings.is_measure(name))
        }
        # In a very wide roll, sums are sought first among the columns that are headed as money.
        order = sorted(money, key=lambda n: not (headings.is_money(n) or headings.is_exemption(n)))
        self.sums, self.money = Sums({name: money[name] for name in order}), list(money)

    def find(self) -> RollValues:
        found = self._by_headings()
        if not (found.land and found.second):
            self._by_sum_alone(found)
        if found.land and found.second:
            (self._full_values if headings.is_net(found.land[0]) else self._complete)(found)
        return found

    def _typical(self, name: str) -> float:
        values = self.sums.columns[name]
        return float(np.median(values[values > 0]))

    def _candidates(self, part: str, like: str = "") -> list[str]:
        """A bare "Land" is an area if a column that is headed as a value is far larger."""
        found = headings.values(part, self.money, like)
        valued = [name for name in self.money if headings.names_a_value(name)]
        rivals = [self._typical(name) for name in valued if name in found]
        others = [self._typical(name) for name in valued]
        least = max(max(rivals, default=0) / 5, min(others, default=0) / 100 * (not rivals))
        summed = {name for sum_ in self.sums.pairs for name in sum_.base} if least else set()
        return [n for n in found if n in valued or n in summed or self._typical(n) >= least]

    def _by_headings(self) -> RollValues:
        lands = self._candidates("land")
        lands.sort(key=lambda land: not headings.has_partner(land, self.money))
        land, columns = lands[0] if lands else "", self.sums.columns
        buildings = self._candidates("building", land)
        totals = [
            name
            for name in self._candidates("total", land)
            if not land or np.mean(columns[name] >= columns[land]) > 0.9
        ]
        building, total = (
            headings.likeness(found[0], land) if found else -1 for found in (buildings, totals)
        )
        part, seconds = ("total", totals) if total > building + 0.25 else ("building", buildings)
        found = RollValues(lands[:1], part, seconds[:1])
        # Where the likeliest building adds up to nothing with this land, another may.
        pairs = [sum_ for sum_ in self.sums.pairs if land in sum_.base]
        partners = [name for name in buildings if any(name in sum_.base for sum_ in pairs)]
        if part == "building" and partners:
            found.second = partners[:1]
        found.rivals = {"land": lands[1:], part: [n for n in seconds if n not in found.second]}
        return found

    def _by_sum_alone(self, found: RollValues) -> None:
        """Of two parts with unknown headings, land is the one that vacant lots have too."""
        for sum_ in self.sums.pairs:
            if any(headings.is_exemption(name) or headings.is_old(name) for name in sum_.base):
                continue
            empty = {name: np.mean(self.sums.columns[name] == 0) for name in sum_.base}
            land, building = sorted(sum_.base, key=lambda name: empty[name])
            if building in found.land or (found.part == "building" and land in found.second):
                land, building = building, land
            named = land in found.land or building in found.second
            if found.land not in ([], [land]) or not (named or empty[land] < empty[building] < 0.5):
                continue
            found.land, found.part, found.second = [land], "building", [building]
            vacant = "" if named else ", and vacant lots would have only this part"
            found.why["land"] = f"{sum_}{vacant}"
            return

    def _base(self, found: RollValues) -> tuple[str, ...]:
        return (*found.land, *found.second) if found.part == "building" else (*found.second,)

    def _complete(self, found: RollValues) -> None:
        """From full values: a third part of the total, and what leads to the taxable value."""
        for sum_ in self.sums.of(*self._base(found)):
            terms = (*sum_.others, sum_.result)
            if any(map(headings.is_old, terms)) or set(terms) & set(found.land):
                continue
            exempt = any(map(headings.is_exemption, sum_.others))
            if sum_.sign < 0 and not found.exempt and self._takes_exemptions(sum_, exempt):
                found.exempt, found.why["exempt_amount"] = list(sum_.others), str(sum_)
            elif sum_.sign > 0 and found.part == "building" and "building" not in found.why:
                if sum_.others and (exempt or not headings.values("total", [sum_.result])):
                    continue
                found.why["building"] = str(sum_)
                if sum_.others:
                    found.second += sum_.others
                    return self._complete(found)
        whole = self.sums.total(base := self._base(found))
        for name in () if found.exempt or not self.sums.varies(base) else self.money:
            net = self.sums.columns[name]
            if (
                headings.is_net(name)
                and headings.values("total", [name])
                and self._is_net(net, whole)
            ):
                found.exempt, found.less = list(base), [name]
                found.why["exempt_amount"] = (
                    f"{name} is the whole value in some rows, and never more"
                )
                break
        return None

    def _takes_exemptions(self, sum_: Sum, headed: bool) -> bool:
        if headings.is_exemption(sum_.result) or any(map(headings.is_net, sum_.others)):
            return False
        rare = np.mean(self.sums.total(sum_.others) == 0) > np.mean(
            self.sums.columns[sum_.result] == 0
        )
        parts = any(headings.values(part, sum_.others) for part in ("land", "building"))
        return headed or (not parts and (headings.is_net(sum_.result) or bool(rare)))

    def _is_net(self, net: Array, whole: Array) -> bool:
        """Whether it is the whole less exemptions, and not a fixed share of it."""
        return self.sums.at_most(net, whole) and 0.2 <= self.sums.equal(net, whole) < 1

    def _full_values(self, found: RollValues) -> None:
        """Taxable values would make an abated house look vacant, so the exemptions are put back."""
        sums, base, land = self.sums, self._base(found), found.land[0]
        if not sums.varies(base):
            return
        taxable = sums.total(base)
        added = [
            s for s in sums.of(*base) if s.sign > 0 and any(map(headings.is_exemption, s.others))
        ]
        exempt = list(added[0].others) if added else headings.meaning("exempt_amount", self.money)
        of_land, of_building = (
            [n for n in exempt if headings.part_in(n) == p] for p in _ORDERS[1::-1]
        )
        for full in (
            n for n in self._candidates("land") if not (headings.is_net(n) or headings.is_old(n))
        ):
            seconds = [n for n in self._candidates(found.part, full) if not headings.is_net(n)][:1]
            whole = [full, *seconds] if found.part == "building" else seconds
            if seconds and self._is_net(taxable, sums.total(whole)):
                found.land, found.second, found.exempt, found.less = [full], seconds, whole, [*base]
                why = "the taxable values equal these in some rows, and never exceed them"
                break
        else:
            if (
                found.part == "building"
                and (of_land or of_building)
                and (not added or len(of_land + of_building) == len(exempt))
            ):
                found.land, found.second = found.land + of_land, found.second + of_building
                found.exempt = of_land + of_building
            elif added:
                found.land, found.exempt = found.land + of_land, exempt
                found.part, found.second = "total", [added[0].result]
            else:
                return
            why = str(added[0]) if added else "a taxable value and its exemption make the full one"
        found.why |= dict.fromkeys(("land", "exempt_amount"), why)
        found.rivals = {}
        found.exempt_from = self._order(found, sums.columns[land])

    def _order(self, found: RollValues, taxable_land: Array) -> str | None:
        """The `exempt_from` that gives the roll's own taxable land."""
        total = self.sums.total
        land, second = total(found.land), total(found.second)
        values = Split(land, second - land if found.part == "total" else second)
        off = total(found.exempt) - total(found.less)
        fits = {
            order: self.sums.equal(
                less_exemptions(Records(values, False, off, order)).land, taxable_land
            )
            for order in _ORDERS
        }
        best = max(fits, key=lambda order: fits[order])
        return best if fits[best] > 0.9 else None
