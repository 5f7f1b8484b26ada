"""A jump in D_V or D_K acts with its true place and width, however it is given."""

import pickle

import cloudpickle
import numpy as np
import pandas
import pytest
import rasterio
import shapely
import skfem
from scipy.sparse.csgraph import connected_components
from support import calibrated, one_dimension, outcome

import lvtfem
from lvtfem.case.load import load_case
from lvtfem.simulation.prepare import prepare

MODEL = {"r": 0.05, "tau": 0.02, "mu": 0.01, "D_V": 1.0, "A": 0.0, "beta": 0.5, "c_b": 0.1}
MODEL |= {"c_K": 0.2, "I_0": 2, "kappa": 0.02, "delta": 0.025}
CASE = {
    "domain": {"kind": "rectangle", "size": [10, 8]},
    "mesh": {"size": 0.5},
    "model": MODEL,
    "initial": {"V": 1, "K": 1},
    "time": {"end": 30},
    "output": {"every": 30},
}
STRIP = {"model.A": "where(x < 4.3, 0.2, 0.06)", "model.D_V": "where(abs(x - 4.3) < 0.1, 0.001, 1)"}


def layer(shape, inside, outside):
    table = pandas.DataFrame({"geometry": [shape], "D": [inside]})
    return {"file": table, "column": "D", "default": outside, "crs": "km"}


def band(way, seed, inside, outside):
    """A band, a ring or an L; its shape; and the signed distance from it in half widths."""
    rng = np.random.default_rng(seed)
    half = float(np.exp(rng.uniform(np.log(0.002), np.log(0.4))))
    a, b, r = rng.uniform([4, 3.5, 1], [6, 4.5, 2.5]).tolist()
    c, s = (float(f(r - 1.75)) for f in (np.cos, np.sin))
    distance, line = [
        (f"(x - {a})*{c} + (y - {b})*({s})", [(a - 9 * s, b + 9 * c), (a + 9 * s, b - 9 * c)]),
        (f"sqrt((x - {a})**2 + (y - {b})**2) - {r}", shapely.Point(a, b).buffer(r, 256).exterior),
        (f"max(x - {a}, y - {b})", [(a, -1), (a, b), (-1, b)]),
    ][seed % 3]
    shape = shapely.LineString(line).buffer(half, join_style="mitre")

    def beyond(x, y):
        return eval(distance, {"x": x, "y": y, "sqrt": np.sqrt, "max": np.maximum}) / half

    field = {
        "formula": f"where(abs({distance.replace('**', '^')}) < {half}, {inside}, {outside})",
        "function": lambda x, y: np.where(abs(beyond(x, y)) < 1, inside, outside),
        "polygons": layer(shape, inside, outside),
    }[way]
    return field, shape & shapely.box(0, 0, 10, 8), beyond


WAYS = ["formula", "function", "polygons"]
SPACES = [{}, {"mesh.order": 2}, {"mesh.order": 3, "mesh.size": 1}, {"method": "fd"}]


