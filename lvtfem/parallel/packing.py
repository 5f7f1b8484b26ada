"""Pickles for workers, which carry the user's own code with them.

A worker has neither the notebook nor the user's modules, so their functions and classes travel as
code. Those of installed libraries travel by name.
"""

import pickle
import sys
from collections.abc import Sequence
from contextlib import ExitStack
from functools import cache, lru_cache
from io import BytesIO
from types import FunctionType, ModuleType
from typing import Any

import cloudpickle

from lvtfem.case.objects.base import PythonObject
from lvtfem.errors import InputError
from lvtfem.model.closure import Closure

_CACHED: Any = type(cache(len))


def pack(value: Any, shared: Sequence[Any] = ()) -> bytes:
    """Each of the `shared` parts, which the worker has already, is replaced by its number."""
    try:
        return _Packer(shared, with_modules=True).packed(value)
    except Exception:  # such as a module that holds a lock: the workers may be able to import it
        packer = _Packer(shared, with_modules=False)
    try:
        return packer.packed(value)
    except Exception as error:
        raise InputError(
            f"this object cannot be sent to another process ({error})",
            "Remove open files, connections and locks from what it refers to, or use workers=1",
            packer.key,
        ) from error


def unpack(packed: bytes, shared: list[Any]) -> Any:
    unpacker = _Unpacker(BytesIO(packed))
    unpacker.shared = shared
    return unpacker.load()


class _Unpacker(pickle.Unpickler):
    shared: list[Any]

    def persistent_load(self, number: int) -> Any:
        return self.shared[number]


def _is_users(thing: Any) -> bool:
    """Whether it comes from a notebook or a script, and not from an installed library."""
    name = thing.__name__ if isinstance(thing, ModuleType) else thing.__module__ or "__main__"
    if name == "__main__":
        return True
    if name.partition(".")[0] in (*sys.stdlib_module_names, "lvtfem"):
        return False
    return "-packages" not in (getattr(sys.modules.get(name), "__file__", None) or "")


def _cached_anew(function: Any, parameters: dict[str, Any]) -> Any:
    return lru_cache(**parameters)(function)


class _Packer(cloudpickle.Pickler):  # type: ignore[misc]
    def __init__(self, shared: Sequence[Any], with_modules: bool) -> None:
        self._stream, self._undo = BytesIO(), ExitStack()
        super().__init__(self._stream)
        self._numbers = {id(part): number for number, part in enumerate(shared)}
        self._with_modules = with_modules
        self.key: str | None = None  # of the input that was met last

    def packed(self, value: Any) -> bytes:
        with self._undo:
            self.dump(value)
        return self._stream.getvalue()

    def persistent_id(self, part: Any) -> int | None:
        return self._numbers.get(id(part))

    def reducer_override(self, part: Any) -> Any:
        if isinstance(part, PythonObject | Closure):
            self.key = "closure" if isinstance(part, Closure) else part.key
        elif isinstance(part, _CACHED) and _is_users(part):  # pickle would send only its name
            return _cached_anew, (part.__wrapped__, part.cache_parameters())
        elif self._with_modules and isinstance(part, type | FunctionType | ModuleType):
            name = part.__name__ if isinstance(part, ModuleType) else part.__module__
            module = sys.modules.get(name)
            is_source = str(getattr(module, "__file__", "")).endswith(".py")
            registered = cloudpickle.list_registry_pickle_by_value()
            if is_source and _is_users(part) and name not in registered:
                cloudpickle.register_pickle_by_value(module)
                self._undo.callback(cloudpickle.unregister_pickle_by_value, module)
        return super().reducer_override(part)
