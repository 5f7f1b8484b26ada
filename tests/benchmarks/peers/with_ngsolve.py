"""NGSolve scripts: IMEX at equal steps, with one sparse Cholesky factorisation."""

from contextlib import nullcontext

import netgen.meshing
import ngsolve as ng
import numpy as np
from ngsolve.comp import IntegrationRuleSpace
from ngsolve.meshes import MakeStructured2DMesh
from problem import END, PROBES, SIZE, NewYork, Smooth, fifth_order, imex, probe_error

from lvtfem.stepping.tableau import GAMMA

ng.ngsglobals.msg_level = 0


def applying(matrix):
    """An NGSolve operator as a function of arrays. Each call reuses the result's memory."""
    x, y = matrix.CreateRowVector(), matrix.CreateColVector()
    given, result = x.FV().NumPy(), y.FV().NumPy()

    def apply(values):
        given[:] = values
        matrix.Mult(x, y)
        return result

    return apply


def smooth(order, cells, steps):
    """Quadrilaterals of any order. Capital lives at the quadrature points, and at the probes."""
    mesh = MakeStructured2DMesh(
        quads=True, nx=cells, ny=round(0.8 * cells), mapping=lambda x, y: (SIZE[0] * x, SIZE[1] * y)
    )
    space, points = ng.H1(mesh, order=order), IntegrationRuleSpace(mesh, order=order)
    (u, v), (f, g) = space.TnT(), points.TnT()
    dx = ng.dx(intrules=points.GetIntegrationRules())

    def load_of(function):
        return ng.LinearForm(function * g * dx).Assemble().vec.FV().NumPy().copy()

    weights = load_of(ng.CF(1))
    p = Smooth(
        *(np.r_[load_of(c) / weights, at] for c, at in zip((ng.x, ng.y), PROBES.T, strict=True))
    )
    M = ng.BilinearForm(u * v * dx).Assemble().mat
    implicit = (
        ng.BilinearForm((u * v + END / steps / 2 * p.D * ng.grad(u) * ng.grad(v)) * dx)
        .Assemble()
        .mat
    )
    B = ng.BilinearForm(f * v * dx).Assemble().mat
    B = B.DeleteZeroElements(1e-15)
    test, sample, times_mass = applying(B), applying(B.CreateTranspose()), applying(M)
    inverse = applying(implicit.Inverse(inverse="sparsecholesky"))
    probes = []
    for x, y in PROBES:
        form = ng.LinearForm(space)
        form += v(float(x), float(y))
        probes.append(form.Assemble().vec.FV().NumPy().copy())
    probes, n = np.array(probes), len(weights)

    def rates(V, K):
        gain, build = p.rates(np.concatenate([sample(V) / weights, probes @ V]), K)
        return test(gain[:n]), build

    def solve(load):
        V = inverse(load)
        return V, times_mass(V).copy()

    load = test(p.V[:n]).copy()
    V = applying(M.Inverse(inverse="sparsecholesky"))(load)
    V, K = imex(load, V, p.K, steps, rates, solve)
    return probe_error(probes @ V, K[n:])


def new_york(city, steps, threads):
    """Lumped linear elements on a given mesh, with lvtfem's own time scheme."""
    ng.SetNumThreads(threads)
    with ng.TaskManager() if threads > 1 else nullcontext():
        given = netgen.meshing.Mesh(dim=2)
        given.AddPoints(np.pad(city["points"], [(0, 0), (0, 1)]))
        region = given.AddRegion("city", dim=2)
        given.AddElements(dim=2, index=region, data=city["triangles"].astype(np.int32), base=0)
        space = ng.H1(ng.Mesh(given), order=1)
        u, v = space.TnT()
        p = NewYork(city["points"], city["centres"])
        corners = ng.dx(
            intrules={ng.TRIG: ng.IntegrationRule([(0, 0), (1, 0), (0, 1)], [1 / 6] * 3)}
        )
        form = u * v * corners + END / steps * GAMMA * p.D * ng.grad(u) * ng.grad(v) * ng.dx
        matrix = ng.BilinearForm(form, symmetric=True).Assemble().mat
        inverse = applying(matrix.Inverse(inverse="sparsecholesky"))
        mass = ng.LinearForm(v * ng.dx).Assemble().vec.FV().NumPy().copy()
        spread = (mass * p.V - applying(matrix)(p.V)) / (mass * END / steps * GAMMA)
        return np.array(fifth_order(p, steps, spread, lambda b: inverse(mass * b)))
