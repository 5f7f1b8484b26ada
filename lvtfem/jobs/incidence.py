"""The incidence of taxes on sales and on land."""

from typing import Any

from lvtfem.jobs.arguments import Out, public_job
from lvtfem.jobs.common import job
from lvtfem.output.results import Results
from lvtfem.output.store.tables import write_table
from lvtfem.progress import SILENT, Progress
from lvtfem.studies.incidence import Question, study_incidence


@public_job
def incidence(
    demand: str = Question.demand,
    supply: str = Question.supply,
    *,
    unit_tax: float | None = None,
    ad_valorem: float = Question.ad_valorem,
    rent: float | None = None,
    r: float = Question.r,
    tau: float = Question.tau,
    out: Out = None,
    report: bool = True,
    progress: Progress = SILENT,
) -> Results:
    """Apply a unit tax, an ad valorem tax and a land value tax, one at a time.

    Args:
        demand: The quantity that is bought, as a formula in the price P.
        supply: The quantity that is offered, as a formula in the price P.
        unit_tax: The tax on each unit. By default, about a sixth of the untaxed price.
        ad_valorem: The tax as a share of the buyer's price.
        rent: The yearly rent of a site. By default, the untaxed price.
        r: The discount rate, per year.
        tau: The land value tax, per year.

    Returns:
        The results, whose summary has `untaxed`, `unit_tax`, `ad_valorem` and `land`.

    Raises:
        InputError: If the market has no price, an argument is out of range, or the folder cannot be
            written.

    Example:
        >>> land = lvtfem.incidence(rent=7, r=0.05, tau=0.02, out=False).summary["land"]
        >>> round(land["value"], 6)
        100.0
    """
    question = Question(demand, supply, unit_tax, ad_valorem, rent, r, tau)
    answer = study_incidence(question)
    with job("incidence", None, out, report, progress) as running:
        for name, columns in answer.tables.items():
            write_table(running.folder, name, columns)
        running.summary |= answer.summary | {
            "title": "Who bears a tax on sales, and who a tax on land",
            "headline": _headline(answer.summary),
        }
    return running.results


def _headline(summary: dict[str, Any]) -> dict[str, float]:
    figures = {f"untaxed {name}": summary["untaxed"][name] for name in ("price", "quantity")}
    for tax in ("unit_tax", "ad_valorem"):
        label, exact = tax.replace("_", " "), summary[tax]["exact"]
        figures |= {
            f"{label}: price rise": exact["price_rise"],
            f"{label}: price rise, first order": summary[tax]["first_order"]["price_rise"],
            f"{label}: pass-through": exact["pass_through"],
            f"{label}: revenue": exact["revenue"],
            f"{label}: deadweight loss": exact["deadweight_loss"],
        }
    return figures | {
        "land value, untaxed": summary["land"]["untaxed_value"],
        "land value, taxed": summary["land"]["value"],
    }
