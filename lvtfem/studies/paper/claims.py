"""A statement of the paper, what was computed for it, and the verdict that follows."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from lvtfem.arrays import Columns

HOLDS, CONDITIONAL, DOES_NOT_FOLLOW = VERDICTS = (
    "holds",
    "holds under a condition",
    "does not follow",
)


@dataclass(frozen=True)
class Claim:
    """`as_stated` and `on_condition` are outcomes of checks; the verdict is never written down."""

    name: str
    section: str
    statement: str
    computed: str
    as_stated: Any
    condition: str = ""
    on_condition: Any = False

    @property
    def verdict(self) -> str:
        if np.all(self.as_stated):
            return HOLDS
        return CONDITIONAL if np.all(self.on_condition) else DOES_NOT_FOLLOW


@dataclass(frozen=True)
class ClaimFindings:
    """What one part of the study adds: claims, and the tables that figures are drawn from."""

    claims: list[Claim]
    tables: dict[str, Columns] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)

    @classmethod
    def joined(cls, parts: Sequence["ClaimFindings"]) -> "ClaimFindings":
        return cls(
            [claim for part in parts for claim in part.claims],
            {name: table for part in parts for name, table in part.tables.items()},
            [warning for part in parts for warning in part.warnings],
        )


def claims_table(claims: list[Claim]) -> Columns:
    """In the order of the paper's sections, after its abstract."""
    ordered = sorted(claims, key=lambda claim: (claim.section != "Abstract", claim.section))
    names = ("name", "section", "statement", "computed", "verdict")
    columns = {name: np.array([getattr(claim, name) for claim in ordered]) for name in names}
    needed = [claim.condition if claim.verdict == CONDITIONAL else "" for claim in ordered]
    return columns | {"condition": np.array(needed)}


def count(outcomes: Any) -> str:
    """As "1,497 of 1,500"."""
    return f"{np.count_nonzero(outcomes):,} of {np.size(outcomes):,}"


def listed(values: Any, form: str = ".3g") -> str:
    """As "0.1, 0.2 and 0.3"."""
    *first, last = (re.sub("^-", "−", f"{value:{form}}") for value in np.ravel(values))
    return f"{', '.join(first)} and {last}" if first else last


def below(error: float) -> str:
    """A bound on an error, in a form that rounding on another machine does not change."""
    for exponent in (-6, -3):
        if error < 10.0**exponent:
            return f"less than 1e{exponent}"
    return f"{error:.2g}"
