"""A field from a GeoTIFF: each place takes the value of the cell that it is in."""

import shutil
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any
from xml.etree import ElementTree

import numpy as np
import rasterio
from rasterio.windows import Window
from scipy import ndimage

from lvtfem import limits
from lvtfem.arrays import Array, Indices
from lvtfem.case.raster import RasterField, SlopedRaster, WidenedRaster
from lvtfem.case.schema.base import FileField
from lvtfem.errors import InputError
from lvtfem.geometry.city import CityMesh
from lvtfem.geometry.frame import reproject
from lvtfem.geometry.reading.formats import OFFLINE, files_of, head_of
from lvtfem.tables.sheet import listing, plain

_MOST_SEARCHED = 25_000_000  # cells, for jumps


def read_geotiff(field: FileField, city: CityMesh) -> Callable[[Array, Array], Array]:
    def source(points: Array, reach: Array) -> Array:
        if isinstance(field, WidenedRaster) and (raster := raster_over(field, city)):
            return raster(points)
        if isinstance(field, SlopedRaster) and (raster := raster_over(field, city)):
            return raster(points, sloped=True)
        with _opened(field) as image:
            return _sample(image, field, city, points, reach)

    return source


def raster_over(field: FileField, city: CityMesh) -> RasterField | None:
    """The cells over the city, each with a value. None if they are too many."""
    with _opened(field) as image:
        pixels = _pixels(image, field.crs, city, city.points)
        # One more cell on each side stands for all that lies beyond the image.
        low = np.floor(pixels.min(axis=0) + 1e-6).clip(-1, image.shape).astype(int)
        high = np.ceil(pixels.max(axis=0) - 1e-6).clip(0, np.add(image.shape, 1)).astype(int)
        first, last = np.maximum(low, 0), np.minimum(high, image.shape)
        if (last <= first).any() or np.prod(high - low, dtype=float) > _MOST_SEARCHED:
            return None
        cells, band = _cells(image, field, first, last), _band(image, field.column)
        values = cells.astype(float).filled(np.nan) * image.scales[band - 1]
        margins = np.column_stack([first - low, high - last])
        values = np.pad(values + image.offsets[band - 1], margins, constant_values=np.nan)
        a, b, c, d, e, f = (~image.transform)[:6]
        systems = (city.frame.crs, field.crs or image.crs.to_wkt()) if city.frame else None
    if (blank := np.isnan(values)).all():
        return None
    if field.default is not None:
        values[blank] = field.default
    elif blank.any():
        nearest = ndimage.distance_transform_edt(blank, None, False, True)
        values = values[tuple(nearest)]
    raster = RasterField(values, np.array([[d, a], [e, b]]), np.array([f, c]) - low, systems)
    return raster.widened(field.way) if isinstance(field, WidenedRaster) else raster


@contextmanager
def _opened(field: FileField) -> Iterator[Any]:
    try:
        with (
            _vetted(Path(str(field.file))) as path,
            rasterio.Env(**OFFLINE),
            warnings.catch_warnings(),
        ):
            warnings.simplefilter("ignore", rasterio.errors.NotGeoreferencedWarning)
            with rasterio.open(path, driver="GTiff") as image:
                yield image
    except rasterio.errors.RasterioError as error:
        raise InputError(f"this is not a readable GeoTIFF: {error}", "Export it again") from None


@contextmanager
def _vetted(file: Path) -> Iterator[Path]:
    """The image in a folder of its own, with the companions that say what its numbers mean.

    An .aux.xml may hold the no-data value, the scale and the place, a .tfw the place, and a .msk
    the cells without data. GDAL must not see other files, which could send it to a server.
    """
    with TemporaryDirectory(prefix="lvtfem-") as folder:
        for part in files_of(file):
            ending = part.name.lower()[len(file.stem) :]
            copy = Path(folder, f"image{ending}")
            if ending.endswith(".aux.xml"):
                copy = Path(folder, f"image{file.suffix.lower()}.aux.xml")
                copy.write_bytes(_without_overviews(part))
                continue
            if ending.endswith(".msk") and not head_of(part).startswith((b"II", b"MM")):
                raise InputError(f"the mask {part.name} is not a TIFF", "Export the image again")
            try:
                copy.symlink_to(part.absolute())
            except OSError:  # Windows allows links only to some users
                shutil.copyfile(part, copy)
        yield Path(folder, f"image{file.suffix.lower()}")


