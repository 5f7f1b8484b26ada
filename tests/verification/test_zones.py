"""Zones have their exact areas, on every mesh and in every scheme."""

import pickle

import numpy as np
import pytest
import shapely
from numpy import pi
from support.exact import isolated_places
from support.uniform_town import AREA, MARKET, MODEL, outcome_of, town

from lvtfem.analysis.indicators import Indicators
from lvtfem.errors import InputError
from lvtfem.simulation.prepare import prepare
from lvtfem.simulation.run import simulate
from lvtfem.simulation.scenarios import scenarios

SPACES = [{"mesh.order": order} for order in (1, 2, 3, 4)] + [{"method": "fd"}]
AREAS = {
    "abs(x - 4) < 0.25": 4.0,
    "abs(x - 4.03) < 0.0005": 0.008,
    "d < 0.2": 0.04 * pi,
    "(x - 3.03)^2 + (y - 2.1)^2 < 0.01^2": 1e-4 * pi,
    "exp(-((x - 3.03)^2 + (y - 2.1)^2)/1e-5) > exp(-1)": 1e-5 * pi,
    "2 < x < 3.3 and 1 < y < 1.7": 0.91,
    "(d < 2)*(d < 2)*(x > 5)": 2 * pi,
    "max(x - 5.02, 0)": 4.98 * 8,
    "x < 5": 40.0,
    "x < 10": AREA,
    "x == 5": 0.0,
}


def figures(setup, t=0.0):
    now = setup.problem.instant(t, setup.problem.initial)
    return Indicators(setup.space, setup.weights, setup.problem.schedule)(now)


def gini_of_two(share, inside, outside):
    mean = share * inside + (1 - share) * outside
    return share * (1 - share) * abs(inside - outside) / mean


@pytest.mark.parametrize("space", SPACES, ids=str)
def test_a_zone_has_its_exact_area_in_rates_and_in_capital(space):
    for zone, area in AREAS.items():
        rough = {"model.tau": f"where({zone}, 0.04, 0)", "initial.K": f"where({zone}, 2, 0)"}
        for fields in (rough, {"model.tau": rough["model.tau"]}):
            setup = prepare(town(space | fields))
            found, tau = figures(setup), setup.problem.schedule.fields.initial.tau
            assert found["revenue"] == pytest.approx(0.04 * area, rel=3e-4), zone
            assert found["total_K"] == pytest.approx(2 * area if fields is rough else AREA, 3e-4)
            assert 0 <= tau.min() <= tau.max() <= 0.04


def test_a_taxed_corridor_on_the_default_mesh():
    outcome = outcome_of({"model.tau": "where(abs(x-4)<0.25,0.04,0)", "mesh.size": None})
    # From a fine solver in one dimension.
    assert outcome.discounted["discounted_revenue"] == pytest.approx(3.418, rel=3e-4)


@pytest.mark.parametrize("space", SPACES, ids=str)
@pytest.mark.parametrize(
    ("field", "psi"),
    [
        ({"model.tau": "where(d < 2, 0.06, 0)", "model.mu": 0.04}, (0.1 / 0.07, 10)),
        ({"model.tau": lambda d: 0.06 * (d < 2), "model.mu": 0.04}, (0.1 / 0.07, 10)),
        ({"model.A": "where(d < 2, 0.3, 0)"}, (1, 0)),
        ({"model.A": lambda d: 0.3 * (d < 2)}, (1, 0)),
    ],
)
def test_a_distribution_has_the_two_values_of_its_zones(space, field, psi):
    found = figures(prepare(town(space | field)))
    assert found["gini_psi"] == pytest.approx(gini_of_two(4 * pi / AREA, *psi), rel=1e-3)
    assert found["psi_undefined_share"] == 0


def test_an_array_with_a_jump_does_not_overshoot():
    settings = {"mesh.order": 3, "model.mu": 0.04}
    x = prepare(town(settings)).space.nodes[:, 0]
    found = figures(prepare(town(settings | {"model.tau": 0.06 * (x < 4.4)})))
    assert found["psi_undefined_share"] == 0


