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
) -> None:
    """Copy a shipped case, with its files, to start from."""
    from lvtfem.jobs.new import new as job

    made = job(directory, source)
    command = {"reform": "reform", "uncertain": "ensemble"}.get(source, "run")
    print(f"Edit {made / 'case.toml'}, then: lvtfem {command} {shlex.quote(str(made))}")
