"""A term or an indicator is added in one place, and everything follows it."""

import numpy as np
import pytest
from scipy.integrate import solve_ivp
from support import ROOT, TOWN, outcome

import lvtfem
from lvtfem.analysis import indicators
from lvtfem.model.closure import Indicator
from lvtfem.model.equations import Coefficients
from lvtfem.model.market import MarketClosure
from lvtfem.model.paper import PAPER, PaperClosure

UNIFORM = {"model.mu": 0.015, "model.A": 0.2, "initial.V": 1.2, "initial.K": 0.9, "mesh.size": 1.5}
ROLL = {"mesh.size": 1.2, "data.smoothing": 1.0, "reform": None, "time.end": 10}


class Congested(PaperClosure):
    coefficients = {"congestion": 0.02}  # noqa: RUF012

    def land_gain(self, c, V, K, R):
        return super().land_gain(c, V, K, R) - c.congestion * K * V


def congested_town():
    """V and K of the uniform town in year 10, from the equations written out again."""

    def slope(t, y):
        V, K = y
        R = 0.2 * K**0.45
        return R - 0.055 * V - 0.02 * K * V, (0.8 * (R / (V + 1.3) - 0.04) - 0.025) * K

    return solve_ivp(slope, (0, 10), [1.2, 0.9], rtol=1e-11, atol=1e-12).y[:, -1]


@pytest.mark.parametrize(
    ("settings", "tolerance"),
    [({"time.tolerance": 1e-9}, 1e-8), ({"method": "fd", "fd.step": 0.005}, 1e-4)],
)
def test_both_methods_follow_an_added_term(settings, tolerance):
    final = outcome(TOWN, {**UNIFORM, **settings, "closure": Congested}).final
    np.testing.assert_allclose([final["mean_V"], final["mean_K"]], congested_town(), tolerance)


@pytest.mark.parametrize(
    ("table", "names"),
    [({"sites": [[1, 1]]}, ("V", "K")), ({"correlation_length": 2}, ("mean_V", "mean_K"))],
)
def test_random_paths_follow_an_added_term(tmp_path, table, names):
    shocks = {**table, "paths": 2, "step": 0.02, "sigma_V": 1e-6}
    settings = {**UNIFORM, "closure": Congested, "stochastic": shocks}
    results = lvtfem.ensemble(TOWN, set=settings, out=tmp_path, workers=1, report=False)
    rows = results.table("bands")
    last = rows[rows["t"] == 10].set_index("quantity")["mean"]
    np.testing.assert_allclose(last[list(names)], congested_town(), rtol=4e-4)


def upkeep_on(base):
    class WithUpkeep(base):
        def land_gain(self, c, V, K, R):
            return super().land_gain(c, V, K, R) - 0.003 * K

        def growth(self, c, V, K, R):
            return super().growth(c, V, K, R) - 0.004 * K / (K + V)

    return WithUpkeep


def tripled_rent_on(base):
    class Tripled(base):
        def rent(self, c, K):
            return 3 * super().rent(c, K)

    return Tripled


@pytest.mark.parametrize("base", [PaperClosure, MarketClosure])
@pytest.mark.parametrize("change", [upkeep_on, tripled_rent_on])
def test_a_calibrated_city_stays_steady_with_an_added_term(base, change):
    found = outcome(ROOT / "cases/reform", {**ROLL, "closure": change(base)}).indicators
    for name in ("total_V", "total_K", "gini_V"):
        np.testing.assert_allclose(found[name], found[name][0], rtol=1e-9)


def test_a_term_that_no_rent_can_balance_is_refused():
    class Windfall(PaperClosure):
        def land_gain(self, c, V, K, R):
            return super().land_gain(c, V, K, R) + V

    with pytest.raises(lvtfem.InputError, match="no coefficients keep today's city steady"):
        outcome(ROOT / "cases/reform", {**ROLL, "closure": Windfall})


def test_an_equilibrium_is_checked_against_the_equations():
    class Drained(PaperClosure):
        def land_gain(self, c, V, K, R):
            return super().land_gain(c, V, K, R) - 0.01 * V

    c = Coefficients(0.05, 0.08, 0.015, 0.3, 0.45, 0.3, 0.8, 0.05, 0.02)
    assert PAPER.equilibria(c).saddle.exists
    with pytest.raises(lvtfem.InputError, match=r"not at rest.* 0\.01 of itself"):
        Drained().equilibria(c)


RENT = Indicator("total_rent", "Rent of the whole city", "{money} a year", lambda s: s.total(s.R))


class Counting(PaperClosure):
    indicators = (RENT,)


@pytest.mark.parametrize("place", ["the list", "a closure"])
def test_an_added_indicator_reaches_a_run_a_sweep_and_the_report(tmp_path, monkeypatch, place):
    settings = {**UNIFORM, "time.end": 1}
    if place == "the list":
        monkeypatch.setattr(indicators, "INDICATORS", [*indicators.INDICATORS, RENT])
    else:
        settings["closure"] = Counting
    run = lvtfem.run(TOWN, set=settings, out=tmp_path / "run")
    assert run.columns()["total_rent"][0] == pytest.approx(12 * 0.2 * 0.9**0.45)
    assert "Rent of the whole city" in (run.folder / "report.html").read_text("utf-8")
    options = {"out": tmp_path / "sweep", "workers": 1, "report": False}
    swept = lvtfem.sweep(TOWN, {"model.tau": [0.02]}, set=settings, **options).columns()
    assert swept["total_rent"][0] == pytest.approx(run.summary["final"]["total_rent"])


def run(closure, **settings):
    settings = UNIFORM | {key.replace("__", "."): value for key, value in settings.items()}
    return lvtfem.run(TOWN, set=settings | {"closure": closure}, out=False)


