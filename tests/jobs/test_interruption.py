"""Real processes, stopped by real signals."""

import multiprocessing
import os
import random
import resource
import signal
import subprocess
import time

import numpy as np
import pytest
import typer
from support import LVTFEM, ROOT, TOWN, command, write_case

import lvtfem
from lvtfem.cli.terminal import progress_bar

LONG = {
    "mesh.size": 0.15,
    "time.end": 20,
    "time.horizon": 6.5,
    "output.every": 0.5,
    "time.tolerance": 1e-8,
}
# Children of a server that has the imports ready, so that the signals fall within the run.
PROCESSES = multiprocessing.get_context("forkserver")
PROCESSES.set_forkserver_preload(["lvtfem.jobs.run", "lvtfem.space.elements", "meshio", "cholespy"])


def run(out, settings=LONG, **options):
    return lvtfem.run(TOWN, out=out, set=settings, report=False, **options)


def started(out, settings=LONG):
    options = {"out": out, "set": settings, "report": False}
    child = PROCESSES.Process(target=lvtfem.run, args=(TOWN,), kwargs=options)
    child.start()
    return child


def contents(folder):
    files = (path for path in folder.rglob("*") if path.is_file() and path.name[:7] != ".lvtfem")
    return {str(f.relative_to(folder)): f.read_bytes() for f in files if f.name != "checkpoint.npz"}


def wait_for(path):
    deadline = time.monotonic() + 120
    while not path.exists():
        assert time.monotonic() < deadline
        time.sleep(0.002)


@pytest.mark.long
def test_a_run_killed_at_20_moments_resumes_to_the_same_bytes(tmp_path):
    expected = contents(run(tmp_path / "whole").folder)
    chance, stopped_in = random.Random(8), set()
    for attempt in range(20):
        out, over_old_results = tmp_path / str(attempt), attempt % 3 == 0
        if over_old_results:
            run(out, {"time.end": 2})
        child = started(out)
        wait_for(out / ("unfinished" * over_old_results) / "summary.json")
        frame = chance.randrange(41)
        while child.is_alive() and not any(out.rglob(f"fields/{frame:04d}.vtu")):
            time.sleep(0.002)
        time.sleep(chance.uniform(0, 0.02))
        child.kill()
        child.join()

        left = lvtfem.load(out)
        if left.status == "completed":
            assert left.times[-1] == left.summary["t"] == left.summary["case"]["time"]["end"]
        else:
            stopped_in.add(left.summary.get("t"))
        if (left.folder / "fields.pvd").exists():
            assert np.isfinite(left.V).all()
        assert contents(run(out, resume=True).folder) == expected
    assert len(stopped_in) > 2


@pytest.mark.parametrize("how", [signal.SIGINT, signal.SIGTERM])
def test_a_polite_signal_exits_130_and_a_second_run_is_kept_out(tmp_path, how):
    case, out = write_case(tmp_path), tmp_path / "out"
    arguments = [*LVTFEM, "run", case, "--out", out, "--set", "time.step=1e-4"]
    restore = {"preexec_fn": lambda: signal.signal(signal.SIGINT, signal.SIG_DFL)}
    with subprocess.Popen(arguments, stderr=subprocess.PIPE, text=True, **restore) as child:
        try:
            wait_for(out / "checkpoint.npz")
            with pytest.raises(lvtfem.InputError, match="another run is writing"):
                run(out, {})
        finally:
            child.send_signal(how)
        assert child.stderr.read() == "Interrupted. Repeat the command with --resume to go on.\n"
    assert child.returncode == 130
    assert lvtfem.load(out).status == "interrupted"


@pytest.mark.parametrize("prices", ["lagging", "ahead"])
def test_resuming_is_suggested_only_where_it_is_possible(tmp_path, capsys, prices):
    class Interrupting(lvtfem.Progress):
        def reach(self, done):
            raise KeyboardInterrupt

    settings = {"market.prices": prices, "mesh.size": 1.5, "time.end": 2}
    with pytest.raises(typer.Exit), progress_bar(resumable=True):
        lvtfem.run(ROOT / "cases/reform", out=tmp_path, set=settings, progress=Interrupting())
    last = capsys.readouterr().err.splitlines()[-1]
    assert last.startswith("Interrupted.")
    assert ("--resume" in last) == (prices == "lagging")
    assert ("cannot be resumed" in last) == (prices == "ahead")


