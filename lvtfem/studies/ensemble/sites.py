"""An ensemble of the paper's local system at chosen sites, each with shocks of its own."""

from collections.abc import Callable, Iterator
from contextlib import closing
from dataclasses import dataclass, replace
from itertools import islice

import numpy as np

from lvtfem import limits
from lvtfem.arrays import Array, Values
from lvtfem.case.closure_keys import model_table
from lvtfem.case.fields import Places
from lvtfem.case.formula.events import FEW_PLACES
from lvtfem.errors import InputError
from lvtfem.model.coefficients import with_values
from lvtfem.model.equations import Coefficients
from lvtfem.model.shocks import Shocks
from lvtfem.parallel.workers import Workers
from lvtfem.progress import Progress
from lvtfem.simulation.reform_terms import ReformTerms
from lvtfem.simulation.scheme import choose_scheme
from lvtfem.simulation.setup import Setup, coefficients, sampler_at
from lvtfem.stepping.clock import Clock
from lvtfem.stepping.problem import Cursor, Instant, InTime
from lvtfem.stepping.site_paths import VARIABLES, Site, site_paths
from lvtfem.studies.ensemble.plan import EnsemblePlan, stochastic
from lvtfem.studies.ensemble.tally import SHOWN_ENDS, SHOWN_PATHS, Batch, Ensemble, Place, Tally
from lvtfem.tax.policies import Policy
from lvtfem.ties import first_highest

# Each batch has a stream of random numbers of its own, so changing this changes every result.
BATCH = 2048
_NOT_AT_REST = (
    "A site has no diffusion, so it does not start at rest as the calibrated city does: its "
    "`deterministic` path shows the drift. Use stochastic.correlation_length for the city itself."
)


@dataclass(frozen=True)
class _Sites:
    """All that a worker needs."""

    sites: list[list[Site]]  # by site and scenario
    points: Array
    plan: EnsemblePlan


def site_ensemble(
    scenarios: list[Setup], plan: EnsemblePlan, workers: Workers, progress: Progress
) -> Ensemble:
    fields = _SiteFields(scenarios)
    plan = plan.with_switches(fields.switches())
    count, halved = len(fields.places.points), plan.clock.halved()
    _check_size(plan, count)
    context = _Sites(fields.sites(plan.clock), fields.places.points, plan)
    finer = fields.sites(halved)
    firsts = range(0, plan.paths, BATCH)
    tasks = ((site, first) for site in range(count) for first in firsts)
    places = []
    progress.begin("Paths", count * plan.paths)
    with closing(workers.map(_follow, context, tasks, ordered=True, threads=True)) as results:
        for site in range(count):
            tally = Tally(plan, VARIABLES, _calm(context.sites[site], plan.clock))
            for _, batch in islice(results, len(firsts)):
                tally.add(batch)
                progress.reach(site * plan.paths + tally.done)
            places.append(Place.of(tally, fields.places.position(site), _calm(finer[site], halved)))
    return Ensemble(places, fields.warnings)


def _check_size(plan: EnsemblePlan, sites: int) -> None:
    scenarios, per_path = len(plan.names), len(VARIABLES) * len(plan.clock.recorded)
    in_batches = 6 * min(BATCH, plan.paths) * per_path
    in_tables = sites * ((25 + SHOWN_PATHS) * per_path + 12 * min(SHOWN_ENDS, plan.paths))
    limits.HELD_VALUES.check(
        scenarios * (in_batches + in_tables), "Save less often, or use fewer sites", "output.every"
    )
    limits.HELD_VALUES.check(
        (10 * scenarios + 50) * plan.clock.steps, "Lengthen the step", "stochastic.step"
    )


def _calm(scenarios: list[Site], clock: Clock) -> Array:
    seed = np.random.SeedSequence(0)
    return np.array([site_paths(s, Shocks(), clock, 1, seed).values[..., 0] for s in scenarios])


