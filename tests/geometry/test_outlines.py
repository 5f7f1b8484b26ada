"""Outlines as they are published: formats, coordinate systems and faults."""

import json
import threading
import zipfile
from http.server import BaseHTTPRequestHandler, HTTPServer

import numpy as np
import pyarrow.parquet
import pyogrio.raw
import pytest
import shapely
from pyproj import CRS, Geod
from support import ROOT
from support.meshing import assert_sound, case_of, cover, meshed, on_earth, write_geojson

from lvtfem.case.domain import land_of
from lvtfem.errors import InputError
from lvtfem.geometry.reading.layers import read_layer

# Two districts, one with a lake: 4 × 3 − 1 = 11 km².
WEST = shapely.box(0, 0, 2, 3).difference(shapely.box(0.5, 1, 1.5, 2))
DISTRICTS, NAMES = [WEST, shapely.box(2, 0, 4, 3)], ["Köln", "Sant Martí"]


def land(file, **keys):
    return land_of(case_of(kind="outline", file=file, **keys).domain)


def write(path, crs="EPSG:4326", shapes=DISTRICTS, **options):
    shapes = shapely.force_3d(on_earth(shapes, crs), 37.0)
    names = np.array(NAMES[: len(shapes)], dtype=object)
    kind = shapes[0].geom_type + " Z"
    pyogrio.raw.write(
        path, shapely.to_wkb(shapes), [names], ["Name"], geometry_type=kind, crs=crs, **options
    )
    return path


def zipped(path, files, folder=""):
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
        for file in files:
            archive.write(file, folder + file.name)
            archive.writestr(f"__MACOSX/{folder}._{file.name}", b"junk")
    return path


def zipped_shapefile(folder):
    write(folder / "city.shp", "EPSG:25832")
    return zipped(folder / "ma ville é!.zip", list(folder.iterdir()), "data/2024/")


def topojson(folder):
    rings = [shapely.get_rings(shape) for shape in on_earth(shapely.segmentize(DISTRICTS, 0.01))]
    geometries = [
        {"type": "Polygon", "arcs": arcs, "properties": {"name": name}}
        for arcs, name in zip([[[0], [1]], [[2]]], NAMES, strict=True)
    ]
    topology = {
        "type": "Topology",
        "arcs": [list(ring.coords) for ring in np.concatenate(rings)],
        "objects": {"city": {"type": "GeometryCollection", "geometries": geometries}},
    }
    (folder / "city.json").write_text(json.dumps(topology, sort_keys=True))
    return folder / "city.json"


def kml_with_undeclared_data(folder):
    def ring(side, line):
        text = " ".join(f"{x},{y},0" for x, y in line.coords)
        return f"<{side}><LinearRing><coordinates>{text}</coordinates></LinearRing></{side}>"

    marks = [
        f'<Folder><name>f{i}</name><Placemark><ExtendedData><SchemaData schemaUrl="#none">'
        f'<SimpleData name="NAME">{NAMES[i]}</SimpleData></SchemaData></ExtendedData><Polygon>'
        + ring("outerBoundaryIs", shape.exterior)
        + "".join(ring("innerBoundaryIs", hole) for hole in shape.interiors)
        + "</Polygon></Placemark></Folder>"
        for i, shape in enumerate(on_earth(DISTRICTS))
    ]
    text = (
        f'<kml xmlns="http://www.opengis.net/kml/2.2"><Document>{"".join(marks)}</Document></kml>'
    )
    (folder / "city.kml").write_text(text, encoding="utf-8")
    return folder / "city.kml"


def geoparquet(folder):
    table = pyarrow.table({"name": NAMES, "shape": shapely.to_wkb(on_earth(DISTRICTS, 3035))})
    column = {"encoding": "WKB", "crs": CRS(3035).to_json_dict()}
    about = json.dumps({"primary_column": "shape", "columns": {"shape": column}})
    pyarrow.parquet.write_table(table.replace_schema_metadata({"geo": about}), folder / "a.parquet")
    return folder / "a.parquet"


def unclosed_rings_with_the_hole_first(folder):
    shapes = [
        {"type": "Polygon", "coordinates": [ring.coords[:-1] for ring in rings[::-1]]}
        for rings in map(shapely.get_rings, on_earth(DISTRICTS))
    ]
    return write_geojson(folder / "city.geojson", shapes, NAMES)


