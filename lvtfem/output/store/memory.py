"""Results that are kept in memory. Jobs write them just as they write a folder."""

import io
from collections.abc import Callable, Collection, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO, Any, cast

from lvtfem.output.store.folder import Content, Folder
from lvtfem.output.store.reading import Stored, damaged


class _File:
    """As much of a Path as the writers use."""

    data = b""

    def write_bytes(self, data: Any) -> None:
        self.data = bytes(data)

    def write_text(self, text: str, encoding: str = "utf-8") -> None:
        self.data = text.encode(encoding)

    @contextmanager
    def open(self, mode: str, **options: Any) -> Iterator[IO[Any]]:
        """For writing. Unlike a Path's, it must be used in a `with` statement."""
        buffer = _Unclosed()
        with buffer if "b" in mode else io.TextIOWrapper(buffer, **options) as stream:
            yield stream
        self.data = buffer.getvalue()

    def write_to(self, path: Path) -> None:
        path.write_bytes(self.data)


class _Unclosed(io.BytesIO):
    def close(self) -> None:
        """Its content is read after the writer has closed it."""


class MemoryFolder(Folder, Stored):
    """Fields stay as arrays, and are encoded only if the results are saved."""

    def __init__(self) -> None:
        self.folder, self.earlier_command = None, None
        self._contents: dict[str, Content] = {}

    @contextmanager
    def file(self, name: str, private: bool = False) -> Iterator[Path]:
        yield cast(Path, file := _File())
        self._contents[name] = file

    def later(self, writing: Callable[[], None]) -> None:
        writing()

    def write(self, name: str, content: Content) -> None:
        self._contents[name] = content

    @contextmanager
    def appending(self, name: str) -> Iterator[IO[str]]:
        with self.reading(name) as old:
            text = io.StringIO()
            text.write(old.read().decode())
        yield text
        with self.file(name) as path:
            path.write_text(text.getvalue())

    def keep_only(self, kept: Collection[str]) -> None:
        self._contents = {name: item for name, item in self._contents.items() if name in kept}

    def listing(self) -> Collection[str]:
        return self._contents.keys()

    def unwritten(self, name: str) -> Content | None:
        return self._contents.get(name)

    def copy_into(self, folder: Folder, skip: Collection[str] = ()) -> None:
        for name, content in self._contents.items():
            if name not in skip:
                folder.write(name, content)

    def _open(self, name: str) -> IO[bytes]:
        if not isinstance(file := self._contents.get(name), _File):
            raise damaged(None, f"{name!r} is missing")
        return io.BytesIO(file.data)
