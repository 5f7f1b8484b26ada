"""What an ensemble found."""

from dataclasses import dataclass, field

import numpy as np

from lvtfem.arrays import Array, Columns, Indices
from lvtfem.studies.ensemble.tally import Tally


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
