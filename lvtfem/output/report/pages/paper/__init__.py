"""The report on the paper: the verdicts, then its 14 figures in its own order."""

from lvtfem.columns import groups
from lvtfem.output.page import Block, Heading, Headline, Note, Page, Plot, Table
from lvtfem.output.plots.figures import GREY
from lvtfem.output.report.pages.paper import figures
from lvtfem.output.results import Results
from lvtfem.output.wording import number

_SECTIONS = {
    "The square city through time": (
        ("maps", figures.maps, "Land value and built capital at the end, under four rates."),
        ("means", figures.means, "Spatial means through time. Neither has settled by the end."),
        ("final-means", figures.final_means, "The final means against the tax."),
    ),
    "Equilibria from centre to edge": (
        ("bifurcation", figures.bifurcation, "The saddle at three levels of centrality."),
        ("criticality", figures.criticality, "Above zero, a saddle exists."),
        ("equilibria", figures.equilibria, "The saddle along the corridor."),
        ("lorenz", figures.lorenz, "Lorenz curves of Ψ, and their gaps from the first."),
        ("profiles", figures.profiles, "Three geographies at τ = 12%; τ_c does not depend on A."),
        ("rings", figures.rings, "Rings of averaged coefficients and the continuum, at τ = 12%."),
        ("rising-tax", figures.rising_tax, "A uniform tax, and one that rises outward."),
    ),
    "Random shocks at d = 4 km": (
        ("drivers", figures.drivers, "Productivity and centrality."),
        ("paths", figures.paths, "V and K under those shocks. They linger near the saddle."),
        ("phase", figures.phase, "Paths of 600 years, from either side of the separatrix."),
    ),
    "Incidence": (("incidence", figures.incidence, "A tax on a good, and a tax on land."),),
}
_ON_THE_CORRIDOR = range(4, 14)
_CAPTIONS = {
    "holds": "Claims that hold.",
    "holds under a condition": "Claims that hold under a stated condition.",
    "does not follow": "Claims that do not follow from the equations.",
}


def page(results: Results) -> Page:
    verdicts = results.summary["verdicts"]
    holds, conditional, unsupported = verdicts.values()
    return Page(
        [
            f"Of {sum(verdicts.values())} statements in H. Spring-Ragain's paper "
            f"(arXiv:2511.21766), {holds} hold when its equations are solved, {conditional} hold "
            f"under a stated condition, and {unsupported} do not follow from the equations.",
            "The paper gives no parameter values, so the figures here are counterparts of its "
            "own and not reproductions. Figures 4 to 13 use parameters fitted to its few numbers.",
        ],
        [
            Headline(verdict.capitalize(), str(count), "claims")
            for verdict, count in verdicts.items()
        ],
        [*_figures(results), Heading("The claims"), *_claims(results), _method(results)],
    )


def _figures(results: Results) -> list[Block]:
    blocks: list[Block] = []
    count = 0
    for heading, section in _SECTIONS.items():
        blocks.append(Heading(heading))
        for name, draw, caption in section:
            count += 1
            figure = draw(results)
            if count in _ON_THE_CORRIDOR:  # in the picture itself, which may travel alone
                figure.suptitle("Fitted parameters", x=0.99, ha="right", fontsize=8, color=GREY)
            blocks.append(Plot(f"{count:02}-{name}", f"Figure {count}. {caption}", figure))
    return blocks


def _claims(results: Results) -> list[Block]:
    by_verdict = dict(groups(results.columns("claims"), "verdict"))
    blocks: list[Block] = []
    for verdict, caption in _CAPTIONS.items():
        if rows := by_verdict.get(verdict):
            columns = {"§": rows["section"], "The paper says": rows["statement"]}
            columns["Computed"] = rows["computed"]
            if any(rows["condition"]):
                columns["Condition"] = rows["condition"]
            blocks.append(Table(caption, columns))
    return blocks


def _method(results: Results) -> Note:
    return Note(
        "The square city and the corridor are the shipped cases paper-city and paper-corridor, "
        "listed below; lvtfem new copies either. Random cities are uniform, with every coefficient "
        "drawn at random. Statements keep the paper's qualifiers, and where it says may or can, "
        "one example is enough. The paper gives no formula for a convex cost or for reinvestment, "
        "so those of this project are used. Raising the order of the elements changes the square "
        "city's final means, "
        f"peaks and Gini indices by at most {number(results.summary['mesh_error'], 1)} of their "
        "size. The numbers behind each figure are in the CSV files beside this report.",
        title="How this was computed",
    )
