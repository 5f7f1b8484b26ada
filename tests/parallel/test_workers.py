import os
import signal
import socket
import subprocess
import sys
import time

import psutil
import pytest
from support.clusters import dask_cluster, wait_until

from lvtfem.errors import InputError
from lvtfem.parallel.processes import ProcessPool
from lvtfem.parallel.workers import Workers

LOCAL = [(1, False), (2, True), (2, False)]


def refusing():
    def refuse(context, task):
        raise InputError("too steep", "Flatten it", "model.A")

    return refuse


@pytest.mark.parametrize(("count", "threads"), LOCAL)
def test_results_come_in_order_with_few_tasks_under_way(count, threads):
    drawn = []

    def tasks():
        for n in range(20):
            drawn.append(n)
            yield n

    def slow_first(offset, n):
        time.sleep(0.2 * (n == 0))
        return offset + n

    done = []
    for task, result in Workers(count).map(slow_first, 100, tasks(), ordered=True, threads=threads):
        assert len(drawn) - len(done) <= 2 * count
        done.append((task, result))
    assert done == [(n, 100 + n) for n in range(20)]


@pytest.mark.parametrize(("count", "threads"), LOCAL)
def test_an_error_in_a_task_reaches_the_caller_whole(count, threads):
    with pytest.raises(InputError, match=r"model\.A: too steep\. Flatten it"):
        list(Workers(count).map(refusing(), None, range(4), threads=threads))


def test_a_worker_keeps_its_context_between_tasks():
    def count_calls(calls, task):
        calls.append(task)
        return os.getpid(), len(calls)

    results = [result for _, result in Workers(2).map(count_calls, [], range(10))]
    assert len(set(results)) == 10
    assert os.getpid() not in dict(results)


def test_a_worker_that_holds_much_is_not_taken_to_leak_and_restarted():
    def hold(held, task):
        if len(held) == 1:  # loky measures from the end of the first task, once a second
            held.append(b"x" * 350_000_000)
            time.sleep(1.1)
        held.append(task)
        return os.getpid()

    pool = ProcessPool(hold, [], 1)
    try:
        for task in range(4):
            pool.submit(task, task)
        assert len({pool.collect()[1] for _ in range(4)}) == 1
    finally:
        pool.close()


def test_tasks_of_a_dead_worker_are_run_again(tmp_path):
    def die_once(marker, n):
        if n == 3 and not marker.exists():
            marker.touch()
            os._exit(1)
        return n * n

    assert dict(Workers(2).map(die_once, tmp_path / "died", range(8))) == {
        n: n * n for n in range(8)
    }
    assert (tmp_path / "died").exists()


def test_a_task_that_always_kills_its_worker_is_an_error():
    with pytest.raises(InputError, match="keep dying"):
        list(Workers(2).map(lambda context, task: os._exit(1), None, range(4)))


UNGUARDED_SCRIPT = """
import time
from lvtfem.parallel.workers import Workers
try:
    for _ in Workers(2).map(lambda context, seconds: time.sleep(seconds), None, [0, 600, 600]):
        print("working", flush=True)
except KeyboardInterrupt:
    pass
"""


@pytest.mark.parametrize("stop", [signal.SIGINT, signal.SIGKILL])
def test_a_stopped_script_leaves_no_process(tmp_path, stop):
    (tmp_path / "script.py").write_text(UNGUARDED_SCRIPT)
    with subprocess.Popen(
        [sys.executable, tmp_path / "script.py"],
        stdout=subprocess.PIPE,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as script:
        assert script.stdout.readline() == b"working\n"
        children = psutil.Process(script.pid).children(recursive=True)
        script.send_signal(stop)

    def gone(process):
        try:
            return process.status() == psutil.STATUS_ZOMBIE
        except psutil.NoSuchProcess:
            return True

    assert len(children) >= 2
    wait_until(lambda: all(map(gone, children)))


@pytest.mark.parametrize("given", [{"count": 0}, {"count": 1.5}, {"count": 10**6}])
def test_bad_counts_are_refused(given):
    with pytest.raises(InputError, match="workers"):
        Workers(**given)


def squares(address, count=6):
    return Workers(scheduler=address).map(lambda context, n: n * n, None, range(count))


@pytest.mark.parametrize("address", ["", "127.0.0.1", "127.0.0.1:99999", "http://127.0.0.1:80"])
def test_what_is_no_address_is_refused(address):
    with pytest.raises(InputError, match="is no address"):
        list(squares(address))


def test_a_missing_extra_is_named(monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    with pytest.raises(InputError, match=r"dask\[distributed\]"):
        list(squares("127.0.0.1:1"))


def test_an_unreachable_scheduler_is_an_error(monkeypatch):
    monkeypatch.setenv("LVTFEM_MAX_CLUSTER_WAIT", "0.5")
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        with pytest.raises(InputError, match="no Dask scheduler answers"):
            list(squares(f"127.0.0.1:{deaf.getsockname()[1]}"))


@pytest.mark.long
def test_a_cluster_through_its_life(tmp_path, monkeypatch):
    with dask_cluster(tmp_path, workers=0) as cluster:
        with monkeypatch.context() as patch:
            patch.setenv("LVTFEM_MAX_CLUSTER_WAIT", "2")
            with pytest.raises(InputError, match="no workers"):
                list(squares(cluster.address))

        cluster.add_worker()
        with pytest.raises(InputError, match=r"model\.A: too steep"):
            list(Workers(scheduler=cluster.address).map(refusing(), None, range(3)))

        with monkeypatch.context() as patch:
            patch.setattr("lvtfem.parallel.cluster.__version__", "0.0.0")
            with pytest.raises(InputError, match="same version"):
                list(squares(cluster.address))

        # The only worker dies, and with it the only unpacked context.
        running = squares(cluster.address)
        done = [next(running)]
        cluster.workers[0].kill()
        cluster.add_worker()
        assert sorted([*done, *running]) == [(n, n * n) for n in range(6)]

        monkeypatch.setenv("LVTFEM_MAX_CLUSTER_WAIT", "3")
        running = squares(cluster.address, 50)
        next(running)
        cluster.scheduler.kill()
        with pytest.raises(InputError, match="was lost"):
            list(running)
