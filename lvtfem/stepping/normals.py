"""Standard normal numbers, drawn inside compiled code.

Drawing is most of the cost of a random path, and NumPy's generators cannot be inlined. This is
NumPy's SFC64 stream of bits, turned into normal numbers by Marsaglia and Tsang's ziggurat.
"""

import math
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from lvtfem.arrays import Array
from lvtfem.compiled import kernel

Stream: TypeAlias = NDArray[np.uint64]
Bits: TypeAlias = Any

LAYERS = 1024
# Where the tail starts: the one value for which layers of equal area end at the curve's peak.
TAIL = 4.038849846109504


def _layer_widths() -> Array:
    """Half-widths of the layers under exp(−x²/2), from the base, tail included, up to 0."""
    height = math.exp(-0.5 * TAIL**2)
    area = TAIL * height + math.sqrt(math.pi / 2) * math.erfc(TAIL / math.sqrt(2))
    widths = [area / height, TAIL]
    for _ in range(LAYERS - 2):
        height += area / widths[-1]
        widths.append(math.sqrt(-2 * math.log(height)))
    return np.array([*widths, 0.0])


WIDTHS = _layer_widths()
HEIGHTS = np.exp(-0.5 * WIDTHS**2)


def stream(seed: np.random.SeedSequence) -> Stream:
    return np.array(np.random.SFC64(seed).state["state"]["state"], dtype=np.uint64)


@kernel
def fill_normal(state: Stream, out: Array) -> None:
    """Fill a flat array, and move the stream on."""
    words = state[0], state[1], state[2], state[3]
    filled = 0
    while filled < out.size:
        bits, words = next_bits(words)
        layer = np.int64(bits & np.uint64(LAYERS - 1))
        x = (np.int64(bits) >> 11) * 2.0**-52 * WIDTHS[layer]
        if abs(x) >= WIDTHS[layer + 1]:
            x, words = _past_the_core(x, layer, words)
            if math.isnan(x):
                continue
        out[filled] = x
        filled += 1
    state[0], state[1], state[2], state[3] = words


@kernel
def next_bits(words: Bits) -> tuple[Bits, Bits]:
    a, b, c, counter = words
    bits = a + b + counter
    rotated = (c << np.uint64(24)) | (c >> np.uint64(40))
    a, b = b ^ (b >> np.uint64(11)), c + (c << np.uint64(3))
    return bits, (a, b, rotated + bits, counter + np.uint64(1))


@kernel
def _uniform(words: Bits) -> tuple[float, Bits]:
    """In (0, 1]."""
    bits, words = next_bits(words)
    return (float(bits >> np.uint64(11)) + 1.0) * 2.0**-53, words


@kernel
def _past_the_core(x: float, layer: Bits, words: Bits) -> tuple[float, Bits]:
    """The rare point that may lie outside the curve: a number to keep, or NaN to draw again."""
    if layer > 0:
        u, words = _uniform(words)
        height = HEIGHTS[layer] + u * (HEIGHTS[layer + 1] - HEIGHTS[layer])
        return (x if height < math.exp(-0.5 * x * x) else math.nan), words
    while True:
        u, words = _uniform(words)
        v, words = _uniform(words)
        beyond = -math.log(u) / TAIL
        if beyond * beyond < -2.0 * math.log(v):
            return math.copysign(TAIL + beyond, x), words
