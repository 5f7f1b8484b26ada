"""Fields evaluated at places, and checked there."""

from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any

import numpy as np

from lvtfem.arrays import Array, Values
from lvtfem.case import ranges
from lvtfem.case.formula import Formula
from lvtfem.case.formula.events import SEEN_BY_STEPS
from lvtfem.case.formula.variables import place_variables
from lvtfem.case.objects.function import Function
from lvtfem.case.objects.nodal import NodalArray
from lvtfem.case.schema.base import CaseTable, FileField, RollField, TaxRate
from lvtfem.case.zones import averaged_edges
from lvtfem.errors import InputError, blame, raise_all
from lvtfem.geometry.city import CityMesh
from lvtfem.space import Space
from lvtfem.space.zoned import Zoned, ZonedTerm
from lvtfem.threads import pointwise


class Places:
    """Points in km in a city. `warnings` gathers those about fields evaluated here.

    If they are the nodes of a `space`, then one at a zone's edge has the field's mean over its
    land. The run lasts until `end`, and its steps follow by themselves what lasts a `step`.
    """

    def __init__(
        self,
        points: Array,
        city: CityMesh,
        space: Space | None = None,
        end: float = 0.0,
        step: float = SEEN_BY_STEPS,
    ) -> None:
        self.points, self.city, self.space, self.end, self.step = points, city, space, end, step
        self.warnings: list[str] = []
        self._zoned: dict[str, tuple[TaxRate, Zoned | None]] = {}

    def anew(self) -> "Places":
        """The same places, with no warnings or zones gathered."""
        return Places(self.points, self.city, self.space, self.end, self.step)

    def zones(self) -> list[ZonedTerm]:
        """Those of the fields evaluated so far that have zones."""
        return [ZonedTerm(key, zoned) for key, (_, zoned) in self._zoned.items() if zoned]

    def evaluate(self, field: TaxRate, key: str, t: float = 0.0) -> Values:
        """A float if the field is the same everywhere by its form, else an array."""
        zoned = self._with_zones(field, key)
        values = zoned(t) if zoned else self._at_points(field, key, t)
        self.warnings += ranges.range_warnings(key, values)
        self.warnings += field.warnings if isinstance(field, Function) else []
        return values

    def between_nodes(self, field: TaxRate, key: str, t: float) -> Array:
        """The field at places that no run reads, where a fault is no reason to refuse it."""
        with suppress(InputError):
            return np.full(len(self.points), self._at_points(field, key, t))
        return np.zeros(len(self.points))

    def _at_points(self, field: TaxRate, key: str, t: float) -> Values:
        values: Values = field
        with blame(key):
            if isinstance(field, RollField):
                raise InputError("a rate for each record needs a roll", "Add [data]")
            if isinstance(field, FileField):
                from lvtfem.case.sources import sample_file

                values = sample_file(field, self.points, self.city, self.warnings)
            elif isinstance(field, NodalArray):
                values = field.at(self.points)
                # Above order 1, interpolation can overshoot the values that the key allows.
                inside = np.clip(values, field.content.min(), field.content.max())
                values = np.where(ranges.allowed(key).holds(values), values, inside)
            elif isinstance(field, Formula):
                values = self._of_formula(field, t)
        return self.checked(values, key)

    def _with_zones(self, field: TaxRate, key: str) -> Zoned | None:
        if self.space is None or not isinstance(field, Formula | FileField):
            return None
        if key not in self._zoned or self._zoned[key][0] is not field:
            values, zoned = self._at_points(field, key, 0.0), None
            with blame(key):
                if edges := averaged_edges(field, key, self.city, self.space, self.end):
                    at_nodes = Places(self.points, self.city).in_time(field, key) or _Fixed(values)
                    tiling = self.space.tiling
                    check = partial(_checked_between_nodes, self.city, key)
                    zoned = Zoned(edges, tiling, at_nodes, check, key in tiling.follows)
            self._zoned[key] = field, zoned
        return self._zoned[key][1]

    def in_time(self, field: TaxRate, key: str) -> "Timed | None":
        """The field as a function of time, if it depends on time."""
        if not (isinstance(field, Formula) and "t" in field.names):
            return None
        with blame(key):
            return Timed(
                field.given(**self.variables(field)), key, self, self._with_zones(field, key)
            )

    def table(
        self, name: str, table: CaseTable, end: float
    ) -> tuple[dict[str, Values], dict[str, "Timed"]]:
        """Every field that a table gives, in year 0; and those that change until `end`."""
        initial, changing, errors = {}, {}, []
        for key, field in table:
            try:
                if isinstance(field, RollField):
                    initial[key] = 0.0  # the calibration puts the records' rates on the nodes
                elif field is not None:
                    initial[key] = self.evaluate(field, f"{name}.{key}")
                if timed := self.in_time(field, f"{name}.{key}"):
                    changing[key] = timed
                    # To refuse at once what would fail late in the run.
                    largest = max(np.max(np.abs(timed(t))) for t in timed.sample_times(end))
                    self.warnings += ranges.range_warnings(timed.key, largest)
            except InputError as error:
                errors.append(error)
        raise_all(errors)
        return initial, changing

    def _of_formula(self, formula: Formula, t: float) -> Values:
        def at(places: Array) -> Values:
            return formula(t=t, **place_variables(formula.names, places.T, self.city.centres))

        varies = formula.names - {"t"} and not formula.fixed
        return pointwise(at, len(self.points) if varies else 0, self.points.T)

    def variables(self, formula: Formula) -> dict[str, Array]:
        """Those of x, y, d, d1, d2, … that the formula uses."""
        return place_variables(formula.names, self.points, self.city.centres)

    def checked(self, values: Values, key: str, when: str = "") -> Values:
        allowed = ranges.allowed(key)
        if allowed is ranges.NOT_NEGATIVE and np.ndim(values):
            # 1 + cos(π) and its like are 0 only up to round-off.
            values = np.where((values < 0) & (values > -1e-14 * np.max(values)), 0.0, values)
        bad = np.flatnonzero(~allowed.holds(np.asarray(values)))
        if len(bad):
            place = f" at {self.describe(bad[0])}" if np.ndim(values) else ""
            count = f" ({len(bad):,} of {len(self.points):,} nodes)" if len(bad) > 1 else ""
            raise InputError(
                f"the value is {np.ravel(values)[bad[0]]:g}{place}{when}{count}",
                f"Make it {allowed.words} everywhere",
                key,
            )
        return np.asarray(values, float) if np.ndim(values) else float(values)

    def position(self, index: Any) -> dict[str, float]:
        """x and y in km; on a real city, lon and lat too."""
        point = self.points[index]
        position = dict(zip("xy", point.tolist(), strict=True))
        if frame := self.city.frame:
            position |= zip(("lon", "lat"), frame.to_lonlat(point[None])[0].tolist(), strict=True)
        return position

    def describe(self, index: Any) -> str:
        position = self.position(index)
        text = "x = {x:.4g}, y = {y:.4g} km"
        return (text + " (lon {lon:.5f}, lat {lat:.5f})" * ("lon" in position)).format(**position)


