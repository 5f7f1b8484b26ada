"""The land of a city before it is meshed, and the two kinds that are drawn from numbers."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from lvtfem.arrays import Array
from lvtfem.geometry.city import Districts
from lvtfem.geometry.frame import LocalPlane
from lvtfem.geometry.shore import Shape, Shore

DISC_LACKS = 6.3e-6  # the share of its area that a disc loses as a polygon of 1,024 sides


@dataclass(frozen=True, eq=False)
class Land:
    """A shore in km that neither touches itself nor has sharp corners, and what is known of it."""

    shore: Shore
    middle: Array
    frame: LocalPlane | None = None
    districts: Districts | None = None
    published: Shape | None = None
    warnings: list[str] = field(default_factory=list)
    repairs: dict[str, Any] = field(default_factory=dict)


def rectangle(width: float, height: float) -> Land:
    corners = np.array([[0, 0], [width, 0], [width, height], [0, height]], dtype=float)
    return Land(Shore(corners, np.zeros(4, dtype=int), np.zeros(1, dtype=int)), corners[2] / 2)


def polycentric(
    centres: Array, radii: Array, corridors: Sequence[tuple[int, int]], corridor_width: float
) -> Land:
    """Discs, merged where they overlap, and strips between the pairs of centres named."""
    import shapely

    from lvtfem.geometry.outlines.repair import merge, nick

    discs = shapely.buffer(shapely.points(centres), radii, quad_segs=256)
    strips = [
        shapely.LineString(centres[list(pair)]).buffer(corridor_width / 2, cap_style="flat")
        for pair in corridors
    ]
    land = nick(merge([*discs, *strips]), min(radii.min(), corridor_width) / 200)
    return Land(Shore.of(land), np.array(land.centroid.coords[0]))