def geojson_in(encoding):
    return lambda folder: write_geojson(folder / "a.geojson", on_earth(DISTRICTS), NAMES, encoding)


def without_code_page(encoding):
    def make(folder):
        write(folder / "city.shp", encoding=encoding)
        (folder / "city.cpg").unlink()
        for file in list(folder.iterdir()):
            file.rename(file.with_name(file.name.upper()))
        return folder / "CITY.SHP"

    return make


def with_wrong_code_page(folder):
    write(folder / "city.shp", encoding="CP1252")
    (folder / "city.cpg").write_text("UTF-8")
    return folder / "city.shp"


def in_odd_folder(folder):
    (folder / "plan #2; final!").mkdir()
    return write(folder / "city.gpkg").rename(folder / "plan #2; final!" / "city!.gpkg")


FEET = "+proj=tmerc +lat_0=50 +lon_0=7 +datum=WGS84 +units=us-ft"
FILES = {
    "zipped shapefile": zipped_shapefile,
    "folder": lambda folder: write(folder / "city.shp", "EPSG:31466").parent,
    "feet": lambda folder: write(folder / "city.shp", FEET),
    "web mercator": lambda folder: write(folder / "city.gpkg", "EPSG:3857"),
    "projected geojson": lambda folder: write(folder / "city.geojson", "EPSG:25832"),
    "flatgeobuf": lambda folder: write(folder / "city.fgb"),
    "gml": lambda folder: write(folder / "city.gml", "EPSG:4258"),
    "geodatabase": lambda folder: write(folder / "city.gdb", driver="OpenFileGDB"),
    "kml": kml_with_undeclared_data,
    "kmz": lambda folder: zipped(folder / "a.kmz", [write(folder / "doc.kml", driver="KML")]),
    "topojson": topojson,
    "geoparquet": geoparquet,
    "wrong code page": with_wrong_code_page,
    "odd path": in_odd_folder,
    "utf-8 shapefile": without_code_page("UTF-8"),
    "latin-1 shapefile": without_code_page("ISO-8859-1"),
    "unclosed": unclosed_rings_with_the_hole_first,
    **{encoding: geojson_in(encoding) for encoding in ("utf-8-sig", "utf-16", "cp1252")},
}


@pytest.mark.parametrize("name", FILES)
def test_every_format_gives_the_same_city(name, tmp_path):
    city = land(FILES[name](tmp_path), district="name")
    assert city.shore.area == pytest.approx(11, rel=2e-4)
    assert city.shore.ring_parts.tolist() == [0, 0]
    assert city.districts.names == NAMES
    assert shapely.area(city.districts.shapes) == pytest.approx([5, 6], rel=2e-4)
    corner = city.frame.to_km(on_earth(shapely.Point(4, 3)).coords)[0]
    assert corner == pytest.approx([2, 1.5], abs=3e-3)
    assert city.warnings == []


def test_a_city_on_the_180th_meridian_is_one_piece(tmp_path):
    halves = [shapely.box(179.97, -17, 180, -16.96), shapely.box(-180, -17, -179.98, -16.96)]
    area = sum(Geod(ellps="WGS84").geometry_area_perimeter(half)[0] for half in halves) / 1e6
    shore = land(write_geojson(tmp_path / "a.geojson", halves)).shore
    assert len(shore.ring_parts) == 1
    assert shore.area == pytest.approx(area, rel=1e-4)


def test_a_boundary_of_lines_is_filled(tmp_path):
    lines = [[(0, 0), (4, 0), (4, 3)], [(0, 0), (0, 3), (4, 3)]]
    file = write_geojson(tmp_path / "a.geojson", on_earth(shapely.linestrings(lines)))
    assert land(file).shore.area == pytest.approx(12, rel=1e-4)


def test_districts_of_one_name_merge_and_stray_features_are_counted(tmp_path):
    bow_tie = shapely.Polygon([(4, 0), (6, 3), (6, 0), (4, 3)])
    shapes = [*on_earth([*DISTRICTS, bow_tie]), shapely.Point(0, 0), None]
    city = land(write_geojson(tmp_path / "a.geojson", shapes, [7, None, 7, 8, 9]), district="name")
    assert city.districts.names == ["(unnamed)", "7"]
    assert shapely.area(city.districts.shapes) == pytest.approx([6, 8], rel=1e-3)
    assert city.repairs["invalid_features"] == 1
    assert "2 feature(s)" in city.warnings[0]


