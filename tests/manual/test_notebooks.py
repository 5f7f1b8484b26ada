"""The notebooks run on a real kernel, and show what their text says."""

import ast
import re

import pytest
from manual.notebooks import executed

import lvtfem

pytestmark = pytest.mark.long


def outputs(notebook, kind):
    shown = [output for cell in notebook.cells for output in cell.get("outputs", [])]
    assert [output.text for output in shown if output.get("name") == "stderr"] == []
    if kind == "printed":
        return [output.text for output in shown if output.output_type == "stream"]
    return [output.data[kind] for output in shown if kind in output.get("data", {})]


def test_a_frame_and_a_polygon_become_a_reform(tmp_path):
    notebook, displayed = executed("reform", tmp_path)
    assert any(re.match(r'<progress value=".*</progress> Runs', html) for html in displayed)
    pages = outputs(notebook, "text/html")
    assert not any("<progress" in html for html in pages)
    assert sum("<table" in html for html in pages) == 4
    assert len(outputs(notebook, "image/png")) == 2
    assert [path.name for path in tmp_path.glob("results/[!.]*")] == ["land-alone"]
    saved = lvtfem.load(tmp_path / "results/land-alone")
    assert (saved.folder / "report.html").is_file()
    lots = saved.table("lots")
    neutral = 0.01 * (1 + lots["building"].sum() / lots["land"].sum())
    assert abs(saved.summary["rates"]["tau"] / neutral - 1) < 1e-9


def test_an_added_term_is_solved_at_the_order_of_the_elements(tmp_path):
    notebook, _ = executed("congestion", tmp_path)
    assert float(re.search(r"is (\S+)\.", outputs(notebook, "printed")[0])[1]) < 1e-8
    (orders,) = (ast.literal_eval(t) for t in outputs(notebook, "text/plain") if t[:3] == "{1:")
    assert abs(orders[1] - 2) <= 0.2 and abs(orders[2] - 3) <= 0.3
    assert len(outputs(notebook, "image/png")) == 2
    assert list(tmp_path.iterdir()) == []
