"""Start a case from a shipped one."""

import os
import re
import shutil
from pathlib import Path

from lvtfem.case.shipped import shipped_case
from lvtfem.errors import InputError
from lvtfem.jobs.common import writing

_SHARED_FILE = re.compile(r'"(\.\./[^"]+)"')


def new(directory: str | os.PathLike[str], source: str = "rectangle") -> Path:
    """Copy the shipped case `source`, with every file that it needs, into `directory`."""
    origin, target = shipped_case(source), Path(directory)
    text = (origin / "case.toml").read_text(encoding="utf-8")
    files = {path.name: path for path in origin.iterdir() if path.is_file()}
    for shared in (origin / name for name in _SHARED_FILE.findall(text)):
        files |= {shared.name: shared, f"{shared.stem}-credit.md": shared.with_name("README.md")}
    with writing(target):
        if taken := sorted(name for name in files if os.path.lexists(target / name)):
            raise InputError(f"it already holds {taken[0]}", "Choose a new directory", file=target)
        target.mkdir(parents=True, exist_ok=True)
        for name, path in files.items():
            shutil.copyfile(path, target / name)
        local = _SHARED_FILE.sub(lambda match: f'"{Path(match[1]).name}"', text)
        (target / "case.toml").write_text(local, encoding="utf-8")
    return target
