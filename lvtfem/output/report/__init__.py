"""The HTML report of a result folder."""

import logging
from pkgutil import resolve_name
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:  # Results calls add_report when it is saved
    from lvtfem.output.results import Results
    from lvtfem.output.store.folder import Folder


def add_report(results: "Results", folder: "Folder", *prepared: Any) -> list[str]:
    """Call `write_report`. A picture must never cost a result, so a failure is only a warning."""
    try:
        # By name, as the pages are: they read Results, and are slow to import.
        resolve_name("lvtfem.output.report.write:write_report")(results, folder, *prepared)
    except Exception as error:
        logging.getLogger("lvtfem").debug("The report failed", exc_info=True)
        return [f"The report could not be written: {error!r}"]
    return []
