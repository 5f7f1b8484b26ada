"""Describe the interface of the lvtfem that is imported: its functions, flags and case keys.

At a release, `python tests/release/interface.py NAME ... > tests/release/COMMIT.json` pins those
names. A stored description is never written again.
"""

import inspect
import json
import sys
import typing
from pkgutil import resolve_name

import pydantic
import typer

from lvtfem.case.schema import Case
from lvtfem.cli import application


def parameters(function):
    """[name, kind, default] for each; a default that is not plain data is only noted as present."""

    def default(value):
        if value is inspect.Parameter.empty:
            return "required"
        return repr(value) if isinstance(value, str | int | float | tuple | None) else "optional"

    found = inspect.signature(function).parameters.values()
    return [[p.name, p.kind.name, default(p.default)] for p in found]


def signatures(name):
    """Of a function; or of a class and of its public members, where None marks an attribute."""
    found = resolve_name(name)
    if not callable(found):
        return {name: None}
    described = {name: parameters(found)}
    for member, value in vars(found).items() if inspect.isclass(found) else ():
        if not member.startswith("_") or member == "__call__":
            described[f"{name}.{member}"] = parameters(value) if inspect.isfunction(value) else None
    return described


def flags():
    commands = typer.main.get_command(application()).commands
    return {name: [o for p in c.params for o in p.opts] for name, c in commands.items()}


def case_keys(kind=Case, prefix=""):
    if inspect.isclass(kind) and issubclass(kind, pydantic.BaseModel):
        return [
            key
            for name, field in kind.model_fields.items()
            for key in [prefix + name, *case_keys(field.annotation, f"{prefix}{name}.")]
        ]
    return [key for part in typing.get_args(kind) for key in case_keys(part, prefix)]


if __name__ == "__main__":
    names = {k: v for name in sys.argv[1:] for k, v in signatures(name).items()}
    parts = {"names": names, "flags": flags(), "keys": {"all": case_keys()}}
    lines = [
        f'"{title}": {{\n' + ",\n".join(f' "{k}": {json.dumps(v)}' for k, v in part.items()) + "}"
        for title, part in parts.items()
    ]
    print("{" + ",\n".join(lines) + "}")
