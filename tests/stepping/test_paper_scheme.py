import re
from math import cos, exp, pi

import numpy as np
import pytest
from support import outcome

from lvtfem.errors import InputError

GRID = {"method": "fd", "fd.points": [9, 6]}


def test_fd_is_the_papers_update_to_round_off():
    Nx, Ny, dt = 9, 6, 0.05
    dx, dy = 4 / (Nx - 1), 3 / (Ny - 1)
    r, tau, D, beta, c_b, I_0, kappa, delta = 0.05, 0.02, 0.3, 0.45, 1.3, 0.8, 0.04, 0.025
    V = [[1.2 - 0.3 * cos(pi * i * dx / 2) for _ in range(Ny)] for i in range(Nx)]
    K = [[0.9 - 0.2 * cos(pi * j * dy / 3) for j in range(Ny)] for _ in range(Nx)]
    for _ in range(200):
        new_V, new_K = [row[:] for row in V], [row[:] for row in K]
        for i in range(Nx):
            for j in range(Ny):
                mu = 0.015 - 0.01 * cos(pi * i * dx / 4)
                A = 0.2 * exp(-0.3 * cos(pi * i * dx / 4) * cos(pi * j * dy / 3))
                west, east = V[abs(i - 1)][j], V[i + 1 if i < Nx - 1 else Nx - 2][j]
                south, north = V[i][abs(j - 1)], V[i][j + 1 if j < Ny - 1 else Ny - 2]
                v, k = V[i][j], K[i][j]
                laplacian = (east - 2 * v + west) / dx**2 + (north - 2 * v + south) / dy**2
                new_V[i][j] = v + dt * (-(r + tau - mu) * v + D * laplacian + A * k**beta)
                new_K[i][j] = k + dt * (I_0 * (A * k**beta / (v + c_b) - kappa) * k - delta * k)
        V, K = new_V, new_K

    result = outcome(settings=GRID | {"fd.step": dt})
    assert pytest.approx(np.ravel(V, "F"), rel=1e-13) == result.last.state.V
    assert pytest.approx(np.ravel(K, "F"), rel=1e-13) == result.last.state.K
    total = np.trapezoid(np.trapezoid(V, dx=dy), dx=dx)
    assert result.final["total_V"] == pytest.approx(total, rel=1e-13)


def test_an_unsafe_step_is_refused_and_the_one_named_works():
    with pytest.raises(InputError, match=r"fd\.step") as error:
        outcome(settings=GRID | {"fd.step": 0.25})
    named = float(re.search(r"largest safe step is ([\d.]+)", str(error.value))[1])
    bound = 1 / (2 * 0.3 * (1 / 0.5**2 + 1 / 0.6**2) + 0.065)
    assert bound * (1 - 1e-3) < named <= bound
    rough = outcome(settings=GRID | {"fd.step": named, "initial.V": "d < 0.4"})
    assert rough.last.t == 10
    assert rough.last.state.V.min() > 0


def test_fd_needs_a_rectangle():
    disc = {"kind": "polycentric", "centres": [[0, 0]], "radii": [1]}
    with pytest.raises(InputError, match="--method fem"):
        outcome(settings={"method": "fd", "domain": disc})
