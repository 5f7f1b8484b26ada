"""Look at results in a window, or save a picture or a film of them."""

import os
import sys
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

from lvtfem.errors import InputError
from lvtfem.jobs.arguments import public_job
from lvtfem.output.results import Results
from lvtfem.output.store.held import HeldFolder
from lvtfem.output.viewer.request import NO_WINDOW, Request, launch
from lvtfem.progress import SILENT, Progress


@public_job
def view(
    results: Results | str | os.PathLike[str],
    other: Results | str | os.PathLike[str] | None = None,
    *,
    field: str | None = None,
    t: float | None = None,
    series: str | None = None,
    relief: bool = False,
    screenshot: str | os.PathLike[str] | None = None,
    movie: str | os.PathLike[str] | None = None,
    progress: Progress = SILENT,
) -> None:
    """Show results in a window until it is closed, or save a picture or a film of them.

    Args:
        results: `Results`, or their folder.
        other: Other results to show beside them.
        field: The field to colour by. By default, V.
        t: The year to show, one of those saved. By default, the last.
        series: The series to show, where the results have several.
        relief: Whether to show land value as height, and capital or `field` as colour.
        screenshot: A .png or .jpg file to save. No window opens, and no display is needed.
        movie: An .mp4 or .gif file to save, with every year. No window opens.

    Raises:
        InputError: If there is no display or OpenGL, or the results lack what is asked for.

    Example:
        >>> lvtfem.view(results, field="K", screenshot="capital.png")  # doctest: +SKIP
    """
    given = [results] if other is None else [results, other]
    opened = [r if isinstance(r, Results) else Results(r) for r in given]
    headless = sys.platform == "linux" and not os.environ.get("DISPLAY")
    if headless and screenshot is None and movie is None:
        raise InputError(*NO_WINDOW)
    with ExitStack() as drafts:
        folders = [str(drafts.enter_context(_on_disk(each))) for each in opened]
        still = drafts.enter_context(_draft(screenshot, "--screenshot", (".png", ".jpg", ".jpeg")))
        film = drafts.enter_context(_draft(movie, "--movie", (".mp4", ".gif")))
        year = None if t is None else float(t)
        launch(Request(folders, field, year, series, relief, still, film), progress)


@contextmanager
def _on_disk(results: Results) -> Iterator[Path]:
    """A folder that holds these very results, since the viewer is another process."""
    if isinstance(results.stored, HeldFolder) and results.stored.is_current():
        yield results.stored.folder
        return
    with tempfile.TemporaryDirectory(prefix="lvtfem-") as scratch:
        results.save(copy := Path(scratch, "results"), report=False)
        yield copy


@contextmanager
def _draft(
    file: str | os.PathLike[str] | None, option: str, suffixes: tuple[str, ...]
) -> Iterator[str | None]:
    """A path to draw to, which becomes `file` only if all goes well."""
    if file is None:
        yield None
        return
    target = Path(file).absolute()
    if target.suffix.lower() not in suffixes:
        remedy = f"End its name with {' or '.join(suffixes)}"
        raise InputError(
            f"{target.name!r} is not a kind of file that can be written", remedy, option
        )
    try:
        target.parent.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(prefix=".lvtfem-", dir=target.parent) as scratch:
            draft = Path(scratch, "draft" + target.suffix.lower())
            yield str(draft)
            draft.replace(target)
    except OSError as error:
        cause = f"{target} cannot be written ({error.strerror})"
        raise InputError(cause, "Choose another place", option) from None
