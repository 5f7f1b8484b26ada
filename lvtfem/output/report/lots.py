"""The data behind a report's map of lots, which web/lot-table.js unpacks."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import shapely
from jinja2.utils import htmlsafe_json_dumps

from lvtfem.arrays import Array, Indices
from lvtfem.output.plots.painting import Painting, painting_of
from lvtfem.output.plots.shades import (
    PRICE_SHADES,
    SHADES,
    View,
    price_shades_of,
    shades_of,
)
from lvtfem.output.report.packing import pack_integers, pack_texts
from lvtfem.output.store.lots import Lots, Shapes
from lvtfem.output.wording import with_currency
from lvtfem.parallel.tasks import Tasks
from lvtfem.threads import Task

_GRAIN = 0.0002  # km: places are whole numbers of this length
_SIZES_PER_DOUBLING = 3
_STACK_SPACING = 4  # grains: the least room for each of the lots that share a place
_SAMPLE = 10_000
_LAGS, _WIDEST = 20, 4  # neighbours tried on each side; the largest dot over the median one
_GOLDEN_ANGLE = math.pi * (3 - math.sqrt(5))


class LotMap(NamedTuple):
    """All that a report needs of the lots. Each part can be made while other work goes on."""

    data: Callable[[], str]  # as JSON that is safe in a page
    painting: Task[Painting]


def lot_map(lots: Lots, currency: str, tasks: Tasks) -> LotMap:
    painting = tasks.in_thread(painting_of, lots)
    data = tasks.in_thread(lambda: htmlsafe_json_dumps(_data(lots, currency, painting().view)))
    return LotMap(data, painting)


def _data(lots: Lots, currency: str, view: View) -> dict[str, Any]:
    """The lots stay in the roll's order, in which neighbours have similar numbers and places."""
    placed = lots.placed
    dots = _dots(lots.points.compress(placed, axis=0) / _GRAIN)
    points, radius, company = np.zeros((len(placed), 2)), *np.zeros((2, len(placed)))
    where = slice(None) if placed.all() else placed
    points[where], radius[where], company[where] = dots
    names, which = lots.groups or ([], np.zeros(len(placed)))
    ids = pa.array(lots.rows) if lots.ids is None else lots.ids
    columns = {
        "x": pack_integers(points[:, 0], as_steps=True),
        "y": pack_integers(points[:, 1], as_steps=True),
        "size": pack_integers(_SIZES_PER_DOUBLING * np.log2(radius.clip(1))),
        "company": pack_integers(company, as_steps=True),  # 0 for a lot with no place
        "group": pack_integers(which),
        "billShade": pack_integers(shades_of(lots.change)),
    }
    amounts = {
        name: _amounts(getattr(lots, name), least)
        for name, least in (("land", 0), ("building", 0), ("before", 2), ("after", 2))
    }
    if lots.area is not None:
        amounts["area"] = _amounts(1e6 * lots.area, 0, digits=3)  # m²
    if lots.price_change is not None and lots.price_share is not None:
        columns["priceShade"] = pack_integers(price_shades_of(lots.price_share))
        amounts["price"] = _amounts(lots.price_change, 0, digits=3)
        amounts["pricePercent"] = _amounts(np.round(100 * np.nan_to_num(lots.price_share), 1), 1, 0)
    return {
        "grain": _GRAIN,
        "view": [edge / _GRAIN for edge in view],
        "noun": "Row" if lots.ids is None else "Lot",
        "ids": _texts(ids),
        "labels": None if lots.labels is None else _texts(lots.labels),
        "groups": names,
        "currency": with_currency("\0", currency).split("\0", 1),  # before the digits, and after
        "shades": {"bill": list(SHADES.items()), "price": list(PRICE_SHADES.items())},
        "sizesPerDoubling": _SIZES_PER_DOUBLING,
        "columns": columns,
        "amounts": amounts,
        "shapes": _rings(lots.shapes, company == 1),
        "ground": _rings(lots.ground),
    }


def _texts(cells: Any) -> str:
    return pack_texts(pc.cast(cells, pa.large_string()))


