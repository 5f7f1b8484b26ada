"""The arguments that several jobs take: their types, their descriptions and their checks."""

import inspect
import os
import re
from collections.abc import Callable, Mapping
from functools import wraps
from numbers import Real
from textwrap import TextWrapper
from typing import Any, Literal, TypeAlias, TypeVar

from lvtfem.case.load import Settings
from lvtfem.errors import InputError
from lvtfem.model.closure import Closure
from lvtfem.output.notebook import Answer, Arguments, with_progress_bar
from lvtfem.threads import own_threads

Out: TypeAlias = str | os.PathLike[str] | Literal[False] | None
ClosureGiven: TypeAlias = str | type[Closure] | Closure | None
Public = TypeVar("Public", bound=Callable[..., Any])

_SHARED = {
    "case": "A folder that holds `case.toml`, a TOML file, or a dictionary of tables.",
    "out": "The folder to write. By default, FOLDER. With False, the results stay in memory and "
    "nothing is written.",
    "set": """Values that replace the case's own, by dotted key, as {"model.tau": 0.02}. """
    "None removes a key.",
    "closure": """The equations, in place of the case's own: "paper", "market", or your own """
    "subclass of `PaperClosure` or `MarketClosure`, or an instance of it.",
    "workers": "The number of cores to use. By default, all of them.",
    "scheduler": 'The address of a Dask scheduler to run on, as "tcp://127.0.0.1:8786".',
    "report": "Whether to write `report.html` and its figures.",
    "progress": "A `Progress` that is told how far the work is. By default, a notebook shows a "
    "bar.",
}
_RAISES = "InputError: If the case or an argument cannot be used, or the folder cannot be written."


def public_job(function: Callable[Arguments, Answer]) -> Callable[Arguments, Answer]:
    """Describe the job's shared arguments, and give it a progress bar in a notebook."""

    @wraps(function)
    def job(*arguments: Arguments.args, **options: Arguments.kwargs) -> Answer:
        with own_threads():
            return function(*arguments, **options)

    return with_progress_bar(describe_shared(job))


def describe_shared(public: Public) -> Public:
    """Add to the docstring's `Args` each shared argument that it lacks, and the usual `Raises`."""
    if public.__doc__ is None:  # under python -OO
        return public
    names, folder = inspect.signature(public).parameters, f"`results/{public.__name__}`"
    folder += " beside the case file, or in the working directory" * ("case" in names)
    opening, *sections = re.split(r"\n\n(?=\w+:\n)", inspect.cleandoc(public.__doc__))
    own = sections.pop(0) if sections[0].startswith("Args:") else ""
    lines = TextWrapper(96, initial_indent=" " * 4, subsequent_indent=" " * 8)
    entries = {k: lines.fill(f"{k}: {v.replace('FOLDER', folder)}") for k, v in _SHARED.items()}
    entries |= {entry.split(":")[0].strip(): entry for entry in re.split(r"\n(?= {4}\w)", own)[1:]}
    described = ["Args:", *(entries[name] for name in names if name in entries)]
    if not any(section.startswith("Raises:") for section in sections):
        sections.insert(-1, f"Raises:\n    {_RAISES}")  # before the example
    public.__doc__ = "\n\n".join([opening, "\n".join(described), *sections])
    return public


def overrides(settings: Settings | None, **arguments: object) -> Settings:
    """A job's `set`, with those of its arguments that stand for keys of the case."""
    if not isinstance(settings, Mapping | None):
        remedy = 'Give a dictionary, as {"model.tau": 0.02}'
        raise InputError(f"{settings!r:.60} is not allowed", remedy, "set")
    return {**(settings or {}), **{key: value for key, value in arguments.items() if value}}


def check_share(value: object, option: str) -> None:
    if not (isinstance(value, Real) and 0 < float(value) < 1):
        raise InputError(
            f"this must be a relative error between 0 and 1; got {value!r}",
            "Give one such as 1e-3",
            option,
        )
