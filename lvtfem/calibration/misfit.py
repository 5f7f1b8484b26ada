"""How far smoothing has moved a roll's values."""

from typing import Any

import numpy as np

from lvtfem.arrays import Array, Indices
from lvtfem.calibration.assets import Asset
from lvtfem.geometry.zones import ANY_DISTANCE, zone_of
from lvtfem.roll.records import Roll
from lvtfem.space import Space

SQUARE = 1.0  # km


def misfit(assets: dict[str, Asset], space: Space, roll: Roll) -> dict[str, Any]:
    """The share of value that changed square or district, and each district's totals."""
    sample, districts = space.distribution, roll.city.districts
    on_mesh = sample.sample(space.nodes)
    placement = next(iter(assets.values())).placement
    points = np.vstack([placement.points, on_mesh])
    zonings = {"square": _squares(points)}
    found: dict[str, Any] = {}
    if districts:
        # Large polygons stand as many points, whose districts are not yet known.
        as_sites = np.array_equal(placement.points, roll.sites.points)
        known = roll.district_of_site if as_sites else np.zeros(0, dtype=int)
        zonings["district"] = np.append(
            known, zone_of(districts.shapes, points[len(known) :], ANY_DISTANCE)
        )
        found["districts"] = {"name": districts.names}
    for name, asset in assets.items():
        at_points = placement.mean.T @ np.bincount(placement.of_record, asset.values)
        amounts = at_points, sample.weights * sample.sample(asset.density)
        for kind, zones in zonings.items():
            count = len(districts.names) if districts and kind == "district" else zones.max() + 1
            own, smoothed = _totals(zones, *amounts, count)
            found[f"{name}_moved_by_{kind}"] = float(np.abs(own - smoothed).sum() / 2 / own.sum())
            if kind == "district":
                found["districts"] |= {name: own.tolist(), f"{name}_smoothed": smoothed.tolist()}
    return found


def _squares(points: Array) -> Indices:
    """A number for each square. Only a city of far-flung parts needs a sort to keep them small."""
    x, y = (np.floor(axis / SQUARE).astype(np.int64) for axis in points.T)
    numbers: Indices = (x - x.min()) * (np.ptp(y) + 1) + (y - y.min())
    return numbers if numbers.max() < len(numbers) else np.unique(numbers, return_inverse=True)[1]


def _totals(zones: Indices, first: Array, second: Array, count: int) -> tuple[Array, Array]:
    split = len(first)
    return np.bincount(zones[:split], first, count), np.bincount(zones[split:], second, count)  # type: ignore[return-value]
