"""lvtfem crosscheck."""

from typing import Annotated

import typer

from lvtfem.cli.columns import print_columns
from lvtfem.cli.options import CaseArgument, NoReportOption, OutOption, SetOption, settings
from lvtfem.cli.terminal import print_results, progress_bar

_DISAGREE = 1
_LEVELS = {
    "fem_nodes": ",.0f",
    "fd_nodes": ",.0f",
    "fd_step": ".3g",
    **dict.fromkeys(("l2_V", "max_V", "l2_K", "max_K"), ".1e"),
    "order_l2": ".2f",
}


def crosscheck(
    case: CaseArgument,
    out: OutOption = None,
    set: SetOption = None,
    tolerance: Annotated[
        float, typer.Option(metavar="ERROR", help="The relative difference that is allowed.")
    ] = 0.01,
    no_report: NoReportOption = False,
) -> None:
    """Compare finite elements with the paper's finite differences.

    The exit status is 1 if their difference does not fall under refinement, or stays too large.
    """
    with progress_bar() as progress:
        from lvtfem.jobs.crosscheck import crosscheck as job

        results = job(
            case,
            out=out,
            set=settings(set),
            tolerance=tolerance,
            report=not no_report,
            progress=progress,
        )
    print_columns(results.columns("crosscheck"), _LEVELS)
    raise typer.Exit(print_results(results) or (0 if results.summary["agree"] else _DISAGREE))
