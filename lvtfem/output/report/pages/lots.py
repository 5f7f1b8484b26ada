"""The map of every lot, in the reports of `reform` and `bills`."""

from lvtfem.output.report.page import Block, Heading, LotMap
from lvtfem.output.results import Results
from lvtfem.output.store.lots import has_lots

_CAPTION = (
    "Each lot's yearly bill today and under the reform, at today's values. "
    "Blue lots pay less, and red ones more."
)


def blocks(results: Results) -> list[Block]:
    """Nothing if the lots have no places."""
    return [Heading("Every lot"), LotMap(_CAPTION)] if has_lots(results.stored) else []
