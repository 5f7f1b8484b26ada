"""A formula as a tree, and the only operations that it can perform."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import reduce
from typing import Any

import numpy as np

from lvtfem.arrays import Values


def _test(compare: Callable[..., Values]) -> Callable[..., Values]:
    """A comparison that gives 1 or 0, or NaN if either side is NaN."""
    return lambda a, b: np.where(np.isnan(a) | np.isnan(b), np.nan, compare(a, b))


def _where(condition: Values, yes: Values, no: Values) -> Values:
    return np.where(np.isnan(condition), np.nan, np.where(condition != 0, yes, no))


BETWEEN: dict[str, Callable[..., Values]] = {
    "+": np.add,
    "-": np.subtract,
    "*": np.multiply,
    "/": np.divide,
    "and": _test(np.logical_and),
    "or": _test(np.logical_or),
}
COMPARISONS = {
    "<": _test(np.less),
    "<=": _test(np.less_equal),
    ">": _test(np.greater),
    ">=": _test(np.greater_equal),
    "==": _test(np.equal),
    "!=": _test(np.not_equal),
}
# Each with its number of arguments; None is two or more.
FUNCTIONS: dict[str, tuple[Callable[..., Values], int | None]] = {
    "exp": (np.exp, 1),
    "log": (np.log, 1),
    "sqrt": (np.sqrt, 1),
    "sin": (np.sin, 1),
    "cos": (np.cos, 1),
    "tanh": (np.tanh, 1),
    "abs": (np.abs, 1),
    "min": (lambda *values: reduce(np.minimum, values), None),
    "max": (lambda *values: reduce(np.maximum, values), None),
    "where": (_where, 3),
}
SINGLE: dict[str, Callable[..., Values]] = {
    **COMPARISONS,
    **{name: function for name, (function, _) in FUNCTIONS.items()},
    "**": np.power,
    "negate": np.negative,
}


@dataclass(frozen=True, eq=False)
class Call:
    """One operation; or, for a run such as a + b − c, one between each pair of arguments."""

    operations: tuple[str, ...]
    arguments: tuple[Any, ...]
    names: frozenset[str]


Node = Call | str | float | np.ndarray[Any, Any]


def names_in(node: Node) -> frozenset[str]:
    if isinstance(node, Call):
        return node.names
    return frozenset([node] if isinstance(node, str) else [])


def call(operations: tuple[str, ...], *arguments: Node) -> Call:
    return Call(operations, arguments, frozenset().union(*map(names_in, arguments)))


def evaluate(node: Node, variables: dict[str, Values]) -> Values:
    if not isinstance(node, Call):
        return variables[node] if isinstance(node, str) else node
    if node.operations[0] in SINGLE:
        return SINGLE[node.operations[0]](*[evaluate(a, variables) for a in node.arguments])
    value = evaluate(node.arguments[0], variables)
    for operation, argument in zip(node.operations, node.arguments[1:], strict=True):
        value = BETWEEN[operation](value, evaluate(argument, variables))
    return value


def with_fixed(node: Node, variables: dict[str, Values]) -> Values:
    """The tree with every part that needs only these variables replaced by its value."""
    if names_in(node) <= variables.keys():
        return evaluate(node, variables)
    if isinstance(node, Call):
        return call(node.operations, *[with_fixed(a, variables) for a in node.arguments])
    return node


def calls_in(node: Node) -> Iterator[Call]:
    if isinstance(node, Call):
        yield node
        for argument in node.arguments:
            yield from calls_in(argument)
