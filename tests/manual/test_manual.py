"""The manual says what the product does."""

import io
import json
import re
import runpy
import shlex
import shutil
import warnings
from contextlib import redirect_stdout
from pathlib import Path

import pytest
from support import ROOT
from typer.testing import CliRunner

import lvtfem
from lvtfem.cli import application
from lvtfem.commands import COMMANDS

README = ROOT / "README.md"
TUTORIALS = [ROOT / "docs/your-own-city.md", ROOT / "docs/tutorial.md"]
NUMBER = re.compile(r"\d[\d,]*(?:\.\d+)?(?:e-\d+)?")


def blocks(page):
    return re.findall(r"```(\w+)\n(.*?)```", page.read_text(encoding="utf-8"), re.S)


def commands(page):
    lines = [line for kind, code in blocks(page) if kind == "sh" for line in code.splitlines()]
    return [shlex.split(line, comments=True) for line in lines]


@pytest.fixture
def empty_folder(tmp_path, monkeypatch, caplog):
    """The commands share this process, which saves starting a dozen others."""
    monkeypatch.chdir(tmp_path)
    yield
    assert [r.message for r in caplog.get_records("call") if "not be written" in r.message] == []


def run_line(line):
    program, *arguments = shlex.split(line, comments=True)
    done = CliRunner().invoke(application(), arguments, catch_exceptions=False)
    assert (program, done.exit_code) == ("lvtfem", 3 * ("# exits 3" in line)), done.output
    assert "could not be written" not in done.output
    return done.output


def run_python(code):
    with warnings.catch_warnings(action="error"), redirect_stdout(io.StringIO()) as printed:
        exec(code, {})
    return printed.getvalue()


def fill_in(case, lines):
    """Do as the reader does: put each line in place of its key's TO DO."""
    text = case.read_text(encoding="utf-8")
    for line in lines.splitlines():
        text, count = re.subn(rf"^# {line.split()[0]} = .*TO DO.*", line, text, flags=re.M)
        assert count == 1, line
    case.write_text(text, encoding="utf-8")


def is_printed(shown, output):
    """The same words, and numbers within 2%, since another version of Gmsh gives another mesh.

    Errors, and the orders found from them, depend more on the mesh: only their words must match.
    """

    def words(line):
        return NUMBER.sub("#", line).split()

    def numbers(line):
        line = re.sub(r"(±|error|order).*", "", line)
        return [float(number.replace(",", "")) for number in NUMBER.findall(line)]

    return any(
        words(line) == words(shown) and numbers(line) == pytest.approx(numbers(shown), rel=0.02)
        for line in output.splitlines()
    )


def test_output_that_differs_is_noticed():
    output = "status  completed\ntotal_V  83.59  (± 0.0004%)"
    assert is_printed("total_V 83.6 (± 0.001%)", output)
    assert not is_printed("total_V 80.1 (± 0.0004%)", output)
    assert not is_printed("total_K 83.59 (± 0.0004%)", output)


@pytest.mark.parametrize("page", TUTORIALS, ids=lambda page: page.stem)
@pytest.mark.long
def test_a_tutorial_runs_and_prints_what_it_shows(empty_folder, page):
    assert {"sh", "text"} <= {kind for kind, _ in blocks(page)}
    for kind, code in blocks(page):
        if kind == "sh":
            output = "".join(run_line(line) for line in code.splitlines())
        elif kind == "python":
            output = run_python(code)
        elif kind == "toml":
            fill_in(Path("my-city/case.toml"), code)
        else:
            for line in code.splitlines():
                assert is_printed(line, output), output


def test_the_readme_takes_its_commands_from_the_tutorials_and_its_python_runs(empty_folder):
    followed = [line for page in TUTORIALS for line in commands(page)]
    assert commands(README) and [line for line in commands(README) if line not in followed] == []
    lvtfem.new("town", "rectangle")
    (code,) = (code for kind, code in blocks(README) if kind == "python")
    run_python(code)
    assert Path("land-value.png").is_file()


def test_the_gallery_has_every_case_and_every_study():
    script = runpy.run_path(ROOT / "docs/gallery/redraw.py")
    shown = script["commands"]()
    pictures = {path.stem for path in (ROOT / "docs/gallery").glob("*.png")}
    assert set(script["CASES"]) < pictures == shown.keys() == script["FIGURES"].keys()
    used = {line.split()[1] for lines in shown.values() for line in lines}
    assert used == set(COMMANDS) - {"new", "check"}


def test_the_case_reference_is_the_schema():
    reference = runpy.run_path(ROOT / "tests/manual/case_reference.py")
    assert reference["PAGE"].read_text(encoding="utf-8") == reference["page"]()
    assert reference["MODEL"].read_text(encoding="utf-8") == reference["model_page"]()


def test_the_readme_leads_to_every_page():
    """`make docs` takes its menu from there, and checks the links between the other pages."""
    links = re.findall(r'(?:\]\(|src=")(?!https:|#)([^)#"]+)', README.read_text(encoding="utf-8"))
    targets = {ROOT / link for link in links}
    assert [target for target in targets if not target.exists()] == []
    assert set((ROOT / "docs").glob("*.md")) - targets == {ROOT / "docs/index.md"}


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
