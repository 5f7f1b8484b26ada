"""A land value tax on a city, by finite elements.

The names in __all__ are the public API. Each is imported when it is first used.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from lvtfem.commands import COMMANDS
from lvtfem.errors import InputError
from lvtfem.progress import Progress
from lvtfem.version import __version__

if TYPE_CHECKING:  # for editors and type checkers, which cannot follow __getattr__
    from lvtfem.jobs.analyse import analyse as analyse
    from lvtfem.jobs.bills import bills as bills
    from lvtfem.jobs.check import check as check
    from lvtfem.jobs.converge import converge as converge
    from lvtfem.jobs.crosscheck import crosscheck as crosscheck
    from lvtfem.jobs.ensemble import ensemble as ensemble
    from lvtfem.jobs.incidence import incidence as incidence
    from lvtfem.jobs.mesh import mesh as mesh
    from lvtfem.jobs.new import new as new
    from lvtfem.jobs.paper import paper as paper
    from lvtfem.jobs.reform import reform as reform
    from lvtfem.jobs.run import run as run
    from lvtfem.jobs.sweep import sweep as sweep
    from lvtfem.jobs.view import view as view
    from lvtfem.output.results import Results, load

__all__ = ["InputError", "Progress", "Results", "__version__", "load", *COMMANDS]


def __getattr__(name: str) -> Any:
    if name not in __all__:
        raise AttributeError(f"module 'lvtfem' has no attribute {name!r}")
    module = "output.results" if name in ("Results", "load") else f"jobs.{name}"
    return getattr(import_module(f"lvtfem.{module}"), name)


def __dir__() -> list[str]:
    return __all__
