"""What a roll says of its records beside their values: flags, groups and the unit of area."""

import re
import unicodedata

import numpy as np

from lvtfem.arrays import Indices
from lvtfem.tables.numbers import Numbers
from lvtfem.tables.sheet import Sheet, plain

KM2 = {"m2": 1e-6, "ft2": 0.3048**2 * 1e-6, "ha": 0.01, "acre": 0.0040468564224, "km2": 1.0}
_UNIT_WORDS = {
    "ft2": r"sq\W*f|ft2|\bsf\b|feet|foot",
    "acre": r"acre|\bac\b",
    "ha": r"\bha\b|he[ck]tar",
    "km2": "km",
}
_YES = {"1", "-1", "y", "yes", "t", "true", "x", "exempt"}  # some databases write true as -1
_YES |= {"j", "ja", "oui", "si", "sim", "wahr", "vrai", "verdadero"}
_NO = {"", "-", "0", "n", "no", "f", "false", "none", "taxable"}
_NO |= {"nein", "nee", "nej", "non", "nao", "falsch", "faux", "falso"}


def read_flags(sheet: Sheet, column: str) -> Numbers:
    """1 for yes, and 0 for no or a blank."""
    labels, which = sheet.labels(column)
    flags = np.array([_flag(label) for label in labels], dtype=float)
    return Numbers(flags[which], np.zeros(len(which), dtype=bool))


def _flag(label: str) -> float:
    word = plain(label) if label[:1].isalpha() else re.sub(r"(?<=\d)[.,]0{1,2}$", "", label)
    return 1.0 if word in _YES else 0.0 if word in _NO else np.nan


def area_unit(sheet: Sheet, column: str) -> str:
    """The unit that the heading or the first cells name, else m²."""
    clues = " ".join([column, *sheet.columns[column][:20].to_pylist()])
    clues = group_key(clues).replace("_", " ")
    return next((unit for unit, words in _UNIT_WORDS.items() if re.search(words, clues)), "m2")


def group_key(label: str) -> str:
    """Labels that differ only in letter case or spaces are one group."""
    return " ".join(unicodedata.normalize("NFKC", label).casefold().split())


def read_groups(sheet: Sheet, column: str) -> tuple[list[str], Indices]:
    """The groups in alphabetical order, each under its commonest spelling, and each record's."""
    labels, which = sheet.labels(column, "NFC")
    keys = [group_key(label) for label in labels]
    spelling = {keys[i]: labels[i] for i in np.argsort(np.bincount(which), kind="stable")}
    rank = {key: number for number, key in enumerate(sorted(spelling))}
    names = [" ".join(spelling[key].split()) or "(blank)" for key in rank]
    return names, np.array([rank[key] for key in keys])[which]
