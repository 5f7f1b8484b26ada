"""The types of a formula: what is a number, a test, a text or a date, and what is money."""

from collections.abc import Callable, Container, Hashable, Iterator
from dataclasses import dataclass, replace
from enum import Enum

import numpy as np

from lvtfem.arrays import Array, Values
from lvtfem.case.formula.columns import is_percentage, operation_of, text_of
from lvtfem.case.formula.tree import COMPARISONS, Call, Node, names_in
from lvtfem.errors import InputError
from lvtfem.roll.attributes import many
from lvtfem.roll.formulas import codes
from lvtfem.roll.formulas.comparisons import Comparer
from lvtfem.roll.formulas.merging import Merger
from lvtfem.roll.formulas.terms import (
    Reading,
    Term,
    average_rate,
    cells,
    constant,
    evaluate,
    truth,
)
from lvtfem.roll.sources import Field
from lvtfem.tables.columns import Kind, flag_of
from lvtfem.tables.names import listing

_TESTS = (*COMPARISONS, "in", "and", "or", "test")
_ADDITIVE = ("+", "-", "negate", "min", "max", "abs")
_TRUTHS = {"true": 1.0, "false": 0.0}
_TOLERATED_NUMBERS, _TOLERATED_FLAGS = 0.2, 0.01  # shares of a column that may be unreadable
_PERCENT_REMEDY = "A percentage is not money: multiply it by an amount, as in {} * BLDG"


class Use(Enum):
    PLAIN = 0
    AMOUNT = 1  # a quantity, which a merged cell holds once
    MONEY = 2  # and which no percentage can be


