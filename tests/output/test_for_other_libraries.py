"""Results in xarray, on a user's own axes, and with their units in VTK."""

import sys

import meshio
import numpy as np
import pytest
import pyvista
import shapely
from matplotlib.figure import Figure
from support import TOWN, calibrated
from vtkmodules.vtkCommonCore import vtkDataArray

import lvtfem


@pytest.fixture(scope="module")
def results(tmp_path_factory):
    return lvtfem.run(TOWN, set={"time.end": 3}, out=tmp_path_factory.mktemp("run"), report=False)


def test_a_dataset_has_the_times_places_and_units(results):
    found = results.to_xarray()
    assert list(found) == results.series().names and found["V"].dims == ("t", "node")
    np.testing.assert_array_equal(found["rent"].sel(t=2), results.field("rent", 2))
    np.testing.assert_array_equal(np.column_stack([found.x, found.y]), results.points)
    np.testing.assert_array_equal(found.triangles, results.triangles)
    units = {name: found[name].units for name in ("t", "x", "K", "rent", "Y")}
    assert list(units.values()) == [
        "year",
        "km",
        "model_unit/km^2",
        "model_unit/km^2/year",
        "1/year",
    ]
    assert list(results.to_xarray("npv", names=["npv"])) == ["npv"]
    found.x.values[:] = 0
    assert results.points.any(axis=0).all()


def test_a_real_city_has_its_longitudes():
    domain = {"kind": "outline", "file": shapely.box(7, 50, 7.03, 50.02), "crs": "EPSG:4326"}
    found = lvtfem.run(TOWN, set={"domain": domain, "time.end": 1}, out=False).to_xarray()
    assert [found.lon.min(), found.lat.max()] == pytest.approx([7, 50.02], abs=1e-4)


def test_without_xarray_the_message_says_how_to_get_it(results, monkeypatch):
    monkeypatch.setitem(sys.modules, "xarray", None)
    with pytest.raises(lvtfem.InputError, match=r"lvtfem\[xarray\]"):
        results.to_xarray()


def test_vtk_reads_the_units_of_a_reform_of_a_roll(tmp_path):
    found = lvtfem.reform(calibrated.tables(tmp_path), out=False).save(
        tmp_path / "out", report=False
    )
    for series, unit in (("reform", "currency_unit/km^2"), ("change", "1")):
        grid = pyvista.read(file := found.folder / series / "0000.vtu")
        arrays = grid.GetPointData().GetArray("V"), grid.GetPoints().GetData()
        assert [a.GetInformation().Get(vtkDataArray.UNITS_LABEL()) for a in arrays] == [unit, "km"]
        assert found.to_xarray(series)["V"].units == unit
        np.testing.assert_array_equal(meshio.read(file).point_data["V"], grid["V"])


def test_maps_and_curves_are_drawn_on_given_axes(results):
    figure = Figure()
    left, right, untouched = figure.subplots(1, 3)
    assert results.plot("K", t=2, ax=left) is figure
    assert "year 2" in left.get_title() and left.images[0].get_array().max() <= results.K[2].max()
    for name in ("total_V", "total_K"):
        results.plot(name, ax=right)
    np.testing.assert_array_equal(right.lines[1].get_ydata(), results.table()["total_K"])
    assert right.get_ylim()[1] > max(line.get_ydata().max() for line in right.lines)
    assert not untouched.has_data() and figure.get_suptitle() == ""
    with pytest.raises(lvtfem.InputError, match="only a field or an indicator"):
        results.plot("totals", ax=untouched)
