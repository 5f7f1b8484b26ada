"""Hashes of data."""

import hashlib
import pickle
import uuid
from collections.abc import Iterable
from types import FunctionType, SimpleNamespace
from typing import Any

import numpy as np

from lvtfem.arrays import Array

_BITS = 26  # of a computed number that count; libraries and processors differ in the last few


def fingerprint(data: Any) -> str:
    """The SHA-256 of arrays and tables. What cannot be read gets a new one each time."""
    digest = hashlib.sha256()
    try:
        _Reader(SimpleNamespace(write=digest.update)).dump(data)
    except Exception:  # pickling runs the object's own code, which may raise anything
        digest.update(uuid.uuid4().bytes)
    return digest.hexdigest()


def fingerprint_of_results(results: Iterable[Array | None]) -> str:
    """The same for computed numbers, with None for each call that failed.

    If all failed, nothing is known, and the hash is a new one.
    """
    digest, known = hashlib.sha256(), False
    for values in results:
        digest.update(b"|")
        if values is not None:
            known, size = True, np.nan_to_num(np.abs(values), posinf=0)
            # What should be 0, such as sin(π), is round-off in every bit.
            fractions, powers = np.frexp(np.where(abs(values) < 1e-13 * np.median(size), 0, values))
            rounded = np.ldexp(np.rint(np.ldexp(fractions, _BITS)), powers - _BITS)
            digest.update(np.nan_to_num(rounded + 0.0, nan=-1e-300).astype("<f8").tobytes())
    return digest.hexdigest() if known else hashlib.sha256(uuid.uuid4().bytes).hexdigest()


class _Reader(pickle.Pickler):
    """It leaves out the modules of classes, which differ between versions of a library."""

    def __init__(self, sink: Any) -> None:
        super().__init__(sink, protocol=5)
        self.fast = True  # with no memo, equal objects give the same bytes as identical ones

    def persistent_id(self, thing: Any) -> Any:
        return [thing.__name__] if isinstance(thing, type | FunctionType) else None
