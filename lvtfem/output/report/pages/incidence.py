"""The report on tax incidence."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes

from lvtfem.arrays import Columns
from lvtfem.output.page import Heading, Headline, Note, Page, Plot, Table
from lvtfem.output.plots.figures import BLUE, GREEN, GREY, INK, ORANGE, RED, SKY, chart
from lvtfem.output.results import Results
from lvtfem.output.wording import change, number, percent

_TAXES = {"unit_tax": "Unit tax", "ad_valorem": "Ad valorem tax"}
_EFFECTS = {
    "buyer_price": "Buyers pay",
    "seller_price": "Sellers keep",
    "quantity": "Quantity",
    "price_rise": "Price rise",
    "pass_through": "Pass-through",
    "revenue": "Revenue",
    "deadweight_loss": "Deadweight loss",
}
_PRICE = "Price (money per unit)"


def page(results: Results) -> Page:
    summary, curves = results.summary, results.columns("curves")
    asked, land, unit = summary["case"], summary["land"], summary["unit_tax"]["exact"]
    return Page(
        [
            _outcome(f"A tax of {asked['unit_tax']:g} a unit", summary, "unit_tax"),
            _outcome(
                f"A tax of {100 * asked['ad_valorem']:g}% of the price", summary, "ad_valorem"
            ),
            f"A land value tax of {100 * asked['tau']:g}% a year changes neither a site's rent "
            f"nor its use. Its price {change(land['untaxed_value'], land['value'])}, and whoever "
            "owns it when the tax is announced bears the whole tax.",
        ],
        [
            Headline("Buyers' share of the unit tax", percent(unit["pass_through"])),
            Headline("Deadweight loss of the unit tax", number(unit["deadweight_loss"])),
            Headline("Price of the site, untaxed", number(land["untaxed_value"])),
            Headline("Price of the site, taxed", number(land["value"])),
        ],
        [
            Heading("Taxes on sales"),
            *(_wedge(curves, summary, tax) for tax in _TAXES),
            _effects(results.columns("incidence")),
            Note(
                "To first order the buyers' price rises by S′/(S′ − D′) of the tax. Here "
                f"S′ = {number(summary['untaxed']['supply_slope'])} and "
                f"D′ = {number(summary['untaxed']['demand_slope'])}. The side that responds less "
                "to the price bears more of the tax."
            ),
            Heading("A tax on land"),
            _capitalisation(results.columns("capitalisation"), asked["tau"], land["value"]),
        ],
    )


def _outcome(tax: str, summary: dict[str, Any], key: str) -> str:
    exact = summary[key]["exact"]
    return (
        f"{tax} takes what buyers pay from {number(summary['untaxed']['price'], 4)} to "
        f"{number(exact['buyer_price'], 4)}: they bear {percent(exact['pass_through'])} of it. It "
        f"raises {number(exact['revenue'])}, at a deadweight loss of "
        f"{number(exact['deadweight_loss'])}."
    )


def _wedge(curves: Columns, summary: dict[str, Any], tax: str) -> Plot:
    figure, ax = chart(title=_TAXES[tax])
    draw_wedge(ax, curves, summary["untaxed"], summary[tax]["exact"])
    caption = "The rectangle is the revenue. The wedge beside it is trade that no longer happens."
    return Plot(tax.replace("_", "-"), caption, figure)


def draw_wedge(
    ax: Axes, curves: Columns, untaxed: dict[str, float], taxed: dict[str, float]
) -> None:
    price, quantity = curves["price"], taxed["quantity"]
    buyer, seller = taxed["buyer_price"], taxed["seller_price"]
    for name, colour in (("demand", BLUE), ("supply", GREEN)):
        traded = np.where(curves[name] > 0, curves[name], np.nan)
        ax.plot(traded, price, color=colour, label=name.capitalize())
    for low, high, colour, who in (
        (untaxed["price"], buyer, SKY, "buyers"),
        (seller, untaxed["price"], ORANGE, "sellers"),
    ):
        ax.fill_between(
            [0, quantity], low, high, color=colour, alpha=0.35, lw=0, label=f"Paid by {who}"
        )
    between = (price >= seller) & (price <= buyer)
    traded = np.minimum(curves["demand"], curves["supply"])[between]
    ax.fill_betweenx(price[between], quantity, traded, color=RED, lw=0, label="Deadweight loss")
    ax.plot(untaxed["quantity"], untaxed["price"], "o", color=INK, markersize=4)
    ax.set(xlabel="Quantity (units)", ylabel=_PRICE, xlim=(0, 2.4 * untaxed["quantity"]))
    ax.legend(loc="center right")


def draw_fixed_supply(
    ax: Axes, curves: Columns, untaxed: dict[str, float], land: dict[str, float]
) -> None:
    rent, quantity = untaxed["price"], untaxed["quantity"]
    kept = rent * (1 - land["revenue"] / land["rent"])
    ax.plot(curves["demand"], curves["price"], color=BLUE, label="Demand")
    ax.axvline(quantity, color=GREEN, label="Supply of land")
    ax.fill_between(
        [0, quantity], kept, rent, color=ORANGE, alpha=0.35, lw=0, label="Paid by owners"
    )
    ax.plot(quantity, rent, "o", color=INK, markersize=4)
    ax.set(xlabel="Land (units)", ylabel="Rent (money per unit a year)", xlim=(0, 2.4 * quantity))
    ax.legend(loc="center right")


def _effects(rows: Columns) -> Table:
    return Table(
        "Each tax, solved exactly and to leading order in the tax.",
        {
            "Tax": [_TAXES[tax] for tax in rows["tax"]],
            "Method": [method.replace("_", " ") for method in rows["method"]],
            **{heading: rows[name] for name, heading in _EFFECTS.items()},
        },
    )


def _capitalisation(rows: Columns, tau: float, value: float) -> Plot:
    figure, ax = chart("Land value tax τ (% a year)", "Price of the site (money)", "Capitalisation")
    ax.plot(100 * rows["tau"], rows["V"], label="V = R/(r + τ)")
    ax.plot(100 * tau, value, "o", color=GREY, label="This tax")
    ax.set_ylim(bottom=0)
    ax.legend()
    return Plot("capitalisation", "The price falls by the present value of all future tax.", figure)
