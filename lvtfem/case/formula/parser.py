"""The grammar of formulas."""

import difflib
import re
from collections.abc import Mapping

import numpy as np

from lvtfem import limits
from lvtfem.case.formula.tree import COMPARISONS, FUNCTIONS, Node, call
from lvtfem.errors import InputError

_TOKEN = re.compile(
    r"""`[^`]+`|'[^']*'|"[^"]*"|"""
    r"(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-−–+]?[0-9]+)?|[^\W\d]\w*|\*\*|[<>=!]=|<>|=[<>]|\S",
)
_SPELLINGS = {"−": "-", "–": "-", "×": "*", "·": "*", "≤": "<=", "≥": ">=", "π": "pi"}
_SPELLINGS |= {"AND": "and", "OR": "or", "NOT": "not", "IN": "in"}
KEYWORDS = ("and", "or", "not", "in")
# What people bring from spreadsheets and other languages, and the form to write.
_HABITS = {
    "=": "Write == to compare two values, and no = before the formula",
    "<>": 'Write != for "is not"',
    "≠": 'Write != for "is not"',
    "=>": "Write >=",
    "=<": "Write <=",
    "&": "Write and between two tests",
    "|": "Write or between two tests",
    "!": 'Write not before a test, or != for "is not"',
    "~": "Write not before a test",
    ";": "Part the arguments with commas, and write decimals with a point",
    ",": "Write numbers with no commas, and decimals with a point, as in 1075000 or 0.5",
    "÷": "Write / to divide",
    "%": "Write % only after a number, as in 2%",
    **dict.fromkeys("‘’“”„‚«»´", "Write straight quotes, as in 'R'"),
    **dict.fromkeys("$€£¥", "Write amounts with no currency sign"),
    **dict.fromkeys("[]{}", "Use round brackets, and put a heading with spaces in `backticks`"),
    **dict.fromkeys(("if", "iif", "ifelse", "case", "else"), "Write where(test, yes, no)"),
    **{word: f"Write {word} in small letters, between two tests" for word in ("and", "or")},
    **{word: f"Write {word} in small letters" for word in ("not", "in")},
    "between": "Write a range as in 100 <= x <= 199",
    "is": "Write == or !=, as in CLASS == '' for a blank",
    "like": "Write left(CODE, 1) == 'R' for the codes that begin with R",
}


