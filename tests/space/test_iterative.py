"""Conjugate gradients against SciPy's direct solver, and inside a run against Cholesky."""

import copy

import numpy as np
import pytest
from scipy.sparse.linalg import spsolve
from scipy.spatial import Delaunay
from support import outcome, town

from lvtfem import threads
from lvtfem.simulation.prepare import prepare
from lvtfem.simulation.run import Run
from lvtfem.space import diffusion
from lvtfem.space.elements import Elements
from lvtfem.space.iterative import ConjugateGradients, Ordered


@pytest.fixture(scope="module")
def space():
    """Stretched after triangulating: obtuse cells, and nodes with many neighbours."""
    points = np.random.default_rng(3).uniform(size=(3000, 2))
    triangles = Delaunay(points).simplices
    return Elements(points * [3, 1], triangles)


def solver(space, shift, tolerance):
    return ConjugateGradients(
        Ordered(space.nodes, space.weights, space.stiffness(0.7)), shift, tolerance
    )


@pytest.mark.parametrize("tolerance", [1e-6, 1e-12])
@pytest.mark.parametrize("shift", [1e-5, 1e-3])
@pytest.mark.parametrize("unit", [1e-30, 1e40])
def test_the_error_follows_the_tolerance_in_any_unit(space, shift, tolerance, unit):
    b = unit * (1 + 9 * (space.nodes[:, 0] > 1))
    exact = spsolve((space.mass + shift * space.stiffness(0.7)).tocsc(), space.weights * b)
    assert np.abs(solver(space, shift, tolerance).solve(b) / exact - 1).max() < 10 * tolerance


def test_level_zero_and_overflowed_loads(space):
    solve, level = solver(space, 1e-3, 1e-6).solve, np.ones(len(space.nodes))
    assert solve(1.7 * level) == pytest.approx(1.7 * level, rel=1e-13)
    assert not solve(0 * level).any()
    assert np.isnan(solve(np.where(space.nodes[:, 0] > 1, np.inf, 1))).all()


@pytest.mark.parametrize("time", [{"time.tolerance": 1e-6}, {"time.step": 0.5}], ids=str)
def test_a_run_does_not_depend_on_its_linear_solver(monkeypatch, time):
    case = time | {
        "mesh.size": 0.1,
        "model.D_K": 0.01,
        "model.tau": "0.01 + 0.03*(d < 1)",
        "initial.K": "x > 1",
    }
    direct = outcome(settings=case).last.state
    monkeypatch.setattr(diffusion.Diffusion, "_iterating_pays", lambda *_: True)
    monkeypatch.setattr(threads, "MANY", 500)
    iterated = outcome(settings=case).last.state
    error = time.get("time.tolerance", 1e-11)
    assert not np.array_equal(iterated.V, direct.V)
    assert pytest.approx(direct.V, rel=error) == iterated.V
    assert pytest.approx(direct.K, rel=error, abs=0.01 * error) == iterated.K


def test_an_iterative_run_resumes_to_the_same_digits(monkeypatch):
    monkeypatch.setattr(diffusion.Diffusion, "_iterating_pays", lambda *_: True)
    whole, saved = Run(prepare(town({"mesh.size": 0.1}))), []
    expected = whole.finish(after_step=lambda run: saved.append(copy.deepcopy(run.checkpoint())))
    resumed = Run(prepare(town({"mesh.size": 0.1})))
    resumed.restore(saved[1])
    assert np.array_equal(resumed.finish().last.state.V, expected.last.state.V)
