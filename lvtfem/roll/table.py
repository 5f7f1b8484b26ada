"""A roll with the tables that are joined to it, and the value of a formula over their columns."""

import re
from collections.abc import Hashable, Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from lvtfem.arrays import Array, Mask
from lvtfem.case.formula.columns import parse
from lvtfem.case.formula.tree import Node, names_in
from lvtfem.errors import InputError, blame
from lvtfem.roll.attributes import many
from lvtfem.roll.formulas.checking import Checker, Use, read_as_numbers
from lvtfem.roll.formulas.merging import Merger, amounts_in, describe
from lvtfem.roll.formulas.terms import Term, cells, evaluate
from lvtfem.roll.sources import Field, Parts, Source
from lvtfem.tables.columns import Column
from lvtfem.tables.numbers import Numbers
from lvtfem.tables.sheet import Sheet
from lvtfem.tables.typed import numbers_as_text

_MOST_WARNINGS = 8  # about one formula
_SIGNS_OF_A_FORMULA = r"""[-+*/^=<>`'"(&|!;‘’“”]|\s(and|or|in)\s|^not\s"""


@dataclass(eq=False)
class JoinedTable:
    """`sheet` has a row for each record. In it, a record of several rows shows its first."""

    file: Any
    sheet: Sheet
    fields: dict[str, Field]
    parts: Parts | None = None  # the rows of the roll, if some are added up
    amounts: set[Hashable] = field(default_factory=set)  # what the keys of money add up
    _added: set[Hashable] = field(default_factory=set)

    @classmethod
    def of(cls, file: Any, source: Source, sheet: Sheet) -> "JoinedTable":
        fields = {name: Field(name, source, source.table[name]) for name in sheet.columns}
        return cls(file, sheet, fields, source.parts)

    def as_used(self) -> Sheet:
        """The records, with each amount added up, and numbers in plain digits."""
        columns = dict(self.sheet.columns)
        for name, (_, source, column) in self.fields.items():
            if source.parts and source.adds_up and name in self._added:
                found = self.values(f"`{name}`", "data", [], amount=True)
                sums = numbers_as_text(np.where(found.blank, np.nan, found.values))
                columns[name] = pc.if_else(found.unreadable, columns[name], sums)
            elif (digits := source.table.in_plain_digits(column.name)) is not None:
                columns[name] = digits.take(source.take(np.arange(len(digits)), None))
        return replace(self.sheet, columns=columns)

    def find(self, name: str, warnings: list[str], key: str | None = None) -> Field:
        """The column that a name means."""
        found = self.fields[self.sheet.find(name, key)]
        if isinstance(objection := found.source.objections.get(found.column.name), InputError):
            raise objection
        warnings += [objection] if objection else []
        return found

    def formula(self, text: str, key: str) -> Node:
        """The column that the text names, or else the formula that it is."""
        sheet = self.sheet
        if text.casefold() in map(str.casefold, sheet.columns):
            return sheet.find(text, key)
        try:
            with blame(key):
                tree = parse(text)
            for name in sorted(names_in(tree)):
                if name.lower() not in ("true", "false"):
                    sheet.find(name, key)
        except InputError:
            # Spaces and punctuation in a name may differ from the heading's.
            if sheet.matching(text) or not re.search(_SIGNS_OF_A_FORMULA, text):
                return sheet.find(text, key)
            raise
        if text.isidentifier() and text.lower() not in ("true", "false"):
            return sheet.find(text, key)
        return sheet.find(tree, key) if isinstance(tree, str) and sheet.matching(tree) else tree

    def read_amounts(self, texts: dict[str, str], coordinates: Sequence[str] = ()) -> None:
        """Read the columns of these keys of money, with one decimal mark for each file."""
        trees = {key: self.formula(text, key) for key, text in texts.items()}
        names = [name for tree in trees.values() for name in read_as_numbers(tree)]
        money = [self.fields[self.sheet.find(n)] for n in names if self.sheet.matching(n)]
        axes = [self.fields[name] for name in coordinates]
        for source in dict.fromkeys(found.source for found in (*money, *axes)):
            own = ([f.column.name for f in some if f.source is source] for some in (money, axes))
            with source.blamed([]):
                source.table.read_together(*(list(dict.fromkeys(headings)) for headings in own))
        for key, tree in trees.items():
            with self._checker(key, []) as checker:
                self.amounts.update(amounts_in(checker.number(tree, Use.MONEY)))

    @contextmanager
    def _checker(self, key: str, warnings: list[str]) -> Iterator[Checker]:
        own: list[str] = []
        merger = Merger(set(self.amounts), own)
        try:
            with blame(key, self.file), np.errstate(all="ignore"):
                yield Checker(
                    lambda name: self.find(name, warnings),
                    lambda name: bool(self.sheet.matching(name)),
                    merger,
                    own,
                )
        except RecursionError:
            raise InputError(
                "the formula is nested too deeply", "Use fewer brackets", key
            ) from None
        if len(own := list(dict.fromkeys(own))) > _MOST_WARNINGS:
            own[_MOST_WARNINGS:] = [f"there are {len(own) - _MOST_WARNINGS:,} more such warnings."]
        warnings[:] = dict.fromkeys([*warnings, *(f"{key}: {text}" for text in own)])

    def _term(self, checker: Checker, text: str, key: str, flag: bool, money: bool) -> Term:
        tree = self.formula(text, key)
        if flag:
            return checker.test(tree, whole=isinstance(tree, str) and text[:1] not in "`(")
        term = checker.number(tree, Use.MONEY if money else Use.PLAIN)
        if money and term.is_test and any(term.readings()):
            checker.warnings.append(
                f"{text!r:.80} is a test, so the amount is 1 or 0. For a sum of money, write "
                "where(TEST, 5000, 0)."
            )
        return term

    def values(
        self,
        text: str,
        key: str,
        warnings: list[str],
        flag: bool = False,
        amount: bool = False,
        money: bool = False,
        lenient: bool = False,
    ) -> Numbers:
        """A column or a formula for each record. A blank counts as 0, and a bad cell as NaN.

        An `amount` is money that is added up over a record's rows. Other `money` may as well be
        repeated in them. What is `lenient` decides no bill, and may be the first row's.
        """
        with self._checker(key, warnings) as checker:
            merger = checker.merger
            merger.lenient = lenient
            term = self._term(checker, text, key, flag, amount or money)
            if amount and not (own := set(amounts_in(term))) <= merger.amounts:
                merger.amounts |= own
                term = self._term(checker, text, key, flag, True)
            if amount:
                self._added |= own
            values = self._of_records(term, merger, amount or money)
        return Numbers(np.where(np.isfinite(values), values, np.nan), self._blank(term))

    def _of_records(self, term: Term, merger: Merger, amount: bool) -> Array:
        count = len(self.sheet.rows)
        values = np.broadcast_to(evaluate(merger.record(term, amount)), count)
        for conflict in merger.conflicts:
            if (records := conflict.records & (np.isnan(values) | merger.lenient)).any():
                found, shown = describe(conflict, records)
                cause = (
                    f"column {found.name!r} differs between the rows of "
                    f"{many(records.sum(), 'record')}, such as {shown}"
                )
                if not merger.lenient:
                    raise InputError(
                        f"{cause}, so the bill would depend on their order",
                        "Make the rows agree, or say what is meant: summed(TEST) > 0 holds if any "
                        "row passes a test, and summed(X) adds the rows up",
                        file=found.source.file,
                    )
                merger.warnings.append(f"{cause}. The first row was used.")
        for cause, (remedy, refuse) in merger.questions.items():
            second = Merger(merger.amounts, [], second=cause, lenient=merger.lenient)
            other = evaluate(second.record(term, amount))
            if not np.allclose(values, other, rtol=1e-9, atol=0, equal_nan=True):
                if refuse and not merger.lenient:
                    raise InputError(cause, remedy)
                merger.warnings.append(f"{cause}. It was added up. {remedy}.")
        return values

    def _blank(self, term: Term) -> Mask:
        """The records for which the formula reads nothing but blank numbers."""
        count, used = len(self.sheet.rows), {r.field: r.as_number for r in term.readings()}
        blank = np.full(count, bool(used) and all(r.as_number for r in term.readings()))
        for _, source, column in used if blank.any() else ():
            own = source.take(column.numbers.blank, source.parts)
            blank &= np.bincount(source.parts.record, ~own) == 0 if source.parts else own
        return blank

    def labels(
        self, text: str, key: str, warnings: list[str], by_row: bool = False, lenient: bool = False
    ) -> Column:
        """A column or a formula as text: for each record, or else for each row of the roll."""
        parts = self.parts if by_row else None
        rows = self.sheet.rows if parts is None else self.sheet.rows[parts.record]
        with self._checker(key, warnings) as checker:
            merger, tree = checker.merger, self.formula(text, key)
            merger.lenient = lenient
            if found := checker.field(tree):
                _, source, column = found
                if source.parts not in (None, parts):
                    keys = np.asarray(pc.index_in(column.label_keys, column.label_keys), float)
                    self._of_records(cells(found, lambda: keys[column.which]), merger, False)
                if source.of_record is None or (parts and source.parts is parts and source.adds_up):
                    return column
                own = source.take(np.arange(len(column.cells)), parts)
                return Column.of(found.name, column.cells.take(own), rows)
            term, texts = checker.labels(tree) or (checker.number(tree), None)
            if parts and term.split == (parts,):
                values = np.asarray(evaluate(term, parts))
            else:
                values = self._of_records(term, merger, False)
                values = values if parts is None else values[parts.record]
        values = np.where(np.isfinite(values), values, np.nan)
        if (lost := np.isnan(values)).any():
            warnings.append(
                f"{key}: {text!r:.80} has no value for {many(lost.sum(), 'record')}, and is blank "
                f"there. The first is in row {rows[np.argmax(lost)]}."
            )
        if texts is None and not term.is_test:
            return Column.of(text, numbers_as_text(values), rows)
        texts = pa.array(["false", "true"]) if texts is None else texts
        places = pa.array(np.nan_to_num(values).astype(int), mask=lost)
        return Column.of(text, texts.take(places).fill_null(""), rows)

    def fault(
        self, text: str, key: str, records: Mask, flag: bool = False, money: bool = False
    ) -> tuple[str, Any]:
        """The first cell that leaves these records without a value, and its file."""
        with self._checker(key, []) as checker:
            for reading in self._term(checker, text, key, flag, money).readings():
                source = reading.field.source
                chosen = records[source.parts.record] if source.parts else records
                if (bad := np.isnan(reading.read()) & source.rows_of(chosen, source.parts)).any():
                    return reading.field.cite(bad), source.file or self.file
        return f"its value in {self.sheet.cite(records)}", self.file


def headings_in(texts: Iterable[str | None]) -> list[str]:
    """The headings that these names and formulas may refer to, by which a header is found."""
    found = []
    for text in filter(None, texts):
        found.append(text)
        with suppress(InputError):
            found += sorted(names_in(parse(text)))
    return found
