"""Careful reading of a result folder, which may be damaged or a stranger's."""

import csv
import json
import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from lvtfem.arrays import Columns
from lvtfem.errors import InputError

_REMEDY = "Copy the whole result folder again, or rerun the case"
_CODE = re.compile(r"\s*0\d|.*_")  # 007 and 1_000 are names, though Python reads them as numbers


def damaged(path: Path, cause: str) -> InputError:
    return InputError(f"the results are damaged: {cause}", _REMEDY, file=path)


@contextmanager
def parsing(path: Path) -> Iterator[None]:
    """Report whatever a parser raises as damage to the file."""
    try:
        yield
    except InputError:
        raise
    except Exception as error:
        raise damaged(path, f"this file cannot be read ({error or type(error).__name__})") from None


def inside(folder: Path, name: str) -> Path:
    """The regular file `name` of the folder. Paths and links that lead out of it are refused."""
    # Judged as text first, since Windows contacts a server merely to resolve //host/share.
    if re.match(r"[/\\]|\w+:", name) or ".." in re.split(r"[/\\]", name):
        raise damaged(folder, f"{name!r} lies outside the folder")
    with parsing(folder):
        path = (folder / name).resolve()
        if not path.is_relative_to(folder):
            raise damaged(folder, f"{name!r} lies outside the folder")
        if not path.is_file():
            raise damaged(folder, f"{name!r} is missing")
    return path


def read_json(path: Path) -> dict[str, Any]:
    with parsing(path):
        content = json.loads(path.read_bytes())
    if not isinstance(content, dict):
        raise damaged(path, "this file does not hold a JSON object")
    return content


def read_columns(path: Path) -> Columns:
    """A CSV file's columns: integers, floats (NaN where blank) or text."""
    with parsing(path), path.open(encoding="utf-8-sig", newline="") as stream:
        names, *rows = (row for row in csv.reader(stream) if row)
    if any(len(row) != len(names) for row in rows):
        raise damaged(path, "a row is not as long as the header")
    return {name: _typed([row[i] for row in rows]) for i, name in enumerate(names)}


def _typed(cells: Sequence[str]) -> NDArray[Any]:
    if not any(map(_CODE.match, cells)):
        for kind in (np.int64, np.float64):
            try:
                return np.array([cell or "nan" for cell in cells], dtype=kind)
            except (ValueError, OverflowError):
                continue
    return np.array(cells, dtype=object)
