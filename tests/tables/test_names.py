"""Which spellings are one name, and what the user is told."""

from dataclasses import replace

import numpy as np
import pytest
from support.rolls import read, town

from lvtfem.case.fields import Places
from lvtfem.case.schema.base import FileField
from lvtfem.case.sources import sample_file
from lvtfem.errors import InputError
from lvtfem.tables.names import match_names, plain

DIFFERENT = [
    ("12-3", "1-23"),
    ("123", "1-23"),
    ("1.23", "1-23"),
    ("1 23", "12 3"),
    ("1.1", "1.10"),
    ("10", "1.0"),
    ("-1", "1"),
    ("Ward 1/12", "Ward 11/2"),
    ("A+", "A-"),
    ("करोल", "केरल"),
    ("บางนา", "บางน้า"),
    ("かき", "かぎ"),
    ("Бои", "Бой"),
    ("Tân Bình", "Tấn Bình"),
]
SAME = [
    ("NORTH END", "North End"),
    ("st johns", "St. John's"),
    ("7", "007"),
    ("7.0", "07"),
    ("1 – 23", "1-23"),
    ("Ward #3", "ward 3"),
    ("１２", "12"),
    ("Su\u0308d", "Süd"),
    ("SUD", "Süd"),
    ("ΑΘΗΝΑ", "Αθήνα"),
]


@pytest.mark.parametrize(("label", "name"), DIFFERENT)
def test_different_names_stay_apart(label, name):
    assert match_names([label], [name]) == match_names([name], [label]) == [-1]


@pytest.mark.parametrize(("label", "name"), SAME)
def test_spellings_of_one_name(label, name):
    assert match_names([label], ["other", name]) == [1]


def test_a_file_that_writes_accents_means_their_absence():
    assert match_names(["Håbo", "Habo"], ["Håbo"]) == [0, -1]


def test_a_label_that_fits_two_names_fits_none():
    assert match_names(["7", "07", "007"], ["07", "007"]) == [-1, 0, 1]


def test_headings_keep_their_digits_and_marks_apart():
    assert plain("Valeur_Bâtie") == plain("valeur batie")
    assert plain("value 2021.1") != plain("value 202.11") and plain("कर") != plain("कार")


def test_a_roll_names_what_was_matched_loosely_and_what_was_not_found(tmp_path):
    city = town()
    city = replace(city, districts=replace(city.districts, names=["1-23", "North End"]))
    content = "district,land,building\n1-23,1,1\n12-3,8,0\nNORTH END,2,1\nNrth End,4,1\n"
    roll = read(tmp_path / "roll.csv", content, city, exempt=None, group=None, district="district")
    assert roll.land.tolist() == [1, 2]
    said = " ".join(roll.warnings)
    assert "'NORTH END' as 'North End'" in said and "'12-3'" in said
    assert "'Nrth End' (did you mean 'North End'?)" in said


def test_so_does_a_field(tmp_path):
    places, file = Places(np.array([[1.0, 1], [3, 1]]), town()), tmp_path / "A.csv"
    file.write_text("district,A\nWEST,1\nSüd-Ost,2\n", encoding="utf-8")
    assert places.evaluate(FileField(file=file), "model.A").tolist() == [1, 2]
    sample_file(FileField(file=file), places.points, places.city, warnings := [])
    assert "'WEST' as 'West'" in warnings[0]
    file.write_text("district,A\nWest,1\nOst,2\n")
    with pytest.raises(InputError, match="'Ost' in row 3"):
        places.evaluate(FileField(file=file), "model.A")
