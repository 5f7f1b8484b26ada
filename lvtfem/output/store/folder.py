"""A result folder that is whole at every moment, and that loses nothing.

Each file appears by a rename, and is first listed with its checksum. Only listed files are ever
replaced or deleted, and not if they have been edited or if the case reads them. Where finished
results are already there, a new job writes to the subfolder `unfinished` and takes their place only
once it has finished too.
"""

import json
import math
import os
import shutil
from collections.abc import Callable, Collection, Iterator, Mapping
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from pathlib import Path
from typing import IO, Any, Protocol

from filelock import FileLock, Timeout
from zlib_ng import zlib_ng

from lvtfem.errors import InputError
from lvtfem.output.store.units import Units
from lvtfem.threads import Task

SUMMARY = "summary.json"
_LIST, _LOCK, _UNFINISHED = ".lvtfem-files", ".lvtfem-lock", "unfinished"
_LARGE_FILE = 2_000_000  # bytes
_FOREIGN = "lvtfem did not write it"
_MOST_WAITING = 8  # writings; each may hold a frame's arrays

_in_backlog = ContextVar("in_backlog", default=False)


class Content(Protocol):
    """What a file is to hold, in a form that can wait to be written."""

    def write_to(self, path: Path) -> None: ...


class Folder:
    """Files at `path`, which will replace those of `final` if that is given.

    `inputs` are the files that the case reads.
    """

    for_excel = False  # whether tables start with a byte-order mark
    units = Units()  # of the fields that are written to it

    def __init__(
        self, path: Path, final: "Folder | None" = None, inputs: Collection[Path] = ()
    ) -> None:
        self.path, self._final, self._inputs = path, final, inputs
        # The checksums that each file has had. One with none is never taken to be edited.
        self.names: dict[str, list[str]] = {}
        for name, *checksums in self._listed():
            self.names.setdefault(name, []).extend(checksums)
        self.earlier_command: str | None = None  # whose results were here when this job began
        self._only_a_copy = False
        self._backlog: tuple[Task[None], ...] = ()

    def later(self, writing: Callable[[], None]) -> None:
        """Write on another thread. What is written next waits for it, and shares its failure."""

        def in_turn(earlier: tuple[Task[None], ...]) -> None:
            for task in earlier:
                task()
            _in_backlog.set(True)
            writing()

        if len(self._backlog) == _MOST_WAITING:
            self._backlog[0]()
        task = Task(in_turn, self._backlog[-1:]).start()
        self._backlog = (*self._backlog, task)[-_MOST_WAITING:]

    def _catch_up(self) -> None:
        if self._backlog and not _in_backlog.get():
            self._backlog[-1]()

    @contextmanager
    def file(self, name: str, private: bool = False) -> Iterator[Path]:
        """A temporary path to write to, which becomes `name` if nothing goes wrong.

        A `private` file is of use to lvtfem alone, and is replaced even if it has changed.
        """
        self._catch_up()
        for folder in filter(None, (self, self._final)):
            folder._refuse_unless_ours(name)
        self._only_a_copy = False
        target = self.path / name
        target.parent.mkdir(parents=True, exist_ok=True)
        if name not in self.names:
            self._list(name)
        temporary = _temporary(target)
        temporary.unlink(missing_ok=True)
        try:
            yield temporary
            if not private and temporary.is_file():
                for checksum in _checksums(temporary):
                    self._list(name, checksum)
            temporary.replace(target)
        finally:
            temporary.unlink(missing_ok=True)

    def write(self, name: str, content: Content) -> None:
        with self.file(name) as path:
            content.write_to(path)

    @contextmanager
    def appending(self, name: str) -> Iterator[IO[str]]:
        """Add text to a file that this job has written. Nothing else is changed in place."""
        with (self.path / name).open("a", encoding="utf-8") as stream:
            yield stream

    def write_json(self, name: str, content: Any) -> None:
        with self.file(name) as path:
            text = json.dumps(_plain(content), indent=1, allow_nan=False)
            path.write_text(text + "\n", encoding="utf-8")

    def keep_only(self, kept: Collection[str]) -> None:
        """Delete the other files that are lvtfem's; indexes go before the frames they name."""
        self._catch_up()
        for name in sorted(self.names.keys() - kept, key=lambda name: name.count("/")):
            target = self.path / name
            if not self._reason_to_keep(name):
                target.unlink(missing_ok=True)
            _temporary(target).unlink(missing_ok=True)
            with suppress(OSError):
                target.parent.rmdir()
            del self.names[name]
        if (listing := self.path / _LIST).exists():
            lines = (_line(name, checksums) for name, checksums in self.names.items())
            _temporary(listing).unlink(missing_ok=True)
            _temporary(listing).write_text("".join(lines), "utf-8")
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
            final._refuse_unless_ours(name)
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
                with self.file(name, private=True) as path:
                    for checksum in source.names[name][-2:]:  # which saves reading the file
                        self._list(name, checksum)
                    try:
                        os.link(source.path / name, path, follow_symlinks=False)
                    except (OSError, NotImplementedError):
                        shutil.copyfile(source.path / name, path, follow_symlinks=False)

    def _remove(self) -> None:
        if SUMMARY in self.names and not self._reason_to_keep(SUMMARY):
            (self.path / SUMMARY).unlink(missing_ok=True)
        self.keep_only([])
        (self.path / _LIST).unlink(missing_ok=True)
        with suppress(OSError):
            self.path.rmdir()

    def _list(self, name: str, *checksums: str) -> None:
        line = f"\n{json.dumps([name, *checksums] if checksums else name)}"
        with (self.path / _LIST).open("a", encoding="utf-8") as listing:
            listing.write(line)
        self.names.setdefault(name, []).extend(checksums)

    def _listed(self) -> Iterator[list[str]]:
        """Entries of a name, and perhaps a checksum."""
        with suppress(FileNotFoundError):
            for line in (self.path / _LIST).read_bytes().splitlines():
                with suppress(ValueError, TypeError, IndexError):  # cut short by a full disk
                    entry = json.loads(line)
                    entry = entry if isinstance(entry, list) else [entry]
                    if self._contains(entry[0]):
                        yield entry

    def _contains(self, name: str) -> bool:
        target = self.path / name
        return target.parent.resolve().is_relative_to(self.path) and not target.is_dir()

    def _reason_to_keep(self, name: str) -> str | None:
        """Why lvtfem may neither replace nor delete the file of this name."""
        target = self.path / name
        if target.is_file() and any(_same_file(target, other) for other in self._inputs):
            return "the case reads it"
        if name not in self.names:
            return _FOREIGN if os.path.lexists(target) or not self._contains(name) else None
        known = self.names[name]
        if (
            known
            and target.is_file()
            and _stamp(target) not in known
            and _checksum(target) not in known
        ):
            return "it has been changed since lvtfem wrote it"
        return None

    def _refuse_unless_ours(self, name: str) -> None:
        if reason := self._reason_to_keep(name):
            raise _in_the_way(self.path / name, reason)


