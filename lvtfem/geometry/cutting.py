"""Cut triangles along lines, so that a field has no jump inside any piece."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from lvtfem.arrays import Array, Indices, Mask
from lvtfem.geometry.triangles import NEXT, PREVIOUS, cross, dot

_TOUCHING = 1e-9  # a line this near to a corner, relative to the triangle, passes through it
_MOST_HALVINGS = 14

# Dunavant's rule of degree 4. A plane fitted on it cuts off the right area from a curved level.
_SAMPLES = np.array(
    [
        np.roll([1 - 2 * a, a, a], k)
        for a in (0.445948490915965, 0.091576213509771)
        for k in range(3)
    ]
)
_ROOT_WEIGHTS = np.sqrt(np.repeat([0.223381589678011, 0.109951743655322], 3))
_FIT = np.linalg.pinv(_ROOT_WEIGHTS[:, None] * _SAMPLES) * _ROOT_WEIGHTS


class Pieces(NamedTuple):
    """Triangles, each with the number of the one from which it was cut."""

    corners: Array  # (pieces, 3, 2)
    origins: Indices

    @classmethod
    def whole(cls, corners: Array) -> "Pieces":
        return cls(corners, np.arange(len(corners)))

    @classmethod
    def joined(cls, parts: "list[Pieces]") -> "Pieces":
        return cls(*map(np.concatenate, zip(*parts, strict=True)))

    def only(self, chosen: Mask) -> "Pieces":
        # Much faster than indexing with the mask.
        return Pieces(self.corners.compress(chosen, axis=0), self.origins.compress(chosen))

    @property
    def middles(self) -> Array:
        a, b, c = self.corners.swapaxes(0, 1)
        return np.asarray((a + b + c) / 3)

    @property
    def areas(self) -> Array:
        a, b, c = self.corners.swapaxes(0, 1)
        return np.abs(cross(b - a, c - a)) / 2

    @property
    def thinness(self) -> Array:
        """1 for a well-shaped triangle, and more for a sliver, in which little area is at stake."""
        sides = self.corners[:, NEXT] - self.corners
        return np.maximum(extremes(dot(sides, sides))[1] / (6 * self.areas), 1.0)

    def quartered(self) -> "Pieces":
        a, b, c = self.corners.swapaxes(0, 1)
        ab, bc, ca = (a + b) / 2, (b + c) / 2, (c + a) / 2
        corners = np.stack([a, ab, ca, ab, b, bc, ca, bc, c, bc, ca, ab], axis=1)
        return Pieces(corners.reshape(-1, 3, 2), self.origins.repeat(4))

    def split(self, levels: Array) -> "Pieces":
        """Cut along the line where a plane with these values at the corners is 0."""
        low, high = extremes(levels)
        levels = np.where(np.abs(levels) < _TOUCHING * (high - low)[:, None], 0.0, levels)
        low, high = extremes(levels)
        crossed = (low < 0) & (high > 0)
        rows, above = np.flatnonzero(crossed), levels[crossed] > 0
        alone = (above == (above.sum(axis=1) == 1)[:, None]).argmax(axis=1)
        order = alone, NEXT[alone], PREVIOUS[alone]
        a, b, c = (self.corners[rows, k] for k in order)
        at_a, at_b, at_c = (levels[rows, k, None] for k in order)
        p, q = a + (b - a) * at_a / (at_a - at_b), a + (c - a) * at_a / (at_a - at_c)
        corners = np.stack([a, p, q, p, b, c, p, c, q], axis=1).reshape(-1, 3, 2)
        has_area = np.hstack([at_a, at_b, at_c]).ravel() != 0
        cut = Pieces(corners, self.origins[rows].repeat(3)).only(has_area)
        return Pieces.joined([self.only(~crossed), cut])


def extremes(values: Array) -> tuple[Array, Array]:
    """The least and the greatest along axis 1. For a short axis this is faster than min and max."""
    columns = np.ascontiguousarray(values.swapaxes(0, 1))
    return columns.min(axis=0), columns.max(axis=0)


class Effort(NamedTuple):
    straight: float  # a level may depart from a plane by this share of its rise over a piece
    most: int  # a halving that would give more pieces is not made


def cut_at_zero(
    pieces: Pieces,
    level: Callable[[Array], Array],
    bounds: Callable[[Array], tuple[Array, Array]],
    tight: bool,
    effort: Effort,
) -> Pieces:
    """Cut along the curve where a function of points is 0, halving pieces until it is straight.

    `bounds` gives a range that holds the function on each triangle. If that range is `tight`, one
    that is much wider than the samples' means that a zone may lie between them.
    """
    done = []
    for halvings in range(_MOST_HALVINGS + 1):
        low, high = bounds(pieces.corners)
        near = (low < 0) & (high > 0)
        done.append(pieces.only(~near))
        pieces, width = pieces.only(near), (high - low)[near]
        samples = level((_SAMPLES @ pieces.corners).reshape(-1, 2)).reshape(-1, len(_SAMPLES))
        with np.errstate(all="ignore"):
            plane = samples @ _FIT.T
            misfit = extremes(np.abs(samples - plane @ _SAMPLES.T))[1]
            low, high = extremes(plane)
            rise = (high - low) * pieces.thinness
            unsure = misfit > effort.straight * rise
            if tight:
                unsure |= width > 30 * rise
            else:
                unsure &= np.maximum(low, -high) < 10 * misfit
        if halvings == _MOST_HALVINGS or 4 * unsure.sum() > effort.most:
            unsure[:] = False
        done.append(pieces.only(~unsure).split(np.nan_to_num(plane[~unsure], posinf=0, neginf=0)))
        if not unsure.any():
            break
        pieces = pieces.only(unsure).quartered()
    return Pieces.joined(done)


def cut_at_segments(pieces: Pieces, segments: Array, pairs: Indices) -> Pieces:
    """Cut along segments, (count, 2 ends, 2). `pairs` has a row of pieces and one of segments,
    and lists at least all those that meet."""
    done, (piece, segment) = [], pairs
    while True:
        meets = _crossing(pieces.corners[piece], segments[segment])
        order = np.argsort(piece[meets], stable=True)
        piece, segment = piece[meets][order], segment[meets][order]
        counts = np.bincount(piece, minlength=len(pieces.origins))
        done.append(pieces.only(counts == 0))
        if not len(piece):
            return Pieces.joined(done)
        pieces, counts = pieces.only(counts > 0), counts[counts > 0]
        firsts = np.cumsum(counts) - counts
        # The middle one of a chain of segments leaves about half of the others on each side.
        chosen = firsts + counts // 2
        parts = Pieces.whole(pieces.corners).split(
            _sides(pieces.corners, segments[segment[chosen]])
        )
        pieces = Pieces(parts.corners, pieces.origins[parts.origins])
        counts = counts[parts.origins]
        piece = np.arange(len(counts)).repeat(counts)
        inherited = (
            np.arange(len(piece)) + (firsts[parts.origins] - np.cumsum(counts) + counts)[piece]
        )
        left = inherited != chosen[parts.origins][piece]
        piece, segment = piece[left], segment[inherited[left]]


def _sides(corners: Array, segments: Array) -> Array:
    """Positive at the corners that lie to the left of the segment's line."""
    start, end = segments[:, None, 0], segments[:, None, 1]
    return cross(end - start, corners - start)


def _crossing(corners: Array, segments: Array) -> Mask:
    """Whether each segment passes through the inside of its triangle."""
    low, high = extremes(_sides(corners, segments))
    meets = np.minimum(-low, high) > 1e-7 * (high - low)
    sides = corners[:, NEXT] - corners
    inward = np.sign(cross(sides[:, 0], sides[:, 1]))[:, None]
    depths = [inward * cross(sides, segments[:, None, k] - corners) for k in range(2)]
    return np.asarray(meets & (np.maximum(*depths) > _TOUCHING * dot(sides, sides)).all(axis=1))
