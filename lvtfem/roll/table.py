"""A roll with the tables that are joined to it, and the value of a formula over their columns."""

import re
from collections.abc import Callable, Hashable, Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field, replace
from functools import partial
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
from lvtfem.roll.formulas.named import Definitions, NamedColumns, uses_total
from lvtfem.roll.formulas.terms import Term, cells, evaluate
from lvtfem.roll.identity import Parcels, rounded_ids
from lvtfem.roll.sources import Field, Parts, Source
from lvtfem.spelling import nearest
from lvtfem.tables.columns import Column
from lvtfem.tables.numbers import Numbers, significant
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

    named: NamedColumns = field(default_factory=lambda: NamedColumns({}))
    counted: Any = None  # the records that enter a total, once that is known
    has_totals: bool = False
    _computed: set[str] = field(default_factory=set)  # columns of `sheet` that no file has
    _holders: dict[Hashable, tuple[Node, Parts]] = field(default_factory=dict)

    @classmethod
    def of(cls, file: Any, source: Source, sheet: Sheet, named: Definitions) -> "JoinedTable":
        fields = {name: Field(name, source, source.table[name]) for name in sheet.columns}
        return cls(file, sheet, fields, source.parts, named=NamedColumns(named))

    @property
    def as_read(self) -> Sheet:
        """Less the columns that no file has."""
        columns = {n: cells for n, cells in self.sheet.columns.items() if n not in self._computed}
        return replace(self.sheet, columns=columns)

    def as_used(self) -> Sheet:
        """The records, with amounts added up and in plain digits, and the named columns."""
        columns = self.as_read.columns
        for name in columns:
            _, source, column = self.fields[name]
            if source.parts and source.adds_up and name in self._added:
                found = self._values(name, "data", [], summed=True)
                sums = numbers_as_text(np.where(found.blank, np.nan, found.values))
                columns[name] = pc.if_else(found.unreadable, columns[name], sums)
            elif (digits := source.table.in_plain_digits(column.name)) is not None:
                columns[name] = digits.take(source.take(np.arange(len(digits)), None))
        for name in self.named.definitions:
            columns[name] = self.labels(name, f"data.columns.{name}", [], lenient=True).cells
        return replace(self.sheet, columns=columns)

    def refuse_taken_names(self) -> None:
        for name in self.named.definitions:
            for taken in set(self.sheet.matching(name)) - self._computed:
                cause = f"{self.fields[taken].source.name} already has a column {taken!r}"
                raise InputError(cause, f"Give {name!r} another name", f"data.columns.{name}")

    def has(self, name: str) -> bool:
        return bool(self.sheet.matching(name) or self.named.matching(name))

    def compute(self, text: str, key: str, warnings: list[str]) -> None:
        """Make a formula a column of the sheet, under its own text, unless it names one."""
        if not self.sheet.matching(text):
            found = self.labels(text, key, warnings, lenient=True)
            cells, numbers = found.cells, found.table.sheet.stored.get(found.name)
            column = Column.of(text, cells, self.sheet.rows, numbers)
            self.fields[text] = Field(text, Source(str(self.file), column.table), column)
            self.sheet = replace(self.sheet, columns=self.sheet.columns | {text: cells})
            self._computed.add(text)

    def _check_named(self) -> None:
        """Refuse a faulty named column under its own name, whether or not a key uses it."""
        whole = not any(found.source.parts for found in self.fields.values())
        for name, definition in self.named.definitions.items():
            key = f"data.columns.{name}"
            with self._checker(key, []) as checker:
                tree = self.formula(name, key)
                checker.comparer.field(tree) or checker.comparer.labels(tree) or checker.number(
                    tree
                )
            # Labels are worked out once, since many formulas may test them.
            if whole and isinstance(definition, dict) and not uses_total(tree):
                self.compute(name, key, self.sheet.warnings)
                self.named.settle(name)

    def find(self, name: str, warnings: list[str], key: str | None = None) -> Field:
        """The column that a name means."""
        found = self.fields[self.sheet.find(name, key)]
        if isinstance(objection := found.source.objections.get(found.column.name), InputError):
            raise objection
        warnings += [objection] if objection else []
        return found

    def formula(self, text: str, key: str) -> Node:
        """What the text means, with the formulas of named columns in place of their names."""
        return self.named.expanded(self._parsed(text, key), self._parsed, key)

    def _parsed(self, text: str, key: str) -> Node:
        """The column that the text names, or else the formula that it is."""

        def column(name: str) -> str:
            if found := self.named.matching(name):
                return found
            if near := not self.has(name) and nearest(name, self.named.definitions):
                raise InputError(f"there is no column {name!r}", f"Did you mean {near!r}?", key)
            meant = self.sheet.matching(name)
            with blame(file=self.fields[meant[-1]].source.file if meant else None):
                return self.sheet.find(name, key)

        if text.casefold() in map(str.casefold, [*self.sheet.columns, *self.named.definitions]):
            return column(text)
        try:
            with blame(key):
                tree = parse(text)
            for name in sorted(names_in(tree)):
                if name.lower() not in ("true", "false"):
                    column(name)
        except InputError:
            # Spaces and punctuation in a name may differ from the heading's.
            if self.has(text) or not re.search(_SIGNS_OF_A_FORMULA, text):
                return column(text)
            raise
        if text.isidentifier() and text.lower() not in ("true", "false"):
            return column(text)
        return column(tree) if isinstance(tree, str) and self.has(tree) else tree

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
        if texts:
            self._check_named()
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
                    partial(self._total, key, warnings),
                    merger,
                    own,
                )
        except RecursionError:
            raise InputError(
                "the formula is nested too deeply",
                "Use fewer brackets or labels, or join a table",
                key,
            ) from None
        if len(own := list(dict.fromkeys(own))) > _MOST_WARNINGS:
            own[_MOST_WARNINGS:] = [f"there are {len(own) - _MOST_WARNINGS:,} more such warnings."]
        warnings[:] = dict.fromkeys([*warnings, *(f"{key}: {text}" for text in own)])

    def _total(self, key: str, warnings: list[str], what: Node, by: Node) -> Callable[[], Array]:
        """The sum over the counted records that share a value of `by`."""
        if self.counted is None:
            raise InputError(
                "a total is taken after ids, joins and places are settled, and cannot decide them",
                "Use it in another key",
            )
        self.has_totals = True
        if (name := by if isinstance(by, str) else id(by)) not in self._holders:
            column = self._labels(by, "the groups of a total", key, warnings)
            warnings += rounded_ids(column)
            names = pc.index_in(column.label_keys, column.label_keys).take(column.which)
            groups = Parcels.of(pc.if_else(pc.is_valid(column.ids()), names, None))
            self._holders[name] = by, Parts(groups.of_row, groups.first)
        holders = self._holders[name][1]

        def read() -> Array:
            values = self._values(what, key, warnings, summed=True).values
            sums = holders.add(np.where(self.counted, np.nan_to_num(values), 0.0))[holders.record]
            return np.where(np.isnan(values), np.nan, sums)

        return read

    def _term(self, checker: Checker, tree: Node, flag: bool, money: bool, whole: bool) -> Term:
        if flag:
            return checker.test(tree, whole=whole)
        term = checker.number(tree, Use.MONEY if money else Use.PLAIN)
        if money and term.is_test and any(term.readings()):
            checker.warnings.append(
                "this is a test, so the amount is 1 or 0. For money, write where(TEST, 5000, 0)."
            )
        return term

    def values(self, text: str, key: str, warnings: list[str], **how: bool) -> Numbers:
        """A column or a formula for each record. A blank counts as 0, and a bad cell as NaN."""
        return self._values(self.formula(text, key), key, warnings, whole=_is_bare(text), **how)

    def _values(
        self,
        tree: Node,
        key: str,
        warnings: list[str],
        *,
        flag: bool = False,
        whole: bool = False,  # whether a column that is a `flag` must hold nothing else
        amount: bool = False,  # money that is added up over a record's rows
        summed: bool = False,  # any number that is
        money: bool = False,  # money that may as well be repeated in them
        lenient: bool = False,  # it decides no bill, and so may be the first row's
    ) -> Numbers:
        with self._checker(key, warnings) as checker:
            merger = checker.merger
            merger.lenient, checker.reads_bounds = lenient, lenient
            term = self._term(checker, tree, flag, amount or money, whole)
            own = set(amounts_in(term)) if amount or summed else set()
            if term.split and not own <= merger.amounts:
                merger.amounts |= own
                term = self._term(checker, tree, flag, amount, whole)
            self._added |= own
            values = self._of_records(term, merger, amount or summed or money)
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
        return self._labels(self.formula(text, key), text, key, warnings, by_row, lenient)

    def _labels(
        self,
        tree: Node,
        text: str,
        key: str,
        warnings: list[str],
        by_row: bool = False,
        lenient: bool = False,
    ) -> Column:
        parts = self.parts if by_row else None
        rows = self.sheet.rows if parts is None else self.sheet.rows[parts.record]
        with self._checker(key, warnings) as checker:
            merger = checker.merger
            merger.lenient = lenient
            if found := checker.comparer.field(tree):
                _, source, column = found
                if source.parts not in (None, parts):
                    keys = np.asarray(pc.index_in(column.label_keys, column.label_keys), float)
                    self._of_records(cells(found, lambda: keys[column.which]), merger, False)
                if source.parts is parts and (
                    source.adds_up if parts else source.of_record is None
                ):
                    return column
                own = source.take(np.arange(len(column.cells)), parts)
                return Column.of(found.name, column.cells.take(own), rows)
            term, texts = checker.comparer.labels(tree) or (checker.number(tree), None)
            if parts and term.split == (parts,):
                values = np.asarray(evaluate(term, parts))
            else:
                values = self._of_records(term, merger, False)
                values = values if parts is None else values[parts.record]
        values = significant(np.where(np.isfinite(values), values, np.nan), 15)
        if (lost := np.isnan(values)).any():
            warnings.append(
                f"{key}: {text!r:.80} has no value for {many(lost.sum(), 'record')}, and is blank "
                f"there. The first is in row {rows[np.argmax(lost)]}."
            )
        if texts is None and not term.is_test:
            return Column.of(text, numbers_as_text(values), rows, values)
        texts = pa.array(["false", "true"]) if texts is None else texts
        places = pa.array(np.nan_to_num(values).astype(int), mask=lost)
        return Column.of(text, texts.take(places).fill_null(""), rows)

    def fault(
        self, text: str, key: str, records: Mask, flag: bool = False, money: bool = False
    ) -> tuple[str, Any]:
        """The first cell that leaves these records without a value, and its file."""
        with self._checker(key, []) as checker:
            tree = self.formula(text, key)
            for reading in self._term(checker, tree, flag, money, _is_bare(text)).readings():
                source = reading.field.source
                chosen = records[source.parts.record] if source.parts else records
                if (bad := np.isnan(reading.read()) & source.rows_of(chosen, source.parts)).any():
                    return reading.field.cite(bad), source.file or self.file
        return f"its value in {self.sheet.cite(records)}", self.file


def _is_bare(text: str) -> bool:
    """In backticks or brackets, a column of amounts may stand for a test."""
    return text[:1] not in "`("


def headings_in(texts: Iterable[str | None]) -> list[str]:
    """The headings that these names and formulas may refer to, by which a header is found."""
    found = []
    for text in filter(None, texts):
        found.append(text)
        with suppress(InputError):
            found += sorted(names_in(parse(text)))
    return found
