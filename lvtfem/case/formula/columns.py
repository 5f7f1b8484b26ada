"""Formulas over the columns of a table.

The parser works out how each column is used: as an amount, as a yes-or-no flag, or in a comparison
with a code. Whoever holds the table then supplies each of these readings as an array of numbers.
"""

from collections.abc import Callable, Collection
from typing import NamedTuple

import numpy as np

from lvtfem import limits
from lvtfem.arrays import Values
from lvtfem.case.formula.parser import KEYWORDS, Parser
from lvtfem.case.formula.tree import FUNCTIONS, Call, Node, call, evaluate, names_in
from lvtfem.errors import InputError

_MIRRORED = {"<": ">", "<=": ">=", ">": "<", ">=": "<=", "==": "==", "!=": "!="}
_ADDITIVE = {"+", "-", "negate", "min", "max"}


class Reading(NamedTuple):
    """One use of a column. `how` is number, flag, in, or one of <, <=, > and >= against a text."""

    column: str
    how: str = "number"
    codes: tuple[str | float, ...] = ()


class ColumnFormula:
    """With `flag`, the formula as a whole is a test."""

    def __init__(self, text: str, flag: bool = False) -> None:
        limits.FORMULA_LENGTH.check(len(text), "Shorten the formula, or join a table")
        parser = _ColumnParser(text)
        try:
            tree = parser.whole()
        except RecursionError:
            raise InputError("the formula is nested too deeply", "Use fewer brackets") from None
        self._tree = parser.condition(tree) if flag else tree
        self._readings: dict[str, Reading] = {}
        for name in sorted(names_in(self._tree), key=int):
            leaf = parser.leaves[int(name)]
            if isinstance(leaf, str):
                raise InputError(
                    f"the text {leaf!r} is used as a number",
                    f"Compare it with a column, as in CLASS == {leaf!r}. For a column's name, "
                    f"write `{leaf}`",
                )
            self._readings[name] = leaf

    @property
    def readings(self) -> list[Reading]:
        return list(dict.fromkeys(self._readings.values()))

    def __call__(self, values: dict[Reading, Values]) -> Values:
        """The value in each row, which is NaN or infinite where the arithmetic is."""
        with np.errstate(all="ignore"):
            return evaluate(self._tree, self._variables(values))

    def added(
        self,
        values: dict[Reading, Values],
        amounts: Collection[Reading],
        add: Callable[[Values], Values],
        first: Callable[[Values], Values],
    ) -> Values:
        """The value for parcels of several rows, whose `amounts` are to be added up.

        A term that holds such an amount is computed for each row, and added. Any other term, such
        as a fixed credit, counts once for the parcel.
        """
        variables = self._variables(values)
        adding = {name for name, reading in self._readings.items() if reading in amounts}

        def of_parcels(node: Node) -> Values:
            if isinstance(node, Call) and set(node.operations) <= _ADDITIVE:
                return evaluate(call(node.operations, *map(of_parcels, node.arguments)), {})
            return (add if names_in(node) & adding else first)(evaluate(node, variables))

        with np.errstate(all="ignore"):
            return of_parcels(self._tree)

    def _variables(self, values: dict[Reading, Values]) -> dict[str, Values]:
        return {name: values[reading] for name, reading in self._readings.items()}


class _ColumnParser(Parser):
    """A variable of the tree is the number of a leaf, which is a reading or a quoted text."""

    def __init__(self, text: str) -> None:
        super().__init__(text, "(?!)")
        self.leaves: list[Reading | str] = []

    def leaf(self, leaf: Reading | str) -> str:
        self.leaves.append(leaf)
        return str(len(self.leaves) - 1)

    def atom(self) -> Node:
        token = self.next
        if token in ("`", "'", '"'):
            raise self.unexpected(f"Close it with another {token}")
        if token.startswith("`"):
            return self.leaf(Reading(self.take()[1:-1]))
        if token.startswith(("'", '"')):
            return self.leaf(self.take()[1:-1])
        if token.isidentifier() and token not in (*KEYWORDS, "pi"):
            if self.tokens[self.position + 1][0] != "(":
                return self.leaf(Reading(self.take()))
            if token not in FUNCTIONS:
                raise self.error(f"unknown function {token!r}", f"Use {', '.join(FUNCTIONS)}")
        return super().atom()

    def column(self, node: Node) -> str | None:
        """The column's name, if the node is a bare column."""
        leaf = self.leaves[int(node)] if isinstance(node, str) else None
        return leaf.column if isinstance(leaf, Reading) and leaf.how == "number" else None

    def code(self, node: Node) -> str | float | None:
        """The text or the number, if the node is one that is written out."""
        if isinstance(node, str):
            return leaf if isinstance(leaf := self.leaves[int(node)], str) else None
        return None if names_in(node) else float(evaluate(node, {}))

    def condition(self, node: Node) -> Node:
        return self.leaf(Reading(column, "flag")) if (column := self.column(node)) else node

    def compared(self, operation: str, left: Node, right: Node) -> Node:
        if self.column(right) and not self.column(left):
            operation, left, right = _MIRRORED[operation], right, left
        column, code = self.column(left), self.code(right)
        if column and code is not None and operation in ("==", "!="):
            return call((operation,), self.among(left, [right]), 1.0)
        if column and isinstance(code, str):
            return self.leaf(Reading(column, operation, (code,)))
        return super().compared(operation, left, right)

    def among(self, node: Node, choices: list[Node]) -> Node:
        codes = tuple(code for code in map(self.code, choices) if code is not None)
        if (column := self.column(node)) and len(codes) == len(choices):
            return self.leaf(Reading(column, "in", codes))
        return super().among(node, choices)
