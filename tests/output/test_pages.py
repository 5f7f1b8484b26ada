"""The reports of real runs say what the mathematics says."""

import html
import math
import re

import numpy as np
import pytest
from support import REFERENCE, TOWN

import lvtfem
from lvtfem.output.page import MapLayer, Table
from lvtfem.output.plots.overview import page_of
from lvtfem.output.plots.scales import layer_values


def words(results):
    text = (results.folder / "report.html").read_text(encoding="utf-8")
    return html.unescape(
        re.sub(r"<[^>]*>", " ", text[text.index("<main>") : text.index("</main>")])
    )


def test_a_city_without_buildings_loses_value_at_the_rate_alpha(tmp_path):
    settings = {"initial.K": 0, "initial.V": 2, "model.mu": 0.01, "title": "A <b> & $x$"}
    results = lvtfem.run(TOWN, set=settings, out=tmp_path)
    kept = math.exp(-(0.05 + 0.02 - 0.01) * 10)
    text = words(results)
    assert f"taxed at 2% a year, the city's total land value falls by {1 - kept:.1%}" in text
    assert re.search(rf"Total land value in year\s10\s+{24 * kept:.1f}\s+model units", text)
    order = ["A <b> & $x$", "Over 10 years", "Across the city", "Through time", "Tables", "numpy"]
    assert sorted(order, key=text.index) == order

    change = layer_values(results.series(), MapLayer("V", factor=100, since_start=True))
    np.testing.assert_allclose(change, 100 * (kept - 1), rtol=1e-4)
    assert (tmp_path / "figures" / "fields-V.png").read_bytes().startswith(b"\x89PNG")
    assert b"<svg" in (tmp_path / "figures" / "revenue.svg").read_bytes()


def test_a_runaway_is_the_first_thing_said(tmp_path):
    results = lvtfem.run(REFERENCE / "runaway", set={"mesh.size": 0.25}, out=tmp_path, report=False)
    first = page_of(results).answer[0]
    assert first.startswith(f"This run was stopped in year {results.times[-1]:.4g}")
    assert re.search(r"infinite by about year 3[3-7]", first)
    assert results.plot("peak").axes[0].lines[0].get_ydata()[-1] == results.K[-1].max()


def test_district_means_are_those_of_the_field(write_folder, tmp_path):
    run = lvtfem.run(TOWN, set={"time.end": 3}, out=tmp_path, report=False)
    folder = write_folder(**run.summary)
    (tmp_path / "indicators.csv").replace(folder / "indicators.csv")
    tables = [block for block in page_of(lvtfem.load(folder)).blocks if isinstance(block, Table)]
    (districts,) = (table.columns for table in tables if "District" in table.columns)
    east = (42 * 6.5 - 4 * 5) / 38  # the mean of x, less the lake
    assert districts["Land value"] == [f"{19 + x:.1f}" for x in (1.5, east)]
    growth = [float(cell.strip("%")) for cell in districts["Built capital, change"]]
    assert growth == pytest.approx([30 * 1.5, 30 * east], abs=0.3)


def test_a_mesh_reports_its_area_and_opens(tmp_path):
    results = lvtfem.mesh(TOWN, out=tmp_path)
    assert "covers 12.000 km² in one piece" in words(results)
    assert results.mesh().area == pytest.approx(12)
