"""py-pde with a compiled right-hand side and its own Euler stepper.

Diffusion limits the step, and at that step Euler is accurate enough and cheaper than Runge–Kutta.
"""

import time

import numba
import numpy as np
import pde
from problem import END, SIZE, Smooth, at_probes, probe_error


class City(pde.PDEBase):
    def __init__(self, problem):
        super().__init__()
        self.problem = problem

    def evolution_rate(self, state, t=0):
        raise NotImplementedError("only the compiled form is used")

    def make_evolution_rate(self, state, backend):
        laplace = state.grid.make_operator("laplace", bc={"derivative": 0}, backend=backend)
        A, alpha, D = self.problem.A, self.problem.alpha, self.problem.D

        @numba.njit(fastmath=True)
        def rate(data, t):
            V, K, result = data[0], data[1], np.empty_like(data)
            spread = laplace(V)
            for i in range(V.shape[0]):
                for j in range(V.shape[1]):
                    R = A[i, j] * K[i, j] ** 0.45
                    result[0, i, j] = R - alpha[i, j] * V[i, j] + D * spread[i, j]
                    result[1, i, j] = (0.8 * R / (V[i, j] + 1.3) - 0.06) * K[i, j]
            return result

        return rate


def smooth(cells):
    """The error, and the seconds that went on compiling."""
    grid = pde.CartesianGrid([[0, side] for side in SIZE], [cells, round(0.8 * cells)])
    p = Smooth(*np.moveaxis(grid.cell_coords, -1, 0))
    state = pde.FieldCollection([pde.ScalarField(grid, p.V), pde.ScalarField(grid, p.K)])
    dt = END / np.ceil(END * 4.1 * p.D / grid.discretization[0] ** 2)
    began = time.perf_counter()
    stepper = pde.solvers.EulerSolver(City(p), backend="numba").make_stepper(state, dt)
    stepper(state.copy(), 0.0, dt)
    compiling = time.perf_counter() - began
    stepper(state, 0.0, END)
    return probe_error(*map(at_probes, state.data)), compiling
