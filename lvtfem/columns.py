"""Tidy tables from their parts, and parts of a table."""

import csv
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Any

import numpy as np

from lvtfem.arrays import Columns


def stacked(parts: Sequence[Mapping[str, Any]]) -> Columns:
    """The parts one under another. Within a part, a single value is repeated down its column."""
    blocks = [np.broadcast_arrays(*(np.atleast_1d(part[k]) for k in parts[0])) for part in parts]
    return dict(zip(parts[0], map(np.concatenate, zip(*blocks, strict=True)), strict=True))


def where(table: Columns, **labels: Any) -> Columns:
    """The rows with these labels. A label of None matches all."""
    matches = [table[name] == label for name, label in labels.items() if label is not None]
    chosen = np.all(matches, axis=0) if matches else slice(None)
    return {name: column[chosen] for name, column in table.items()}


def groups(table: Columns, name: str) -> Iterator[tuple[Any, Columns]]:
    """The rows for each value of a column, in the order of first appearance."""
    for value in dict.fromkeys(table[name].tolist()):
        yield value, where(table, **{name: value})


@contextmanager
def long_cells() -> Iterator[None]:
    """Python's csv module refuses a cell of over 131,072 characters, which one shape can have."""
    before = csv.field_size_limit(2**31 - 1)
    try:
        yield
    finally:
        csv.field_size_limit(before)
