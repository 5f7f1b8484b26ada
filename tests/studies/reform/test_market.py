"""The laws that a reform obeys under the market closure."""

import numpy as np
import pytest
from scipy.integrate import quad
from support import calibrated
from support.rolls import as_csv

import lvtfem
from lvtfem.case.load import load_case
from lvtfem.output.page import Note
from lvtfem.output.report.pages.reform import page
from lvtfem.simulation.prepare import prepare
from lvtfem.simulation.run import simulate
from lvtfem.studies.reform.study import study_reform

MARKET = {"closure": "market", "model.beta": None, "model.I_0": None, "model.nu": None}
MARKET |= {"data.cost_share": None}


def uniform_town(folder, land=0.22, flats=False):
    """A lot at each node of a grid, with a value in proportion to the node's area."""
    x, y = (axis.ravel() for axis in np.meshgrid(np.linspace(0, 4, 9), np.linspace(0, 3, 7)))
    value = 1e6 * np.where(x % 4, 1, 0.5) * np.where(y % 3, 1, 0.5)
    share = np.where(flats & (x > 2), 0, land)
    rows = zip(x, y, share * value, (1 - share) * value, strict=True)
    (folder / "town.csv").write_text(as_csv([["x", "y", "land", "building"], *rows]))
    return {
        "closure": "market",
        "domain": {"kind": "rectangle", "size": [4.0, 3.0]},
        "mesh": {"size": 0.5},
        "model": {"r": 0.05, "mu": 0.02, "delta": 0.025, "tau": 0.01, "tau_K": 0.01, "D_V": 0},
        "data": {"file": str(folder / "town.csv"), "land": "land", "building": "building"},
        "reform": {"ratio": 6, "range": False},
        "time": {"end": 20.0, "tolerance": 1e-8},
    }


def studied(tables, settings=None):
    smooth = {"data.smoothing": 0.2} if "smoothing" not in tables["data"] else {}
    return study_reform(prepare(load_case(tables, {**smooth, **(settings or {})})))


def ratio(study, name):
    return study.series["reform"][name][-1] / study.series["baseline"][name][-1]


@pytest.mark.parametrize(
    ("split", "expected"), [(2, (0.98142, 1.02410, 0.99302)), (6, (0.95460, 1.07176, 0.97981))]
)
def test_the_uniform_town_of_a_separate_prototype(tmp_path, split, expected):
    study = studied(uniform_town(tmp_path), {"reform.ratio": split})
    found = [ratio(study, name) for name in ("total_V", "total_K", "rent_level")]
    np.testing.assert_allclose(found, expected, atol=2e-5)


@pytest.mark.parametrize(
    ("settings", "expected"),
    [
        ({}, (0.904, 1.159, 0.958)),
        ({"market.supply_elasticity": 0.76}, (0.957, 1.079, 0.978)),
        ({"market.demand_elasticity": "inf"}, (1.046, 1.220, 1)),
    ],
)
def test_manhattan_as_a_separate_prototype_has_it(city_data, settings, expected):
    columns = {"land": "land_value", "building": "building_value", "exempt": "exempt"}
    tables = {
        "closure": "market",
        "domain": {"kind": "outline", "file": city_data / "manhattan/districts.geojson"},
        "mesh": {"size": 0.2},
        "model": {"r": 0.05, "mu": 0.02, "tau": 0.01, "tau_K": 0.01, "D_V": 0.008, "delta": 0.025},
        "data": {"file": city_data / "manhattan/lots.csv", "area": "lot_area_m2", **columns},
        "reform": {"tau": "neutral", "tau_K": 0, "range": False},
        "time": {"end": 30},
    }
    study = studied(tables, {"data.smoothing": 0.12, "output.every": 30, **settings})
    found = [ratio(study, name) for name in ("total_V", "total_K", "rent_level")]
    np.testing.assert_allclose(found, expected, rtol=5e-3)


@pytest.mark.parametrize(
    "settings", [{}, {"mesh.order": 3}, {"method": "fd"}, {"model.D_K": 1e-4}], ids=str
)
def test_with_no_reform_nothing_drifts(tmp_path, settings):
    setup = calibrated.setup(tmp_path, MARKET | settings)
    for before, after in zip(setup.problem.initial[:2], simulate(setup).last.state, strict=False):
        np.testing.assert_allclose(after, before, rtol=1e-9)


def test_the_land_rate_alone_moves_neither_buildings_nor_rents(tmp_path):
    study = studied(calibrated.tables(tmp_path), MARKET | {"reform": {"tau": 0.05, "range": False}})
    np.testing.assert_allclose(
        *(run.outcome.last.state.K for run in (study.reform, study.baseline))
    )
    assert ratio(study, "rent_level") == pytest.approx(1, abs=1e-10)
    assert ratio(study, "total_V") < 0.7
    assert study.gains["owners"] == pytest.approx(-study.gains["government"], rel=1e-9)


def test_with_building_frozen_a_neutral_shift_leaves_land_value_as_it_was(tmp_path):
    study = studied(uniform_town(tmp_path), {"market.supply_elasticity": 1e-9})
    assert ratio(study, "total_V") == pytest.approx(1, abs=1e-8)


