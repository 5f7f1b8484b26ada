"""The part of an analysis's report that is about single places."""

from typing import Any

import numpy as np

from lvtfem.columns import groups
from lvtfem.output.page import Block, Heading, Plot, Table
from lvtfem.output.plots.figures import GREY, PALETTE, chart
from lvtfem.output.report.pages.diagrams import draw_branches, draw_portrait, legend
from lvtfem.output.results import Results
from lvtfem.output.wording import described, number, titled

_DASHES = {"saddle": "--", "upper": "-", "ceiling": "-."}


def site_blocks(results: Results) -> list[Block]:
    sites = {site["site"]: site for site in results.summary["sites"]}
    moves = "phase" in results.table_names
    phase = dict(groups(results.columns("phase"), "site")) if moves else {}
    labels = {k: titled(k, described(k, results.summary).unit) for k in "VK"}
    blocks: list[Block] = [Heading("At single places")]
    if "bifurcation" in results.table_names:
        tau_c = {name: sites[name].get("tau_c", -1.0) for name in phase}
        blocks += [_branches(results, name, label, tau_c) for name, label in labels.items()]
    if "dispersion" in results.table_names:
        blocks.append(_dispersion(results, list(phase)))
    for name, rows in phase.items():
        figure, ax = chart(labels["V"], labels["K"], f"Phase portrait: {name}", height=4)
        draw_portrait(ax, rows, sites[name])
        legend(ax)
        caption = "Where the place would go from each start."
        if "separatrix" in rows["kind"]:
            caption += " Only the separatrix leads to the saddle; it parts decline from growth."
        blocks.append(Plot(f"phase-{name.replace(' ', '-')}", caption, figure))
    return [*blocks, _thresholds(results), *_equilibria(list(sites.values()))]


def _branches(results: Results, variable: str, label: str, tau_c: dict[str, float]) -> Plot:
    figure, ax = chart(ylabel=label, title=f"Equilibrium {variable} against the tax", height=4)
    draw_branches(ax, results.columns("bifurcation"), variable, tau_c)
    legend(ax)
    caption = "The state with no buildings, V = K = 0, is not shown on this scale."
    return Plot(f"bifurcation-{variable}", caption, figure)


def _dispersion(results: Results, names: list[str]) -> Plot:
    figure, ax = chart(
        "Wavenumber q (per km)", "Growth rate (% a year)", "Dispersion relation", height=4
    )
    waves = results.columns("dispersion")
    for site, rows in groups(waves, "site"):
        for branch, wave in groups(rows, "branch"):
            q, rate, colour = wave["q"][1:], wave["growth_rate"][1:], PALETTE[names.index(site)]
            ax.semilogx(q, 100 * rate, _DASHES[branch], color=colour, label=f"{site}, {branch}")
    ax.axhline(0, color=GREY, linewidth=0.8)
    # Where capital diffuses, the shortest waves fade so fast that they would flatten the rest.
    rates = waves["growth_rate"]
    floor = -150 * max(np.abs(rates[waves["q"] == 0]).max(), rates.max())
    if ax.get_ylim()[0] < floor:
        ax.set_ylim(floor, max(110 * rates.max(), 0) - 0.05 * floor)
    legend(ax)
    caption = "How fast a ripple of wavelength 2π/q on each equilibrium grows; below zero it fades."
    return Plot("dispersion", caption, figure)


def _thresholds(results: Results) -> Table:
    rows = results.columns("sites")
    place = {"x": "x (km)", "y": "y (km)"}
    if "lon" in rows:
        place = {"lon": "Longitude", "lat": "Latitude"}
    rates = {"tau": "τ", "alpha": "α", "theta": "θ", "tau_c": "τ_c", "tau_fold": "τ at the fold"}
    others = {"psi": "Ψ", "K_large_tax": "Saddle's K as τ → ∞"}
    return Table(
        "Rates are per year.",
        {
            "Place": rows["site"],
            **{heading: [f"{v:.6g}" for v in rows[k]] for k, heading in place.items()},
            **{
                h: rows[k]
                for k, h in (rates | others).items()
                if not np.isnan(rows.get(k, np.nan)).all()
            },
        },
    )


def _equilibria(sites: list[dict[str, Any]]) -> list[Block]:
    rows = [site | point for site in sites for point in site["equilibria"]]
    if not rows:
        return []
    headings = {"site": "Place", "branch": "Branch", "V": "V", "K": "K", "kind": "Type"}
    columns = {heading: [row[key] for row in rows] for key, heading in headings.items()}
    columns["Eigenvalues (per year)"] = [_eigenvalues(row) for row in rows]
    columns["Damps every wave"] = [row["damps_every_wave"] for row in rows]
    return [Table("Every equilibrium with buildings at these places.", columns)]


def _eigenvalues(row: dict[str, Any]) -> str:
    if row["imaginary_part"]:
        return f"{number(row['eigenvalue_1'], 4)} ± {number(row['imaginary_part'], 4)}i"
    return f"{number(row['eigenvalue_1'], 4)}, {number(row['eigenvalue_2'], 4)}"
