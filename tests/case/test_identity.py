"""A function or a closure is known by what it returns, and by nothing else."""

import functools
import json
import math
import subprocess
import sys

import numpy as np
import pytest
from support import TOWN, town

import lvtfem
from lvtfem.case.identity import input_hashes
from lvtfem.case.objects.fingerprint import fingerprint


def digest(given, key="model.A", **settings):
    return input_hashes(town({key: given} | settings))[key]["sha256"]


def run(folder, A, end, **options):
    return lvtfem.run(
        TOWN, set={"model.A": A, "time.end": end}, out=folder, report=False, **options
    )


def test_other_code_with_the_same_values_is_the_same_function():
    same = [
        lambda x, d: 0.1 * np.exp(-d) + x / 10,
        lambda d, x: (math.exp(-d) + x) / 10,
        lambda x, d: (0.1 * np.exp(-d) + x / 10) * (1 + 1e-15),
    ]
    assert len({digest(f) for f in same} | {digest(same[0], **{"time.end": 99})}) == 1


def test_a_small_or_a_brief_or_a_late_change_is_seen():
    changes = [
        lambda x, y, t: 0.1 + 0 * x,
        lambda x, y, t: 0.100001 + 0 * x,
        lambda x, y, t: 0.1 + (np.hypot(x - 3.3, y - 0.4) < 0.03),
        lambda x, y, t: 0.1 + (7.1 < t < 7.4),
        lambda x, y, t: 0.1 + (t > 300),
        lambda x, y, t: 0.1 + (t > 60) * (x < 0.2),
    ]
    assert len(set(map(digest, changes))) == len(changes)


def test_a_function_that_ends_with_the_run_can_be_resumed(tmp_path):
    def A(t):
        return [0.1, 0.2, 0.3, 0.2, 0.1][int(t)]

    run(tmp_path, A, 2)
    assert run(tmp_path, A, 4, resume=True).summary["t"] == 4


def test_a_changed_cached_helper_is_refused(tmp_path):
    levels = [0.1]
    level = functools.cache(lambda: levels[0])

    def A(t):
        return level() if t > 2.5 else 0.1  # so the stored indicators do not show it

    run(tmp_path, A, 2)
    levels[0] = 0.4
    level.cache_clear()
    with pytest.raises(lvtfem.InputError, match=r"model\.A changed"):
        run(tmp_path, A, 4, resume=True)


SCRIPT = f"""
import functools, sys, lvtfem
from scipy.stats import norm

@functools.cache
def level():
    return 0.3

case, again = {TOWN!r}, bool(sys.argv[1:])
settings = {{"model.A": lambda d: level() * norm.pdf(d), "time.end": 2 + 2 * again}}
print(lvtfem.run(case, set=settings, out="out", report=False, resume=again).summary["t"])
for workers in (1, 2) * again:
    swept = lvtfem.sweep(case, {{"model.r": [0.05, 0.06]}}, set=settings, workers=workers)
    print(swept.table()["total_V"].tolist())
"""


@pytest.mark.long
def test_another_process_knows_a_function_that_uses_scipy_and_a_cache(tmp_path):
    (tmp_path / "script.py").write_text(SCRIPT)
    for arguments in ([], ["again"]):
        command = [sys.executable, "script.py", *arguments]
        done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
        assert done.returncode == 0, done.stderr
    year, alone, on_workers = map(json.loads, done.stdout.splitlines())
    assert year == 4 and on_workers == pytest.approx(alone, rel=1e-12)


def test_a_mesh_size_that_reads_a_changed_file_gets_a_new_mesh(tmp_path):
    def size(x):
        return np.loadtxt(tmp_path / "h.txt") + 0 * x

    for h in (0.5, 0.25):
        np.savetxt(tmp_path / "h.txt", [h])
        ours, theirs = (lvtfem.Simulation(TOWN, set={"mesh.size": s}).nodes for s in (size, h))
        assert len(ours) == len(theirs)


def test_a_closure_is_known_by_its_equations_and_indicators():
    nodal = np.ones(len(lvtfem.Simulation(TOWN).nodes))

    def closure(base, loss, figure=lambda s: s.K.max()):
        class Own(base):
            indicators = (lvtfem.Indicator("own", "Own", "", figure),)

            def land_gain(self, c, V, K, R):
                return super().land_gain(c, V, K, R) - loss(V, K)

        return digest(Own, "closure")

    paper, market = lvtfem.PaperClosure, lvtfem.MarketClosure
    assert closure(paper, lambda V, K: V * K / 100) == closure(paper, lambda V, K: 0.01 * K * V)
    assert closure(market, lambda V, K: nodal * V) == closure(market, lambda V, K: V * nodal)
    others = [
        closure(paper, lambda V, K: 0.01 * V * K),
        closure(paper, lambda V, K: 0.01 * V * K, lambda s: s.K.min()),
        closure(market, lambda V, K: 0.01 * V * K),
        closure(paper, lambda V, K: 0.01 * V * K * (K < 1e8)),
        closure(paper, lambda V, K: nodal * V),
        closure(paper, lambda V, K: 2 * nodal * V),
    ]
    assert len(set(others)) == len(others)


def test_a_checkpoint_that_holds_a_hash_of_code_resumes_with_a_warning(tmp_path):
    from lvtfem.output.store import checkpoint

    def as_released(folder, saved):
        del saved.facts["by_values"]
        saved.facts["case"] = saved.facts["case"] | {"model.A": 64 * "0"}
        checkpoint.write_checkpoint(folder, saved)

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(sys.modules[lvtfem.run.__module__], "write_checkpoint", as_released)
        run(tmp_path, lambda d: 0.1 + 0 * d, 2)
    with pytest.raises(lvtfem.InputError, match="cannot be resumed, because its state"):
        run(tmp_path, lambda d: 0.2 + 0 * d, 4, resume=True)
    (warning,) = run(tmp_path, lambda d: 0.1 + 0 * d, 4, resume=True).warnings
    assert "not known whether model.A changed" in warning


def test_data_keeps_the_hash_that_the_releases_gave_it():
    assert (
        fingerprint([["a", "b"], None, "EPSG:4326"])
        == "1387258832191687cf013d555211f900c2dd6a914ab90bbd9c3d7ce482196b2c"
    )
