"""lvtfem run."""

from pathlib import Path
from typing import Annotated

import typer

from lvtfem.cli.options import (
    MethodOption,
    NoReportOption,
    OutOption,
    ResumeOption,
    SetOption,
    settings,
)
from lvtfem.cli.terminal import BAD_INPUT, complain, print_results, progress_bar
from lvtfem.errors import InputError


def run(
    cases: Annotated[
        list[Path], typer.Argument(metavar="CASE...", help="Case directories or TOML files.")
    ],
    out: OutOption = None,
    set: SetOption = None,
    method: MethodOption = None,
    resume: ResumeOption = False,
    no_report: NoReportOption = False,
) -> None:
    """Run cases through time: fields, indicators and a report.

    With several cases, --out gets a subfolder for each, and one that fails does not stop the rest.
    """
    overrides, statuses = settings(set), []
    for case, folder in zip(cases, _folders(cases, out), strict=True):
        try:
            with progress_bar(resumable=True) as progress:
                from lvtfem.jobs.run import run as job

                results = job(
                    case,
                    out=folder,
                    set=overrides,
                    method=method,
                    resume=resume,
                    report=not no_report,
                    progress=progress,
                )
            statuses.append(print_results(results))
        except InputError as error:
            complain(f"Error: {error}")
            statuses.append(BAD_INPUT)
    raise typer.Exit(BAD_INPUT if BAD_INPUT in statuses else max(statuses))


def _folders(cases: list[Path], out: Path | None) -> list[Path | None]:
    if out is None or len(cases) == 1:
        return [out] * len(cases)
    folders: list[Path | None] = []
    for case in (case.resolve() for case in cases):
        named = case.parent if case.name == "case.toml" else case
        name = named.name.removesuffix(".toml")
        while out / name in folders:
            name += f"-{len(folders) + 1}"
        folders.append(out / name)
    return folders
