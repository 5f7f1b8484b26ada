"""What converge and crosscheck both need."""

import json
import math
import shlex
from collections.abc import Mapping, Sequence
from numbers import Real
from typing import Any

from lvtfem.errors import InputError
from lvtfem.output.store.folder import Folder
from lvtfem.output.store.tables import write_table
from lvtfem.simulation.accuracy.extrapolation import Norms


def check_share(value: object, option: str) -> None:
    if not (isinstance(value, Real) and 0 < float(value) < 1):
        raise InputError(
            f"this must be a relative error between 0 and 1; got {value!r}",
            "Give one such as 1e-3",
            option,
        )


def gap_columns(gap: Mapping[str, Norms] | None) -> dict[str, float]:
    return {
        f"{norm}_{name}": getattr(gap[name], norm) if gap else math.nan
        for name in "VK"
        for norm in Norms._fields
    }


def write_rows(folder: Folder, name: str, rows: Sequence[Mapping[str, Any]]) -> None:
    write_table(folder, name, {key: [row[key] for row in rows] for key in rows[0]})


def set_options(settings: Mapping[str, Any]) -> str:
    """The settings as they are typed in a shell."""
    pairs = (f"{k}={v if isinstance(v, str) else json.dumps(v)}" for k, v in settings.items())
    return " ".join(f"--set {shlex.quote(pair)}" for pair in pairs)
