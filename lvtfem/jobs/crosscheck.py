"""Solve a case by finite elements and by the paper's finite differences, and compare."""

import math
from typing import Any

from lvtfem.arrays import Array
from lvtfem.case.load import Settings, Source, load_case
from lvtfem.jobs.arguments import ClosureGiven, Out, check_share, overrides, public_job
from lvtfem.jobs.common import job
from lvtfem.output.results import Results
from lvtfem.output.store.folder import Folder
from lvtfem.output.store.tables import write_rows
from lvtfem.output.store.vtk import write_vtu
from lvtfem.progress import SILENT, Progress
from lvtfem.simulation.accuracy.extrapolation import gap_columns, observed_order, orders
from lvtfem.simulation.monitor import Runaway
from lvtfem.studies.crosscheck import Crosscheck, Level, study_agreement


@public_job
def crosscheck(
    case: Source,
    *,
    out: Out = None,
    set: Settings | None = None,
    closure: ClosureGiven = None,
    tolerance: float = 0.01,
    report: bool = True,
    progress: Progress = SILENT,
) -> Results:
    """Solve a case on a rectangle by finite elements and by finite differences, and compare.

    Args:
        tolerance: The relative difference that is allowed at the finest of three resolutions.

    Returns:
        The results, with the tables `crosscheck` and `figures`. `summary["agree"]` is True if the
        difference falls under refinement and ends within the tolerance.

    Raises:
        InputError: If the domain is not a rectangle, or the case or the folder cannot be used.

    Example:
        >>> lvtfem.crosscheck(case, set={"time.end": 0.5}, out=False).summary["agree"]
        True
    """
    check_share(tolerance, "--tolerance")
    loaded = load_case(case, overrides(set, closure=closure))
    with job("crosscheck", loaded, out, report, progress) as running:
        study, runaway = study_agreement(loaded, tolerance, progress)
        running.describe_city(study.levels[-1].fd.setup.city)
        write_rows(running.folder, "crosscheck", _rows(study))
        _write_finest(running.folder, study.levels[-1])
        running.summary |= _summary(study, runaway)
    return running.results


def _rows(study: Crosscheck) -> list[dict[str, Any]]:
    return [
        {
            "level": number,
            "fem_nodes": len(level.fem.setup.space.nodes),
            "fd_nodes": len(level.fd.setup.space.nodes),
            "fd_step": level.step,
            **gap_columns(level.gap),
            "order_l2": order,
        }
        for number, (level, order) in enumerate(
            zip(study.levels, orders(study.differences), strict=True)
        )
    ]


def _write_finest(folder: Folder, level: Level) -> None:
    figures = [
        {"figure": name, "fem": level.fem.figures[name], "fd": level.fd.figures[name]}
        | {"relative_difference": gap}
        for name, gap in level.figure_gaps.items()
    ]
    write_rows(folder, "figures", figures)
    grid, fields = level.fd.setup.space, dict[str, Array]()
    for name, fem in level.fem.fields_on(grid).items():
        fd = level.fd.fields[name]
        difference = (fem - fd) / (fd.max() or 1.0)
        fields |= {f"{name}_difference": difference, f"{name}_fem": fem, f"{name}_fd": fd}
    write_vtu(folder, "difference.vtu", grid.nodes, grid.triangles, fields)


def _summary(study: Crosscheck, runaway: Runaway | None) -> dict[str, Any]:
    finest, order = study.levels[-1], observed_order(study.differences)
    year, verdict = finest.fem.outcome.last.t, study.verdict
    if runaway:
        verdict = (
            f"The methods CANNOT BE COMPARED at time.end, since a run was stopped by a runaway in "
            f"year {runaway.t:.3g}. The figures here are for year {year:g} instead. {verdict}"
        )
    agree = study.agree and not runaway
    summary = {
        "status": "runaway" if runaway else "completed",
        "warnings": [
            *([] if agree else [verdict]),
            *([runaway.message] if runaway else []),
            *finest.fem.outcome.warnings,
            *finest.fd.outcome.warnings,
        ],
        "t": year,
        "agree": agree,
        "verdict": verdict,
        "tolerance": study.tolerance,
        "order": order,
        "differences": {"worst": study.worst} | {k: n._asdict() for k, n in finest.gap.items()},
        "headline": {
            "year": year,
            "methods agree": agree,
            "worst difference": f"{study.worst:.1e}",
            "falling at order": None if math.isnan(order) else round(order, 2),
        },
    }
    return summary | ({"runaway": runaway.summary()} if runaway else {})
