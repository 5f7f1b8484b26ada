"""Fields from polygon layers, tables of points and GeoTIFFs."""

import json

import numpy as np
import pytest
import rasterio
import shapely
from support.rolls import FRAME, as_csv, town

from lvtfem.case.schema.base import FileField
from lvtfem.case.sources import sample_file
from lvtfem.errors import InputError
from lvtfem.geometry.frame import reproject

PLACES = np.array([[0.3, 0.4], [1.2, 1.3], [1.9, 2.6], [3.1, 1.7]])


def sample(path, points=PLACES, city=None, **keys):
    return sample_file(FileField(file=path, **keys), np.array(points, float), city or town())


def zones(path, *boxes):
    features = [
        {
            "type": "Feature",
            "properties": {"name": "zone", "Rate": rate},
            "geometry": shapely.transform(shapely.box(*box), FRAME.to_lonlat).__geo_interface__,
        }
        for box, rate in boxes
    ]
    path.write_text(json.dumps({"type": "FeatureCollection", "features": features}))
    return path


def test_polygons_with_an_enclave_and_a_default(tmp_path):
    path = zones(tmp_path / "z.geojson", ((0, 0, 2, 3), "2%"), ((1, 1, 1.5, 1.5), "0.05"))
    assert sample(path, column="rate", default=0.01).tolist() == [0.02, 0.05, 0.02, 0.01]
    with pytest.raises(InputError, match=r"no value at 25\.0%.*default"):
        sample(path, column="rate")
    with pytest.raises(InputError, match="'name', 'Rate'"):
        sample(path, default=0)


def test_a_zone_reaches_a_node_in_the_water_but_not_its_neighbours_on_land(tmp_path):
    path = zones(tmp_path / "z.geojson", ((0, 0, 2, 3), 0.02))
    found = sample(path, [[-0.2, 1], [0, 1], [2.0005, 1], [3, -0.2]], column="rate", default=0.01)
    assert found.tolist() == [0.02, 0.02, 0.01, 0.01]


def test_a_layer_of_another_city_does_not_give_the_default_everywhere(tmp_path):
    with pytest.raises(InputError, match="nothing in the file lies in the city"):
        sample(zones(tmp_path / "z.geojson", ((50, 0, 52, 3), 0.02)), column="rate", default=0.01)


def test_points_give_a_linear_field_back(tmp_path):
    known = np.array([[0, 0], [2, 0], [0, 3], [2, 3], [1.1, 0.9], [1.1, 0.9]])
    table = np.column_stack([FRAME.to_lonlat(known), known @ [2, -1] + [0, 0, 0, 0, 1, -1]])
    path = tmp_path / "p.csv"
    path.write_text(
        as_csv([["Longitude", "Latitude", "A"], *table.tolist()], ";").replace(".", ",")
    )
    assert sample(path) == pytest.approx([0.2, 1.1, 1.2, 1], abs=1e-6)
    assert sample(path, default=7) == pytest.approx([0.2, 1.1, 1.2, 7], abs=1e-6)


def test_a_table_by_district(tmp_path):
    (tmp_path / "d.csv").write_text("district,rate\nSüd-Ost,1.5%\nWest,3%\n", "utf-8")
    assert sample(tmp_path / "d.csv").tolist() == [0.03, 0.03, 0.03, 0.015]


@pytest.mark.parametrize(
    ("rows", "said"),
    [
        ("West,n/a", "'n/a' in row 2"),
        ("Wets,1", "known district"),
        ("West,1\nwest,2", "two values"),
    ],
)
def test_a_faulty_row_of_a_field_is_refused(rows, said, tmp_path):
    (tmp_path / "d.csv").write_text(f"district,rate\n{rows}\n")
    with pytest.raises(InputError, match=said):
        sample(tmp_path / "d.csv", default=0)


def geotiff(path, crs="EPSG:25832", hole=None):
    """Cells of 100 m whose two bands are their column and row, stored doubled."""
    west, north = reproject([[-1, 4]], FRAME.crs, "EPSG:25832")[0]
    cells = 2 * np.indices((50, 60), "int16")[::-1]
    if hole:
        cells[hole] = -1
    transform = rasterio.Affine(100, 0, west, 0, -100, north)
    with rasterio.open(path, "w", "GTiff", 60, 50, 2, crs, transform, "int16", nodata=-1) as image:
        image.write(cells)
        image.scales, image.descriptions = (0.5, 0.5), ("column", "row")
    return np.floor((reproject(PLACES, FRAME.crs, "EPSG:25832") - [west, north]) / [100, -100])


def test_a_geotiff_gives_the_cell_under_each_place(tmp_path):
    expected = geotiff(tmp_path / "f.tif")
    assert sample(tmp_path / "f.tif", column="Column").tolist() == expected[:, 0].tolist()
    assert sample(tmp_path / "f.tif", column="2").tolist() == expected[:, 1].tolist()
    with pytest.raises(InputError, match="'column', 'row'"):
        sample(tmp_path / "f.tif")


def test_a_geotiff_with_no_data_in_places_and_no_system(tmp_path):
    path, keys = tmp_path / "f.tif", {"column": "1", "crs": "EPSG:25832"}
    expected = geotiff(path, None, np.s_[:, :, 35:])
    assert sample(path, default=-5, **keys).tolist() == [*expected[:3, 0], -5]
    with pytest.raises(InputError, match="no value at 25"):
        sample(path, **keys)
    with pytest.raises(InputError, match="no coordinate system"):
        sample(path, column="1")


def test_a_virtual_raster_named_tif_is_not_opened(tmp_path):
    (tmp_path / "f.tif").write_text(
        '<VRTDataset rasterXSize="1" rasterYSize="1"><VRTRasterBand/></VRTDataset>'
    )
    with pytest.raises(InputError, match="not a readable GeoTIFF"):
        sample(tmp_path / "f.tif")
