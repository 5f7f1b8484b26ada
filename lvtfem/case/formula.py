"""Formulas: arithmetic text, parsed into a tree that only this module can evaluate."""

import copy
import difflib
import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import reduce
from typing import Any

import numpy as np

from lvtfem import limits
from lvtfem.arrays import Values
from lvtfem.errors import InputError

PLACE_AND_TIME = "x|y|t|d|d[1-9][0-9]*"


def _test(compare: Callable[..., Values]) -> Callable[..., Values]:
    """A comparison worth 1 or 0, which hands on a NaN instead of hiding it."""
    return lambda a, b: np.where(np.isnan(a) | np.isnan(b), np.nan, compare(a, b))


def _where(condition: Values, yes: Values, no: Values) -> Values:
    return np.where(np.isnan(condition), np.nan, np.where(condition != 0, yes, no))


_ARITHMETIC = {"+": np.add, "-": np.subtract, "*": np.multiply, "/": np.divide}
_COMPARISONS = {
    "<": _test(np.less),
    "<=": _test(np.less_equal),
    ">": _test(np.greater),
    ">=": _test(np.greater_equal),
    "==": _test(np.equal),
    "!=": _test(np.not_equal),
}
# Each with its number of arguments; None is two or more.
_FUNCTIONS: dict[str, tuple[Callable[..., Values], int | None]] = {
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
_SINGLE: dict[str, Callable[..., Values]] = {
    **_COMPARISONS,
    **{name: function for name, (function, _) in _FUNCTIONS.items()},
    "**": np.power,
    "negate": np.negative,
}
_TOKEN = re.compile(
    r"(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?|[^\W\d]\w*|\*\*|[<>=!]=|\S",
)
_TYPESET = str.maketrans({"−": "-", "×": "*", "·": "*", "≤": "<=", "≥": ">=", "π": "pi"})


@dataclass(frozen=True, eq=False)
class _Call:
    """One operation; or, for a run such as a + b − c, one between each pair of arguments."""

    operations: tuple[str, ...]
    arguments: tuple[Any, ...]
    names: frozenset[str]


_Node = _Call | str | float | np.ndarray[Any, Any]


def _names(node: _Node) -> frozenset[str]:
    if isinstance(node, _Call):
        return node.names
    return frozenset([node] if isinstance(node, str) else [])


def _call(operations: tuple[str, ...], *arguments: _Node) -> _Call:
    return _Call(operations, arguments, frozenset().union(*map(_names, arguments)))


def _evaluate(node: _Node, variables: dict[str, Values]) -> Values:
    if not isinstance(node, _Call):
        return variables[node] if isinstance(node, str) else node
    if node.operations[0] in _SINGLE:
        return _SINGLE[node.operations[0]](*[_evaluate(a, variables) for a in node.arguments])
    value = _evaluate(node.arguments[0], variables)
    for operation, argument in zip(node.operations, node.arguments[1:], strict=True):
        value = _ARITHMETIC[operation](value, _evaluate(argument, variables))
    return value


def _fixed(node: _Node, variables: dict[str, Values]) -> Values:
    """The tree with every part that needs only these variables replaced by its value."""
    if _names(node) <= variables.keys():
        return _evaluate(node, variables)
    if isinstance(node, _Call):
        return _call(node.operations, *[_fixed(a, variables) for a in node.arguments])
    return node


def _calls(node: _Node) -> Iterator[_Call]:
    if isinstance(node, _Call):
        yield node
        for argument in node.arguments:
            yield from _calls(argument)


class _Parser:
    """Recursive descent, with the precedence of mathematics: −x^2 is −(x²)."""

    def __init__(self, text: str, variables: str) -> None:
        self.text, self.variables = text.translate(_TYPESET), variables
        self.tokens = [(m.group(), m.start()) for m in _TOKEN.finditer(self.text)]
        self.tokens.append(("", len(self.text)))
        self.position = self.depth = 0

    @property
    def next(self) -> str:
        return self.tokens[self.position][0]

    def take(self) -> str:
        self.position += 1
        return self.tokens[self.position - 1][0]

    def error(self, cause: str, remedy: str) -> InputError:
        at = self.tokens[self.position][1]
        excerpt = self.text[max(0, at - 40) : at + 20]
        return InputError(f"{cause} at character {at + 1} of the formula {excerpt!r}", remedy)

    def unexpected(self, remedy: str) -> InputError:
        return self.error(f"unexpected {repr(self.next) if self.next else 'end'}", remedy)

    def whole(self) -> _Node:
        node = self.comparison()
        if self.next:
            raise self.unexpected(
                "Write products with *, decimals with a point, and match brackets"
            )
        return node

    def comparison(self) -> _Node:
        left, tests = self.run("+", "-"), []
        while self.next in _COMPARISONS:
            operation, right = self.take(), self.run("+", "-")
            tests.append(_call((operation,), left, right))
            left = right
        if len(tests) > 2:
            raise self.error("too long a chain of comparisons", "Multiply separate comparisons")
        return _call(("*",), *tests) if len(tests) == 2 else tests[0] if tests else left

    def run(self, *operators: str) -> _Node:
        operations: list[str] = []
        arguments = []
        while True:
            arguments.append(self.run("*", "/") if "+" in operators else self.factor())
            if self.next not in operators:
                return _call(tuple(operations), *arguments) if operations else arguments[0]
            operations.append(self.take())

    def factor(self) -> _Node:
        self.depth += 1
        limits.FORMULA_DEPTH.check(self.depth, "Write the formula with fewer brackets")
        if self.next in ("+", "-"):
            node = _call(("negate",), self.factor()) if self.take() == "-" else self.factor()
        else:
            node = self.atom()
            if self.next in ("**", "^"):
                self.take()
                node = _call(("**",), node, self.factor())
        self.depth -= 1
        return node

    def atom(self) -> _Node:
        if re.match(r"\.?[0-9]", self.next):
            number = float(self.take())
            return float(f"{number / 100:.15g}") if self.skip("%") else number
        if self.skip("pi"):
            return np.pi
        if self.next in _FUNCTIONS:
            return self.function()
        if self.next and re.fullmatch(self.variables, self.next):
            return self.take()
        if self.next == "(":
            return self.bracket(1, "a bracket")[0]
        if self.next.isidentifier():
            known = self.variables.replace("d[1-9][0-9]*", "d1|d2").split("|")
            known += ["pi", *_FUNCTIONS]
            near = difflib.get_close_matches(self.next.lower(), known, 1)
            remedy = f"Did you mean {near[0]}?" if near else f"Use {', '.join(known)}"
            raise self.error(f"unknown name {self.next!r}", remedy)
        raise self.unexpected("Put a number, a name or a bracket there")

    def function(self) -> _Node:
        name = self.take()
        return _call((name,), *self.bracket(_FUNCTIONS[name][1], name))

    def bracket(self, count: int | None, what: str) -> list[_Node]:
        if not self.skip("("):
            raise self.unexpected(f"Write {what}(...)")
        arguments = [self.comparison()]
        while self.skip(","):
            arguments.append(self.comparison())
        if not self.skip(")"):
            raise self.unexpected("Close the bracket, and write products with *")
        if len(arguments) != (count or max(2, len(arguments))):
            raise self.error(
                f"{what} has {len(arguments)} argument(s)", f"Give it {count or 'two or more'}"
            )
        return arguments

    def skip(self, token: str) -> bool:
        return self.next == token and bool(self.take())


class Formula:
    """Arithmetic in the `variables`, a regular expression of the names that it may use."""

    def __init__(self, text: str, variables: str = PLACE_AND_TIME) -> None:
        limits.FORMULA_LENGTH.check(len(text), "Shorten the formula, or give the field as a file")
        self.text = text
        try:
            self._tree = _Parser(text, variables).whole()
        except RecursionError:
            raise InputError("the formula is nested too deeply", "Use fewer brackets") from None
        self.names = _names(self._tree)

    def __call__(self, **variables: Values) -> Values:
        """The value, which is NaN or infinite where the arithmetic is."""
        with np.errstate(all="ignore"):
            return _evaluate(self._tree, variables)

    def given(self, **variables: Values) -> "Formula":
        """The formula in its other variables, with the work on these ones done once."""
        rest = copy.copy(self)
        with np.errstate(all="ignore"):
            rest._tree = _fixed(self._tree, variables)
        rest.names = _names(rest._tree)
        return rest

    def switches(self, variable: str, start: float, end: float) -> list[float]:
        """Where a comparison, min, max or abs of this variable alone changes branch."""
        found: list[float] = []
        for call in _calls(self._tree):
            if call.operations[0] in (*_COMPARISONS, "min", "max", "abs"):
                sides = (*call.arguments, 0.0) if len(call.arguments) == 1 else call.arguments
                for i, left in enumerate(sides):
                    for right in sides[:i]:
                        gap = _call(("-",), left, right)
                        if gap.names == {variable}:
                            found += _roots(gap, variable, start, end)
        return sorted(set(found))

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Formula) and other.text == self.text

    def __hash__(self) -> int:
        return hash(self.text)

    def __repr__(self) -> str:
        return f"Formula({self.text!r})"


def _roots(node: _Node, variable: str, start: float, end: float) -> list[float]:
    """Every change of sign that a fine scan shows, by bisection of all at once."""

    def positive(at: Values) -> Values:
        with np.errstate(all="ignore"):
            return _evaluate(node, {variable: at}) > 0

    scan = np.linspace(start, end, 50_001)
    signs = positive(scan)
    changes = np.flatnonzero(signs[1:] != signs[:-1])
    low, high = scan[changes], scan[changes + 1]
    for _ in range(60):
        middle = (low + high) / 2
        same = positive(middle) == signs[changes]
        low, high = np.where(same, middle, low), np.where(same, high, middle)
    return [float(f"{root:.13g}") for root in high]
