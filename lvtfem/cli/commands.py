"""The arguments of each command, and what it prints.

`lvtfem.NAME` imports its job when it is first used, so that --help is quick.
"""

import shlex
from pathlib import Path
from typing import Annotated

import typer

import lvtfem
from lvtfem.cli.options import (
    CaseArgument,
    MethodOption,
    NoReportOption,
    OutOption,
    ResumeOption,
    SchedulerOption,
    SetOption,
    WorkersOption,
    halves,
    settings,
    working,
)
from lvtfem.cli.terminal import (
    BAD_INPUT,
    DISAGREE,
    complain,
    finish,
    print_columns,
    print_results,
    print_table,
    progress_bar,
)
from lvtfem.errors import InputError

_PLAN_LABELS = {
    "area": "area, km²",
    "adapt": "refined further by trial runs",
    "memory_mb": "memory, about, MB",
    "disk_mb": "disk, about, MB",
    "folder": "would write to",
}
# The columns that converge and crosscheck print, with their formats.
_DIFFERENCES = {**dict.fromkeys(("l2_V", "max_V", "l2_K", "max_K"), ".1e"), "order_l2": ".2f"}
_RUNS = {"refined": "", "spacing": ".3g", "nodes": ",.0f", "steps": ",.0f", **_DIFFERENCES}
_LEVELS = {"fem_nodes": ",.0f", "fd_nodes": ",.0f", "fd_step": ".3g", **_DIFFERENCES}
_FIGURES = {"figure": "", "value": ".7g", "extrapolated": ".7g", "relative_error": ".1e"}


def new(
    directory: Annotated[Path, typer.Argument(metavar="DIR", help="The directory to make.")],
    source: Annotated[
        str,
        typer.Option(
            "--from", metavar="NAME", help="rectangle, polycentric, new-york, reform, ..."
        ),
    ] = "rectangle",
    roll: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="Write a commented case for this assessor's roll."),
    ] = None,
    boundary: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="The city's outline, which reform needs with a roll."),
    ] = None,
    layer: Annotated[
        str | None,
        typer.Option(metavar="NAME", help="The roll's layer or worksheet, if it has several."),
    ] = None,
    encoding: Annotated[
        str | None,
        typer.Option(metavar="NAME", help="The code page of the roll's text, such as cp949."),
    ] = None,
) -> None:
    """Start a case: copy a shipped one, or write one for your own roll."""
    made = lvtfem.new(
        directory, source, roll=roll, boundary=boundary, layer=layer, encoding=encoding
    )
    command = {"reform": "reform", "uncertain": "ensemble"}.get(source, "run")
    if roll:
        command = "reform" if boundary else "bills"
        print("Fill in each line marked TO DO, such as today's tax rate, and check each GUESS.")
    print(f"Edit {made / 'case.toml'}, then: lvtfem {command} {shlex.quote(str(made))}")


def check(
    case: CaseArgument,
    out: OutOption = None,
    set: SetOption = None,
    method: MethodOption = None,
    no_report: NoReportOption = False,
) -> None:
    """Validate a case, and say what a run would do and cost.

    It takes the options of run, and writes nothing.
    """
    overrides = settings(set) | ({"method": method} if method else {})
    with progress_bar() as progress:
        plan = lvtfem.check(case, set=overrides, progress=progress)
    plan |= {"warnings": len(plan["warnings"]), "folder": str(out or plan["folder"])}
    print_table({"case": "valid"} | {_PLAN_LABELS.get(name, name): v for name, v in plan.items()})


def mesh(
    case: CaseArgument,
    out: OutOption = None,
    set: SetOption = None,
    no_report: NoReportOption = False,
) -> None:
    """Mesh a case's domain: .msh, .vtu, quality figures and what was repaired.

    The case needs only [domain].
    """
    with working(out, set, no_report) as shared:
        results = lvtfem.mesh(case, **shared)
    finish(results)


