"""The data behind a report's map of lots, which web/lot-table.js unpacks."""

import math
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import shapely
from scipy.spatial import KDTree

from lvtfem.arrays import Array, Indices
from lvtfem.output.plots.lots import PRICE_SHADES, SHADES, first_view, price_shades_of, shades_of
from lvtfem.output.report.packing import pack_integers, pack_texts
from lvtfem.output.store.lots import Lots, Shapes
from lvtfem.output.wording import with_currency

_GRAIN = 0.0002  # km: places are whole numbers of this length
_SIZES_PER_DOUBLING = 3
_STACK_SPACING = 4  # grains: the least room for each of the lots that share a place
_SAMPLE = 10_000
_GOLDEN_ANGLE = math.pi * (3 - math.sqrt(5))


def lot_data(lots: Lots, currency: str) -> dict[str, Any]:
    """The lots stay in the roll's order, in which neighbours have similar numbers and places."""
    placed = lots.placed
    points, radius, company = np.zeros((len(placed), 2)), *np.zeros((2, len(placed)))
    points[placed], radius[placed], company[placed] = _dots(lots.points[placed] / _GRAIN)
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
        "view": [edge / _GRAIN for edge in first_view(lots.points[placed])],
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
    order = np.argsort(keys, kind="stable")
    starts = np.flatnonzero(np.diff(keys[order], prepend=keys.min() - 1))
    counts = np.diff(starts, append=len(keys))
    site, rank = np.empty((2, len(keys)), dtype=np.int64)
    site[order] = np.repeat(np.arange(len(starts)), counts)
    rank[order] = np.arange(len(keys)) - np.repeat(starts, counts)

    sites = whole[order[starts]]
    tree = KDTree(sites, balanced_tree=False, compact_nodes=False)
    gaps = np.empty(len(sites))  # asked for in the tree's own order, which is much faster
    gaps[tree.indices] = tree.query(sites[tree.indices], [2], workers=-1)[0][:, 0]
    room = np.nan_to_num(gaps / 2, posinf=50)
    room = np.maximum(room.clip(max=4 * np.median(room)), _STACK_SPACING * np.sqrt(counts))[site]
    company = counts[site]
    away = (company > 1) * room * np.sqrt((rank + 0.5) / (company + 1))
    turn = _GOLDEN_ANGLE * rank
    centres = whole + away[:, None] * np.column_stack([np.cos(turn), np.sin(turn)])
    return centres, room * np.where(company > 1, 0.7 / np.sqrt(company + 1), 0.9), company


def _amounts(amounts: Array, decimals: int, digits: int = 4) -> dict[str, Any]:
    """With so many decimals, or more where the roll counts in thousands or millions."""
    if (positive := np.abs(amounts[amounts != 0])).size:
        enough = (
            digits
            - 1
            - math.floor(math.log10(np.median(positive[:: 1 + positive.size // _SAMPLE])))
        )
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
