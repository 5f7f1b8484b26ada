import math

import numpy as np
import pytest
from scipy.special import lambertw
from support.sweep_cases import (
    AREA,
    BOOM,
    BOOMING,
    EMPTY,
    END,
    MU,
    V0,
    R,
    discounted_revenue,
    revenue,
)

from lvtfem.studies.sweep.search import Goal, Search


def test_revenue_in_the_last_year_peaks_at_one_over_that_year(swept):
    results = swept(EMPTY, {"model.tau": "0:0.3"}, maximise="revenue")
    found, rows = results.summary["search"], results.columns()
    assert (found["verdict"], results.warnings) == ("found", [])
    assert found["at"] == pytest.approx(1 / END, abs=0.3e-4)
    assert found["value"] == pytest.approx(revenue(1 / END), rel=1e-6)
    assert found["value"] == rows["revenue"].max() and len(rows["revenue"]) < 25
    assert np.all(np.diff(rows["model.tau"]) > 0)


def test_discounted_revenue_rises_to_the_end_of_the_range(swept):
    results = swept(EMPTY, {"model.tau": (0, 0.2)}, maximise="discounted_revenue")
    found = results.summary["search"]
    assert (found["verdict"], found["at"]) == ("bound", 0.2)
    assert found["value"] == pytest.approx(discounted_revenue(0.2), rel=1e-6)
    assert "No optimum" in results.warnings[0]


def test_the_lower_of_two_rates_that_meet_a_target_is_lamberts(swept):
    results = swept(EMPTY, {"model.tau": "0:0.3"}, target=("revenue", 0.1))
    exact = -lambertw(-0.1 * END * np.exp((R - MU) * END) / (AREA * V0)).real / END
    assert results.summary["search"]["at"] == pytest.approx(exact, rel=1e-6)
    assert "the lowest of 2" in results.warnings[0]


def test_a_target_above_the_peak_is_out_of_reach(swept):
    results = swept(EMPTY, {"model.tau": "0:0.3"}, target=("revenue", 1.001 * revenue(1 / END)))
    found = results.summary["search"]
    assert found["verdict"] == "out_of_reach" and "No completed run" in results.warnings[0]
    assert found["value"] == pytest.approx(revenue(1 / END), rel=1e-6)


def test_a_loose_tolerance_does_not_bring_a_target_within_reach():
    scan = {x: math.exp(x) for x in (0.0, 0.5, 1.0)}
    assert Search(math.exp, scan, 1e-2).answer(meeting(2.72)).verdict == "out_of_reach"


def test_a_search_among_runaways_has_no_answer(swept):
    results = swept(BOOM, {"model.tau": "0:0.02:3"}, maximise="revenue", set={"model.A": BOOMING})
    assert results.status == "runaway"
    assert (results.summary["search"]["verdict"], results.summary["search"]["at"]) == ("none", None)


def peak(at, width=0.3):
    return lambda x: 1 / (1 + ((x - at) / width) ** 2)


def until(edge, function):
    return lambda x: function(x) if x <= edge else math.nan


HIGHEST, LOWEST = Goal("maximise", ""), Goal("minimise", "")


def meeting(target):
    return Goal("target", "", target)


@pytest.mark.parametrize(
    ("function", "goal", "verdict", "at", "within"),
    [
        (peak(0.98), HIGHEST, "found", 0.98, 1e-4),  # the scan is highest at its end
        (peak(0.02), HIGHEST, "found", 0.02, 1e-4),
        (peak(1.02), HIGHEST, "bound", 1, 0),
        (peak(0.7), LOWEST, "bound", 0, 0),
        (lambda x: (x - 0.3) ** 2 - 1, LOWEST, "found", 0.3, 1e-4),
        # The higher peak falls between the points of the scan, and looks the lower.
        (lambda x: max(peak(0.25)(x), 1.1 * peak(0.81, 0.05)(x)), HIGHEST, "found", 0.81, 1e-4),
        (lambda x: min(x, 0.6) + 1e-9 * math.sin(50 * x), HIGHEST, "bound", 1, 0),
        (lambda x: 2 + 1e-9 * x, HIGHEST, "flat", None, 0),
        (until(0.7, math.exp), HIGHEST, "edge", 0.7, 1e-3),
        (until(0, math.exp), HIGHEST, "edge", 0, 0),
        (until(0.7, peak(0.66)), HIGHEST, "found", 0.66, 1e-4),
        (until(0.626, peak(0.6)), HIGHEST, "found", 0.6, 1e-4),
        (until(-1, math.exp), meeting(2), "none", None, 0),
        (math.exp, meeting(2), "found", math.log(2), 1e-7),
        (math.exp, meeting(1), "found", 0, 0),
        (lambda x: 0.3 - x, meeting(0), "found", 0.3, 1e-7),
        (math.exp, meeting(3), "out_of_reach", 1, 0),
        (math.exp, meeting(0.5), "out_of_reach", 0, 0),
        (peak(0.56, 0.1), meeting(0.99), "found", 0.56 - 0.1 / math.sqrt(99), 1e-6),
        (until(0.7, math.exp), meeting(2), "found", math.log(2), 1e-7),
        (until(0.6, math.exp), meeting(2), "out_of_reach", 0.6, 1e-3),
        (lambda x: x + (x > 0.3), meeting(0.5), "jump", 0.3, 1e-6),
        (lambda x: math.nan if 0.4 < x < 0.6 else x, meeting(0.45), "jump", 0.4, 1e-3),
        (lambda x: math.nan if 0.4 < x < 0.45 else x, meeting(0.42), "jump", 0.4, 0.03),
    ],
)
def test_verdicts(function, goal, verdict, at, within):
    scan = {x / 8: function(x / 8) for x in range(9)}
    answer = Search(function, scan, 1e-7).answer(goal)
    assert (answer.verdict, answer.at) == (verdict, pytest.approx(at, abs=within))
