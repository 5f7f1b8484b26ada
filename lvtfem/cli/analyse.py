"""lvtfem analyse."""

from typing import Annotated

import typer

from lvtfem.cli.options import CaseArgument, NoReportOption, OutOption, SetOption, settings
from lvtfem.cli.terminal import finish, progress_bar


def analyse(
    case: CaseArgument,
    out: OutOption = None,
    set: SetOption = None,
    year: Annotated[
        float | None,
        typer.Option(metavar="T", help="The year to analyse; by default the end. 0 needs no run."),
    ] = None,
    band: Annotated[
        float,
        typer.Option(metavar="RATE", help="A tax this near the critical rate counts as critical."),
    ] = 0.005,
    no_report: NoReportOption = False,
) -> None:
    """Equilibria, stability, the critical tax rate and inequality."""
    with progress_bar() as progress:
        from lvtfem.jobs.analyse import analyse as job

        results = job(
            case,
            out=out,
            set=settings(set),
            year=year,
            band=band,
            report=not no_report,
            progress=progress,
        )
    finish(results)
