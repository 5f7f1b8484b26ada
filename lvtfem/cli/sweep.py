"""lvtfem sweep."""

from typing import Annotated

import typer

from lvtfem.cli.options import (
    CaseArgument,
    NoReportOption,
    OutOption,
    ResumeOption,
    SchedulerOption,
    SetOption,
    WorkersOption,
    settings,
)
from lvtfem.cli.terminal import finish, progress_bar
from lvtfem.errors import InputError


def sweep(
    case: CaseArgument,
    vary: Annotated[
        list[str],
        typer.Option(
            metavar="KEY=VALUES",
            help="START:STOP:COUNT or a,b,c; LOW:HIGH for a search or --sobol. Repeatable.",
        ),
    ],
    maximise: Annotated[
        str | None, typer.Option(metavar="INDICATOR", help="Search for its highest value.")
    ] = None,
    minimise: Annotated[
        str | None, typer.Option(metavar="INDICATOR", help="Search for its lowest value.")
    ] = None,
    target: Annotated[
        str | None, typer.Option(metavar="INDICATOR=VALUE", help="Search for this value.")
    ] = None,
    sobol: Annotated[
        int | None, typer.Option(metavar="N", help="Sobol indices, from N × (keys + 2) runs.")
    ] = None,
    seed: Annotated[int, typer.Option(metavar="N", help="Seed of the Sobol sample.")] = 0,
    out: OutOption = None,
    set: SetOption = None,
    workers: WorkersOption = None,
    scheduler: SchedulerOption = None,
    resume: ResumeOption = False,
    no_report: NoReportOption = False,
) -> None:
    """Many runs: a grid over any keys, a search, or Sobol indices.

    A run that fails or runs away is a row of sweep.csv with that status.
    """
    varied: dict[str, str] = {}
    for assignment in vary:
        key, values = _halves(assignment, "--vary", "model.tau=0:0.05:11")
        if key in varied:
            raise InputError("it is varied twice", "Give all of its values in one list", key)
        varied[key] = values
    with progress_bar(resumable=True) as progress:
        from lvtfem.jobs.sweep import sweep as job

        results = job(
            case,
            varied,
            maximise=maximise,
            minimise=minimise,
            target=None if target is None else _halves(target, "--target", "revenue=2.5"),
            sobol=sobol,
            seed=seed,
            out=out,
            set=settings(set),
            workers=workers,
            scheduler=scheduler,
            resume=resume,
            report=not no_report,
            progress=progress,
        )
    finish(results)


def _halves(assignment: str, option: str, example: str) -> tuple[str, str]:
    name, _, value = (part.strip() for part in assignment.partition("="))
    if not (name and value):
        raise InputError(f"{assignment!r} is incomplete", f"Write it as {example}", option)
    return name, value
