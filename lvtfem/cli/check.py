"""lvtfem check."""

from lvtfem.cli.options import CaseArgument, SetOption, settings
from lvtfem.cli.terminal import print_table, progress_bar

_LABELS = {
    "area": "area, km²",
    "adapt": "refined further by trial runs",
    "memory_mb": "memory, about, MB",
    "disk_mb": "disk, about, MB",
    "folder": "would write to",
}


def check(case: CaseArgument, set: SetOption = None) -> None:
    """Validate a case, and say what a run would do and cost."""
    with progress_bar() as progress:
        from lvtfem.jobs.check import check as job

        plan = job(case, set=settings(set), progress=progress)
    plan["warnings"] = len(plan["warnings"])
    print_table({"case": "valid"} | {_LABELS.get(name, name): v for name, v in plan.items()})
