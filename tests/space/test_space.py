import numpy as np
import pytest
import skfem
from skfem.models import laplace, mass
from support import town

from lvtfem.case.domain import mesh_case
from lvtfem.space.elements import Elements
from lvtfem.space.grid import Grid
from lvtfem.space.locate import locate


@pytest.fixture(scope="module")
def city():
    return mesh_case(town({"mesh.size": "0.03 + 0.3*d"}))


@pytest.mark.parametrize("order", [1, 2, 3, 4])
def test_elements_hold_polynomials_of_their_order(city, order):
    space = Elements(city.points, city.triangles, order)
    x, y = space.nodes.T
    u = (x + 2 * y) ** order
    whole = (10 ** (order + 2) - 4 ** (order + 2) - 6 ** (order + 2)) / (
        2 * (order + 1) * (order + 2)
    )
    assert space.integrate(u) == pytest.approx(whole, rel=1e-12)
    points = space.distribution
    assert points.weights.min() > 0
    assert points.weights @ points.sample(u) == pytest.approx(whole, rel=1e-12)
    # ∫ D |∇x^p|², with a uniform D and with D = y
    energy = order**2 * 4 ** (2 * order - 1) / (2 * order - 1)
    assert x**order @ space.stiffness(0.7) @ x**order == pytest.approx(0.7 * 3 * energy, rel=1e-10)
    assert x**order @ space.stiffness(y) @ x**order == pytest.approx(4.5 * energy, rel=1e-10)

    places = np.random.default_rng(1).uniform([-1, -1], [5, 4], (500, 2))
    nearest = places.clip([0, 0], [4, 3])
    sampler, outside = space.locate(places)
    assert outside == pytest.approx(np.linalg.norm(places - nearest, axis=1), abs=1e-12)
    assert sampler @ u == pytest.approx((nearest @ [1, 2]) ** order, rel=1e-10, abs=1e-10)

    a, b, c = space.nodes[space.triangles].transpose(1, 2, 0)
    areas = ((b - a)[0] * (c - a)[1] - (b - a)[1] * (c - a)[0]) / 2
    assert areas.min() > 0
    assert areas.sum() == pytest.approx(12)


def test_the_grid_interpolates_bilinear_functions():
    grid = Grid((4.0, 3.0), (9, 5))
    places = np.array([[0.0, 0.0], [4.0, 3.0], [1.3, 2.9]])
    assert grid.sampler(places) @ grid.nodes.prod(axis=1) == pytest.approx(places.prod(axis=1))


def test_removing_undershoots_keeps_each_island_total(city):
    count = len(city.points)
    space = Elements(
        np.vstack([city.points, city.points + 9]),
        np.vstack([city.triangles, city.triangles + count]),
    )
    u = np.random.default_rng(2).uniform(-0.1, 1, 2 * count)
    u[count:] += 1
    mended = space.non_negative(u)
    assert mended.min() == 0
    assert np.array_equal(mended[count:], u[count:])
    assert space.integrate(mended) == pytest.approx(space.integrate(u), rel=1e-14)


def test_a_few_points_on_a_large_mesh_are_found_as_many_are():
    grid = Grid((4.0, 3.0), (400, 300))
    points = np.array([[0.123, 2.5], [4.0, 3.0], [5.0, 1.0], [-3.0, -4.0]])
    cells, weights, outside = locate(grid.nodes, grid.triangles, points)
    found = np.einsum("ij,ijk->ik", weights, grid.nodes[grid.triangles[cells]])
    np.testing.assert_allclose(found, points.clip(0, [4, 3]), atol=1e-12)
    np.testing.assert_allclose(outside, [0, 0, 1, 5], atol=1e-12)


@pytest.mark.parametrize("order", [1, 2, 3, 4])
def test_the_matrices_are_those_that_scikit_fem_assembles(city, order):
    space = Elements(city.points, city.triangles, order)
    basis = skfem.Basis(space.mesh, space.element, intorder=2 * order)
    pairs = [(space.stiffness(1.0), laplace), *[(space.mass, mass)] * (order > 1)]
    for ours, form in pairs:
        theirs = form.assemble(basis)
        assert abs(ours - theirs).max() < 1e-11 * abs(theirs).max()


@pytest.mark.parametrize("solves", [1, np.inf], ids=["few solves", "many solves"])
@pytest.mark.parametrize("loads", [(), (3,)], ids=["one load", "three loads"])
def test_either_factorisation_solves_as_dense_algebra_does(city, solves, loads):
    space = Elements(city.points, city.triangles, 2)
    b = np.random.default_rng(0).random((*loads, len(space.nodes))).T
    exact = np.linalg.solve((space.mass + 0.3 * space.stiffness(0.7)).toarray(), space.mass @ b)
    assert space.diffusion(0.7).implicit(0.3, solves).solve(b) == pytest.approx(exact, rel=1e-10)
