"""Which keys of a case its closure reads, and which it leaves unused."""

from collections.abc import Iterator
from typing import Any

from lvtfem.case.schema import Case
from lvtfem.case.schema.core import Model


def model_table(case: Case) -> Model:
    """[model] without the fields that the closure does not use."""
    unused = [key.split(".") for key in case.closure.unused_keys(case.data is not None)]
    return case.model.model_copy(update={key[1]: None for key in unused if key[0] == "model"})


def settings(case: Case) -> dict[str, float]:
    """The closure's values from other tables than [model], as far as the case has those."""
    found = {name: _table_of(case, key) for name, key in case.closure.settings.items()}
    return {name: getattr(table, key) for name, (table, key) in found.items() if table}


def unused_keys(case: Case) -> list[str]:
    """The keys that the case gives and its closure ignores."""
    return list(_given(case, case.closure.unused_keys(case.data is not None)))


def unused_keys_warning(case: Case) -> list[str]:
    """A reform with a roll runs both closures, so its file may hold the keys of both."""
    if not (keys := unused_keys(case)) or (case.data and case.reform and not case.closure_was_set):
        return []
    return [f"These keys are left unused by {case.closure.title}: {', '.join(keys)}."]


def _given(case: Case, keys: tuple[str, ...]) -> Iterator[str]:
    for key in keys:
        table, name = _table_of(case, key)
        if table and name in table.model_fields_set and getattr(table, name) is not None:
            yield key


def _table_of(case: Case, key: str) -> tuple[Any, str]:
    *path, name = key.split(".")
    table: Any = case
    for part in path:
        table = getattr(table, part, None)
    return table, name
