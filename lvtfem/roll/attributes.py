"""What a roll says of its records beside their values: flags, groups and the unit of area."""

import operator
import re
import unicodedata
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from lvtfem.arrays import Array, Indices
from lvtfem.errors import InputError
from lvtfem.tables.names import listing, plain
from lvtfem.tables.numbers import read_numbers
from lvtfem.tables.sheet import Sheet

KM2 = {"m2": 1e-6, "ft2": 0.3048**2 * 1e-6, "ha": 0.01, "acre": 0.0040468564224, "km2": 1.0}
_UNIT_WORDS = {
    "ft2": r"sq\W*f|ft2|\bsf\b|feet|foot",
    "acre": r"acre|\bac\b",
    "ha": r"\bha\b|he[ck]tar",
    "km2": "km",
}
_ORDER = {"<": operator.lt, "<=": operator.le, ">": operator.gt, ">=": operator.ge}
_YES = {"1", "-1", "y", "yes", "t", "true", "x", "exempt"}  # some databases write true as -1
_YES |= {"j", "ja", "oui", "si", "sim", "wahr", "vrai", "verdadero"}
_NO = {"", "-", "0", "n", "no", "f", "false", "none", "taxable"}
_NO |= {"nein", "nee", "nej", "non", "nao", "falsch", "faux", "falso"}


def read_flags(sheet: Sheet, column: str) -> tuple[Array, list[str]]:
    """1 for yes, 0 for no or a blank, and NaN for anything else; and warnings."""
    labels, which = sheet.labels(column)
    flags = np.array([_flag(label) for label in labels], dtype=float)
    words, doubts = {label.casefold() for label in labels}, []
    # T means true only beside F. Beside E, X or N it usually means taxable.
    if "t" in words and "f" not in words:
        cause = f"the T in column {column!r} may mean true, or taxable"
        others = [label for label in labels if label.casefold() not in ("t", "")]
        remedy = f"Say which code you mean, as in \"`{column}` == '{[*others, 'T'][0]}'\""
        if others:
            raise InputError(f"{cause}, since the column also holds {listing(others)}", remedy)
        doubts.append(f"{cause}. It was read as true. {remedy}.")
    return flags[which], doubts


def matches_codes(
    sheet: Sheet, column: str, how: str, codes: tuple[str | float, ...]
) -> tuple[Array, list[str]]:
    """1 where a cell is `in` the codes, or is before or after the one code; and warnings.

    Text is compared without regard to letter case. A number matches any cell of that value.
    """
    labels, which = sheet.labels(column)
    texts = [group_key(label) for label in labels]
    wanted = [group_key(code) if isinstance(code, str) else code for code in codes]
    if how != "in":
        return np.array([_ORDER[how](text, wanted[0]) for text in texts], float)[which], []
    hits = np.array([text in wanted for text in texts])
    if not all(isinstance(code, str) for code in codes):
        rows = sheet.rows[np.unique(which, return_index=True)[1]]
        distinct = Sheet({column: pa.array(labels)}, rows, delimiter=sheet.delimiter or ",")
        numbers = _as_numbers(distinct, column)
        hits |= np.isin(numbers, [code for code in codes if not isinstance(code, str)])
    unused = [code if isinstance(code, str) else f"{code:g}" for code in codes]
    doubt = (
        f"no record has {listing(unused)} in column {column!r}, which holds {listing(labels, 10)}."
    )
    return hits.astype(float)[which], [doubt] * (not hits.any())


def _as_numbers(sheet: Sheet, column: str) -> Array:
    """A blank is 0. A code such as R1 is no number, though R is the sign of a currency."""
    numbers = read_numbers(sheet, [column], [], percentages=True)[0][column]
    coded = pc.match_substring_regex(sheet.columns[column], r"^\pL|\pL$")
    return np.where(np.asarray(coded), np.nan, np.where(numbers.blank, 0.0, numbers.values))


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


def many(count: int | np.integer[Any], noun: str) -> str:
    return f"{count:,} {noun}{'s' * int(count != 1)}"


def share_in_words(share: float) -> str:
    return f"{share:.0%}" if share > 0.1 else f"{100 * share:.2g}%"
