"""Write synthetic-roll.csv: invented lots on New York's real outline.

Nothing in it comes from an assessor. Values fall away from Midtown, with random scatter.
Run it as `python generate_roll.py OUTLINE`, where OUTLINE is new-york.geojson.
"""

import csv
import sys
from pathlib import Path

import numpy as np
import shapely

LOTS = 4000
MIDTOWN = np.array([-73.984, 40.755])
KM_PER_DEGREE = np.array([84.3, 111.0])
# For each use: how common it is at Midtown and far out, a lot's m², and building over land value.
USES = {
    "house": (0.02, 0.62, 350, 1.8),
    "flats": (0.42, 0.16, 900, 4.5),
    "office": (0.30, 0.02, 1500, 6.0),
    "shop": (0.14, 0.07, 600, 2.2),
    "industry": (0.02, 0.04, 3000, 1.0),
    "vacant": (0.04, 0.05, 700, 0.0),
    "public": (0.06, 0.04, 4000, 2.0),
}


def places(outline: Path, random: np.random.Generator) -> np.ndarray:
    city = shapely.union_all(shapely.get_parts(shapely.from_geojson(outline.read_text("utf-8"))))
    west, south, east, north = city.bounds
    points = random.uniform([west, south], [east, north], (10 * LOTS, 2)).round(5)
    return points[shapely.contains_xy(city, *points.T)][:LOTS]


def lot(number: int, place: np.ndarray, random: np.random.Generator) -> list[object]:
    km = np.hypot(*(place - MIDTOWN) * KM_PER_DEGREE)
    central = np.exp(-km / 7)
    odds = np.array([central * near + (1 - central) * far for near, far, _, _ in USES.values()])
    use = random.choice(list(USES), p=odds / odds.sum())
    area = USES[use][2] * random.lognormal(0, 0.3)
    land = area * (400 + 6000 * np.exp(-km / 4)) * random.lognormal(0, 0.2)
    building = land * USES[use][3] * random.lognormal(0, 0.4)
    values = (round(area), round(land / 100) * 100, round(building / 100) * 100)
    return [f"{number:05}", *place, *values, use, "yes" if use == "public" else "no"]


def write_roll(outline: Path, target: Path) -> None:
    random = np.random.default_rng(1879)
    with target.open("w", newline="", encoding="utf-8") as file:
        writer = csv.writer(file, lineterminator="\n")
        writer.writerow(["SYNTHETIC ROLL: invented lots and values. Not New York's assessments."])
        writer.writerow(["lot", "lon", "lat", "area_m2", "land", "building", "use", "exempt"])
        writer.writerows(
            lot(i, place, random) for i, place in enumerate(places(outline, random), 1)
        )


if __name__ == "__main__":
    write_roll(Path(sys.argv[1]), Path(__file__).with_name("synthetic-roll.csv"))
