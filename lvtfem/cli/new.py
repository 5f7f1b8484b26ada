"""lvtfem new."""

import shlex
from pathlib import Path
from typing import Annotated

import typer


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
) -> None:
    """Start a case: copy a shipped one, or write one for your own roll."""
    from lvtfem.jobs.new import new as job

    made = job(directory, source, roll=roll, boundary=boundary, layer=layer)
    command = {"reform": "reform", "uncertain": "ensemble"}.get(source, "run")
    if roll:
        command = "reform" if boundary else "bills"
        print("Fill in each line marked TO DO, such as today's tax rate, and check each GUESS.")
    print(f"Edit {made / 'case.toml'}, then: lvtfem {command} {shlex.quote(str(made))}")