def test_an_own_coefficient_is_a_field_like_any_other():
    class Doubled(Congested):
        coefficients = {"p": -0.5}  # noqa: RUF012

        def land_gain(self, c, V, K, R):
            return super().land_gain(c, V, K, R) + (c.p + 0.5) * V

    # Without building, a change of p is the same as a change of mu.
    given = {"model__congestion": 0, "time__tolerance": 1e-9}
    own = run(Doubled, model__p="-0.5 + 0.002*x*t", **given)
    expected = run("paper", model__mu="0.015 + 0.002*x*t", time__tolerance=1e-9)
    assert own.V[-1] == pytest.approx(expected.V[-1], rel=1e-7)
    assert run(Doubled).summary["case"]["model"].items() >= {"congestion": 0.02, "p": -0.5}.items()
    assert own.summary["inputs"]["closure"]["object"] == "class Doubled"
    with pytest.raises(lvtfem.InputError, match=r"model\.congestoin: .*Did you mean congestion"):
        run(Congested, model__congestoin=0.1)
    with pytest.raises(lvtfem.InputError, match=r"model\.congestion: there is no such key"):
        run("paper", model__congestion=0.1)
    with pytest.raises(lvtfem.InputError, match=r"model\.congestion: .*nan"):
        run(Congested, model__congestion=lambda x: np.sqrt(-1 - x))


def test_a_sweep_varies_closures_and_their_coefficients():
    class Heavy(Congested):
        coefficients = {"congestion": 0.05}  # noqa: RUF012

    options = {"out": False, "workers": 1, "set": UNIFORM | {"closure": Congested}}
    rates = lvtfem.sweep(TOWN, {"model.congestion": [0, 0.02, 0.05]}, **options).table()
    kinds = lvtfem.sweep(TOWN, {"closure": ["paper", Congested, Heavy]}, **options).table()
    assert kinds["closure"].tolist() == ["paper", "Congested #2", "Heavy #3"]
    assert kinds["mean_V"].tolist() == pytest.approx(rates["mean_V"].tolist(), rel=1e-12)
    assert rates["mean_V"][1] == pytest.approx(congested_town()[0], rel=1e-5)


def test_a_sweep_calibrates_each_closure_anew():
    vary = {"closure": [PaperClosure, upkeep_on(PaperClosure)]}
    swept = lvtfem.sweep(ROOT / "cases/reform", vary, set=ROLL, out=False, workers=1).table()
    alone = outcome(ROOT / "cases/reform", {**ROLL, "closure": vary["closure"][1]})
    assert swept["mean_npv"][1] == pytest.approx(alone.discounted["mean_npv"], rel=1e-9)
    assert swept["mean_npv"][1] != pytest.approx(swept["mean_npv"][0], rel=1e-4)


def test_a_resumed_run_notices_changed_equations(tmp_path):
    def resume(share, end):
        class Taxed(PaperClosure):
            def rent(self, c, K):
                return share * super().rent(c, K)

        settings = UNIFORM | {"closure": Taxed, "time.end": end}
        return lvtfem.run(TOWN, set=settings, out=tmp_path, resume=True, report=False)

    resume(0.9, 1)
    assert resume(0.9, 2).times.tolist() == [0, 1, 2]
    with pytest.raises(lvtfem.InputError, match="because closure changed"):
        resume(0.8, 3)


def subtract_in_place(self, c, V, K, R):
    V -= 1
    return V


@pytest.mark.parametrize(
    ("members", "words"),
    [
        ({"rent": lambda self, c, K: 1 / 0}, r"Own\.rent raised ZeroDivisionError"),
        ({"rent": lambda self, c, K: c.toll * K}, "Declare a new coefficient"),
        ({"rent": lambda self, c, K: K[:3]}, r"Own\.rent returned an array of shape \(3,\)"),
        ({"rent": lambda self, c, K: K[:, None]}, r"shape \(\d+, 1\)"),
        ({"growth": lambda self, c, V, K, R: None}, r"Own\.growth returned None"),
        ({"growth": lambda self, c, V, K, R: 0.1 + 0 * np.sqrt(1.2 - K)}, "nan where V = "),
        ({"land_gain": subtract_in_place}, "Leave the arguments unchanged"),
        ({"citywide": lambda self, c, V, K, total: {"m": K}}, "one number for each name"),
        ({"citywide": lambda self, c, V, K, total: {"m": np.nan}}, "nan for 'm'"),
        ({"indicators": [Indicator("peak", "", "", lambda s: s.K)]}, "'peak' returned an array"),
        ({"indicators": [Indicator("peak", "", "", lambda s: s.Z)]}, "'peak' raised Attribute"),
        ({"coefficients": {"tau": 0.1}}, "called 'tau'"),
        ({"coefficients": ["toll"]}, "Give names with their defaults"),
        ({"__init__": lambda self, toll: None}, "Give an instance"),
    ],
)
def test_a_slip_in_a_closure_is_named(members, words):
    with pytest.raises(lvtfem.InputError, match=f"closure: .*{words}"), np.errstate(all="ignore"):
        run(type("Own", (PaperClosure,), members))


def test_equations_that_diverge_are_a_runaway_and_not_an_error():
    class Explosive(PaperClosure):
        def growth(self, c, V, K, R):
            return 0.2 * K  # so that K = 1/(1/0.9 − 0.2 t)

    results = run(Explosive)
    assert results.status == "runaway"
    assert 4 < results.summary["t"] < 5.6


def test_a_closure_may_redefine_a_gini_index():
    class Own(PaperClosure):
        indicators = (Indicator("gini_V", "Its own", "", lambda s: 0.25),)

    assert run(Own).summary["final"]["gini_V"] == 0.25
