"""The discretisation, and a run one state at a time."""

import numpy as np
import pytest
import skfem
from skfem.models import laplace, mass
from support.notebook import CASE

import lvtfem


@pytest.mark.parametrize("order", [1, 2, 3])
def test_the_matrices_are_those_that_scikit_fem_assembles_on_the_basis(order):
    bare = {"domain": CASE["domain"], "mesh": {"size": 0.5, "order": order}}
    simulation = lvtfem.Simulation(bare)
    basis = simulation.basis
    np.testing.assert_allclose(basis.doflocs.T, simulation.nodes, atol=1e-13)
    consistent = skfem.asm(mass, basis).toarray()
    expected = np.diag(consistent.sum(axis=1)) if order == 1 else consistent
    np.testing.assert_allclose(simulation.mass.toarray(), expected, atol=1e-13)
    assert abs(simulation.stiffness(2) - 2 * skfem.asm(laplace, basis)).max() < 1e-11
    x = simulation.nodes[:, 0]
    assert x @ simulation.stiffness(1 + x) @ x == pytest.approx(36)  # ∫ (1 + x)


@pytest.mark.parametrize("method", ["fem", "fd"])
def test_the_states_are_those_of_a_run_and_can_be_kept(method):
    results = lvtfem.run(CASE, method=method, out=False)
    simulation = lvtfem.Simulation(CASE, set={"method": method})
    np.testing.assert_array_equal(simulation.nodes, results.points)
    assert len(results.points) == simulation.basis.N
    assert [s.V for s in simulation.states(results.times)] == pytest.approx(results.V, rel=1e-12)
    steps = []
    for state in simulation.states():
        steps.append((state.t, state.K.copy()))
        state.K[:] = 0
    assert (len(steps), steps[0][0], steps[-1][0]) == (results.summary["steps"] + 1, 0, 6)
    assert steps[-1][1] == pytest.approx(results.K[-1], rel=1e-12)
    assert simulation.status == "completed"


def test_a_runaway_ends_the_states_where_it_ends_a_run(caplog):
    wild = {"model.A": 5, "model.beta": 0.9, "model.I_0": 3, "model.tau": 0.4, "time.end": 50}
    results, simulation = lvtfem.run(CASE, set=wild, out=False), lvtfem.Simulation(CASE, set=wild)
    caplog.clear()
    *_, last = simulation.states()
    assert (simulation.status, last.t) == ("runaway", pytest.approx(results.summary["t"]))
    assert results.summary["runaway"]["message"] in caplog.messages


def test_wrong_arguments_are_named():
    simulation = lvtfem.Simulation(CASE)
    for times in ([2, 1], [7], [-1], 3, [np.nan]):
        with pytest.raises(lvtfem.InputError, match=r"^times: "):
            next(simulation.states(times))
    with pytest.raises(lvtfem.InputError, match=r"^D: "):
        simulation.stiffness(np.ones(3))
    with pytest.raises(lvtfem.InputError, match=r"model\.tau: this is missing"):
        next(lvtfem.Simulation({"domain": CASE["domain"]}).states())
