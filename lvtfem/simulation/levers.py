"""From the [reform] table to a policy."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from lvtfem.arrays import Mask, Values
from lvtfem.calibration.assets import Levy
from lvtfem.case.fields import Places
from lvtfem.case.formula import Formula
from lvtfem.case.schema.reform import NEUTRAL, Reform
from lvtfem.errors import InputError
from lvtfem.roll.attributes import group_key
from lvtfem.roll.records import Roll
from lvtfem.simulation.setup import Setup
from lvtfem.stepping.problem import InTime, Schedule
from lvtfem.tables.sheet import listing
from lvtfem.tax.policies import FollowRule, NewRates, Rates, Reinvestment, followed

Curve = Callable[[float], Values]


@dataclass(frozen=True)
class Constant:
    value: float

    def __call__(self, t: float) -> float:
        return self.value


@dataclass(frozen=True)
class _Target:
    formula: Formula

    def __call__(self, t: float) -> float:
        value = float(self.formula(t=t))
        if not 0 < value < np.inf:
            cause = f"the target is {value:g} in year {t:.4g}"
            raise InputError(cause, "Keep it positive", "reform.feedback.target")
        return value


class Levers:
    """A reform's fields, evaluated once for all the runs that it takes."""

    def __init__(self, setup: Setup) -> None:
        if setup.case.reform is None:
            raise InputError(
                "the case has no reform",
                'Add [reform] with tau = "neutral" and tau_K = 0, say',
                "reform",
            )
        self.setup, self.reform = setup, setup.case.reform
        calibration = setup.calibration
        self.places = Places((calibration or setup).places.points, setup.city)
        self.liable, *taxable = _taxable(self.reform, calibration.roll if calibration else None)
        assets = (calibration.land, calibration.building) if calibration else (None, None)
        self.switches = set[float]()
        self.given, self.free = {}, {}
        for name, weight, asset, share in zip(
            Rates._fields, _free_weights(self.reform), assets, taxable, strict=True
        ):
            self.given[name] = Levy(*self._given(name, weight), asset, share)
            self.free[name] = Levy(weight, None, asset, share)
        self.warnings = list(self.places.warnings)

    def _given(self, name: str, free: float) -> tuple[Values, Curve | None]:
        if free:
            return 0.0, None
        table = "model" if getattr(self.reform, name) is None else "reform"
        field, key = getattr(getattr(self.setup.case, table), name), f"{table}.{name}"
        if timed := self.places.in_time(field, key):
            self.switches.update(timed.switches(self.setup.case.end))
        return self.places.evaluate(field, key), timed

    def rates(self, read: Callable[[Levy], Curve]) -> NewRates:
        """The new rates with the free one at 0, as `read` gives them: on the mesh or by record."""
        given, free = (
            {name: read(levy) for name, levy in levies.items()}
            for levies in (self.given, self.free)
        )
        timed = {name: given[name] for name, levy in self.given.items() if levy.timed}
        initial, pattern = (
            Rates(*(rate(0.0) for rate in rates.values())) for rates in (given, free)
        )
        return NewRates(
            InTime(initial, timed), pattern, 0.0, self.reform.phase_in, sorted(self.switches)
        )

    @cached_property
    def on_mesh(self) -> NewRates:
        target = self.reform.feedback and self.reform.feedback.target
        if isinstance(target, Formula):
            self.switches.update(target.switches("t", 0.0, self.setup.case.end))
        return self.rates(lambda levy: levy.on_mesh)

    def rule(self, baseline: Schedule) -> FollowRule | None:
        if not (rule := self.reform.feedback):
            return None
        weights = None if rule.local else self.setup.space.weights
        target = _Target(
            rule.target if isinstance(rule.target, Formula) else Formula(repr(rule.target))
        )
        target(0.0)
        day_one = followed(rule.follow, weights, baseline.fields(0.0), self.setup.problem.initial)
        if not np.any(day_one > 0):
            raise InputError(
                f"{rule.follow} is 0 today, so it has no target",
                "Follow another",
                "reform.feedback.follow",
            )
        timed = isinstance(rule.target, Formula)
        taxable = self.free["tau"].share
        return FollowRule(
            rule.follow,
            rule.gain,
            rule.lag,
            target,
            timed,
            rule.max_rate,
            day_one,
            taxable,
            weights,
        )

    def reinvest(
        self, baseline_revenue: Callable[[], Curve], returns: float
    ) -> Reinvestment | None:
        if not (plan := self.reform.reinvest):
            return None
        space = self.setup.space
        land_value = space.integrate(self.setup.problem.initial.V)
        if not land_value > 0:
            raise InputError(
                "the land is worth nothing on day one", "Give initial.V a value", "reform.reinvest"
            )
        above = baseline_revenue() if plan.of == "extra" else None
        gains = returns * plan.A_elasticity, returns * plan.mu_gain
        return Reinvestment(
            plan.share, above, self._pattern, *gains, plan.decay, land_value, space.weights
        )

    @cached_property
    def _pattern(self) -> Values:
        assert self.reform.reinvest
        where, key, space = self.reform.reinvest.where, "reform.reinvest.where", self.setup.space
        if self.setup.places.in_time(where, key):
            raise InputError("the places cannot change in time", "Remove t", key)
        density = self.setup.places.evaluate(where, key)
        if np.min(density) < 0 or not space.integrate(density) > 0:
            raise InputError(
                "this is negative somewhere, or 0 at every node",
                "Make it positive where money is spent, and 0 elsewhere",
                key,
            )
        return density * space.area / space.integrate(density)

    def statutory(self, level: float) -> dict[str, float]:
        """The new rates on day one; one that varies in space is averaged over taxable value."""
        V, K, _ = self.setup.problem.initial
        found = {}
        for (name, levy), density in zip(self.given.items(), (V, K), strict=True):
            rate = levy.initial
            if np.ndim(rate):
                base = self.setup.space.integrate(levy.share * density)
                rate = self.setup.space.integrate(levy.on_mesh(0.0) * density) / (base or np.nan)
            found[name] = float(rate + level * self.free[name].initial)
        return found


