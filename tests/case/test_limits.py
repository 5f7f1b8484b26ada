import re
import resource

import pytest
from support import ROOT, TOWN, command, outcome, write_case

from lvtfem import limits
from lvtfem.errors import InputError


def two_gigabytes():
    resource.setrlimit(resource.RLIMIT_AS, (2 << 30, 2 << 30))


@pytest.mark.parametrize(
    ("arguments", "variable"),
    [
        ("run --set mesh.size=1e-5", "NODES"),
        ("run --set mesh.size=1e-4*(1+d)", "NODES"),
        ("run --method fd --set fd.points=[100000,100000]", "NODES"),
        ("run --set time.step=1e-12", "STEPS"),
        ("run --set model.tau=1e9", "STEPS"),
        ("run --set output.every=1e-9", "FRAMES"),
        ("run --set model.A=" + "(" * 5000 + "1" + ")" * 5000, "FORMULA_DEPTH"),
        ("sweep --vary model.tau=0:1:1000000000", "RUNS"),
        ("ensemble --set stochastic.sites=[[1,1]] --set stochastic.paths=1e12", "PATHS"),
    ],
    ids=lambda value: value[:40],
)
@pytest.mark.long
def test_too_large_a_job_is_refused_within_2_gb(tmp_path, arguments, variable):
    name, *options = arguments.split()
    done = command(name, write_case(tmp_path), *options, preexec_fn=two_gigabytes)
    assert done.returncode == 2
    assert f"LVTFEM_MAX_{variable}" in done.stderr
    assert "Traceback" not in done.stderr


def test_the_environment_moves_a_limit(monkeypatch):
    monkeypatch.setenv("LVTFEM_MAX_FRAMES", "10")
    with pytest.raises(InputError, match="11 frames"):
        outcome(TOWN)
    monkeypatch.setenv("LVTFEM_MAX_FRAMES", "12")
    assert len(outcome(TOWN).indicators["t"]) == 11


def test_the_manual_states_every_limit():
    page = (ROOT / "docs/limits.md").read_text(encoding="utf-8")
    stated = dict(re.findall(r"`(LVTFEM_\w+)` \| ([\d,]+) \|", page))
    known = [value for value in vars(limits).values() if isinstance(value, limits.Limit)]
    assert stated == {limit.variable: f"{limit.default:,.0f}" for limit in known}
