"""A sweep's finished runs, a line each, so that it can go on after it was killed."""

import json
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import asdict
from typing import Any

from lvtfem.case.identity import differences
from lvtfem.errors import InputError
from lvtfem.output.store.folder import Folder
from lvtfem.studies.sweep.measure import Row

JOURNAL = "journal.jsonl"


def read_journal(folder: Folder, identity: Mapping[str, Any]) -> dict[str, Row]:
    """The runs that need not be repeated. Those that failed are tried again."""
    path = folder.path / JOURNAL
    if JOURNAL not in folder.names or not path.is_file():
        return {}
    rows = {}
    with path.open("rb") as lines:
        try:
            changed = differences(json.loads(next(lines)), identity)
        except (ValueError, AttributeError, StopIteration):
            raise InputError("this is damaged", "Sweep again without --resume", file=path) from None
        if changed:
            raise InputError(
                f"the sweep cannot be resumed, because {', '.join(changed)} changed since it began",
                "Undo the change, or sweep without --resume",
            )
        for line in lines:
            with suppress(ValueError, TypeError, AttributeError):  # cut short: that run is redone
                name, facts = json.loads(line)
                rows[str(name)] = _checked(Row(**facts))
    return {name: row for name, row in rows.items() if row.status in ("completed", "runaway")}


def _checked(row: Row) -> Row:
    numbers = [row.t, *row.figures.values()]
    if not all(type(number) in (int, float) for number in numbers):
        raise TypeError
    return Row(row.status, row.t, row.figures, [str(text) for text in row.messages])


@contextmanager
def open_journal(
    folder: Folder, identity: Mapping[str, Any], rows: Mapping[str, Row]
) -> Iterator[Callable[[str, Row], None]]:
    """Gives the function that adds a run.

    The file is written afresh first, since the old one may be a link to finished results.
    """
    with folder.file(JOURNAL, private=True) as path, path.open("w", encoding="utf-8") as stream:
        print(json.dumps(identity), file=stream)
        stream.writelines(_line(name, row) for name, row in rows.items())
    with folder.appending(JOURNAL) as stream:
        yield lambda name, row: print(_line(name, row), end="", file=stream, flush=True)


def _line(name: str, row: Row) -> str:
    return json.dumps([name, asdict(row)]) + "\n"
