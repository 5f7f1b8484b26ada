"""lvtfem mesh."""

from lvtfem.cli.options import CaseArgument, NoReportOption, OutOption, SetOption, settings
from lvtfem.cli.terminal import finish, progress_bar


def mesh(
    case: CaseArgument,
    out: OutOption = None,
    set: SetOption = None,
    no_report: NoReportOption = False,
) -> None:
    """Mesh a case's domain: .msh, .vtu, quality figures and what was repaired.

    The case needs only [domain].
    """
    with progress_bar() as progress:
        from lvtfem.jobs.mesh import mesh as job

        results = job(case, out=out, set=settings(set), report=not no_report, progress=progress)
    finish(results)
