"""A case with a roll: choose what cannot be observed so that today is a steady state."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any
from weakref import WeakKeyDictionary

import numpy as np

from lvtfem.arrays import Array, Values
from lvtfem.calibration.assets import Asset, Levy
from lvtfem.calibration.misfit import misfit
from lvtfem.calibration.placement import Placement, place
from lvtfem.calibration.smoothing import Smoother
from lvtfem.calibration.steady import Today, infer, is_stable
from lvtfem.case.fields import Places
from lvtfem.case.schema import Case
from lvtfem.case.schema.data import Data
from lvtfem.errors import InputError, raise_all
from lvtfem.geometry.city import CityMesh
from lvtfem.model import equations
from lvtfem.model.equations import Coefficients
from lvtfem.roll.records import Roll, read_roll
from lvtfem.space import Space
from lvtfem.space.elements import Elements
from lvtfem.stepping.problem import InTime, Schedule
from lvtfem.tables.locations import outline_of

if TYPE_CHECKING:
    from lvtfem.simulation.setup import Setup

_INFERRED = {"model": ("A", "c_b", "c_K", "kappa"), "initial": ("V", "K")}
_UNDERSHOOT = 0.02  # V may dip to this share of what linear elements give
_EMPTY = 1e-3  # of the mean density: no record is near

# The runs of a sweep share a space, and need not read the roll again.
_placed: WeakKeyDictionary[Space, tuple[Any, Roll, Placement]] = WeakKeyDictionary()


@dataclass(frozen=True, eq=False)
class Calibration:
    roll: Roll
    places: Places  # where the rates of the records are read
    land: Asset
    building: Asset
    tau: Levy
    tau_K: Levy
    today: Today
    cost_share: float
    schedule: Schedule
    spillover_length: float
    space: Space
    warnings: list[str]

    @property
    def V(self) -> Array:
        return self.today.V

    @property
    def K(self) -> Array:
        return self.today.K

    def assuming(self, cost_share: float, **coefficients: Values) -> Calibration:
        """The calibration to the same roll under other values of what it cannot identify."""
        fields = self.schedule.fields
        c = infer(fields.initial._replace(**coefficients), self.today, cost_share)
        schedule = Schedule(replace(fields, initial=c), self.schedule.switches)
        return replace(self, cost_share=cost_share, schedule=schedule)

    @cached_property
    def fields(self) -> dict[str, Array]:
        """What was read and what was inferred, at the nodes."""
        c, V, K = self.schedule.fields.initial, self.V, self.K
        R = equations.rent(c, K)
        inferred = {
            "A": c.A,
            "kappa": c.kappa,
            "profitability": equations.profitability(c, V, K, R),
        }
        return {"V": V, "K": K, "rent": R, "Y": R / V, "taxable_land": self.tau.share, **inferred}

    @cached_property
    def summary(self) -> dict[str, Any]:
        c, sample, roll = self.schedule.fields.initial, self.space.distribution, self.roll

        def area_share(values: Array, below: float) -> float:
            return float(np.average(sample.sample(values) < below, weights=sample.weights))

        def spread(values: Array) -> list[float]:
            levels = [0.05, 0.5, 0.95]
            found = np.quantile(
                sample.sample(values), levels, weights=sample.weights, method="inverted_cdf"
            )
            return list(found.tolist())

        taxes = self.tau.at_records(0) * roll.land + self.tau_K.at_records(0) * roll.building
        assets = {"land": self.land, "building": self.building}
        return {
            "records": roll.counts,
            "land": float(roll.land.sum()),
            "building": float(roll.building.sum()),
            "revenue": float(taxes.sum()),
            "smoothing": self.land.smoother.length,
            "spillover_length": self.spillover_length,
            "cost_share": self.cost_share,
            "stable": is_stable(c, self.cost_share),
            "kappa_negative_share": area_share(c.kappa, 0.0),
            "empty_share": area_share(self.V, _EMPTY * roll.land.sum() / self.space.area),
            "inferred": {
                name: spread(self.fields[name]) for name in ("Y", "profitability", "kappa")
            },
            "misfit": misfit(assets, self.space, self.places.city.districts),
        }


def calibrate(setup: Setup) -> Calibration:
    case, space, problem = setup.case, setup.space, setup.problem
    assert case.data
    _refuse_inferred(setup)
    linear = _linear(space)
    roll, placement = _place(case.data, setup.city, space, linear)
    places = Places(placement.points, setup.city)
    rates = {name: _levy(places, case, name, roll) for name in ("tau", "tau_K")}

    land_rates = placement.from_points(rates["tau"].initial) * roll.taxable
    slowest = _slowest_erosion(problem.schedule.fields.initial, land_rates)
    smoother = Smoother.on(space, linear, case.data.smoothing, problem.D_V / slowest)
    smoother, V, V_inflow = _land(setup, smoother, placement.load(roll.land), slowest)
    K = smoother.density(placement.load(roll.building))
    K_inflow = space.diffusion(problem.D_K).apply(K) if np.any(problem.D_K) else 0.0
    today = Today(V, K, V_inflow, K_inflow)

    land = Asset(roll.land, V, placement, smoother)
    building = Asset(roll.building, K, placement, smoother)
    tau, tau_K = replace(rates["tau"], asset=land), replace(rates["tau_K"], asset=building)
    schedule = _steady(problem.schedule, today, case.data.cost_share, tau=tau, tau_K=tau_K)
    return Calibration(
        roll=roll,
        places=places,
        land=land,
        building=building,
        tau=tau,
        tau_K=tau_K,
        today=today,
        cost_share=case.data.cost_share,
        schedule=schedule,
        spillover_length=float(np.sqrt(np.max(problem.D_V) / slowest)),
        space=space,
        warnings=roll.warnings
        + _doubts(setup, case.data, schedule.fields.initial, smoother.length),
    )


def _linear(space: Space) -> Space:
    if isinstance(space, Elements) and space.order == 1:
        return space
    return Elements(space.nodes, space.triangles)


def _levy(places: Places, case: Case, name: str, roll: Roll) -> Levy:
    field, key = getattr(case.model, name), f"model.{name}"
    return Levy(places.evaluate(field, key), places.in_time(field, key), taxable=roll.taxable)


def _steady(given: Schedule, today: Today, cost_share: float, **rates: Levy) -> Schedule:
    c = given.fields.initial._replace(**{name: rate.on_mesh(0.0) for name, rate in rates.items()})
    timed = {name: rate.on_mesh for name, rate in rates.items() if rate.timed}
    fields = InTime(infer(c, today, cost_share), {**given.fields.changing, **timed})
    return Schedule(fields, given.switches)


def _refuse_inferred(setup: Setup) -> None:
    raise_all(
        [
            InputError("this is inferred from the roll", "Remove it, or [data]", f"{table}.{name}")
            for table, names in _INFERRED.items()
            for name in names
            if getattr(getattr(setup.case, table), name) is not None
        ]
    )


def _place(data: Data, city: CityMesh, space: Space, linear: Space) -> tuple[Roll, Placement]:
    status = data.file.stat()
    key = data.model_dump(exclude={"cost_share"}), city, status.st_mtime_ns, status.st_size
    if space not in _placed or _placed[space][0] != key:
        roll = read_roll(data, city)
        # The spacing follows the smoothing length, and so does not change with the mesh.
        placement = place(roll.sites, roll.area, linear, outline_of(city), data.smoothing / 2)
        _placed[space] = key, roll, placement
    return _placed[space][1:]


def _slowest_erosion(c: Coefficients, rates: Array) -> float:
    """A bound on α that is free of the mesh, since no smoothed rate is below every lot's."""
    slowest = float(np.min(equations.erosion(c._replace(tau=rates.min()))))
    if slowest <= 1e-9:
        raise InputError(
            f"r + tau − mu falls to {slowest:.3g} on the least taxed land, so no rent "
            "explains its value",
            "Keep model.mu below model.r",
            "model.mu",
        )
    return slowest


