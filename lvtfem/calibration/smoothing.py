"""From amounts at nodes to smooth densities, with H(ℓ) = (1 − ℓ²Δ)⁻¹, which keeps totals."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy import sparse

from lvtfem.arrays import Array, Values
from lvtfem.space import Space
from lvtfem.space.diffusion import Diffusion

# This share of every total is laid evenly, so that an island with no records has V, K > 0.
BACKGROUND = 1e-6
_SOLVES = 50  # about so many does a reform ask of each factorisation


@dataclass(frozen=True, eq=False)
class Smoother:
    """Works on lumped linear elements through the nodes, where nothing can turn negative."""

    weights: Array  # of the space that is solved on, by which totals are kept
    laplacian: Diffusion
    spillover: Diffusion  # ∇·(D_V / α)∇
    length: float

    @classmethod
    def on(
        cls,
        space: Space,
        linear: Space,
        length: float,
        spillover: Values,
        earlier: Self | None = None,
    ) -> Self:
        """An earlier smoother on the same space lends its operators, and so their factors."""
        laplacian = earlier.laplacian if earlier else _monotone(linear, 1.0)
        if earlier and np.array_equal(earlier.spillover.D, spillover):
            return cls(space.weights, laplacian, earlier.spillover, length)
        return cls(space.weights, laplacian, _monotone(linear, spillover), length)

    def blended(self, load: Array) -> Array:
        """The density after lots are blended with their neighbours."""
        areas = self.laplacian.mass.diagonal()
        density = (1 - BACKGROUND) * load / areas + BACKGROUND * load.sum() / areas.sum()
        blend = self.laplacian.implicit(self.length**2, _SOLVES)
        return self._with_total(blend.solve(blend.solve(density)), load.sum())

    def density(self, load: Array) -> Array:
        """The density after value has also spilled over, as diffusion spreads it."""
        spill = self.spillover.implicit(1.0, _SOLVES)
        return self._with_total(spill.solve(self.blended(load)), load.sum())

    def averaged(self, field: Array) -> Array:
        """The adjoint of `density`: a field's mean over where each node's load has gone."""
        blend = self.laplacian.implicit(self.length**2, _SOLVES)
        mean = blend.solve(blend.solve(self.spillover.implicit(1.0, _SOLVES).solve(field)))
        everywhere = np.average(mean, weights=self.laplacian.mass.diagonal())
        return np.asarray((1 - BACKGROUND) * mean + BACKGROUND * everywhere)

    def _with_total(self, density: Array, total: float) -> Array:
        """Scale the density to this total, which elements of higher order would slightly miss."""
        held = float(np.sum(self.weights * density))
        return density * (total / held) if held else density


def _monotone(linear: Space, D: Values) -> Diffusion:
    """Diffusion without the reversed couplings of obtuse triangles, which make undershoots."""
    stiffness = linear.stiffness(D)
    couplings = (stiffness - sparse.diags_array(stiffness.diagonal())).minimum(0)
    stiffness = sparse.csr_array(couplings - sparse.diags_array(couplings.sum(axis=1)))
    return Diffusion(D, linear.nodes, linear.mass, stiffness)
