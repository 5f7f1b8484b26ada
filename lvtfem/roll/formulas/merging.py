"""The rule for a record of several rows: its amounts are added up, and all else must agree.

An amount is a column that a key of money adds up, or one that is added to it or compared with it.
A row's own codes and rates choose and scale its amounts before they are added. Every other step of
a formula, such as a cap, a threshold or a fixed sum, sees the record's totals. So the result does
not depend on the order of the rows, nor on how an amount is split between them.
"""

from collections.abc import Hashable, Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from lvtfem.arrays import Array, Mask, Values
from lvtfem.case.formula.tree import COMPARISONS
from lvtfem.errors import InputError
from lvtfem.roll.formulas.terms import Term, constant, evaluate, negated, truth
from lvtfem.roll.sources import Field, Parts

_ADDITIVE = ("+", "negate", "min", "max", "abs")
Choices = tuple[Term, ...]  # tests, all of which hold in the rows that count


def amounts_in(term: Term) -> Iterator[Hashable]:
    """The columns and the products that a key of money adds up."""
    if term.numbers:
        yield term.numbers.name
    elif term.operation in (*_ADDITIVE, "where"):
        for argument in _values_in(term):
            yield from amounts_in(argument)
    elif term.operation == "*":
        yield _key(term)
        sizes = [f for f in term.arguments if f.operation != "divisor" and any(f.readings())]
        if len(sizes := [factor for factor in sizes if not _is_share(factor)]) == 1:
            yield from amounts_in(sizes[0])


def _values_in(term: Term) -> tuple[Term, ...]:
    return term.arguments[term.operation == "where" :]


def _key(term: Term) -> Hashable:
    """The same for two terms that are one column or product, but for constant factors."""
    if term.operation == "cells":
        return term.detail.field.name if term.numbers else term
    keys = [_key(argument) for argument in term.arguments if any(argument.readings())]
    return term.operation, frozenset(keys)


def _is_flag(term: Term) -> bool:
    return term.is_test or bool(term.numbers and term.numbers.column.is_flag)


def _is_share(term: Term) -> bool:
    if term.operation in (*_ADDITIVE, "where"):
        varying = [argument for argument in _values_in(term) if any(argument.readings())]
        return bool(varying) and all(map(_is_share, varying))
    return term.is_test or bool(term.numbers and term.numbers.column.is_share)


def _inner(factor: Term) -> Term:
    return factor.arguments[0] if factor.operation == "divisor" else factor


@dataclass(frozen=True)
class Conflict:
    """Records whose rows disagree. Their value is NaN, which matters only if it is used."""

    records: Mask
    term: Term
    parts: Parts


class Ambiguity(NamedTuple):
    remedy: str
    refuse: bool  # or else warn, if the answer matters


