"""The one error that users are meant to see."""

import traceback
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path


class InputError(ValueError):
    """Input that cannot be used. The message names the file, the key, the cause and the remedy.

    It is a `ValueError`. Each argument is also an attribute.

    Args:
        cause: What is wrong.
        remedy: What to do about it.
        key: The key of the case, or the argument, that is wrong.
        file: The file that is wrong.

    Example:
        >>> try:
        ...     lvtfem.check(case, set={"model.beta": 2})
        ... except lvtfem.InputError as error:
        ...     print(error.key)
        model.beta
    """

    def __init__(
        self, cause: str, remedy: str = "", key: str | None = None, file: object = None
    ) -> None:
        super().__init__(cause, remedy)
        self.cause, self.remedy, self.key, self.file = cause, remedy, key, file

    def __str__(self) -> str:
        place = "".join(f"{part}: " for part in (self.file, self.key) if part)
        return place + " ".join(_sentence(part) for part in (self.cause, self.remedy) if part)


class NotNeutral(InputError):
    """No rate keeps the revenue that a reform is to keep."""


def _sentence(text: str) -> str:
    return text if text.endswith((".", "?")) else text + "."


def describe_failure(error: BaseException) -> str:
    """What the user's own code raised, and at which of its lines."""
    package = str(Path(__file__).parent)
    frames = traceback.extract_tb(error.__traceback__)
    own = [
        f for f in frames if not f.filename.startswith(package) and "-packages" not in f.filename
    ]
    where = f" at `{own[-1].line:.100}`" if own and own[-1].line else ""
    return f"raised {type(error).__name__} ({str(error).strip():.300}){where}"


def how_to_install_libraries() -> str:
    """The remedy when Gmsh or the viewer cannot load a library of the system."""
    packages = Path(__file__).with_name("debian-packages.txt").read_text(encoding="utf-8")
    return f"On Debian or Ubuntu, run: sudo apt-get install {packages.strip()}"


def raise_all(errors: Sequence[InputError]) -> None:
    """Raise the errors, if there are any, as one message."""
    if len(errors) == 1:
        raise errors[0]
    if errors:
        raise InputError(f"{len(errors)} problems:" + "".join(f"\n  {e}" for e in errors))


@contextmanager
def blame(key: str | None = None, file: object = None) -> Iterator[None]:
    """Name the key or the file in errors raised by code that knows neither."""
    try:
        yield
    except InputError as error:
        error.key, error.file = error.key or key, error.file or file
        raise
