import shutil

import pytest
from support.clusters import dask_cluster
from support.sweep_cases import with_files

import lvtfem
from lvtfem.parallel.workers import Workers

pytestmark = pytest.mark.long

VARY = {"data.cost_share": [0.5, 0.7], "reform.phase_in": "0:3:4"}


def test_a_cluster_that_loses_a_worker_and_sees_no_file_gives_the_serial_table(
    swept, tmp_path, monkeypatch
):
    case, real_map = with_files(tmp_path / "case"), Workers.map
    serial = swept(case, VARY, "serial")

    def map_without_the_files(workers, function, context, tasks):
        """The workers run on this disk, so the files must be gone before they get a task."""
        tasks = list(tasks)
        shutil.rmtree(case)
        return real_map(workers, function, context, tasks)

    class KillOne(lvtfem.Progress):
        def reach(self, done):
            if done == 2:
                cluster.workers[0].kill()

    monkeypatch.setattr(Workers, "map", map_without_the_files)
    with monkeypatch.context() as elsewhere:
        elsewhere.setenv("LVTFEM_CACHE", str(tmp_path / "their-cache"))
        with dask_cluster(tmp_path / "cluster", workers=2) as cluster:
            elsewhere.undo()
            spread = swept(case, VARY, scheduler=cluster.address, progress=KillOne())
            assert [worker.poll() is None for worker in cluster.workers] == [False, True]

    assert spread.summary["runs"] == {"completed": 8, "runaway": 0, "failed": 0}
    assert (spread.folder / "sweep.csv").read_text() == (serial.folder / "sweep.csv").read_text()
    assert not case.exists() and not (tmp_path / "their-cache").exists()