@dataclass(eq=False)
class Merger:
    """Rewrites a term of rows as a term of records.

    Where a formula has two meanings, the first is taken and the question is noted. The caller then
    asks for the `second`, and objects if the values differ.
    """

    amounts: set[Hashable]
    warnings: list[str]
    second: str | None = None  # the question whose other answer is wanted
    lenient: bool = False  # whether rows that disagree take the first one's value
    questions: dict[str, Ambiguity] = field(default_factory=dict)
    conflicts: list[Conflict] = field(default_factory=list)

    def as_asked(self, how: str, term: Term) -> Term:
        """The functions `summed` and `once`."""
        if how == "once":
            return self._agreed(term, ())
        if len(term.split) > 1:
            raise InputError("summed(…) mixes the rows of two tables", "Write one for each table")
        return Term("merge", (term,), (term.split[0], term.split[0].add)) if term.split else term

    def record(self, term: Term, amount: bool, chosen: Choices = ()) -> Term:
        if not term.split:
            return term
        asked, amount = amount, (amount and not term.is_test) or self._is_amount(term)
        if not amount and not self._holds_amount(term):
            self._question_numbers(term)
            return self._agreed(term, chosen)
        if term.operation == "cells":
            return self._column(term, chosen, strict=True)
        if term.operation == "*" and not term.is_test:
            return self._product(term, amount, asked, chosen)
        if term.operation == "where":
            return self._where(term, amount, chosen)
        if term.operation in COMPARISONS:
            amount = any(map(self._is_amount, term.arguments))
        elif term.operation not in (*_ADDITIVE, "divisor", "sqrt"):
            amount = False
        return term.over(*(self.record(argument, amount, chosen) for argument in term.arguments))

    def _is_amount(self, term: Term) -> bool:
        if term.is_test:
            return False
        if term.operation in (*_ADDITIVE, "where"):
            return any(map(self._is_amount, _values_in(term)))
        if term.operation == "*" and self._degree(term) > 0:
            return True
        return term.operation in ("cells", "*") and _key(term) in self.amounts

    def _degree(self, product: Term) -> int:
        known = [factor for factor in product.arguments if self._is_amount(_inner(factor))]
        return sum(-1 if factor.operation == "divisor" else 1 for factor in known)

    def _holds_amount(self, term: Term) -> bool:
        """Whether an amount that has yet to be added up stands anywhere in it."""
        if not term.split:
            return False
        if self._is_amount(term) and _adds_up(term):
            return True
        beside = term.operation in COMPARISONS and any(map(self._is_amount, term.arguments))
        if beside and any(map(_adds_up, term.arguments)):
            return True
        return any(map(self._holds_amount, term.arguments))

    def _column(self, term: Term, chosen: Choices, strict: bool) -> Term:
        """One that is not known as an amount may only repeat the record's value in each row."""
        found, [parts] = term.numbers, term.split
        if not (found and found.source.adds_up):
            return self._agreed(term, chosen)
        if found.name in self.amounts:
            return self._added(term, parts, chosen)
        values, once = evaluate(term, parts), False
        repeated = ~_differs(values, parts) & (np.bincount(parts.record) > 1)
        if (repeated := repeated & (values[parts.first] != 0)).any():
            where = found.cite(found.source.rows_of(repeated[parts.record], parts))
            once = self._ask(
                f"column {found.name!r} has one value in all the rows of a record, such as "
                f"{where}, so it may be a part of the record's value or the whole",
                f"Write summed(`{found.name}`) to add the rows up, or once(`{found.name}`)",
                strict,
            )
        if found.column.is_share and _differs(values, parts).any():
            self.warnings.append(
                f"the shares in column {found.name!r} were added up over the rows of each record. "
                f"Write summed(`{found.name}`) to say so."
            )
        if not once:
            return self._added(term, parts, chosen)
        first = Term("merge", (term,), (parts, lambda values: values[parts.first]))
        which = Term("merge", (term,), (parts, lambda _: repeated.astype(float)))
        return Term("where", (which, first, self._added(term, parts, chosen)))

    def _ask(self, cause: str, remedy: str, refuse: bool = True) -> bool:
        """Whether to take the second meaning."""
        asked = self.questions.get(cause)
        self.questions[cause] = Ambiguity(remedy, refuse or bool(asked and asked.refuse))
        return cause == self.second

    def _added(self, term: Term, parts: Parts, chosen: Choices) -> Term:
        if own := [test for test in chosen if test.split == (parts,)]:
            term = Term("where", (truth("and", *own), term, constant(0)))
        return Term("merge", (term,), (parts, parts.add))

    def _agreed(self, term: Term, chosen: Choices) -> Term:
        if not term.split:
            return term
        if len(term.split) > 1 or term.operation == "divisor":
            return term.over(*(self._agreed(argument, chosen) for argument in term.arguments))
        [parts] = term.split
        own = [test for test in chosen if test.split == (parts,)]

        def merge(values: Array, counted: Values = 1.0) -> Array:
            rows = np.broadcast_to(counted != 0, len(values))
            if term.numbers:  # a rate that only one row gives is the record's
                filled = rows & ~term.numbers.source.take(term.numbers.column.numbers.blank, parts)
                rows = filled | (rows & (np.bincount(parts.record, filled) == 0)[parts.record])
            merged = np.zeros(len(parts.first))
            merged[parts.record[rows][::-1]] = values[rows][::-1]
            unreadable = np.bincount(parts.record, rows & np.isnan(values)) > 0
            other = np.abs(values - merged[parts.record]) > 1e-12 * np.abs(values)
            differ = (np.bincount(parts.record, rows & other) > 0) & ~unreadable
            if differ.any():
                self.conflicts.append(Conflict(differ, term, parts))
            return np.where(unreadable | (differ & (not self.lenient)), np.nan, merged)

        arguments = (term, truth("and", *own)) if own else (term,)
        return Term("merge", arguments, (parts, merge), term.is_test)

    def _question_numbers(self, term: Term) -> None:
        """A threshold on a column that is no amount of the case is applied to each row alone."""
        if term.operation == "merge":
            return
        bends = term.operation in ("min", "max", "<", "<=", ">", ">=")
        for argument in term.arguments:
            found = argument.numbers
            if not (bends and found and found.source.adds_up):
                self._question_numbers(argument)
                continue
            [parts] = argument.split
            factor = any(isinstance(k, tuple) and found.name in k[1] for k in self.amounts)
            several = np.bincount(parts.record) > 1
            if (rows := several if factor else _differs(evaluate(argument, parts), parts)).any():
                where = found.cite(found.source.rows_of(rows[parts.record], parts))
                self.warnings.append(
                    f"column {found.name!r} was taken for each row alone, as with {where}. If a "
                    f"record's rows should be added up first, write summed(`{found.name}`)."
                )

    def _by_row(self, term: Term, parts: Parts, chosen: Choices) -> Term:
        """A code or a rate in each of these rows. Any amount in it is the record's."""
        if not self._holds_amount(term) and term.split in ((), (parts,)):
            self._question_numbers(term)
            return term
        logical = term.operation in ("and", "or", "where", "divisor") and not self._is_amount(term)
        if logical or (term.is_test and term.arguments and term.arguments[0].is_test):
            return term.over(*(self._by_row(part, parts, chosen) for part in term.arguments))
        return self.record(term, False, chosen)

    def _where(self, term: Term, amount: bool, chosen: Choices) -> Term:
        """A test that differs between rows sends each row's amounts to its own branch."""
        test, yes, no = term.arguments
        parts = next((p for p in test.split if _adds_up(yes, p) or _adds_up(no, p)), None)
        if not (amount and parts and (by_row := self._by_row(test, parts, chosen)).split):
            branches = (self.record(branch, amount, chosen) for branch in (yes, no))
            return term.over(self.record(test, False, chosen), *branches)
        sized = [part for part in test.arguments if self._holds_amount(part)]
        if test.operation == "and" and 0 < len(sized) < len(test.arguments):
            within = self._ask(
                "a test of an amount stands beside one that differs between a record's rows, so "
                "it may mean the amount of those rows or of the whole record",
                "Write where(KIND == 'A', where(X > 5, …), 0) for those rows, or summed(X) > 5",
            )
            if within:
                coded = truth("and", *(part for part in test.arguments if part not in sized))
                inner = term.over(truth("and", *sized), yes, no)
                return self._where(term.over(coded, inner, no), amount, chosen)
        sums = []
        for branch, rows in ((yes, by_row), (no, negated(by_row))):
            present = self._added(rows, parts, chosen)
            value = self.record(branch, True, (*chosen, rows))
            sums.append(Term("where", (present, value, constant(0))))
        return Term("+", tuple(sums))

    def _product(self, term: Term, amount: bool, asked: bool, chosen: Choices) -> Term:
        """In each table one factor is the amount, and the row's other factors scale it."""
        degree = self._degree(term)
        factors = [f for f in term.arguments if len(f.split) != 1]
        factors = [self.record(f, amount and degree < 1 and _is_size(f), chosen) for f in factors]
        for parts in term.split:
            own = [factor for factor in term.arguments if factor.split == (parts,)]
            sizes = [factor for factor in own if self._is_amount(_inner(factor))]
            if degree < 0 or (amount and (degree < 1 or (parts.joined and not sizes))):
                sizes += self._likeliest([f for f in own if f not in sizes and _is_size(f)], parts)
            rest = [factor for factor in own if factor not in sizes]
            under = [f for f in rest if f.operation == "divisor" and _adds_up(f.arguments[0])]
            if sizes and under and not asked and _key(term) not in self.amounts:
                name = next(under[0].readings()).field.name
                by_row = self._ask(
                    f"an amount is divided by {name!r}, which may be a rate of each row or a part "
                    "of the record's total",
                    f"Write summed(`{name}`) to add its rows up, or once(`{name}`)",
                )
                if not by_row:
                    sums = [f.over(self._added(f.arguments[0], parts, chosen)) for f in under]
                    factors, rest = factors + sums, [f for f in rest if f not in under]
            rows = self._linear(sizes[0], parts, chosen) if len(sizes) == 1 and rest else None
            if rows:
                scales = (self._by_row(factor, parts, chosen) for factor in rest)
                factors.append(self._added(Term("*", (rows, *scales)), parts, chosen))
                continue
            for factor in sizes:
                if factor.numbers:
                    factors.append(self._column(factor, chosen, degree > 0 or _is_share(factor)))
                else:
                    factors.append(self.record(factor, True, chosen))
            for factor in rest:
                merged = self.record(_inner(factor), False, chosen)
                factors.append(factor.over(merged) if factor.operation == "divisor" else merged)
        return Term("*", (constant(1), *sorted(factors, key=lambda f: f.operation == "divisor")))

    def _likeliest(self, factors: list[Term], parts: Parts) -> list[Term]:
        """Of the factors that may be the amount, the one that looks most like it."""
        return sorted(factors, key=lambda f: (_is_share(f), not self._is_linear(f, parts)))[:1]

    def _is_linear(self, term: Term, parts: Parts) -> bool:
        if term.operation == "constant":
            return bool(term.detail == 0)
        if term.operation == "*":
            return any(self._is_linear(factor, parts) for factor in term.arguments)
        if term.operation in ("+", "negate", "where"):
            return all(self._is_linear(argument, parts) for argument in _values_in(term))
        if not (term.numbers and _adds_up(term, parts)):
            return False
        return self._is_amount(term) or not _is_share(term)

    def _linear(self, term: Term, parts: Parts, chosen: Choices) -> Term | None:
        """The term for each row, if the record's value is the sum of those."""
        if not self._is_linear(term, parts):
            return None
        if term.operation == "*":
            sizes = [factor for factor in term.arguments if self._is_linear(factor, parts)]
            linear = [max(sizes, key=self._is_amount)]
        else:
            linear = list(_values_in(term))
        return term.over(
            *(
                self._linear(part, parts, chosen) or part
                if part in linear
                else self._by_row(part, parts, chosen)
                for part in term.arguments
            )
        )


