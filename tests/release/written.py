"""Describe what the imported lvtfem writes: each CSV's columns, and its summary's keys.

At a release, `PYTHONPATH=tests python tests/release/written.py > tests/release/stored/COMMIT.json`
pins them. A stored description is never written again.
"""

import csv
import json
import tempfile
from contextlib import suppress
from pathlib import Path

from support import ROOT, TOWN, calibrated

import lvtfem

COUNTY = ROOT / "tests/fixtures/county"
MARKET = {"closure": "market"}
RATES = {"vary": {"model.tau": [0.01, 0.02]}, "workers": 1}
SHOCKS = {"sigma_A": 0.1, "step": 0.5, "paths": 4, "rates": [0.03]}
SITES = TOWN | {"stochastic": SHOCKS | {"sites": [[1.0, 1.0]]}}
CITY = TOWN | {"stochastic": SHOCKS | {"correlation_length": 1.0}}
ROLL = "the sixty lots"
JOBS = {
    "run": ("run", TOWN, {}),
    "run, market": ("run", TOWN, {"set": MARKET}),
    "mesh": ("mesh", TOWN, {}),
    "analyse": ("analyse", TOWN, {}),
    "analyse, market": ("analyse", TOWN, {"set": MARKET}),
    "converge": ("converge", TOWN, {"levels": 2, "set": {"mesh.size": 0.8}}),
    "crosscheck": ("crosscheck", TOWN, {"set": {"mesh.size": 0.8, "time.end": 1}}),
    "sweep": ("sweep", TOWN, RATES),
    "sweep, reform": ("sweep", ROLL, RATES),
    "sweep, Sobol": (
        "sweep",
        TOWN,
        {"vary": {"model.tau": "0:0.02", "model.r": "0.04:0.06"}, "sobol": 8, "workers": 1},
    ),
    "ensemble, sites": ("ensemble", SITES, {"workers": 1}),
    "ensemble, city": ("ensemble", CITY, {"workers": 1}),
    "reform, no roll": ("reform", TOWN | {"reform": {"tau": 0.03}}, {}),
    "reform": ("reform", ROLL, {"set": {"reform.range": None}}),
    "reform, market": ("reform", ROLL, {"set": MARKET | {"reform.range": None}}),
    "reform, county": ("reform", COUNTY, {}),
    "bills, county": ("bills", COUNTY, {}),
    "bills, checked": ("bills", ROLL, {"set": {"data.bill": "land"}}),
    "incidence": ("incidence", None, {}),
    "paper": ("paper", None, {}),
}


def keys(summary, prefix=""):
    """Dotted keys, but for those of the case, which are pinned as such, and of versions."""
    return [
        name
        for key, value in summary.items()
        for name in [
            prefix + key,
            *(
                keys(value, f"{prefix}{key}.")
                if isinstance(value, dict) and key not in ("case", "versions")
                else []
            ),
        ]
    ]


def written(name, folder):
    command, case, options = JOBS[name]
    cases = [calibrated.tables(folder) if case == ROLL else case] * (case is not None)
    results = getattr(lvtfem, command)(*cases, out=folder / "out", report=False, **options)
    columns = {}
    for path in sorted(results.folder.glob("*.csv")):
        with path.open(encoding="utf-8-sig", newline="") as stream:
            columns[path.name] = next(csv.reader(stream))
    return {"columns": columns, "keys": keys(results.summary)}


if __name__ == "__main__":
    lines = []
    for name in JOBS:
        # An earlier release lacks some commands and keys.
        with tempfile.TemporaryDirectory() as folder, suppress(lvtfem.InputError, AttributeError):
            lines.append(f"{json.dumps(name)}: {json.dumps(written(name, Path(folder)))}")
    print("{" + ",\n".join(lines) + "}")
