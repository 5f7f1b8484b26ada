"""The figures of docs/evidence.md are those that its commands give."""

import re
import shlex

import pytest
from support import ROOT

import lvtfem
from lvtfem.cli.options import settings

PAGE = next((ROOT / "docs").rglob("evidence.md")).read_text("utf-8")
ROWS = re.findall(r"\| `(--set .*?)` \| (.*) \|", PAGE)


@pytest.mark.parametrize("row", [2, 4])
def test_a_row_of_our_figures(tmp_path, row):
    (common,) = re.findall(r"lvtfem reform cases/reform (.*)", PAGE)
    options, cells = ROWS[row]
    given = settings(shlex.split(f"{common} {options}")[1::2])
    quick = {"mesh.size": 0.8, "reform.range": False, "output.every": 20}
    summary = lvtfem.reform(ROOT / "cases/reform", set=given | quick, out=False).summary
    market, ahead, paper = (
        part["effects"] for part in (summary, summary["other_prices"], summary["other_closure"])
    )
    shown = (
        market["total_V"],
        ahead["total_V"],
        market["total_K"],
        paper["total_V"],
        paper["total_K"],
    )
    found = [100 * (effect["ratio"] - 1) for effect in shown]
    printed = [float(cell.strip(" %").replace("−", "-")) for cell in cells.split("|")]
    assert found == pytest.approx(printed, abs=0.07)  # rounding, and the coarser mesh
