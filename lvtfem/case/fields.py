"""Fields evaluated at places, and checked there."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from lvtfem.arrays import Array, Values
from lvtfem.case import ranges
from lvtfem.case.formula import Formula
from lvtfem.case.objects.nodal import NodalArray
from lvtfem.case.schema.base import CaseTable, FileField, RollField, TaxRate
from lvtfem.errors import InputError, blame, raise_all
from lvtfem.geometry.city import CityMesh


class Places:
    """Points in km in a city. `warnings` gathers the doubts about fields evaluated here."""

    def __init__(self, points: Array, city: CityMesh) -> None:
        self.points, self.city = points, city
        self.warnings: list[str] = []

    def evaluate(self, field: TaxRate, key: str, t: float = 0.0) -> Values:
        """A float if the field is the same everywhere by its form, else an array."""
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
                values = field(t=t, **self.variables(field))
        values = self.checked(values, key)
        self.warnings += ranges.doubts(key, values)
        return values

    def in_time(self, field: TaxRate, key: str) -> "Timed | None":
        """The field as a function of time, if it depends on time."""
        if not (isinstance(field, Formula) and "t" in field.names):
            return None
        with blame(key):
            return Timed(field.given(**self.variables(field)), key, self)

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
                    self.warnings += ranges.doubts(timed.key, largest)
            except InputError as error:
                errors.append(error)
        raise_all(errors)
        return initial, changing

    def variables(self, formula: Formula) -> dict[str, Array]:
        """Those of x, y, d, d1, d2, … that the formula uses."""
        centres = self.city.centres

        def distance(centre: Array) -> Array:
            return np.asarray(np.hypot(*(self.points - centre).T))

        found = {}
        for name in formula.names - {"t"}:
            if name in ("x", "y"):
                found[name] = self.points[:, "xy".index(name)].copy()
            elif name == "d":
                found[name] = np.min([distance(centre) for centre in centres], axis=0)
            elif float(name[1:]) <= len(centres):
                found[name] = distance(centres[int(name[1:]) - 1])
            else:
                raise InputError(
                    f"the formula uses {name}, but the domain has {len(centres)} centre(s)",
                    "Add centres to domain.centres",
                )
        return found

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

    def __call__(self, t: float) -> Values:
        return self.places.checked(self.formula(t=t), self.key, f" in year {t:.6g}")

    def switches(self, end: float) -> list[float]:
        return self.formula.switches("t", 0.0, end)

    def sample_times(self, end: float) -> list[float]:
        edges = np.union1d(np.linspace(0, end, 9), self.switches(end)[:50])
        return [*((edges[1:] + edges[:-1]) / 2).tolist(), end]
