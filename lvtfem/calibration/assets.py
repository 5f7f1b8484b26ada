"""Land or buildings, both as the records of a roll and as a density on the mesh."""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np

from lvtfem.arrays import Array, Values
from lvtfem.calibration.placement import Placement
from lvtfem.calibration.smoothing import Smoother
from lvtfem.stepping.problem import InTime
from lvtfem.tax.law import Rates
from lvtfem.tax.taxes import Tax


@dataclass(frozen=True, eq=False)
class Asset:
    values: Array  # the market values of the records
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
    """One of the two rates of a tax, as the mesh sees it. With no asset, the records are nodes."""

    tax: Tax
    name: str  # tau or tau_K
    asset: Asset | None = None

    def spread(self, rates: Rates) -> Values:
        """Rates on the market values of the records, at the nodes."""
        rate = getattr(rates, self.name)
        if not np.any(rate):
            return 0.0
        if self.asset:
            return self.asset.rate_on_mesh(rate)
        return rate if np.ndim(rate) else float(rate)

    @cached_property
    def share(self) -> Values:
        """Taxable value over market value, at the nodes."""
        return self.spread(self.tax.taxable)

    def on_mesh(self, t: float, tax: Tax | None = None) -> Values:
        """The effective rate. Another `tax` must have the same law, and differ only in rates."""
        tax = tax or self.tax
        rate = getattr(tax.rates(t), self.name)
        if tax.law.rules.proportional and not np.ndim(rate):
            return rate * self.share if rate else 0.0  # which saves smoothing it again
        return self.spread(tax.effective(t))


def rates_on_mesh(tax: Tax, levies: Iterable[Levy]) -> InTime[Rates]:
    curves = {levy.name: partial(levy.on_mesh, tax=tax) for levy in levies}
    initial = Rates(**{name: curve(0.0) for name, curve in curves.items()})
    return InTime(initial, {name: curves[name] for name in tax.changing})
