"""lvtfem reform."""

import typer

from lvtfem.cli.columns import print_columns
from lvtfem.cli.options import CaseArgument, NoReportOption, OutOption, SetOption, settings
from lvtfem.cli.terminal import print_results, progress_bar


def reform(
    case: CaseArgument,
    out: OutOption = None,
    set: SetOption = None,
    no_report: NoReportOption = False,
) -> None:
    """Compare a tax reform with today's tax: bills on day one, and the city over time."""
    with progress_bar() as progress:
        from lvtfem.jobs.reform import reform as job

        results = job(case, out=out, set=settings(set), report=not no_report, progress=progress)
    from lvtfem.output.gains import gain_tables
    from lvtfem.summaries import ReformSummary, read_as

    for table in gain_tables(read_as(ReformSummary, results.summary)):
        print(table.caption)
        first, *others = table.columns
        print_columns(table.columns, {first: "", **dict.fromkeys(others, "s")})
    raise typer.Exit(print_results(results))
