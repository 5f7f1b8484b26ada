"""Start a case from a shipped one, or from a roll and a boundary."""

import os
import re
import shutil
from collections.abc import Iterable
from pathlib import Path

from lvtfem.case.shipped import shipped_case
from lvtfem.errors import InputError
from lvtfem.output.store.folder import writing

_DEFAULT = "rectangle"
_SHARED_FILE = re.compile(r'"(\.\./[^"]+)"')


def new(
    directory: str | os.PathLike[str],
    source: str = _DEFAULT,
    *,
    roll: str | os.PathLike[str] | None = None,
    boundary: str | os.PathLike[str] | None = None,
    layer: str | None = None,
    encoding: str | None = None,
) -> Path:
    """Write a case to start from: a copy of a shipped one, or a draft for your own roll.

    Args:
        directory: The folder to write it in.
        source: The shipped case to copy, with every file that it needs.
        roll: The file of an assessor's roll. A commented case is then written for it. That marks
            each guess, and leaves today's tax rates for you to fill in.
        boundary: The file of the city's outline, which `reform` needs and `bills` does not.
        layer: The roll's layer or worksheet, in a file with several.
        encoding: The code page of the roll's text, such as "cp949", if it cannot be told.

    Returns:
        The path of that folder.

    Raises:
        InputError: If there is no such shipped case, a file cannot be read, or the folder already
            holds a case.

    Example:
        >>> (lvtfem.new("my-city") / "case.toml").is_file()
        True
    """
    target = Path(directory)
    if roll is None:
        if (boundary, layer, encoding) != (None, None, None):
            cause = "a boundary, a layer or an encoding needs a roll"
            raise InputError(cause, "Give one too (--roll)")
        _copy(shipped_case(source), target)
        return target
    if source != _DEFAULT:
        raise InputError("a case is either copied or written for a roll", "Give --from or --roll")
    from lvtfem.studies.new import draft_case

    _refuse_if_taken(target, ["case.toml"])
    outline = None if boundary is None else Path(boundary).expanduser()
    text = draft_case(target, Path(roll).expanduser(), outline, layer, encoding)
    with writing(target):
        target.mkdir(parents=True, exist_ok=True)
        (target / "case.toml").write_text(text, encoding="utf-8")
    return target


def _refuse_if_taken(target: Path, names: Iterable[str]) -> None:
    if taken := sorted(name for name in names if os.path.lexists(target / name)):
        raise InputError(f"it already holds {taken[0]}", "Choose a new directory", file=target)


def _copy(origin: Path, target: Path) -> None:
    text = (origin / "case.toml").read_text(encoding="utf-8")
    files = {path.name: path for path in origin.iterdir() if path.is_file()}
    for shared in (origin / name for name in _SHARED_FILE.findall(text)):
        files |= {shared.name: shared, f"{shared.stem}-credit.md": shared.with_name("README.md")}
    with writing(target):
        _refuse_if_taken(target, files)
        target.mkdir(parents=True, exist_ok=True)
        for name, path in files.items():
            shutil.copyfile(path, target / name)
        local = _SHARED_FILE.sub(lambda match: f'"{Path(match[1]).name}"', text)
        (target / "case.toml").write_text(local, encoding="utf-8")
