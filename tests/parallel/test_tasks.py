"""A command's second thread and second process change nothing but its speed."""

import errno
import os
import signal
import subprocess
import sys
import threading
import time

import psutil
import pytest
from support import LVTFEM, calibrated, write_case

import lvtfem
from lvtfem.jobs.common import job
from lvtfem.parallel.tasks import Tasks
from lvtfem.progress import SILENT
from lvtfem.threads import Task, each, has_second_core, one_thread

pytestmark = pytest.mark.skipif(not has_second_core(), reason="this needs two cores")
LARGE = {"mesh.size": 0.04, "time.end": 4, "closure": "market", "reform.range": True}


def test_a_task_that_has_not_begun_is_done_by_whoever_asks():
    release = threading.Event()
    with Tasks() as tasks:
        busy, queued = tasks.in_thread(release.wait, 60), tasks.in_thread(threading.get_ident)
        assert queued() == threading.get_ident()
        release.set()
        assert busy()


def test_a_task_is_done_once_however_many_ask_for_it():
    done = []
    for _ in range(200):
        shared = Task(lambda: done.append(time.sleep(0.001)) or len(done)).start()
        assert each(lambda _, task=shared: task(), range(3)) == [len(done)] * 3
    assert len(done) == 200


def test_the_first_failing_part_is_the_one_that_raises():
    """A helper meets the last one sooner, but the message must not depend on the cores."""
    with pytest.raises(ValueError, match="first"):
        each(lambda text: time.sleep(0.05) or int(text), ["1", "2", "first", "4", "last"])


def test_a_job_is_not_completed_before_its_last_file_is_written(tmp_path):
    seen = []

    def write(folder):
        seen.append(folder.summary()["status"])
        raise OSError(errno.ENOSPC, "No space left on device")

    with (
        pytest.raises(lvtfem.InputError, match="No space left"),
        one_thread(),  # so the writing waits until everything else is done
        job("bills", None, tmp_path, False, SILENT) as running,
    ):
        running.meanwhile(write, running.folder)
    assert seen == [lvtfem.load(tmp_path).status] == ["interrupted"]


def test_a_failing_task_raises_and_a_dying_process_costs_nothing(tmp_path):
    def elsewhere(parent):
        (tmp_path / "worker").write_text(str(os.getpid()))
        return os._exit(1) if os.getpid() != parent else "done at home"

    with Tasks() as tasks:
        tasks.start_process("json")
        dying, deadline = tasks.in_process(elsewhere, os.getpid()), time.monotonic() + 120
        while not (tmp_path / "worker").exists():
            assert time.monotonic() < deadline
            time.sleep(0.01)
        assert dying() == "done at home"
        for failing in (tasks.in_thread(divmod, 1, 0), tasks.in_process(divmod, 1, 0)):
            with pytest.raises(ZeroDivisionError):
                failing()


@pytest.mark.long
def test_one_core_writes_the_same_bytes_as_two_from_a_script_without_a_guard(tmp_path):
    case, written = write_case(tmp_path, calibrated.tables(tmp_path)), []
    for cores in (1, 2):
        out = tmp_path / str(cores)
        (script := tmp_path / "script.py").write_text(
            f"import os\nos.sched_setaffinity(0, sorted(os.sched_getaffinity(0))[:{cores}])\n"
            "import lvtfem\nprint('begun')\n"
            f"lvtfem.reform({str(case)!r}, set={LARGE}, out={str(out)!r})\n"
        )
        assert subprocess.check_output([sys.executable, script], text=True) == "begun\n"
        files = (path for path in out.rglob("[!.]*.*") if path.suffix != ".gpkg")  # which is dated
        written.append({str(path.relative_to(out)): path.read_bytes() for path in files})
    assert "report.html" in written[0]
    assert [name for name, data in written[0].items() if written[1][name] != data] == []


def test_ctrl_c_leaves_no_process_and_the_earlier_results(tmp_path):
    case, out = write_case(tmp_path, calibrated.tables(tmp_path)), tmp_path / "out"
    before = lvtfem.reform(case, out=out, report=False).summary
    settings = "mesh.size=0.04", "closure=market", "market.prices=ahead", "time.tolerance=1e-12"
    arguments = [*LVTFEM, "reform", case, "--out", out, *(f"--set={text}" for text in settings)]
    restore = {"preexec_fn": lambda: signal.signal(signal.SIGINT, signal.SIG_DFL)}
    with subprocess.Popen(
        arguments, stderr=subprocess.PIPE, text=True, start_new_session=True, **restore
    ) as child:
        family, deadline = [], time.monotonic() + 120
        while not ((out / "unfinished").exists() and len(family) > 1):
            assert time.monotonic() < deadline and child.poll() is None
            family = psutil.Process(child.pid).children()
            time.sleep(0.05)
        os.killpg(child.pid, signal.SIGINT)
        assert child.stderr.read().splitlines()[-1] == "Interrupted."
    assert child.returncode == 130
    alive = psutil.wait_procs(family, timeout=5)[1]
    assert [process for process in alive if process.status() != psutil.STATUS_ZOMBIE] == []
    assert lvtfem.load(out).summary == before
