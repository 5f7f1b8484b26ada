"""A town of 10 × 8 km in which every place is alike, for tests that make one field rough."""

from lvtfem.case.load import load_case
from lvtfem.simulation.prepare import prepare
from lvtfem.simulation.run import simulate

MODEL = {
    "r": 0.05,
    "tau": 0.02,
    "mu": 0.01,
    "A": 0.1,
    "beta": 0.6,
    "D_V": 0.1,
    "c_b": 0.5,
    "I_0": 0.8,
    "kappa": 0.03,
    "delta": 0.025,
}
AREA = 80.0
MARKET = {"closure": "market", "model.kappa": None, "model.c_b": None}


def town(settings):
    """With a coarse mesh, unless the settings give mesh.size as None."""
    tables = {
        "domain": {"kind": "rectangle", "size": [10.0, 8.0]},
        "mesh": {"size": 1.0},
        "model": MODEL,
        "initial": {"V": 1.0, "K": 1.0},
        "time": {"end": 30.0},
        "output": {"every": 30},
    }
    return load_case(tables, settings)


def outcome_of(settings):
    return simulate(prepare(town(settings)))
