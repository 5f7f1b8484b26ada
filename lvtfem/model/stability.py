"""What a small disturbance of an equilibrium does, with and without diffusion."""

from typing import NamedTuple

import numpy as np

from lvtfem.arrays import Values


class Jacobian(NamedTuple):
    """The derivatives of (∂V/∂t, ∂K/∂t) by (V, K), each a number or an array over places."""

    VV: Values
    VK: Values
    KV: Values
    KK: Values

    @property
    def trace(self) -> Values:
        return self.VV + self.KK

    @property
    def determinant(self) -> Values:
        return self.VV * self.KK - self.VK * self.KV

    @property
    def eigenvalues(self) -> tuple[Values, Values]:
        """The two eigenvalues as complex numbers, the one with the smaller real part first."""
        root = np.sqrt(self._discriminant + 0j)
        # The smaller in size comes from the product, since the sum cancels for short waves.
        large = (self.trace + np.where(self.trace > 0, root, -root)) / 2
        with np.errstate(invalid="ignore"):
            small = self.determinant / np.where(large == 0, 1.0, large)
        first, second = np.where(self.trace > 0, [small, large], [large, small])
        return first, second

    @property
    def growth_rate(self) -> Values:
        """The rate, per year, at which the worst disturbance grows."""
        return self.eigenvalues[1].real

    @property
    def kind(self) -> Values:
        """The type of the equilibrium in words; "none" where there is no equilibrium."""
        trace, determinant, spirals = self.trace, self.determinant, self._discriminant < 0
        cases = {
            "none": np.isnan(determinant),
            "saddle": determinant < 0,
            "degenerate": (determinant == 0) | (trace == 0),
            "stable focus": (trace < 0) & spirals,
            "stable node": trace < 0,
            "unstable focus": spirals,
        }
        return np.select(list(cases.values()), list(cases), "unstable node")[()]

    def at_wavenumber(self, q: Values, D_V: Values, D_K: Values = 0.0) -> "Jacobian":
        """The Jacobian of a wave cos(q x); its `growth_rate` is the dispersion relation."""
        return self._replace(VV=self.VV - D_V * q**2, KK=self.KK - D_K * q**2)

    def damps_every_wave(self, D_V: Values, D_K: Values = 0.0) -> Values:
        """Whether disturbances of every wavelength decay.

        Diffusion only lowers the trace, and det J_q = det J − b q² + D_V D_K q⁴.
        """
        b = D_V * self.KK + D_K * self.VV
        stays_positive = (b <= 0) | (b**2 < 4 * D_V * D_K * self.determinant)
        return (self.trace < 0) & (self.determinant > 0) & stays_positive

    @property
    def _discriminant(self) -> Values:
        return (self.VV - self.KK) ** 2 + 4 * self.VK * self.KV
