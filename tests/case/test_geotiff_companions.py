"""The files beside a GeoTIFF say what its numbers mean."""

import numpy as np
import pytest
import rasterio
from rasterio.transform import Affine
from support.rolls import town

from lvtfem.case.schema.base import FileField
from lvtfem.case.sources import sample_file
from lvtfem.errors import InputError

CITY, POINTS = town(None), np.array([[1.0, 1.5], [3.0, 1.5]])
NOTES = """<PAMDataset><PAMRasterBand band="1"><NoDataValue>65535</NoDataValue>
<Offset>1</Offset><Scale>0.01</Scale></PAMRasterBand></PAMDataset>"""
pytestmark = pytest.mark.filterwarnings("ignore::rasterio.errors.NotGeoreferencedWarning")


def image(path, placed=True, mask=None):
    """250 in the west of the town, and 65535 in the east."""
    place = {"transform": Affine(2, 0, 0, 0, -3, 3)} if placed else {}
    size = {"width": 2, "height": 1, "count": 1, "dtype": "uint16"}
    with (
        rasterio.Env(GDAL_TIFF_INTERNAL_MASK=False),
        rasterio.open(path, "w", **size, **place) as file,
    ):
        file.write(np.array([[[250, 65535]]], "uint16"))
        if mask is not None:
            file.write_mask(np.array([mask]))
    return FileField(file=path, default=7)


@pytest.mark.parametrize("name", ["Land.tif.aux.xml", "LAND.TIF.AUX.XML", "Land.aux.xml"])
def test_no_data_scale_and_offset(name, tmp_path):
    field = image(tmp_path / "Land.tif")
    assert sample_file(field, POINTS, CITY).tolist() == [250, 65535]
    (tmp_path / name).write_text(NOTES)
    assert sample_file(field, POINTS, CITY).tolist() == [3.5, 7]
    (tmp_path / name).write_text(NOTES[:60])
    with pytest.raises(InputError, match="is damaged"):
        sample_file(field, POINTS, CITY)


def test_a_world_file_and_a_mask(tmp_path):
    field = image(tmp_path / "a.tif", placed=False, mask=[True, False])
    (tmp_path / "a.tfw").write_text("2\n0\n0\n-3\n1\n1.5\n")
    assert (tmp_path / "a.tif.msk").exists()
    assert sample_file(field, POINTS, CITY).tolist() == [250, 7]