def run(
    cases: Annotated[
        list[Path], typer.Argument(metavar="CASE...", help="Case directories or TOML files.")
    ],
    out: OutOption = None,
    set: SetOption = None,
    method: MethodOption = None,
    resume: ResumeOption = False,
    no_report: NoReportOption = False,
) -> None:
    """Run cases through time: fields, indicators and a report.

    With several cases, --out gets a subfolder for each, and one that fails does not stop the rest.
    """
    settings(set)  # a bad one is reported once, and not for each case
    statuses = []
    for case, folder in zip(cases, _folders(cases, out), strict=True):
        try:
            with working(folder, set, no_report, resumable=True) as shared:
                results = lvtfem.run(case, method=method, resume=resume, **shared)
            statuses.append(print_results(results))
        except InputError as error:
            complain(f"Error: {error}")
            statuses.append(BAD_INPUT)
    raise typer.Exit(BAD_INPUT if BAD_INPUT in statuses else max(statuses))


def _folders(cases: list[Path], out: Path | None) -> list[Path | None]:
    if out is None or len(cases) == 1:
        return [out] * len(cases)
    folders: list[Path | None] = []
    for case in (case.resolve() for case in cases):
        named = case.parent if case.name == "case.toml" else case
        name = named.name.removesuffix(".toml")
        while out / name in folders:
            name += f"-{len(folders) + 1}"
        folders.append(out / name)
    return folders


def view(
    results: Annotated[Path, typer.Argument(metavar="RESULTS", help="A result folder.")],
    other: Annotated[
        Path | None, typer.Argument(metavar="[OTHER]", help="A second one, to show beside it.")
    ] = None,
    field: Annotated[
        str | None, typer.Option(metavar="NAME", help="The field to colour by; by default V.")
    ] = None,
    year: Annotated[
        float | None, typer.Option(metavar="T", help="The year to show; by default the last.")
    ] = None,
    series: Annotated[
        str | None, typer.Option(metavar="NAME", help="Which NAME.pvd, if there are several.")
    ] = None,
    relief: Annotated[
        bool, typer.Option("--relief", help="Land value as height, capital as colour.")
    ] = False,
    screenshot: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Save a .png or .jpg; open no window.")
    ] = None,
    movie: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Save a .mp4 or .gif; open no window.")
    ] = None,
) -> None:
    """Look at results in a window, or save a picture or a film."""
    with progress_bar() as progress:
        lvtfem.view(
            results,
            other,
            field=field,
            t=year,
            series=series,
            relief=relief,
            screenshot=screenshot,
            movie=movie,
            progress=progress,
        )
    written = {"screenshot": screenshot, "movie": movie}
    print_table({kind: file for kind, file in written.items() if file})


def converge(
    case: CaseArgument,
    out: OutOption = None,
    set: SetOption = None,
    levels: Annotated[
        int, typer.Option(metavar="N", help="Meshes to compare; each has four times the nodes.")
    ] = 3,
    target: Annotated[
        float | None,
        typer.Option(metavar="ERROR", help="Find a mesh and tolerance for this relative error."),
    ] = None,
    no_report: NoReportOption = False,
) -> None:
    """Measure a run's error, and its orders of convergence in space and in time."""
    with working(out, set, no_report) as shared:
        results = lvtfem.converge(case, levels=levels, target=target, **shared)
    print_columns(results.columns("convergence"), _RUNS)
    print_columns(results.columns("extrapolated"), _FIGURES)
    finish(results)


def crosscheck(
    case: CaseArgument,
    out: OutOption = None,
    set: SetOption = None,
    tolerance: Annotated[
        float, typer.Option(metavar="ERROR", help="The relative difference that is allowed.")
    ] = 0.01,
    no_report: NoReportOption = False,
) -> None:
    """Compare finite elements with the paper's finite differences.

    The exit status is 1 if their difference does not fall under refinement, or stays too large.
    """
    with working(out, set, no_report) as shared:
        results = lvtfem.crosscheck(case, tolerance=tolerance, **shared)
    print_columns(results.columns("crosscheck"), _LEVELS)
    raise typer.Exit(print_results(results) or (0 if results.summary["agree"] else DISAGREE))


