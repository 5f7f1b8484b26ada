"""The districts that are saved beside the fields, for maps to draw."""

import json
import os
from pathlib import Path

import numpy as np

from lvtfem.geometry.city import Districts
from lvtfem.output.store.folder import Folder
from lvtfem.output.store.reading import inside, parsing, read_json

_FILE = "districts.json"
_DETAIL = 0.002  # km


def write_districts(folder: Folder, districts: Districts) -> None:
    """Laid out as GeoJSON, but in the mesh's kilometres."""
    import shapely

    shapes = shapely.transform(shapely.simplify(districts.shapes, _DETAIL), lambda xy: xy.round(5))
    features = [
        {"type": "Feature", "properties": {"name": name}, "geometry": json.loads(geometry)}
        for name, geometry in zip(districts.names, shapely.to_geojson(shapes), strict=True)
    ]
    with folder.file(_FILE) as path:
        path.write_text(json.dumps({"type": "FeatureCollection", "features": features}), "utf-8")


def read_districts(folder: Path) -> Districts | None:
    if not os.path.lexists(folder / _FILE):
        return None
    import shapely

    path = inside(folder, _FILE)
    with parsing(path):
        features = [item for item in read_json(path)["features"] if item["geometry"]]
        shapes = [shapely.from_geojson(json.dumps(item["geometry"])) for item in features]
        names = [str(item["properties"]["name"]) for item in features]
    return Districts(names, np.array(shapes, dtype=object))
