"""Frames of pixels packed small enough to mail. web/map.js unpacks them."""

import base64
import zlib
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from lvtfem.arrays import Array
from lvtfem.output.plots.scales import Scale

_PRECISION = 4e-4  # relative, between neighbouring codes
_SHADES = 1000  # the fewest codes across a colour scale
_CODES = 2**16 - 2


@dataclass(frozen=True)
class Coding:
    """A value is knee × sinh(start + step × (code − 1)); code 0 means undefined.

    The error is relative above the knee and absolute below it, whatever the sign.
    """

    knee: float
    start: float
    step: float

    @classmethod
    def fitting(cls, values: Array, scale: Scale) -> "Coding":
        finite = np.append(values[np.isfinite(values)], [scale.low, scale.high])
        largest = max(abs(scale.low), abs(scale.high))
        knee = {"log": scale.low / 10, "diverging": largest / 3}.get(scale.kind, largest / 100)
        knee = max(knee, 1e-300)
        least, most, low, high = np.arcsinh(
            np.array([finite.min(), finite.max(), scale.low, scale.high]) / knee
        ).tolist()
        step = max(min(_PRECISION, (high - low) / _SHADES), (most - least) / (_CODES - 1))
        return cls(knee, step * float(np.floor(least / step)), step)  # so that 0 is exact

    def codes(self, values: Array) -> NDArray[np.uint16]:
        codes = np.rint((np.arcsinh(values / self.knee) - self.start) / self.step) + 1
        return np.where(np.isfinite(values), codes, 0).astype(np.uint16)


def pack_frames(codes: NDArray[np.uint16]) -> str:
    """Differences in time and along rows are small, so nearly all their high bytes are zero."""
    zero = np.uint16(0)
    steps = np.diff(np.diff(codes, axis=0, prepend=zero), axis=1, prepend=zero).view(np.int16)
    folded = (steps << 1) ^ (steps >> 15)  # 0, −1, 1, −2 become 0, 1, 2, 3
    return pack(folded.view(np.uint16))


def pack(numbers: NDArray[Any]) -> str:
    """Unsigned integers as base64 of deflated bytes: all the lowest, then all the next."""
    little = numbers.astype(numbers.dtype.newbyteorder("<"), order="C", copy=False)
    planes = little.view(np.uint8).reshape(-1, numbers.itemsize).T.tobytes()
    deflater = zlib.compressobj(strategy=zlib.Z_RLE)
    return base64.b64encode(deflater.compress(planes) + deflater.flush()).decode()
