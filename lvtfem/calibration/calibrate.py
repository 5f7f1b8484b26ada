"""A case with a roll: choose what cannot be observed so that today is a steady state."""

from __future__ import annotations

import operator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, cast

import numpy as np
from scipy.sparse.linalg import aslinearoperator

from lvtfem.arrays import Array, Mask, Values
from lvtfem.calibration.assets import Asset, Levy, rates_on_mesh
from lvtfem.calibration.inference import Today, inference_for
from lvtfem.calibration.misfit import misfit
from lvtfem.calibration.placement import Placement, place_roll
from lvtfem.calibration.smoothing import Smoother
from lvtfem.calibration.steady import steady_coefficients
from lvtfem.case import closure_keys
from lvtfem.case.fields import Places
from lvtfem.case.schema import Case
from lvtfem.case.schema.data import Data
from lvtfem.errors import InputError, raise_all
from lvtfem.geometry.city import CityMesh
from lvtfem.model import equations
from lvtfem.model.closure import Closure
from lvtfem.model.equations import Coefficients
from lvtfem.roll.records import Roll, read_roll
from lvtfem.space import Space
from lvtfem.space.elements import Elements
from lvtfem.stepping.problem import InTime, Problem, Schedule
from lvtfem.summaries import CalibrationSummary, MisfitSummary, RecordCounts
from lvtfem.tax.law import Rates, Split
from lvtfem.tax.proposal import propose
from lvtfem.tax.rate_reader import RateReader
from lvtfem.tax.taxes import Tax, todays_tax
from lvtfem.threads import Task

_UNDERSHOOT = 0.02  # V may dip to this share of what linear elements give
_EMPTY = 1e-3  # of the mean density: no record is near


@dataclass(frozen=True, eq=False)
class TaxedRoll:
    """The part of a calibration that does not depend on the mesh."""

    reader: RateReader  # of the records' rates
    tax: Tax  # today's
    kept: Mask  # the records that are in V and K
    values: Split  # their market values, with 0 for the others
    lowest_rate: float  # on their land

    def holds_for(self, case: Case) -> bool:
        """Whether the case is a copy that differs at most in its mesh and its steps."""
        own = self.reader.case
        tables = own.model is case.model and own.data is case.data and own.reform is case.reform
        return tables and own.time.end == case.time.end


@dataclass(frozen=True, eq=False)
class Calibration:
    roll: Roll
    taxed: TaxedRoll
    land: Asset
    building: Asset
    tau: Levy
    tau_K: Levy
    today: Today
    closure: Closure
    schedule: Schedule
    spillover_length: float
    space: Space
    warnings: list[str]

    @property
    def tax(self) -> Tax:
        return self.taxed.tax

    @property
    def V(self) -> Array:
        return self.today.V

    @property
    def K(self) -> Array:
        return self.today.K

    def assuming(self, **values: Values) -> Calibration:
        """The calibration to the same roll under other values of what it cannot identify."""
        fields = self.schedule.fields
        c = steady_coefficients(self.closure, fields.initial._replace(**values), self.today)
        return replace(self, schedule=Schedule(replace(fields, initial=c), self.schedule.switches))

    @cached_property
    def facts(self) -> dict[str, Any]:
        """The closure's own figures."""
        return inference_for(self.closure).facts(self.schedule.fields.initial, self.today)[0]

    @cached_property
    def fields(self) -> dict[str, Array]:
        """What was read and what was inferred, at the nodes."""
        c, V, K = self.schedule.fields.initial, self.V, self.K
        R = self.closure.rent(c, K)
        inferred = inference_for(self.closure).inferred_fields(c)
        inferred["profitability"] = self.closure.profitability(c, V, K, R)
        return {"V": V, "K": K, "rent": R, "Y": R / V, "taxable_land": self.tau.share, **inferred}

    @cached_property
    def summary(self) -> CalibrationSummary:
        fields, sample, roll = self.fields, self.space.distribution, self.roll

        def area_share(values: Array, below: float) -> float:
            return float(np.average(sample.sample(values) < below, weights=sample.weights))

        def spread(values: Array) -> list[float]:
            levels = [0.05, 0.5, 0.95]
            found = np.quantile(
                sample.sample(values), levels, weights=sample.weights, method="inverted_cdf"
            )
            return list(found.tolist())

        summary: CalibrationSummary = {
            "records": cast(RecordCounts, roll.counts),
            "land": float(self.land.values.sum()),
            "building": float(self.building.values.sum()),
            "revenue": float(self.tax.bills(0.0).due.sum()),
            "smoothing": self.land.smoother.length,
            "spillover_length": self.spillover_length,
            "stable": self.facts["stable"],
            "empty_share": area_share(self.V, _EMPTY * self.land.values.sum() / self.space.area),
            "inferred": {
                name: spread(fields[name])
                for name in ("Y", "profitability", "kappa", "beta")
                if name in fields
            },
            "misfit": cast(MisfitSummary, self.misfit),
        }
        summary.update(cast(CalibrationSummary, self.facts))
        if "kappa" in fields:
            summary["kappa_negative_share"] = area_share(fields["kappa"], 0)
        return summary

    @cached_property
    def misfit(self) -> dict[str, Any]:
        assets = {"land": self.land, "building": self.building}
        return misfit(assets, self.space, self.roll)


