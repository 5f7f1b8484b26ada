"""Finding the name that a user meant to type."""

import difflib
import re
from collections.abc import Iterable


def match_key(typed: str, known: Iterable[str]) -> str:
    """The known key that was meant, where only letter case, spaces or hyphens differ."""
    known = list(known)
    plain = re.sub(r"[\s-]+", "_", typed.strip()).casefold()
    matches = [name for name in known if name.casefold() == plain]
    return matches[0] if typed not in known and len(matches) == 1 else typed


def nearest(typed: str, known: Iterable[str]) -> str | None:
    by_lower = {name.casefold(): name for name in known}
    near = difflib.get_close_matches(typed.casefold(), by_lower, 1)
    return by_lower[near[0]] if near else None
