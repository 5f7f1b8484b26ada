"""The files of a result folder as they were when it was opened, whatever is written there later.

lvtfem replaces files and never changes one in place. So a hard link keeps the old content, and
costs neither memory nor a copy. Where no link can be made, the files are copied just before this
process replaces them. In every case, a file is read only if its size and time are still the same.
"""

import os
import re
import shutil
import tempfile
import time
import weakref
from collections.abc import Collection, Iterator, Mapping
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import IO, Any
from xml.etree import ElementTree

from filelock import FileLock

from lvtfem.errors import InputError
from lvtfem.output.store.folder import SUMMARY, Folder, open_folder, writing
from lvtfem.output.store.reading import Stored, damaged, inside, read_summary

_READ = (".csv", ".json", ".parquet", ".pvd", ".vtu")
_REPORT = re.compile(r"report\.html|figures/.*|maps/.*\.tif")
_SHELF = ".lvtfem-held-"
_ATTEMPTS = 5


class HeldFolder(Stored):
    folder: Path

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self._stamps: dict[str, tuple[int, int]] = {}
        self._kept: Path | None = None
        self._own: Collection[str] = ()  # the files that lvtfem wrote, if the folder says so
        with suppress(InputError, OSError):
            inside(folder, ".lvtfem-files")
            self._own = [name for name in Folder(folder).names if not _REPORT.fullmatch(name)]
        self._found = dict.fromkeys(_readable(folder))
        for name in dict.fromkeys([SUMMARY, *self._found, *self._own]):
            with suppress(InputError, OSError):  # it is reported if the file is asked for
                self._stamps[name] = _stamp(inside(folder, name).stat())
        self._link()

    def __setstate__(self, state: dict[str, Any]) -> None:
        """A copy, perhaps in another process, needs links of its own."""
        vars(self).update(state)
        self._link()

    def listing(self) -> Collection[str]:
        return self._found

    def is_current(self) -> bool:
        """Whether the folder still holds these very files."""
        return all(_matches(self.folder / name, stamp) for name, stamp in self._stamps.items())

    def copy_into(self, folder: Folder, skip: Collection[str] = ()) -> None:
        for name in self._stamps:
            if name not in skip and (name in self._own or not self._own):
                with self._open(name) as old, folder.file(name) as path, path.open("wb") as new:
                    shutil.copyfileobj(old, new)

    def _open(self, name: str) -> IO[bytes]:
        if name not in self._stamps:
            inside(self.folder, name)  # which says what is wrong with it
            raise damaged(self.folder, f"{name!r} is missing")
        for place in filter(None, (self._kept, self.folder)):
            if _matches(place / name, self._stamps[name]):
                return (place / name).open("rb")
        raise InputError(
            "this file has been changed or removed since these results were opened",
            "Open the folder again with lvtfem.load, or run the case again",
            file=self.folder / name,
        )

    def _link(self) -> None:
        """In the first of these places that is on the same disk, and allows links."""
        source = self._kept if self._kept and self._kept.is_dir() else self.folder
        for place in (Path(tempfile.gettempdir()), self.folder.parent, self.folder):
            with suppress(OSError):
                if place.stat().st_dev == source.stat().st_dev:
                    return self._keep(place, os.link)
        _unlinked.add(self)
        return None

    def _keep(self, place: Path, transfer: Any) -> None:
        with ExitStack() as undo:
            kept = Path(tempfile.mkdtemp(dir=(shelf := _shelf_in(place)).path))
            # The finaliser holds the shelf, which so lasts as long as anything is on it.
            undo.callback(weakref.finalize(self, _remove, kept, os.getpid(), shelf))
            for name in self._stamps:
                (kept / name).parent.mkdir(parents=True, exist_ok=True)
                with suppress(InputError), self._open(name) as source:
                    transfer(os.path.realpath(source.name), kept / name)
            self._kept = kept
            undo.pop_all()


_unlinked: weakref.WeakSet[HeldFolder] = weakref.WeakSet()


@contextmanager
def rewriting(
    out: Path, summary: Mapping[str, Any], resume: bool = False, inputs: Collection[Path] = ()
) -> Iterator[Folder]:
    """`open_folder`, once all the open results of that folder are safe."""
    with writing(out):
        for held in [held for held in _unlinked if held.folder.is_relative_to(out.resolve())]:
            held._keep(Path(tempfile.gettempdir()), shutil.copy2)
            _unlinked.discard(held)
        with open_folder(out, summary, resume, inputs) as folder:
            yield folder


class _Shelf:
    """This process's hidden folder of links. Its lock tells others that the process still lives."""

    def __init__(self, place: Path) -> None:
        for lock in place.glob(f"{_SHELF}*/in-use"):
            with suppress(OSError):  # which includes the timeout of a lock that is held
                if _age(lock) > 60 and not lock.parent.is_symlink():
                    FileLock(lock).acquire(timeout=0).lock.release()
                    shutil.rmtree(lock.parent)
        self.path = Path(tempfile.mkdtemp(prefix=_SHELF, dir=place))
        held = FileLock(self.path / "in-use", thread_local=False)
        weakref.finalize(self, _remove, self.path, os.getpid(), held)
        held.acquire()


_shelves: weakref.WeakValueDictionary[tuple[Path, int], _Shelf] = weakref.WeakValueDictionary()


def _shelf_in(place: Path) -> _Shelf:
    shelf = _shelves.get((place, os.getpid()))
    if shelf is None or not shelf.path.is_dir():
        shelf = _shelves[place, os.getpid()] = _Shelf(place)
    return shelf


def _remove(path: Path, owner: int, held: FileLock | _Shelf) -> None:
    if os.getpid() == owner:  # and not a process that was forked from it
        if not isinstance(held, _Shelf):
            held.release()
        shutil.rmtree(path, ignore_errors=True)


def _readable(folder: Path) -> Iterator[str]:
    for path in sorted(folder.glob("[!.]*")):
        if path.suffix in _READ:
            yield path.name
        if path.suffix == ".pvd":
            with suppress(InputError, OSError, ElementTree.ParseError, LookupError, ValueError):
                frames = ElementTree.parse(inside(folder, path.name)).iter("DataSet")
                yield from [frame.attrib["file"] for frame in frames]


def _age(path: Path) -> float:
    return time.time() - path.parent.stat().st_mtime


def _stamp(status: os.stat_result) -> tuple[int, int]:
    return status.st_size, status.st_mtime_ns


def _matches(path: Path, stamp: tuple[int, int]) -> bool:
    with suppress(OSError):
        return _stamp(path.stat()) == stamp
    return False


def open_results(path: Path) -> HeldFolder:
    """A folder that another process changes while it is being opened is opened again."""
    folder = _located(path)
    for _ in range(_ATTEMPTS):
        held = HeldFolder(folder)
        if held.is_current():
            break
    if (part := read_summary(held).get("continues_in")) is None:
        return held
    return HeldFolder(inside(folder, f"{part}/{SUMMARY}").parent)


def _located(path: Path) -> Path:
    """The folder itself, given it or a file at its top."""
    if os.path.isfile(path):
        path = path.parent
    if os.path.lexists(path / "summary.json"):
        return path.resolve()
    if not os.path.isdir(path):
        raise InputError("there is no such folder", "Give a folder of results", file=path)
    near = [*path.glob("*/summary.json"), *path.glob("results/*/summary.json")]
    names = " or ".join(str(found.parent) for found in sorted(near)[:5])
    remedy = (
        f"Give {names}" if near else "Give the folder that a command wrote, such as results/run"
    )
    raise InputError("this folder has no summary.json", remedy, file=path)
