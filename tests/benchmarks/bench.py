"""lvtfem beside its peers: python tests/benchmarks/bench.py [PART ...]

Run it on an idle machine. Each ratio compares measurements of the same run. Whole commands are also
run as the last release had them, from this repository's history.
"""

import compileall
import itertools
import json
import os
import shutil
import subprocess
import sys
import tempfile
import time
from contextlib import suppress
from pathlib import Path
from subprocess import DEVNULL
from typing import NamedTuple

import numpy as np
import psutil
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
SIZES = {"100,000": 0.104, "1,000,000": 0.0315}  # km, for so many nodes
RELEASE = "519e763"


def contender(*arguments):
    """What it found, and its peak memory in MB."""
    script = [sys.executable, HERE / "contender.py", json.dumps(arguments)]
    return json.loads(subprocess.check_output(script, text=True).splitlines()[-1])


class Cost(NamedTuple):
    seconds: float
    memory: float  # MB, at the peak of all its processes together
    disk: float  # MB

    def __str__(self):
        return f"{self.seconds:.3g} s, {self.memory:,.0f} MB of memory, {self.disk:,.0f} MB on disk"


def peak_memory(child):
    """Wait for it, and give the most MB that it and its own children were seen to hold."""
    peak, family, watched = 0, [], psutil.Process(child.pid)
    for look in itertools.count():
        with suppress(psutil.Error):
            family = family if look % 10 else [watched, *watched.children(recursive=True)]
            peak = max(peak, sum(p.memory_info().rss for p in family if p.is_running()))
        with suppress(subprocess.TimeoutExpired):
            child.wait(0.05)
            break
    return peak / 1e6


def process(scratch, *arguments, repeats=1, tree=ROOT, cold=False):
    """The median cost of a whole command of the lvtfem in `tree`, each time into a new folder."""
    costs, out = [], scratch / "out"
    command = [sys.executable, "-P", "-m", "lvtfem", *map(str, arguments)]
    command += ["--out", out] * (len(arguments) > 1)
    for _ in range(repeats):
        cache = tempfile.mkdtemp(dir=scratch) if cold else scratch / "meshes"
        environment = os.environ | {"PYTHONPATH": str(tree), "LVTFEM_CACHE": str(cache)}
        began = time.perf_counter()
        child = subprocess.Popen(command, stdout=DEVNULL, stderr=DEVNULL, env=environment)
        memory = peak_memory(child)
        assert child.returncode == 0, command
        seconds = time.perf_counter() - began
        disk = sum(path.stat().st_size for path in out.rglob("*") if path.is_file())
        costs.append((seconds, memory, disk / 1e6))
        shutil.rmtree(out, ignore_errors=True)
    return Cost(*np.median(costs, axis=0))


def both_versions(scratch):
    """This tree and the last release, each with its modules and kernels compiled."""
    archive = subprocess.check_output(["git", "-C", ROOT, "archive", RELEASE])
    (released := scratch / "released").mkdir()
    subprocess.run(["tar", "-x", "-C", released], input=archive, check=True)
    for tree in (ROOT, released):
        compileall.compile_dir(tree / "lvtfem", quiet=1)  # as an installer does
        large_enough = "--set", "mesh.size=0.03", "--set", "time.end=1"
        process(scratch, "run", tree / "cases/rectangle", *large_enough, tree=tree)
    return ROOT, released


def beside_release(label, aim, now, then):
    print(f"{label}: {now}\n  {RELEASE}: {then}")
    faster = then.seconds / now.seconds
    print(f"  {faster:.2f} times as fast; aim {aim:g}: {'met' if faster >= aim else 'MISSED'}")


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
    """lvtfem at its default tolerance, and NGSolve with ten steps, which are about as accurate.

    The error is in time, at the worst node, against lvtfem at a far tighter tolerance.
    """
    mesh, answer = str(scratch / "mesh.npz"), str(scratch / "answer.npy")
    city = mesh_case(load_case(NEW_YORK, {"mesh.size": SIZES["1,000,000"]}))
    np.savez(mesh, points=city.points, triangles=city.triangles, centres=city.centres)
    contender("new_york", "lvtfem", mesh, answer, 1, 1e-8)
    exact = np.load(answer)

    def run(name, *setting):
        found, memory = contender("new_york", name, mesh, answer, 1, *setting)
        return found | {"MB": round(memory), "error": float(abs(np.load(answer) / exact - 1).max())}

    ours, theirs = run("lvtfem", 1e-5), run("ngsolve", 10, os.cpu_count())
    ratio = theirs["seconds"] / ours["seconds"]
    print(f"{exact.shape[1]:,} nodes: lvtfem {ours}; NGSolve {theirs}: {ratio:.3g} × lvtfem")


