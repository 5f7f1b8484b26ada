"""How progress and results show in a notebook."""

from __future__ import annotations

import functools
import sys
import time
from collections.abc import Callable
from html import escape
from importlib import import_module
from typing import TYPE_CHECKING, Any, ClassVar, ParamSpec, TypeVar

from lvtfem.progress import Progress

if TYPE_CHECKING:
    from lvtfem.output.results import Results


Arguments = ParamSpec("Arguments")
Answer = TypeVar("Answer")
_REDRAW = 0.2  # seconds


def with_progress_bar(job: Callable[Arguments, Answer]) -> Callable[Arguments, Answer]:
    """In a notebook, give the job a bar, unless its caller gave it a `progress`."""

    @functools.wraps(job)
    def shown(*arguments: Arguments.args, **options: Arguments.kwargs) -> Answer:
        shell: Any = getattr(sys.modules.get("IPython"), "get_ipython", lambda: None)()
        if options.get("progress") is None:
            options.pop("progress", None)
        if "progress" in options or not hasattr(shell, "kernel"):
            return job(*arguments, **options)
        options["progress"] = bar = _Bar(shell.execution_count)
        try:
            return job(*arguments, **options)
        finally:
            bar.draw("")

    return shown


class _Bar(Progress):
    # The jobs of one cell share a line, so that a loop over runs leaves no blank lines.
    _lines: ClassVar[dict[int, Any]] = {}

    def __init__(self, cell: int) -> None:
        self._cell, self._label, self._drawn = cell, "", 0.0
        self._total: float | None = None

    def begin(self, label: str, total: float | None = None) -> None:
        self._label, self._total, self._drawn = label, total, 0.0
        self.reach(0)

    def reach(self, done: float) -> None:
        if time.monotonic() < self._drawn + _REDRAW:
            return
        self._drawn, total = time.monotonic(), self._total
        amount = f' value="{done:g}" max="{total:g}"' if total else ""
        count = f": {done:,.0f} of {total:,.0f}" if total else ""
        self.draw(f"<progress{amount}></progress> {_text(self._label)}{count}")

    def draw(self, html: str) -> None:
        content = {"text/html": html, "text/plain": self._label if html else ""}
        if line := self._lines.get(self._cell):
            line.update(content, raw=True)
        elif html:
            self._lines.clear()
            display = import_module("IPython.display").display
            self._lines[self._cell] = display(content, raw=True, display_id=True)


def card(results: Results) -> str:
    from lvtfem.output.supported_digits import with_margins

    summary = results.summary
    headline = with_margins({"headline": {}} | summary)
    rows = [
        ("Status", results.status),
        *((label, _figure(value)) for label, value in headline.items()),
        *(("Warning", warning) for warning in results.warnings),
        ("Tables", ", ".join(results.table_names)),
        ("Series", ", ".join(results.series_names)),
        ("Folder", results.folder or "none yet: save(folder) writes one"),
    ]
    left = ' style="text-align: left"'
    body = "".join(
        f"<tr><th{left}>{_text(label)}</th><td{left}>{_text(value)}</td></tr>"
        for label, value in rows
        if value != ""
    )
    title = _text(summary.get("title") or f"lvtfem {summary.get('command')}")
    # The classes keep a notebook from reading the text between two dollar signs as TeX.
    return f'<div class="tex2jax_ignore mathjax_ignore"><b>{title}</b><table>{body}</table></div>'


def _figure(value: object) -> object:
    from lvtfem.output.wording import number

    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, float):
        return f"{value:,.5g}" if abs(value) < 1e5 else number(value, 5)
    return f"{value:,}" if isinstance(value, int) else "undefined" if value is None else value


def _text(value: object) -> str:
    return escape(str(value))