def _free_weights(reform: Reform) -> tuple[float, float]:
    """How much of the level that is solved for goes to each rate."""
    if reform.ratio is not None:
        return min(reform.ratio, 1.0), min(1 / reform.ratio, 1.0)
    return float(reform.tau == NEUTRAL), float(reform.tau_K == NEUTRAL)


def _taxable(reform: Reform, roll: Roll | None) -> tuple[Any, Values, Values]:
    """Which records are liable, and the taxable shares of their land and their buildings."""
    if roll is None:
        for name in ("exempt_groups", "allowance", "end_exemptions"):
            if getattr(reform, name):
                raise InputError(
                    "exemptions apply to the records of a roll",
                    "Add [data], or give the rate as a field that is 0 in places",
                    f"reform.{name}",
                )
        return None, 1.0, 1.0
    taxable = np.ones(len(roll.land)) if reform.end_exemptions else roll.taxable
    taxable = taxable * ~_in_groups(roll, reform.exempt_groups)
    allowed = np.minimum(reform.allowance, roll.land) / np.where(roll.land > 0, roll.land, 1.0)
    return taxable > 0, np.maximum(taxable - allowed, 0.0), taxable


def _in_groups(roll: Roll, wanted: tuple[str, ...]) -> Mask:
    if not wanted:
        return np.zeros(len(roll.land), dtype=bool)
    if roll.groups is None:
        raise InputError(
            "the roll has no groups", "Name their column with data.group", "reform.exempt_groups"
        )
    names, which = roll.groups
    keys = [group_key(name) for name in names]
    if unknown := [name for name in wanted if group_key(name) not in keys]:
        raise InputError(
            f"no record is in {listing(unknown)}",
            f"The groups are {listing(names, 30)}",
            "reform.exempt_groups",
        )
    return np.isin(keys, [group_key(name) for name in wanted])[which]
