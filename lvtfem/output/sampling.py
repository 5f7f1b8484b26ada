"""Saved fields, read at any place and along a line."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from lvtfem.arrays import Array, Columns
from lvtfem.errors import InputError
from lvtfem.geometry.frame import LocalPlane, is_own_crs
from lvtfem.geometry.triangles import typical_edge
from lvtfem.output.store.series import Series
from lvtfem.space import Space
from lvtfem.space.elements import Elements
from lvtfem.space.grid import Grid


class FieldReader:
    """Interpolates a series as the solver would, so that it agrees with `output.probes`."""

    def __init__(self, series: Series, summary: Mapping[str, Any]) -> None:
        crs = summary.get("crs")
        self.frame = LocalPlane(str(crs)) if is_own_crs(crs) else None
        self.space = _space_of(series, summary.get("case") or {})
        self.edge = self.space.order * typical_edge(series.points, series.triangles)

    def at(self, given: Any, values: Array) -> Any:
        """A curved or simplified shore may pass a little inside a place that is on land."""
        places = self._places(given, "places")
        slack = self.edge if self.frame else self.edge / 4
        found = self._sampler(self._in_km(places.reshape(-1, 2)), slack, "places")(values)
        return found if places.ndim > 1 else float(found[0])

    def along(self, line: Any, fields: Mapping[str, Array], samples: int) -> Columns:
        if not isinstance(samples, int | np.integer) or samples < 2:
            raise InputError(f"{samples!r} is not allowed", "Give 2 or more", "samples")
        corners = self._in_km(self._places(line, "line").reshape(-1, 2))
        reached = np.cumsum([0.0, *np.hypot(*np.diff(corners, axis=0).T)])
        if not 0 < reached[-1] < np.inf:
            raise InputError("the line has no length", f"Give two or more {self._form}", "line")
        distance = np.linspace(0, reached[-1], samples)
        points = np.column_stack([np.interp(distance, reached, axis) for axis in corners.T])
        columns = {"distance": distance, "x": points[:, 0], "y": points[:, 1]}
        if self.frame:
            columns |= zip(("lon", "lat"), self.frame.to_lonlat(points).T, strict=True)
        sample = self._sampler(points, self.edge / 10, "line")
        return columns | {name: sample(values) for name, values in fields.items()}

    @property
    def _form(self) -> str:
        return "places as (longitude, latitude)" if self.frame else "places as (x, y) in km"

    def _places(self, given: Any, key: str) -> Array:
        if self.frame and getattr(given, "crs", None):  # from GeoPandas
            given = given.to_crs(4326)
        given = getattr(given, "geometry", given)
        try:
            if hasattr(given, "coords"):
                given = given.coords[0] if given.geom_type == "Point" else given.coords
            elif hasattr(next(iter(given)), "coords"):
                given = [place for shape in given for place in shape.coords]
            places = np.array(given, dtype=float)
        except (TypeError, ValueError, StopIteration, NotImplementedError):
            places = np.empty(0)
        if places.ndim not in (1, 2) or places.shape[-1] != 2:
            raise InputError(f"{given!r:.60} cannot be read", f"Give {self._form}", key)
        return places

    def _in_km(self, places: Array) -> Array:
        return self.frame.to_km(places) if self.frame else places

    def _sampler(self, points: Array, slack: float, key: str) -> Any:
        """A function from nodal values to the points, which gives NaN outside the city."""
        nodes = self.space.nodes
        near = np.flatnonzero(
            ((points >= nodes.min(0) - slack) & (points <= nodes.max(0) + slack)).all(1)
        )
        matrix, outside = self.space.locate(points[near] if len(near) else nodes[:1])
        if not len(near) or not (on_land := outside <= slack).any():
            raise InputError("all of it lies outside the city", f"Give {self._form}", key)
        matrix.data[np.abs(matrix.data) < 1e-13] = 0  # a node's NaN must not reach its neighbour
        matrix.eliminate_zeros()

        def sample(values: Array) -> Array:
            found = np.full(len(points), np.nan)
            found[near[on_land]] = (matrix @ values)[on_land]
            return found

        return sample


def _space_of(series: Series, case: Mapping[str, Any]) -> Space:
    """Files hold only linear triangles. The space of the run is the one that has their nodes."""
    points, triangles = series.points, series.triangles
    order = (case.get("mesh") or {}).get("order", 1)
    space: Space | None = None
    if case.get("method") == "fd":
        nx, ny = (len(np.unique(axis)) for axis in points.T)
        space = Grid(tuple(points[-1]), (nx, ny)) if nx * ny == len(points) else None
    elif order in range(2, 11) and len(triangles) % order**2 == 0:
        # Each cell was cut into order² triangles. The vertices have the lowest numbers, and each
        # lies in just one of those triangles.
        cells = np.sort(triangles.reshape(-1, 3 * order**2), axis=1)[:, :3]
        if (np.diff(cells, axis=1) > 0).all():
            space = Elements(points[: cells.max() + 1], cells, order)
    if space and space.nodes.shape == points.shape and np.allclose(space.nodes, points, 0, 1e-9):
        return space
    return Elements(points, triangles)
