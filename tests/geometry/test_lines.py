"""Boundaries and water that are published as lines. Coordinates are in km."""

import numpy as np
import pytest
import shapely
from support.meshing import case_of, write_geojson

from lvtfem.case.domain import land_of
from lvtfem.errors import InputError

line = shapely.LineString


def ring(*bounds):
    return line(shapely.box(*bounds).exterior)


def land(folder, shapes, names=None, water=None, **keys):
    keys |= {"subtract": write_geojson(folder / "water.geojson", water)} if water else {}
    file = write_geojson(folder / "city.geojson", shapes, names)
    return land_of(case_of(kind="outline", file=file, crs="km", **keys).domain)


def turned(shapes):
    """Off the axes, where rounding decides whether lines meet."""
    return list(
        shapely.transform(shapes, lambda xy: xy @ np.array([[0.8, 0.6], [-0.6, 0.8]]) + np.pi)
    )


WEST = [line([(2, 0), (2, 2)]), line([(2, 2), (0, 2), (0, 0), (2, 0)])]
GAPS = {
    "short of a corner": [*WEST, line([(2, 0), (4, 0), (4, 2), (2.0005, 2)])],
    "short of a side": [ring(0, -1, 2, 1), line([(2.001, 0), (6, 0), (6, 1), (2.001, 1)])],
    "past a side": [ring(0, -1, 2, 1), line([(1.999, 0), (6, 0), (6, 1), (1.999, 1)])],
    "short of itself": [line([(0, 0), (4, 0), (4, 2), (0, 2), (0, 0.003)])],
    "two free ends": [line([(0, 0), (4, 0), (4, 1.998)]), line([(3.998, 2), (0, 2), (0, 0)])],
    "by a hair": [*WEST, line([(2, 0), (4, 0), (4, 2), (2 + 1.2e-6, 2)])],
}


@pytest.mark.parametrize("name", GAPS)
@pytest.mark.parametrize("place", [list, turned])
def test_a_small_gap_loses_no_land(name, place, tmp_path):
    city = land(tmp_path, place(GAPS[name]))
    assert city.published.area == pytest.approx(8, abs=1e-4)
    assert city.warnings == []


def test_a_wide_gap_is_reported_and_can_be_bridged(tmp_path):
    lines = [*WEST, line([(2, 0), (4, 0), (4, 2), (2.05, 2)])]
    city = land(tmp_path, lines)
    assert city.published.area == pytest.approx(4)
    assert "5.95 km in all, enclose nothing" in city.warnings[0]
    assert "(2.050000, 2.000000)" in city.warnings[0]
    assert land(tmp_path, lines, gap=0.06).published.area == pytest.approx(8)
    with pytest.raises(InputError, match="do not close"):
        land(tmp_path, lines[2:])


OUTER, LAKE, ISLAND = ring(0, 0, 4, 4), ring(1, 1, 3, 3), ring(1.5, 1.5, 2.5, 2.5)
HALVES = [line([(0, 0), (4, 0), (4, 4)]), line([(4, 4), (0, 4), (0, 0)])]


@pytest.mark.parametrize(
    ("lines", "area", "told"),
    [
        ([OUTER, LAKE], 12, True),
        ([ISLAND, OUTER, LAKE], 13, True),
        ([*HALVES, LAKE, ISLAND], 13, True),
        ([shapely.MultiLineString([OUTER, LAKE])], 12, False),
        ([shapely.MultiLineString([OUTER, LAKE]), LAKE], 16, False),  # an enclave fills the hole
        ([OUTER, LAKE, LAKE], 16, False),
        ([OUTER, ring(0, 0, 1, 4), ring(1, 1, 3, 3)], 16, False),  # districts, and their border
    ],
)
def test_inner_rings(lines, area, told, tmp_path):
    city = land(tmp_path, lines)
    assert city.published.area == pytest.approx(area)
    assert any("taken for water" in warning for warning in city.warnings) == told


@pytest.mark.parametrize(("inner", "areas"), [("a", [12]), (None, [12]), ("b", [12, 4])])
def test_an_inner_ring_with_a_name_of_its_own_is_a_district(inner, areas, tmp_path):
    city = land(tmp_path, [OUTER, LAKE], ["a", inner], district="name")
    assert shapely.area(city.districts.shapes) == pytest.approx(areas)
    assert city.published.area == pytest.approx(sum(areas))
    assert "inside others" in city.warnings[0]


def test_names_are_not_dealt_out_to_areas_that_the_lines_share(tmp_path):
    lines = [*WEST, line([(2, 0), (4, 0), (4, 2), (2, 2)])]
    with pytest.raises(InputError, match="do not each enclose"):
        land(tmp_path, lines, ["a", "b", "c"], district="name")


CITY = [shapely.box(0, 0, 4, 4)]
BRAID = [[(-1, 2), (1, 2)], [(1, 2), (2, 3), (3, 2)], [(1, 2), (2, 1), (3, 2)], [(3, 2), (5, 2)]]


@pytest.mark.parametrize("rivers", [list(map(line, BRAID)), [shapely.MultiLineString(BRAID)]])
def test_the_land_between_rivers_is_not_water(rivers, tmp_path):
    with pytest.raises(InputError, match="centre lines") as refusal:
        land(tmp_path, CITY, water=rivers)
    assert refusal.value.key == "domain.subtract"
    city = land(tmp_path, CITY, water=[*rivers, shapely.box(0, 0, 1, 1)])
    assert city.published.area == pytest.approx(15)
    assert "have no width" in city.warnings[0]


def test_closed_shores_are_water_with_its_islands(tmp_path):
    shore = [line([(1, 1), (3, 1), (3, 3)]), line([(1, 1), (1, 3), (3, 3)])]
    assert land(tmp_path, CITY, water=[*shore, ISLAND]).published.area == pytest.approx(13)