@pytest.mark.parametrize("seed", range(12))
@pytest.mark.long
def test_nothing_passes_a_wall_of_zero(seed):
    wall, _, beyond = band(WAYS[seed // 3 % 3], seed, 0, 0.3)
    name, settings = "VK"[seed // 6], SPACES[seed % 4] | {"time.end": 3}
    settings |= {f"model.D_{name}": wall, f"initial.{name}": lambda x, y: beyond(x, y) < -1.1}
    setup = prepare(load_case(CASE, settings))
    found = getattr(outcome(setup.case, series=False).last.state, name)
    side = beyond(*setup.space.nodes.T)
    assert found[side > 1].max() == 0 < found[side < -1.1].min()


@pytest.mark.parametrize("seed", range(18, 27))
def test_a_road_conducts_with_its_true_width(seed):
    """For u = x, the energy ∫ D |∇u|² is ∫ D."""
    road, shape, _ = band(WAYS[seed // 3 % 3], seed, 1001, 1)
    setup = prepare(load_case(CASE, SPACES[seed % 2] | {"model.D_V": road}))
    setup = pickle.loads(cloudpickle.dumps(setup))  # as it travels to a worker
    x, stiffness = setup.space.nodes[:, 0], setup.space.diffusion(setup.problem.D_V).stiffness
    assert (x @ stiffness @ x - 80) / 1000 == pytest.approx(shape.area, rel=0.01)
    assert setup.space.area == pytest.approx(80, rel=1e-9)


def raster(folder):
    values = np.where(abs(np.arange(100) - 42.5) < 1, 0.001, 1.0) * np.ones((80, 1))
    place = rasterio.Affine(0.1, 0, 0, 0, -0.1, 8)
    with rasterio.open(folder / "D.tif", "w", "GTiff", 100, 80, 1, None, place, "float64") as image:
        image.write(values, 1)
    return {"model.D_V": {"file": str(folder / "D.tif")}}


@pytest.mark.parametrize(
    "settings",
    [
        {"mesh.size": None},
        {"mesh.order": 2},
        {"mesh.order": 4, "mesh.size": 1},
        {"method": "fd", "mesh.size": 0.33},
        {"model.D_V": lambda x: np.where(abs(x - 4.3) < 0.1, 0.001, 1)},
        {"model.D_V": layer(shapely.box(4.2, 0, 4.4, 8), 0.001, 1)},
        {
            "domain": {
                "kind": "mesh",
                "file": skfem.MeshTri.init_tensor(np.arange(51) / 5, range(9)),
            }
        },
        raster,
    ],
    ids=["default", "order 2", "order 4", "grid", "function", "polygons", "along edges", "raster"],
)
@pytest.mark.long
def test_a_strip_of_slow_diffusion(settings, tmp_path):
    settings = settings(tmp_path) if callable(settings) else settings
    summary = lvtfem.run(CASE, set=STRIP | settings, out=False).summary
    # From a fine solver in one dimension. With no strip, total_K is 291.52.
    for name, exact in (("total_K", 307.361), ("total_V", 278.452)):
        assert abs(summary["final"][name] / exact - 1) < min(0.005, 3 * summary["error"][name])


def test_a_membrane_far_thinner_than_a_cell():
    membrane = STRIP | {"model.D_V": "where(abs(x - 4.3) < 0.0005, 1e-4, 1)"}
    model = MODEL | {key[6:]: field for key, field in membrane.items()}
    exact = one_dimension.solve(CASE | {"model": model}, [4.2995, 4.3, 4.3005], 1).at(30)
    assert exact["total_K"] > 1.02 * 291.52
    assert outcome(CASE, membrane).final["total_K"] == pytest.approx(exact["total_K"], rel=2e-3)


@pytest.mark.parametrize("gap", [0.04, pytest.param(0.6, marks=pytest.mark.long)])
def test_a_crossing_passes_as_much_as_a_bridge_over_water(gap):
    water = shapely.box(4.2, -1, 4.5, 9) - shapely.box(0, 3.1, 10, 3.1 + gap)
    start = {"initial.V": "x < 3", "model.D_V": 0.3, "output.probes": [[6, 3]]}
    land = {"kind": "outline", "file": shapely.box(0, 0, 10, 8) - water, "crs": "km"}
    fine = {"domain": land, "mesh.size": "0.01 + 0.15*sqrt((x - 4.35)^2 + (y - 3.1)^2)"}
    expected = outcome(CASE, start | fine | {"mesh.order": 2}).probes["V"]
    formula = f"where(abs(x - 4.35) < 0.15 and not 3.1 < y < {3.1 + gap}, 0, 0.3)"
    for wall in (
        formula,
        layer(water, 0, 0.3),
        lambda x, y: 0.3 * ~shapely.contains_xy(water, x, y),
    ):
        found = outcome(CASE, start | {"model.D_V": wall, "mesh.size": 0.25}).probes["V"]
        assert found == pytest.approx(expected, rel=0.04)


def test_an_array_may_be_made_for_the_nodes_with_or_without_the_barrier():
    barred = CASE | {"model": MODEL | {"D_V": STRIP["model.D_V"]}}
    plain, cut = (lvtfem.Simulation(case).nodes for case in (CASE, barred))
    assert len(cut) > len(plain) and np.array_equal(cut[: len(plain)], plain)
    for nodes, settings in ((cut, {}), (plain, {}), (cut, {"model.D_V": 1})):
        setup = prepare(load_case(barred, settings | {"initial.V": 1 + nodes[:, 0]}))
        np.testing.assert_allclose(setup.problem.initial.V, 1 + setup.space.nodes[:, 0])


def test_inputs_that_move_in_the_last_bit_give_the_same_mesh():
    def nodes(shift):
        wall = f"where(abs(x - 5 - {shift}) < 0.25 and abs(y - 4) > 0.3 + {shift}, 0, 1)"
        return lvtfem.Simulation(CASE, set={"model.D_V": wall}).nodes

    for shift in (1e-15, -2e-15):
        np.testing.assert_allclose(nodes(shift), nodes(0), atol=1e-7)


def test_a_calibrated_city_with_a_wall_stands_still(tmp_path):
    wall = {"model.D_V": "where(abs(x - 1.7) < 0.01, 0, 0.05)", "reform": None}
    rows = outcome(calibrated.tables(tmp_path), wall).indicators
    assert rows["total_V"][-1] == pytest.approx(rows["total_V"][0], rel=1e-9)


@pytest.mark.long
def test_a_field_with_too_many_jumps_states_no_error():
    settings = {"model.D_V": "where(sin(300*x) > 0, 1, 0.5)", "time.end": 1}
    summary = lvtfem.run(CASE, set=settings, out=False).summary
    assert set(summary["error"].values()) == {None}
    assert "model.D_V has too many jumps" in summary["warnings"][0]


@pytest.mark.long
def test_studies_that_change_the_mesh_keep_the_barrier():
    settings = STRIP | {"mesh.size": 0.8}
    adapted = outcome(CASE, settings | {"mesh.adapt": 0.15}).final["total_K"]
    swept = lvtfem.sweep(
        CASE, {"model.D_V": [1, STRIP["model.D_V"]]}, set=settings, out=False, workers=1
    )
    limits = lvtfem.converge(CASE, set=settings, levels=2, out=False).table("extrapolated")
    found = [
        adapted,
        *swept.table()["total_K"],
        limits.set_index("figure")["extrapolated"]["total_K"],
    ]
    assert found == pytest.approx([307.361, 291.52, 307.361, 307.361], rel=0.005)


def test_the_shipped_barrier_lets_value_through_at_its_crossing_only(tmp_path):
    case = lvtfem.new(tmp_path / "town", source="barrier")
    at_crossing, behind_wall = outcome(case).probes["V"]
    assert at_crossing > 1.5 * behind_wall


def test_worthless_land_beside_a_barrier_does_not_stall_a_high_order():
    disc = {"kind": "polycentric", "centres": [[0, 0]], "radii": 6}
    settings = {"domain": disc, "mesh": {"order": 3, "size": 1.1}, "time.end": 3}
    settings |= {"model.D_V": "where(abs(d - 4.32) < 0.1555, 2e-5, 0.0033)"}
    found = outcome(CASE, settings | {"initial.V": "abs(d - 3.81) < 0.025"})
    assert found.steps < 200
    # With no rent, diffusion only moves value, which erodes at r + τ − μ.
    assert found.final["total_V"] == pytest.approx(np.pi * 0.381 * np.exp(-0.18), rel=1e-3)


@pytest.mark.parametrize("seed", range(4))
def test_an_enclosure_with_sharp_corners_is_sealed(seed):
    rng = np.random.default_rng(seed)
    turns = np.arange(5) * 2 * np.pi / 5 + rng.uniform(0, 1, 5)
    corners = rng.uniform(1, 3.3, (5, 1)) * np.column_stack([np.cos(turns), np.sin(turns)])
    inner = shapely.Polygon(corners + np.array([5, 4]))
    wall = inner.buffer(10 ** rng.uniform(-2.5, -0.7), join_style="mitre") - inner
    field = layer(wall, 0, 1) if seed % 2 else lambda x, y: ~shapely.contains_xy(wall, x, y)
    setup = prepare(load_case(CASE, {"model.D_V": field, "mesh.size": [0.5, 0.7, 1][seed % 3]}))
    inside = shapely.contains_xy(inner, *setup.space.nodes.T)
    outside = ~shapely.intersects_xy(inner | wall, *setup.space.nodes.T)
    stiffness = setup.space.diffusion(setup.problem.D_V).stiffness
    parts = connected_components(stiffness != 0)[1]
    assert not set(parts[inside]) & set(parts[outside])
    assert setup.warnings == []


def test_the_ends_of_a_slanting_wall_need_few_nodes():
    wall = "where(abs(x - 4.3 - 0.1*y) < 0.03 and abs(y - 3) > 0.2, 0, 0.3)"
    setup = prepare(load_case(CASE, {"model.D_V": wall, "mesh.size": 0.7}))
    assert len(setup.city.points) < len(setup.space.nodes) < 1000
