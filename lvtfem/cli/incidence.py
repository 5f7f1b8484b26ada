"""lvtfem incidence."""

from typing import Annotated

import typer

from lvtfem.cli.options import NoReportOption, OutOption
from lvtfem.cli.terminal import finish, progress_bar


def incidence(
    demand: Annotated[
        str, typer.Option(metavar="FORMULA", help="Quantity bought at the price P.")
    ] = "100 - 2*P",
    supply: Annotated[
        str, typer.Option(metavar="FORMULA", help="Quantity offered at the price P.")
    ] = "3*P - 50",
    unit_tax: Annotated[
        float | None, typer.Option(metavar="AMOUNT", help="Tax on each unit; by default about P/6.")
    ] = None,
    ad_valorem: Annotated[
        float, typer.Option(metavar="SHARE", help="Tax as a share of the buyer's price.")
    ] = 0.1,
    rent: Annotated[
        float | None,
        typer.Option(metavar="AMOUNT", help="A site's yearly rent; by default the untaxed price."),
    ] = None,
    r: Annotated[float, typer.Option(metavar="RATE", help="Discount rate, per year.")] = 0.05,
    tau: Annotated[float, typer.Option(metavar="RATE", help="Land value tax, per year.")] = 0.02,
    out: OutOption = None,
    no_report: NoReportOption = False,
) -> None:
    """Who bears a unit tax, an ad valorem tax and a land value tax.

    The three are applied one at a time.
    """
    with progress_bar() as progress:
        from lvtfem.jobs.incidence import incidence as job

        results = job(
            demand,
            supply,
            unit_tax=unit_tax,
            ad_valorem=ad_valorem,
            rent=rent,
            r=r,
            tau=tau,
            out=out,
            report=not no_report,
            progress=progress,
        )
    finish(results)