def test_water_is_subtracted_whatever_its_system_and_extent(tmp_path):
    file = write(tmp_path / "city.gpkg", "EPSG:25832")
    river = write(tmp_path / "river.shp", "EPSG:3857", [shapely.box(3, -1, 3.01, 4)])
    ocean = write_geojson(tmp_path / "ocean.geojson", [shapely.box(-180, -90, 180, 50.909)])
    assert land(file, subtract=river).shore.area == pytest.approx(10.97, rel=1e-4)
    shore = land(file, subtract=[river, {"file": ocean}]).shore
    assert shore.area == pytest.approx(2 * 3.99 - 1, rel=2e-3)  # 0.009° is 1 km


def test_a_river_narrower_than_a_triangle_stays_a_barrier(tmp_path):
    x = np.linspace(-1, 7, 800)
    river = shapely.LineString(np.column_stack([x, 2 + np.sin(2 * x)])).buffer(0.006)
    files = [
        write_geojson(tmp_path / f"{i}.json", [s])
        for i, s in enumerate([shapely.box(0, 0, 6, 4), river])
    ]
    city = meshed(0.5, kind="outline", file=files[0], subtract=files[1], crs="km")
    assert_sound(city.points, city.triangles)
    assert city.parts == len(cover(city).geoms) == 2
    assert city.area == pytest.approx(shapely.box(0, 0, 6, 4).difference(river).area, rel=1e-4)
    assert len(city.points) < 600


def without_prj(folder):
    write(folder / "city.shp")
    (folder / "city.prj").unlink()
    return folder / "city.shp"


def geojson_of(shapes):
    return lambda folder: write_geojson(folder / "city.geojson", shapes)


def holding(name, content):
    def make(folder):
        (folder / name).write_bytes(content)
        return folder / name

    return make


def two_layers(folder):
    return write(write(folder / "a.gpkg", layer="wards"), layer="parks", shapes=DISTRICTS[1:])


GOOD = geojson_of(on_earth(DISTRICTS))
METRES = geojson_of(on_earth(DISTRICTS, "EPSG:25832"))
REFUSALS = [
    (without_prj, {}, "domain.crs", "states no coordinate system"),
    (METRES, {}, "domain.crs", "cannot be in 'WGS 84'"),
    (METRES, {"crs": 2263}, "domain.crs", "outside the region"),
    (METRES, {"crs": "EPSG:999999"}, "domain.crs", "no coordinate system"),
    (METRES, {"crs": "Amersfoort"}, "domain.crs", "no coordinate system"),
    (METRES, {"crs": "EPSG:5703"}, "domain.crs", "does not place points"),
    (GOOD, {"crs": "EPSG:3857"}, "domain.crs", "covers only"),
    (geojson_of(DISTRICTS), {}, "domain.crs", "far more than a city"),
    (geojson_of([shapely.box(40.6, -74.1, 40.8, -73.9)]), {}, "domain.crs", "swapped"),
    (GOOD, {"district": "ward"}, "domain.district", "not the name of a column"),
    (two_layers, {}, "domain.layer", "'wards', 'parks'"),
    (two_layers, {"layer": "ward"}, "domain.layer", "Did you mean 'wards'"),
    (geojson_of([shapely.Point(7, 51)]), {}, "domain.file", "no polygons"),
    (geojson_of([]), {}, "domain.file", "no polygons"),
    (holding("a.geojson", b""), {}, "domain.file", "is empty"),
    (
        holding("a.geojson", b'{"type": "FeatureCollection", "features": [{'),
        {},
        "domain.file",
        "cannot be read",
    ),
    (holding("a.gpkg", b"<html>Not found"), {}, "domain.file", "not a .gpkg file"),
    (holding("a.gpkg", b"SQLite format 3\0" + bytes(200)), {}, "domain.file", "cannot be read"),
    (holding("a.zip", b"PK\3\4 cut short"), {}, "domain.file", "cannot be unpacked"),
    (holding("a.shp", b"\0\0\x27\x0a"), {}, "domain.file", "a.shx is missing"),
    (holding("a.csv", b"x,y\n1,2"), {}, "domain.file", "not a GIS layer"),
]


@pytest.mark.parametrize(("make", "keys", "key", "words"), REFUSALS)
def test_refusals_name_the_key_and_the_cause(make, keys, key, words, tmp_path):
    with pytest.raises(InputError, match=words) as caught:
        land(make(tmp_path), **keys)
    assert caught.value.key == key


