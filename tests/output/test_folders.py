import json
import os
import shutil

import numpy as np
import pytest
from support import TOWN, write_case

import lvtfem


def run(out, settings=None, **options):
    return lvtfem.run(TOWN, out=out, set=settings, report=False, **options)


def test_a_shorter_rerun_leaves_no_stale_frame_and_all_the_users_files(tmp_path):
    run(tmp_path)
    mine = [tmp_path / "notes.txt", tmp_path / "fields" / "mine.vtu"]
    for path in mine:
        path.write_text("mine")
    run(tmp_path, {"time.end": 1})
    assert sorted(path.name for path in (tmp_path / "fields").iterdir()) == [
        "0000.vtu",
        "0001.vtu",
        "mine.vtu",
    ]
    assert [path.read_text() for path in mine] == ["mine", "mine"]
    assert not (tmp_path / "unfinished").exists()


@pytest.mark.parametrize("name", ["summary.json", "indicators.csv", "fields/0003.vtu"])
def test_a_users_file_of_the_same_name_is_not_overwritten(tmp_path, name):
    (tmp_path / "fields").mkdir()
    (tmp_path / name).write_text("mine")
    with pytest.raises(lvtfem.InputError, match="did not write it"):
        run(tmp_path)
    assert (tmp_path / name).read_text() == "mine"


def test_a_run_that_fails_midway_leaves_the_last_results(tmp_path):
    before = run(tmp_path).V
    with pytest.raises(lvtfem.InputError, match=r"model\.A"):
        run(tmp_path, {"model.A": "0.2 - exp(-((t - 5)/0.3)^2)"})
    assert lvtfem.load(tmp_path).status == "completed"
    assert np.array_equal(lvtfem.load(tmp_path).V, before)


def test_the_list_of_files_cannot_name_one_outside(tmp_path):
    out, outside = run(tmp_path / "out").folder, tmp_path / "thesis.tex"
    outside.write_text("mine")
    (out / "link").symlink_to(tmp_path)
    with (out / ".lvtfem-files").open("a") as listing:
        for name in ("../thesis.tex", str(outside), "link/thesis.tex", "..", 3):
            listing.write("\n" + json.dumps(name))
    run(out)
    assert outside.read_text() == "mine"


def test_a_checkpoint_that_holds_a_pickle_is_refused(tmp_path):
    run(tmp_path)
    np.savez(tmp_path / "checkpoint.npz", facts=np.array([{}], dtype=object))
    with pytest.raises(lvtfem.InputError, match="damaged"):
        run(tmp_path, resume=True)


def test_the_mesh_that_a_case_reads_outlives_the_results_that_it_came_with(tmp_path):
    lvtfem.mesh(TOWN, out=tmp_path, report=False)
    mesh = (tmp_path / "mesh.msh").read_bytes()
    tables = {name: table for name, table in TOWN.items() if name != "mesh"}
    write_case(tmp_path, tables | {"domain": {"kind": "mesh", "file": "mesh.msh"}})
    with pytest.raises(lvtfem.InputError, match=r"mesh\.msh.*the case reads it"):
        lvtfem.mesh(tmp_path, out=tmp_path, report=False)
    first, second = (lvtfem.run(tmp_path, out=tmp_path, report=False).summary for _ in range(2))
    assert (tmp_path / "mesh.msh").read_bytes() == mesh
    assert not (tmp_path / "mesh.vtu").exists()
    assert first["area"] == second["area"] == pytest.approx(12)
    assert any("`lvtfem run` replace those of `lvtfem mesh`" in w for w in first["warnings"])
    assert not any("replace" in warning for warning in second["warnings"])


@pytest.mark.parametrize("name", ["summary.json", "indicators.csv", "fields/0003.vtu"])
@pytest.mark.parametrize("resume", [False, True])
def test_an_edited_result_is_not_replaced(tmp_path, name, resume):
    path = run(tmp_path).folder / name
    before = path.stat()
    path.write_bytes(edited := path.read_bytes().replace(b"1", b"2", 1))
    os.utime(path, ns=(before.st_atime_ns, before.st_mtime_ns))
    with pytest.raises(lvtfem.InputError, match="has been changed") as refusal:
        run(tmp_path, resume=resume)
    assert refusal.value.file == path and path.read_bytes() == edited
    path.unlink()
    assert run(tmp_path).status == "completed"


def test_an_edited_result_is_not_deleted_by_another_command(tmp_path):
    run(tmp_path)
    (tmp_path / "indicators.csv").write_text("my notes")
    for _ in range(2):
        lvtfem.mesh(TOWN, out=tmp_path, report=False)
    assert (tmp_path / "indicators.csv").read_text() == "my notes"
    assert not (tmp_path / "fields").exists()


def test_a_copy_of_a_folder_is_not_taken_to_be_edited(tmp_path):
    shutil.copytree(run(tmp_path / "a").folder, tmp_path / "b", copy_function=shutil.copyfile)
    assert run(tmp_path / "b", {"time.end": 1}).summary["t"] == 1


def test_a_file_that_only_a_sweeps_values_name_is_kept(tmp_path):
    mesh = lvtfem.mesh(TOWN, out=tmp_path, report=False).folder / "mesh.msh"
    other = shutil.copy(mesh, tmp_path / "other.msh")
    case = TOWN | {"domain": {"kind": "mesh", "file": other}, "time": {"end": 0.1}}
    vary = {"domain.file": [str(other), str(mesh)]}
    lvtfem.sweep(case, vary=vary, out=tmp_path, workers=1, report=False)
    assert mesh.read_bytes() == other.read_bytes()