def _dots(points: Array) -> tuple[Array, Array, Indices]:
    """Each lot's centre and radius, and the number of lots at its place.

    A dot reaches halfway to the next. Lots that share a place, such as flats, are laid out in that
    dot like the seeds of a sunflower, so that each can be pointed at.
    """
    whole = np.rint(points).astype(np.int64)
    keys = (whole[:, 0] << 32) + whole[:, 1]
    order = np.argsort(keys)
    starts = np.flatnonzero(np.diff(keys[order], prepend=keys.min() - 1))
    counts = np.diff(starts, append=len(keys))
    site = np.empty(len(keys), dtype=np.int64)
    site[order] = np.repeat(np.arange(len(starts)), counts)

    room = np.nan_to_num(_gaps(*whole.take(order[starts], axis=0).T) / 2, posinf=50)
    room = np.maximum(room.clip(max=_WIDEST * np.median(room)), _STACK_SPACING * np.sqrt(counts))
    centres, radius, company = whole.astype(float), 0.9 * room[site], counts[site]

    flats = np.flatnonzero(company > 1)
    flats = flats[np.argsort(site[flats], stable=True)]
    rank = np.arange(len(flats)) - np.searchsorted(site[flats], site[flats])
    share = room[site[flats]] / np.sqrt(company[flats] + 1)
    seeds = share * np.sqrt(rank + 0.5) * np.exp(1j * _GOLDEN_ANGLE * rank)
    centres[flats] += np.column_stack([seeds.real, seeds.imag])
    radius[flats] = 0.7 * share
    return centres, radius, company


def _gaps(x: Indices, y: Indices) -> Array:
    """From each place to the nearest, given them in the order of x.

    That is sought among its neighbours in two sets of strips, which takes a third of the time
    of a tree. A first search, in a few slices of the city, shows how high the strips should be.
    """
    typical = np.ptp(np.quantile(y[:: 1 + len(y) // _SAMPLE], [0.1, 0.9])) / np.sqrt(len(y)) + 1
    slices = np.flatnonzero(np.arange(len(x)) // _SAMPLE % (1 + len(x) // (10 * _SAMPLE)) == 0)
    typical = max(np.median(_gaps_in_strips(x[slices], y[slices], typical, 0.0)), 1)
    return np.minimum(*(_gaps_in_strips(x, y, typical, shift) for shift in (0.0, 0.5)))


def _gaps_in_strips(x: Indices, y: Indices, typical: float, shift: float) -> Array:
    strip = np.floor(y / (4 * _WIDEST * typical) + shift).astype(np.int64).astype(np.uint16)
    order = np.argsort(strip, stable=True)
    u, v = (axis.astype(np.float32).take(order) for axis in (x, y))
    least, gaps = np.full(len(x), np.inf, np.float32), np.empty(len(x))
    for lag in range(1, _LAGS + 1):
        squares = (u[lag:] - u[:-lag]) ** 2 + (v[lag:] - v[:-lag]) ** 2
        for ends in (least[lag:], least[:-lag]):
            np.minimum(ends, squares, out=ends)
    gaps[order] = np.sqrt(least)
    return gaps


def _amounts(amounts: Array, decimals: int, digits: int = 4) -> dict[str, Any]:
    """With so many decimals, or more where the roll counts in thousands or millions."""
    if (positive := np.abs(amounts[amounts != 0])).size:
        typical = np.median(positive[:: 1 + positive.size // _SAMPLE])
        enough = digits - 1 - math.floor(math.log10(typical))
        if digits and (amounts != np.rint(amounts)).any():
            decimals = max(decimals, enough)
        decimals = min(decimals, 20, 14 - math.floor(math.log10(positive.max())))
    return {"decimals": decimals, "units": pack_integers(amounts * 10.0**decimals)}


def _rings(shapes: Shapes | None, wanted: Any = True) -> dict[str, Any] | None:
    """The number of rings of each shape, the number of corners of each ring, and the corners."""
    if shapes is None:
        return None
    parts, shape_of = shapely.get_parts(np.where(wanted, shapes, np.array(None)), return_index=True)
    # A repaired shape may be a collection that holds a multipolygon.
    if (shapely.get_type_id(parts) > shapely.GeometryType.POLYGON).any():
        parts, nested = shapely.get_parts(parts, return_index=True)
        shape_of = shape_of[nested]
    rings, part_of = shapely.get_rings(parts, return_index=True)
    lengths = shapely.get_num_coordinates(rings)
    corners = np.delete(shapely.get_coordinates(rings), np.cumsum(lengths) - 1, axis=0) / _GRAIN
    return {
        "rings": pack_integers(np.bincount(shape_of[part_of], minlength=len(shapes))),
        "corners": pack_integers(lengths - 1),
        "x": pack_integers(corners[:, 0], as_steps=True),
        "y": pack_integers(corners[:, 1], as_steps=True),
    }
