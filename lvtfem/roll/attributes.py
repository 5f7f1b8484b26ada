"""What a roll says of its records beside their values: groups, and the unit of area."""

import re
from typing import Any

import numpy as np

from lvtfem.arrays import Indices
from lvtfem.tables.columns import Column
from lvtfem.tables.names import label_key
from lvtfem.tables.sheet import Sheet

KM2 = {"m2": 1e-6, "ft2": 0.3048**2 * 1e-6, "ha": 0.01, "acre": 0.0040468564224, "km2": 1.0}
_UNIT_WORDS = {
    "ft2": r"sq\W*f|ft2|\bsf\b|feet|foot",
    "acre": r"acre|\bac\b",
    "ha": r"\bha\b|he[ck]tar",
    "km2": "km",
}


def area_unit(sheet: Sheet, column: str) -> str:
    """The unit that the heading or the first cells name, else m²."""
    clues = " ".join([column, *sheet.columns[column][:20].to_pylist()])
    clues = label_key(clues).replace("_", " ")
    return next((unit for unit, words in _UNIT_WORDS.items() if re.search(words, clues)), "m2")


def read_groups(column: Column) -> tuple[list[str], Indices]:
    """The groups in alphabetical order, each under its commonest spelling, and each record's."""
    labels, which = column.table.sheet.labels(column.name, "NFC")
    keys, counts = [label_key(label) for label in labels], np.bincount(which)
    order = sorted(range(len(labels)), key=lambda i: (counts[i], labels[i]))
    spelling = {keys[i]: labels[i] for i in order}
    rank = {key: number for number, key in enumerate(sorted(spelling))}
    names = [" ".join(spelling[key].split()) or "(blank)" for key in rank]
    return names, np.array([rank[key] for key in keys])[which]


def many(count: int | np.integer[Any], noun: str) -> str:
    return f"{count:,} {noun}{'s' * int(count != 1)}"


def share_in_words(share: float) -> str:
    return f"{share:.0%}" if share > 0.1 else f"{100 * share:.2g}%"