@dataclass(frozen=True)
class Timed:
    """A field that changes in time, checked each time that it is evaluated."""

    formula: Formula
    key: str
    places: Places
    zoned: Zoned | None = None

    def __call__(self, t: float) -> Values:
        if self.zoned:
            return self.zoned(t)
        return self.places.checked(self.formula(t=t), self.key, f" in year {t:.6g}")

    def switches(self, end: float, step: float | None = None) -> list[float]:
        with blame(self.key):
            return self._everywhere.switches("t", 0.0, end, step or self.places.step)

    @cached_property
    def _everywhere(self) -> Formula:
        """The formula also between the nodes, where a small zone may have a date of its own."""
        if not self.zoned:
            return self.formula
        points = np.vstack([self.places.points, self.zoned.between_nodes(0.0)])
        names = self.formula.names | self.formula.fixed.keys()
        return self.formula.given(**place_variables(names, points, self.places.city.centres))

    def sample_times(self, end: float) -> list[float]:
        edges = np.union1d(np.linspace(0, end, 9), self.switches(end)[:50])
        return [*((edges[1:] + edges[:-1]) / 2).tolist(), end]


@dataclass(frozen=True)
class _Fixed:
    values: Values

    def __call__(self, t: float) -> Values:
        return self.values


def _checked_between_nodes(
    city: CityMesh, key: str, points: Array, values: Array, t: float
) -> Array:
    return np.asarray(Places(points, city).checked(values, key, f" in year {t:.6g}" if t else ""))
