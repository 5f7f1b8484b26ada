"""What tests of several areas share."""

import json
import subprocess
import sys
from pathlib import Path

from lvtfem.case.load import load_case
from lvtfem.simulation.prepare import prepare
from lvtfem.simulation.run import simulate

ROOT = Path(__file__).resolve().parents[2]
REFERENCE = ROOT / "tests" / "reference"
LVTFEM = [sys.executable, "-m", "lvtfem"]

# A small, tame city. No coefficient is 1, so that a dropped factor shows.
TOWN = {
    "domain": {"kind": "rectangle", "size": [4.0, 3.0]},
    "mesh": {"size": 0.4},
    "model": {
        "r": 0.05,
        "tau": 0.02,
        "D_V": 0.3,
        "mu": "0.015 - 0.01*cos(pi*x/4)",
        "A": "0.2*exp(-0.3*cos(pi*x/4)*cos(pi*y/3))",
        "beta": 0.45,
        "c_b": 1.3,
        "I_0": 0.8,
        "kappa": 0.04,
        "delta": 0.025,
    },
    "initial": {"V": "1.2 - 0.3*cos(pi*x/2)", "K": "0.9 - 0.2*cos(pi*y/3)"},
    "time": {"end": 10.0},
}


def town(settings=None):
    """TOWN as a Case, with overrides such as {"model.tau": 0.03}."""
    return load_case(TOWN, settings)


def outcome(source=TOWN, settings=None, **options):
    """Run a case without writing anything."""
    return simulate(prepare(load_case(source, settings)), **options)


def write_case(folder, tables=TOWN):
    folder.mkdir(parents=True, exist_ok=True)
    lines = []
    for name, table in tables.items():
        lines += [f"[{name}]", *(f"{key} = {json.dumps(value)}" for key, value in table.items())]
    (folder / "case.toml").write_text("\n".join(lines) + "\n", encoding="utf-8")
    return folder


def command(*arguments, **options):
    """Run the command line in a process of its own."""
    return subprocess.run(
        [*LVTFEM, *map(str, arguments)], capture_output=True, text=True, timeout=600, **options
    )
