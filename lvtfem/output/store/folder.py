"""A result folder that is whole at every moment, and that loses nothing.

Each file appears by a rename, and is listed first, so that only listed files are ever replaced or
deleted. Where finished results are already there, a new job writes to the subfolder `unfinished`
and takes their place only once it has finished too.
"""

import json
import math
import os
import shutil
from collections.abc import Collection, Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from filelock import FileLock, Timeout

from lvtfem.errors import InputError

SUMMARY = "summary.json"
_LIST, _LOCK, _UNFINISHED = ".lvtfem-files", ".lvtfem-lock", "unfinished"


class Folder:
    """Files at `path`, which will replace those of `final` if that is given."""

    def __init__(self, path: Path, final: "Folder | None" = None) -> None:
        self.path, self._final = path, final
        self.names = dict.fromkeys(self._listed())
        self._only_a_copy = False

    @contextmanager
    def file(self, name: str) -> Iterator[Path]:
        """A temporary path to write to, which becomes `name` if nothing goes wrong."""
        for folder in filter(None, (self, self._final)):
            folder._refuse_if_foreign(name)
        self._only_a_copy = False
        target = self.path / name
        target.parent.mkdir(parents=True, exist_ok=True)
        if name not in self.names:
            with (self.path / _LIST).open("a", encoding="utf-8") as listing:
                listing.write("\n" + json.dumps(name))
            self.names[name] = None
        temporary = _temporary(target)
        temporary.unlink(missing_ok=True)
        try:
            yield temporary
            temporary.replace(target)
        finally:
            temporary.unlink(missing_ok=True)

    def write_json(self, name: str, content: Any) -> None:
        with self.file(name) as path:
            text = json.dumps(_plain(content), indent=1, allow_nan=False)
            path.write_text(text + "\n", encoding="utf-8")

    def keep_only(self, kept: Collection[str]) -> None:
        """Delete the other files that lvtfem wrote; indexes go before the frames they name."""
        for name in sorted(self.names.keys() - kept, key=lambda name: name.count("/")):
            target = self.path / name
            for path in (target, _temporary(target)):
                path.unlink(missing_ok=True)
            with suppress(OSError):
                target.parent.rmdir()
            del self.names[name]
        if (listing := self.path / _LIST).exists():
            _temporary(listing).unlink(missing_ok=True)
            _temporary(listing).write_text("\n".join(map(json.dumps, self.names)), "utf-8")
            _temporary(listing).replace(listing)

    def summary(self) -> dict[str, Any]:
        """What summary.json says, if lvtfem wrote it and it can be read."""
        with suppress(OSError, ValueError):
            found = json.loads((self.path / SUMMARY).read_bytes())
            if SUMMARY in self.names and isinstance(found, dict):
                return found
        return {}

    def publish(self) -> Path:
        """Replace the earlier results, if any, by these. Safe to stop, and to do again."""
        if (final := self._final) is None:
            return self.path
        for name in self.names:
            final._refuse_if_foreign(name)
        notice = {"status": "interrupted", "continues_in": _UNFINISHED}
        final.write_json(SUMMARY, self.summary() | notice)
        final.keep_only([SUMMARY])
        final._copy_from(self)
        final.write_json(SUMMARY, self.summary())
        self._remove()
        return final.path

    def _copy_from(self, source: "Folder") -> None:
        """All but the summary. Links are safe, as no file is ever changed in place."""
        for name in sorted(source.names.keys() - {SUMMARY}, key=lambda name: -name.count("/")):
            if (source.path / name).is_file():
                with self.file(name) as path:
                    try:
                        os.link(source.path / name, path, follow_symlinks=False)
                    except (OSError, NotImplementedError):
                        shutil.copyfile(source.path / name, path, follow_symlinks=False)

    def _remove(self) -> None:
        if SUMMARY in self.names:
            (self.path / SUMMARY).unlink(missing_ok=True)
        self.keep_only([])
        (self.path / _LIST).unlink(missing_ok=True)
        with suppress(OSError):
            self.path.rmdir()

    def _listed(self) -> Iterator[str]:
        with suppress(FileNotFoundError):
            for line in (self.path / _LIST).read_bytes().splitlines():
                with suppress(ValueError, TypeError):  # a line cut short by a full disk
                    if self._contains(name := json.loads(line)):
                        yield name

    def _contains(self, name: str) -> bool:
        target = self.path / name
        return target.parent.resolve().is_relative_to(self.path) and not target.is_dir()

    def _refuse_if_foreign(self, name: str) -> None:
        if name not in self.names and (
            os.path.lexists(self.path / name) or not self._contains(name)
        ):
            raise _in_the_way(self.path / name)


def _in_the_way(path: Path) -> InputError:
    return InputError(
        "this is in the way, and lvtfem did not write it",
        "Move it, or choose another folder with --out",
        file=path,
    )


@contextmanager
def open_folder(out: Path, summary: Mapping[str, Any], resume: bool = False) -> Iterator[Folder]:
    """Lock `out` and give the folder to write to: empty but for `summary`, unless resuming.

    When resuming, it holds the latest results, finished or not, and their own summary.
    """
    root = out.resolve()
    root.mkdir(parents=True, exist_ok=True)
    for name in (_LIST, _LOCK, _UNFINISHED, f"{_UNFINISHED}/{_LIST}"):
        if (root / name).is_symlink():
            raise _in_the_way(root / name)
    try:
        lock = FileLock(root / _LOCK).acquire(timeout=0)
    except Timeout:
        remedy = "Wait for it, or choose another folder with --out"
        raise InputError("another run is writing here", remedy, file=out) from None
    with lock:
        folder = _working_folder(Folder(root), resume)
        if not (resume and folder.summary()):
            folder.write_json(SUMMARY, summary)
            folder.keep_only([SUMMARY])
        try:
            yield folder
        finally:
            if folder._only_a_copy:  # resuming was refused
                folder._remove()


def _working_folder(final: Folder, resume: bool) -> Folder:
    unfinished = Folder(final.path / _UNFINISHED, final)
    if "continues_in" in final.summary() and unfinished.summary():
        unfinished.publish()
    if final.summary().get("status", "interrupted") == "interrupted":
        return final
    if resume and not unfinished.summary():
        unfinished.keep_only([])
        unfinished._copy_from(final)
        unfinished.write_json(SUMMARY, final.summary() | {"status": "interrupted"})
        unfinished._only_a_copy = True
    return unfinished


def _temporary(target: Path) -> Path:
    return target.with_name(f".part-{target.name}")  # some writers go by the suffix


def _plain(value: Any) -> Any:
    """As strict JSON holds it: what is not finite is null."""
    if hasattr(value, "tolist"):
        value = value.tolist()
    if isinstance(value, Mapping):
        return {str(key): _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    if isinstance(value, float) and not math.isfinite(value):
        return None
    return str(value) if isinstance(value, Path) else value
