"""What is kept of the paths at each place as their batches arrive, and the result that it gives."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from lvtfem.arrays import Array, Columns, Indices, Mask
from lvtfem.studies.ensemble.plan import EnsemblePlan
from lvtfem.studies.ensemble.streaming import NO_PATHS, Correlations, Moments, QuantileSketch

QUANTILES = {"q05": 0.05, "q25": 0.25, "q50": 0.5, "q75": 0.75, "q95": 0.95}
CORRELATED = ("A", "mu", "V", "K", "total_V", "total_K", "gini_V", "revenue")
SHOWN_PATHS = 10
SHOWN_ENDS = 2000
_KEPT_VALUES = 16_000_000


class Batch(NamedTuple):
    """Some paths under every scenario."""

    values: Array  # (scenarios, quantities, times, paths)
    runaway: Array  # (scenarios, 3, paths): its t, x and y, or NaN
    touched: Mask  # (scenarios, paths)


def with_differences(values: Array) -> Array:
    """The scenarios, followed by each later one less the first, path by path."""
    return np.concatenate([values, values[1:] - values[:1]]) if len(values) > 1 else values


def kept_paths(paths: int, cells: int) -> int:
    """For quantiles: all where memory allows, else enough for half a percentage point."""
    room = max(_KEPT_VALUES // cells, 128)
    return paths if paths <= room else min(room, 4095)


class Tally:
    def __init__(self, plan: EnsemblePlan, quantities: Sequence[str], calm: Array) -> None:
        """`calm` holds the values of the path without shocks."""
        self.plan, self.quantities, self.calm = plan, list(quantities), with_differences(calm)
        scenarios, _, times = calm.shape
        self.done = 0
        self.moments = NO_PATHS
        self.quantiles = QuantileSketch(self.calm.shape, kept_paths(plan.paths, self.calm.size))
        self.correlated = [i for i, name in enumerate(quantities) if name in CORRELATED]
        self.correlations = Correlations()
        self.revenue = self.quantities.index("revenue")
        self.levels = np.array(plan.revenue_below or [calm[0, self.revenue, 0]])
        self.below = np.zeros((2, scenarios, len(self.levels), times), int)  # now; and so far
        self.runaways = np.zeros((scenarios, times), int)
        self.touched = np.zeros(scenarios, int)
        self.first_runaway = np.full((scenarios, 3), np.inf)  # its t, x and y
        self.first_paths: list[Array] = []
        self.first_ends: list[Batch] = []

    def add(self, batch: Batch) -> None:
        values = with_differences(batch.values)
        self.moments = self.moments.merged(Moments.of(values))
        self.quantiles.add(values)
        self.correlations.add(batch.values[:, self.correlated, -1])
        revenue = batch.values[:, None, self.revenue]
        # A city at rest on the level itself is not below it, whatever the round-off.
        below = revenue < (self.levels - 1e-9 * abs(self.levels))[:, None, None]
        self.below[0] += below.sum(axis=-1)
        self.below[1] += (np.logical_or.accumulate(below, axis=2) & ~np.isnan(revenue)).sum(axis=-1)
        self.runaways += np.isnan(revenue[:, 0]).sum(axis=-1)
        self.touched += batch.touched.sum(axis=-1)
        for earliest, found in zip(self.first_runaway, batch.runaway, strict=True):
            if np.any(found[0] < earliest[0]):
                earliest[:] = found[:, np.nanargmin(found[0])]
        if self.done < SHOWN_PATHS:
            self.first_paths.append(batch.values[..., : SHOWN_PATHS - self.done].copy())
        if self.done < SHOWN_ENDS:
            ends = batch._replace(values=batch.values[:, :, -1])
            self.first_ends.append(
                Batch._make(x[..., : SHOWN_ENDS - self.done].copy() for x in ends)
            )
        self.done += batch.touched.shape[1]

    def tables(self) -> tuple[dict[str, Columns], float]:
        """The tables by name, and a bound on the error in the level of any quantile."""
        names, count = self.plan.names, len(self.plan.names)
        quantiles, error = self.quantiles.at(list(QUANTILES.values()))
        figures = {
            "paths": self.moments.paths,
            "mean": self.moments.mean,
            "standard_error": self.moments.standard_error,
            "std": self.moments.std,
            **dict(zip(QUANTILES, quantiles, strict=True)),
            "deterministic": self.calm,
        }
        axes = {"quantity": self.quantities, "t": self.plan.clock.recorded_times}
        correlated = [self.quantities[i] for i in self.correlated]
        tables = {
            "bands": tidy({"scenario": names} | axes, {k: v[:count] for k, v in figures.items()}),
            "chances": self._chances(),
            "correlations": tidy(
                {"scenario": names, "quantity": correlated, "with": correlated},
                {"correlation": self.correlations.matrix},
            ),
            "paths": self._paths(),
            "ends": self._ends(),
        }
        if count > 1:
            differences = {name: values[count:] for name, values in figures.items()}
            tables["differences"] = tidy({"scenario": names[1:]} | axes, differences)
        return tables, error

    def _chances(self) -> Columns:
        paths = (self.done - self.runaways)[:, None]
        counted = np.where(paths > 0, paths, np.nan)
        chance, so_far = self.below / counted
        low, high = wilson_interval(chance, counted)
        return tidy(
            {
                "scenario": self.plan.names,
                "level": self.levels,
                "t": self.plan.clock.recorded_times,
            },
            {"paths": paths, "chance": chance, "low": low, "high": high, "chance_so_far": so_far},
        )

    def _paths(self) -> Columns:
        values = np.concatenate(self.first_paths, axis=-1).transpose(1, 0, 3, 2)
        times = self.plan.clock.recorded_times
        axes = {"scenario": self.plan.names, "path": range(values.shape[2]), "t": times}
        return tidy(axes, dict(zip(self.quantities, values, strict=True)))

    def _ends(self) -> Columns:
        values, runaway, touched = (
            np.concatenate(x, -1) for x in zip(*self.first_ends, strict=True)
        )
        columns = dict(zip(self.quantities, values.swapaxes(0, 1), strict=True))
        columns |= zip(("runaway_t", "runaway_x", "runaway_y"), runaway.swapaxes(0, 1), strict=True)
        axes = {"scenario": self.plan.names, "path": range(touched.shape[1])}
        return tidy(axes, columns | {"touched_barrier": touched.astype(int)})


def wilson_interval(share: Array, count: Array) -> tuple[Array, Array]:
    """A 95% interval for a chance. It has a width even when no path has fallen short."""
    pull = 1.959964**2 / count
    centre, half = share + pull / 2, np.sqrt(pull * share * (1 - share) + pull**2 / 4)
    return np.maximum(centre - half, 0) / (1 + pull), np.minimum((centre + half) / (1 + pull), 1)


def tidy(axes: Mapping[str, Any], arrays: Mapping[str, Any]) -> Columns:
    """A row for each combination of the axes' labels, with the arrays' entries there."""
    shape = tuple(len(labels) for labels in axes.values())
    places = np.unravel_index(np.arange(math.prod(shape)), shape)
    labels = {name: np.asarray(axes[name])[at] for name, at in zip(axes, places, strict=True)}
    return labels | {name: np.broadcast_to(x, shape).ravel() for name, x in arrays.items()}


@dataclass(frozen=True)
class Place:
    """A site, or the whole city."""

    position: dict[str, float]  # empty for the city
    tables: dict[str, Columns]
    runaways: Indices  # paths, by scenario
    first_runaway: Array  # by scenario: t, x and y, or inf
    touched: Indices
    quantile_error: float  # a bound on the error in the level of any quantile
    step_error: float  # relative, in the path without shocks; NaN if that ran away

    @classmethod
    def of(cls, tally: Tally, position: dict[str, float], halved: Array) -> "Place":
        """`halved` holds the values of the path without shocks when its steps are halved."""
        tables, quantile_error = tally.tables()
        judged = np.isin(tally.quantities, ("V", "K", "total_V", "total_K"))
        coarse, fine = tally.calm[: len(halved), judged, -1], halved[:, judged, -1]
        errors = 2 * abs(coarse - fine) / np.where(fine == 0, 1.0, fine)  # Richardson, order 1
        step_error = float(np.fmax.reduce(errors, axis=None))
        lost = tally.runaways[:, -1], tally.first_runaway
        return cls(position, tables, *lost, tally.touched, quantile_error, step_error)


@dataclass(frozen=True)
class Maps:
    """Nodal arrays by name, for one scenario."""

    frames: dict[float, dict[str, Array]]  # means and spreads, by year
    final: dict[str, Array]  # and quantiles too


@dataclass(frozen=True)
class Ensemble:
    places: list[Place]
    warnings: list[str]
    maps: list[Maps] = field(default_factory=list)  # by scenario, for the whole city
    map_quantile_error: float = 0.0
