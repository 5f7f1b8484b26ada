"""No scheme steps over a jump or a pulse."""

from copy import deepcopy
from functools import cache
from itertools import pairwise

import numpy as np
import pytest
from scipy.integrate import solve_ivp
from support.exact import local_rates
from support.uniform_town import AREA, MARKET, MODEL, outcome_of, town

from lvtfem.case.formula import Formula
from lvtfem.errors import InputError
from lvtfem.parallel.workers import Workers
from lvtfem.simulation.prepare import prepare
from lvtfem.simulation.run import Run, simulate
from lvtfem.simulation.scenarios import scenarios
from lvtfem.studies.ensemble.plan import make_plan
from lvtfem.studies.ensemble.run import run_ensemble

END = 3.0
SMALL = {"time.end": END, "mesh.size": 4}
# Each lies between the steps of every scheme. The key, its formula, and the same in Python.
EVENTS = {
    "jump": ("tau", "where(1.021 < t < 1.026, 20, 0.02)", lambda t: 0.02 + 19.98 * brief(t)),
    "pulse": ("tau", "0.02 + 50*exp(-((t - 1.023)/0.001)^2)", lambda t: 0.02 + 50 * bell(t)),
    "rent": ("A", "0.1 + 10*exp(-((t - 1.023)/0.001)^2)", lambda t: 0.1 + 10 * bell(t)),
    "weight": ("w1", "1 + 500*exp(-((t - 1.023)/0.001)^2)", lambda t: 1 + 500 * bell(t)),
}
SITES = {"stochastic.sites": [[5, 4]], "stochastic.sigma_V": 0.01, "stochastic.paths": 4}
CITY = {"stochastic.correlation_length": 20, "stochastic.sigma_V": 0.01, "stochastic.paths": 2}


def brief(t):
    return 1.021 < t < 1.026


def bell(t):
    return np.exp(-(((t - 1.023) / 0.001) ** 2))


@cache
def exact(event=None):
    """The discounted revenue of a km²."""

    def rates(t, u):
        c = MODEL | {"w1": 1.0} | ({EVENTS[event][0]: EVENTS[event][2](t)} if event else {})
        return *local_rates(c, *u[:2]), c["w1"] * c["tau"] * u[0] * np.exp(-c["r"] * t)

    u = [1.0, 1.0, 0.0]
    for span in pairwise([0, 1.015, 1.021, 1.026, 1.031, END]):
        u = solve_ivp(rates, span, u, rtol=1e-10, atol=1e-13).y[:, -1]
    return u[2]


def with_event(event):
    key, formula, _ = EVENTS[event]
    return {("weights." if key == "w1" else "model.") + key: formula}


def bands(settings, quantity="discounted_revenue_to_date", column="deterministic"):
    case = town(SMALL | settings)
    table = run_ensemble(prepare(case), make_plan(case), Workers(1)).places[0].tables["bands"]
    return table[column][table["quantity"] == quantity]


@pytest.mark.parametrize("event", EVENTS)
@pytest.mark.parametrize(
    ("scheme", "tolerance"), [({}, 1e-3), ({"time.step": 1}, 1e-3), ({"method": "fd"}, 0.01)]
)
def test_a_run_counts_the_event(event, scheme, tolerance):
    found = outcome_of(SMALL | scheme | with_event(event)).discounted["discounted_revenue"]
    assert found / AREA - exact() == pytest.approx(exact(event) - exact(), rel=tolerance)


@pytest.mark.parametrize("event", EVENTS)
@pytest.mark.parametrize(("kind", "area"), [(SITES, 1), (CITY, AREA)], ids=["sites", "city"])
def test_an_ensemble_counts_the_event(event, kind, area):
    effect = bands(kind | with_event(event))[-1] - bands(kind)[-1]
    assert effect / area == pytest.approx(exact(event) - exact(), rel=0.02)