def _same_file(one: Path, other: Path) -> bool:
    return one.name.casefold() == other.name.casefold() and other.exists() and one.samefile(other)


def _in_the_way(path: Path, reason: str) -> InputError:
    return InputError(
        f"the results would replace this file, but {reason}",
        "Move or rename it, or choose another folder with --out",
        file=path,
    )


@contextmanager
def writing(path: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise InputError(
            f"writing failed: {error.strerror or error}",
            "Free some space, or choose a folder that can be written to (--out)",
            file=error.filename or path,
        ) from error


@contextmanager
def open_folder(
    out: Path, summary: Mapping[str, Any], resume: bool = False, inputs: Collection[Path] = ()
) -> Iterator[Folder]:
    """Lock `out` and give the folder to write to: empty but for `summary`, unless resuming.

    When resuming, it holds the latest results, finished or not, and their own summary.
    `inputs` are the files that the case reads, which stay as they are.
    """
    root = out.resolve()
    root.mkdir(parents=True, exist_ok=True)
    for name in (_LIST, _LOCK, _UNFINISHED, f"{_UNFINISHED}/{_LIST}"):
        if (root / name).is_symlink():
            raise _in_the_way(root / name, _FOREIGN)
    try:
        lock = FileLock(root / _LOCK).acquire(timeout=0)
    except Timeout:
        remedy = "Wait for it, or choose another folder with --out"
        raise InputError("another run is writing here", remedy, file=out) from None
    with lock:
        final = Folder(root, inputs=inputs)
        earlier = final.summary().get("command")
        if earlier == summary.get("command"):  # it will need the same names: say so before the work
            for name in final.names:
                final._refuse_unless_ours(name)
        folder = _working_folder(final, resume)
        folder.earlier_command = earlier
        if not (resume and folder.summary()):
            folder.write_json(SUMMARY, summary)
            folder.keep_only([SUMMARY])
        try:
            yield folder
        finally:
            with suppress(Exception):  # only a job that has failed already leaves any
                folder._catch_up()
            if folder._only_a_copy:  # resuming was refused
                folder._remove()


def _working_folder(final: Folder, resume: bool) -> Folder:
    unfinished = Folder(final.path / _UNFINISHED, final, final._inputs)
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


def _line(name: str, checksums: Collection[str]) -> str:
    """The name stands on a line of its own too, where earlier versions look for it."""
    return "".join(f"\n{json.dumps(item)}" for item in (name, *([name, c] for c in checksums)))


def _checksums(path: Path) -> list[str]:
    """A large file is also known by its time, so that an untouched one need not be read again."""
    return [_checksum(path), *([_stamp(path)] if path.stat().st_size > _LARGE_FILE else [])]


def _stamp(path: Path) -> str:
    status = path.stat()
    return f"{status.st_size}@{status.st_mtime_ns}"


def _checksum(path: Path) -> str:
    value = 0
    with path.open("rb") as stream:
        while block := stream.read(1 << 20):
            value = zlib_ng.crc32(block, value)
        return f"{stream.tell()}:{value:08x}"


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
