"""Tables of several columns on standard output."""

import math
from collections.abc import Mapping
from typing import Any

from lvtfem.cli.terminal import harmless


def print_columns(columns: Mapping[str, Any], formats: Mapping[str, str]) -> None:
    """The columns that `formats` names, each in its format, and then a blank line."""
    cells = [[name, *(_cell(v, spec) for v in columns[name])] for name, spec in formats.items()]
    widths = [max(map(len, column)) for column in cells]
    sides = [">" if spec else "<" for spec in formats.values()]
    for row in zip(*cells, strict=True):
        print("  ".join(f"{c:{s}{w}}" for c, s, w in zip(row, sides, widths, strict=True)).rstrip())
    print()


def _cell(value: Any, spec: str) -> str:
    return "-" if isinstance(value, float) and math.isnan(value) else harmless(format(value, spec))
