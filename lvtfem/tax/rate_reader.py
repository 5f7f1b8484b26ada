"""The tax rates that a case gives, at each record of its roll or else at the nodes."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial

import numpy as np

from lvtfem.arrays import Values
from lvtfem.case import ranges
from lvtfem.case.fields import Places
from lvtfem.case.schema import Case
from lvtfem.case.schema.base import FileField, RollField, TaxRate
from lvtfem.roll.records import Roll
from lvtfem.stepping.problem import HeldAfter, InTime
from lvtfem.tax.law import Rates

# No property tax takes this share of market value each year, so the unit is in doubt.
_UNHEARD_OF = 0.15


def _as_they_are(values: Values) -> Values:
    return values


@dataclass(eq=False)
class RateReader:
    """`from_points` takes a field at the `places` to the records."""

    case: Case
    places: Places
    roll: Roll | None = None
    from_points: Callable[[Values], Values] = _as_they_are
    switches: set[float] = field(default_factory=set)  # the years in which a rate jumps

    @property
    def warnings(self) -> list[str]:
        return self.places.warnings

    def rates(self, tables: tuple[str | None, str | None]) -> InTime[Rates]:
        """`tau` and `tau_K`, each from the named table of the case; or 0 where none is named."""
        initial, changing = dict.fromkeys(Rates._fields, 0.0), {}
        for name, table in zip(Rates._fields, tables, strict=True):
            if table is None:
                continue
            given, key = getattr(getattr(self.case, table), name), f"{table}.{name}"
            initial[name] = self._today(given, key)
            self.warnings.extend(self.unit_warnings(initial[name], key))
            if timed := self.places.in_time(given, key):
                self.switches.update(timed.switches(end := self.case.time.end or 0.0))
                changing[name] = partial(_composed, self.from_points, HeldAfter(timed, end))
        return InTime(Rates(**initial), changing)

    def _today(self, given: TaxRate, key: str) -> Values:
        roll = self.roll
        if roll and isinstance(given, RollField):
            rates = roll.per_record(given, key, self.warnings)
        elif roll and isinstance(given, FileField) and is_own_column(given, roll):
            # Each record has its own cell. It must not be averaged with a neighbour's.
            own = roll.numbers(given.column or "", key, self.warnings)
            rates = roll.values(given.column or "", key, [])
            if own.blank.any():
                filled = given if given.default is None else given.default
                rates = np.where(
                    own.blank, self.from_points(self.places.evaluate(filled, key)), rates
                )
        else:
            return self.from_points(self.places.evaluate(given, key))
        roll.refuse(rates < 0, rates, key, "Make it zero or more")
        return rates

    def unit_warnings(self, rates: Values, key: str) -> list[str]:
        if self.roll and np.max(rates * self.roll.assessment_ratio) >= _UNHEARD_OF:
            return [ranges.wrong_unit(key, float(np.max(rates)))]
        return []


def is_own_column(given: FileField, roll: Roll) -> bool:
    """Whether a field from a file is really a column of the roll."""
    return bool(given.column and (given.file, given.layer) == (roll.data.file, roll.data.layer))


def _composed(
    outer: Callable[[Values], Values], inner: Callable[[float], Values], t: float
) -> Values:
    return outer(inner(t))


def one_rate(rates: Callable[[float], Rates], name: str, t: float) -> Values:
    return getattr(rates(t), name)


def adjusted(rates: InTime[Rates], change: Callable[[Rates], Rates]) -> InTime[Rates]:
    """The rates with a change made to them at every time."""
    curve = partial(_composed, change, rates)
    names = Rates._fields if rates.changing else ()
    return InTime(change(rates.initial), {name: partial(one_rate, curve, name) for name in names})
