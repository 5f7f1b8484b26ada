from pathlib import Path

import numpy as np
import pytest

from lvtfem import InputError
from lvtfem.studies.sweep.axes import grid, read_axes


@pytest.mark.parametrize(
    ("given", "values"),
    [
        ("0:0.05:6", [0.0, 0.01, 0.02, 0.03, 0.04, 0.05]),
        ("-0.01:0.02:4", [-0.01, 0.0, 0.01, 0.02]),
        ("3% : 1% : 3", [0.03, 0.02, 0.01]),
        ("1:3:3", [1, 2, 3]),
        ("10:20:5", [10.0, 12.5, 15.0, 17.5, 20.0]),
        ("10:30:11", list(range(10, 31, 2))),
        ("0.02:0.02:1", [0.02]),
        ("0.02", [0.02]),
        ("0, .5,2%, 1/4, 1e-3", [0, 0.5, 0.02, 0.25, 0.001]),
        ("where(d<2, 0.03, 0),min(x,max(y,1))", ["where(d<2, 0.03, 0)", "min(x,max(y,1))"]),
        ("[4,3],[5, 3.5]", [[4, 3], [5, 3.5]]),
        ('{file="a,(b.csv", default=0},0.1', [{"file": "a,(b.csv", "default": 0}, 0.1]),
        ("'a, b.csv',\"2024\"", ["a, b.csv", "2024"]),
        ("neutral,0.0", ["neutral", 0.0]),
        ("2:1,4:1", ["2:1", "4:1"]),
        ("true,false", [True, False]),
        (r"C:\rolls\a.csv", [r"C:\rolls\a.csv"]),
        (np.linspace(0, 1, 3), [0.0, 0.5, 1.0]),
        (range(1, 3), [1, 2]),
        ((np.float32(0.5), Path("a.csv"), np.array([4, 3])), [0.5, "a.csv", [4, 3]]),
    ],
)
def test_values_are_those_that_were_meant(given, values):
    (axis,) = read_axes({"model.tau": given})
    assert [(type(v), v) for v in axis.values] == [(type(v), v) for v in values]


@pytest.mark.parametrize(
    ("given", "words"),
    [
        ("0:0.05:0.01", "not the step"),
        ("0:0.05:0", "2 or more"),
        ("0:0.05:1", "2 or more"),
        ("0:0.05", "how many"),
        ("0:x:3", "not a range"),
        ("0:1:2:3", "not a range"),
        ("0:inf:3", "finite"),
        ("nan,1", "finite"),
        ("0:1:1e12", "LVTFEM_MAX_RUNS"),
        ("0.01,,0.02", "lacks a value"),
        ("", "lacks a value"),
        ("0,01,0,02", "decimal comma"),
        ("0:0,05:11", "decimal comma"),
        ("0:0.1:3,0.5", "range in a list"),
        ([], "not a list"),
        (0.02, "not a list"),
        (range(10**12), "LVTFEM_MAX_RUNS"),
    ],
)
def test_other_values_are_refused(given, words):
    with pytest.raises(InputError, match=f"model.tau: .*{words}"):
        grid(read_axes({"model.tau": given}))


def test_a_vast_grid_is_refused_before_it_is_made():
    with pytest.raises(InputError, match="LVTFEM_MAX_RUNS"):
        grid(read_axes(dict.fromkeys("abcd", "0:1:1000")))
