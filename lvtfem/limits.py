"""Sizes past which a job is refused before it takes memory or time.

They are raised through the environment and never in a case file, which may be a stranger's.
"""

import math
import os
from dataclasses import dataclass

from lvtfem.errors import InputError


@dataclass(frozen=True)
class Limit:
    variable: str
    default: float
    unit: str

    @property
    def value(self) -> float:
        text = os.environ.get(self.variable, str(self.default))
        try:
            value = float(text)
        except ValueError:
            value = math.nan
        if not value > 0:
            raise InputError(f"{self.variable} is {text!r}", "Set it to a positive number")
        return value

    def refusal(self, cause: str, remedy: str, key: str | None = None) -> InputError:
        return InputError(
            f"{cause}, past the limit of {self.value:,.0f} {self.unit}",
            f"{remedy}, or raise the limit with the environment variable {self.variable}",
            key,
        )

    def check(self, amount: float, remedy: str, key: str | None = None) -> None:
        if not amount <= self.value:
            shown = f"{amount:,.0f}" if amount < 1e15 else f"{amount:.1e}"
            raise self.refusal(f"this needs {shown} {self.unit}", remedy, key)


NODES = Limit("LVTFEM_MAX_NODES", 5e6, "nodes")
ADAPTED_NODES = Limit("LVTFEM_MAX_ADAPTED_NODES", 1e5, "nodes in an adapted mesh")
STEPS = Limit("LVTFEM_MAX_STEPS", 5e6, "steps")
SWITCHES = Limit("LVTFEM_MAX_SWITCHES", 2e4, "sudden changes in time")
FRAMES = Limit("LVTFEM_MAX_FRAMES", 1e4, "frames")
PATHS = Limit("LVTFEM_MAX_PATHS", 1e8, "paths")
RUNS = Limit("LVTFEM_MAX_RUNS", 1e5, "runs")
HELD_VALUES = Limit("LVTFEM_MAX_HELD_VALUES", 2e8, "values in memory")
CASE_BYTES = Limit("LVTFEM_MAX_CASE_BYTES", 1e6, "bytes of case file")
FORMULA_LENGTH = Limit("LVTFEM_MAX_FORMULA_LENGTH", 2e4, "characters")
FORMULA_DEPTH = Limit("LVTFEM_MAX_FORMULA_DEPTH", 100, "levels of nesting")
UNPACKED_BYTES = Limit("LVTFEM_MAX_UNPACKED_BYTES", 2e9, "unpacked bytes")
MESHING_SECONDS = Limit("LVTFEM_MAX_MESHING_SECONDS", 600, "seconds of meshing")
WORKERS = Limit("LVTFEM_MAX_WORKERS", 256, "workers")
CLUSTER_WAIT = Limit("LVTFEM_MAX_CLUSTER_WAIT", 60, "seconds of waiting")