def test_a_neutral_shift_raises_land_value_if_rents_hold_and_lowers_it_if_they_give(tmp_path):
    town = uniform_town(tmp_path)
    held, given = (studied(town, {"market.demand_elasticity": e}) for e in ("inf", 1))
    assert ratio(held, "total_V") > 1.001 > 0.999 > ratio(given, "total_V")


@pytest.mark.parametrize("eta", [0.76, 1.75])
def test_a_small_lasting_rise_of_rents_gives_the_supply_elasticity(tmp_path, eta):
    settings = {"market": {"supply_elasticity": eta, "demand_elasticity": "inf"}, "time.end": 30}
    setup = calibrated.setup(tmp_path, MARKET | settings | {"time.tolerance": 1e-10})
    fields = setup.problem.schedule.fields
    raised = fields.initial._replace(A=1.00001 * fields.initial.A)
    setup.problem.schedule.fields = type(fields)(raised)
    assert (simulate(setup).final["floor_space"] - 1) / 1e-5 == pytest.approx(eta, rel=1e-4)


@pytest.mark.parametrize("epsilon", [0.5, 1.0, 3.0, np.inf])
@pytest.mark.parametrize("neutrality", ["day_one", "every_year"])
def test_the_gains_add_up_to_the_area_under_demand_less_the_added_buildings(
    tmp_path, epsilon, neutrality
):
    settings = {"market.demand_elasticity": epsilon, "reform.neutrality": neutrality}
    study = studied(calibrated.tables(tmp_path), MARKET | settings | {"reform.phase_in": 4})
    reform, baseline = study.series["reform"], study.series["baseline"]
    today = study.baseline.instant(0)
    rents = study.baseline.setup.space.integrate(today.c.A * today.state.K**today.c.beta)
    areas = [quad(lambda h: h ** (-1 / epsilon), 1, H)[0] for H in reform["floor_space"]]
    efficiency = rents * np.array(areas) - 0.075 * (reform["total_K"] - baseline["total_K"])
    np.testing.assert_allclose(study.gains["total"], efficiency, atol=1e-10 * rents)
    assert efficiency[-1] > 1e-4 * rents
    for name, values in study.gains.items():
        districts = study.district_gains[f"gain_{name}"].sum()
        assert districts == pytest.approx(values[-1], abs=1e-9 * rents)


@pytest.mark.parametrize(
    ("town", "settings", "warning"),
    [
        ({"land": 0.85}, {}, "supply elasticity of 1.75 is out of reach"),
        ({"flats": True}, {}, "buildings but almost no land value"),
        ({"land": 0.05}, {"reform": {"tau_K": 0.02}}, "less rent than it costs to hold"),
    ],
)
def test_hard_towns_get_a_warning_and_finite_answers(tmp_path, town, settings, warning):
    study = studied(uniform_town(tmp_path, **town), settings)
    assert any(warning in text for text in study.warnings)
    assert all(np.isfinite(values).all() for values in study.gains.values())


def test_doubling_the_tax_on_buildings_costs_floor_space_and_efficiency(tmp_path):
    study = studied(uniform_town(tmp_path), {"reform": {"tau_K": 0.02, "range": False}})
    assert ratio(study, "floor_space") < 1 < ratio(study, "rent_level")
    assert study.gains["total"][-1] < 0 < study.gains["government"][-1]
    assert study.warnings == []


def test_each_closure_shows_the_other_and_the_papers_names_its_omission(tmp_path):
    case = calibrated.tables(tmp_path)
    paper, market = (
        lvtfem.reform(case, out=tmp_path / name, set={"closure": name}, report=False)
        for name in ("paper", "market")
    )
    for one, other in ((paper, market), (market, paper)):
        shown = one.summary["other_closure"]
        assert shown["closure"] == other.summary["case"]["closure"]
        for name, effect in other.summary["effects"].items():
            assert shown["effects"][name]["ratio"] == pytest.approx(effect["ratio"], rel=1e-6)
    assert any("never reaches land value" in text for text in paper.warnings)
    assert not any("never reaches land value" in text for text in market.warnings)
    assert any("model.beta, model.I_0" in text for text in market.warnings)
    rents = market.summary["effects"]["rent_level"]["ratio"]
    assert f"rents −{1 - rents:.1%}" in page(paper).brief.remarks[-1]
    said = " ".join(block.text for block in page(market).blocks if isinstance(block, Note))
    assert all(word in said for word in ("floor space", "rents", "occupiers", "efficiency"))


def test_the_range_runs_over_the_two_elasticities(tmp_path):
    settings = MARKET | {"reform.range": {"demand_elasticity": [1, "inf"]}}
    results = lvtfem.reform(calibrated.tables(tmp_path), out=tmp_path / "out", set=settings)
    corners, summary = results.columns("range"), results.summary
    pairs = zip(corners["supply_elasticity"], corners["demand_elasticity"], strict=True)
    assert set(pairs) == {(eta, e) for eta in (0.875, 2.625) for e in (1, np.inf)}
    assert summary["effects"]["rent_level"]["high"] == 1
    gain, ends = summary["gains"]["total"], summary["gains_range"]["total"]
    assert 0 < ends["low"] < gain < ends["high"]
    assert summary["other_closure"] is None
    assert "Give model.beta and model.I_0" in (results.folder / "report.html").read_text("utf-8")
