"""One solver on one problem, in a process of its own. It prints what it measured as JSON."""

import json
import re
import statistics
import sys
import time
from importlib import import_module
from pathlib import Path

import numpy as np

CELLS = [2, 3, 4, 5, 6, 8, 10, 12, 15, 20, 25, 30, 40, 50, 60, 80]
# The orders to try, best first, and a number of steps that is ample for an error of 1e-4.
SEARCHED = {
    "lvtfem": ([8, 6, 10, 7, 5, 4], 12, 5),
    "skfem": ([4, 3, 2], 60, 3),
    "ngsolve": ([10, 8, 6, 4], 60, 3),
}
# Second order leaves no choice but the grid, and the last of each is just fine enough for 1e-4.
GRIDS = {"pypde": [[65], [200]], "fipy": [[65, 160], [210, 520]]}


def timed(function, *arguments, repeats=1):
    seconds = []
    for _ in range(repeats):
        began = time.perf_counter()
        result = function(*arguments)
        seconds.append(time.perf_counter() - began)
    return statistics.median(seconds), result


def fastest(solve, orders, ample, target):
    """The order, mesh and steps that reach the target soonest."""
    best = {"seconds": 3.0}
    for order in orders:
        enough = 0
        for cells in CELLS:
            if solve(order, cells, ample) < target:
                steps = ample
                while steps > 2 and solve(order, cells, int(steps / 1.15)) < target:
                    steps = int(steps / 1.15)
                seconds, error = timed(solve, order, cells, steps, repeats=7)
                if seconds < best["seconds"]:
                    best = {"seconds": seconds, "error": error, "setting": [order, cells, steps]}
                enough += 1
            if enough == 2 or timed(solve, order, cells, ample // 3)[0] > 2 * best["seconds"]:
                break
    return best


def smooth(name):
    solve = import_module(f"peers.with_{name}").smooth
    if name in SEARCHED:
        orders, ample, rate = SEARCHED[name]
        targets = (1e-3, 1e-4, 1e-5, 1e-6)
        return [fastest(solve, orders, round(ample * (1e-4 / t) ** (1 / rate)), t) for t in targets]
    points = []
    for setting in GRIDS[name]:
        seconds, result = timed(solve, *setting)  # once, since it takes up to a minute
        error, compiling = result if name == "pypde" else (result, 0.0)
        seconds -= compiling
        points.append(
            {"seconds": seconds, "error": error, "compiling": compiling, "setting": setting}
        )
    return points


def new_york(name, mesh, answer, repeats, *setting):
    solve = import_module(f"peers.with_{name}").new_york
    if name == "lvtfem":  # so that compiling its loops, which happens once, is not counted
        import_module("peers.with_lvtfem").warm_up()
    seconds, fields = timed(solve, dict(np.load(mesh)), *setting, repeats=repeats)
    np.save(answer, fields)
    return {"seconds": seconds, "setting": setting}


if __name__ == "__main__":
    problem, *arguments = json.loads(sys.argv[1])
    found = {"smooth": smooth, "new_york": new_york}[problem](*arguments)
    peak = re.search(r"VmHWM:\s*(\d+)", Path("/proc/self/status").read_text())[1]
    print(json.dumps([found, int(peak) / 1024]))
