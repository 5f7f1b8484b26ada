"""lvtfem view."""

from pathlib import Path
from typing import Annotated

import typer

from lvtfem.cli.terminal import print_table, progress_bar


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
    from lvtfem.jobs.view import view as job

    with progress_bar() as progress:
        job(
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
