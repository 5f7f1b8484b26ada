"""Careful reading of a result folder, which may be damaged or a stranger's."""

import csv
import json
import re
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from lvtfem.arrays import Columns
from lvtfem.errors import InputError

_REMEDY = "Copy the whole result folder again, or rerun the case"
_ROWS_AT_ONCE = 20_000
# The apostrophe that kept a spreadsheet from reading a name as a formula.
_DEFUSED = re.compile(r"^'(?=[\t\r]|\s*[-+=@＝＠＋－])")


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
        rows = filter(None, csv.reader(stream))
        names = next(rows)
        blocks = [np.empty((0, len(names)), dtype="T")]
        while block := list(islice(rows, _ROWS_AT_ONCE)):
            if any(len(row) != len(names) for row in block):
                raise damaged(path, "a row is not as long as the header")
            blocks.append(np.array(block, dtype="T"))
    return {
        name: _typed(np.concatenate([block[:, i] for block in blocks]))
        for i, name in enumerate(names)
    }


def _typed(cells: NDArray[Any]) -> NDArray[Any]:
    # Python reads 007 and 1_000 as numbers, and rounds a lot number of twenty digits.
    whole, lengths = np.strings.isdigit(cells), np.strings.str_len(cells)
    padded = np.strings.startswith(cells, "0") & (lengths > 1)
    if not (whole & (padded | (lengths > 15)) | (np.strings.find(cells, "_") >= 0)).any():
        for kind in (np.int64, np.float64):
            with suppress(ValueError, OverflowError):
                return np.where(lengths > 0, cells, "nan").astype(kind)
    text = cells.astype(object)
    quoted = np.strings.startswith(cells, "'")
    text[quoted] = [_DEFUSED.sub("", cell) for cell in text[quoted]]
    return text
