from xml.etree import ElementTree

import numpy as np
import pyproj
import pytest
import rasterio

from lvtfem.errors import InputError
from lvtfem.output.plots import figures
from lvtfem.output.plots.raster import coast, rasterise
from lvtfem.output.plots.scales import choose_scale
from lvtfem.output.report.packing import Coding
from lvtfem.output.results import load
from lvtfem.output.wording import change, number, tick_labels


@pytest.mark.parametrize("pixels", [100, 300_000])
def test_pixels_reproduce_a_linear_field_and_leave_the_lake_empty(write_folder, pixels):
    results = load(write_folder())
    raster = rasterise(results.points, results.triangles, pixels)
    rows, columns = np.indices(raster.shape)
    x, y = raster.corner[:, None, None] + (np.array([columns, rows]) + 0.5) * raster.pixel
    land = (abs(x - 5) < 5) & (abs(y - 3) < 3) & (np.maximum(abs(x - 5), abs(y - 3)) > 1)
    np.testing.assert_allclose(raster.image(results.V[0]), np.where(land, 10 + x + 2 * y, np.nan))


def test_an_island_smaller_than_a_pixel_keeps_its_own_value():
    points = np.array([[0, 0], [9, 0], [0, 9], [8, 8], [8.01, 8], [8, 8.01]])
    raster = rasterise(points, np.arange(6).reshape(2, 3), 50).overdrawn()
    column, row = ((points[3] - raster.corner) // raster.pixel).astype(int)
    assert raster.image(np.repeat([1.0, 7.0], 3))[row, column] == pytest.approx(7)


@pytest.mark.parametrize("order", [[0, 1, 2], [2, 1, 0]])
def test_the_coast_runs_with_the_land_on_its_left(write_folder, order):
    results = load(write_folder())
    rings = coast(results.points, results.triangles[:, order])
    areas = [(ring[:-1, 0] @ ring[1:, 1] - ring[1:, 0] @ ring[:-1, 1]) / 2 for ring in rings]
    assert sorted(areas) == pytest.approx([-4, 60])


def test_a_geotiff_lies_where_the_city_does(write_folder, tmp_path):
    load(write_folder()).geotiff(tmp_path / "V.tif", "V", t=1.5)
    # 8 km east and 1 km north of the projection's origin, along the ellipsoid.
    azimuth, metres = np.degrees(np.arctan2(8, 1)), 1000 * np.hypot(8, 1)
    lon, lat, _ = pyproj.Geod(ellps="WGS84").fwd(-74, 40.7, azimuth, metres)
    with rasterio.open(tmp_path / "V.tif") as image:
        place = pyproj.Transformer.from_crs(4326, image.crs, always_xy=True).transform(lon, lat)
        half_pixel = image.res[0] / 2000
        assert next(image.sample([place]))[0] == pytest.approx(21.5, abs=3 * half_pixel)
        assert image.read(1, masked=True).count() * image.res[0] ** 2 == pytest.approx(56e6, 5e-3)


@pytest.mark.parametrize("crs", [None, "+proj=laea +nadgrids=grid.tif +units=km +no_defs"])
def test_a_geotiff_needs_a_projection_that_lvtfem_wrote(write_folder, tmp_path, crs):
    with pytest.raises(InputError, match="no known place"):
        load(write_folder(crs=crs)).geotiff(tmp_path / "V.tif")


@pytest.mark.parametrize(
    ("values", "asked", "kind", "ends"),
    [
        (np.linspace(0, 3, 99), None, "linear", (0, 3)),
        (np.linspace(-1, 3, 99), None, "diverging", (-3, 3)),
        (np.linspace(1, 3, 99), "diverging", "diverging", (-3, 3)),
        (np.repeat([0, 1, 2, 1e3], 25), None, "log", (1, 1e3)),
        (np.array([2, 2 + 1e-13, np.nan]), None, "linear", (1.9, 2.1)),
        (np.zeros(3), "log", "linear", (-1, 1)),
        (np.array([np.nan]), None, "linear", (0, 1)),
    ],
)
def test_the_scale_suits_the_field(values, asked, kind, ends):
    scale = choose_scale(values, asked)
    assert scale.kind == kind
    assert (scale.low, scale.high) == pytest.approx(ends)


def test_codes_keep_three_digits_over_four_decades_and_zero_exactly():
    values = np.append(np.geomspace(1e5, 1e9, 999), [0, np.nan])
    coding = Coding.fitting(values, choose_scale(values))
    codes = coding.codes(values).astype(float)
    decoded = coding.knee * np.sinh(coding.start + coding.step * (codes - 1))
    np.testing.assert_allclose(decoded[:-1], values[:-1], rtol=2.1e-4)
    assert codes[-1] == 0


def test_logarithmic_axes_are_labelled_in_plain_text():
    with figures.style():
        figure, ax = figures.chart(title="bell \a")
        ax.loglog([0.3, 0.6], [1e3, 1e7])
        ax.set_xticks([0.3, 0.6], ["coarse", "fine"])
        ElementTree.fromstring(figures.rendered(figure)["svg"])
    assert [label.get_text() for label in ax.get_xticklabels(which="both")] == ["coarse", "fine"]
    assert [label.get_text() for label in ax.get_yticklabels()] == [
        "1,000",
        "10k",
        "100k",
        "1M",
        "10M",
    ]


def test_numbers_read_as_people_write_them():
    values = [0.04519482, 999.6, -1589606120.95, 999999.9, 3.14e-7, 0.0, np.nan]
    words = ["0.0452", "1,000", "−1.59 billion", "1.00 million", "3.14e-07", "0", "–"]
    assert [number(value) for value in values] == words
    assert [change(2, after) for after in (1.408, 2.0001, 25)] == [
        "falls by 29.6%",
        "stays level",
        "grows 12.5-fold",
    ]
    assert tick_labels([-0.1, 1e-17, 0.1]) == ["−0.1", "0", "0.1"]
    assert tick_labels(np.arange(3)) == ["0", "1", "2"]
    assert tick_labels([0, 5e8, 1e9]) == ["0", "0.5bn", "1bn"]
    assert tick_labels([1, 1.0000001, 1.0000002]) == ["1", "1.0000001", "1.0000002"]
