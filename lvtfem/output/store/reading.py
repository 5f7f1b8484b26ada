"""Careful reading of a result folder, which may be damaged or a stranger's."""

import csv
import io
import json
import re
from abc import ABC, abstractmethod
from collections.abc import Collection, Iterator
from contextlib import contextmanager, suppress
from itertools import islice
from pathlib import Path
from typing import IO, Any

import numpy as np
from numpy.typing import NDArray

from lvtfem.arrays import Columns
from lvtfem.columns import long_cells
from lvtfem.errors import InputError
from lvtfem.output.store.folder import SUMMARY, Content, Folder

_REMEDY = "Copy the whole result folder again, or rerun the case"
_NEWEST_FORMAT = 1
_STATUSES = ("completed", "runaway", "interrupted")
_ROWS_AT_ONCE = 20_000
# The apostrophe that kept a spreadsheet from reading a name as a formula.
_DEFUSED = re.compile(r"""(?:^|(?<=[;\t\r\n]))'(?=[\t\r]|[\s"]*[-+=@＝＠＋－])""")


def damaged(path: Path | None, cause: str) -> InputError:
    return InputError(f"the results are damaged: {cause}", _REMEDY, file=path)


@contextmanager
def parsing(path: Path | None) -> Iterator[None]:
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


class Stored(ABC):
    """The files of one command's results, on a disk or in memory. They never change."""

    folder: Path | None
    inputs: Collection[Path] = ()  # the files that the case read, which saving must not replace

    @abstractmethod
    def listing(self) -> Collection[str]:
        """The names of the files that can be read."""

    @abstractmethod
    def copy_into(self, folder: Folder, skip: Collection[str] = ()) -> None:
        """Write all the files but the report's."""

    @abstractmethod
    def _open(self, name: str) -> IO[bytes]: ...

    def unwritten(self, name: str) -> Content | None:
        """What the file would be written from, if it is held in that form."""
        return None

    def path_of(self, name: str) -> Path:
        """The file's name in messages."""
        return (self.folder or Path()) / name

    @contextmanager
    def reading(self, name: str) -> Iterator[IO[bytes]]:
        with parsing(self.path_of(name)), self._open(name) as stream:
            yield stream


def read_json(stored: Stored, name: str) -> dict[str, Any]:
    with stored.reading(name) as stream:
        content = json.load(stream)
    if not isinstance(content, dict):
        raise damaged(stored.path_of(name), "this file does not hold a JSON object")
    return content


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


@long_cells()
def read_columns(stored: Stored, name: str) -> Columns:
    """A CSV file's columns: integers, floats (NaN where blank) or text."""
    with stored.reading(name) as stream, io.TextIOWrapper(stream, "utf-8-sig", newline="") as text:
        rows = filter(None, csv.reader(text))
        names = next(rows)
        blocks = [np.empty((0, len(names)), dtype="T")]
        while block := list(islice(rows, _ROWS_AT_ONCE)):
            if any(len(row) != len(names) for row in block):
                raise damaged(stored.path_of(name), "a row is not as long as the header")
            blocks.append(np.array(block, dtype="T"))
    return {
        name: _typed(np.concatenate([block[:, i] for block in blocks]))
        for i, name in enumerate(names)
    }


def _typed(cells: NDArray[Any]) -> NDArray[Any]:
    if not _holds_codes(cells):
        for kind in (np.int64, np.float64):
            with suppress(ValueError, OverflowError):
                return np.where(cells != "", cells, "nan").astype(kind)
    text = cells.astype(object)
    quoted = np.strings.find(cells, "'") >= 0
    text[quoted] = [_DEFUSED.sub("", cell) for cell in text[quoted]]
    return text


def _holds_codes(cells: NDArray[Any]) -> bool:
    """Whether numbers would lose something: as of 007, 01.5, 1_000, 12E3 or twenty digits.

    A last zero is lost without harm in 12.50, but not where it tells 1.10 from 1.1.
    """
    text = np.strings
    whole, zero_first = text.isdigit(cells), cells[text.startswith(cells, "0")]
    before, _, after = text.partition(cells[text.find(cells, "E") > 0], np.array("E", "T"))
    zero_last = cells[text.endswith(cells, "0") & ~text.endswith(cells, ".0") & ~whole]
    shorter = set(text.rstrip(zero_last[text.find(zero_last, ".") >= 0], "0"))
    return bool(
        (whole & (text.str_len(cells) > 15) | (text.find(cells, "_") >= 0)).any()
        or text.isdigit(zero_first.astype("U2"))[text.str_len(zero_first) > 1].any()
        or (text.isdigit(before) & text.isdigit(after)).any()
        or (shorter and not shorter.isdisjoint(cells))
    )
