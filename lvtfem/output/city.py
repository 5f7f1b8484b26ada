"""The districts that are saved beside the fields, for maps to draw."""

import json

from lvtfem.geometry.city import Districts
from lvtfem.output.folder import Folder

_DETAIL = 0.002  # km


def write_districts(folder: Folder, districts: Districts) -> None:
    """Laid out as GeoJSON, but in the mesh's kilometres."""
    import shapely

    shapes = shapely.transform(shapely.simplify(districts.shapes, _DETAIL), lambda xy: xy.round(5))
    features = [
        {"type": "Feature", "properties": {"name": name}, "geometry": json.loads(geometry)}
        for name, geometry in zip(districts.names, shapely.to_geojson(shapes), strict=True)
    ]
    with folder.file("districts.json") as path:
        path.write_text(json.dumps({"type": "FeatureCollection", "features": features}), "utf-8")
