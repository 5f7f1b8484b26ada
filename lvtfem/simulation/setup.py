"""From a case to a problem on a mesh."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any, cast

import numpy as np

from lvtfem.analysis.indicators import Weights
from lvtfem.arrays import Values
from lvtfem.case import closure_keys
from lvtfem.case.discretise import discretise as discretise
from lvtfem.case.discretise import elements as elements
from lvtfem.case.discretise import grid_points as grid_points
from lvtfem.case.discretise import on_grid as on_grid
from lvtfem.case.fields import Places
from lvtfem.case.schema import Case
from lvtfem.errors import InputError, blame, raise_all
from lvtfem.geometry.city import CityMesh
from lvtfem.model.coefficients import with_values
from lvtfem.model.equations import Coefficients
from lvtfem.space import Space
from lvtfem.stepping.problem import InTime, Problem, Schedule, State

if TYPE_CHECKING:
    from lvtfem.calibration.calibrate import Calibration


@dataclass(frozen=True)
class Setup:
    """All that a run needs. It holds no open file, and can be sent to another machine."""

    case: Case
    city: CityMesh
    places: Places  # the nodes
    problem: Problem
    weights: InTime[Weights]
    probes: Any  # the sparse matrix from the nodes to output.probes
    warnings: list[str]
    calibration: Calibration | None = None

    @property
    def space(self) -> Space:
        return self.problem.space


def set_up(case: Case, city: CityMesh, space: Space) -> Setup:
    """The case on a given mesh. Runs that share a space share its matrices and factors."""
    places, end = Places(space.nodes, city), case.time.end or 0.0
    tables, errors = {}, []
    given = {
        "model": closure_keys.model_table(case),
        "initial": case.initial,
        "weights": case.weights,
    }
    for name, table in given.items():
        try:
            tables[name] = places.table(name, table, end)
        except InputError as error:
            errors.append(error)
    try:
        probes = sampler_at(case.output.probes, "output.probes", city, space)
    except InputError as error:
        errors.append(error)
    raise_all(errors)

    model, changing = tables["model"]
    D_V, D_K = model.pop("D_V"), model.pop("D_K")
    switches = {t for timed in changing.values() for t in timed.switches(end)}
    switches |= {t for timed in tables["weights"][1].values() for t in timed.switches(end)}
    V, K = (np.full(len(space.nodes), tables["initial"][0].get(name, np.nan)) for name in "VK")
    c = coefficients(case, model)
    if not case.data:
        c = with_values(c, case.closure.constants(c, K, space.integrate))
        c = with_values(c, case.closure.citywide(c, V, K, space.integrate))
    schedule = Schedule(InTime(c, changing), sorted(switches))
    problem = Problem(space, D_V, D_K, State(V, K), schedule, case.closure)
    weights = InTime(Weights(**tables["weights"][0]), tables["weights"][1])
    warnings = city.warnings + places.warnings + closure_keys.unused_keys_warning(case)
    setup = Setup(case, city, places, problem, weights, probes, warnings)
    return _calibrated(setup) if case.data else setup


def coefficients(case: Case, model: dict[str, Values]) -> Coefficients:
    """Those of [model], and the closure's own. What is unused or yet to be inferred is NaN."""
    blank = Coefficients(
        *[np.nan] * (len(Coefficients._fields) - len(Coefficients._field_defaults))
    )
    own = {**case.closure.coefficients, **closure_keys.settings(case)}
    return cast(Coefficients, with_values(blank, own | model))


def _calibrated(setup: Setup) -> Setup:
    from lvtfem.calibration.calibrate import calibrate

    found = calibrate(setup)
    problem = replace(setup.problem, initial=State(found.V, found.K), schedule=found.schedule)
    return replace(
        setup, problem=problem, warnings=setup.warnings + found.warnings, calibration=found
    )


def sampler_at(points: Any, key: str, city: CityMesh, space: Space) -> Any:
    """The matrix from the nodes to points as a case gives them, which must be in the city."""
    if not len(points):
        return np.zeros((0, len(space.nodes)))
    with blame(key):
        sampler, outside = space.locate(city.to_km(points))
    # A curved or simplified shore may pass a little inside a point that is on land.
    slack = (city.size if city.frame else city.size / 4) + 1e-9
    for point, distance in zip(points, outside, strict=True):
        if distance > slack:
            form = "longitude, latitude" if city.frame else "x, y"
            raise InputError(
                f"{list(point)} lies {distance:.3g} km outside the city",
                f"Give a point inside it, as [{form}]",
                key,
            )
    return sampler
