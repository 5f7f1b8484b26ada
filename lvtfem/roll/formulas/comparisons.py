"""The parts of a formula in which text, codes and dates may stand: comparisons, and labels."""

from collections.abc import Callable, Container, Hashable, Iterator
from functools import partial
from typing import Protocol

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from lvtfem.case.formula.columns import is_percentage, operation_of, text_of
from lvtfem.case.formula.tree import Call, Node, names_in
from lvtfem.errors import InputError
from lvtfem.roll.formulas import codes
from lvtfem.roll.formulas.terms import Term, cells, constant, evaluate, negated, truth
from lvtfem.roll.sources import Field
from lvtfem.tables.columns import Kind
from lvtfem.tables.names import label_key, listing
from lvtfem.tables.sheet import Cells, matches

_MIRRORED = {"<": ">", "<=": ">=", ">": "<", ">=": "<=", "==": "==", "!=": "!="}
_WORDS = (Kind.TEXT, Kind.DATE)


class Scope(Protocol):
    """The checker of the formula, which knows its columns and its numbers."""

    warnings: list[str]

    @property
    def find(self) -> Callable[[str], Field]: ...

    @property
    def amounts(self) -> Container[Hashable]: ...

    def name(self, node: Node) -> str | None: ...

    def number(self, node: Node) -> Term: ...

    def beside(self, nodes: tuple[Node, ...]) -> object: ...


