"""Time and memory of `lvtfem bills` on a roll with a join, with every rule of the law in use.

python tests/benchmarks/million_bills.py [ROWS ...]
"""

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv

CASE = """
[model]
tau = { roll = "where(class == 'home', 0.014, 0.022)" }
tau_K = { roll = "where(class == 'home', 0.014, 0.022)" }

[data]
file = "roll.csv"
id = "pin"
land = "land"
building = "building"
exempt = "class == 'school'"
exempt_amount = "homestead"
exempt_from = "building"
group = "class"
equity = ["income"]

[[data.join]]
file = "exemptions.csv"
key = "pin"

[reform]
ratio = 4
within = "area"
unchanged_rate = 0.006
building_allowance = 10000
credit = 100
max_rise = 0.6
"""


# Named columns, with and without the two functions, so that the difference is theirs alone.
PLAIN = '\n[data.columns]\nheld = "land"\nrate = "1%"\n'
BRACKETS = """
[data.columns]
held = "total(where(class == 'home', 0, land), holder)"
rate = "progressive(held, 0, 1%, 300000, 1.5%, 2000000, 2%)"
"""


def write_case(folder, count, holders=False):
    random = np.random.default_rng(0)
    pins = pc.utf8_lpad(pa.array(random.permutation(count)).cast(pa.string()), 10, "0")
    uses = ["home", "shop", "office", "vacant", "parking", "school"]
    use = random.choice(6, count, p=[0.7, 0.1, 0.08, 0.06, 0.03, 0.03])
    land = random.lognormal(11, 0.8, count).round()
    roll = {
        "pin": pins,
        "lon": random.uniform(-88, -87.5, count).round(6),
        "lat": random.uniform(41.6, 42.1, count).round(6),
        "land": land.astype(int),
        "building": (land * random.lognormal(1, 0.5, count) * (use != 3)).astype(int),
        "class": pa.array(uses).take(use),
        "area": random.integers(1, 31, count),
        "income": random.integers(20, 200, count) * 1000,
    }
    if holders:
        roll["holder"] = pc.binary_join_element_wise(
            "H", pins.take(random.integers(0, count, count)), ""
        )
    homes = random.permutation(np.flatnonzero(use == 0))
    exemptions = {"pin": pins.take(homes), "homestead": np.full(len(homes), 25_000)}
    for name, columns in (("roll", roll), ("exemptions", exemptions)):
        pyarrow.csv.write_csv(pa.table(columns), folder / f"{name}.csv")
    (folder / "case.toml").write_text(CASE)


def measure(folder, *options):
    start = time.perf_counter()
    command = [sys.executable, "-m", "lvtfem", "bills", folder, *options]
    child = subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
    _, status, usage = os.wait4(child.pid, 0)
    assert status == 0, f"{command} failed"
    return (
        f"{time.perf_counter() - start:.1f} s ({usage.ru_utime + usage.ru_stime:.1f} s of CPU), "
        f"peak {usage.ru_maxrss / 1024:,.0f} MB"
    )


if __name__ == "__main__":
    for count in map(int, sys.argv[1:] or (100_000, 1_000_000)):
        with tempfile.TemporaryDirectory() as scratch:
            write_case(Path(scratch), count)
            print(f"{count:>9,} rows, no report:   {measure(scratch, '--no-report')}")
            print(f"{count:>9,} rows, with report: {measure(scratch)}")
            write_case(Path(scratch), count, holders=True)
            for name, columns in (("plain rates", PLAIN), ("brackets", BRACKETS)):
                case = CASE.replace("where(class == 'home', 0.014, 0.022)", "rate") + columns
                Path(scratch, "case.toml").write_text(case)
                print(f"{count:>9,} rows, {name + ':':<12} {measure(scratch, '--no-report')}")
