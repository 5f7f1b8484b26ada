"""The cases that come with lvtfem."""

from pathlib import Path

from lvtfem.errors import InputError
from lvtfem.spelling import nearest

_PACKAGE = Path(__file__).resolve().parents[1]


def shipped_cases() -> dict[str, Path]:
    """Their directories by name. A wheel holds them in the package, a checkout beside it."""
    root = _PACKAGE / "shipped" if (_PACKAGE / "shipped").is_dir() else _PACKAGE.parent
    return {file.parent.name: file.parent for file in sorted(root.glob("cases/*/case.toml"))}


def shipped_case(name: str) -> Path:
    cases = shipped_cases()
    if name not in cases:
        near = nearest(name, cases)
        raise InputError(
            f"no case named {name!r} is shipped",
            (f"Did you mean {near}? " if near else "") + f"Choose from {', '.join(cases)}",
            "--from",
        )
    return cases[name]
