"""What a case's results depend on: its values, and the contents of the files that it names."""

import hashlib
from collections.abc import Iterator, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

from lvtfem.case.barriers import solved_space
from lvtfem.case.domain import digest_on
from lvtfem.case.objects.base import PythonObject
from lvtfem.case.objects.behaviour import closure_digest
from lvtfem.case.objects.fingerprint import fingerprint
from lvtfem.case.objects.function import Function
from lvtfem.case.schema import Case
from lvtfem.case.schema.market import closure_of, is_own
from lvtfem.errors import InputError
from lvtfem.geometry.reading.formats import files_of
from lvtfem.model.closure import Closure


def input_hashes(case: Case) -> dict[str, dict[str, str]]:
    """The name and SHA-256 of the case file, each file that it names and each object, by key."""
    files = {k: {"file": path.name, "sha256": _digest(path)} for k, path in _named(case).items()}
    objects = {key: (given.description, given) for key, given in case.objects().items()}
    found = {k: {"object": text, "sha256": digest_of(o, case)} for k, (text, o) in objects.items()}
    if is_own(closure := case.closure):
        text = f"class {type(closure).__name__}"
        found["closure"] = {"object": text, "sha256": digest_of(closure, case)}
    return files | found


def digest_of(given: Any, case: Case) -> str:
    """The SHA-256 of an object that the case holds, or that may be put in it."""
    with suppress(InputError):  # a run that is given it fails, and says why
        if isinstance(given, Closure) or (isinstance(given, type) and issubclass(given, Closure)):
            return closure_digest(closure_of(given), lambda: len(solved_space(case).nodes))
        if callable(given):
            function = given if isinstance(given, Function) else Function(given)
            return digest_on(case.domain, function)
    return given.digest if isinstance(given, PythonObject) else fingerprint(given)


def of_code(case: Case) -> list[str]:
    """The keys of its functions and its own closure, of which early releases hashed the code."""
    keys = [key for key, given in case.objects().items() if isinstance(given, Function)]
    return keys + ["closure"] * is_own(case.closure)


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
