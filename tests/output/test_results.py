import json
import subprocess
import sys

import numpy as np
import pytest

from lvtfem.errors import InputError
from lvtfem.output.results import load


def edit(path, old, new):
    assert old in path.read_text()
    path.write_text(path.read_text().replace(old, new))


@pytest.mark.parametrize("compression", [None, "zlib"])
def test_arrays_table_and_mesh_hold_what_was_written(write_folder, compression):
    results = load(write_folder(compression=compression))
    x, y = results.points.T
    assert results.times.tolist() == [0, 1.5, 3]
    assert np.array_equal(results.V, 10 + x + 2 * y + results.times[:, None])
    assert np.array_equal(results.field("K", 1.5), 1 + 1.5 * x / 10)
    assert results.table()["total_V"].tolist() == [100, 101.5, 103]
    mesh = results.mesh(1.5)
    assert mesh.area == pytest.approx(56)
    assert mesh.integrate_data()["V"][0] == pytest.approx(56 * (10 + 5 + 6 + 1.5))


def test_a_year_between_frames_is_refused_and_not_rounded(write_folder):
    with pytest.raises(InputError, match=r"no frame was saved at year 2\. The nearest is year 1.5"):
        load(write_folder()).field("V", 2)


def test_a_wrong_name_lists_the_right_ones(write_folder):
    results = load(write_folder())
    with pytest.raises(InputError, match="Choose from V, K"):
        results.field("v")
    with pytest.raises(InputError, match="Choose from indicators"):
        results.table("../indicators")


def test_codes_stay_text_and_blanks_become_nan(write_folder):
    folder = write_folder()
    (folder / "lots.csv").write_text('id,n,bill,name\n007,1,,"a,b"\n12,2,2.5,\'=1\n')
    columns = load(folder).columns("lots")
    assert columns["id"].tolist() == ["007", "12"]
    assert columns["n"].dtype == np.int64
    np.testing.assert_array_equal(columns["bill"], [np.nan, 2.5])
    assert columns["name"].tolist() == ["a,b", "=1"]


def test_plots_show_the_field_or_indicator_asked_for(write_folder):
    results = load(write_folder(title="$a^$"))
    figure = results.plot("K", t=1.5)
    assert figure.axes[0].images[0].get_clim() == pytest.approx((1, 2.5))
    assert figure._repr_png_().startswith(b"\x89PNG")
    assert results.plot("revenue").axes[0].lines[0].get_ydata().tolist() == [2, 1.85, 1.7]


def test_a_series_of_changes_is_not_labelled_as_land_value(write_folder):
    folder = write_folder()
    (folder / "fields.pvd").rename(folder / "change.pvd")
    assert load(folder).plot("V").get_suptitle() == "V in change, year 3"


def test_a_notebook_shows_the_headline_as_text(write_folder):
    card = load(write_folder(title="<img src=x>", headline={"Revenue": 1.7}))._repr_html_()
    assert "&lt;img src=x&gt;" in card
    assert "<img" not in card
    assert ">1.7" in card


def test_an_unfinished_run_opens_in_its_subfolder(write_folder, tmp_path):
    write_folder(status="interrupted").rename(tmp_path / "unfinished")
    outer = {"format": 1, "status": "interrupted", "continues_in": "unfinished"}
    (tmp_path / "summary.json").write_text(json.dumps(outer))
    results = load(tmp_path)
    assert (results.status, len(results.V)) == ("interrupted", 3)


def test_a_case_folder_is_pointed_to_its_results(write_folder, tmp_path):
    (tmp_path / "results").mkdir()
    write_folder().rename(tmp_path / "results" / "run")
    with pytest.raises(InputError, match=r"Give .*results.run"):
        load(tmp_path)


@pytest.mark.parametrize(
    ("file", "old", "new", "message"),
    [
        ("summary.json", '"format": 1', '"format": 2', "format 2.*Upgrade"),
        ("summary.json", '"format": 1', '"format": "1"', "names no format"),
        ("summary.json", "}", "", "damaged"),
        ("summary.json", "completed", "fine", "status"),
        ("summary.json", '"title"', '"continues_in": "..", "title"', "outside the folder"),
        ("fields.pvd", "</VTKFile>", "", "damaged"),
        ("fields.pvd", '"1.5"', '"nan"', "damaged"),
        ("fields.pvd", "0002", "0009", "0009.vtu' is missing"),
        ("fields.pvd", "fields/0002", "../0002", "outside the folder"),
        ("fields.pvd", "fields/0002", "/tmp/0002", "outside the folder"),
        ("fields.pvd", "fields/0002", "http://127.0.0.1/0002", "outside the folder"),
        ("fields/0002.vtu", "</Piece>", "", "0002.vtu: the results are damaged"),
        ("fields/0001.vtu", 'Name="V"', 'Name="W"', "0001.vtu: the results are damaged"),
        ("fields/0001.vtu", "</VTKFile>", "", "0001.vtu: the results are damaged"),
        ("indicators.csv", ",1.7", "", "not as long as the header"),
    ],
)
def test_damage_is_named(write_folder, file, old, new, message):
    folder = write_folder()
    edit(folder / file, old, new)
    with pytest.raises(InputError, match=message):
        results = load(folder)
        results.V, results.columns()


def test_a_link_out_of_the_folder_is_not_followed(write_folder, tmp_path):
    folder = write_folder()
    (tmp_path / "private.csv").write_text("a\n1\n")
    (folder / "notes.csv").symlink_to(tmp_path / "private.csv")
    with pytest.raises(InputError, match="outside the folder"):
        load(folder).table("notes")


def test_a_summary_cannot_choose_a_module_to_import(write_folder):
    with pytest.raises(InputError, match="no report for the command"):
        load(write_folder(command="..viewer.__main__")).plot("anything")


def test_reading_arrays_imports_nothing_heavy(write_folder):
    script = (
        "import sys, lvtfem; r = lvtfem.load(sys.argv[1]); r.V, r.columns()"
        "; print(*{'matplotlib', 'pandas', 'pyvista', 'scipy'} & set(sys.modules))"
    )
    loaded = subprocess.check_output([sys.executable, "-c", script, write_folder()], text=True)
    assert loaded.split() == []
