"""The report of an analysis under the market closure."""

from collections.abc import Sequence
from typing import Any

from lvtfem.output.report.page import Block, Heading, Headline, Map, MapLayer, Note, Page, Table
from lvtfem.output.wording import change, indicator, number, titled

_LAYERS = (
    MapLayer("V_equilibrium", "Land value in equilibrium", "{money} per km²"),
    MapLayer("K_equilibrium", "Built capital in equilibrium", "{money} per km²"),
    *map(MapLayer, ("V", "K", "psi")),
)
_COMPARED = ("total_V", "total_K", "floor_space", "rent_level", "revenue", "gini_V", "gini_K")


def market_page(
    summary: dict[str, Any], fields: Sequence[str], inequality: list[str], spread: list[Block]
) -> Page:
    now, rest, year = summary["indicators"], summary["equilibrium"], f"year {summary['t']:.4g}"
    blocks: list[Block] = [
        Heading("Equilibrium"),
        Map("fields", [layer for layer in _LAYERS if layer.field in fields]),
        *([_table(summary, year)] if rest else []),
        *spread,
        Note(
            "The diagrams of single places treat each as if it stood alone, with no diffusion, and "
            f"with the coefficients and the level of rents of {year} held for ever.",
            title="What local means",
        ),
    ]
    if not rest:
        return Page(["The city has no equilibrium; the warning says why.", *inequality], (), blocks)
    V, K, rents = (change(now[k], rest[k]) for k in ("total_V", "total_K", "rent_level"))
    answer = (
        f"If the coefficients of {year} hold for ever, the city comes to rest. On the way, total "
        f"land value {V}, built capital {K} and the level of rents {rents}. The market closure has "
        "no tipping point and no critical tax rate."
    )
    labelled = ((indicator(name, summary), rest[name]) for name in _COMPARED[:4])
    headlines = [Headline(f"{label} at rest", number(x), unit) for (label, unit), x in labelled]
    return Page([answer, *inequality], headlines, blocks)


def _table(summary: dict[str, Any], year: str) -> Table:
    columns = {
        "Indicator": [titled(*indicator(name, summary)) for name in _COMPARED],
        year.capitalize(): [number(summary["indicators"][name]) for name in _COMPARED],
        "In equilibrium": [number(summary["equilibrium"][name]) for name in _COMPARED],
    }
    return Table("The city as a whole.", columns)
