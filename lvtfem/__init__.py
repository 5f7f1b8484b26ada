"""A land value tax on a city, by finite elements.

The names in __all__ are the public API. Each is imported when it is first used.
The examples in their documentation all start from this case and its results.

Example:
    >>> import lvtfem
    >>> case = {
    ...     "domain": {"kind": "rectangle", "size": [4, 3]},
    ...     "mesh": {"size": 0.5},
    ...     "model": {
    ...         "r": 0.05, "tau": 0.01, "mu": 0.01, "D_V": 0.5, "A": 1, "beta": 0.5,
    ...         "c_b": 5, "I_0": 0.5, "kappa": 0.02, "delta": 0.03,
    ...     },
    ...     "initial": {"V": lambda x: 10 + x, "K": 1},
    ...     "time": {"end": 5},
    ... }
    >>> results = lvtfem.run(case, out=False)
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
    from lvtfem.jobs.simulation import Simulation as Simulation
    from lvtfem.jobs.sweep import sweep as sweep
    from lvtfem.jobs.view import view as view
    from lvtfem.model.closure import Closure as Closure
    from lvtfem.model.closure import Indicator as Indicator
    from lvtfem.model.market import MarketClosure as MarketClosure
    from lvtfem.model.paper import PaperClosure as PaperClosure
    from lvtfem.output.results import Results as Results
    from lvtfem.output.results import load as load

_HOMES = {
    **{command: f"jobs.{command}" for command in COMMANDS},
    "load": "output.results",
    "Results": "output.results",
    "Simulation": "jobs.simulation",
    "Closure": "model.closure",
    "PaperClosure": "model.paper",
    "MarketClosure": "model.market",
    "Indicator": "model.closure",
}
__all__ = [*_HOMES, "Progress", "InputError", "__version__"]


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'lvtfem' has no attribute {name!r}")
    return getattr(import_module(f"lvtfem.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