def analyse(
    case: CaseArgument,
    out: OutOption = None,
    set: SetOption = None,
    year: Annotated[
        float | None,
        typer.Option(metavar="T", help="The year to analyse; by default the end. 0 needs no run."),
    ] = None,
    band: Annotated[
        float,
        typer.Option(metavar="RATE", help="A tax this near the critical rate counts as critical."),
    ] = 0.005,
    no_report: NoReportOption = False,
) -> None:
    """Equilibria, stability, the critical tax rate and inequality."""
    with working(out, set, no_report) as shared:
        results = lvtfem.analyse(case, year=year, band=band, **shared)
    finish(results)


def sweep(
    case: CaseArgument,
    vary: Annotated[
        list[str],
        typer.Option(
            metavar="KEY=VALUES",
            help="START:STOP:COUNT or a,b,c; LOW:HIGH for a search or --sobol. Repeatable.",
        ),
    ],
    maximise: Annotated[
        str | None, typer.Option(metavar="INDICATOR", help="Search for its highest value.")
    ] = None,
    minimise: Annotated[
        str | None, typer.Option(metavar="INDICATOR", help="Search for its lowest value.")
    ] = None,
    target: Annotated[
        str | None, typer.Option(metavar="INDICATOR=VALUE", help="Search for this value.")
    ] = None,
    sobol: Annotated[
        int | None, typer.Option(metavar="N", help="Sobol indices, from N × (keys + 2) runs.")
    ] = None,
    seed: Annotated[int, typer.Option(metavar="N", help="Seed of the Sobol sample.")] = 0,
    out: OutOption = None,
    set: SetOption = None,
    workers: WorkersOption = None,
    scheduler: SchedulerOption = None,
    resume: ResumeOption = False,
    no_report: NoReportOption = False,
) -> None:
    """Many runs: a grid over any keys, a search, or Sobol indices.

    A run that fails or runs away is a row of sweep.csv with that status.
    """
    varied: dict[str, str] = {}
    for assignment in vary:
        key, values = halves(assignment, "--vary", "model.tau=0:0.05:11")
        if key in varied:
            raise InputError("it is varied twice", "Give all of its values in one list", key)
        varied[key] = values
    with working(out, set, no_report, resumable=True) as shared:
        results = lvtfem.sweep(
            case,
            varied,
            maximise=maximise,
            minimise=minimise,
            target=None if target is None else halves(target, "--target", "revenue=2.5"),
            sobol=sobol,
            seed=seed,
            workers=workers,
            scheduler=scheduler,
            resume=resume,
            **shared,
        )
    finish(results)


def ensemble(
    case: CaseArgument,
    out: OutOption = None,
    set: SetOption = None,
    workers: WorkersOption = None,
    scheduler: SchedulerOption = None,
    no_report: NoReportOption = False,
) -> None:
    """Monte Carlo: many random paths, at sites or of the whole city.

    The case needs a [stochastic] table. One seed gives one result, on any number of workers.
    """
    with working(out, set, no_report) as shared:
        results = lvtfem.ensemble(case, workers=workers, scheduler=scheduler, **shared)
    finish(results)


def bills(
    case: CaseArgument,
    out: OutOption = None,
    set: SetOption = None,
    no_report: NoReportOption = False,
) -> None:
    """Give each lot's bill before and after a reform, on day one. It needs only a roll."""
    with working(out, set, no_report) as shared:
        results = lvtfem.bills(case, **shared)
    finish(results)


def reform(
    case: CaseArgument,
    out: OutOption = None,
    set: SetOption = None,
    no_report: NoReportOption = False,
) -> None:
    """Compare a tax reform with today's tax: bills on day one, and the city over time."""
    with working(out, set, no_report) as shared:
        results = lvtfem.reform(case, **shared)
    finish(results)


def paper(out: OutOption = None, no_report: NoReportOption = False) -> None:
    """Recompute the paper's 14 figures, and put each of its claims to the test."""
    with progress_bar() as progress:
        results = lvtfem.paper(out=out, report=not no_report, progress=progress)
    finish(results)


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
        results = lvtfem.incidence(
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