def _follow(context: _Sites, task: tuple[int, int]) -> Batch:
    (site, first), plan = task, context.plan
    seed = np.random.SeedSequence(plan.seed, spawn_key=(site, first // BATCH))
    count = min(BATCH, plan.paths - first)
    found = [site_paths(s, plan.shocks, plan.clock, count, seed) for s in context.sites[site]]
    steps = np.array([paths.runaway_step for paths in found])
    runaway = np.stack(
        np.broadcast_arrays(plan.clock.ticks.times[steps], *context.points[site]), axis=1
    )
    return Batch(
        np.array([paths.values for paths in found]),
        np.where(steps[:, None] > 0, runaway, np.nan),
        np.array([paths.touched for paths in found]),
    )


class _SiteFields:
    """Fields are evaluated at the sites themselves; what a roll gave, at the nearest node."""

    def __init__(self, scenarios: list[Setup]) -> None:
        self._scenarios, setup = scenarios, scenarios[0]
        case, given = setup.case, stochastic(setup.case).sites
        for scenario in scenarios:
            _refuse_city_wide_levers(scenario)
        sampler = sampler_at(given, "stochastic.sites", setup.city, setup.space)
        self._nodes = np.array([first_highest(sampler[[i]].toarray()) for i in range(len(given))])
        self.places = Places(setup.city.to_km(np.array(given)), setup.city)
        self.warnings = [_NOT_AT_REST] if setup.calibration else []
        self._initial = [
            values[self._nodes]
            if setup.calibration
            else self.places.evaluate(getattr(case.initial, name), f"initial.{name}")
            for name, values in zip("VK", setup.problem.initial, strict=False)
        ]

    def switches(self) -> Iterator[float]:
        """Those of the city, and the times at which the edge of a moving zone passes a site."""
        setup = self._scenarios[0]
        fields = [*model_table(setup.case), ("w1", setup.case.weights.w1)]
        for scenario in self._scenarios:
            yield from scenario.problem.schedule.switches
            if reform := scenario.case.reform:
                fields += [("tau", reform.tau), ("tau_K", reform.tau_K)]
        # A few at a time, so that none is left to stand for another.
        for first in range(0, len(self._nodes), FEW_PLACES):
            places = Places(self.places.points[first : first + FEW_PLACES], setup.city)
            for key, field in fields:
                if timed := places.in_time(field, key):
                    yield from timed.switches(setup.case.end, setup.places.step)

    def sites(self, clock: Clock) -> list[list[Site]]:
        """By site and scenario."""
        case, count = self._scenarios[0].case, len(self._nodes)
        w1 = self.places.evaluate(case.weights.w1, "weights.w1")
        timed = self.places.in_time(case.weights.w1, "weights.w1")
        w1 = _by_site([timed(t) for t in clock.ticks.readings] if timed else [w1], count)
        V, K = (np.broadcast_to(values, count) for values in self._initial)
        histories = [self._history(scenario, clock) for scenario in self._scenarios]
        horizon = case.time.horizon or np.inf
        return [
            [
                Site(history.select(i), V[i], K[i], w1[i], horizon, case.closure)
                for history in histories
            ]
            for i in range(count)
        ]

    def _history(self, scenario: Setup, clock: Clock) -> Coefficients:
        """Each coefficient as (sites, ticks), or (sites, 1) if none changes."""
        schedule, at = scenario.problem.schedule, self._schedule(scenario)
        citywide = _citywide(scenario, clock)
        times = clock.ticks.readings if schedule.timed or schedule.switches or citywide else [0.0]
        moments = [
            with_values(at(t), {name: values[n] for name, values in citywide.items()})
            for n, t in enumerate(times)
        ]
        return type(moments[0])._make(
            None if values[0] is None else _by_site(values, len(self._nodes))
            for values in zip(*moments, strict=True)
        )

    def _schedule(self, scenario: Setup) -> Callable[[float], Coefficients]:
        case, problem = scenario.case, scenario.problem
        if scenario.calibration:
            return lambda t: problem.schedule.at(t, problem.initial).select(self._nodes)
        model, changing = self.places.table("model", model_table(case), case.end)
        del model["D_V"], model["D_K"]
        c = coefficients(case, model)
        # The closure's constants are of the site, unless they are integrals over the city.
        everywhere = problem.schedule.fields.initial
        own = case.closure.constants(c, self._initial[1], lambda _: np.nan)
        own = {k: v if np.all(np.isfinite(v)) else getattr(everywhere, k) for k, v in own.items()}
        today = InTime(with_values(c, own), changing)
        if not isinstance(problem.schedule, Policy):
            return today
        rates = ReformTerms(replace(scenario, places=self.places)).on_mesh(
            problem.schedule.rates.level
        )
        return lambda t: rates.apply(t, today(t))


def _citywide(scenario: Setup, clock: Clock) -> dict[str, Array]:
    """A site is too small to move the city's numbers. It takes those of the city without shocks."""
    problem, total = scenario.problem, scenario.space.integrate

    def numbers(now: Instant) -> dict[str, float]:
        return problem.closure.citywide(now.c, now.state.V, now.state.K, total)

    rows = [numbers(problem.instant(0.0, problem.initial))]
    if not rows[0]:
        return {}
    times = clock.ticks.times
    for step in choose_scheme(scenario).steps(problem.initial, Cursor()):
        for t in times[len(rows) : np.searchsorted(times, step.end * (1 + 1e-12), "right")]:
            rows.append(numbers(problem.instant(t, step.at(min(t, step.end)))))
    return {name: np.array([row[name] for row in rows]) for name in rows[0]}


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
