"""What a case's results depend on: its values, and the contents of the files that it names."""

import hashlib
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

from lvtfem.case.objects.base import PythonObject
from lvtfem.case.schema import Case
from lvtfem.case.schema.market import is_own
from lvtfem.errors import InputError
from lvtfem.geometry.reading.formats import files_of


def input_hashes(case: Case) -> dict[str, dict[str, str]]:
    """The name and SHA-256 of the case file, each file that it names and each object, by key."""
    files = {k: {"file": path.name, "sha256": _digest(path)} for k, path in _named(case).items()}
    objects = case.objects()
    if is_own(case.closure):
        objects["closure"] = PythonObject(case.closure, f"class {type(case.closure).__name__}")
    return files | {k: {"object": o.description, "sha256": o.digest} for k, o in objects.items()}


def files_read(case: Case) -> list[Path]:
    """The case file, the files that it names, and their companions."""
    return [part.resolve() for path in _named(case).values() for part in files_of(path)]


def _named(case: Case) -> dict[str, Path]:
    return ({"case": case.file} if case.file else {}) | case.input_files()


def _digest(path: Path) -> str:
    digest = hashlib.sha256()
    for part in files_of(path):
        try:
            with part.open("rb") as stream:
                hashlib.file_digest(stream, lambda: digest)
        except OSError as error:
            raise InputError(
                f"it cannot be read: {error.strerror}", "Check it", file=part
            ) from None
    return digest.hexdigest()


def identity(case: Case, hashes: Mapping[str, Mapping[str, str]]) -> dict[str, Any]:
    """Each value that is not a default, by dotted key, with the hash of each file or object.

    So it survives a move of the case, and a later version's new keys.
    """
    values = dict(_flat("", case.model_dump(mode="json", exclude_defaults=True)))
    values.pop("title", None)
    return values | {key: hashes[key]["sha256"] for key in hashes if key != "case"}


def differences(old: Mapping[str, Any], new: Mapping[str, Any]) -> list[str]:
    return sorted(key for key in old.keys() | new.keys() if old.get(key) != new.get(key))


def _flat(key: str, value: Any) -> Iterator[tuple[str, Any]]:
    if isinstance(value, list) and any(isinstance(item, dict) for item in value):
        value = dict(enumerate(value))
    if isinstance(value, dict):
        for name, item in value.items():
            yield from _flat(f"{key}.{name}", item)
    else:
        yield key[1:], value
