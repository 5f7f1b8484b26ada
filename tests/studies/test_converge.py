import json
import shlex

import numpy as np
import pytest
from support import REFERENCE, ROOT, TOWN, command, outcome, write_case

import lvtfem
from lvtfem.cli.options import settings
from lvtfem.simulation.accuracy.extrapolation import first_error, observed_order, richardson

SMOOTH = REFERENCE / "smooth"


@pytest.fixture
def converge(tmp_path):
    def study(case, set=None, **options):
        return lvtfem.converge(case, set=set, out=tmp_path / "out", report=False, **options)

    return study


def exact_figures():
    expected = json.loads((SMOOTH / "expected.json").read_text())
    probes = {
        f"probe_{number}_{name}": probe[name]
        for number, probe in enumerate(expected["probes"], 1)
        for name in "VK"
    }
    return expected["final"] | probes | {k: expected[k] for k in ("discounted_revenue", "mean_npv")}


def test_a_power_law_is_extrapolated_to_its_limit():
    values = [7 + 3 * 0.5 ** (1.7 * k) for k in range(3)]
    assert richardson(values, 2, 4) == pytest.approx((-3, 3, 1.7))
    differences = (-np.diff(values)).tolist()
    assert observed_order([*differences, 1e-15]) == pytest.approx(1.7)
    assert first_error(differences, 3) == pytest.approx(3)


def test_values_that_swing_are_not_extrapolated():
    shift, error, order = richardson([7.0, 7.4, 7.1], 2, 4)
    assert shift == pytest.approx(0.1) and error >= 0.4 and np.isnan(order)


@pytest.mark.parametrize(
    ("changes", "space", "time"),
    [
        ({"mesh": {"size": 0.5}}, 2, 5),
        ({"mesh": {"size": 1.0, "order": 2}}, 3, 5),
        ({"mesh": {"size": 0.5}, "time.step": 3.0}, 2, 5),
        ({"method": "fd", "fd": {"points": [21, 17], "step": 0.1}}, 2, 1),
    ],
)
def test_the_estimated_error_is_near_the_true_one(converge, changes, space, time):
    summary = converge(SMOOTH, changes).summary
    assert summary["converging"] is True
    assert summary["orders"]["space"] == pytest.approx(space, abs=0.25)
    assert summary["orders"]["time"] == pytest.approx(time, rel=0.2)
    at_probes = []
    for name, exact in exact_figures().items():
        figure = summary["figures"][name]
        true = abs(figure["value"] - exact)
        if name.startswith("probe"):
            at_probes.append((figure["relative_error"], true / exact))
        else:
            assert 1 / 3 < figure["error"] / true < 3, name
            assert abs(figure["extrapolated"] - exact) < true / 3, name
    estimated, true = np.max(at_probes, axis=0)
    assert 1 / 3 < estimated / true < 3


def test_a_pattern_finer_than_every_mesh_is_said_not_to_converge(converge):
    results = converge(TOWN, {"initial.K": "1 + 0.5*sin(913*x)*sin(757*y)"}, target=1e-3)
    assert results.summary["converging"] is False
    assert results.warnings[0].startswith("NOT CONVERGING in space")
    assert results.summary["figures"]["total_K"]["extrapolated"] is None
    assert results.summary["target"]["reached"] is False


def test_a_jump_converges_slowly_and_not_at_every_point(converge):
    results = converge(TOWN, {"initial.K": "where(x + 0.37*y < 2.13, 0.5, 1.5)"})
    assert results.summary["converging"] is True
    assert results.summary["orders"]["space"] == pytest.approx(0.5, abs=0.15)
    assert any("single values there cannot be trusted" in w for w in results.warnings)


def test_a_runaway_is_studied_up_to_an_earlier_year(converge):
    results = converge(REFERENCE / "runaway", {"mesh.size": 0.5}, target=0.3)
    assert (results.status, results.summary["converging"]) == ("runaway", False)
    assert results.warnings[0].startswith("NOT CONVERGING to time.end")
    assert 15 < results.summary["t"] < results.summary["runaway"]["t"]
    assert results.summary["target"]["settings"]["time.end"] == results.summary["t"]


def test_a_uniform_city_has_no_error_in_space_and_so_no_order(converge):
    uniform = {"model.A": 0.2, "model.mu": 0.01, "initial": {"V": 1.2, "K": 0.9}}
    summary = converge(TOWN, uniform).summary
    assert summary["converging"] is True
    assert summary["orders"]["space"] is None and summary["errors"]["space"] < 1e-10


def test_a_calibrated_outline_is_studied_through_its_reform(converge):
    summary = converge(
        ROOT / "cases" / "reform", {"mesh.size": 2.0, "time.end": 8}, levels=2
    ).summary
    assert summary["converging"] is None and summary["orders"]["space"] is None
    assert summary["orders"]["time"] > 2  # the baseline stands still, and would show none


@pytest.mark.parametrize(
    ("changes", "target"),
    [
        ({"mesh": {"size": 1.0}, "time.tolerance": 1e-3}, 2e-3),
        ({"method": "fd", "fd": {"points": [11, 9], "step": 0.5}}, 0.05),
    ],
)
def test_the_settings_found_for_a_target_meet_it(converge, changes, target):
    summary = converge(SMOOTH, changes, target=target).summary
    assert summary["errors"]["worst"] > target and summary["target"]["reached"]
    typed = settings(shlex.split(summary["target"]["options"])[1::2])
    found = outcome(SMOOTH, changes | typed, series=False)
    figures = found.final | found.discounted
    figures |= {f"probe_{n}_{k}": u for k in "VK" for n, u in enumerate(found.probes[k], 1)}
    worst = max(abs(figures[name] / exact - 1) for name, exact in exact_figures().items())
    assert target / 30 < worst < target


@pytest.mark.parametrize(
    "options", [{"levels": 1}, {"levels": 40}, {"target": 0}, {"target": float("nan")}]
)
def test_impossible_options_are_refused(converge, options):
    with pytest.raises(lvtfem.InputError, match=f"--{next(iter(options))}"):
        converge(TOWN, **options)


def test_the_command_prints_the_orders_and_draws_them(tmp_path):
    done = command("converge", write_case(tmp_path), "--target", "0.005")
    results = lvtfem.load(tmp_path / "results" / "converge")
    assert (done.returncode, results.warnings) == (0, [])
    assert f"{results.summary['orders']['space']:.2f}" in done.stdout
    assert set(results.columns("convergence")["refined"]) == {"space", "time"}
    assert (results.folder / "figures" / "convergence-space.png").is_file()
    assert "target of 0.005" in (results.folder / "report.html").read_text(encoding="utf-8")