def test_a_failed_write_leaves_the_last_good_results(tmp_path):
    case, out = write_case(tmp_path), tmp_path / "out"
    before = contents(run(out, {}).folder)
    run(tmp_path / "cached", {"mesh.size": 0.15, "time.end": 1})

    def little_room():
        resource.setrlimit(resource.RLIMIT_FSIZE, (20_000, 20_000))

    done = command("run", case, "--out", out, "--set", "mesh.size=0.15", preexec_fn=little_room)
    assert done.returncode == 2
    assert "writing failed" in done.stderr
    assert before.items() <= contents(out).items()
    assert lvtfem.load(out / "unfinished").status == "interrupted"


@pytest.mark.long
def test_a_stop_at_any_point_of_the_swap_loses_nothing(tmp_path):
    def dying(out, renames):
        def count(event, _):
            nonlocal renames
            if event in ("os.rename", "os.remove") and (out / "unfinished/npv.pvd").exists():
                renames -= 1
                if not renames:
                    os._exit(9)

        os.sys.addaudithook(count)
        run(out, {"time.end": 1})

    expected = contents(run(tmp_path / "whole", {"time.end": 1}).folder)
    for renames in range(1, 70, 3):
        out = run(tmp_path / str(renames), {"time.end": 2}).folder
        child = multiprocessing.get_context("fork").Process(target=dying, args=(out, renames))
        child.start()
        child.join()
        left = lvtfem.load(out)
        assert left.status == "completed"
        assert len(left.V) == len(left.columns()["t"]) == left.summary["t"] + 1
        assert contents(run(out, {"time.end": 1}, resume=True).folder) == expected
    assert child.exitcode == 0  # the moments tried cover the whole swap


@pytest.mark.parametrize(
    ("scheme", "error"),
    [({"time.tolerance": 1e-8}, 1e-7), ({"time.step": 0.5}, 1e-13), ({"method": "fd"}, 1e-12)],
)
def test_a_finished_run_can_be_extended(tmp_path, scheme, error):
    scheme = scheme | {"time.horizon": 3}
    whole = run(tmp_path / "whole", scheme)
    first = run(tmp_path / "parts", scheme | {"time.end": 4.5}).folder / "fields/0002.vtu"
    inode = first.stat().st_ino
    extended = run(tmp_path / "parts", scheme, resume=True)
    assert first.stat().st_ino == inode
    assert contents(extended.folder).keys() == contents(whole.folder).keys()
    for name, values in whole.columns().items():
        assert extended.columns()[name] == pytest.approx(values, rel=error, abs=error, nan_ok=True)


def test_a_changed_case_is_not_resumed(tmp_path):
    before = contents(run(tmp_path, {}).folder)
    with pytest.raises(lvtfem.InputError, match=r"model\.tau changed"):
        run(tmp_path, {"model.tau": 0.03, "time.end": 20}, resume=True)
    with pytest.raises(lvtfem.InputError, match="already reached year 10"):
        run(tmp_path, {"time.end": 5}, resume=True)
    assert contents(tmp_path) == before


@pytest.mark.parametrize("end", [10, 4.5])
def test_a_run_begun_with_another_discretisation_is_not_resumed(end, tmp_path, monkeypatch):
    """The first release gave each node its whole weight, whichever zones lay around it."""
    zoned = {"model.A": "where(x < 1.3, 0.3, 0.1)", "output.every": 5}
    with monkeypatch.context() as patch:
        patch.setattr("lvtfem.simulation.setup.fitted_to", lambda fields, city, space, end: space)
        before = contents(run(tmp_path, zoned | {"time.end": end}).folder)
    with pytest.raises(lvtfem.InputError, match=rf"state in year {end} now gives total_V"):
        run(tmp_path, zoned | {"time.end": 20}, resume=True)
    assert contents(tmp_path) == before
