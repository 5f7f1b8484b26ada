"""A rectangular city with a roll of sixty lots."""

import numpy as np

from lvtfem.case.load import load_case
from lvtfem.simulation.prepare import prepare
from support.rolls import as_csv

_random = np.random.default_rng(7)
X, Y = _random.uniform(0, [4, 3], (60, 2)).round(3).T
LAND = (1e5 * np.exp(-X / 2) * _random.lognormal(0, 0.4, 60)).round()
USE = _random.choice(["house", "shop", "vacant", "school"], 60)
BUILDING = (LAND * _random.uniform(1, 5, 60) * (USE != "vacant")).round()
TAXED = USE != "school"
MODEL = {"r": 0.05, "mu": 0.02, "tau": 0.012, "tau_K": 0.009, "D_V": 0.008, "beta": 0.65}
MODEL |= {"I_0": 2.5, "delta": 0.025, "nu": 2.2}
REVENUE = (0.012 * LAND + 0.009 * BUILDING) @ TAXED


def tables(folder):
    ids = [f"{i:04}" for i in range(60)]
    records = zip(ids, X, Y, LAND, BUILDING, USE, 1 - TAXED, strict=True)
    header = ["lot", "x", "y", "land", "building", "use", "exempt"]
    (folder / "roll.csv").write_text(as_csv([header, *records]))
    columns = {"land": "land", "building": "building", "exempt": "exempt", "group": "use"}
    return {
        "domain": {"kind": "rectangle", "size": [4.0, 3.0]},
        "mesh": {"size": 0.4},
        "model": MODEL,
        "data": {"file": str(folder / "roll.csv"), "smoothing": 0.4, "cost_share": 0.45, **columns},
        "reform": {"tau": "neutral", "tau_K": 0.002, "range": False},
        "time": {"end": 20.0, "tolerance": 1e-7},
        "output": {"every": 5.0},
    }


def setup(folder, settings=None):
    return prepare(load_case(tables(folder), settings))
