"""An ensemble of the paper's local system at chosen sites, each with shocks of its own."""

from contextlib import closing
from dataclasses import dataclass
from itertools import islice

import numpy as np

from lvtfem import limits
from lvtfem.arrays import Array
from lvtfem.model.shocks import Shocks
from lvtfem.parallel.workers import Workers
from lvtfem.progress import Progress
from lvtfem.simulation.setup import Setup
from lvtfem.stepping.clock import Clock
from lvtfem.stepping.site_paths import VARIABLES, Site, site_paths
from lvtfem.studies.ensemble.plan import EnsemblePlan
from lvtfem.studies.ensemble.result import Ensemble, Place
from lvtfem.studies.ensemble.site_fields import SiteFields
from lvtfem.studies.ensemble.tally import SHOWN_ENDS, SHOWN_PATHS, Batch, Tally

# Each batch has a stream of random numbers of its own, so changing this changes every result.
BATCH = 2048


@dataclass(frozen=True)
class _Sites:
    """All that a worker needs."""

    sites: list[list[Site]]  # by site and scenario
    points: Array
    plan: EnsemblePlan


def site_ensemble(
    scenarios: list[Setup], plan: EnsemblePlan, workers: Workers, progress: Progress
) -> Ensemble:
    fields = SiteFields(scenarios)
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