def test_the_case_supplies_what_the_file_lacks(tmp_path):
    assert land(without_prj(tmp_path), crs=4326).shore.area == pytest.approx(11, rel=1e-4)
    assert land(METRES(tmp_path), crs="epsg:25832").shore.area == pytest.approx(11, rel=1e-4)
    assert land(two_layers(tmp_path), layer="Parks").shore.area == pytest.approx(6, rel=1e-4)
    overridden = land(write(tmp_path / "b.gpkg", "EPSG:25832"), crs="EPSG:32632")
    assert "as the case asks" in overridden.warnings[0]


def test_a_zip_is_refused_before_it_is_unpacked_past_the_limit(tmp_path, monkeypatch):
    file = zipped(tmp_path / "a.zip", [holding("a.geojson", b" " * 2_000_000)(tmp_path)])
    monkeypatch.setenv("LVTFEM_MAX_UNPACKED_BYTES", "1e6")
    with pytest.raises(InputError, match="LVTFEM_MAX_UNPACKED_BYTES"):
        read_layer(file)


def test_files_cannot_make_gdal_reach_a_server(tmp_path):
    asked = []

    class Recorder(BaseHTTPRequestHandler):
        def handle(self):
            asked.append(self.rfile.readline())

    with HTTPServer(("127.0.0.1", 0), Recorder) as server:
        threading.Thread(target=server.serve_forever, args=[0.01], daemon=True).start()
        url = f"http://127.0.0.1:{server.server_port}/a"
        linked = json.loads(GOOD(tmp_path).read_text())
        linked["crs"] = {"type": "link", "properties": {"href": url, "type": "proj4"}}
        assert (
            len(read_layer(holding("a.json", json.dumps(linked).encode())(tmp_path)).geometries)
            == 2
        )
        source = f'<OGRVRTLayer name="a"><SrcDataSource>{url}</SrcDataSource></OGRVRTLayer>'
        for name in ("b.vrt", "b.kml", "b.geojson"):
            with pytest.raises(InputError):
                read_layer(
                    holding(name, f"<OGRVRTDataSource>{source}</OGRVRTDataSource>".encode())(
                        tmp_path
                    )
                )
        server.shutdown()
    assert asked == []


@pytest.mark.parametrize(
    ("centre", "words"), [([50.91, 7.02], r"first: \[7.02, 50.91\]"), ([2, 1], "the city is at")]
)
def test_centres_that_are_not_longitude_and_latitude_are_refused(centre, words, tmp_path):
    with pytest.raises(InputError, match=words):
        meshed(kind="outline", file=GOOD(tmp_path), centres=[centre])


def test_new_york():
    times_square, atlantic = [-73.9855, 40.758], [-73.8, 40.4]
    file, centres = ROOT / "meshes" / "new-york.geojson", [times_square, atlantic]
    city = meshed(0.6, kind="outline", file=file, district="name", centres=centres)
    assert_sound(city.points, city.triangles)
    assert city.area == pytest.approx(783.17, rel=0.005)
    metres = Geod(ellps="WGS84").inv(*times_square, *atlantic)[2]
    assert np.linalg.norm(city.centres[0] - city.centres[1]) == pytest.approx(
        metres / 1e3, rel=1e-5
    )
    assert (city.points == city.centres[0]).all(axis=1).any()
    assert city.districts.shapes[city.districts.names.index("Manhattan")].contains(
        shapely.Point(city.centres[0])
    )
    assert "centre 2" in city.warnings[-1]


@pytest.mark.parametrize(
    ("file", "area", "district", "count"),
    [
        ("outlines/new_york_boroughs.zip", 783.168, "BoroName", 5),
        ("outlines/barcelona_barris.json", 101.773, "NOM", 73),
        ("outlines/philadelphia_neighborhoods.gpkg", 369.609, "name", 159),
        ("outlines/cologne_stadtteile.kml", 405.010, "STT_NAME", 86),
        ("outlines/toronto.geojson", 634.972, "name", 140),
    ],
)
def test_real_cities(file, area, district, count, city_data):
    city = meshed(kind="outline", file=city_data / file, district=district)
    assert_sound(city.points, city.triangles)
    assert city.outline.area == pytest.approx(area, abs=1e-3)
    assert city.area == pytest.approx(area, rel=0.002)
    assert len(city.districts.names) == count
    assert 10_000 < len(city.points) < 20_000
