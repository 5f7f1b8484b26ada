"""Records reach the mesh with their totals, and stray ones are told apart."""

import numpy as np
import pytest
import shapely
from support.rolls import FRAME, LAND, POINTS, as_csv, read, rows, town

from lvtfem.calibration.placement import place
from lvtfem.calibration.smoothing import Smoother
from lvtfem.errors import InputError
from lvtfem.geometry.frame import reproject
from lvtfem.geometry.zones import zone_of
from lvtfem.space.elements import Elements
from lvtfem.space.grid import Grid
from lvtfem.tables.locations import Sites, outline_of

GRID = Grid((4.0, 3.0), (81, 61))
FINE = Elements(GRID.nodes, GRID.triangles)
PLAIN = {"exempt": None, "group": None}


def moments(point, area=0.0, polygon=None):
    """The total, the centroid and the variances of one record's load."""
    sites = Sites(np.array([0]), np.array([point]), np.array([polygon]))
    load = place(sites, np.array([area]), FINE, outline_of(town()), 0.03).load(np.array([7.0]))
    centroid = load @ FINE.nodes / 7
    return load.sum(), centroid, load @ (FINE.nodes - centroid) ** 2 / 7


def test_a_large_lot_is_a_disc_of_its_area():
    total, centroid, variance = moments([2.01, 1.42], area=np.pi * 0.8**2)
    assert (total, *centroid) == pytest.approx((7, 2.01, 1.42), rel=1e-12)
    assert variance == pytest.approx([0.8**2 / 4] * 2, rel=5e-3)


def test_a_lot_on_the_shore_keeps_its_value_on_land():
    total, centroid, _ = moments([0.0, 1.5], area=np.pi * 0.6**2)
    assert total == pytest.approx(7, rel=1e-12)
    assert centroid == pytest.approx([4 * 0.6 / (3 * np.pi), 1.5], rel=5e-3)


def test_a_parcel_is_spread_over_its_shape():
    total, centroid, variance = moments([1, 1], polygon=shapely.box(0.5, 0.5, 3.5, 1.5))
    assert (total, *centroid) == pytest.approx((7, 2, 1), rel=1e-12)
    assert variance == pytest.approx([9 / 12, 1 / 12], rel=1e-2)


def test_smoothing_multiplies_a_cosine_by_its_symbol():
    wave = np.cos(2 * np.pi * FINE.nodes[:, 0] / 4)
    q2 = (2 * np.pi / 4) ** 2
    density = Smoother.on(FINE, FINE, 0.3, 0.2).density(FINE.weights * (2 + wave))
    assert density == pytest.approx(2 + wave / (1 + 0.3**2 * q2) ** 2 / (1 + 0.2 * q2), abs=1e-3)


def test_smoothing_stays_positive_on_obtuse_triangles():
    grid = Grid((4.0, 3.0), (17, 13))
    sheared = Elements(grid.nodes @ [[1, 0], [2.5, 1]], grid.triangles)
    load = np.zeros(len(grid.nodes))
    load[110] = 5
    density = Smoother.on(sheared, sheared, 0.1, 0.01).density(load)
    assert density.min() > 0
    assert sheared.integrate(density) == pytest.approx(5, rel=1e-12)


def lots(points, header=("lon", "lat")):
    records = [[*point, 10**i, 1] for i, point in enumerate(np.asarray(points).tolist())]
    return as_csv([[*header, "land", "building"], *records])


def test_strays_are_told_apart_and_counted(tmp_path):
    islet = shapely.box(9, 1, 9.1, 1.1)
    city = town(outline=shapely.union(shapely.box(0, 0, 4, 3), islet))
    points = FRAME.to_lonlat([[1, 1], [9.05, 1.05], [4.2, 1], [2, 2], [6, 1]]).tolist()
    points[3].reverse()
    roll = read(tmp_path / "roll.csv", lots([*points, [0, 0], ["", ""]]), city, **PLAIN)
    land = {status: count["land"] for status, count in roll.counts.items() if count["records"]}
    assert land == {"placed": 11, "snapped": 100, "swapped": 1e3, "outside": 11e4, "no_place": 1e6}
    assert len(roll.warnings) == 5 and "data.snap = 0" in roll.warnings[-1]
    assert roll.sites.points[3] == pytest.approx([2, 2])
    assert place(roll.sites, roll.area, FINE, city.outline, 0.1).load(
        roll.land
    ).sum() == pytest.approx(1111)


def test_projected_coordinates_need_their_system(tmp_path):
    content = lots(reproject(POINTS, FRAME.crs, "EPSG:25832"), ("Easting", "Northing"))
    with pytest.raises(InputError, match=r"data\.crs"):
        read(tmp_path / "roll.csv", content, **PLAIN)
    roll = read(tmp_path / "roll.csv", content, crs="EPSG:25832", **PLAIN)
    assert roll.sites.points == pytest.approx(POINTS, abs=1e-6)


def test_another_citys_roll_is_refused(tmp_path):
    with pytest.raises(InputError, match="no record can be used"):
        read(tmp_path / "roll.csv", lots([[2.35, 48.85]]), **PLAIN)


def test_totals_by_district_are_spread_over_them(tmp_path):
    content = "District,land,building\nwest,60,1\nSUD OST,20,1\nWest,30,1\nNord,5,1\nTotal,115,4\n"
    roll = read(tmp_path / "roll.csv", content, **PLAIN)
    density = (
        place(roll.sites, roll.area, FINE, outline_of(town()), 0.0125).load(roll.land)
        / FINE.weights
    )
    assert FINE.sampler(np.array([[1, 1], [3, 2]])) @ density == pytest.approx(
        [15, 20 / 6], rel=1e-2
    )
    assert roll.counts["no_place"] == {"records": 1, "land": 5, "building": 1}


@pytest.mark.parametrize(
    ("heading", "cell", "km2"),
    [
        ("area", "5000", 5e-3),
        ("LotSqFt", "1000", 92.90304e-6),
        ("size", "2 ha", 0.02),
        ("acres", "640", 2.589988),
    ],
)
def test_the_unit_of_area_is_read_from_the_file(heading, cell, km2, tmp_path):
    table = [[*row, heading if i == 0 else cell] for i, row in enumerate(rows())]
    roll = read(tmp_path / "roll.csv", as_csv(table), area=heading)
    assert roll.area == pytest.approx([km2] * len(LAND), rel=1e-6)


def test_the_smallest_zone_wins_and_reach_is_kept():
    zones = np.array([shapely.box(0, 0, 4, 3), shapely.box(1, 1, 2, 2)])
    points = np.array([[1.5, 1.5], [3, 1], [4.1, 1], [4.3, 1]])
    assert zone_of(zones, points, 0.2).tolist() == [1, 0, 0, -1]
