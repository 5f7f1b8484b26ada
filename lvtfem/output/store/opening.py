"""From a path to the results that are there."""

import os
from pathlib import Path
from typing import Any

from lvtfem.errors import InputError
from lvtfem.output.store.folder import SUMMARY
from lvtfem.output.store.held import HeldFolder
from lvtfem.output.store.reading import Stored, damaged, inside, read_json

_NEWEST_FORMAT = 1
_STATUSES = ("completed", "runaway", "interrupted")
_ATTEMPTS = 5


def open_results(path: Path) -> HeldFolder:
    """A folder that another process changes while it is being opened is opened again."""
    folder = _located(path)
    for _ in range(_ATTEMPTS):
        held = HeldFolder(folder)
        if held.is_current():
            break
    if (part := read_summary(held).get("continues_in")) is None:
        return held
    return HeldFolder(inside(folder, f"{part}/{SUMMARY}").parent)


def _located(path: Path) -> Path:
    """The folder itself, given it or a file at its top."""
    if os.path.isfile(path):
        path = path.parent
    if os.path.lexists(path / "summary.json"):
        return path.resolve()
    if not os.path.isdir(path):
        raise InputError("there is no such folder", "Give a folder of results", file=path)
    near = [*path.glob("*/summary.json"), *path.glob("results/*/summary.json")]
    names = " or ".join(str(found.parent) for found in sorted(near)[:5])
    remedy = (
        f"Give {names}" if near else "Give the folder that a command wrote, such as results/run"
    )
    raise InputError("this folder has no summary.json", remedy, file=path)


def read_summary(stored: Stored) -> dict[str, Any]:
    path = stored.path_of(SUMMARY)
    summary = read_json(stored, SUMMARY)
    version = summary.get("format")
    if type(version) is not int or version < 1:
        raise damaged(path, "the summary names no format")
    if version > _NEWEST_FORMAT:
        raise InputError(
            f"these results have format {version}, and this lvtfem reads up to {_NEWEST_FORMAT}",
            "Upgrade lvtfem",
            file=path,
        )
    if summary.get("status") not in _STATUSES:
        raise damaged(path, f"the status is not one of {', '.join(_STATUSES)}")
    for key, kind in (("warnings", list), ("headline", dict)):
        if not isinstance(summary.get(key, kind()), kind):
            raise damaged(path, f"the summary's {key!r} has the wrong type")
    return summary
