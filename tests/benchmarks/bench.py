"""lvtfem beside its peers: python tests/benchmarks/bench.py [PART ...]

Run it on an idle machine. Each ratio compares measurements of the same run.
"""

import json
import os
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
from problem import NEW_YORK, ROOT

from lvtfem.case.domain import mesh_case
from lvtfem.case.load import load_case

HERE = Path(__file__).parent
NAMES = {
    "lvtfem": "lvtfem",
    "ngsolve": "NGSolve script",
    "skfem": "scikit-fem script",
    "pypde": "py-pde",
    "fipy": "FiPy",
}
SIZES = {"100,000": 0.104, "250,000": 0.0655, "1,000,000": 0.0315}  # km, for so many nodes


def contender(*arguments):
    """What it found, and its peak memory in MB."""
    script = [sys.executable, HERE / "contender.py", json.dumps(arguments)]
    return json.loads(subprocess.check_output(script, text=True).splitlines()[-1])


def process(*arguments, repeats=1, **environment):
    """Median seconds of a whole lvtfem command, and the peak memory of its largest process."""
    seconds, peak = [], 0
    for _ in range(repeats):
        began = time.perf_counter()
        command = [sys.executable, "-m", "lvtfem", *map(str, arguments)]
        child = subprocess.Popen(command, stdout=subprocess.DEVNULL, env=os.environ | environment)
        _, status, usage = os.wait4(child.pid, 0)
        assert status == 0, command
        seconds.append(time.perf_counter() - began)
        peak = max(peak, usage.ru_maxrss / 1024)
    return statistics.median(seconds), peak


def smooth(_):
    found = {name: contender("smooth", name) for name in NAMES}
    for target in (1e-4, 1e-6):
        best = {}
        for name, (points, memory) in found.items():
            if reached := [point for point in points if point.get("error", 1) < target]:
                point = best[name] = min(reached, key=lambda point: point["seconds"])
                ratio = point["seconds"] / best["lvtfem"]["seconds"]
                print(
                    f"to {target:g}: {NAMES[name]}: {ratio:.3g} × lvtfem; {point}; {memory:.0f} MB"
                )
    plot({name: points for name, (points, _) in found.items()})


def plot(found):
    from lvtfem.output import figures

    with figures.style():
        figure, ax = figures.chart(
            "Largest relative error at the probes",
            "Seconds to set up and solve",
            "Work and precision",
        )
        for (name, points), marker in zip(found.items(), "os^Dv", strict=True):
            pairs = sorted((p["error"], p["seconds"]) for p in points if "error" in p)
            ax.loglog(*zip(*pairs, strict=True), marker=marker, label=NAMES[name])
        ax.invert_xaxis()
        ax.legend()
        (ROOT / "docs/work-precision.png").write_bytes(figures.rendered(figure)["png"])


def large(scratch):
    """Each solver takes its cheapest setting with an error in time under 1e-5 at every node."""
    cores = os.cpu_count()
    mesh, answer = str(scratch / "mesh.npz"), str(scratch / "answer.npy")

    def run(name, repeats, *setting):
        found, memory = contender("new_york", name, mesh, answer, repeats, *setting)
        return found | {"MB": round(memory)}, np.load(answer)

    def cheapest(name, ladder):
        for setting in ladder:
            if np.abs(run(name, 1, *setting)[1] / exact - 1).max() < 1e-5:
                return setting
        raise AssertionError(f"{name} does not reach the reference")

    for label, repeats in (("100,000", 0), ("250,000", 3), ("1,000,000", 1)):
        city = mesh_case(load_case(NEW_YORK, {"mesh.size": SIZES[label]}))
        np.savez(mesh, points=city.points, triangles=city.triangles, centres=city.centres)
        default, exact = run("lvtfem", 1, 1e-5)  # tighter than the contest, by about 20 times
        if not repeats:  # the error in time hardly depends on the mesh, so choose on this one
            ours = cheapest("lvtfem", [[1e-3], [3e-4], [1e-4], [3e-5], [1e-5]])
            steps, _ = cheapest("ngsolve", [[n, cores] for n in (50, 65, 80, 100, 120, 150)])
            threads = min({1, cores}, key=lambda n: run("ngsolve", 1, 15, n)[0]["seconds"])
            settings = [("lvtfem", *ours), ("ngsolve", steps, threads)]
            continue
        print(f"{len(city.points):,} nodes: lvtfem at its default tolerance: {default}")
        first = None
        for name, *setting in settings:
            found, fields = run(name, repeats if name == "lvtfem" else 1, *setting)
            first = first or found["seconds"]
            error = np.abs(fields / exact - 1).max()
            print(
                f"{len(city.points):,} nodes: {NAMES[name]}: "
                f"{found['seconds'] / first:.3g} × lvtfem; error {error:.1e}; {found}"
            )


def bandwidth(_):
    import traffic

    traffic.report(SIZES["1,000,000"])


def scaling(scratch):
    found = []
    for label in ("100,000", "1,000,000"):
        out, size = scratch / "out", f"mesh.size={SIZES[label]}"
        cold = {"LVTFEM_CACHE": str(scratch / label)}
        found.append(process("run", NEW_YORK, "--set", size, "--out", out, **cold))
        nodes = json.loads((out / "summary.json").read_text())["nodes"]
        print(f"{nodes:,} nodes: {found[-1][0]:.1f} s, {found[-1][1]:.0f} MB")
    print("ratios: {:.1f} in time, {:.1f} in memory".format(*np.divide(found[1], found[0])))


def sweep(scratch):
    case = NEW_YORK, "--set", f"mesh.size={SIZES['100,000']}", "--no-report"
    process("mesh", *case, "--out", scratch / "mesh")
    single, _ = process("run", *case, "--out", scratch / "run", repeats=3)
    many, _ = process(
        "sweep", *case, "--out", scratch / "sweep", "--vary", "model.tau=0.005:0.03:64"
    )
    print(f"one run {single:.1f} s, 64 rates {many:.1f} s: the cost of {many / single:.1f} runs")


def paths(_):
    from paths import measure

    seconds = measure()
    for name, value in seconds.items():
        print(f"{name}: {value:.3f} s, {value / seconds['lvtfem']:.2f} × lvtfem")


def commands(scratch):
    for label, arguments in {
        "--help": ["--help"],
        "rectangle, no report": ["run", ROOT / "cases/rectangle", "--no-report", "--out", scratch],
        "new-york with report": ["run", NEW_YORK, "--out", scratch],
    }.items():
        process(*arguments)
        print("{}: {:.2f} s, {:.0f} MB".format(label, *process(*arguments, repeats=3)))


if __name__ == "__main__":
    parts = [smooth, large, bandwidth, scaling, sweep, paths, commands]
    chosen = [part for part in parts if part.__name__ in sys.argv[1:] or not sys.argv[1:]]
    if len(chosen) > 1:  # a process each, since a child inherits its parent's peak of memory
        for part in chosen:
            subprocess.run([sys.executable, "-u", __file__, part.__name__], check=True)
    else:
        print(f"\n{chosen[0].__name__}")
        with tempfile.TemporaryDirectory() as scratch:
            chosen[0](Path(scratch))