@pytest.mark.parametrize("space", SPACES, ids=str)
@pytest.mark.parametrize(
    ("key", "inside", "outside"),
    [("model.A", 0.2, 0.05), ("model.K_max", 1.05, 1e3), ("initial.K", 0.0, 1.0)],
)
def test_zones_that_nothing_joins_grow_as_two_places(space, key, inside, outside):
    """A node with the mean of the two would behave like neither."""
    share, expected, model = 2.3**2 * pi / AREA, 0.0, MODEL | {"A": 0.2, "D_V": 0.0}
    for weight, value in ((share, inside), (1 - share, outside)):
        own = model | {key.removeprefix("model."): value}
        expected += weight * isolated_places(own, 1.0, own.pop("initial.K", 1.0), 10)(10)[1, 0]
    field = f"where(d < 2.3, {inside}, {outside})"
    settings = {"model.A": 0.2, "model.D_V": 0, "time.end": 10, key: field}
    found = outcome_of(space | settings).final["mean_K"]
    assert found == pytest.approx(expected, rel=1e-3 if "method" in space else 1e-4)


def test_a_growth_boundary_that_comes_to_rest_leaves_no_node_half_bound():
    setup = prepare(town({"model.K_max": "where(d < min(1 + t/5, 2.3), 10, 1)"}))
    ceiling = setup.problem.schedule.fields(20.0).K_max
    assert np.minimum(ceiling - 1, 10 - ceiling).max() < 0.05
    assert setup.space.integrate(ceiling - 1) == pytest.approx(9 * pi * 2.3**2, rel=1e-3)


@pytest.mark.long
def test_a_function_of_time_has_the_zones_of_its_formula():
    fields = {
        "model.A": (
            "where(d < 2, 0.2 + t/99, 0.1)",
            lambda d, t: np.where(d < 2, 0.2 + t / 99, 0.1),
        ),
        "model.tau": ("0.04*(d < 0.2*t)", lambda d, t: 0.04 * (d < 0.2 * t)),
        "weights.w1": ("(x < 4.4)*(10 < t < 11)", lambda x, t: (x < 4.4) * (10 < t < 11)),
    }
    found = []
    for kind in range(2):
        setup = prepare(town({key: both[kind] for key, both in fields.items()}))
        c, total = setup.problem.schedule.fields(10.5), setup.space.integrate
        found.append([total(c.A**4), total(c.tau), total(setup.weights(10.5).w1)])
    A = 4 * pi * (0.2 + 10.5 / 99) ** 4 + (AREA - 4 * pi) * 0.1**4
    np.testing.assert_allclose(found, [[A, 0.04 * pi * 2.1**2, 35.2]] * 2, rtol=2e-3)


def test_a_given_euler_step_that_was_safe_stays_safe():
    settings = {"method": "fd", "model.A": "where(x < 5, 0.1, 0.05)", "model.D_V": 1.0}
    assert outcome_of(settings | {"fd.step": 0.24, "time.end": 0.48}).steps == 2


@pytest.mark.parametrize("field", ["where(d > 0, 0.02*sin(d)/d + 0.01, 0.03)", "0.02*exp(-d)"])
def test_a_smooth_field_keeps_its_values_at_the_nodes(field):
    setup = prepare(town({"model.tau": field, "model.A": field, "mesh.order": 2}))
    d = np.hypot(*(setup.space.nodes - [5, 4]).T)
    exact = 0.02 * np.sinc(d / pi) + 0.01 if "where" in field else 0.02 * np.exp(-d)
    c = setup.problem.schedule.fields.initial
    np.testing.assert_allclose([c.tau, c.A], [exact, exact], rtol=1e-13)
    assert np.array_equal(setup.space.weights, setup.space.plain.weights)


def test_a_function_of_all_the_nodes_at_once_has_no_zones():
    setup = prepare(town({"model.tau": lambda x: 0.02 * x / x.max()}))
    tau = setup.problem.schedule.fields.initial.tau
    np.testing.assert_allclose(tau, 0.002 * setup.space.nodes[:, 0], rtol=1e-14)


