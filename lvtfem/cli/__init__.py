"""The command line. It builds the application, and turns errors into exit statuses."""

import codecs
import logging
import signal
import sys
from typing import Annotated

import typer

from lvtfem.cli import commands
from lvtfem.cli.terminal import BAD_INPUT, INTERRUPTED, complain
from lvtfem.commands import COMMANDS
from lvtfem.errors import InputError
from lvtfem.interpreter import tune_interpreter
from lvtfem.version import __version__


def _show_version(asked: bool) -> None:
    if asked:
        print(f"lvtfem {__version__}")
        raise typer.Exit


def _options(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, help="Show the version.")
    ] = False,
) -> None:
    """Simulate a land value tax on a city.

    Exit status: 0 done, 1 failed cross-check, 2 bad input, 3 runaway, 130 interrupted.
    """


def application() -> typer.Typer:
    app = typer.Typer(
        callback=_options,
        no_args_is_help=True,
        add_completion=False,
        rich_markup_mode=None,
        pretty_exceptions_enable=False,
        context_settings={"help_option_names": ["-h", "--help"]},
    )
    for name in COMMANDS:
        app.command(name)(getattr(commands, name))
    return app


def _in_plainer_signs(error: UnicodeError) -> tuple[str, int]:
    """Not every console has − or α. The first has a plain twin; the second is escaped."""
    assert isinstance(error, UnicodeEncodeError)
    text = error.object[error.start : error.end].translate(str.maketrans("−–—×’", "---x'"))
    return text.encode("ascii", "backslashreplace").decode(), error.end


def main() -> None:
    tune_interpreter()
    codecs.register_error("lvtfem", _in_plainer_signs)
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="lvtfem")
    logging.getLogger("lvtfem").addHandler(_Warnings(logging.WARNING))
    try:
        application()(prog_name="lvtfem")
    except InputError as error:
        complain(f"Error: {error}")
        sys.exit(BAD_INPUT)
    except MemoryError:
        complain("Error: this needs more memory than there is. Use a larger mesh.size.")
        sys.exit(BAD_INPUT)
    except KeyboardInterrupt:
        sys.exit(INTERRUPTED)


class _Warnings(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        complain(f"Warning: {record.getMessage()}")
