"""Orders of convergence to known solutions, held from both sides. `pytest -s` prints them."""

import json
from functools import cache

import numpy as np
import pytest
from support import outcome
from support.exact import EVERY_OPTION, WAVE_K, WAVE_V, Manufactured, t, x, y
from sympy import cos, exp, sin

from lvtfem.case.discretise import elements, on_grid
from lvtfem.case.domain import mesh_case
from lvtfem.case.load import load_case
from lvtfem.simulation.prepare import prepare
from lvtfem.simulation.run import simulate
from lvtfem.simulation.setup import set_up

RECTANGLE = {"kind": "rectangle", "size": [4.0, 3.0]}
END = 1.0


@cache
def solution(equations):
    return Manufactured(WAVE_V, WAVE_K, **(EVERY_OPTION if equations == "every option" else {}))


def errors(setup, exact, points):
    """The root mean square errors of V and K at the points, relative to their means."""
    last = simulate(setup, series=False).last
    sampler = setup.space.sampler(points)
    return [
        np.sqrt(np.mean((sampler @ found - wanted) ** 2)) / np.mean(wanted)
        for found, wanted in zip(last.state, exact.at(*points.T, last.t), strict=False)
    ]


def measured(label, coarse, fine):
    orders = np.log2(np.divide(coarse, fine))
    print(f"\n{label}: order {orders[0]:.2f} in V, {orders[1]:.2f} in K; error {max(fine):.1e}")
    return orders


def scattered(city):
    """Random points, as many in each triangle."""
    weights = np.random.default_rng(1).dirichlet([1, 1, 1], (len(city.triangles), 60))
    return (weights @ city.points[city.triangles]).reshape(-1, 2)


def orders_in_space(label, domain, exact, order):
    time = {"end": END, "step": 0.25 if order < 3 else 0.1}
    tables = {"domain": domain, "mesh": {"size": 1.0}, "time": time}
    case = load_case(tables | exact.tables)
    city = mesh_case(case)
    points, coarse = scattered(city), city
    for _ in range({1: 2, 2: 1, 3: 1, 4: 0}[order]):
        coarse = coarse.refined()
    found = [
        errors(set_up(case, mesh, elements(mesh, order)), exact, points)
        for mesh in (coarse, coarse.refined())
    ]
    return measured(f"{label}, elements of order {order}", *found)


@pytest.mark.parametrize("order", [1, 2, 3, 4])
@pytest.mark.parametrize("equations", ["plain", "every option"])
def test_elements_converge_at_one_more_than_their_order(equations, order):
    found = orders_in_space(f"Rectangle, {equations}", RECTANGLE, solution(equations), order)
    assert found == pytest.approx(order + 1, abs=0.2)


@pytest.mark.parametrize("order", [1, 2, 3, 4])
def test_and_so_they_do_around_a_hole(tmp_path, order):
    rings = [
        [[0, 0], [6, 0], [6, 4.5], [0, 4.5], [0, 0]],
        [[2, 1.5], [2, 3], [4, 3], [4, 1.5], [2, 1.5]],
    ]
    file = tmp_path / "courtyard.geojson"
    file.write_text(json.dumps({"type": "Polygon", "coordinates": rings}))
    domain = {"kind": "outline", "file": str(file), "crs": "km"}
    assert mesh_case(load_case({"domain": domain, "mesh": {"size": 1.0}}, needs=())).area == (
        pytest.approx(24)
    )
    found = orders_in_space("Hole, every option", domain, solution("every option"), order)
    assert found == pytest.approx(order + 1, abs=0.2)


@pytest.mark.parametrize("equations", ["plain", "every option"])
def test_the_grid_converges_at_second_order(equations):
    exact, found = solution(equations), []
    for points, step in (((17, 11), 0.02), ((33, 21), 0.005)):
        tables = {"domain": RECTANGLE, "method": "fd", "fd": {"step": step}, "time": {"end": END}}
        case = load_case(tables | exact.tables)
        city, grid = on_grid(case, points)
        found.append(errors(set_up(case, city, grid), exact, grid.nodes))
    assert measured(f"Grid, {equations}", *found) == pytest.approx(2, abs=0.1)


@pytest.mark.parametrize("D_K", [0, 0.004])
def test_the_imex_scheme_is_of_fifth_order(D_K):
    """Cubic elements hold this solution exactly, so all the error is the time scheme's."""
    ramp_x, ramp_y = x**2 * (6 - x) / 32, y**2 * (9 - 2 * y) / 27
    V = 1.7 + 0.5 * ramp_x * sin(0.9 * t) + 0.3 * ramp_y * exp(0.1 * t)
    K = 0.9 + 0.3 * ramp_y * cos(0.6 * t) + 0.2 * ramp_x * exp(0.2 * t)
    exact, found = Manufactured(V, K, D_V=0.01, D_K=D_K, c_K=0.35, nu=1.6), []
    for step in (0.25, 0.125):
        tables = {"domain": RECTANGLE, "mesh": {"size": 1.0, "order": 3}}
        setup = prepare(load_case(tables | exact.tables | {"time": {"end": 4.0, "step": step}}))
        found.append(errors(setup, exact, setup.space.nodes))
    assert measured(f"IMEX, D_K = {D_K}", *found) == pytest.approx(5, abs=0.3)


def test_the_papers_scheme_is_of_first_order_in_time():
    exact = Manufactured(1.7 + 0.5 * sin(0.9 * t), 0.9 * exp(0.3 * sin(t)))
    tables = {"domain": RECTANGLE, "method": "fd", "time": {"end": END}} | exact.tables
    found = []
    for step in (0.02, 0.01):
        V, K, _ = outcome(tables, {"fd": {"points": [3, 3], "step": step}}).last.state
        found.append(np.abs(np.divide([V[0], K[0]], exact.at(0, 0, END)) - 1))
    assert measured("Euler", *found) == pytest.approx(1, abs=0.02)


@pytest.mark.parametrize("order", [5, 6, 8, 10])
def test_high_orders_converge_at_one_more_than_their_order(order):
    """On one mesh and its refinement. A pure decay of a short wave keeps round-off far away."""
    k = 0.75 if order < 10 else 1.25
    wave = f"2 + cos({k}*pi*x)*cos(2*pi*y/3)"
    model = dict.fromkeys(["r", "tau", "mu", "A", "kappa", "delta"], 0)
    tables = {
        "domain": RECTANGLE,
        "mesh": {"size": 1.0},
        "model": model | {"D_V": 0.05, "beta": 0.5, "c_b": 1, "I_0": 1},
        "initial": {"V": wave, "K": 0},
        "time": {"end": END, "step": 0.05 if order < 10 else 0.02},
    }
    case = load_case(tables)
    city = mesh_case(case)
    (x, y), found = (points := scattered(city)).T, []
    exact = 2 + np.exp(-0.05 * np.pi**2 * (k**2 + 4 / 9)) * np.cos(k * np.pi * x) * np.cos(
        2 * np.pi * y / 3
    )
    coarse = city.refined() if order < 7 else city
    for mesh in (coarse, coarse.refined()):
        setup = set_up(case, mesh, elements(mesh, order))
        V = setup.space.sampler(points) @ simulate(setup, series=False).last.state.V
        found.append([np.sqrt(np.mean((V - exact) ** 2))] * 2)
    assert measured(f"Elements of order {order}", *found)[0] == pytest.approx(order + 1, abs=0.4)
