"""The coefficients and the starting values at the sites of an ensemble."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from lvtfem.arrays import Values
from lvtfem.case.fields import Places
from lvtfem.errors import InputError
from lvtfem.model.equations import Coefficients
from lvtfem.simulation.levers import Levers
from lvtfem.simulation.setup import Setup, sampler_at
from lvtfem.stepping.clock import Clock
from lvtfem.stepping.problem import InTime
from lvtfem.stepping.site_paths import Site
from lvtfem.studies.ensemble.plan import stochastic
from lvtfem.tax.policies import Policy

_NOT_AT_REST = (
    "A site has no diffusion, so it does not start at rest as the calibrated city does: its "
    "`deterministic` path shows the drift. Use stochastic.correlation_length for the city itself."
)


class SiteFields:
    """Fields are evaluated at the sites themselves; what a roll gave, at the nearest node."""

    def __init__(self, scenarios: list[Setup]) -> None:
        self._scenarios, setup = scenarios, scenarios[0]
        case, given = setup.case, stochastic(setup.case).sites
        for scenario in scenarios:
            _refuse_city_wide_levers(scenario)
        sampler = sampler_at(given, "stochastic.sites", setup.city, setup.space)
        self._nodes = sampler.argmax(axis=1).ravel()
        self.places = Places(setup.city.to_km(np.array(given)), setup.city)
        self.warnings = [_NOT_AT_REST] if setup.calibration else []
        self._initial = [
            values[self._nodes]
            if setup.calibration
            else self.places.evaluate(getattr(case.initial, name), f"initial.{name}")
            for name, values in zip("VK", setup.problem.initial, strict=False)
        ]

    def sites(self, clock: Clock) -> list[list[Site]]:
        """By site and scenario."""
        case, count = self._scenarios[0].case, len(self._nodes)
        w1 = self.places.evaluate(case.weights.w1, "weights.w1")
        timed = self.places.in_time(case.weights.w1, "weights.w1")
        w1 = _by_site([timed(t) for t in clock.times] if timed else [w1], count)
        V, K = (np.broadcast_to(values, count) for values in self._initial)
        histories = [self._history(scenario, clock) for scenario in self._scenarios]
        horizon = case.time.horizon or np.inf
        return [
            [Site(history.select(i), V[i], K[i], w1[i], horizon) for history in histories]
            for i in range(count)
        ]

    def _history(self, scenario: Setup, clock: Clock) -> Coefficients:
        """Each coefficient as (sites, steps), or (sites, 1) if none changes."""
        schedule, at = scenario.problem.schedule, self._schedule(scenario)
        moments = map(at, clock.times if schedule.timed or schedule.switches else [0.0])
        return Coefficients._make(
            None if values[0] is None else _by_site(values, len(self._nodes))
            for values in zip(*moments, strict=True)
        )

    def _schedule(self, scenario: Setup) -> Callable[[float], Coefficients]:
        case, problem = scenario.case, scenario.problem
        if scenario.calibration:
            return lambda t: problem.schedule.at(t, problem.initial).select(self._nodes)
        model, changing = self.places.table("model", case.model, case.end)
        del model["D_V"], model["D_K"]
        today = InTime(Coefficients(**model), changing)
        if not isinstance(problem.schedule, Policy):
            return today
        here = Levers(replace(scenario, places=self.places)).on_mesh
        rates = replace(here, level=problem.schedule.rates.level)
        return lambda t: rates.apply(t, today(t))


def _by_site(history: Values, sites: int) -> Values:
    return np.array([np.broadcast_to(values, sites) for values in history]).T


def _refuse_city_wide_levers(scenario: Setup) -> None:
    policy = scenario.problem.schedule
    if isinstance(policy, Policy) and (policy.hold or policy.rule or policy.reinvest):
        raise InputError(
            "this reform answers to the state of the city, which a lone site does not have",
            "Give a correlation_length in place of sites",
            "stochastic.sites",
        )
