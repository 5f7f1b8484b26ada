"""A synthetic county that uses every rule at once, whose bills were computed independently."""

import json

import pytest
from support import ROOT, command
from support.billing import cells

import lvtfem

COUNTY = ROOT / "tests" / "fixtures" / "county"
QUICK = {"mesh.size": 0.3, "time.end": 1, "reform.range": False}


@pytest.mark.parametrize(
    ("job", "settings"),
    [("bills", {}), ("bills", {"domain": None, "time": None}), ("reform", QUICK)],
    ids=["bills", "no boundary", "reform"],
)
def test_every_bill_is_right_to_the_cent(job, settings, tmp_path):
    results = getattr(lvtfem, job)(COUNTY, out=tmp_path, set=settings, report=False)
    lots, expected = cells(tmp_path / "lots.csv"), cells(COUNTY / "expected-bills.csv")
    assert len(lots) == len(expected)
    for name in ("bill_before", "bill_after"):
        found, wanted = ({r["PIN"]: float(r[name]) for r in rows} for rows in (lots, expected))
        assert found == pytest.approx(wanted, abs=1e-5)
    totals = json.loads((COUNTY / "expected.json").read_text())
    assert results.summary["bills"]["after"] == pytest.approx(totals["revenue"], abs=1e-5)
    for row in cells(tmp_path / "rates.csv"):
        rates = {name: float(row[name]) for name in ("tau", "tau_K")}
        assert rates == pytest.approx(totals["rates"].pop(row["within"]), rel=1e-10)
    assert not totals["rates"]
    assert results.summary["rates"]["tau"] == pytest.approx(4 * results.summary["rates"]["tau_K"])
    for row, wanted in zip(cells(tmp_path / "equity.csv"), totals["equity"], strict=True):
        assert {name: float(row[name]) for name in wanted} == pytest.approx(wanted, abs=1e-5)


def test_the_command_writes_a_report(tmp_path):
    done = command("bills", COUNTY, "--out", tmp_path, "--set", "data.bill=LAND/100")
    assert done.returncode == 0 and "568,204" in done.stdout
    html = (tmp_path / "report.html").read_text("utf-8")
    for words in ("By fifths of income", "Vacant land", "Choosing the ratio", "Every lot"):
        assert words in html
    assert "Against the real bills" in html and "0.60% that other bodies levy" in html
