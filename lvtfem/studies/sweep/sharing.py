"""Sending a run to a worker without the parts of it that the worker has already."""

import pickle
from dataclasses import fields, is_dataclass
from io import BytesIO
from typing import Any

import numpy as np

from lvtfem.simulation.setup import Setup
from lvtfem.space import Space


def parts_of(setup: Setup) -> list[Any]:
    """The large things in a set-up that others may refer to: the mesh, the space, the roll."""
    found: dict[int, Any] = {}
    pending: list[Any] = [setup]
    while pending:
        part = pending.pop()
        if id(part) not in found and (is_dataclass(part) or isinstance(part, Space | np.ndarray)):
            found[id(part)] = part
            if is_dataclass(part):
                pending += [getattr(part, field.name) for field in fields(part)]
    objects = [part for given in setup.case.objects().values() for part in (given, given.content)]
    return [*found.values(), setup.space.nodes, setup.case.closure, *objects]


def unpack(packed: bytes, shared: list[Any]) -> Any:
    unpacker = _Unpacker(BytesIO(packed))
    unpacker.shared = shared
    return unpacker.load()


class _Unpacker(pickle.Unpickler):
    shared: list[Any]

    def persistent_load(self, number: int) -> Any:
        return self.shared[number]
