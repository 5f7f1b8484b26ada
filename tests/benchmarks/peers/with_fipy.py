"""FiPy, made second order in time: Crank–Nicolson for diffusion, Adams–Bashforth for the rest."""

import fipy
from problem import END, SIZE, Smooth, at_probes, probe_error


def smooth(cells, steps):
    nx, ny, dt = cells, round(0.8 * cells), END / steps
    mesh = fipy.Grid2D(nx=nx, ny=ny, dx=SIZE[0] / nx, dy=SIZE[1] / ny)
    p = Smooth(*mesh.cellCenters.value)
    V, K = p.V, p.K
    # An implicit half step, extrapolated, is Crank–Nicolson with one term to assemble.
    middle, source = fipy.CellVariable(mesh, value=V), fipy.CellVariable(mesh)
    equation = fipy.TransientTerm() == fipy.DiffusionTerm(p.D) + source
    solver = fipy.LinearPCGSolver(tolerance=1e-8)
    now = p.rates(V, K)
    ahead = p.rates(V + dt / 2 * now[0], K + dt / 2 * now[1])
    for _ in range(steps):
        middle.value, source.value = V, ahead[0]
        equation.solve(middle, dt=dt / 2, solver=solver)
        V, K = 2 * middle.value - V, K + dt * ahead[1]
        before, now = now, p.rates(V, K)
        ahead = [1.5 * new - 0.5 * old for new, old in zip(now, before, strict=True)]
    return probe_error(*(at_probes(u.reshape(ny, nx).T) for u in (V, K)))
