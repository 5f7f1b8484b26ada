"""From a directory, a file or a dictionary to a checked Case."""

import os
from collections.abc import Collection, Mapping
from contextlib import suppress
from numbers import Real
from pathlib import Path
from typing import Any, TypeAlias

import pydantic

from lvtfem.case import problems
from lvtfem.case.objects.nodal import NodalArray
from lvtfem.case.schema import Case
from lvtfem.case.schema.core import Model
from lvtfem.case.schema.market import closure_of
from lvtfem.case.text import parse_toml, read_text
from lvtfem.errors import InputError, blame, raise_all
from lvtfem.spelling import match_key

Source: TypeAlias = str | os.PathLike[str] | Mapping[str, Any] | Case
Settings: TypeAlias = Mapping[str, Any]

TO_RUN = ("model", "initial", "time")


def load_case(
    source: Source,
    settings: Settings | None = None,
    needs: Collection[str] = TO_RUN,
    kind: type[Case] = Case,
) -> Case:
    """Read a case, with `settings` such as {"model.tau": 0.02} in place of its own values.

    `needs` names the tables that must be complete. Every error is reported in one message.
    """
    if not isinstance(source, str | os.PathLike | Mapping | Case):
        remedy = "Give a folder, a TOML file or a dictionary of tables"
        raise InputError(f"{source!r:.60} is not a case", remedy, "case")
    file = source.file if isinstance(source, Case) else _case_file(source)
    with blame(file=file):
        tables = _tables(source, file)
        for key, value in (settings or {}).items():
            _assign(tables, key, value)
        errors = _own_coefficients(tables, source)
        try:
            case = kind.model_validate(tables, context={"folder": file.parent if file else "."})
        except pydantic.ValidationError as invalid:
            errors += [problems.explain(error) for error in invalid.errors()]
        raise_all(errors + problems.in_fields(tables, needs, errors))
        _adopt_objects(case, source if settings else None)
    case._file = file
    overridden = any(match_key(key, ["closure"]) == "closure" for key in settings or {})
    case._closure_was_set = overridden or (isinstance(source, Case) and source.closure_was_set)
    return case


def _case_file(source: Source) -> Path | None:
    if not isinstance(source, str | os.PathLike):
        return None
    path = Path(source)
    if not os.path.exists(path) and "\\" in str(path):
        path = Path(str(path).replace("\\", "/"))
    file = path / "case.toml" if os.path.isdir(path) else path
    if not os.path.isfile(file):
        raise InputError(
            "there is no such case file",
            "Give a directory that holds case.toml, or a TOML file; `lvtfem new DIR` starts one",
            file=file,
        )
    return file


def _tables(source: Source, file: Path | None) -> dict[str, Any]:
    if isinstance(source, Case):
        # A coefficient at its default is left out, since another closure may have another.
        own = source.closure.defaults.items()
        usual = {n for n, v in own if isinstance(v, Real) and getattr(source.model, n) == v}
        return source.model_dump(exclude_unset=True, exclude={"model": usual})
    if isinstance(source, Mapping):
        return dict(_copied(source))
    assert file is not None
    return parse_toml(read_text(file))


def _copied(given: Any) -> Any:
    """New tables and lists around the same values, which may be large or impossible to copy."""
    if isinstance(given, Mapping):
        return {name: _copied(value) for name, value in given.items()}
    return [_copied(value) for value in given] if isinstance(given, list) else given


def _own_coefficients(tables: dict[str, Any], source: Source) -> list[InputError]:
    """Put the closure's own coefficients in [model], and take out the keys that are unknown."""
    closure, errors = match_key("closure", tables), []
    try:
        own = closure_of(tables.get(closure, "paper")).defaults
    except InputError:  # which the schema reports
        own = None
    if own and match_key("model", tables) not in tables:
        tables["model"] = {}
    if not isinstance(model := tables.get(match_key("model", tables)), dict):
        return []
    if isinstance(source, Case):  # which may be getting another closure
        for name in source.closure.defaults.keys() - (own or {}).keys():
            model.pop(name, None)
    for typed in list(model):
        name = match_key(str(typed), [*Model.model_fields, *(own or ())])
        if own and name in own:
            model[name] = model.pop(typed)
        elif name not in Model.model_fields:
            del model[typed]
            errors += [] if own is None else [problems.unknown_coefficient(name, own)]
    model |= {name: default for name, default in (own or {}).items() if name not in model}
    return errors


def _adopt_objects(case: Case, unchanged: Source | None) -> None:
    """Tell each object its key, and each new array the mesh that its values belong to."""
    spaces = None
    for key, given in case.objects().items():
        given.key = given.key or key
        if isinstance(given, NodalArray) and given.space is None:
            if not case.domain:
                raise InputError("an array needs a mesh", "Add [domain], or give a formula", key)
            spaces = spaces or _spaces_for_arrays(case, unchanged)
            given.place_on(spaces)


def _spaces_for_arrays(case: Case, unchanged: Source | None) -> list[Any]:
    """The case's mesh as barriers cut it, then as they did before any setting, then uncut."""
    from lvtfem.case.barriers import barriers_of
    from lvtfem.case.discretise import discretise

    cases, (city, space) = [case], discretise(case)
    if unchanged is not None:
        with suppress(InputError):
            cases.append(load_case(unchanged, needs=(), kind=type(case)))
    return [*(barriers_of(each, city, space).space for each in cases), space]


def _assign(tables: dict[str, Any], key: str, value: Any) -> None:
    """Set a dotted key, however the file spelt it. None removes it."""
    table, parts = tables, key.split(".")
    for part in parts[:-1]:
        name = match_key(part, table)
        if not isinstance(table.get(name), dict):
            table[name] = {}
        table = table[name]
    table.pop(match_key(parts[-1], table), None)
    if value is not None:
        table[parts[-1]] = value