@dataclass(eq=False)
class Checker:
    """Turns a tree into terms, or refuses it."""

    find: Callable[[str], Field]
    is_column: Callable[[str], bool]
    total: Callable[[Node, Node], Callable[[], Array]]
    merger: Merger
    warnings: list[str]
    reads_bounds: bool = False  # whether 250,000+ is read as 250000, as for ranking

    def __post_init__(self) -> None:
        self.comparer = Comparer(self)

    def number(self, node: Node, use: Use = Use.PLAIN) -> Term:
        if (value := self._truth(node)) is not None:
            return replace(constant(value), is_test=True)
        if isinstance(node, str):
            found = self.find(node)
            if self.reads_bounds:
                found = found._replace(column=found.column.with_bounds_as_numbers())
            return self._column(found, use)
        if not isinstance(node, Call):
            if use is Use.MONEY and node and is_percentage(node):
                text = node.text  # type: ignore[union-attr]
                raise InputError(f"{text} is used as money", _PERCENT_REMEDY.format(text))
            return constant(float(node))
        operation, arguments = node.operations[0], node.arguments
        if operation in _TESTS:
            return self._test_call(node)
        if operation in ("text", "left", "right"):
            raise _text_as_number(node)
        if operation in ("*", "/"):
            return self._product(node, use)
        if operation == "where":
            yes, no = (self.number(branch, use) for branch in arguments[1:])
            return Term("where", (self.number(arguments[0]), yes, no))
        if operation == "total":
            self.number(arguments[0], use)
            return Term("records", detail=self.total(*arguments))
        if operation == "progressive":
            return self._progressive(arguments)
        if operation in ("summed", "once"):
            return self.merger.as_asked(operation, self.number(arguments[0], use))
        use = self.beside(arguments, use) if operation in _ADDITIVE else Use.PLAIN
        terms = [self.number(argument, use) for argument in arguments]
        if operation not in ("+", "-"):
            return Term(operation, tuple(terms))
        signs = zip(("+", *node.operations), terms, strict=True)
        return Term("+", tuple(t if s == "+" else Term("negate", (t,)) for s, t in signs))

    def _progressive(self, nodes: tuple[Node, ...]) -> Term:
        if len(nodes) % 2 == 0:
            raise InputError(
                "progressive takes a value, and then a threshold and a rate for each bracket",
                "Write progressive(LAND, 500000, 1%, 2000000, 1.5%)",
            )
        uses = (Use.MONEY, *(Use.MONEY, Use.PLAIN) * (len(nodes) // 2))
        terms = tuple(map(self.number, nodes, uses))
        if not any(map(names_in, nodes[1:])):
            average_rate(0.0, *map(evaluate, terms[1:]))  # a fault is refused before it runs
        return Term("apply", terms, average_rate)

    def _truth(self, node: Node) -> float | None:
        """The value of true or false, unless a column has that name."""
        if isinstance(node, str) and node.lower() in _TRUTHS and not self.is_column(node):
            return _TRUTHS[node.lower()]
        return None

    @property
    def amounts(self) -> Container[Hashable]:
        return self.merger.amounts

    def name(self, node: Node) -> str | None:
        """The node, if it is a column's name."""
        return node if isinstance(node, str) and self._truth(node) is None else None

    def beside(self, nodes: tuple[Node, ...], use: Use = Use.PLAIN) -> Use:
        """What is added to money, or compared with it, is money."""
        if use is not Use.MONEY and any(
            name and self.find(name).name in self.amounts for name in map(self.name, nodes)
        ):
            for node in filter(self._is_share, nodes):
                self.number(node, Use.MONEY)
        return use

    def _column(self, field: Field, use: Use) -> Term:
        column = field.column
        with field.source.blamed(self.warnings) as warnings:
            numbers = column.numbers
            warnings += column.number_warnings
            bad, kept = numbers.unreadable, ~numbers.blank
            if bad.any() and use is not Use.MONEY and column.is_flag:
                return _flag_cells(field, column.flags(warnings))
            if bad.any() and not (kept & ~bad).any():
                if column.kind is Kind.DATE:
                    raise codes.date_as_number(field)
                if bad.sum() > max(1, _TOLERATED_NUMBERS * len(bad)) or column.is_flag:
                    remedy = "The column has no numbers: check that it is the right one"
                    if column.is_flag:
                        remedy = f"For an amount where it is yes, write where(`{field.name}`, 1, 0)"
                    raise _not_numbers(field, bad, remedy)
            shares = numbers.percent if use is Use.MONEY else None
            if shares is not None and column.is_percentage and np.nansum(numbers.values):
                raise _not_numbers(field, shares, _PERCENT_REMEDY.format(f"`{field.name}`"))
            continued = column.continued
            if continued is not None:
                how = "for each of its rows" if use is Use.PLAIN else "once, in its first row"
                warnings.append(
                    f"column {column.name!r} has merged cells, such as {column.cite(continued)}. "
                    f"The number in each counts {how}."
                )

        def read() -> Array:
            values = np.where(numbers.blank, 0.0, numbers.values)
            if shares is not None:
                values[shares & (values != 0)] = np.nan
            if continued is not None and use is not Use.PLAIN:
                values[continued] = 0
            return values

        return Term("cells", detail=Reading(field, read, as_number=True))

    def _product(self, node: Call, use: Use) -> Term:
        """One factor of money is money, if the others are only shares and tests."""
        signs = ("*", *node.operations)
        above = [i for i, sign in enumerate(signs) if sign == "*"]
        uses, factors = [Use.PLAIN] * len(signs), node.arguments
        if use is not Use.PLAIN:
            sizes = [i for i in above if not self._is_test(factors[i])]
            shares = [i for i in sizes if self._is_share(factors[i])]
            whole = [i for i in sizes if i not in shares and not _is_fraction(factors[i])]
            varying = [i for i in whole if names_in(factors[i])]
            if len(whole) == 1 or (shares and not whole):
                uses[(whole or shares)[0]] = use
            elif len(varying) == 1 or (varying and all(self._merged(factors[i]) for i in varying)):
                uses[varying[0]] = Use.AMOUNT
        terms = [self.number(factor, own) for factor, own in zip(factors, uses, strict=True)]
        pairs = zip(signs, terms, strict=True)
        arguments = tuple(t if sign == "*" else Term("divisor", (t,)) for sign, t in pairs)
        return Term("*", arguments, is_test=all(term.is_test for term in arguments))

    def _merged(self, node: Node) -> bool:
        return bool((name := self.name(node)) and self.find(name).column.continued is not None)

    def _is_share(self, node: Node) -> bool:
        """Whether it is a percentage, or is made of percentages and plain numbers by addition."""
        if name := self.name(node):
            field = self.find(name)
            with field.source.blamed([]):
                return field.column.is_percentage
        if isinstance(node, Call) and node.operations[0] in (*_ADDITIVE, "where"):
            parts = node.arguments[node.operations[0] == "where" :]
            shares = [self._is_share(part) for part in parts]
            rest = [part for part, share in zip(parts, shares, strict=True) if not share]
            return any(shares) and all(isinstance(p, float) and p <= 1 for p in rest)
        return is_percentage(node)

    def _is_test(self, node: Node) -> bool:
        """Whether it is a test or a flag, or counts such things."""
        if isinstance(node, str):
            if self._truth(node) is not None:
                return True
            name, _, column = self.find(node)
            flag = name not in self.amounts and column.is_flag
            return flag and any(map(flag_of, column.labels))
        if not isinstance(node, Call):
            return False
        if node.operations[0] in _TESTS:
            return True
        if "/" in node.operations or node.operations[0] not in (*_ADDITIVE, "*", "where", "once"):
            return node.operations[0] == "summed" and self._is_test(node.arguments[0])
        parts = node.arguments[node.operations[0] == "where" :]
        zeros = [isinstance(part, float) and part == 0 for part in parts]
        if all(zeros) or (any(zeros) and "*" in node.operations):
            return False
        return all(self._is_test(part) or _is_bit(part) for part in parts)

    def test(self, node: Node, whole: bool = False) -> Term:
        """What must be true or false. A column that is the `whole` formula must be a flag."""
        if name := self.name(node):
            return self._flag(self.find(name), whole)
        if operation_of(node) in ("text", "left", "right") or self.comparer.is_text(node):
            shown = repr(text) if (text := text_of(node)) is not None else "a text"
            raise InputError(
                f"{shown} is used as a test",
                "Compare a column with it, as in CLASS == 'R', or CLASS in ('C', 'I') for several",
            )
        term = self.number(node)
        if term.is_test:
            return term
        if self._is_test(node) or _is_bit(node):
            return truth("!=", term, constant(0))
        if not names_in(node):
            raise _number_as_test(node)

        def checked(values: Values) -> Values:
            known = np.asarray(values)[~np.isnan(values)]
            if ((known != 0) & (known != 1)).any():
                used = f"an amount made of {listing(sorted(names_in(node)))} is used as a test"
                if known.all() or (known < 0).any():
                    fault = "is never 0" if known.all() else "is negative for some records"
                    raise InputError(f"{used}, and {fault}", "Compare it, as in LAND > 5000")
                self.warnings.append(f"{used}. Any value but 0 was taken as true.")
            return COMPARISONS["!="](values, 0)

        return Term("apply", (term,), checked, is_test=True)

    def _flag(self, field: Field, whole: bool) -> Term:
        column = field.column
        with field.source.blamed(self.warnings) as warnings:
            amounts = not whole and column.kind is Kind.NUMBER
            if amounts or (field.name in self.amounts and column.is_flag and not whole):
                if not column.is_flag:
                    warnings.append(
                        f"column {column.name!r} holds amounts, and is used as a test. Any value "
                        f"but 0 was taken as true. Write `{field.name}` != 0 to say so."
                    )
                if not column.numbers.unreadable.any():
                    return truth("!=", self._column(field, Use.PLAIN), constant(0))
            flags = column.flags(warnings)
            if not whole and (bad := np.isnan(flags)).any():
                flags[bad] = COMPARISONS["!="](column.code_numbers[column.which[bad]], 0)
                if (bad := np.isnan(flags)).sum() > max(1, _TOLERATED_FLAGS * len(bad)):
                    raise InputError(
                        f"column {field.name!r} is used as a test, but {many(bad.sum(), 'cell')} "
                        f"cannot be read as yes or no, such as {field.cite(bad)}",
                        f"Compare it with a code, as in `{field.name}` == 'E', or != '' for any",
                    )
        return _flag_cells(field, flags)

    def _test_call(self, node: Call) -> Term:
        operation, arguments = node.operations[0], node.arguments
        if operation == "test":
            return self.test(arguments[0])
        if operation == "in":
            return self.comparer.among(arguments[0], arguments[1:])
        if operation in COMPARISONS:
            return self.comparer.compared(operation, *arguments)
        tests = [argument.arguments[0] for argument in arguments]
        for index, part in enumerate(tests):
            if not names_in(part) and operation_of(part) not in (*_TESTS, "text"):
                raise _number_as_test(part, tests[index - 1])
            if (name := self.name(part)) and self.find(name).column.kind is Kind.NUMBER:
                self._refuse_two_readings(operation, self.find(name), tests, index)
        return truth(operation, *map(self.test, tests))

    def _refuse_two_readings(self, word: str, field: Field, tests: list[Node], index: int) -> None:
        """LAND or BLDG > 5000 may mean that either is above 5000."""
        name, column = f"`{field.name}`", field.column
        with field.source.blamed([]):
            always = column.numbers.values.all() and column.numbers.blank.sum() <= column.spare_rows
        for other in tests[index + 1 : index + 2] if always or word == "or" else ():
            if isinstance(other, Call) and (how := other.operations[0]) in COMPARISONS:
                left, right = other.arguments
                if self.name(left) and isinstance(right, float) and (right or how in ("==", "<=")):
                    raise InputError(
                        f"{name} {word} `{left}` {how} {right:g} has two meanings",
                        f"Write {name} {how} {right:g}, or else {name} != 0, before the {word}",
                    )
        if always and word == "or":
            raise InputError(
                f"column {field.name!r} is used as a test, and is never 0",
                f"Compare it, as in {name} > 5000, or write X in (A, B) for X == A or B",
            )


def _flag_cells(field: Field, flags: Array) -> Term:
    by_label = np.zeros(len(field.column.distinct))
    by_label[field.column.which] = flags
    return cells(field, lambda: by_label[field.column.which], is_test=True)


def _is_fraction(node: Node) -> bool:
    return isinstance(node, float) and 0 < node <= 1


def _is_bit(node: Node) -> bool:
    return isinstance(node, float) and node in (0, 1)


def _text_as_number(node: Call) -> InputError:
    if (text := text_of(node)) is None:
        end = node.operations[0]
        return InputError(
            f"{end}(…) gives text, and is used as a number",
            f"Compare it with a text, as in {end}(USE, 1) == '9' or {end}(USE, 1) >= '5'",
        )
    return InputError(
        f"the text {text!r} is used as a number",
        f"Compare it with a column, as in CLASS == {text!r}. For a column's name, write `{text}`",
    )


def _number_as_test(node: Node, before: Node = 0.0) -> InputError:
    shown = getattr(node, "text", "a number")
    remedy = f"Compare a column with it, as in USE == {getattr(node, 'text', 903)}"
    if isinstance(before, Call) and before.operations[0] in ("==", "!="):
        name, code = before.arguments
        if isinstance(name, str) and hasattr(code, "text") and hasattr(node, "text"):
            word = "in" if before.operations[0] == "==" else "not in"
            name = name if name.isidentifier() else f"`{name}`"
            remedy = f"Write {name} {word} ({code.text}, {shown})"
    return InputError(f"{shown} is used as a test, but a bare number is not one", remedy)


def _not_numbers(field: Field, bad: Values, remedy: str) -> InputError:
    return InputError(
        f"{many(bad.sum(), 'cell')} of {field.name!r} cannot be read as a number, such as "
        f"{field.cite(bad)}",
        remedy,
    )


def read_as_numbers(node: Node) -> Iterator[str]:
    """The names in a formula that stand for numbers, and not for flags or codes."""
    if isinstance(node, str):
        yield node
    if not isinstance(node, Call) or node.operations[0] in ("text", "left", "right"):
        return
    operation, arguments = node.operations[0], node.arguments
    arguments = arguments[:1] if operation == "total" else arguments
    coded = operation in ("==", "!=", "in", "test") or any(
        text_of(a) is not None for a in arguments
    )
    for argument in arguments:
        if not (coded and isinstance(argument, str)):
            yield from read_as_numbers(argument)