def calibrate(
    case: Case, city: CityMesh, problem: Problem, earlier: Calibration | None, coarser: bool
) -> Calibration:
    """An `earlier` calibration to the same roll lends what it can, as `set_up` describes."""
    assert case.data
    _refuse_inferred(case)
    space, linear = problem.space, _linear(problem.space)
    known = earlier.land if earlier and earlier.space is space else None
    roll, placement = (
        (earlier.roll, known.placement)
        if earlier and known
        else _placed(case.data, city, linear, earlier, coarser)
    )
    taxed = (
        earlier.taxed
        if earlier and earlier.taxed.holds_for(case)
        else _taxed(case, city, roll, placement)
    )
    tax, values = taxed.tax, taxed.values
    slowest = _slowest_erosion(problem.schedule.fields.initial, taxed.lowest_rate)
    smoother = Smoother.on(
        space, linear, case.data.smoothing, problem.D_V / slowest, known.smoother if known else None
    )
    smoother, V, V_inflow = _land(problem, smoother, placement.load(values.land), slowest)
    K = smoother.density(placement.load(values.building))
    K_inflow = space.diffusion(problem.D_K).apply(K) if np.any(problem.D_K) else 0.0
    today = Today(V, K, V_inflow, K_inflow, space.integrate)

    land = Asset(values.land, V, placement, smoother)
    building = Asset(values.building, K, placement, smoother)
    tau, tau_K = Levy(tax, "tau", land), Levy(tax, "tau_K", building)
    schedule = _steady(problem.schedule, case.closure, today, rates_on_mesh(tax, (tau, tau_K)))
    return Calibration(
        roll=roll,
        taxed=taxed,
        land=land,
        building=building,
        tau=tau,
        tau_K=tau_K,
        today=today,
        closure=case.closure,
        schedule=schedule,
        spillover_length=float(np.sqrt(np.max(problem.D_V) / slowest)),
        space=space,
        warnings=roll.warnings
        + taxed.reader.warnings
        + _warnings(city.size / space.order, case.data, smoother.length)
        + inference_for(case.closure).facts(schedule.fields.initial, today)[1],
    )


def _taxed(case: Case, city: CityMesh, roll: Roll, placement: Placement) -> TaxedRoll:
    reader = RateReader(case, Places(placement.points, city), roll, placement.from_points)
    tax = todays_tax(reader)
    kept = _in_dynamics(reader, tax)
    values = tax.market if kept.all() else Split(*(np.where(kept, v, 0.0) for v in tax.market))
    return TaxedRoll(reader, tax, kept, values, float(_land_rates(roll, tax)[kept].min()))


