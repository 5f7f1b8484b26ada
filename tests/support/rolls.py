"""A small town and its roll, for the tests of reading."""

import csv
import io

import numpy as np
import shapely

from lvtfem.case.schema.data import Data
from lvtfem.geometry.city import CityMesh, Districts
from lvtfem.geometry.frame import LocalPlane
from lvtfem.roll.records import read_roll
from lvtfem.space.grid import Grid

FRAME = LocalPlane.around(np.array([[6.95, 50.94]]))
HEADER = ["id", "lon", "lat", "land", "building", "exempt", "use"]
POINTS = np.array([[0.5, 0.5], [1.5, 2.25], [3.25, 1.0], [3.5, 2.5]])
LONLAT = FRAME.to_lonlat(POINTS).round(7)
LAND = [1234567.5, 250000.0, 1200.0, 87.25]
BUILDING = [2000000.0, 0.0, 45000.0, 999.0]
EXEMPT = [0, 1, 0, 0]
USES = ["Büro", "Café", "home", "home"]


def town(frame=FRAME, **more):
    """4 km by 3 km, in two districts."""
    grid = Grid((4.0, 3.0), (17, 13))
    districts = Districts(["West", "Süd-Ost"], shapely.box([0, 2], 0, [2, 4], 3))
    return CityMesh(grid.nodes, grid.triangles, np.array([[2, 1.5]]), frame, districts, **more)


def rows(amount=repr, coordinate=repr, flag=str):
    records = zip(LONLAT.tolist(), LAND, BUILDING, EXEMPT, USES, strict=True)
    return [HEADER] + [
        [f"00{i}", *map(coordinate, place), amount(land), amount(building), flag(exempt), use]
        for i, (place, land, building, exempt, use) in enumerate(records)
    ]


def as_csv(table, delimiter=",", end="\n", **options):
    text = io.StringIO()
    csv.writer(text, delimiter=delimiter, lineterminator=end, **options).writerows(table)
    return text.getvalue()


def european(value):
    return f"{value:,.2f}".translate(str.maketrans(",.", ".,"))


def read(path, content=None, city=None, **keys):
    if content is not None:
        path.write_bytes(content.encode() if isinstance(content, str) else content)
    usual = {"land": "land", "building": "building", "exempt": "exempt", "group": "use"}
    return read_roll(Data(file=path, **usual | keys), city or town())


def assert_is_the_roll(roll, metres=0.02):
    assert roll.land.tolist() == LAND
    assert roll.building.tolist() == BUILDING
    assert roll.taxable.tolist() == [1, 0, 1, 1]
    assert [roll.groups[0][i] for i in roll.groups[1]] == USES
    np.testing.assert_allclose(roll.sites.points, POINTS, atol=metres / 1000)
    assert roll.used.all()