def _adds_up(term: Term, parts: Parts | None = None) -> bool:
    """Whether its value is made of numbers that can be added over a record's rows, or these."""
    if term.is_test or term.operation == "merge":
        return False
    if found := term.numbers:
        return found.source.adds_up and parts in (None, found.source.parts)
    return any(_adds_up(argument, parts) for argument in _values_in(term))


def _is_size(factor: Term) -> bool:
    return factor.operation != "divisor" and _adds_up(factor) and not _is_flag(factor)


def _differs(values: Array, parts: Parts) -> Mask:
    """For each record, whether its rows have several values."""
    other = (values != values[parts.first][parts.record]) & ~np.isnan(values)
    return np.asarray(np.bincount(parts.record, other) > 0)


def describe(conflict: Conflict, records: Mask) -> tuple[Field, str]:
    """The column in which the rows of the first of these records differ, and two of its cells."""
    parts = conflict.parts
    own = parts.record == np.argmax(records & conflict.records)
    fields = [r.field for r in conflict.term.readings() if r.field.source.parts is parts]
    for found in fields:
        labels = found.source.take(found.column.which, parts)
        if (other := own & (labels != labels[own][0])).any():
            shown = [
                found.cite(found.source.rows_of(rows, parts)) for rows in (own & ~other, other)
            ]
            return found, " and ".join(shown)
    return fields[0], fields[0].cite(fields[0].source.rows_of(own, parts))
