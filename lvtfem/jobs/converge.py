"""Measure the error of a case's run, and the orders at which it falls."""

import json
import math
import shlex
from collections.abc import Mapping
from dataclasses import asdict, replace
from numbers import Integral
from typing import Any

from lvtfem.case.load import Settings, Source, load_case
from lvtfem.errors import InputError
from lvtfem.jobs.arguments import ClosureGiven, Out, check_share, overrides, public_job
from lvtfem.jobs.common import job
from lvtfem.output.results import Results
from lvtfem.output.store.folder import Folder
from lvtfem.output.store.tables import write_rows
from lvtfem.output.store.vtk import write_vtu
from lvtfem.progress import SILENT, Progress
from lvtfem.simulation.accuracy.extrapolation import gap_columns, orders
from lvtfem.simulation.monitor import Runaway
from lvtfem.simulation.prepare import prepare
from lvtfem.studies.converge.estimate import Convergence, Ladder, study_convergence
from lvtfem.studies.converge.target import Target, find_target
from lvtfem.studies.converge.verdict import convergence_warnings, remarks, verdict


@public_job
def converge(
    case: Source,
    *,
    out: Out = None,
    set: Settings | None = None,
    closure: ClosureGiven = None,
    levels: int = 3,
    target: float | None = None,
    report: bool = True,
    progress: Progress = SILENT,
) -> Results:
    """Measure a run's error by refining its mesh, and apart from that its time step.

    Args:
        levels: The number of meshes, the case's own included. Each has four times the nodes of the
            one before.
        target: A relative error. If it is given, settings that reach it are also found.

    Returns:
        The results, with the tables `convergence` and `extrapolated`. Check
        `summary["converging"]`; the observed orders are in `summary["orders"]`.

    Example:
        >>> round(lvtfem.converge(case, out=False).summary["orders"]["space"])
        2
    """
    if not isinstance(levels, Integral) or levels < 2:
        raise InputError(f"{levels!r} meshes cannot be compared", "Give 2 or more", "--levels")
    if target is not None:
        check_share(target, "--target")
    loaded = load_case(case, overrides(set, closure=closure))
    setup = prepare(loaded, progress)
    with job("converge", loaded, out, report, progress) as running:
        study, runaway = study_convergence(setup, levels, progress)
        running.describe_city(setup.city)
        _write(running.folder, study)
        running.summary |= _summary(study, runaway)
        if target is not None:
            found = find_target(study, target, progress)
            if runaway and found.reached:  # but only in the year that was studied
                time = study.own.setup.case.time
                ended = {"time.end": time.end, "time.horizon": time.horizon}
                found = replace(
                    found, settings={k: v for k, v in ended.items() if v} | found.settings
                )
            _add_target(running.summary, found)
    return running.results


def _write(folder: Folder, study: Convergence) -> None:
    rows = [row for name, ladder in study.ladders.items() for row in _rows(name, ladder)]
    write_rows(folder, "convergence", rows)
    figures = [{"figure": name, **figure._asdict()} for name, figure in study.figures.items()]
    write_rows(folder, "extrapolated", figures)
    first, *_, last = study.ladders["space"].trials
    space = first.setup.space
    errors = {
        f"{name}_error": (first.fields[name] - finest) / (abs(finest).max() or 1.0)
        for name, finest in last.fields_on(space).items()
    }
    write_vtu(folder, "error.vtu", space.nodes, space.triangles, errors)


def _rows(name: str, ladder: Ladder) -> list[dict[str, Any]]:
    """A row for each run, with its difference from the run before."""
    gaps = [gap_columns(gap) for gap in (None, *ladder.gaps)]
    l2, peak = ([math.nan, *orders(ladder.differences(norm))] for norm in ("l2", "max"))
    return [
        {
            "refined": name,
            "level": level,
            "spacing": ladder.spacings[level],
            "nodes": len(run.setup.space.nodes),
            "steps": run.outcome.steps,
            **gaps[level],
            "order_l2": l2[level],
            "order_max": peak[level],
            **run.figures,
        }
        for level, run in enumerate(ladder.trials)
    ]


def _summary(study: Convergence, runaway: Runaway | None) -> dict[str, Any]:
    own, ladders = study.own, study.ladders
    shown = len(ladders["space"].trials) > 2
    converging = False if runaway or not study.converging else shown or None
    summary = {
        "status": "runaway" if runaway else "completed",
        "warnings": [*convergence_warnings(study, runaway), *own.outcome.warnings],
        "t": own.outcome.last.t,
        "nodes": len(own.setup.space.nodes),
        "converging": converging,
        "verdict": verdict(study, runaway),
        "remarks": remarks(study),
        "orders": {name: ladder.order() for name, ladder in ladders.items()},
        "expected_orders": {name: ladder.expected_order for name, ladder in ladders.items()},
        "errors": {
            "worst": study.worst(),
            **{part: study.worst(part) for part in study.parts},
            **{name: norms._asdict() for name, norms in study.fields.items()},
        },
        "figures": {name: figure._asdict() for name, figure in study.figures.items()},
        "headline": {
            "year": own.outcome.last.t,
            "converging": converging,
            **{f"order in {name}": round(ladder.order(), 2) for name, ladder in ladders.items()},
            **{f"worst error from {part}": f"{study.worst(part):.1e}" for part in study.parts},
            **{
                f"error of {name}": f"{norms.l2:.1e} in L², {norms.max:.1e} at most"
                for name, norms in study.fields.items()
            },
        },
    }
    return summary | ({"runaway": runaway.summary()} if runaway else {})


def _add_target(summary: dict[str, Any], target: Target) -> None:
    options = set_options(target.settings)
    summary["target"] = asdict(target) | {"options": options}
    if target.reached:
        found = f"{options or 'as it is'} ({target.nodes:,} nodes, error {target.measured:.1e})"
    else:
        found = "not reached"
        summary["warnings"].append(
            f"The target of {target.error:g} was NOT reached: {target.obstacle.rstrip('.')}."
            + (f" The nearest settings are {options}" if options else "")
        )
    summary["headline"][f"target {target.error:g}"] = found


def set_options(settings: Mapping[str, Any]) -> str:
    """The settings as they are typed in a shell."""
    pairs = (f"{k}={v if isinstance(v, str) else json.dumps(v)}" for k, v in settings.items())
    return " ".join(f"--set {shlex.quote(pair)}" for pair in pairs)
