"""Make new-york.geojson from nybb_16a.zip: python meshes/new_york.py PATH/TO/nybb_16a.zip"""

import json
import sys
from pathlib import Path

import shapely

from lvtfem.geometry.frame import LONLAT, reproject
from lvtfem.geometry.outlines.repair import only_land, polygons
from lvtfem.geometry.reading.layers import read_layer

FEET_PER_METRE = 3937 / 1200
PIER_WIDTH, TOLERANCE = 30 * FEET_PER_METRE, 25 * FEET_PER_METRE
SMALLEST_ISLAND = 20_000 * FEET_PER_METRE**2


def main(source: Path) -> None:
    layer = read_layer(source)
    city = shapely.union_all(layer.geometries)
    mitred = {"join_style": "mitre", "mitre_limit": 2}
    parts = polygons(city.buffer(-PIER_WIDTH / 2, **mitred).buffer(PIER_WIDTH / 2, **mitred))
    land = shapely.union_all(parts[shapely.area(parts) > SMALLEST_ISLAND])

    boroughs = [only_land(shape.intersection(land, grid_size=0.01)) for shape in layer.geometries]
    boroughs = shapely.coverage_simplify(boroughs, TOLERANCE)
    boroughs = shapely.transform(boroughs, lambda xy: reproject(xy, layer.crs, LONLAT))
    boroughs = shapely.orient_polygons(shapely.set_precision(boroughs, 1e-5))
    features = [
        {"type": "Feature", "properties": {"name": name}, "geometry": shape.__geo_interface__}
        for name, shape in zip(layer.column("BoroName"), boroughs, strict=True)
    ]
    lines = ",\n".join(json.dumps(feature, separators=(",", ":")) for feature in features)
    text = f'{{"type":"FeatureCollection","features":[\n{lines}\n]}}\n'
    Path(__file__).with_name("new-york.geojson").write_text(text)


if __name__ == "__main__":
    main(Path(sys.argv[1]))
