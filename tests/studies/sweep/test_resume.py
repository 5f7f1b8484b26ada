import signal
import subprocess
from functools import partial

import pytest
from support import LVTFEM, TOWN, command, write_case
from support.clusters import wait_until
from support.sweep_cases import EMPTY, with_files
from typer.testing import CliRunner

import lvtfem
from lvtfem import InputError
from lvtfem.cli import application

RATES = {"model.tau": "0:0.05:6"}


class StopAfter(lvtfem.Progress):
    def __init__(self, runs):
        self.runs = runs

    def reach(self, done):
        if done == self.runs:
            raise KeyboardInterrupt


@pytest.fixture
def swept(swept):
    return partial(swept, set={"time.tolerance": 1e-3})


def table(folder):
    return (folder / "sweep.csv").read_bytes()


@pytest.mark.parametrize("options", [{}, {"maximise": "revenue"}])
def test_an_interrupted_sweep_keeps_its_rows_and_goes_on(swept, tmp_path, options):
    vary, stop = ({"model.tau": "0:0.3"}, 11) if options else (RATES, 3)
    with pytest.raises(KeyboardInterrupt):
        swept(EMPTY, vary, progress=StopAfter(stop), **options)
    so_far = lvtfem.load(tmp_path / "out")
    assert (so_far.status, len(so_far.columns()["status"])) == ("interrupted", stop)

    journal = tmp_path / "out" / "journal.jsonl"
    journal.write_bytes(journal.read_bytes()[:-40])  # as a power cut would leave it
    resumed = swept(EMPTY, vary, resume=True, **options)
    assert (resumed.status, resumed.summary["resumed"]) == ("completed", stop - 1)
    assert table(resumed.folder) == table(swept(EMPTY, vary, "whole", **options).folder)


@pytest.mark.long
def test_a_killed_sweep_resumes_on_the_command_line(swept, tmp_path):
    case, out = write_case(tmp_path / "case", TOWN), tmp_path / "out"
    arguments = ["sweep", case, "--vary", "model.tau=0:0.05:8", "--out", out, "--no-report"]
    arguments += ["--set", "time.step=0.2"]
    journal = out / "journal.jsonl"
    with subprocess.Popen([*LVTFEM, *map(str, arguments), "--workers", "1"]) as process:
        wait_until(lambda: journal.exists() and journal.read_text().count("\n") > 2)
        process.kill()
    assert (process.returncode, lvtfem.load(out).status) == (-signal.SIGKILL, "interrupted")

    done = CliRunner().invoke(application(), [*map(str, arguments), "--resume", "--workers", "2"])
    assert done.exit_code == 0 and "8 completed" in done.stdout
    assert 2 <= lvtfem.load(out).summary["resumed"] < 8
    serial = swept(case, {"model.tau": "0:0.05:8"}, "serial", set={"time.step": 0.2})
    assert table(out) == table(serial.folder)


@pytest.mark.parametrize(
    ("vary", "options", "changed"),
    [
        ({"model.tau": "0:0.05:7"}, {}, "the grid"),
        ({"model.tau_K": RATES["model.tau"]}, {}, "the grid"),
        (RATES, {"set": {"time.tolerance": 1e-3, "time.end": 21}}, "time.end"),
    ],
)
def test_another_sweep_is_not_resumed(swept, vary, options, changed):
    first = swept(EMPTY, RATES)
    before = table(first.folder)
    with pytest.raises(InputError, match=f"because {changed} changed"):
        swept(EMPTY, vary, resume=True, **options)
    assert table(first.folder) == before
    assert swept(EMPTY, RATES, resume=True).summary["resumed"] == 6


@pytest.mark.parametrize("edited", ["lots.csv", "other.csv"])
def test_a_changed_file_is_not_resumed_though_only_a_varied_value_names_it(swept, tmp_path, edited):
    case = with_files(tmp_path / "case")
    (case / "other.csv").write_bytes((case / "lots.csv").read_bytes())
    vary = {"data.file": "lots.csv,other.csv"}
    with pytest.raises(KeyboardInterrupt):
        swept(case, vary, progress=StopAfter(1))
    with (case / edited).open("a") as roll:
        roll.write("6.97,50.95,1000,1000\n")
    with pytest.raises(InputError, match=r"because data\.file.* changed"):
        swept(case, vary, resume=True)


def test_an_interruption_spares_finished_results(swept):
    first = swept(EMPTY, RATES)
    before = (first.folder / "journal.jsonl").read_bytes(), table(first.folder)
    with pytest.raises(KeyboardInterrupt):
        swept(EMPTY, RATES, resume=True, target=("revenue", 0.1), progress=StopAfter(7))
    assert ((first.folder / "journal.jsonl").read_bytes(), table(first.folder)) == before
    assert swept(EMPTY, RATES, resume=True, target=("revenue", 0.1)).summary["resumed"] == 7


def test_a_misspelt_key_exits_with_2(tmp_path):
    done = command("sweep", write_case(tmp_path), "--vary", "model.tua=0:0.05:6")
    assert (done.returncode, done.stdout) == (2, "") and "Did you mean tau?" in done.stderr
    assert not (tmp_path / "results").exists()
