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
    return [*found.values(), setup.space.nodes]


def pack(value: Any, shared: list[Any]) -> bytes:
    """Pickled for the connection to a worker, with a number in place of each shared part."""
    packer = _Packer(stream := BytesIO(), pickle.HIGHEST_PROTOCOL)
    packer.numbers = {id(part): number for number, part in enumerate(shared)}
    packer.dump(value)
    return stream.getvalue()


def unpack(packed: bytes, shared: list[Any]) -> Any:
    unpacker = _Unpacker(BytesIO(packed))
    unpacker.shared = shared
    return unpacker.load()


class _Packer(pickle.Pickler):
    numbers: dict[int, int]

    def persistent_id(self, part: Any) -> int | None:
        return self.numbers.get(id(part))


class _Unpacker(pickle.Unpickler):
    shared: list[Any]

    def persistent_load(self, number: int) -> Any:
        return self.shared[number]
