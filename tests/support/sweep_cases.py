"""Cases for the tests of sweeps."""

import json

import numpy as np

from support import TOWN, write_case

# Nothing is built, so V = V0 exp(−α t) with α = r + τ − μ.
AREA, V0, R, MU, END = 12.0, 1.7, 0.05, 0.01, 20.0
EMPTY = {
    **TOWN,
    "mesh": {"size": 1.5},
    "model": TOWN["model"] | {"r": R, "mu": MU},
    "initial": {"V": V0, "K": 0.0},
    "time": {"end": END, "tolerance": 1e-7},
}

# With this productivity, capital at the centre diverges within the run.
BOOM = {**TOWN, "time": {"end": 40.0, "tolerance": 1e-3}}
BOOMING = "2*exp(-d)"


def revenue(tau):
    return AREA * V0 * tau * np.exp(-(R + tau - MU) * END)


def discounted_revenue(tau):
    decay = 2 * R + tau - MU
    return AREA * V0 * tau * -np.expm1(-decay * END) / decay


def with_files(folder):
    """A reform whose outline, roll, growth, new rate and spending all come from files."""
    folder.mkdir(parents=True)
    (west, south), (width, height) = (6.95, 50.94), (0.05, 0.025)

    def zone(start, stop, **properties):
        ring = [(start, 0), (stop, 0), (stop, 1), (start, 1), (start, 0)]
        ring = [[west + width * u, south + height * v] for u, v in ring]
        shape = {"type": "Polygon", "coordinates": [ring]}
        return {"type": "Feature", "geometry": shape, "properties": properties}

    zones = [zone(0, 0.5, mu=0.01, rate=0.002, spend=1), zone(0.5, 1, mu=0.02, rate=0, spend=3)]
    (folder / "zones.geojson").write_text(
        json.dumps({"type": "FeatureCollection", "features": zones})
    )
    u, v, land, building = np.random.default_rng(3).uniform(0.05, 0.95, (4, 60))
    records = np.column_stack([west + width * u, south + height * v, 1e5 * land, 3e5 * building])
    np.savetxt(folder / "lots.csv", records, "%.6f", ",", header="lon,lat,land,built", comments="")
    model = {"r": 0.05, "tau": 0.01, "tau_K": 0.01, "D_V": 0.02, "beta": 0.65, "I_0": 2.5}
    tables = {
        "domain": {"kind": "outline", "file": "zones.geojson"},
        "mesh": {"size": 0.4},
        "model": model | {"delta": 0.025},
        "model.mu": {"file": "zones.geojson", "column": "mu"},
        "data": {"file": "lots.csv", "land": "land", "building": "built", "smoothing": 0.4},
        "reform": {"tau": "neutral", "range": False},
        "reform.tau_K": {"file": "zones.geojson", "column": "rate"},
        "reform.reinvest": {"share": 0.2},
        "reform.reinvest.where": {"file": "zones.geojson", "column": "spend"},
        "time": {"end": 10.0, "tolerance": 1e-4},
    }
    return write_case(folder, tables)
