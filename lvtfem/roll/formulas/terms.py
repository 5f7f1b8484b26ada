"""A formula whose types have been checked, and its value.

Everything is a number here: a test is 1 or 0, a date is seconds, and a text is its place in a list.
A cell that cannot be read is NaN. Columns are read when they are needed and then dropped, so memory
does not grow with the length of a formula.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from lvtfem.arrays import Array, Values
from lvtfem.case.formula.tree import BETWEEN, SINGLE
from lvtfem.errors import InputError
from lvtfem.roll.sources import Field, Parts

_FOLDED: dict[str, Callable[..., Values]] = {**BETWEEN, "min": np.minimum, "max": np.maximum}


@dataclass(frozen=True, eq=False)
class Reading:
    """One use of a column. `read` gives a value for each row of its file."""

    field: Field
    read: Callable[[], Array]
    as_number: bool = False


@dataclass(frozen=True, eq=False)
class Term:
    """An operation of `case.formula.tree`, or one of these, with its `detail`.

    | constant | the number |
    | cells | a `Reading` |
    | records | a function that gives a value for each record |
    | divisor | none; it marks a factor by which a product is divided |
    | apply | a function of the arguments' values |
    | merge | `Parts`, and a function from the arguments' values in them to one for each record |
    """

    operation: str
    arguments: tuple["Term", ...] = ()
    detail: Any = None
    is_test: bool = False

    @cached_property
    def depth(self) -> int:
        return 1 + max((argument.depth for argument in self.arguments), default=0)

    @cached_property
    def split(self) -> tuple[Parts, ...]:
        """The rows between which its value may differ within one record."""
        if self.operation == "cells":
            parts = self.detail.field.source.parts
            return (parts,) if parts else ()
        if self.operation == "merge":
            return ()
        return tuple(dict.fromkeys(parts for term in self.arguments for parts in term.split))

    @property
    def numbers(self) -> Field | None:
        """The column, if the term is nothing but its numbers."""
        return self.detail.field if self.operation == "cells" and self.detail.as_number else None

    def readings(self) -> Iterator[Reading]:
        if self.operation == "cells":
            yield self.detail
        for argument in self.arguments:
            yield from argument.readings()

    def over(self, *arguments: "Term") -> "Term":
        return replace(self, arguments=arguments)


def constant(value: float) -> Term:
    return Term("constant", detail=float(value))


def cells(field: Field, read: Callable[[], Array], is_test: bool = False) -> Term:
    return Term("cells", detail=Reading(field, read), is_test=is_test)


def truth(operation: str, *arguments: Term) -> Term:
    return Term(operation, arguments, is_test=True)


def negated(term: Term) -> Term:
    return truth("==", term, constant(0))


def average_rate(value: Values, *brackets: Values) -> Values:
    """Each rate applies to the part of the value between its threshold and the next."""
    starts, rates = brackets[::2], brackets[1::2]
    tax: Values = 0.0
    for start, end, rate in zip(starts, (*starts[1:], np.inf), rates, strict=True):
        if np.any(wrong := (end <= start) | (start < 0)):
            low, high = (np.broadcast_to(v, np.shape(wrong))[wrong].flat[0] for v in (start, end))
            order = f"{low:,.12g} is negative" if low < 0 else f"{high:,.12g} follows {low:,.12g}"
            raise InputError(
                f"the brackets of progressive are out of order: {order}",
                "Give thresholds that rise from 0 or more, each followed by its rate",
            )
        tax = tax + rate * np.clip(value - start, 0, end - start)
    return tax / np.where(value == 0, 1.0, value)


def evaluate(term: Term, parts: Parts | None = None) -> Values:
    """The value for each of the `parts`, or else for each record."""
    operation, arguments = term.operation, term.arguments
    if operation == "constant":
        return term.detail
    if operation == "cells":
        return term.detail.field.source.take(term.detail.read(), parts)
    if operation == "records":
        return term.detail() if parts is None else term.detail()[parts.record]
    if operation == "merge":
        own, merge = term.detail
        merged = merge(*_values(arguments, own))
        return merged if parts is None else merged[parts.record]
    if operation == "divisor":
        return evaluate(arguments[0], parts)
    if operation not in _FOLDED:
        return (term.detail if operation == "apply" else SINGLE[operation])(
            *_values(arguments, parts)
        )
    values = _values(arguments, parts)
    value = next(values)
    for argument, other in zip(arguments[1:], values, strict=True):
        value = _FOLDED["/" if argument.operation == "divisor" else operation](value, other)
    return value


def _values(terms: tuple[Term, ...], parts: Parts | None) -> Iterator[Values]:
    """The deepest is worked out first, so that nothing is held for each level of brackets."""
    deepest = max(range(len(terms)), key=lambda index: terms[index].depth)
    held = [evaluate(terms[deepest], parts)]
    for index, term in enumerate(terms):
        yield held.pop() if index == deepest else evaluate(term, parts)
