"""TOML as people and their editors save it."""

import codecs
import re
import tomllib
from pathlib import Path
from typing import Any

from lvtfem import limits
from lvtfem.errors import InputError

_PATH_VALUE = re.compile(r'(?i)\b((?:file|subtract)\s*=\s*)("[^"\n]*"|\[[^\]\n]*\])')
_BACKSLASH = re.compile(r"\\\\|\\(?!u[0-9a-fA-F]{4})")
_HINTS = {
    r"[“”‘’„]": 'Use straight quotes, "like these"',
    r"=\s*-?[\d.]+\s*%": 'Put a percentage in quotes, as "2%"',
    r"=\s*-?\d+,\d": "Write numbers with a decimal point and no commas",
    r"=\s*-?(\.\d|\d+\.(\s|$))": "Put a digit on each side of the decimal point",
    r"=\s*(True|False|TRUE|FALSE)": "Write true and false in lower case",
    r"\\": "Write paths with / or in 'single quotes'",
}


def read_text(path: Path) -> str:
    try:
        limits.CASE_BYTES.check(path.stat().st_size, "Check that this is the case file")
        data = path.read_bytes()
    except OSError as error:
        raise InputError(f"the file cannot be read: {error.strerror}", "Check the path") from None
    return re.sub(r"\r\n?", "\n", _decoded(data).lstrip("\ufeff"))


def _decoded(data: bytes) -> str:
    if data.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        encodings = ["utf-32"]
    elif data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        encodings = ["utf-16"]
    elif b"\0" in data[:2]:
        encodings = ["utf-16-be" if data[0] == 0 else "utf-16-le"]
    else:
        # Western text has no long run of high bytes, and nothing that is valid UTF-8.
        western = not re.search(rb"[\x80-\xff]{4}|[\xc2-\xc5][\x80-\xbf]", data)
        encodings = ["utf-8", "cp1252"] if western else ["utf-8"]
    for encoding in encodings:
        try:
            return data.decode(encoding)
        except UnicodeError:
            continue
    raise InputError("the file is not text in a known encoding", "Save it as UTF-8")


def with_forward_slashes(text: str) -> str:
    """TOML would read the \\n of "data\\new.csv" as a line break."""
    return _PATH_VALUE.sub(lambda m: m[1] + _BACKSLASH.sub("/", m[2]), text)


def parse_toml(text: str) -> dict[str, Any]:
    text = with_forward_slashes(text)
    # Pasted text brings no-break spaces, which look like spaces and are not TOML's.
    for attempt in (text, text.replace("\xa0", " ")):
        try:
            return tomllib.loads(attempt)
        except (ValueError, RecursionError) as error:
            cause = str(error)
    number = re.search(r"at line (\d+)", cause)
    line = text.rstrip().split("\n")[-1] if not number else text.split("\n")[int(number[1]) - 1]
    hints = [hint for pattern, hint in _HINTS.items() if re.search(pattern, line)]
    if re.search("overwrite|twice", cause):
        hints = ["Give each key and each [table] once"]
    remedy = hints[0] if hints else "Write key = value, with formulas and other text in quotes"
    raise InputError(f"this is not valid TOML: {cause}: {line.strip()[:100]!r}", remedy)


def parse_value(text: str) -> Any:
    """The value of a --set: TOML if it is, else the text itself."""
    try:
        parsed = tomllib.loads(with_forward_slashes(f"value = {text}"))
    except (ValueError, RecursionError):
        return text.strip()
    return parsed["value"] if len(parsed) == 1 else text
