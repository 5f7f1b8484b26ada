"""A plain scikit-fem script: nodal capital, third-order IMEX, one SuperLU factorisation."""

import numpy as np
import skfem
from problem import END, PROBES, SIZE, Smooth, imex, probe_error
from scipy.sparse.linalg import splu
from skfem.models import laplace, mass


def smooth(order, cells, steps):
    axes = np.linspace(0, SIZE[0], cells + 1), np.linspace(0, SIZE[1], round(0.8 * cells) + 1)
    basis = skfem.Basis(skfem.MeshTri.init_tensor(*axes), getattr(skfem, f"ElementTriP{order}")())
    M, S = mass.assemble(basis), laplace.assemble(basis)
    p = Smooth(*basis.doflocs)
    factor = splu(
        (M + END / steps / 2 * p.D * S).tocsc(),
        permc_spec="MMD_AT_PLUS_A",
        diag_pivot_thresh=0,
        options={"SymmetricMode": True},
    )

    def rates(V, K):
        gain, build = p.rates(V, K)
        return M @ gain, build

    def solve(load):
        V = factor.solve(load)
        return V, M @ V

    V, K = imex(M @ p.V, p.V, p.K, steps, rates, solve)
    probes = basis.probes(PROBES.clip(1e-10, np.array(SIZE) - 1e-10).T)
    return probe_error(probes @ V, probes @ K)
