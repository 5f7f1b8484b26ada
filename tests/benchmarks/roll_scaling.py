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

from lvtfem.calibration.placement import place
from lvtfem.case.domain import mesh_case
from lvtfem.case.load import load_case
from lvtfem.roll.records import read_roll
from lvtfem.space.elements import Elements
from lvtfem.tables.locations import outline_of

CASE = Path(__file__).resolve().parents[2] / "cases" / "reform"


def write_roll(path, count):
    """Copies of the shipped lots, each moved by about 100 m, so that some fall in the water."""
    _, header, *lots = (CASE / "synthetic-roll.csv").read_text().splitlines()
    shifts = np.random.default_rng(0).normal(0, 1e-3, (count, 2))
    with path.open("w") as file:
        print(header, file=file)
        for number, (east, north) in enumerate(shifts.tolist()):
            _, lon, lat, rest = lots[number % len(lots)].split(",", 3)
            print(f"{number:07},{float(lon) + east:.6f},{float(lat) + north:.6f},{rest}", file=file)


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
