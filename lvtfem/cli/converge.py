"""lvtfem converge."""

from typing import Annotated

import typer

from lvtfem.cli.columns import print_columns
from lvtfem.cli.options import CaseArgument, NoReportOption, OutOption, SetOption, settings
from lvtfem.cli.terminal import finish, progress_bar

_RUNS = {
    "refined": "",
    "spacing": ".3g",
    "nodes": ",.0f",
    "steps": ",.0f",
    **dict.fromkeys(("l2_V", "max_V", "l2_K", "max_K"), ".1e"),
    "order_l2": ".2f",
}
_FIGURES = {"figure": "", "value": ".7g", "extrapolated": ".7g", "relative_error": ".1e"}


def converge(
    case: CaseArgument,
    out: OutOption = None,
    set: SetOption = None,
    levels: Annotated[
        int, typer.Option(metavar="N", help="Meshes to compare; each has four times the nodes.")
    ] = 3,
    target: Annotated[
        float | None,
        typer.Option(metavar="ERROR", help="Find a mesh and tolerance for this relative error."),
    ] = None,
    no_report: NoReportOption = False,
) -> None:
    """Measure a run's error, and its orders of convergence in space and in time."""
    with progress_bar() as progress:
        from lvtfem.jobs.converge import converge as job

        results = job(
            case,
            out=out,
            set=settings(set),
            levels=levels,
            target=target,
            report=not no_report,
            progress=progress,
        )
    print_columns(results.columns("convergence"), _RUNS)
    print_columns(results.columns("extrapolated"), _FIGURES)
    finish(results)
