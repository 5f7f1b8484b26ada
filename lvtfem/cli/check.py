"""lvtfem check."""

from lvtfem.cli.options import (
    CaseArgument,
    MethodOption,
    NoReportOption,
    OutOption,
    SetOption,
    settings,
)
from lvtfem.cli.terminal import print_table, progress_bar

_LABELS = {
    "area": "area, km²",
    "adapt": "refined further by trial runs",
    "memory_mb": "memory, about, MB",
    "disk_mb": "disk, about, MB",
    "folder": "would write to",
}


def check(
    case: CaseArgument,
    out: OutOption = None,
    set: SetOption = None,
    method: MethodOption = None,
    no_report: NoReportOption = False,
) -> None:
    """Validate a case, and say what a run would do and cost.

    It takes the options of run, and writes nothing.
    """
    overrides = settings(set) | ({"method": method} if method else {})
    with progress_bar() as progress:
        from lvtfem.jobs.check import check as job

        plan = job(case, set=overrides, progress=progress)
    plan |= {"warnings": len(plan["warnings"]), "folder": str(out or plan["folder"])}
    print_table({"case": "valid"} | {_LABELS.get(name, name): v for name, v in plan.items()})
