import numpy as np
import pytest
from support import REFERENCE, TOWN, command, write_case

import lvtfem
from lvtfem.space.grid import Grid

SMALL = {"fd": {"points": [45, 37], "step": 0.004}, "time.end": 1.0, "mesh.order": 2}


@pytest.fixture
def crosscheck(tmp_path):
    def study(case, set=None, **options):
        return lvtfem.crosscheck(case, set=set, out=tmp_path / "out", report=False, **options)

    return study


def test_the_difference_falls_at_second_order(crosscheck):
    options = {"model.c_K": 0.2, "model.D_K": 0.03, "model.tau": "0.02 + 0.004*t"}
    results = crosscheck(TOWN, SMALL | options)
    assert results.summary["agree"] and not results.warnings
    assert results.summary["order"] == pytest.approx(2, abs=0.2)
    mapped = np.abs(results.field("V_difference")).max()
    assert mapped == pytest.approx(results.summary["differences"]["V"]["max"])


def test_a_fault_in_one_method_fails_the_check_though_it_is_within_tolerance(
    crosscheck, monkeypatch
):
    sound = Grid.stiffness
    monkeypatch.setattr(Grid, "stiffness", lambda grid, D: sound(grid, 1.03 * D))
    results = crosscheck(TOWN, SMALL)
    assert results.summary["differences"]["worst"] < results.summary["tolerance"]
    assert not results.summary["agree"]
    assert "does not fall under refinement" in results.warnings[0]


def test_levels_that_are_too_coarse_fail_the_command(tmp_path):
    case = write_case(tmp_path, TOWN | {"fd": {"points": [5, 4], "step": 0.4}, "time": {"end": 2}})
    done = command("crosscheck", case, "--tolerance", "1e-5")
    assert done.returncode == 1
    assert "DO NOT AGREE" in done.stderr and "too coarse" in done.stderr
    assert (tmp_path / "results" / "crosscheck" / "figures" / "crosscheck.png").is_file()


def test_a_runaway_is_never_called_agreement(crosscheck):
    coarse = {"mesh.size": 2.0, "time.tolerance": 1e-3, "fd": {"points": [41, 41], "step": 0.05}}
    results = crosscheck(REFERENCE / "runaway", coarse)
    assert (results.status, results.summary["agree"]) == ("runaway", False)
    assert results.summary["t"] < results.summary["runaway"]["t"]


def test_only_a_rectangle_can_be_checked(crosscheck):
    with pytest.raises(lvtfem.InputError, match="lvtfem converge"):
        crosscheck(TOWN, {"domain": {"kind": "polycentric", "centres": [[0, 0]], "radii": [1.0]}})
