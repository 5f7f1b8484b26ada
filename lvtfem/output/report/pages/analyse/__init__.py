"""The report on a city's regimes, equilibria and inequality."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.collections import LineCollection
from matplotlib.colors import to_rgba
from matplotlib.patches import Patch

from lvtfem.output.page import Block, Heading, Headline, Map, MapLayer, Note, Page, Plot, Table
from lvtfem.output.plots.figures import BLUE, GREY, INK, ORANGE, SKY, chart, draw_city, sheet
from lvtfem.output.plots.overview import basemap_of
from lvtfem.output.report.pages.analyse.sites import site_blocks
from lvtfem.output.report.pages.diagrams import DISTANCE, EXCESS, draw_lorenz
from lvtfem.output.results import Results
from lvtfem.output.wording import change, indicator, money, number, percent, titled

_REGIMES = {"sub_critical": SKY, "critical": "#f0e9d8", "super_critical": ORANGE}
_LAYERS = (
    MapLayer("tau_minus_tau_c"),
    MapLayer("tau_c", "Critical rate τ_c", "% a year", "linear", 100),
    MapLayer("psi"),
    MapLayer("V_saddle", "Land value at the saddle", "{money} per km²"),
    MapLayer("K_saddle", "Built capital at the saddle", "{money} per km²"),
    MapLayer("K_upper", "Built capital at the upper equilibrium", "{money} per km²"),
    MapLayer("tau_fold", "Tax rate at the fold", "% a year", factor=100),
)
_NAMES = {"psi": "Attractiveness Ψ", "V": "Land value", "K": "Built capital"}
_RATIO = "Adjusted capital to land ratio"
_MARKET_LAYERS = (
    MapLayer("V_equilibrium", "Land value in equilibrium", "{money} per km²"),
    MapLayer("K_equilibrium", "Built capital in equilibrium", "{money} per km²"),
    *map(MapLayer, ("V", "K", "psi")),
)
_COMPARED = ("total_V", "total_K", "floor_space", "rent_level", "revenue", "gini_V", "gini_K")


def page(results: Results) -> Page:
    summary, names = results.summary, results.series("fields").names
    spread = [
        Heading("Inequality and distance"),
        *_lorenz(results),
        *(_by_distance(results) if "V" in names and "K" in names else []),
        *site_blocks(results),
    ]
    if "equilibrium" in summary:
        return _market_page(summary, names, _inequality(summary), spread)
    tau_c, gini_psi = summary["ranges"]["tau_c"], summary["indicators"]["gini_psi"]
    return Page(
        [_standing(summary), _equilibria(summary), *_inequality(summary)],
        [
            Headline("Mean critical rate τ_c", percent(tau_c["mean"], decimals=2), "a year"),
            Headline("Area taxed above τ_c", percent(summary["above_tau_c"])),
            Headline("Critical front", number(summary["front_length"]), "km"),
            Headline("Gini index of Ψ", number(gini_psi)),
        ],
        [
            Heading("Regimes"),
            _regimes(results),
            _histogram(results),
            Map(
                "fields",
                [layer for layer in _LAYERS if layer.field in names],
                "Grey marks places where the quantity does not exist.",
                printed=1,
            ),
            *spread,
            Note(
                "Equilibria, branches and portraits treat each place as if it stood alone, with "
                f"the coefficients of year {summary['t']:.4g} held for ever. Diffusion moves a "
                "real city away from them: by draining land value from a peak, it can let capital "
                "grow there under a tax below τ_c.",
                title="What local means",
            ),
        ],
    )


def _standing(summary: dict[str, Any]) -> str:
    low, high = (percent(summary["ranges"]["tau_c"][end], decimals=2) for end in ("min", "max"))
    rate = f"is {low} everywhere" if low == high else f"runs from {low} to {high}"
    when = f"In year {summary['t']:.4g}"
    if "runaway" in summary:
        when += ", the last before the run was stopped by a runaway,"
    return (
        f"{when} the critical tax rate {rate}. Below it, land that is priced at its capitalised "
        "rent never yields enough for building to replace wear. The tax is above it on "
        f"{_area(summary['above_tau_c'])}."
    )


def _area(share: float) -> str:
    if share in (0, 1):
        return "all of the area" if share else "none of the area"
    return f"{percent(share, decimals=0 if 0.01 < share < 0.99 else 2)} of the area"


def _equilibria(summary: dict[str, Any]) -> str:
    shares = summary["equilibrium_shares"]
    stable = shares["upper_stable"]
    waves = stable - shares["upper_damps_every_wave"]
    if not (shares["saddle"] or shares["upper"] or shares["ceiling"]):
        return "Taken alone, no place has an equilibrium with buildings."
    text = (
        f"Taken alone, places have a saddle, a tipping point between decline and growth, on "
        f"{_area(shares['saddle'])}, and a stable equilibrium with buildings on {_area(stable)}."
    )
    if waves > 0:
        text += f" On {_area(waves)} diffusion unsettles that equilibrium, and short waves grow."
    if shares["ceiling"]:
        text += f" Capital can rest at the zoning ceiling on {_area(shares['ceiling'])}."
    return text


def _ginis(summary: dict[str, Any]) -> dict[str, float]:
    found = {name: summary["indicators"][f"gini_{name}"] for name in _NAMES}
    return {name: value for name, value in found.items() if value is not None}


def _inequality(summary: dict[str, Any]) -> list[str]:
    listed = [f"{_NAMES[k].lower().replace('ψ', 'Ψ')} {v:.3f}" for k, v in _ginis(summary).items()]
    sentences = [f"Gini indices between places: {', '.join(listed)}."] if listed else []
    if share := summary["indicators"]["psi_undefined_share"]:
        sentences.append(f"Ψ is undefined on {_area(share)}, where α ≤ 0; that part is left out.")
    return sentences


def _regimes(results: Results) -> Plot:
    summary, front = results.summary, results.columns("front")
    basemap = basemap_of(results, "fields")
    figure, ax = sheet(basemap, "Regimes and the critical front")
    raster, band = basemap.printed, summary["band"]
    excess = raster.image(results.field("tau_minus_tau_c"))
    palette = np.array([to_rgba(colour) for colour in _REGIMES.values()])
    regime = 1 + (excess > band).astype(int) - (excess < -band)
    image = ax.imshow(palette[regime], extent=raster.extent, origin="lower", interpolation="none")
    ends = np.column_stack([front[name] for name in ("x0", "y0", "x1", "y1")]).reshape(-1, 2, 2)
    line = LineCollection(list(ends), colors=INK, linewidths=1, capstyle="round", label="τ = τ_c")
    ax.add_collection(line)
    image.set_clip_path(draw_city(ax, basemap, GREY))
    keys = [
        Patch(color=colour, label=f"{name.replace('_', '-')}, {percent(summary['regimes'][name])}")
        for name, colour in _REGIMES.items()
    ]
    figure.legend(handles=[*keys, line], loc="outside lower center", ncols=2)
    caption = f"Shares of the area. Critical means within {100 * band:g} percentage points of τ_c."
    return Plot("regimes", caption, figure)


def _histogram(results: Results) -> Plot:
    rows, band = results.columns("histogram"), 100 * results.summary["band"]
    figure, ax = chart(EXCESS, "Share of the area (%)", "How far the tax is from critical")
    ax.stairs(100 * rows["area_share"], 100 * np.append(rows["low"], rows["high"][-1]), fill=True)
    ax.axvspan(-band, band, color=_REGIMES["critical"], zorder=0)
    ax.axvline(0, color=INK, linewidth=1)
    return Plot("histogram", "The shaded band is the critical regime.", figure)


def _lorenz(results: Results) -> list[Block]:
    rows, ginis = results.columns("lorenz"), _ginis(results.summary)
    if not ginis:
        return []
    figure, ax = chart(title="Lorenz curves")
    curves = {f"{_NAMES[name]}, Gini {value:.3f}": rows[name] for name, value in ginis.items()}
    draw_lorenz(ax, rows["share"], curves, "the total", "places, lowest first")
    return [Plot("lorenz", "Places are weighted by area and by population density.", figure)]


def _by_distance(results: Results) -> list[Block]:
    rings, deciles = results.columns("rings"), results.columns("distance_deciles")
    by_psi = results.columns("psi_deciles")

    shares, ax = chart("Decile of distance, nearest first", "Share (%)", "Concentration")
    for name, shift in (("V", -0.2), ("K", 0.2)):
        ax.bar(deciles["decile"] + shift, 100 * deciles[f"{name}_share"], 0.4, label=_NAMES[name])
    ax.axhline(10, color=GREY, linewidth=0.8)
    ax.set_xticks(range(1, 11))
    ax.set_ylim(top=1.2 * ax.get_ylim()[1])  # room for the legend
    ax.legend(loc="upper center", ncols=2)

    profiles, ax = chart(DISTANCE, money(results.summary, "{money} per km²"), "Radial profiles")
    for name, style in (("V", "o-"), ("K", "s--")):
        ax.plot(rings["distance"], rings[name], style, markersize=3, label=_NAMES[name])
    ax.set_ylim(0, 1.1 * ax.get_ylim()[1] or 1)
    ax.legend()

    by_ring, ax = chart(DISTANCE, "K/V", f"{_RATIO}, by ring")
    ax.plot(rings["distance"], rings["adjusted_capital_land_ratio"], "o-", markersize=3)
    ax.set_ylim(bottom=0)

    by_decile, ax = chart("Decile of Ψ, lowest first", "K/V", f"{_RATIO}, by Ψ")
    ax.bar(by_psi["decile"], by_psi["adjusted_capital_land_ratio"], color=BLUE)
    ax.set_xticks(range(1, 11))
    return [
        Plot("concentration", "An even city would have 10% in each decile.", shares),
        Plot("profiles", "Means over rings round the nearest centre.", profiles),
        Plot("ratio-by-ring", "Capital for each unit of land value, weighted by I w3.", by_ring),
        Plot("ratio-by-psi", "The same ratio, from the least attractive tenth up.", by_decile),
    ]


def _market_page(
    summary: dict[str, Any], fields: Sequence[str], inequality: list[str], spread: list[Block]
) -> Page:
    """The market closure has one equilibrium, and no regimes."""
    now, rest, year = summary["indicators"], summary["equilibrium"], f"year {summary['t']:.4g}"
    blocks: list[Block] = [
        Heading("Equilibrium"),
        Map("fields", [layer for layer in _MARKET_LAYERS if layer.field in fields]),
        *([_equilibrium_table(summary, year)] if rest else []),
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


def _equilibrium_table(summary: dict[str, Any], year: str) -> Table:
    columns = {
        "Indicator": [titled(*indicator(name, summary)) for name in _COMPARED],
        year.capitalize(): [number(summary["indicators"][name]) for name in _COMPARED],
        "In equilibrium": [number(summary["equilibrium"][name]) for name in _COMPARED],
    }
    return Table("The city as a whole.", columns)
