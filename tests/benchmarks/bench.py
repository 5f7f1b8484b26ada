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
    from lvtfem.output.plots import figures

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
    """lvtfem at its default tolerance; NGSolve with the fewest steps for an error under 1e-5.

    That error is in time, at the worst node, against lvtfem at a far tighter tolerance.
    """
    mesh, answer = str(scratch / "mesh.npz"), str(scratch / "answer.npy")

    def prepare(label):
        city = mesh_case(load_case(NEW_YORK, {"mesh.size": SIZES[label]}))
        np.savez(mesh, points=city.points, triangles=city.triangles, centres=city.centres)
        contender("new_york", "lvtfem", mesh, answer, 1, 1e-8)
        return np.load(answer)

    def run(name, repeats, *setting):
        found, memory = contender("new_york", name, mesh, answer, repeats, *setting)
        return found | {"MB": round(memory), "error": float(abs(np.load(answer) / exact - 1).max())}

    exact = prepare("100,000")  # the error in time hardly depends on the mesh, so choose on this
    threads = min({1, os.cpu_count()}, key=lambda n: run("ngsolve", 1, 15, n)["seconds"])
    ladder = (65, 80, 100, 110, 120, 150)
    steps = next(n for n in ladder if run("ngsolve", 1, n, threads)["error"] < 1e-5)
    for label in ("250,000", "1,000,000"):
        exact = prepare(label)
        ours, theirs = run("lvtfem", 3, 1e-5), run("ngsolve", 1, steps, threads)
        ratio = theirs["seconds"] / ours["seconds"]
        print(f"{exact.shape[1]:,} nodes: lvtfem {ours}; NGSolve {theirs}: {ratio:.3g} × lvtfem")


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