def _land(
    setup: Setup, smoother: Smoother, load: Array, slowest: float
) -> tuple[Smoother, Array, Array]:
    """V and ∇·D∇V by the solver's own operator, so that today is steady to round-off.

    Elements above order 1 undershoot beside a peak that they cannot resolve. It is then widened.
    """
    spill = setup.space.diffusion(setup.problem.D_V).implicit(1 / slowest)
    for _ in range(40):
        blended = smoother.blended(load)
        V = spill.solve(blended)
        if np.min(V / smoother.density(load)) > _UNDERSHOOT and blended.min() > 0:
            return smoother, V, slowest * (V - blended)
        smoother = replace(smoother, length=1.25 * smoother.length)
    raise InputError("the roll cannot be resolved on this mesh", "Use a smaller size", "mesh.size")


def _doubts(setup: Setup, data: Data, c: Coefficients, smoothing: float) -> list[str]:
    doubts = []
    spacing = setup.city.size / setup.space.order
    if smoothing > data.smoothing:
        doubts.append(
            f"data.smoothing was widened to {smoothing:.3g} km, since land value would undershoot "
            "on this mesh. Use a smaller mesh.size, or mesh.order = 1."
        )
    elif spacing > 3 * smoothing:
        doubts.append(
            f"Nodes are {spacing:.3g} km apart and data.smoothing is {smoothing:.3g} km, so "
            "results depend on the mesh. Lower mesh.size or raise data.smoothing."
        )
    if not is_stable(c, data.cost_share):
        doubts.append(
            "model.nu × data.cost_share is not above model.beta, so today is an unstable state "
            "and a reform can set off a runaway. Raise either."
        )
    return doubts
