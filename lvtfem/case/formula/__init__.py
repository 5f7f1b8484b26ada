"""Formulas: arithmetic text that is parsed, and never executed."""

from typing import Any

import numpy as np

from lvtfem import limits
from lvtfem.arrays import Values
from lvtfem.case.formula.events import SEEN_BY_STEPS, switches
from lvtfem.case.formula.parser import Parser
from lvtfem.case.formula.tree import Node, evaluate, names_in, with_fixed
from lvtfem.errors import InputError

PLACE_AND_TIME = "x|y|t|d|d[1-9][0-9]*"


class Formula:
    """Arithmetic in the `variables`, a regular expression of the names that it may use."""

    def __init__(
        self, text: str, variables: str = PLACE_AND_TIME, fixed: dict[str, Values] | None = None
    ) -> None:
        limits.FORMULA_LENGTH.check(len(text), "Shorten the formula, or give the field as a file")
        self.text, self._variables, self.fixed = text, variables, fixed or {}
        try:
            tree = Parser(text, variables).whole()
            with np.errstate(all="ignore"):
                self.tree: Node = with_fixed(tree, self.fixed)
        except RecursionError:
            raise InputError("the formula is nested too deeply", "Use fewer brackets") from None
        self.names = names_in(self.tree)

    def __reduce__(self) -> tuple[Any, ...]:
        """Copied as text, since pickle cannot follow as deep a tree as the parser can."""
        return Formula, (self.text, self._variables, self.fixed)

    def __call__(self, **variables: Values) -> Values:
        """The value, which is NaN or infinite where the arithmetic is."""
        with np.errstate(all="ignore"):
            return evaluate(self.tree, variables)

    def given(self, **variables: Values) -> "Formula":
        """The formula in its other variables, with the work on these ones done once."""
        return Formula(self.text, self._variables, self.fixed | variables)

    def switches(
        self, variable: str, start: float, end: float, step: float = SEEN_BY_STEPS
    ) -> list[float]:
        """Where time steps must end: at jumps and kinks, and around what is briefer than `step`."""
        return switches(self.tree, variable, start, end, step)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Formula) and other.text == self.text

    def __hash__(self) -> int:
        return hash(self.text)

    def __repr__(self) -> str:
        return f"Formula({self.text!r})"
