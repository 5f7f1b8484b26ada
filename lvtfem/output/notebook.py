"""How results show in a notebook."""

from __future__ import annotations

from html import escape
from typing import TYPE_CHECKING

from lvtfem.output.wording import number

if TYPE_CHECKING:
    from lvtfem.output.results import Results


def card(results: Results) -> str:
    summary = results.summary
    rows = [
        ("Status", results.status),
        *(
            (label, number(value, 5) if isinstance(value, float) else value)
            for label, value in summary.get("headline", {}).items()
        ),
        *(("Warning", warning) for warning in results.warnings),
        ("Tables", ", ".join(results.table_names)),
        ("Series", ", ".join(results.series_names)),
        (
            "Folder",
            results.folder or "none: the results are in memory, and save(folder) writes them",
        ),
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


def _text(value: object) -> str:
    return escape(str(value))
