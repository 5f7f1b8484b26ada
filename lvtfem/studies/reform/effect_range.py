"""The range of a reform's effects over plausible values of what a roll cannot identify."""

from dataclasses import dataclass, replace
from functools import partial
from itertools import product
from typing import Any

import numpy as np

from lvtfem.arrays import Columns, Values
from lvtfem.calibration.inference import inference_for
from lvtfem.errors import InputError
from lvtfem.progress import Progress
from lvtfem.simulation.ahead.replay import first_shortfall
from lvtfem.simulation.recorder import TotalsOnly
from lvtfem.simulation.run import simulate
from lvtfem.simulation.scenarios import Comparison, as_baseline
from lvtfem.simulation.setup import Setup
from lvtfem.studies.reform.effects import effects, rescaled
from lvtfem.studies.reform.gains import gains_over_time
from lvtfem.studies.reform.prices import price_change
from lvtfem.studies.reform.sketch import Sketch
from lvtfem.studies.reform.warnings import missed_revenue

_NOT_NEUTRAL = "revenue not kept"


@dataclass(frozen=True, eq=False)
class EffectRange:
    runs: Columns  # for each corner: its values, its status, and reform over baseline at the end
    bands: Columns  # the lowest and highest of each effect and each gain, in time
    warnings: list[str]


def plausible_range(central: Comparison, sketch: Sketch, progress: Progress) -> EffectRange | None:
    """Calibrate anew at each corner of the box of plausible values, and run the reform there."""
    if not (ends := _ends(sketch.comparison, central)):
        return None
    # With no end to the demand elasticity, its two ends are the same.
    distinct = [pair[:1] if np.array_equal(*pair) else pair for pair in ends.values()]
    corners = [dict(zip(ends, values, strict=True)) for values in product(*distinct)]
    progress.begin("Plausible range", len(corners))
    curves, rows = [_compared(central.baseline, **sketch.exact)], []
    rough = _compared(sketch.comparison.baseline, **sketch.series)
    for corner in corners:
        row, curve = _run(sketch.comparison, corner, sketch.series["baseline"])
        if curve:
            curve = {k: rescaled(k, found, rough[k], curves[0][k]) for k, found in curve.items()}
            curves.append(curve)
        rows.append(row | {name: curve[name][-1] if curve else np.nan for name in curves[0]})
        progress.reach(len(rows))
    bands = {
        f"{name}_{side}": bound([curve[name] for curve in curves], axis=0)
        for name in curves[0]
        for side, bound in (("low", np.min), ("high", np.max))
    }
    runs = {name: np.array([row[name] for row in rows]) for name in rows[0]}
    warnings, of_all = [], f"of the {len(corners)} runs over plausible values"
    if failed := len(corners) + 1 - len(curves):
        warnings.append(
            f"{failed} {of_all} ran away, had no neutral rate or could not look ahead. The range "
            "leaves them out, and so is too narrow; see range.csv."
        )
    if short := np.isin(runs["status"], [_NOT_NEUTRAL, "no neutral rate"]).sum():
        warnings.append(
            f"Revenue is NOT neutral in {short} {of_all}: no allowed rate would keep it there. "
            "See range.csv."
        )
    return EffectRange(runs, bands, warnings)


def _compared(setup: Setup, reform: Columns, baseline: Columns) -> Columns:
    gains = gains_over_time(setup, reform, baseline)
    found = effects(reform, baseline) | {f"gain_{name}": values for name, values in gains.items()}
    if setup.case.looks_ahead:
        found["price_change_share"] = np.array([price_change(reform, baseline)["share"]])
    return found


def _ends(sketched: Comparison, central: Comparison) -> dict[str, tuple[Values, Values]]:
    reform, calibration = central.terms.reform, central.baseline.calibration
    if not (calibration and reform.range):
        return {}
    fields = sketched.terms.setup.problem.schedule.fields
    usual = inference_for(calibration.closure).plausible(fields.initial, calibration.facts)
    given = central.baseline.case.market.model_fields_set
    if "demand_elasticity" in usual.keys() - given:  # fixed rents can change the sign of an effect
        usual["demand_elasticity"] = usual["demand_elasticity"][0], np.inf
    ends = {name: getattr(reform.range, name) or pair for name, pair in usual.items()}
    if reform.reinvest:
        ends["returns"] = reform.range.returns
    return {name: pair for name, pair in ends.items() if name not in fields.changing}


def _assuming(values: dict[str, Values], setup: Setup) -> Setup:
    assert setup.calibration
    found = setup.calibration.assuming(**values)
    # A value that varies from node to node cannot be taken to another mesh, so its mean goes.
    means: dict[str, Values] = {name: float(np.mean(value)) for name, value in values.items()}
    problem = replace(setup.problem, schedule=found.schedule)
    return replace(setup, calibration=found, problem=problem, stage=partial(_assuming, means))


def _run(
    central: Comparison, corner: dict[str, Values], steady: Columns
) -> tuple[dict[str, Any], Columns | None]:
    setup, assumed = central.terms.setup, dict(corner)
    returns = assumed.pop("returns", 1.0)
    setup = as_baseline(_assuming(assumed, setup))
    found = setup.calibration
    assert found
    row: dict[str, Any] = {name: float(np.mean(value)) for name, value in corner.items()}
    row |= {
        name: found.facts[name] for name in ("supply_elasticity", "stable") if name in found.facts
    }
    comparison = Comparison(central.terms, setup, returns, asked_for=False)
    try:
        rates = central.terms.statutory(comparison.level)
    except InputError:
        return row | {"tau": np.nan, "tau_K": np.nan, "status": "no neutral rate"}, None
    try:
        reform = simulate(comparison.reform, TotalsOnly())
        baseline = None if setup.stands_still else simulate(setup, TotalsOnly())
    except InputError:
        if not setup.case.looks_ahead:
            raise
        return row | rates | {"status": "prices cannot look ahead"}, None
    if reform.runaway or (baseline and baseline.runaway):
        return row | rates | {"status": "runaway"}, None
    series = reform.indicators, baseline.indicators if baseline else steady
    short = reform.future and first_shortfall(comparison.reform, reform.future) is not None
    status = _NOT_NEUTRAL if short or len(missed_revenue(comparison, *series)) else "completed"
    return row | rates | {"status": status}, _compared(setup, *series)
