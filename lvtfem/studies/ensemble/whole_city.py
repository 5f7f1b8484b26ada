"""An ensemble of the whole city."""

import math
from contextlib import closing
from dataclasses import replace

import numpy as np

from lvtfem import limits
from lvtfem.arrays import Array, Indices
from lvtfem.model.shocks import Shocks
from lvtfem.parallel.workers import Workers
from lvtfem.progress import Progress
from lvtfem.simulation.setup import Setup
from lvtfem.space import Space
from lvtfem.stepping.city_paths import Loss
from lvtfem.stepping.noise import NoiseField
from lvtfem.studies.ensemble.city import City, CityBatch, follow_city, without_shocks
from lvtfem.studies.ensemble.plan import EnsemblePlan, stochastic
from lvtfem.studies.ensemble.streaming import NO_PATHS, Moments, QuantileSketch
from lvtfem.studies.ensemble.tally import QUANTILES, Ensemble, Maps, Place, Tally, kept_paths
from lvtfem.threads import on_one_thread

# Eight right-hand sides make a solve about as cheap as more would; large meshes take fewer.
_BATCH, _BATCH_VALUES = 8, 1_000_000
_MAPPED_VALUES = 4_000_000


def city_ensemble(
    scenarios: list[Setup], plan: EnsemblePlan, workers: Workers, progress: Progress
) -> Ensemble:
    setup = scenarios[0]
    plan = plan.with_switches(t for each in scenarios for t in each.problem.schedule.switches)
    length = stochastic(setup.case).correlation_length or math.inf
    nodes, spacing = len(setup.space.nodes), _spacing(setup.space)
    maps = _MapTally(plan, nodes)
    city = City(
        [scenario.problem for scenario in scenarios],
        setup.weights,
        setup.case.time.horizon or math.inf,
        plan.shocks,
        plan.clock,
        maps.steps,
        NoiseField(setup.space.nodes, length),
        plan.seed,
        deadlines=[None] * len(scenarios),
    )
    progress.begin("The path without shocks")
    calm = replace(city, shocks=Shocks(), noise=None, mapped=maps.steps[:0])
    deadlines, hidden = _hidden_runaways(scenarios, calm)
    city, calm = (replace(each, deadlines=deadlines) for each in (city, calm))
    halved = _values(replace(calm, clock=plan.clock.halved()))
    tally, strained = Tally(plan, city.quantities(), _values(calm)), 0

    size = min(_BATCH, max(1, _BATCH_VALUES // (nodes * len(scenarios))))
    batches = (range(i, min(i + size, plan.paths)) for i in range(0, plan.paths, size))
    progress.begin("Paths", plan.paths)
    with closing(workers.map(follow_city, city, batches, ordered=True)) as results:
        for _, result in results:
            tally.add(result.batch)
            maps.add(result)
            strained += result.strained
            progress.reach(tally.done)
    warnings = hidden + _coarseness(spacing, length, strained)
    return Ensemble([Place.of(tally, {}, halved)], warnings, *maps.finished())


def _hidden_runaways(scenarios: list[Setup], calm: City) -> tuple[list[Loss | None], list[str]]:
    """For each scenario, when all its paths must stop; and warnings about that.

    That is so if the run without shocks diverges, and the path without shocks does not notice.
    """
    deadlines: list[Loss | None] = [None] * len(scenarios)
    warnings = []
    for number, setup in enumerate(scenarios):
        if not (runaway := without_shocks(setup)):
            continue
        alone = replace(calm, problems=[setup.problem], deadlines=[None])
        noticed = on_one_thread(follow_city, alone, range(1)).batch.runaway[0, 0, 0]
        if not noticed < runaway.divergence_year:
            place = [runaway.position["x"], runaway.position["y"]]
            node = int(np.linalg.norm(setup.space.nodes - place, axis=1).argmin())
            deadlines[number] = Loss(runaway.t, node)
            warnings.append(
                f"Without shocks, capital at {setup.places.describe(node)} diverges in about year "
                f"{runaway.divergence_year:.3g}. This mesh is too coarse to show when each path "
                f"does, so all are stopped in year {runaway.t:.3g}. Lower time.end or mesh.size."
            )
    return deadlines, warnings


def _values(calm: City) -> Array:
    return on_one_thread(follow_city, calm, range(1)).batch.values[..., 0]


def _spacing(space: Space) -> float:
    """The distance between nodes that is typical of the area."""
    corners = space.nodes[space.triangles]
    doubled_areas = abs(np.linalg.det(corners[:, 1:] - corners[:, :1]))
    return math.sqrt(np.average(doubled_areas, weights=doubled_areas))


def _coarseness(spacing: float, length: float, strained: int) -> list[str]:
    warnings = []
    if spacing > length:
        warnings.append(
            f"The nodes are about {spacing:.2g} km apart, too far for shocks with a correlation "
            f"length of {length:g} km: the spreads depend on the mesh, and those of totals are too "
            f"wide. Use a mesh.size of {length / 2:.2g} or less."
        )
    if strained:
        warnings.append(
            f"In {strained:,} of the paths a peak of capital is barely resolved at the end, so "
            "the upper quantiles near it depend on the mesh. Lower mesh.size."
        )
    return warnings


class _MapTally:
    """Means and spreads of V and K at the recorded times, and their quantiles at the end."""

    def __init__(self, plan: EnsemblePlan, nodes: int) -> None:
        self._plan = plan
        shape = 2 * len(plan.names) - 1, 2, nodes
        cells = math.prod(shape)
        kept = kept_paths(plan.paths, cells)
        limits.HELD_VALUES.check(cells * kept, "Use a coarser mesh or fewer rates", "mesh.size")
        self._quantiles = QuantileSketch(shape, kept)
        recorded = plan.clock.recorded
        stride = math.ceil(len(recorded) / max(_MAPPED_VALUES // cells, 1))
        self.steps: Indices = np.append(recorded[:-1:stride], recorded[-1])
        self._moments = [NO_PATHS] * len(self.steps)

    def add(self, result: CityBatch) -> None:
        self._quantiles.add(result.final)
        self._moments = list(map(Moments.merged, self._moments, result.maps))

    def finished(self) -> tuple[list[Maps], float]:
        quantiles, error = self._quantiles.at(list(QUANTILES.values()))
        times = self._plan.clock.times[self.steps].tolist()
        figures = [{"mean": moments.mean, "std": moments.std} for moments in self._moments]
        at_end = figures[-1] | dict(zip(QUANTILES, quantiles, strict=True))
        maps = []
        for scenario in range(len(self._plan.names)):
            frames = {
                t: self._named(arrays, scenario)
                for t, arrays, moments in zip(times, figures, self._moments, strict=True)
                if moments.paths[scenario].any()
            }
            maps.append(Maps(frames, self._named(at_end, scenario) if times[-1] in frames else {}))
        return maps, error

    def _named(self, figures: dict[str, Array], scenario: int) -> dict[str, Array]:
        rows = {"": scenario}
        if scenario:
            rows["_difference"] = len(self._plan.names) + scenario - 1
        return {
            f"{variable}{kind}_{figure}": values[row, column]
            for kind, row in rows.items()
            for column, variable in enumerate("VK")
            for figure, values in figures.items()
        }
