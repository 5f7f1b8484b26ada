"""report.html and the figures beside it."""

from importlib import import_module
from typing import Any

from lvtfem.output import figures
from lvtfem.output.page import Page, Plot
from lvtfem.output.results import Results


def write_report(results: Results, folder: Any) -> None:
    """Write the page that pages/<command>.py makes of the results."""
    import html

    with figures.style():
        page: Page = import_module(f"lvtfem.output.pages.{results.summary['command']}").page(
            results
        )
        for block in page.blocks:
            if isinstance(block, Plot):
                for suffix, content in figures.rendered(block.figure).items():
                    with folder.file(f"figures/{block.name}.{suffix}") as path:
                        path.write_bytes(content)
    with folder.file("report.html") as path:
        path.write_text(html.escape(" ".join(page.answer)), encoding="utf-8")
