"""Land or buildings, both as the records of a roll and as a density on the mesh."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from lvtfem.arrays import Array, Values
from lvtfem.calibration.placement import Placement
from lvtfem.calibration.smoothing import Smoother


@dataclass(frozen=True, eq=False)
class Asset:
    values: Array  # of the records
    density: Array  # per km² today
    placement: Placement
    smoother: Smoother

    @cached_property
    def _smoothed(self) -> Array:
        return self.smoother.density(self.placement.load(self.values))

    def rate_on_mesh(self, rates: Array) -> Array:
        """The nodal rate that raises what the records' rates do: bills are smoothed like values."""
        bills = rates * self.values
        rate = self.smoother.density(self.placement.load(bills)) / self._smoothed
        raised = float(np.sum(self.smoother.weights * rate * self.density))
        return rate * (bills.sum() / raised) if raised else rate

    def at_records(self, field: Values) -> Values:
        """A nodal field's mean over where each record's value was spread."""
        return self.placement.from_nodes(self.smoother.averaged(field)) if np.ndim(field) else field

    def grown(self, density: Array) -> Array:
        """The records' values once the density has changed. They add up to its integral."""
        return np.asarray(self.values * self.at_records(density / self.density))


@dataclass(frozen=True, eq=False)
class Levy:
    """A rate on the taxable part of an asset. With no asset, it is a rate at the nodes."""

    initial: Values
    timed: Callable[[float], Values] | None = None
    asset: Asset | None = None
    taxable: Values = 1.0  # the share of each record

    def rate(self, t: float) -> Values:
        return self.timed(t) if self.timed else self.initial

    @cached_property
    def share(self) -> Values:
        """The taxable share at the nodes."""
        return self.asset.rate_on_mesh(self.taxable) if self.asset else 1.0

    def at_records(self, t: float) -> Values:
        """Each record's bill as a share of its whole value."""
        assert self.asset
        return self.asset.placement.from_points(self.rate(t)) * self.taxable

    def on_mesh(self, t: float) -> Values:
        rate = self.rate(t)
        if self.asset and np.ndim(rate):
            return self.asset.rate_on_mesh(self.at_records(t))
        return rate * self.share if np.any(rate) else 0.0
