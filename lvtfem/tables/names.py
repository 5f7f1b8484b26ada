"""When two spellings are one name.

Letter case, and spaces or punctuation beside a letter, never tell names apart. Punctuation between
digits always does: 1-23 is not 12-3. So do marks on letters, such as vowel signs and tones.
"""

import re
import unicodedata
from collections import defaultdict
from collections.abc import Iterable, Sequence

from lvtfem.spelling import nearest

# Accents on Latin and Greek letters, which forms, capitals and old databases often leave off.
_ACCENTS = re.compile(r"(?<=[a-zα-ω])[\u0300-\u036f]+")
_OPERATORS = "[-+*/^<>=!&|×·]"
_SHOWN = 20


def name_key(name: str) -> str:
    """Text that is the same for all spellings of a name or a code."""
    letters = unicodedata.normalize("NFKD", unicodedata.normalize("NFKD", name).casefold())
    letters = re.sub(r"[\u2010-\u2015\u2212]", "-", letters).strip()

    def meaning(gap: re.Match[str]) -> str:
        before, after = letters[gap.start() - 1 : gap.start()], letters[gap.end() : gap.end() + 1]
        if after.isdigit() and (before.isdigit() or not before):
            return gap[0].strip(" #") or " " * bool(before)
        # Marks are no word characters to `re`. A sign at the end is a grade, as in A+ and A-.
        signs = "" if after else "+-"
        return "".join(c for c in gap[0] if unicodedata.category(c)[0] == "M" or c in signs)

    return re.sub(r"[\W_]+", meaning, letters) or name.strip()


def plain(name: str) -> str:
    """The key of a heading or a word, without accents."""
    if name.isascii() and name.isalnum():
        return name.lower()
    return _ACCENTS.sub("", name_key(name))


def same_operators(typed: str, heading: str) -> bool:
    """Whether neither holds arithmetic that the other lacks: TOTAL - LAND is not TOTAL_LAND.

    A hyphen inside a word of the heading may be left out, but one that is typed must be there.
    """
    ours, theirs = (re.sub("[\u2010-\u2015\u2212]", "-", text) for text in (typed, heading))
    if "-" not in ours:
        theirs = re.sub(r"(?<=\w)-(?=\w)", "", theirs)
    return re.findall(_OPERATORS, ours) == re.findall(_OPERATORS, theirs)


def label_key(label: str) -> str:
    """Texts that differ only in letter case or spaces are equal, and make one group."""
    return " ".join(unicodedata.normalize("NFKC", label).casefold().split())


def listing(names: Iterable[str], most: int = 5) -> str:
    names = list(names)
    rest = f" and {len(names) - most:,} more" if len(names) > most else ""
    return ", ".join(f"{name!r:.50}" for name in names[:most]) + rest


def match_names(labels: Sequence[str], names: Sequence[str]) -> list[int]:
    """For each label, the index of the one name that it means, or −1.

    A code may gain or lose leading zeros. Accents are ignored only if one side has none at all,
    since Habo and Håbo are two towns.
    """
    keys = [[_code_key(text) for text in side] for side in (labels, names)]
    if not all(any(_ACCENTS.search(key) for key in side) for side in keys):
        keys = [[_ACCENTS.sub("", key) for key in side] for side in keys]
    exact = {unicodedata.normalize("NFC", name): index for index, name in enumerate(names)}
    alike = defaultdict(list)
    for index, key in enumerate(keys[1]):
        alike[key].append(index)
    return [
        exact.get(
            unicodedata.normalize("NFC", label), alike[key][0] if len(alike[key]) == 1 else -1
        )
        for label, key in zip(labels, keys[0], strict=True)
    ]


def match_notes(
    labels: Sequence[str], names: Sequence[str], found: Sequence[int], what: str
) -> list[str]:
    """Sentences on every inexact match, and on the labels that match no `what`."""
    pairs = [(label, index) for label, index in zip(labels, found, strict=True) if label]
    inexact = [
        f"{label!r:.50} as {names[index]!r:.50}"
        for label, index in pairs
        if index >= 0 and unicodedata.normalize("NFC", names[index]) != label
    ]
    unknown = [label for label, index in pairs if index < 0]
    shown = [
        f"{label!r:.50}" + (f" (did you mean {near!r:.50}?)" if near else "")
        for label, near in ((label, nearest(label, names)) for label in unknown[:_SHOWN])
    ]
    rest = f" and {len(unknown) - _SHOWN:,} more" if len(unknown) > _SHOWN else ""
    notes = {
        f"{what} names that are spelt differently were read as follows: ": ", ".join(inexact),
        f"no {what} has the name ": ", ".join(shown) + rest,
    }
    return [f"{opening}{items}." for opening, items in notes.items() if items]


def _code_key(text: str) -> str:
    """A spreadsheet turns the code 007 into 7, or 7.0."""
    return re.sub(r"^0+(?=\w)", "", re.sub(r"^(\d+)\.0$", r"\1", name_key(text)))
