"""The grammar of formulas over the columns of a table. `lvtfem.roll.formulas` gives them a meaning.

In the tree, a variable is a column's name. Three kinds of call are new: "text" holds a quoted text,
"test" marks what must be true or false, and "in" has a value and then its choices.
"""

import re
from collections.abc import Mapping

from lvtfem import limits
from lvtfem.case.formula.parser import KEYWORDS, Parser
from lvtfem.case.formula.tree import Call, Node, call
from lvtfem.errors import InputError

_BARE_DATE = re.compile(
    r"[12]\d{3}([-/])\d\d\1\d\d(?![\d.])|\d\d?([-/])\d\d?\2(19|20)\d\d(?![\d.])"
)


class Written(float):
    """A number with its text, which keeps a long code's digits and a percentage's sign."""

    text: str


def parse(text: str) -> Node:
    limits.FORMULA_LENGTH.check(len(text), "Shorten the formula, or join a table")
    try:
        return _ColumnParser(text, "(?!)").whole()
    except RecursionError:
        raise InputError("the formula is nested too deeply", "Use fewer brackets") from None


def quoted(text: str) -> Call:
    return Call(("text",), (text,), frozenset())


def text_of(node: Node) -> str | None:
    """The text, if the node is one in quotes."""
    return node.arguments[0] if isinstance(node, Call) and node.operations == ("text",) else None


def is_percentage(node: Node) -> bool:
    return isinstance(node, float) and getattr(node, "text", "").endswith("%")


def operation_of(node: Node) -> str | None:
    return node.operations[0] if isinstance(node, Call) else None


class _ColumnParser(Parser):
    functions: Mapping[str, int | None] = {
        **Parser.functions,
        **dict.fromkeys(("left", "right", "total"), 2),
        "progressive": None,
        **dict.fromkeys(("summed", "once"), 1),
    }

    def atom(self) -> Node:
        token = self.next
        if token in ("`", "'", '"'):
            raise self.unexpected(f"Close it with another straight {token}")
        if token.startswith("`"):
            return self.take()[1:-1]
        if token.startswith(("'", '"')):
            return quoted(self.take()[1:-1])
        if token.isidentifier() and token not in (*KEYWORDS, "pi"):
            if self.tokens[self.position + 1][0] != "(":
                return self.take()
            if token not in self.functions:
                raise self.unknown("function", list(self.functions))
        return super().atom()

    def number(self) -> float:
        token, start = self.tokens[self.position]
        date = _BARE_DATE.match(self.text, start)
        if date and self.position and self.tokens[self.position - 1][0][-1] in "<>=":
            raise self.error(f"{date[0]} may be a date, or arithmetic", f"Write '{date[0]}'")
        number = Written(super().number())
        number.text = token + "%" * (self.tokens[self.position - 1][0] == "%")
        return number

    def suspects(self, commas: list[int]) -> bool:
        return True  # sums of money are often written with commas

    def compared(self, operation: str, left: Node, right: Node) -> Node:
        if isinstance(left, Written) and isinstance(right, Written):
            raise self.error(
                f"{left.text} {operation} {right.text} compares two numbers",
                "Compare a column with each, or write USE in (903, 931)",
            )
        return super().compared(operation, left, right)

    def condition(self, node: Node) -> Node:
        return call(("test",), node)

    def among(self, node: Node, choices: list[Node]) -> Node:
        return call(("in",), node, *choices)
