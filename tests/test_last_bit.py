"""Inputs that move by 1e-15, as results do between processors, change nothing that is shown."""

import html
import os
import re
import tomllib
from difflib import unified_diff

import numpy as np
import pandas as pd
import pytest
from support import REFERENCE, TOWN, calibrated

import lvtfem
from lvtfem.cli.terminal import print_results
from lvtfem.ties import first_highest, first_lowest, highest_first

SEEDS = range(1, 1 + int(os.environ.get("LVTFEM_DISTURBANCES", "1")))


def reference(name):
    return tomllib.loads((REFERENCE / name / "case.toml").read_text("utf-8"))


def changed(case, **tables):
    return case | {
        name: case.get(name, {}) | table if isinstance(table, dict) else table
        for name, table in tables.items()
    }


# Each is full of ties: it is uniform, or symmetric, or alike all along an edge.
UNIFORM = changed(TOWN, model={"A": 0.2, "mu": 0.01}, initial={"V": 1.2, "K": 0.9})
TWINS = changed(UNIFORM, model={"A": "0.1 + 0.1*exp(-4*(abs(x - 2) - 1)^2 - 4*(y - 1.5)^2)"})
EDGE = changed(UNIFORM, model={"A": "where(x < 2, 0.2, 0.1)"})
DIVERGING = changed(UNIFORM, model={"A": 0.5, "mu": 0.0, "tau": 0.06, "I_0": 3.0})
SHOCKS = {
    "sigma_A": 0.1,
    "sigma_K": 0.02,
    "step": 0.25,
    "paths": 8,
    "seed": 1,
    "correlation_length": 1.0,
}
SPLIT = {"tau": "neutral", "tau_K": 0.0}
RATES = {"vary": {"model.tau": "0:0.08:5"}, "workers": 1}
JOBS = {
    "uniform": ("run", UNIFORM, {}),
    "negative alpha": ("run", changed(UNIFORM, model={"mu": 0.08}), {}),
    "grid": ("run", changed(EDGE, method="fd"), {}),
    "whole city diverges": ("run", changed(DIVERGING, time={"end": 60.0}), {}),
    "edge diverges": ("run", reference("missed-runaway"), {}),
    "adapted twins": ("run", changed(TWINS, mesh={"adapt": 0.002}), {}),
    "adapted edge": ("run", changed(EDGE, mesh={"adapt": 0.01}), {}),
    "steady": (
        "run",
        changed(
            TWINS, model={"c_K": 0.5}, time={"end": 900.0, "steady": 1e-6}, output={"every": 100.0}
        ),
        {},
    ),
    "mesh": ("mesh", UNIFORM, {}),
    "analyse": ("analyse", changed(TWINS, method="fd"), {}),
    "converge": ("converge", TWINS, {}),
    "crosscheck": ("crosscheck", changed(TWINS, time={"end": 1.0}), {}),
    "search": ("sweep", UNIFORM, RATES | {"maximise": "total_K"}),
    "target": ("sweep", UNIFORM, RATES | {"target": ("revenue", 0.6)}),
    "sobol": (
        "sweep",
        UNIFORM,
        {"vary": {"model.tau": "0:0.04", "model.r": "0.04:0.08"}, "sobol": 8, "workers": 1},
    ),
    "ensemble": ("ensemble", changed(EDGE, stochastic=SHOCKS), {"workers": 1}),
    "paths diverge": ("ensemble", changed(DIVERGING, stochastic=SHOCKS), {"workers": 1}),
    "reform": ("reform", changed(EDGE, closure="market", model={"tau_K": 0.01}, reform=SPLIT), {}),
    "bills": ("bills", None, {}),
    "roll": ("reform", None, {"closure": "market"}),
}


def disturbed(value, random, table=""):
    """Every number moves by up to 1e-15 of itself, and a field by another amount at each place."""
    if isinstance(value, dict):
        return {key: disturbed(item, random, f"{table}.{key}") for key, item in value.items()}
    if isinstance(value, list):
        return [disturbed(item, random) for item in value]
    if table in (".initial.V", ".initial.K", ".model.A"):
        return f"({value}) * (1 + 1e-15*sin({random.uniform(1, 9)}*y + {random.uniform(1, 9)}*x))"
    return value * (1 + 1e-15 * random.uniform(-1, 1)) if isinstance(value, float) else value


def shown(name, seed, folder, capsys):
    """The terminal's lines, the warnings, and the report's words above the listing of the case."""
    command, case, options = JOBS[name]
    random = np.random.default_rng(seed)
    if case is None:
        case = calibrated.tables(folder)
        roll = pd.read_csv(case["data"]["file"], dtype={"lot": str})
        for column in ("x", "y", "land", "building"):
            roll[column] *= 1 + 1e-15 * random.uniform(-1, 1, len(roll)) * bool(seed)
        roll.to_csv(case["data"]["file"], index=False)
    case = disturbed(case, random) if seed else case
    results = getattr(lvtfem, command)(case, out=folder / "out", **options)
    print_results(results)
    page = (folder / "out" / "report.html").read_text("utf-8")
    page = re.sub(r"<(script|style|svg|pre)\b.*?</\1>", "", page, flags=re.DOTALL)
    words = html.unescape(re.sub(r"<[^>]*>", "\n", page.split("<footer>")[0]))
    return [
        *capsys.readouterr().out.splitlines(),
        *results.warnings,
        *filter(str.strip, words.splitlines()),
    ]


@pytest.mark.long
@pytest.mark.parametrize("name", JOBS)
def test_a_disturbed_case_gives_the_same_decisions_and_printed_figures(name, tmp_path, capsys):
    plain = shown(name, 0, tmp_path, capsys)
    assert len(plain) > 20
    for seed in SEEDS:
        assert list(unified_diff(plain, shown(name, seed, tmp_path, capsys), n=1)) == []


@pytest.mark.parametrize("seed", range(20))
def test_ties_go_to_the_earliest_whatever_the_round_off(seed):
    random = np.random.default_rng(seed)
    exact = random.integers(-3, 4, 50).astype(float)
    values = exact * (1 + 1e-13 * random.normal(size=50))
    assert (first_highest(values), first_lowest(values)) == (exact.argmax(), exact.argmin())
    assert highest_first(values).tolist() == sorted(range(50), key=lambda i: -exact[i])


def test_nan_never_wins_and_infinity_does():
    values = [np.nan, 2.0, np.inf, -np.inf, np.inf]
    assert (first_highest(values), first_lowest(values)) == (2, 3)
    assert highest_first(values).tolist() == [2, 4, 1, 3, 0]
    assert highest_first([]).tolist() == []
