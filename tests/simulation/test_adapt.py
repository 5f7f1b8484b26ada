import numpy as np
import pytest
from scipy import sparse
from scipy.integrate import solve_ivp
from support import REFERENCE, TOWN, rough, town

from lvtfem.case.load import load_case
from lvtfem.simulation.prepare import prepare
from lvtfem.simulation.run import simulate

RUNAWAY = REFERENCE / "runaway"
HILL = {"initial.K": "0.9 + 5*exp(-((x - 1.3)^2 + (y - 1.1)^2)/0.04)", "mesh.adapt": 0.01}


def radial_peak(end, cells=400):
    """K at the centre of the runaway case, by finite volumes on a disc of the square's area."""
    r = np.sqrt(100 / np.pi) * np.linspace(0, 1, cells) ** 2
    faces = (r[1:] + r[:-1]) / 2
    volumes = np.diff(np.concatenate([[0], faces, r[-1:]]) ** 2) / 2
    fade = np.exp(-0.3 * r)

    def rates(_, u):
        V, K = u[:cells], np.exp(u[cells:])
        inflow = np.diff(0.1 * faces * np.diff(V) / np.diff(r), prepend=0, append=0) / volumes
        R = 0.5 * fade * np.sqrt(K)
        return np.concatenate([R - (0.07 - 0.03 * fade) * V + inflow, R / (V + 1) - 0.07])

    near = sparse.diags_array([1.0, 1.0, 1.0], offsets=[-1, 0, 1], shape=(cells, cells))
    pattern = sparse.kron(np.ones((2, 2)), near)
    start = np.repeat([1.0, 0.0], cells)
    found = solve_ivp(rates, (0, end), start, "BDF", jac_sparsity=pattern, rtol=1e-8, atol=1e-8)
    return np.exp(found.y[cells, -1])


@pytest.mark.long
def test_a_peak_takes_under_a_fifth_of_a_uniform_meshs_nodes():
    exact, found = radial_peak(30), {}
    for name, mesh in (("adapted", {"size": 1.0, "adapt": True}), ("uniform", {"size": 0.075})):
        setup = prepare(load_case(RUNAWAY, {"mesh": mesh, "time": {"end": 30, "tolerance": 1e-3}}))
        K = simulate(setup, series=False).last.state.K
        found[name] = len(K), abs(K.max() / exact - 1)
        print(f"\n{name}: {len(K)} nodes, peak {K.max():.2f} against {exact:.2f}")
        assert not setup.warnings
    assert found["adapted"][1] < 0.01 < found["uniform"][1]
    assert found["adapted"][0] < found["uniform"][0] / 5


def test_a_narrow_hill_takes_a_few_thousand_nodes():
    setup = prepare(load_case(REFERENCE / "adapt-stall"))
    disc = setup.case.model_dump(mode="json", exclude_none=True)
    disc["domain"] = {"kind": "polycentric", "radii": 4.0}  # the shore is too far to matter
    disc["model"]["A"] = "0.1 + 0.3*exp(-d^2/0.02)"
    peak = simulate(setup, series=False).last.state.K.max()
    assert peak == pytest.approx(rough.truth(disc, [0.02, 0.1]).at(10)["peak"], rel=0.005)
    assert len(setup.space.nodes) < 4000 and not setup.warnings


@pytest.mark.long
def test_a_trial_that_runs_away_still_leads_nearly_to_the_divergence():
    setup = prepare(load_case(RUNAWAY, {"mesh": {"size": 1.0, "order": 2, "adapt": 0.02}}))
    assert 34 < simulate(setup, series=False).runaway.t < 35.1
    assert len(setup.space.nodes) < 4000
    assert "measured the error only up to year" in setup.warnings[0]


def test_the_mesh_is_fine_only_at_the_feature_and_keeps_its_quality():
    city = prepare(town(HILL)).city
    near = np.linalg.norm(city.points - [1.3, 1.1], axis=1) < 0.6  # under a tenth of the area
    assert near.mean() > 0.5
    assert city.area == pytest.approx(12) and city.min_angle >= 22


def test_the_same_case_finds_the_same_mesh_without_the_cache(tmp_path, monkeypatch):
    first = prepare(town(HILL)).city
    monkeypatch.setenv("LVTFEM_CACHE", str(tmp_path))
    again = prepare(town(HILL | {"output.every": 0.7})).city
    assert np.array_equal(first.points, again.points)
    assert np.array_equal(first.triangles, again.triangles)


def test_a_front_is_followed():
    setup = prepare(town({"initial.K": "where(x < 1.73, 0.5, 1.5)", "mesh.adapt": 0.05}))
    assert not setup.warnings
    assert np.mean(np.abs(setup.space.nodes[:, 0] - 1.73) < 0.2) > 0.5


def test_an_aim_that_is_not_met_is_owned_up_to(monkeypatch):
    monkeypatch.setenv("LVTFEM_MAX_ADAPTED_NODES", "1000")
    setup = prepare(town(HILL | {"mesh.adapt": 1e-6}))
    assert len(setup.space.nodes) <= 1000
    assert "did NOT meet its aim of 1e-06" in setup.warnings[0]


@pytest.mark.parametrize("changes", [{"method": "fd"}, {"time": None}])
def test_where_there_can_be_no_trial_the_key_is_said_to_be_unused(changes):
    setup = prepare(load_case(TOWN, HILL | changes, needs=("model",)))
    assert setup.warnings[0].startswith("mesh.adapt is not used")