class Comparer:
    def __init__(self, scope: Scope) -> None:
        self.scope = scope
        self._cut: dict[tuple[str, str, int], Field] = {}

    def field(self, node: Node) -> Field | None:
        """A column, or the beginning or the end of its cells."""
        if name := self.scope.name(node):
            return self.scope.find(name)
        if not (isinstance(node, Call) and node.operations[0] in ("left", "right")):
            return None
        end, (inner, count) = node.operations[0], node.arguments
        whole = self.field(inner)
        if not (whole and isinstance(count, float) and count.is_integer() and 0 < count < 1e6):
            raise InputError(
                f"{end} takes a column and a number of characters", f"Write {end}(CODE, 2)"
            )
        if (key := (end, whole.name, int(count))) not in self._cut:
            dated = matches(whole.column.distinct, r"^\w\w?\w?\W+\w+\W+(19|20)\d\d\b").mean() > 0.5
            if dated and whole.column.kind is Kind.DATE:
                raise InputError(
                    f"{end} cuts text, but column {whole.name!r} holds dates",
                    f"Compare it with a year or a month, as in `{whole.name}` == '2020'",
                )
            bounds = (0, key[2]) if end == "left" else (-key[2], None)
            texts = pc.utf8_slice_codeunits(whole.column.codes, *bounds)
            column = whole.column.edited(texts.take(whole.column.which))
            self._cut[key] = Field(f"{end}({whole.name}, {key[2]})", whole.source, column)
        return self._cut[key]

    def is_text(self, node: Node) -> bool:
        """Whether it is a choice between texts or dates."""
        return operation_of(node) == "where" and any(
            operation_of(branch) in ("text", "left", "right")
            or ((name := self.scope.name(branch)) and self.scope.find(name).column.kind in _WORDS)
            for branch in _branches(node)
        )

    def _in_each_branch(self, node: Node, make: Callable[[Node], Term], is_test: bool) -> Term:
        if not (isinstance(node, Call) and node.operations[0] == "where"):
            return make(node)
        yes, no = (self._in_each_branch(branch, make, is_test) for branch in node.arguments[1:])
        return Term("where", (self.scope.number(node.arguments[0]), yes, no), is_test=is_test)

    def _code(self, node: Node) -> str | float | None:
        """The text or the number, if the node is one that is written out."""
        if (text := text_of(node)) is not None:
            return text
        if isinstance(node, float):
            return node
        if not any(map(self.scope.name, names_in(node))):
            return None if self.is_text(node) else float(evaluate(self.scope.number(node)))
        return None

    def among(self, node: Node, choices: tuple[Node, ...]) -> Term:
        known = [code for code in map(self._code, choices) if code is not None]
        texts = [code for code in known if isinstance(code, str)]
        if len(known) == len(choices) and texts and operation_of(node) == "where":
            labels = [text_of(branch) for branch in _branches(node)]
            if None not in labels and not {*map(_key, labels)} & {*map(label_key, texts)}:
                self.scope.warnings.append(
                    f"{listing(texts)} is none of {listing(map(str, labels), 10)}."
                )
        if len(known) == len(choices) and (field := self.field(node)):
            summed = field.source.adds_up and field.name in self.scope.amounts
            if texts or not summed:
                self._question_share(node, known)
                with field.source.blamed(self.scope.warnings) as warnings:
                    return codes.is_among(field, known, warnings)
        return truth("or", *(self.compared("==", node, choice, True) for choice in choices))

    def compared(self, how: str, left: Node, right: Node, in_list: bool = False) -> Term:
        if self._code(left) is not None and self._code(right) is None:
            how, left, right = _MIRRORED[how], right, left
        code, ours = self._code(right), self.field(left)
        coded = how in ("==", "!=") and code is not None and not in_list
        if coded and (ours or self.is_text(left)):
            found = self.among(left, (right,))
            return found if how == "==" else negated(found)
        for side, other, turned in ((left, right, how), (right, left, _MIRRORED[how])):
            if self.is_text(side) or (operation_of(side) == "where" and isinstance(code, str)):
                return self._in_each_branch(side, partial(self._branch, turned, other), True)
        if ours and isinstance(code, str):
            with ours.source.blamed(self.scope.warnings) as warnings:
                if in_list:
                    return codes.is_among(ours, [code], warnings)
                return codes.is_ordered(ours, how, code, warnings, isinstance(left, Call))
        if ours and (theirs := self.field(right)):
            cut = isinstance(left, Call) or isinstance(right, Call)
            if term := self._two_columns(how, ours, theirs, cut):
                return term
        self._question_share(left, [code])
        self.scope.beside((left, right))
        return truth(how, self.scope.number(left), self.scope.number(right))

    def _branch(self, how: str, other: Node, branch: Node) -> Term:
        texts = text_of(branch), text_of(other)
        if None not in texts:
            first, second = map(_key, texts)
            order = float(first > second) - float(first < second)
            return truth(how, constant(order), constant(0))
        if texts[0] == "" and self._code(other) is not None:  # a blank counts as 0
            return self.compared(how, 0.0, other)
        return self.compared(how, branch, other)

    def _two_columns(self, how: str, left: Field, right: Field, cut: bool) -> Term | None:
        """None if they are compared as numbers."""
        columns = left.column, right.column
        kinds = {column.kind for column in columns}
        if Kind.DATE in kinds and not cut:
            dates = []
            for side in (left, right):
                with side.source.blamed(self.scope.warnings) as warnings:
                    dates.append(codes.as_dates(side, warnings))
            return truth(how, *dates)
        words = [c.kind is Kind.TEXT or (c.is_flag and not codes.is_two_words(c)) for c in columns]
        equality = how in ("==", "!=")
        if cut or all(words) or (any(words) and (equality or Kind.NUMBER not in kinds)):
            return codes.compared_as_text(how, left, right)
        if equality and any(map(codes.has_long_codes, columns)):
            return codes.compared_as_text(how, left, right)
        return None

    def _question_share(
        self, node: Node, known: list[str | float | None] | list[str | float]
    ) -> None:
        """Where cells are written 50%, the number 50 is not one of them."""
        whole = [c for c in known if isinstance(c, float) and c > 1 and not is_percentage(c)]
        if not (whole and (name := self.scope.name(node))):
            return
        column = self.scope.find(name).column
        if column.is_percentage and min(whole) > np.nanmax(column.numbers.values):
            raise InputError(
                f"column {name!r} holds percentages, and is compared with {min(whole):g}",
                f"Write {min(whole):g}%",
            )

    def labels(self, node: Node) -> tuple[Term, Cells] | None:
        """For a formula that gives text: each record's place in a list of texts, and that list."""
        if not (self.is_text(node) or operation_of(node) in ("text", "left", "right")):
            return None
        lists: list[Cells] = []

        def place(branch: Node) -> Term:
            start = sum(map(len, lists))
            if found := self.field(branch):
                lists.append(found.column.distinct)
                return cells(found, lambda: start + found.column.which.astype(float))
            if (text := text_of(branch)) is None and not isinstance(branch, float):
                raise InputError("one branch of where is text, and one is not", "Make both text")
            text = getattr(branch, "text", "") if text is None else text
            lists.append(pa.array([text.encode(errors="replace")], pa.string()))
            return constant(start)

        return self._in_each_branch(node, place, False), pa.concat_arrays(lists)


def _key(text: str | None) -> str:
    return label_key(text or "")


def _branches(node: Node) -> Iterator[Node]:
    if isinstance(node, Call) and node.operations[0] == "where":
        for branch in node.arguments[1:]:
            yield from _branches(branch)
    else:
        yield node
