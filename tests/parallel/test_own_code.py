"""Functions, closures and data that exist only in this process reach the workers."""

import threading

import numpy as np
import pytest
import shapely
from support.clusters import dask_cluster
from support.notebook import CASE

import lvtfem
from lvtfem.model.paper import PaperClosure

pytestmark = pytest.mark.long

TOLL = 0.3


class Tolled(PaperClosure):
    """No worker can import this file."""

    coefficients = {"toll": 1.0}  # noqa: RUF012

    def land_gain(self, c, V, K, R):
        return super().land_gain(c, V, K, R) - c.toll * TOLL


def test_workers_and_a_cluster_give_what_one_process_gives(tmp_path):
    case = CASE | {"domain": {"kind": "outline", "file": shapely.box(0, 0, 4, 3), "crs": "km"}}
    x = lvtfem.mesh(case, out=False).points[:, 0]
    settings = {"closure": Tolled, "initial.V": 10 + x, "model.toll": lambda t: 1 + np.sin(t)}
    rates = [lambda x, t: 0.001 * x * t, 0.004 * x, "0.001*x*t", "0.004*x"]
    shocks = {"stochastic": {"paths": 2, "step": 0.5, "correlation_length": 2, "sigma_V": 0.1}}

    def figures(**where):
        options = {"set": settings, "out": False} | where
        table = lvtfem.sweep(case, {"model.tau": rates}, **options).table()
        assert table["model.tau"][:2].tolist() == ["lambda #1", "ndarray #2"]
        assert (table["status"] == "completed").all()
        if where.get("workers") == 2:  # on one machine, an ensemble uses threads
            return table["total_V"].tolist()
        paths = lvtfem.ensemble(case | shocks, **options).summary["city"]["total_V"]["mean"]
        return [*table["total_V"], paths]

    alone = figures(workers=1)
    assert alone[:2] == pytest.approx(alone[2:4], rel=1e-12)
    assert figures(workers=2) == alone[:4]
    with dask_cluster(tmp_path, workers=1) as cluster:
        assert figures(scheduler=cluster.address) == alone


def test_what_cannot_travel_is_named_and_still_runs_in_one_process():
    lock = threading.Lock()
    case = CASE | {"model": CASE["model"] | {"mu": lambda t: 0.01 + lock.locked()}}
    vary = {"model.tau": [0.01, 0.02]}
    assert lvtfem.sweep(case, vary, workers=1, out=False).summary["runs"]["completed"] == 2
    with pytest.raises(lvtfem.InputError, match=r"model\.mu: .*cannot be sent"):
        lvtfem.sweep(case, vary, workers=2, out=False)


def test_a_resumed_sweep_notices_another_function(tmp_path):
    def resume(rate):
        options = {"out": tmp_path, "resume": True, "workers": 1, "report": False}
        return lvtfem.sweep(CASE, {"model.tau": [lambda x: rate * x]}, **options)

    resume(0.01)
    assert resume(0.01).summary["resumed"] == 1
    with pytest.raises(lvtfem.InputError, match=r"model\.tau.* changed"):
        resume(0.02)


def test_an_array_serves_a_sweep_over_meshes():
    x = lvtfem.mesh(CASE, out=False).points[:, 0]
    options = {"set": {"initial.V": 10 + x}, "workers": 1, "out": False}
    table = lvtfem.sweep(CASE, {"mesh.size": [0.3, 1.0]}, **options).table()
    assert table["initial_revenue"].tolist() == pytest.approx([0.01 * 144] * 2)
