"""The manual says what the product does."""

import json
import re
import runpy
import shlex
import shutil
import subprocess
import sys

import pytest
from support import ROOT, command

import lvtfem

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


@pytest.mark.parametrize("name", ["README.md", "docs/tutorial.md"])
def test_every_command_and_snippet_runs(tmp_path, name):
    blocks = re.findall(r"```(\w+)\n(.*?)```", (ROOT / name).read_text(encoding="utf-8"), re.S)
    assert {language for language, _ in blocks} == {"sh", "python"}
    for language, code in blocks:
        if language == "python":
            subprocess.run([sys.executable, "-W", "error", "-c", code], cwd=tmp_path, check=True)
            continue
        for line in code.splitlines():
            program, *arguments = shlex.split(line, comments=True)
            done = command(*arguments, cwd=tmp_path)
            assert (program, done.returncode) == ("lvtfem", 3 * ("# exits 3" in line)), done.stderr
            assert "could not be written" not in done.stderr


def test_the_case_reference_is_the_schema():
    reference = runpy.run_path(ROOT / "tests/manual/case_reference.py")
    assert reference["PAGE"].read_text(encoding="utf-8") == reference["page"]()
    assert reference["MODEL"].read_text(encoding="utf-8") == reference["model_page"]()


def test_links_lead_somewhere_and_the_readme_lists_every_page():
    for page in PAGES:
        for target in re.findall(r"\]\((?!https:|#)([^)#]+)", page.read_text(encoding="utf-8")):
            assert (page.parent / target).exists(), f"{page.name}: {target}"
    readme = PAGES[0].read_text(encoding="utf-8")
    assert [page.name for page in PAGES[1:] if f"docs/{page.name}" not in readme] == []


def test_format_1_opens_and_goes_on(tmp_path):
    """The stored files are a promise to users: never regenerate them."""
    case = shutil.copytree(ROOT / "tests/fixtures/format-1", tmp_path / "case")
    stored = lvtfem.load(case / "stored")
    final = json.loads((case / "stored/summary.json").read_text())["final"]
    assert (stored.status, stored.times.tolist()) == ("completed", [0, 1, 2])
    assert stored.table()["revenue"].iloc[-1] == final["revenue"]
    assert set(stored.mesh(t=0)["K"]) == {0.9}
    assert stored.field("npv", 1, "npv").shape == stored.V[0].shape

    again = lvtfem.run(case, report=False)
    assert pytest.approx(stored.K, rel=1e-9) == again.K
    assert {name: again.summary["final"][name] for name in final} == pytest.approx(final, rel=1e-9)
    longer = lvtfem.run(case, out=case / "stored", set={"time.end": 3}, resume=True, report=False)
    assert longer.times.tolist() == [0, 1, 2, 3]