def test_a_wrong_value_between_the_nodes_is_refused():
    with pytest.raises(InputError, match=r"model\.tau.*-0\.01 at x = 4\.03"):
        prepare(town({"model.tau": "where(abs(x - 4.0335) < 0.001, -0.01, 0.02)"}))


@pytest.mark.parametrize("space", [SPACES[0], SPACES[2], SPACES[4]], ids=str)
def test_a_layer_of_polygons_with_a_hole_an_enclave_and_a_sliver(space, tmp_path):
    ring = shapely.Point(3, 3).buffer(2, 50).difference(shapely.Point(3, 3).buffer(0.3))
    enclave, sliver = shapely.Point(4.1, 3).buffer(0.2), shapely.box(6.2, 1, 6.21, 7.7)
    shapes = {ring: 0.02, enclave: 0.05, sliver: 0.1, shapely.box(9.5, -5, 20, 1): 0.03}
    path = tmp_path / "zones.csv"
    path.write_text("wkt,rate\n" + "".join(f'"{s.wkt}",{rate}\n' for s, rate in shapes.items()))
    field = {"file": str(path), "column": "rate", "default": 0}
    setup = prepare(town(space | {"model.tau": field, "initial.K": field}))
    exact = 0.02 * ring.area + 0.03 * enclave.area + 0.1 * sliver.area + 0.03 * 0.5
    found = figures(pickle.loads(pickle.dumps(setup)))
    assert [found["revenue"], found["total_K"]] == pytest.approx([exact, exact], rel=1e-3)


@pytest.mark.parametrize("closure", [{}, MARKET], ids=["paper", "market"])
def test_a_zoned_reform_is_exact_while_it_is_phased_in(closure):
    reform = {"reform.tau": "where(d < 0.2, 0.1, 0.02)", "reform.phase_in": 10}
    setup = scenarios(prepare(town(closure | reform))).reform
    share = 0.04 * pi / AREA
    for t, inside in ((5.0, 0.06), (12.0, 0.1)):
        found = figures(setup, t)
        assert found["revenue"] / AREA - 0.02 == pytest.approx(share * (inside - 0.02), rel=1e-3)
        exact = gini_of_two(share, 1 / (0.04 + inside), 1 / 0.06)
        assert found["gini_psi"] == pytest.approx(exact, rel=1e-3)


def test_a_tax_that_spreads_outward():
    """With no rent or diffusion, V at a distance d falls faster from the year 5 d."""
    model = {"model.tau": "where(d < 0.2*t, 0.04, 0.02)", "model.A": 0, "model.D_V": 0}
    outcome = outcome_of(model | {"time.end": 15, "mesh.size": 0.5})
    d = np.linspace(0, 3, 10_001)
    taxed = np.exp(-0.06 * 15) * np.trapezoid(2 * pi * d * np.exp(-0.02 * (15 - 5 * d)), d)
    untouched = np.exp(-0.06 * 15) * (AREA - 9 * pi)
    assert outcome.final["total_V"] == pytest.approx(taxed + untouched, rel=1e-4)
    assert outcome.final["revenue"] == pytest.approx(0.04 * taxed + 0.02 * untouched, rel=2e-3)
    exact = gini_of_two(9 * pi / AREA, 1 / 0.08, 1 / 0.06)
    spreading = prepare(town(model | {"model.A": 0.1}))
    assert figures(spreading, 15.0)["gini_psi"] == pytest.approx(exact, rel=1e-3)


def test_zones_with_dates_of_their_own():
    tau = "where(t > where(x < 4.4, 10.3, where(d < 0.01, 17, 20.1)), 0.04, 0)"
    setup = prepare(town({"model.tau": tau, "model.A": 0, "model.mu": 0.05, "model.D_V": 1e4}))
    assert setup.problem.schedule.switches == (10.3, 17, 20.1)
    exact = np.exp(-0.04 * (0.44 * 19.7 + 0.56 * 9.9))  # diffusion keeps V level
    assert simulate(setup).final["mean_V"] == pytest.approx(exact, rel=1e-4)
