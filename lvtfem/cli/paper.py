"""lvtfem paper."""

from lvtfem.cli.options import NoReportOption, OutOption
from lvtfem.cli.terminal import finish, progress_bar


def paper(out: OutOption = None, no_report: NoReportOption = False) -> None:
    """Recompute the paper's 14 figures, and put each of its claims to the test."""
    with progress_bar() as progress:
        from lvtfem.jobs.paper import paper as job

        results = job(out=out, report=not no_report, progress=progress)
    finish(results)
