"""A hash of a Python object that changes with its data and its code, and with nothing else."""

import dis
import hashlib
import pickle
import sys
import uuid
from collections.abc import Iterator
from types import CodeType, FunctionType, ModuleType, SimpleNamespace
from typing import Any

# What Python itself keeps in a class. It differs between two definitions of the same class.
_BOOKKEEPING = {"_abc_impl", "__dict__", "__weakref__", "__module__", "__doc__", "__slotnames__"}
_BOOKKEEPING |= {"__firstlineno__", "__annotations__", "__dataclass_fields__"}


def fingerprint(thing: Any) -> str:
    """The SHA-256 of the object, with the user's functions and classes that it refers to.

    An object that cannot be read through, such as an open connection, gets a new one each time.
    """
    digest = hashlib.sha256()
    try:
        _Reader(SimpleNamespace(write=digest.update)).dump(thing)
    except Exception:  # pickling runs the object's own code, which may raise anything
        digest.update(uuid.uuid4().bytes)
    return digest.hexdigest()


def is_users(thing: type | FunctionType | ModuleType) -> bool:
    """Whether it comes from a notebook or a script, and not from an installed library."""
    name = thing.__name__ if isinstance(thing, ModuleType) else thing.__module__ or "__main__"
    if name == "__main__":
        return True
    if name.partition(".")[0] in (*sys.stdlib_module_names, "lvtfem"):
        return False
    return "-packages" not in (getattr(sys.modules.get(name), "__file__", None) or "")


class _Reader(pickle.Pickler):
    """Pickle names a function by its place in a file. This writes out what the function does."""

    def __init__(self, sink: Any) -> None:
        super().__init__(sink, protocol=5)
        self.fast = True  # with no memo, equal objects give the same bytes as identical ones
        self._seen: list[Any] = []

    def persistent_id(self, thing: Any) -> Any:
        if isinstance(thing, set | frozenset):
            return sorted(map(repr, thing))
        if isinstance(thing, CodeType):
            return [thing.co_code, thing.co_consts, thing.co_names, thing.co_varnames]
        if isinstance(thing, staticmethod | classmethod | property):
            return [thing.fget if isinstance(thing, property) else thing.__func__]
        if isinstance(thing, ModuleType):
            return [thing.__name__]
        if not isinstance(thing, type | FunctionType):
            return None
        if hasattr(thing, "is_checked"):
            return [vars(thing)["__wrapped__"]]
        if not is_users(thing) or any(thing is seen for seen in self._seen):
            return [thing.__name__]
        self._seen.append(thing)
        if isinstance(thing, type):
            members = {k: v for k, v in vars(thing).items() if k not in _BOOKKEEPING}
            return [thing.__bases__, members]
        cells = [cell.cell_contents for cell in thing.__closure__ or ()]
        used = list(_globals_read(thing.__code__, thing.__globals__))
        return [thing.__code__, thing.__defaults__, thing.__kwdefaults__, cells, used]


def _globals_read(code: CodeType, scope: dict[str, Any]) -> Iterator[Any]:
    """The values of the global names that the code reads, also from the user's own modules."""
    value = None
    for step in dis.get_instructions(code):
        if step.opname in ("LOAD_GLOBAL", "LOAD_NAME"):
            yield (value := scope.get(step.argval))
        elif step.opname in ("LOAD_ATTR", "LOAD_METHOD") and isinstance(value, ModuleType):
            yield (value := getattr(value, step.argval, None) if is_users(value) else None)
        elif isinstance(step.argval, CodeType):
            yield from _globals_read(step.argval, scope)
