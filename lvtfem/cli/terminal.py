"""Progress and warnings on standard error, results on standard output, and the exit status."""

from __future__ import annotations

import math
import re
import shutil
import sys
import textwrap
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any

import typer

from lvtfem.progress import SILENT, Progress

if TYPE_CHECKING:
    import rich.progress

    from lvtfem.output.results import Results

DISAGREE, BAD_INPUT, RUNAWAY, INTERRUPTED = 1, 2, 3, 130


class _Bar(Progress):
    def __init__(self, display: rich.progress.Progress) -> None:
        self._display = display

    def begin(self, label: str, total: float | None = None) -> None:
        self._display.refresh()  # so that the last stage is seen to end
        for task in self._display.task_ids:
            self._display.remove_task(task)
        self._display.add_task(label, total=total)

    def reach(self, done: float) -> None:
        for task in self._display.task_ids:
            self._display.update(task, completed=done)


@contextmanager
def progress_bar(resumable: bool = False) -> Iterator[Progress]:
    """A bar on a terminal, and nothing in a log."""
    try:
        if not sys.stderr.isatty():
            yield SILENT
            return
        from rich import console, progress

        columns = progress.TextColumn("{task.description}", markup=False), progress.BarColumn()
        with progress.Progress(
            *columns,
            progress.TaskProgressColumn(),
            progress.TimeRemainingColumn(),
            console=console.Console(stderr=True),
            transient=True,
            redirect_stdout=False,
        ) as display:
            yield _Bar(display)
    except KeyboardInterrupt as interrupt:
        usual = ["Repeat the command with --resume to go on."] * resumable
        complain(" ".join(["Interrupted.", *getattr(interrupt, "__notes__", usual)]))
        raise typer.Exit(INTERRUPTED) from None


def complain(text: str) -> None:
    print(harmless(text), file=sys.stderr)


def print_table(rows: Mapping[str, Any]) -> None:
    width = max(map(len, rows), default=0)
    for label, value in rows.items():
        print(harmless(f"{label:<{width}}  {_shown(value)}"))


def print_columns(columns: Mapping[str, Any], formats: Mapping[str, str]) -> None:
    """The columns that `formats` names, each in its format, and then a blank line."""
    cells = [[name, *(_cell(v, spec) for v in columns[name])] for name, spec in formats.items()]
    widths = [max(map(len, column)) for column in cells]
    sides = [">" if spec else "<" for spec in formats.values()]
    for row in zip(*cells, strict=True):
        print("  ".join(f"{c:{s}{w}}" for c, s, w in zip(row, sides, widths, strict=True)).rstrip())
    print()


def _cell(value: Any, spec: str) -> str:
    return "-" if isinstance(value, float) and math.isnan(value) else harmless(format(value, spec))


def print_results(results: Results) -> int:
    """Print the headline figures, and return the exit status that they deserve."""
    from lvtfem.output.supported_digits import with_margins
    from lvtfem.output.wording import currency

    if title := results.summary.get("title"):
        print(harmless(title))
    rows = {"status": results.status, **with_margins(results.summary)}
    if sign := currency(results.summary):
        rows["money is in"] = sign
    print_table(rows | {"results": results.folder})
    if results.summary["command"] in ("bills", "reform"):
        _print_answer(results)
    return RUNAWAY if results.status == "runaway" else 0


def _print_answer(results: Results) -> None:
    from lvtfem.output.brief import brief_of, in_words
    from lvtfem.output.brief.warnings import gists, ranked_warnings

    lines = list(in_words(brief_of(results)))
    if cautions := gists(ranked_warnings(results.summary)):
        lines += ["Before you quote this, read the warnings above:", *(f"  {g}" for g in cautions)]
    width = min(100, max(60, shutil.get_terminal_size((100, 24)).columns))
    for line in lines:
        indent = "    " if line.startswith(" ") else ""
        text = textwrap.fill(harmless(line), width, subsequent_indent=indent)
        print("\n" * (not indent) + text.replace("\N{NBSP}", " "))


def finish(results: Results) -> None:
    raise typer.Exit(print_results(results))


def _shown(value: Any) -> str:
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, int) or (isinstance(value, float) and 1e6 <= abs(value) < 1e15):
        return f"{value:,.0f}"
    return (
        f"{value:,.6g}"
        if isinstance(value, float)
        else "undefined"
        if value is None
        else str(value)
    )


def harmless(text: str) -> str:
    """A stranger's title must not steer the terminal."""
    return re.sub(r"[\x00-\x08\x0b-\x1f\x7f-\x9f]", "?", text)