def _without_overviews(file: Path) -> bytes:
    try:
        notes = ElementTree.parse(file).getroot()
    except ElementTree.ParseError as error:  # GDAL would go on without it
        raise InputError(
            f"{file.name}, which may hold the image's no-data value and scale, is damaged: {error}",
            "Export the image again",
        ) from None
    for group in notes.findall("Metadata"):
        if group.get("domain", "").upper() == "OVERVIEWS":
            notes.remove(group)
    return ElementTree.tostring(notes, encoding="unicode").encode()


def _band(image: Any, column: str | None) -> int:
    names = [name or str(number) for number, name in enumerate(image.descriptions, 1)]
    for number, name in enumerate(names, 1):
        if plain(column) in (plain(name), str(number)) if column else image.count == 1:
            return number
    raise InputError("the band is not known", f"Set column to one of {listing(names, 30)}")


def _pixels(image: Any, crs: str | None, city: CityMesh, points: Array) -> Array:
    """The row and the column of each point in the image, as fractions."""
    if image.transform.is_identity or image.transform.is_degenerate:
        raise InputError("the image is not georeferenced", "Export it as a GeoTIFF")
    if city.frame:
        crs = crs or (image.crs and image.crs.to_wkt())
        if not crs:
            raise InputError("the image has no coordinate system", "Give the field a crs")
        points = reproject(points, city.frame.crs, crs)
    a, b, c, d, e, f = (~image.transform)[:6]
    x, y = np.nan_to_num(points, posinf=1e18, neginf=-1e18).T
    return np.column_stack([d * x + e * y + f, a * x + b * y + c]).clip(-1e9, 1e9)


def _sample(image: Any, field: FileField, city: CityMesh, points: Array, reach: Array) -> Array:
    band = _band(image, field.column)
    pixels = _pixels(image, field.crs, city, points)
    corners = _pixels(image, field.crs, city, city.points[0] + np.array([[0, 0], [1, 0], [0, 1]]))
    per_km = np.linalg.norm(corners[1:] - corners[0], axis=0)
    margin = reach.max() * per_km + 1
    low = np.maximum(pixels.min(axis=0) - margin, 0).astype(int)
    high = np.minimum(pixels.max(axis=0) + margin + 1, image.shape).astype(int)
    if (high <= low).any():
        raise InputError("the image does not cover the city", "Check the file and its crs")
    values = _nearest_valid(_cells(image, field, low, high), pixels - low, per_km, reach)
    return np.asarray(values * image.scales[band - 1] + image.offsets[band - 1])


def _cells(image: Any, field: FileField, low: Indices, high: Indices) -> Any:
    """The stored numbers from one row and column up to another, masked where there are none."""
    band = _band(image, field.column)
    limits.HELD_VALUES.check(np.prod(high - low, dtype=float), "Resample the image to larger cells")
    block = np.prod(image.block_shapes[band - 1], dtype=float) * np.dtype(image.dtypes[0]).itemsize
    limits.UNPACKED_BYTES.check(block, "Save the image in tiles")
    cells = image.read(band, window=Window(*low[::-1], *(high - low)[::-1]), masked=True)
    return np.ma.masked_invalid(cells, copy=False)


def _nearest_valid(cells: Any, pixels: Array, per_km: Array, reach: Array) -> Array:
    from scipy.spatial import KDTree

    index = np.clip(np.floor(pixels), 0, np.array(cells.shape) - 1).astype(int)
    values: Array = cells[tuple(index.T)].astype(float).filled(np.nan)
    values[(np.abs(pixels - index - 0.5) > 0.5).any(axis=1)] = np.nan
    strays, valid = np.flatnonzero(np.isnan(values)), ~np.ma.getmaskarray(cells)
    if len(strays) and valid.any():
        rim = np.argwhere(valid & ~ndimage.binary_erosion(valid))
        nearest = rim[KDTree((rim + 0.5) / per_km).query(pixels[strays] / per_km)[1]]
        gap = np.maximum(np.abs(pixels[strays] - nearest - 0.5) - 0.5, 0) / per_km
        within = np.linalg.norm(gap, axis=1) <= reach[strays]
        values[strays[within]] = cells[tuple(nearest[within].T)]
    return values
