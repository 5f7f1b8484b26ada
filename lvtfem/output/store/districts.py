"""The districts that are saved beside the fields, for maps to draw."""

import json
from typing import Any

import numpy as np

from lvtfem.geometry.city import Districts
from lvtfem.geometry.frame import LocalPlane
from lvtfem.output.store.folder import Folder
from lvtfem.output.store.reading import Stored, parsing, read_json

_FILE = "districts.json"
_DETAIL = 0.002  # km


def write_districts(folder: Folder, districts: Districts, frame: LocalPlane | None) -> Districts:
    """In the mesh's km, as they are returned. For a real city also in degrees, for a GIS."""
    import shapely

    from lvtfem.output.gis import in_degrees

    def write(file: str, shapes: Any, decimals: int, **members: Any) -> Districts:
        rounded = shapely.transform(shapes, lambda xy: xy.round(decimals))
        features = [
            {"type": "Feature", "properties": {"name": name}, "geometry": json.loads(geometry)}
            for name, geometry in zip(districts.names, shapely.to_geojson(rounded), strict=True)
        ]
        with folder.file(file) as path:
            content = {"type": "FeatureCollection", **members, "features": features}
            path.write_text(json.dumps(content), "utf-8")
        return Districts(districts.names, rounded)

    shapes = shapely.simplify(districts.shapes, _DETAIL)
    if frame is None:
        return write(_FILE, shapes, 5)
    write("districts.geojson", shapely.orient_polygons(in_degrees(shapes, frame)), 7)
    # GDAL, and so QGIS, still honour the crs member that the GeoJSON standard has dropped.
    return write(_FILE, shapes, 5, crs={"type": "name", "properties": {"name": frame.crs}})


def read_districts(stored: Stored) -> Districts | None:
    if _FILE not in stored.listing():
        return None
    import shapely

    with parsing(stored.path_of(_FILE)):
        features = [item for item in read_json(stored, _FILE)["features"] if item["geometry"]]
        shapes = [shapely.from_geojson(json.dumps(item["geometry"])) for item in features]
        names = [str(item["properties"]["name"]) for item in features]
    return Districts(names, np.array(shapes, dtype=object))
