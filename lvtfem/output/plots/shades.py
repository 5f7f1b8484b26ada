"""The colour of a lot, by the change in its bill, and the part of the city that a map shows."""

from typing import TypeAlias

import numpy as np

from lvtfem.arrays import Array, Indices

# The bands are those of bill_changes.csv: each includes its upper end.
_EDGES = (-0.5, -0.25, -0.1, 0.0, 0.1, 0.25, 0.5, 1.0)
SHADES = {
    "falls 50% or more": "#0b3d78",
    "falls 25–50%": "#2671b5",
    "falls 10–25%": "#5aa6d4",
    "falls under 10%": "#a9d2e8",
    "rises up to 10%": "#fbcf9f",
    "rises 10–25%": "#f5a062",
    "rises 25–50%": "#e36938",
    "rises 50–100%": "#bd2b24",
    "rises more, or is new": "#6e0a1e",
    "stays the same": "#8f989f",
    "no bill before or after": "#d3d8dc",
}
# Blue is good for the owner here too. A share of today's market value.
_PRICE_EDGES = (-0.25, -0.1, -0.05, 0.0, 0.05, 0.1, 0.25)
PRICE_SHADES = {
    "falls 25% or more": "#6e0a1e",
    "falls 10–25%": "#bd2b24",
    "falls 5–10%": "#e36938",
    "falls under 5%": "#fbcf9f",
    "rises up to 5%": "#a9d2e8",
    "rises 5–10%": "#5aa6d4",
    "rises 10–25%": "#2671b5",
    "rises more": "#0b3d78",
    "stays the same": "#8f989f",
    "has no value": "#d3d8dc",
}

View: TypeAlias = tuple[float, float, float, float]


def shades_of(change: Array) -> Indices:
    """Each relative change's place in SHADES."""
    return _banded(change, _EDGES)


def price_shades_of(share: Array) -> Indices:
    """Each relative change's place in PRICE_SHADES. Round-off is no change."""
    return _banded(np.round(share, 9), _PRICE_EDGES)


def _banded(change: Array, edges: tuple[float, ...]) -> Indices:
    same, none = len(edges) + 1, len(edges) + 2
    band = sum((change > edge).view(np.int8) for edge in edges)  # far quicker than a search
    return np.select([change == 0, np.isnan(change)], [same, none], band)


def first_view(points: Array) -> View:
    """West, east, south and north. A few lots that lie far from all the others are left out."""
    x, y = points.T
    low, high = np.quantile([x, y], [0.02, 0.98], axis=1, method="nearest")
    span = (high - low).max()
    (west, south), (east, north) = low - span, high + span
    near = (x >= west) & (x <= east) & (y >= south) & (y <= north)
    x, y = x[near], y[near]
    margin = max(0.03 * np.ptp(x), 0.03 * np.ptp(y), 0.05)
    return x.min() - margin, x.max() + margin, y.min() - margin, y.max() + margin
