"""Time and memory to read a roll and place it on a mesh, at 100,000 and a million rows.

python tests/benchmarks/roll_scaling.py
"""

import resource
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd
import shapely

from lvtfem.calibration.placement import place
from lvtfem.case.domain import mesh_case
from lvtfem.case.load import load_case
from lvtfem.roll.records import read_roll
from lvtfem.space.elements import Elements
from lvtfem.tables.locations import outline_of

CASE = Path(__file__).resolve().parents[2] / "cases" / "reform"


def write_roll(path, count):
    """Invented lots, spread evenly over New York's outline, and dearer towards its middle."""
    land = shapely.from_geojson((CASE.parents[1] / "meshes/new-york.geojson").read_text("utf-8"))
    land, random = shapely.union_all(shapely.get_parts(land)), np.random.default_rng(7)
    tried = random.uniform(*np.reshape(land.bounds, (2, 2)), (4 * count, 2)).round(6)
    places = tried[shapely.contains_xy(land, *tried.T)][:count]
    km = np.linalg.norm((places - places.mean(axis=0)) * [84, 111], axis=1)
    lots = pd.DataFrame(places, columns=["lon", "lat"]).rename_axis("lot")
    lots["area_m2"] = random.lognormal(5.8, 0.7, count).round()
    price = (400 + 6000 * np.exp(-km / 4)) * random.lognormal(0, 0.2, count)
    lots["land"] = (lots["area_m2"] * price).round()
    uses = {"house": 0.6, "flats": 0.2, "shop": 0.1, "vacant": 0.05, "public": 0.05}
    use = random.choice(list(uses), count, p=list(uses.values()))
    lots["building"] = (
        lots["land"] * random.lognormal(0.8, 0.5, count) * (use != "vacant")
    ).round()
    lots.assign(use=use, exempt=np.where(use == "public", "yes", "no")).to_csv(path)


def measure(path):
    case = load_case(CASE, {"data.file": path})
    city = mesh_case(case)
    space = Elements(city.points, city.triangles)
    read_roll(load_case(CASE).data, city)  # imports are not counted
    start = time.process_time()
    roll = read_roll(case.data, city)
    place(roll.sites, roll.area, space, outline_of(city), 0.06).load(roll.land)
    seconds = time.process_time() - start
    megabytes = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
    print(f"{len(roll.used):>9,} rows: {seconds:.2f} s of CPU, peak {megabytes:,.0f} MB")


if __name__ == "__main__":
    if len(sys.argv) > 1:
        measure(sys.argv[1])
        sys.exit()
    with tempfile.TemporaryDirectory() as folder:
        for count in (100_000, 1_000_000):
            write_roll(Path(folder, "roll.csv"), count)
            subprocess.run([sys.executable, __file__, Path(folder, "roll.csv")], check=True)
