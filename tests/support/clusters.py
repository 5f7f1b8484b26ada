"""A real Dask scheduler and worker processes on loopback, each in a folder of its own."""

import json
import subprocess
import sys
import time
from contextlib import contextmanager

SCHEDULER = """
import asyncio, distributed
async def serve():
    async with distributed.Scheduler(
        host="127.0.0.1", port=0, dashboard_address="127.0.0.1:0", scheduler_file="scheduler.json"
    ) as scheduler:
        await scheduler.finished()
asyncio.run(serve())
"""


class Cluster:
    def __init__(self, folder):
        self.folder, self.workers, self.processes = folder, [], []

    def start_scheduler(self):
        self.scheduler = self._start("scheduler", "-c", SCHEDULER)
        file = self.folder / "scheduler" / "scheduler.json"
        wait_until(lambda: file.exists() and file.read_text().rstrip().endswith("}"))
        self.address = json.loads(file.read_text())["address"]

    def add_worker(self):
        options = "--host 127.0.0.1 --dashboard-address 127.0.0.1:0 --no-dashboard --no-nanny"
        command = f"-m dask worker {self.address} {options} --nthreads 1 --local-directory ."
        self.workers.append(self._start(f"worker{len(self.workers)}", *command.split()))

    def wait_for_workers(self, count):
        from distributed import Client

        with Client(self.address, set_as_default=False) as client:
            client.wait_for_workers(count, timeout=120)

    def _start(self, name, *arguments):
        (self.folder / name).mkdir(parents=True)
        with (self.folder / name / "log").open("w") as log:
            process = subprocess.Popen(
                [sys.executable, *arguments], cwd=self.folder / name, stdout=log, stderr=log
            )
        self.processes.append(process)
        return process


@contextmanager
def dask_cluster(folder, workers=2):
    cluster = Cluster(folder)
    try:
        cluster.start_scheduler()
        for _ in range(workers):
            cluster.add_worker()
        if workers:
            cluster.wait_for_workers(workers)
        yield cluster
    finally:
        for process in cluster.processes:
            process.kill()
            process.wait()


def wait_until(condition, seconds=120):
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline, "waited in vain"
        time.sleep(0.05)
