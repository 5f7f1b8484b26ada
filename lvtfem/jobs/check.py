"""Validate a case on its mesh, and say what running it would do and cost."""

from typing import Any

from lvtfem.analysis.indicators import derived_fields
from lvtfem.case.discretise import discretise
from lvtfem.case.load import Settings, Source, load_case
from lvtfem.errors import blame
from lvtfem.jobs.arguments import public_job
from lvtfem.jobs.common import default_folder, log
from lvtfem.output.store.vtk import Triangulation, VtuFile
from lvtfem.progress import SILENT, Progress
from lvtfem.simulation.run import Run
from lvtfem.simulation.setup import Setup, set_up

# Bytes a node, from docs/performance.md, and what Python and the libraries take by themselves.
_MEMORY, _BASE_MEMORY = 2500, 2e8


@public_job
def check(
    case: Source, *, set: Settings | None = None, progress: Progress = SILENT
) -> dict[str, Any]:
    """Check a case on its mesh, and say what running it would do and cost.

    Returns:
        A description of the run, with its `nodes`, `frames`, `memory_mb`, `disk_mb` and `warnings`.

    Raises:
        InputError: If the run could not start.

    Example:
        >>> lvtfem.check(case)["frames"]
        6
    """
    loaded = load_case(case, set)
    with blame(file=loaded.file):
        progress.begin("Meshing")
        setup = set_up(loaded, *discretise(loaded))
    run = Run(setup)
    run.monitor.look_at_rates(setup.problem.instant(0.0, setup.problem.initial))
    nodes, length = len(setup.space.nodes), run.scheme.length
    frames = len(run.recorder.times) + (run.recorder.times[-1] < loaded.end)
    elements = f"finite elements of order {loaded.mesh.order}, IMEX of order 5"
    for warning in run.warnings:
        log.warning(warning)
    return {
        "method": "the paper's finite differences" if loaded.method == "fd" else elements,
        "domain": loaded.domain.kind,
        "area": setup.space.area,
        "nodes": nodes,
        "adapt": bool(loaded.mesh.adapt),
        "years": loaded.end,
        "steps": f"about {loaded.end / length:,.0f}"
        if length
        else f"adaptive, tolerance {loaded.time.tolerance:g}",
        "frames": frames,
        "memory_mb": round((_BASE_MEMORY + _MEMORY * nodes * setup.space.order) / 1e6, -1),
        "disk_mb": round(_bytes_of_fields(setup, frames) / 1e6, 1),
        "folder": str(default_folder("run", loaded)),
        "warnings": run.warnings,
    }


def _bytes_of_fields(setup: Setup, frames: int) -> int:
    now = setup.problem.instant(0.0, setup.problem.initial)
    mesh = Triangulation(setup.space.nodes, setup.space.triangles)
    fields = derived_fields(now, setup.weights.initial) | {"npv_to_date": now.R}
    frame, npv = (sum(map(len, VtuFile(mesh, saved).parts())) for saved in (fields, {"npv": now.R}))
    return frames * frame + npv
