"""From the bytes of a text file to its text."""

import codecs
import re
from collections.abc import Iterable, Sequence
from contextlib import suppress
from itertools import islice

from lvtfem.errors import InputError

# UTF-32 comes first because its little-endian mark begins with UTF-16's.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF8: "utf-8-sig",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_CODE_PAGES = (
    *("cp1252", "cp1250", "cp1251", "cp1253", "cp1254", "cp1255", "cp1256", "cp1257", "cp874"),
    *("cp949", "cp932", "gbk", "cp950", "cp850", "mac_roman"),
)
# For each code page of East Asia, the older standard that holds its everyday letters.
_USUAL_LETTERS = {"cp949": "euc_kr", "cp932": "shift_jis", "gbk": "gb2312", "cp950": "big5"}
_MOST_OFFERED = 6
_SAMPLE = 1_000_000  # characters
_REMEDY = 'Save it as UTF-8, or name a roll\'s code page, as in data.encoding = "cp1250"'


def decode(data: bytes, encoding: str | None, known: Iterable[str]) -> tuple[str, list[str]]:
    """The text, and warnings. `known` are words expected in it, which can tell code pages apart."""
    marked = next((name for mark, name in _MARKS.items() if data.startswith(mark)), None)
    encoding = marked or encoding or _unmarked_utf16(data)
    try:
        return data.decode(encoding or "utf-8"), []
    except UnicodeDecodeError as error:
        line = data.count(b"\n", 0, error.start) + 1
    except UnicodeError:
        line = 1
    if encoding not in (None, "utf-8-sig"):
        raise InputError(f"line {line} is not valid {encoding}", _REMEDY)
    text = data.decode("utf-8-sig", errors="replace")
    broken = text.count("\ufffd")
    if marked or _is_mostly_utf8(text):
        return text, [f"line {line} is not valid UTF-8; {broken:,} bytes were read as '\ufffd'."]
    return _in_code_page(data, list(known), line)


def _unmarked_utf16(data: bytes) -> str | None:
    """Digits and commas in UTF-16 leave every second byte zero."""
    even, odd = data[0:2000:2], data[1:2000:2]
    if 2 * odd.count(0) > len(odd) and 10 * even.count(0) < len(even):
        return "utf-16-le"
    if 2 * even.count(0) > len(even) and 10 * odd.count(0) < len(odd):
        return "utf-16-be"
    return None


def _in_code_page(data: bytes, known: Sequence[str], line: int) -> tuple[str, list[str]]:
    """Nothing in a file names its code page, so one is taken on evidence and with a warning."""
    page = _page_with(data, known)
    text = data.decode(page or _CODE_PAGES[0], errors="replace")
    if "\ufffd" in text or not (page or _looks_western(text)):
        readings = _likely_readings(data)
        remedy = _REMEDY.replace("cp1250", next(iter(readings), "cp1250"))
        offers = "; ".join(f"{page} gives {sample!r}" for page, sample in readings.items())
        raise InputError(
            f"line {line} is not UTF-8, and the code page cannot be told",
            f"{remedy}. Choose the one that reads well: {offers}" if offers else remedy,
        )
    return text, [_guess(text, page or _CODE_PAGES[0])]


def _likely_readings(data: bytes) -> dict[str, str]:
    """The code pages under which the text is valid, the likeliest first, each with a sample."""
    foreign = (line for line in data[: _SAMPLE * 20].splitlines() if not line.isascii())
    lines = b"\n".join(islice(foreign, 200))
    found = {}
    for page in _CODE_PAGES:
        with suppress(UnicodeError):
            words = _foreign_words(lines.decode(page))[:200]
            usual = sum(_is_usual(word, page) for word in words) / max(len(words), 1)
            found[page] = (usual, page in _USUAL_LETTERS), " ".join(dict.fromkeys(words))[:24]
    ranked = sorted(found, key=lambda page: found[page][0], reverse=True)
    return {page: found[page][1] for page in ranked[:_MOST_OFFERED]}


def _is_usual(word: str, page: str) -> bool:
    """Whether it could be a word: of everyday letters, with no capital in the middle."""
    letters = "".join(letter for letter in word if not letter.isascii())
    if older := _USUAL_LETTERS.get(page):
        rare = "[^가-힣]" if page == "cp949" else "[\uff61-\uff9f]"  # hanja; half-width kana
        return len(letters.encode(older, "ignore")) == 2 * len(letters) and not re.search(
            rare, letters
        )
    latin = bool(re.search("[\xc0-\u024f]{3}", word))
    cased = word.islower() or word.isupper() or word.istitle() or word.lower() == word.upper()
    return letters.isalpha() and cased and not latin


def code_page(
    data: bytes, stated: str | None, encoding: str | None, known: Sequence[str]
) -> tuple[str, list[str]]:
    """The code page of the text in a GIS layer, which may be `stated` wrongly; and warnings.

    `data` has a line for each cell. The layer is never refused, since its numbers and shapes are
    sound in any case.
    """
    as_utf8 = data.decode(errors="replace")
    # A cell of fixed width may end in half a letter.
    whole = re.sub("\ufffd$", "", as_utf8, flags=re.MULTILINE)
    if not encoding and (data.isascii() or _is_mostly_utf8(as_utf8 if whole.isascii() else whole)):
        encoding = "utf-8"
    if not encoding and stated and "\ufffd" not in data.decode(stated, errors="replace"):
        encoding = stated
    if not encoding:
        page = _page_with(data, known) or _CODE_PAGES[0]
        return page, [_guess(data.decode(page, errors="replace"), page)]
    broken = data.decode(encoding, errors="replace").count("\ufffd")
    return encoding, [
        f"some text is not valid {encoding}; {broken:,} bytes were read as '\ufffd'. "
        "If names are misspelt, set data.encoding."
    ] * bool(broken)


def _is_mostly_utf8(text: str) -> bool:
    """Whether bytes that were read as UTF-8 give far more letters than faults."""
    broken = text.count("\ufffd")
    return len(text) - len(text.encode("ascii", errors="ignore")) > 3 * broken


def _page_with(data: bytes, known: Sequence[str]) -> str | None:
    """The code page under which the most known words appear, if any do."""
    telling = [word.casefold() for word in known if not word.isascii()]

    def recognised(page: str) -> int:
        sample = data[:_SAMPLE].decode(page, errors="replace").casefold()
        return sum(word in sample for word in telling)

    page = max(_CODE_PAGES, key=recognised) if telling else None
    return page if page and recognised(page) else None


def _guess(text: str, page: str) -> str:
    example = _foreign_words(text)[:1] or ["its symbols"]
    return (
        f"the file is not UTF-8 and was read as {page}. "
        f"If {example[0]!r:.50} is misspelt, save it as UTF-8 or set data.encoding."
    )


def _foreign_words(text: str) -> list[str]:
    """The first words that are not ASCII."""
    first = re.search(r"[^\x00-\x7f]", text)
    start = max(first.start() - 40, 0) if first else 0
    words = re.findall(r'[^\s,;|"]+', text[start : start + _SAMPLE])
    return [word for word in words if not word.isascii()]


def _looks_western(text: str) -> bool:
    """Western words have an accent here and there; other scripts misread as them have runs."""
    words = _foreign_words(text)
    return 4 * sum(bool(re.search(r"[^\x00-\x7f]{3}", word)) for word in words) <= len(words)
