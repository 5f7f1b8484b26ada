"""From a case to a problem on a mesh."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np

from lvtfem.analysis.indicators import Weights
from lvtfem.arrays import Values
from lvtfem.case import closure_keys
from lvtfem.case.barriers import Barriers, barriers_of
from lvtfem.case.fields import Places, Timed
from lvtfem.case.formula.events import SEEN_BY_STEPS
from lvtfem.case.schema import Case
from lvtfem.case.zones import fitted_to
from lvtfem.errors import InputError, blame, raise_all
from lvtfem.geometry.city import CityMesh
from lvtfem.model.coefficients import with_values
from lvtfem.model.equations import Coefficients
from lvtfem.space import Space
from lvtfem.stepping.euler import DEFAULT_EULER_STEP, largest_safe_step
from lvtfem.stepping.problem import HeldAfter, InTime, Problem, Schedule, State
from lvtfem.tax.policies import Policy

if TYPE_CHECKING:  # its libraries are loaded only for a case with a roll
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
    # Makes this run from the case as it is set up on another mesh.
    stage: Callable[[Setup], Setup] | None = None
    frames_in_events: bool = False  # whether brief events get frames of their own

    @property
    def space(self) -> Space:
        return self.problem.space

    @property
    def stands_still(self) -> bool:
        """Whether it was calibrated to be at rest, and no formula or policy moves it."""
        schedule = self.problem.schedule
        return bool(self.calibration) and not (schedule.timed or isinstance(schedule, Policy))


def set_up(
    case: Case,
    city: CityMesh,
    space: Space,
    earlier: Calibration | None = None,
    coarser: bool = False,
) -> Setup:
    """The case on a given mesh. Runs that share a space share its matrices and factors.

    Its own `space` has other weights than the given one where it is fitted to the case's zones,
    and more nodes where it is cut along barriers.
    `earlier` is a calibration to the same roll on the same land, which is then not read again.
    `coarser` says that this mesh is nowhere finer than that one's.
    """
    barriers = barriers_of(case, city, space.plain)
    space = barriers.space
    if not case.data:  # a roll sets capital's coefficients at the nodes
        tables = {"model": closure_keys.model_table(case), "initial": case.initial}
        fields = {f"{name}.{key}": field for name, table in tables.items() for key, field in table}
        fitted = fitted_to(fields, city, space, case.time.end or 0.0)
        setup = _with_fields(case, city, fitted, barriers)
        if setup.space is space or _allows_step(setup):
            return setup
    setup = _with_fields(case, city, space, barriers)
    return _calibrated(setup, earlier, coarser) if case.data else setup


def _allows_step(setup: Setup) -> bool:
    """Smaller weights need shorter Euler steps. A step that the case gives comes first."""
    case, problem = setup.case, setup.problem
    if case.method != "fd" or not case.fd.step:
        return True
    return case.fd.step <= largest_safe_step(problem, problem.schedule.fields.initial)


def _with_fields(case: Case, city: CityMesh, space: Space, barriers: Barriers) -> Setup:
    end = case.time.end or 0.0
    places = Places(space.nodes, city, space, end, _longest_unseen(case))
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
    D_V, D_K = (barriers.coefficient(f"model.{name}", model.pop(name)) for name in ("D_V", "D_K"))
    switches = {t for timed in changing.values() for t in timed.switches(end)}
    # No error estimate shortens the steps for the sake of a weight.
    step = places.step if case.method == "fd" else case.time.step or case.time.max_step or 1.0
    switches |= {t for timed in tables["weights"][1].values() for t in timed.switches(end, step)}
    V, K = (np.full(len(space.nodes), tables["initial"][0].get(name, np.nan)) for name in "VK")
    c = coefficients(case, model)
    if not case.data:
        c = with_values(c, case.closure.constants(c, K, space.integrate))
        c = with_values(c, case.closure.citywide(c, V, K, space.integrate))
    schedule = Schedule(InTime(c, _until(end, changing)), sorted(switches), places.zones())
    problem = Problem(space, D_V, D_K, State(V, K), schedule, case.closure)
    weights = InTime(Weights(**tables["weights"][0]), _until(end, tables["weights"][1]))
    warnings = city.warnings + places.warnings + closure_keys.unused_keys_warning(case)
    return Setup(case, city, places, problem, weights, probes, warnings + barriers.warnings)


def _until(end: float, changing: Mapping[str, Timed]) -> dict[str, HeldAfter]:
    return {name: HeldAfter(timed, end) for name, timed in changing.items()}


def _longest_unseen(case: Case) -> float:
    """The years that an event must last for the case's time steps to follow it by themselves."""
    if case.method == "fd":
        return case.fd.step or DEFAULT_EULER_STEP
    step = case.time.step or SEEN_BY_STEPS * max(case.time.max_step or 1.0, 1.0)
    return max(step, case.stochastic.step) if case.stochastic else step


def coefficients(case: Case, model: dict[str, Values]) -> Coefficients:
    """Those of [model], and the closure's own. What is unused or yet to be inferred is NaN."""
    blank = Coefficients(
        *[np.nan] * (len(Coefficients._fields) - len(Coefficients._field_defaults))
    )
    return with_values(blank, closure_keys.settings(case) | model)


def _calibrated(setup: Setup, earlier: Calibration | None, coarser: bool) -> Setup:
    from lvtfem.calibration.calibrate import calibrate

    found = calibrate(setup.case, setup.city, setup.problem, earlier, coarser)
    # The rates now come from the records, which each lie in their own zone.
    zones = setup.problem.schedule.zones
    found.schedule.zones = tuple(z for z in zones if z.key not in ("model.tau", "model.tau_K"))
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
