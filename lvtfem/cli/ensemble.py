"""lvtfem ensemble."""

from lvtfem.cli.options import (
    CaseArgument,
    NoReportOption,
    OutOption,
    SchedulerOption,
    SetOption,
    WorkersOption,
    settings,
)
from lvtfem.cli.terminal import finish, progress_bar


def ensemble(
    case: CaseArgument,
    out: OutOption = None,
    set: SetOption = None,
    workers: WorkersOption = None,
    scheduler: SchedulerOption = None,
    no_report: NoReportOption = False,
) -> None:
    """Monte Carlo: many random paths, at sites or of the whole city.

    The case needs a [stochastic] table. One seed gives one result, on any number of workers.
    """
    with progress_bar() as progress:
        from lvtfem.jobs.ensemble import ensemble as job

        results = job(
            case,
            out=out,
            set=settings(set),
            workers=workers,
            scheduler=scheduler,
            report=not no_report,
            progress=progress,
        )
    finish(results)