class Parser:
    """Recursive descent, with the precedence of mathematics: −x^2 is −(x²)."""

    # Each function with its number of arguments; None is two or more.
    functions: Mapping[str, int | None] = {name: count for name, (_, count) in FUNCTIONS.items()}

    def __init__(self, text: str, variables: str) -> None:
        self.text, self.variables = text, variables
        matches = _TOKEN.finditer(text)
        self.tokens = [(_SPELLINGS.get(m.group(), m.group()), m.start()) for m in matches]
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
        remedy = _HABITS.get(self.next.lower(), remedy) if self.next not in KEYWORDS else remedy
        if self.next in ("and", "or") and self.tokens[self.position + 1][0] == "(":
            remedy = f"Write {self.next} between two tests"
        return self.error(f"unexpected {repr(self.next) if self.next else 'end'}", remedy)

    def unknown(self, what: str, known: list[str]) -> InputError:
        near = difflib.get_close_matches(self.next.lower(), known, 1)
        remedy = f"Did you mean {near[0]}?" if near else f"Use {', '.join(known)}"
        if self.next.lower() in known:
            remedy += f" Write {self.next.lower()} in small letters"
        return self.error(f"unknown {what} {self.next!r}", _HABITS.get(self.next.lower(), remedy))

    def whole(self) -> Node:
        node = self.logic()
        if self.next:
            raise self.unexpected(
                "Write products with *, decimals with a point, and match brackets"
            )
        return node

    def logic(self) -> Node:
        """Tests joined by `and`, which binds more tightly, and by `or`."""
        alternatives = [[self.test()]]
        while self.next in ("and", "or"):
            if self.take() == "or":
                alternatives.append([])
            alternatives[-1].append(self.test())
        return self.joined("or", [self.joined("and", tests) for tests in alternatives])

    def joined(self, word: str, tests: list[Node]) -> Node:
        if len(tests) == 1:
            return tests[0]
        return call((word,) * (len(tests) - 1), *map(self.condition, tests))

    def test(self) -> Node:
        negations = 0
        while self.skip("not"):
            negations += 1
        node = self.run("+", "-")
        if self.next in ("in", "not"):
            negations += self.skip("not")
            if not self.skip("in"):
                raise self.unexpected("Write not in (...)")
            node = self.among(node, self.bracket(0, "in "))
        else:
            node = self.comparison(node)
        if negations:
            return call(("==" if negations % 2 else "!=",), self.condition(node), 0.0)
        return node

    def condition(self, node: Node) -> Node:
        """The node, where it is used as true or false."""
        return node

    def compared(self, operation: str, left: Node, right: Node) -> Node:
        return call((operation,), left, right)

    def among(self, node: Node, choices: list[Node]) -> Node:
        return self.joined("or", [self.compared("==", node, choice) for choice in choices])

    def comparison(self, left: Node) -> Node:
        tests = []
        while self.next in COMPARISONS:
            operation, right = self.take(), self.run("+", "-")
            tests.append(self.compared(operation, left, right))
            left = right
        if len(tests) > 2:
            raise self.error("too long a chain of comparisons", "Join comparisons with and")
        return call(("*",), *tests) if len(tests) == 2 else tests[0] if tests else left

    def run(self, *operators: str) -> Node:
        operations: list[str] = []
        arguments = []
        while True:
            arguments.append(self.run("*", "/") if "+" in operators else self.factor())
            if self.next not in operators:
                return call(tuple(operations), *arguments) if operations else arguments[0]
            operations.append(self.take())

    def factor(self) -> Node:
        self.depth += 1
        limits.FORMULA_DEPTH.check(self.depth, "Write the formula with fewer brackets")
        if self.next in ("+", "-"):
            node = call(("negate",), self.factor()) if self.take() == "-" else self.factor()
        else:
            node = self.atom()
            if self.next in ("**", "^"):
                self.take()
                node = call(("**",), node, self.factor())
        self.depth -= 1
        return node

    def atom(self) -> Node:
        if re.match(r"\.?[0-9]", self.next):
            return self.number()
        if self.skip("pi"):
            return np.pi
        if self.next in self.functions:
            return self.function()
        if self.next and re.fullmatch(self.variables, self.next):
            return self.take()
        if self.next == "(":
            return self.bracket(1, "a bracket")[0]
        if self.next.isidentifier() and self.next not in KEYWORDS:
            known = self.variables.replace("d[1-9][0-9]*", "d1|d2").split("|")
            raise self.unknown("name", [*known, "pi", *self.functions])
        raise self.unexpected("Put a number, a name or a bracket there")

    def number(self) -> float:
        number = float(self.take().replace("−", "-").replace("–", "-"))
        return float(f"{number / 100:.15g}") if self.skip("%") else number

    def function(self) -> Node:
        name = self.take()
        arguments = self.bracket(self.functions[name], name)
        if name == "where":
            arguments[0] = self.condition(arguments[0])
        return call((name,), *arguments)

    def bracket(self, count: int | None, what: str) -> list[Node]:
        """`count` arguments in brackets; None is two or more, and 0 is any number."""
        if not self.skip("("):
            raise self.unexpected(f"Write {what}(...)")
        arguments, commas = [self.logic()], []
        while self.skip(","):
            commas.append(self.position - 1)
            arguments.append(self.logic())
        if not self.skip(")"):
            raise self.unexpected("Close the bracket, and write products with *")
        if count == 0:
            return arguments
        fits = len(arguments) == (count or max(2, len(arguments)))
        spare = not fits or (count is None and len(arguments) > 2 and self.suspects(commas))
        for comma in commas:
            self.refuse_comma_in_number(comma, spare)
        if not fits:
            raise self.error(
                f"{what} has {len(arguments)} argument(s)", f"Give it {count or 'two or more'}"
            )
        return arguments

    def suspects(self, commas: list[int]) -> bool:
        """Whether a comma with no space after it stands out. A field's numbers are small."""
        return any(self.tokens[at + 1][1] > self.tokens[at][1] + 1 for at in commas)

    def refuse_comma_in_number(self, comma: int, spare: bool) -> None:
        """With an argument to `spare`, 1,075 may be one number. And no argument is written 000."""
        (left, start), (_, at), (right, following) = self.tokens[comma - 1 : comma + 2]
        spare = spare and start + len(left) == at == following - 1
        if not left.isdigit():
            return
        grouped = re.fullmatch(r"\d{3}\.\d*", right) and len(left) <= 3
        if re.match(r"0\d\d" if following > at + 1 else r"0\d", right) or (
            spare and (right.isdigit() or grouped)
        ):
            self.position = comma
            raise self.error(
                f"the comma in {left},{right} may be part of a number",
                f"{_HABITS[',']}. Between two arguments, put a space after the comma",
            )

    def skip(self, token: str) -> bool:
        return self.next == token and bool(self.take())
