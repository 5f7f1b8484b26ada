"""lvtfem bills."""

from lvtfem.cli.options import CaseArgument, NoReportOption, OutOption, SetOption, settings
from lvtfem.cli.terminal import finish, progress_bar


def bills(
    case: CaseArgument,
    out: OutOption = None,
    set: SetOption = None,
    no_report: NoReportOption = False,
) -> None:
    """Give each lot's bill before and after a reform, on day one. It needs only a roll."""
    with progress_bar() as progress:
        from lvtfem.jobs.bills import bills as job

        results = job(case, out=out, set=settings(set), report=not no_report, progress=progress)
    finish(results)