def _in_dynamics(reader: RateReader, tax: Tax) -> Mask:
    case = reader.case
    if not (case.data and case.data.exempt_records == "leave_out"):
        return np.ones(len(tax.market.land), dtype=bool)
    # The reform's warnings and dates are gathered when it is run.
    quiet = replace(reader, places=reader.places.anew(), switches=set())
    kept = ~propose(quiet, tax).untaxed(case.time.end or 0.0)
    if not tax.market.land[kept].sum() > 0:
        cause = "no record with land value is taxed, so nothing would be left to simulate"
        raise InputError(cause, 'Set it to "blend", or check the exemptions', "data.exempt_records")
    return kept


def _linear(space: Space) -> Space:
    if isinstance(space, Elements) and space.order == 1:
        return space
    return Elements(space.nodes, space.triangles)


def _land_rates(roll: Roll, tax: Tax) -> Array:
    """Each record's effective rate. For one with no land, the rate that its land would bear."""
    nominal = tax.rates(0.0).tau * roll.taxable * roll.assessment_ratio
    return np.asarray(np.where(roll.land > 0, tax.effective(0.0).tau, nominal))


def _steady(given: Schedule, closure: Closure, today: Today, rates: InTime[Rates]) -> Schedule:
    c = steady_coefficients(closure, given.fields.initial._replace(**rates(0.0)._asdict()), today)
    return Schedule(InTime(c, {**given.fields.changing, **rates.changing}), given.switches)


def _refuse_inferred(case: Case) -> None:
    model = closure_keys.model_table(case)
    given = {f"model.{name}": getattr(model, name) for name in case.closure.inferred}
    given |= {f"initial.{name}": field for name, field in case.initial}
    raise_all(
        [
            InputError(
                "this is inferred from the roll", "Remove this key, or remove the [data] table", key
            )
            for key, field in given.items()
            if field is not None
        ]
    )


def _placed(
    data: Data, city: CityMesh, linear: Space, earlier: Calibration | None, coarser: bool
) -> tuple[Roll, Placement]:
    """A mesh that is nowhere finer takes the records from the nodes on which they already are."""
    roll = earlier.roll if earlier else read_roll(data, city)
    if not (earlier and coarser):
        return roll, place_roll(roll, linear)
    placement = earlier.land.placement
    maps = map(aslinearoperator, (placement.shares, linear.sampler(earlier.space.nodes)))
    return roll, replace(placement, shares=operator.matmul(*maps))


def _slowest_erosion(c: Coefficients, lowest_rate: float) -> float:
    """The least α. It uses the lowest rate of any lot, so it does not depend on the mesh."""
    slowest = float(np.min(equations.erosion(c._replace(tau=lowest_rate))))
    if slowest <= 1e-9:
        raise InputError(
            f"r + tau − mu falls to {slowest:.3g} on the least taxed land, so no rent "
            "explains its value",
            "Keep model.mu below model.r",
            "model.mu",
        )
    return slowest


def _land(
    problem: Problem, smoother: Smoother, load: Array, slowest: float
) -> tuple[Smoother, Array, Array]:
    """V and ∇·D∇V by the solver's own operator, so that today is steady to round-off.

    Elements above order 1 undershoot beside a peak that they cannot resolve. It is then widened.
    """
    space, D = problem.space, problem.D_V
    factorising = Task(lambda: space.diffusion(D).implicit(1 / slowest, solves=1)).start()
    for _ in range(40):
        blended = smoother.blended(load)
        linear, V = smoother.density(load), factorising().solve(blended)
        if np.min(V / linear) > _UNDERSHOOT and blended.min() > 0:
            return smoother, V, slowest * (V - blended)
        smoother = replace(smoother, length=1.25 * smoother.length)
    raise InputError("the roll cannot be resolved on this mesh", "Use a smaller size", "mesh.size")


def _warnings(spacing: float, data: Data, smoothing: float) -> list[str]:
    warnings = []
    if smoothing > data.smoothing:
        warnings.append(
            f"data.smoothing was widened to {smoothing:.3g} km, since land value would undershoot "
            "on this mesh. Use a smaller mesh.size, or mesh.order = 1."
        )
    elif spacing > 3 * smoothing:
        warnings.append(
            f"Nodes are {spacing:.3g} km apart and data.smoothing is {smoothing:.3g} km, so "
            "results depend on the mesh. Lower mesh.size or raise data.smoothing."
        )
    return warnings