def bandwidth(_):
    import traffic

    traffic.report(SIZES["1,000,000"])


def in_turns(scratch, jobs, turns=5, cold=False):
    """The median cost of each (tree, *arguments). They take turns, so a slow minute slows all."""
    costs = [
        [process(scratch, *arguments, tree=tree, cold=cold) for tree, *arguments in jobs]
        for _ in range(turns)
    ]
    return [Cost(*cost) for cost in np.median(costs, axis=0)]


def reform(scratch):
    """The release's cases/reform, with as many lots as New York has."""
    from roll_scaling import write_roll

    trees = both_versions(scratch)

    def case(lots):
        write_roll(roll := scratch / f"{lots}.csv", lots)
        settings = f"data.file={roll}", "data.smoothing=0.12", "mesh.size=0.15", "output.every=1"
        return trees[1] / "cases/reform", *(word for s in settings for word in ("--set", s))

    city, tenth = case(860_000), case(86_000)
    in_turns(scratch, [(tree, "reform", *tenth) for tree in trees], 1)  # which fills the caches
    for command in ("reform", "bills"):
        jobs = [*((tree, command, *city) for tree in trees), (ROOT, command, *tenth)]
        now, then, fewer = in_turns(scratch, jobs)
        beside_release(f"{command}, 860,000 lots", 2, now, then)
        if command == "reform":
            print(f"  memory; aim 1,500 MB: {'met' if now.memory < 1500 else 'MISSED'}")
        print(
            f"  86,000 lots: {fewer}; a tenth of the lots take "
            f"1/{now.seconds / fewer.seconds:.1f} of the time"
        )


def scaling(scratch):
    trees = both_versions(scratch)

    def job(tree, nodes):
        return tree, "run", trees[1] / "cases/new-york", f"--set=mesh.size={SIZES[nodes]}"

    jobs = [*(job(tree, "1,000,000") for tree in trees), job(ROOT, "100,000")]
    now, then, tenth = in_turns(scratch, jobs, cold=True)
    beside_release("New York on a million nodes, with meshing", 1.5, now, then)
    print(
        f"100,000 nodes: {tenth}; ten times the nodes take {now.seconds / tenth.seconds:.1f} times"
    )


def sweep(scratch):
    case = NEW_YORK, "--set", f"mesh.size={SIZES['100,000']}", "--no-report"
    process(scratch, "mesh", *case)
    single = process(scratch, "run", *case).seconds
    many = process(scratch, "sweep", *case, "--vary", "model.tau=0.005:0.03:64").seconds
    print(f"one run {single:.1f} s, 64 rates {many:.1f} s: the cost of {many / single:.1f} runs")


def kernels(_):
    from kernels import report

    report()


def bills(_):
    subprocess.run([sys.executable, HERE / "million_bills.py", "1000000"], check=True)


def paths(_):
    from paths import measure

    seconds = measure()
    for name, value in seconds.items():
        print(f"{name}: {value:.3f} s, {value / seconds['lvtfem']:.2f} × lvtfem")


def commands(scratch):
    print(f"--help: {process(scratch, '--help', repeats=3).seconds:.2f} s")
    trees = both_versions(scratch)
    for command, name in (("run", "new-york"), ("reform", "reform")):
        jobs = [(tree, command, trees[1] / "cases" / name) for tree in trees]
        in_turns(scratch, jobs, turns=1)
        beside_release(f"cases/{name}", 1, *in_turns(scratch, jobs))
    settings = f"mesh.size={SIZES['100,000']}", "market.prices=ahead", "output.every=1"
    ahead = ROOT / "cases/reform", *(f"--set={setting}" for setting in settings)
    print(f"100,000 nodes, prices that look ahead: {process(scratch, 'reform', *ahead, repeats=3)}")
    for name in ("new-york", "rectangle"):
        run = "run", ROOT / "cases" / name, "--no-report", "--set"
        process(scratch, *run, "time.end=1")
        on, off = (
            process(scratch, *run, f"output.estimate={x}", repeats=3) for x in ("true", "false")
        )
        print(
            f"{name}, no report: {on.seconds:.2f} s, and {off.seconds:.2f} s without the estimate"
        )


if __name__ == "__main__":
    parts = [reform, scaling, commands, bills, smooth, large, bandwidth, sweep, paths, kernels]
    chosen = [part for part in parts if part.__name__ in sys.argv[1:] or not sys.argv[1:]]
    if len(chosen) > 1:  # a process each, since a child inherits its parent's peak of memory
        for part in chosen:
            subprocess.run([sys.executable, "-u", __file__, part.__name__], check=True)
    else:
        print(f"\n{chosen[0].__name__}")
        with tempfile.TemporaryDirectory() as scratch:
            chosen[0](Path(scratch))
