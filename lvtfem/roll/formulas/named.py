"""The columns that a case names under [data.columns]. Each stands for its formula."""

from collections.abc import Callable, Mapping
from typing import TypeAlias

from lvtfem import limits
from lvtfem.case.formula.columns import quoted
from lvtfem.case.formula.tree import Call, Node, call, names_in
from lvtfem.errors import InputError
from lvtfem.tables.names import listing, plain, same_operators

Definitions: TypeAlias = Mapping[str, str | Mapping[str, str]]
Parse: TypeAlias = Callable[[str, str], Node]  # from a text and its key


class NamedColumns:
    def __init__(self, definitions: Definitions) -> None:
        self.definitions = definitions
        self._trees: dict[str, tuple[Node, int]] = {}  # each with its number of nodes
        self._keys: dict[str, str] = {}
        for name in definitions:
            if (twin := self._keys.setdefault(plain(name), name)) != name:
                cause = f"{name!r} and {twin!r} are one name"
                raise InputError(cause, "Rename one of them", f"data.columns.{name}")

    def matching(self, name: str) -> str | None:
        found = self._keys.get(plain(name)) if self._keys else None
        return found if found and same_operators(name, found) else None

    def settle(self, name: str) -> None:
        """From now on the name is that of a column of the table."""
        self._trees[name] = name, 1

    def expanded(self, tree: Node, parse: Parse, key: str) -> Node:
        return self._expanded(tree, parse, key)[0] if self.definitions else tree

    def _expanded(self, tree: Node, parse: Parse, key: str) -> tuple[Node, int]:
        if isinstance(tree, str) and (name := self.matching(tree)):
            return self._tree(name, parse)
        if not (isinstance(tree, Call) and tree.names):
            return tree, 1
        parts = [self._expanded(argument, parse, key) for argument in tree.arguments]
        size = 1 + sum(size for _, size in parts)
        limits.FORMULA_LENGTH.check(size, "Use the named columns fewer times in each other", key)
        return call(tree.operations, *(part for part, _ in parts)), size

    def _tree(self, name: str, parse: Parse) -> tuple[Node, int]:
        if name in self._trees:
            return self._trees[name]
        definition, key = self.definitions[name], f"data.columns.{name}"
        if isinstance(definition, str):
            tree = parse(definition, key)
        else:  # the first test that holds gives the label
            tree = quoted("")
            for label, test in reversed(list(definition.items())):
                tree = call(("where",), call(("test",), parse(test, key)), quoted(label), tree)
        order = list(self.definitions)
        used = filter(None, map(self.matching, sorted(names_in(tree))))
        if later := [other for other in used if order.index(other) >= order.index(name)]:
            whom = "itself" if name in later else f"{listing(later)}, which comes after it"
            raise InputError(
                f"{name!r} uses {whom}",
                "A named column may use only those above it, so that none is defined in a circle",
                key,
            )
        self._trees[name] = self._expanded(tree, parse, key)
        return self._trees[name]


def uses_total(tree: Node) -> bool:
    if not isinstance(tree, Call):
        return False
    return tree.operations[0] == "total" or any(map(uses_total, tree.arguments))
