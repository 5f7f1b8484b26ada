"""Lines of a case file, in which users' text can never leave its string or its comment."""

import textwrap
from collections.abc import Iterable

GUESS, ASSUMED, TO_DO = "GUESS", "ASSUMED", "TO DO"
_COMMENT_AT, _WIDTH = 34, 100


def quoted(text: str) -> str:
    """Only escapes such as \\u0022 are used, since any other backslash in a path reads as /."""
    letters = (
        f"\\u{ord(letter):04X}"
        if letter in '"\\' or (not letter.isprintable() and ord(letter) <= 0xFFFF)
        else letter
        for letter in text
    )
    return f'"{"".join(letters)}"'


def names(texts: Iterable[str], most: int = 4) -> str:
    """For a comment."""
    texts = list(texts)
    shown = [quoted(text if len(text) <= 60 else text[:59] + "…") for text in texts[:most]]
    return ", ".join(shown) + (f" and {len(texts) - most} more" if len(texts) > most else "")


def comment(text: str) -> list[str]:
    """Line breaks and other control characters become spaces."""
    plain = "".join(letter if letter.isprintable() else " " for letter in text)
    return [f"# {line}" for line in textwrap.wrap(plain, _WIDTH - 2, break_on_hyphens=False)]


def setting(key: str, value: str | float, note: str = "") -> list[str]:
    """The note stands beside the key if it fits there, and otherwise above it."""
    return _noted(f"{key} = {quoted(value) if isinstance(value, str) else f'{value:g}'}", note)


def blank(key: str, note: str, example: str = "...") -> list[str]:
    """A key that is left for the user to fill in."""
    return _noted(f"# {key} = {example}", note)


def _noted(line: str, note: str) -> list[str]:
    notes = comment(note)
    beside = f"{line:<{_COMMENT_AT - 2}}  {''.join(notes)}".rstrip()
    return [beside] if len(notes) < 2 and len(beside) <= _WIDTH else [*notes, line]
