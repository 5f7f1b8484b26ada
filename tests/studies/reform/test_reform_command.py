"""The files that `lvtfem reform` writes."""

import csv
import json
import runpy

import numpy as np
import pytest
import shapely
from pyogrio import raw
from support import ROOT, TOWN, command, write_case
from support.calibrated import BUILDING, LAND, REVENUE, TAXED, tables

import lvtfem
from lvtfem.output.report.pages.reform import page

SHIPPED = ROOT / "cases" / "reform"


def records(path, skip=0):
    with path.open(encoding="utf-8", newline="") as file:
        return list(csv.DictReader(file.readlines()[skip:]))


@pytest.fixture(scope="module")
def shipped(tmp_path_factory):
    settings = {"mesh.size": 1.2, "output.every": 15}
    return lvtfem.reform(SHIPPED, out=tmp_path_factory.mktemp("reform"), set=settings)


def test_the_shipped_case_has_the_bills_of_its_roll(shipped):
    roll = [r for r in records(SHIPPED / "synthetic-roll.csv", 1) if r["exempt"] == "no"]
    land, building = (np.array([float(r[name]) for r in roll]) for name in ("land", "building"))
    tau_K = 0.01 * (land + building).sum() / (4 * land + building).sum()
    lower = int((tau_K * (4 * land + building) < 0.01 * (land + building)).sum())
    summary = shipped.summary
    assert summary["rates"] == pytest.approx({"tau": 4 * tau_K, "tau_K": tau_K}, rel=1e-10)
    assert [summary["bills"][k] for k in ("taxable", "lower", "higher")] == [
        len(roll),
        lower,
        len(roll) - lower,
    ]
    assert summary["baseline"]["final"]["total_V"] == pytest.approx(
        summary["baseline"]["initial"]["total_V"]
    )
    for name in ("lots", "districts", "groups"):
        total = shipped.columns(name)["bill_end_reform"].sum()
        assert total == pytest.approx(summary["reform"]["final"]["revenue"], rel=1e-9)
    effect = summary["effects"]["total_K"]
    assert 1 < effect["low"] < effect["ratio"] < effect["high"]


def test_the_report_gives_the_answer(shipped):
    html = (shipped.folder / "report.html").read_text("utf-8")
    assert f"{shipped.summary['bills']['lower']:,} of " in html
    assert "Calibration to the roll" in html and "Staten Island" in html


def test_the_geopackage_is_in_the_right_place(shipped):
    meta, _, shapes, values = raw.read(shipped.folder / "districts.gpkg")
    columns = dict(zip(meta["fields"], values, strict=True))
    empire_state = shapely.contains_xy(shapely.from_wkb(shapes), -73.9857, 40.7484)
    assert meta["crs"] == "EPSG:4326"
    assert columns["district"][empire_state].tolist() == ["Manhattan"]
    assert columns["lower"].sum() == shipped.summary["bills"]["lower"]


def test_the_generator_makes_the_shipped_roll(tmp_path):
    write_roll = runpy.run_path(str(SHIPPED / "generate_roll.py"))["write_roll"]
    write_roll(ROOT / "meshes" / "new-york.geojson", tmp_path / "roll.csv")
    assert (tmp_path / "roll.csv").read_text() == (SHIPPED / "synthetic-roll.csv").read_text()


def test_lots_keep_their_own_columns_and_every_row(tmp_path):
    case, path = tables(tmp_path), tmp_path / "roll.csv"
    text = path.read_text().replace("lot,", "Status,").replace("0001,", "=1+1,")
    path.write_text(text + "0060,99,1,5,5,shop,0\n")
    lots = records(lvtfem.reform(case, out=tmp_path / "out", report=False).folder / "lots.csv")
    assert [lot["Status"] for lot in lots[:3]] == ["0000", "'=1+1", "0002"]
    assert [lot["land"] for lot in lots] == [lot["land"] for lot in records(path)]
    assert (lots[-1]["lvtfem_status"], lots[-1]["bill_after"]) == ("outside", "")
    before, after = (
        [float(lot[key]) for lot in lots[:-1]] for key in ("bill_before", "bill_after")
    )
    assert before == pytest.approx((0.012 * LAND + 0.009 * BUILDING) * TAXED)
    assert sum(after) == pytest.approx(REVENUE, rel=1e-10)


def test_a_reform_that_runs_away_is_compared_as_far_as_it_goes(tmp_path):
    changes = {
        "model": TOWN["model"] | {"A": "0.3*exp(-d^2)", "I_0": 3, "beta": 0.7, "D_V": 1},
        "reform": {"tau": 0.3},
        "time": {"end": 60},
    }
    done = command("reform", write_case(tmp_path, TOWN | changes), "--no-report")
    summary = json.loads((tmp_path / "results" / "reform" / "summary.json").read_text("utf-8"))
    assert (done.returncode, summary["status"], summary["bills"]) == (3, "runaway", None)
    assert summary["t"] == np.floor(summary["runaway"]["t"])
    assert summary["reform"]["discounted_revenue"] is None


def test_a_first_tax_has_a_revenue_and_no_ratio(tmp_path):
    settings = {"model.tau": 0, "reform.tau": 0.02, "time.end": 2}
    results = lvtfem.reform(TOWN, out=tmp_path, set=settings, report=False)
    assert results.summary["effects"]["revenue"]["ratio"] is None
    assert results.summary["headline"]["revenue in year 2"] == pytest.approx(
        0.02 * results.summary["reform"]["final"]["total_V"]
    )
    revenue = page(results).brief.scenario[-1]
    assert "%" not in revenue.value and revenue.unit == "none without the reform"


@pytest.mark.parametrize("mu", [0.02, "0.02 - 0.0002*t"])
def test_a_baseline_is_stored_once_if_it_stands_still(tmp_path, mu):
    settings = {"model.mu": mu, "time.end": 12, "output.estimate": False}
    results = lvtfem.reform(tables(tmp_path), out=tmp_path / "out", set=settings, report=False)
    alone = lvtfem.run(tables(tmp_path), out=False, set=settings)
    baseline = results.series("baseline")
    assert baseline.times.tolist() == [0, 5, 10, 12]
    assert len(list((tmp_path / "out/baseline").iterdir())) == (1 if mu == 0.02 else 4)
    np.testing.assert_allclose(baseline.history("V"), alone.V, rtol=1e-11)
    for name, values in alone.columns().items():
        found = results.columns("indicators")[name if name == "t" else f"{name}_baseline"]
        np.testing.assert_allclose(found, values, rtol=1e-9, err_msg=name)