@pytest.mark.parametrize(("kind", "area"), [(SITES, 1), (CITY, AREA)], ids=["sites", "city"])
@pytest.mark.parametrize("closure", [{}, MARKET], ids=["paper", "market"])
def test_an_ensemble_counts_the_event_of_a_reform(kind, area, closure):
    reform = closure | {"reform.tau": EVENTS["pulse"][1]}
    run = simulate(scenarios(prepare(town(SMALL | reform))).reform)
    expected = run.discounted["discounted_revenue"] / AREA
    assert bands(kind | reform).max() / area == pytest.approx(expected, rel=0.01)


@pytest.mark.parametrize(("kind", "quantity"), [(SITES, "V"), (CITY, "total_V")])
def test_an_event_does_not_change_the_random_numbers(kind, quantity):
    kind = kind | {"stochastic.sigma_V": 0.2}
    with_it, without = (
        bands(kind | extra, quantity, "mean") for extra in (with_event("weight"), {})
    )
    assert with_it == pytest.approx(without, rel=1e-4)


def test_a_front_reaches_each_site_on_its_own_date():
    front = {"model.tau": "where(x + 0.1 < 5*t < x + 0.2, 5, 0)", "model.A": 0, "model.mu": 0.05}
    found = bands(SITES | front, "V")
    assert found[-1] == pytest.approx(np.exp(-0.1), rel=1e-3)


def test_long_steps_count_a_pulse_that_travels():
    pulse = {"model.tau": "5*exp(-((t - 1 - x/10)/0.02)^2)", "model.A": 0, "model.mu": 0.05}
    outcome = outcome_of(pulse | {"model.D_V": 0, "time.step": 1, "time.end": END})
    assert pytest.approx(np.exp(-0.1 * np.sqrt(np.pi)), rel=1e-3) == outcome.last.state.V


def test_a_rate_that_is_neutral_every_year_follows_the_baselines_pulse():
    reform = {"reform.tau": "neutral", "reform.tau_K": 0.01, "reform.neutrality": "every_year"}
    pulse = {"model.tau": "0.02 + 0.5*exp(-((t - 1.023)/0.003)^2)"}
    both = scenarios(prepare(town(SMALL | reform | pulse)))
    found, today = (
        simulate(s).discounted["discounted_revenue"] for s in (both.reform, both.baseline)
    )
    assert found == pytest.approx(today, rel=1e-5)


def test_euler_steps_go_on_from_inside_an_event():
    setup, saved = prepare(town(SMALL | {"method": "fd"} | with_event("jump"))), []
    whole = Run(setup).finish(
        after_step=lambda run: (
            1.022 < run.cursor.t < 1.023 and saved.append(deepcopy(run.checkpoint()))
        )
    )
    resumed = Run(setup)
    resumed.restore(saved[0])
    assert resumed.finish().discounted == whole.discounted


@pytest.mark.parametrize(
    "text", ["1 + sin(2*pi*t)", "exp(-(t - 10)^2)", "sin(t)^2 + cos(t)^2", "exp(-x*t)", "t - t > 0"]
)
def test_a_smooth_formula_cuts_no_step(text):
    assert Formula(text).given(x=np.linspace(0, 10, 99)).switches("t", 0, 30) == []


def test_the_briefest_events_are_found():
    assert Formula("abs(t - 10.1) < 1e-6").switches("t", 0, 30) == [10.099999, 10.1, 10.100001]
    assert (
        np.abs(np.subtract(Formula("exp(-((t - 7.7)/1e-6)^2)").switches("t", 0, 30), 7.7)).min()
        < 1e-6
    )


@pytest.mark.parametrize(
    ("tau", "words"),
    [
        ("1 + sin(1e6*t)", "less often"),
        ("sin(1e6*t) > 0", "less often"),
        ("1/(t - 1.1)^4", "rates"),
    ],
)
def test_what_no_step_could_follow_is_refused(tau, words):
    with pytest.raises(InputError, match=words):
        outcome_of(SMALL | {"model.tau": tau})
