"""Numbers and texts packed small enough to mail. web/unpack.js unpacks them."""

import base64
from dataclasses import dataclass
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray
from zlib_ng import zlib_ng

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


def pack_integers(values: NDArray[Any], as_steps: bool = False) -> dict[str, Any]:
    """The nearest integers, in as few bytes as hold them; or each one's step from the last."""
    whole = np.rint(values).astype(np.int64)
    if as_steps:
        whole = np.diff(whole, prepend=0)
    folded = ((whole << 1) ^ (whole >> 63)).view(np.uint64)
    width = max(1, (int(folded.max(initial=0)).bit_length() + 7) // 8)
    return {"width": width, "steps": as_steps, "bytes": pack(folded, width)}


def pack_texts(texts: Any) -> str:
    """An Arrow array of large strings as UTF-8, with a line break before and after each."""
    lines = pc.replace_substring(texts.fill_null(""), "\n", " ")
    if isinstance(lines, pa.ChunkedArray):
        lines = lines.combine_chunks()
    as_list = pa.LargeListArray.from_arrays([0, len(lines)], lines)
    joined = pc.binary_join(as_list, pa.scalar("\n", lines.type))[0].as_buffer().to_pybytes()
    return base64.b64encode(zlib_ng.compress(b"\n" + joined + b"\n", 4)).decode()


def pack(numbers: NDArray[Any], width: int | None = None) -> str:
    """Unsigned integers as base64 of deflated bytes: all the lowest, then all the next.

    Only the lowest `width` bytes of each are kept, if that is given.
    """
    little = numbers.astype(numbers.dtype.newbyteorder("<"), order="C", copy=False)
    planes = little.view(np.uint8).reshape(-1, numbers.itemsize)[:, :width].T.tobytes()
    deflater = zlib_ng.compressobj(strategy=zlib_ng.Z_RLE)
    return base64.b64encode(deflater.compress(planes) + deflater.flush()).decode()
