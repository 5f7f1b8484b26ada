"""Formulas: arithmetic text that is parsed, and never executed."""

from typing import Any

import numpy as np

from lvtfem import limits
from lvtfem.arrays import Values
from lvtfem.case.formula.parser import Parser
from lvtfem.case.formula.tree import (
    COMPARISONS,
    Node,
    call,
    calls_in,
    evaluate,
    names_in,
    with_fixed,
)
from lvtfem.errors import InputError

PLACE_AND_TIME = "x|y|t|d|d[1-9][0-9]*"


class Formula:
    """Arithmetic in the `variables`, a regular expression of the names that it may use."""

    def __init__(
        self, text: str, variables: str = PLACE_AND_TIME, fixed: dict[str, Values] | None = None
    ) -> None:
        limits.FORMULA_LENGTH.check(len(text), "Shorten the formula, or give the field as a file")
        self.text, self._variables, self._fixed = text, variables, fixed or {}
        try:
            tree = Parser(text, variables).whole()
            with np.errstate(all="ignore"):
                self._tree = with_fixed(tree, self._fixed)
        except RecursionError:
            raise InputError("the formula is nested too deeply", "Use fewer brackets") from None
        self.names = names_in(self._tree)

    def __reduce__(self) -> tuple[Any, ...]:
        """Copied as text, since pickle cannot follow as deep a tree as the parser can."""
        return Formula, (self.text, self._variables, self._fixed)

    def __call__(self, **variables: Values) -> Values:
        """The value, which is NaN or infinite where the arithmetic is."""
        with np.errstate(all="ignore"):
            return evaluate(self._tree, variables)

    def given(self, **variables: Values) -> "Formula":
        """The formula in its other variables, with the work on these ones done once."""
        return Formula(self.text, self._variables, self._fixed | variables)

    def switches(self, variable: str, start: float, end: float) -> list[float]:
        """Where a comparison, min, max or abs of this variable alone changes branch."""
        found: list[float] = []
        for node in calls_in(self._tree):
            if node.operations[0] in (*COMPARISONS, "min", "max", "abs"):
                sides = (*node.arguments, 0.0) if len(node.arguments) == 1 else node.arguments
                for i, left in enumerate(sides):
                    for right in sides[:i]:
                        gap = call(("-",), left, right)
                        if gap.names == {variable}:
                            found += _roots(gap, variable, start, end)
        return sorted(set(found))

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Formula) and other.text == self.text

    def __hash__(self) -> int:
        return hash(self.text)

    def __repr__(self) -> str:
        return f"Formula({self.text!r})"


def _roots(node: Node, variable: str, start: float, end: float) -> list[float]:
    """Every change of sign that a fine scan shows, by bisection of all at once."""

    def positive(at: Values) -> Values:
        with np.errstate(all="ignore"):
            return evaluate(node, {variable: at}) > 0

    scan = np.linspace(start, end, 50_001)
    signs = positive(scan)
    changes = np.flatnonzero(signs[1:] != signs[:-1])
    low, high = scan[changes], scan[changes + 1]
    for _ in range(60):
        middle = (low + high) / 2
        same = positive(middle) == signs[changes]
        low, high = np.where(same, middle, low), np.where(same, high, middle)
    return [float(f"{root:.13g}") for root in high]
