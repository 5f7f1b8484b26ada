"""Arguments that several commands take."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Annotated, Any, TypedDict

import typer

from lvtfem.cli.terminal import progress_bar
from lvtfem.errors import InputError
from lvtfem.progress import Progress

CaseArgument = Annotated[
    Path, typer.Argument(metavar="CASE", help="A directory that holds case.toml, or a TOML file.")
]
OutOption = Annotated[
    Path | None,
    typer.Option("--out", metavar="DIR", help="Where to write; by default under results/."),
]
SetOption = Annotated[
    list[str] | None,
    typer.Option("--set", metavar="TABLE.KEY=VALUE", help="Override a key. Repeatable."),
]
MethodOption = Annotated[
    str | None,
    typer.Option(metavar="fem|fd", help="Finite elements, or the paper's finite differences."),
]
NoReportOption = Annotated[bool, typer.Option("--no-report", help="Write no report or figures.")]
ResumeOption = Annotated[bool, typer.Option("--resume", help="Go on from where it stopped.")]
WorkersOption = Annotated[
    int | None, typer.Option("--workers", metavar="N", help="Cores to use; by default all.")
]
SchedulerOption = Annotated[
    str | None,
    typer.Option("--scheduler", metavar="ADDRESS", help="Run on an existing Dask cluster."),
]


def settings(assignments: list[str] | None) -> dict[str, Any]:
    """The --set options as the jobs take them."""
    from lvtfem.case.text import parse_value

    parsed = {}
    for assignment in assignments or ():
        key, equals, value = assignment.partition("=")
        if not (key.strip() and equals):
            raise InputError(f"{assignment!r} sets nothing", "Write it as model.tau=0.02", "--set")
        parsed[key.strip()] = parse_value(value)
    return parsed


def halves(assignment: str, option: str, example: str) -> tuple[str, str]:
    name, _, value = (part.strip() for part in assignment.partition("="))
    if not (name and value):
        raise InputError(f"{assignment!r} is incomplete", f"Write it as {example}", option)
    return name, value


class SharedArguments(TypedDict):
    out: Path | None
    set: dict[str, Any]
    report: bool
    progress: Progress


@contextmanager
def working(
    out: Path | None, assignments: list[str] | None, no_report: bool, resumable: bool = False
) -> Iterator[SharedArguments]:
    """Show a bar, and give the arguments that every job with a case takes."""
    with progress_bar(resumable) as progress:
        given = settings(assignments)
        yield {"out": out, "set": given, "report": not no_report, "progress": progress}
