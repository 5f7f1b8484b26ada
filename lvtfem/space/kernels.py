"""The compiled loops of conjugate gradients.

A triangular half of a matrix is a tuple (columns, values, extra_rows). Row i has four entries at
4i, padded with zeros, because a loop of unpredictable length costs more than its arithmetic. The
rare further entries follow, in the order of a sweep, with their rows in `extra_rows`.

A loop covers one `part` of the rows: (start, stop, the number of further entries that a sweep has
passed when it gets there).
"""

from typing import Any

import numpy as np
from numpy import uint64 as unsigned  # spares each access the test for a negative index

from lvtfem.arrays import Array, Indices
from lvtfem.compiled import inlined, kernel, vectorised


@kernel
def triangle(matrix: Any, order: Indices, rank: Indices, side: int) -> Any:
    """The strictly lower (side −1) or upper (+1) half of a CSR matrix, renumbered."""
    starts, old_columns, old_values = matrix
    n, room = len(order), len(old_values) // 2
    columns, values = np.zeros(4 * n + room, np.uint32), np.zeros(4 * n + room, np.float32)
    extra_rows, extra = np.full(room + 1, -1, np.int32), 0
    for turn in range(n):
        i, found = turn if side < 0 else n - 1 - turn, 0
        columns[4 * i : 4 * i + 4] = i
        for k in range(starts[order[i]], starts[order[i] + 1]):
            j = rank[old_columns[k]]
            if (j - i) * side > 0:
                at, found = 4 * i + found, found + 1
                if found > 4:
                    at, extra_rows[extra], extra = 4 * n + extra, i, extra + 1
                columns[at], values[at] = j, old_values[k]
    used = 4 * n + extra
    return columns[:used].copy(), values[:used].copy(), extra_rows[: extra + 1].copy()


@inlined
def _row_times(half: Any, i: int, extra: int, x: Any) -> tuple[Any, int]:
    """Row i times x, and the number of extra entries that the sweep has passed after it."""
    j, a, extra_rows = half
    k0, k1, k2, k3 = unsigned(4 * i), unsigned(4 * i + 1), unsigned(4 * i + 2), unsigned(4 * i + 3)
    total = (a[k0] * x[j[k0]] + a[k1] * x[j[k1]]) + (a[k2] * x[j[k2]] + a[k3] * x[j[k3]])
    while extra_rows[unsigned(extra)] == i:
        total += a[4 * len(x) + extra] * x[j[4 * len(x) + extra]]
        extra += 1
    return total, extra


@inlined
def _rows(part: Any) -> Any:
    return range(unsigned(part[0]), unsigned(part[1]))


@kernel
def pivots(diagonal: Array, lower: Any, upper: Any, shift: float) -> Array:
    """dᵢ = aᵢᵢ − Σⱼ aᵢⱼ Σₖ aⱼₖ / dⱼ over j < i and k > j, so that the factor keeps row sums."""
    n = len(diagonal)
    found, sums, extra = np.ones(n), np.empty(n), 0
    for i in range(n - 1, -1, -1):
        total, extra = _row_times(upper, i, extra, found)
        sums[i] = shift * total
    extra = 0
    for i in range(n):
        total, extra = _row_times(lower, i, extra, sums)
        # Uneven cells can drive a pivot too low; any positive one is a valid preconditioner.
        found[i] = max(diagonal[i] - shift * total, 0.22 * diagonal[i], -sums[i])
        sums[i] /= found[i]
    return found


@kernel
def scaled(half: Any, scale: Array, shift: float) -> Any:
    columns, values, extra_rows = half
    result = np.empty_like(values)
    for k in range(len(values)):
        row = k // 4 if k < 4 * len(scale) else extra_rows[k - 4 * len(scale)]
        result[k] = shift * values[k] * scale[row] * scale[columns[k]]
    return columns, result, extra_rows


@inlined
def residual(
    system: Any, scale: Array, b: Array, x: Array, unit: float, r: Any, weight: Any, part: Any
) -> None:
    """Set r to the scaled residual, renumbered.

    `weight` turns a scaled correction into one relative to x, or to a small share of `unit`.
    """
    mass, (starts, columns, values), shift, rank = system
    for i in _rows(part):
        flux = 0.0  # from differences, so that it is exactly 0 where x is level
        for k in range(unsigned(starts[i]), unsigned(starts[i + unsigned(1)])):
            flux += values[k] * (x[unsigned(columns[k])] - x[i])
        r[rank[i]] = (mass[i] * (b[i] - x[i]) - shift * flux) * scale[i] * (1 / unit)
        weight[rank[i]] = scale[i] * unit / (abs(x[i]) + 0.01 * unit)


@inlined
def sweep_down(lower: Any, r: Any, part: Any) -> float:
    """Replace r by (1 + E)⁻¹ r, and return its squared norm."""
    norm, extra = 0.0, part[2]
    for row in range(part[0], part[1]):
        i = unsigned(row)
        known, extra = _row_times(lower, row, extra, r)
        r[i] -= known
        norm += np.float64(r[i]) ** 2
    return norm


@inlined
def turn(upper: Any, beta: Any, r: Any, p: Any, t: Any, part: Any) -> None:
    """Turn the direction p to r + β p, and set t = (1 + Eᵀ)⁻¹ p."""
    extra = part[2]
    for row in range(part[1] - 1, part[0] - 1, -1):
        i = unsigned(row)
        known, extra = _row_times(upper, row, extra, t)
        p[i] = turned = r[i] + beta * p[i]
        t[i] = turned - known


@inlined
def product(
    lower: Any, rest: Any, r: Any, p: Any, t: Any, s: Any, part: Any
) -> tuple[float, float]:
    """Leave the preconditioned matrix times p as t + s. Return the slope and curvature along p."""
    slope, curvature, extra = 0.0, 0.0, part[2]
    for row in range(part[0], part[1]):
        i = unsigned(row)
        known, extra = _row_times(lower, row, extra, s)
        s[i] = swept = p[i] + rest[i] * t[i] - known
        slope += np.float64(p[i] * r[i])
        curvature += np.float64(p[i] * (t[i] + swept))
    return slope, curvature


@vectorised
def advance(
    alpha: Any, r: Any, weight: Any, y: Any, t: Any, s: Any, part: Any
) -> tuple[float, float]:
    """Move y along t; return the new residual's squared norm and the largest relative move."""
    norm, largest = 0.0, np.int32(0)
    for i in _rows(part):
        move = alpha * t[i]
        y[i] += move
        r[i] -= move + alpha * s[i]
        norm += np.float64(r[i]) ** 2
        # Positive floats are ordered as their bits are, and an integer maximum vectorises.
        largest = max(largest, np.float32(abs(move) * weight[i]).view(np.int32))
    return norm, float(np.int32(largest).view(np.float32))


@inlined
def correct(x: Array, y: Any, scale: Array, unit: float, rank: Indices, part: Any) -> None:
    for i in _rows(part):
        x[i] += unit * scale[i] * y[rank[i]]
