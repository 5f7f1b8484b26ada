"""The typed case file."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any, Self

from pydantic import Field, PrivateAttr, model_validator

from lvtfem.case.objects.base import PythonObject
from lvtfem.case.schema.base import CaseTable, RollField, key
from lvtfem.case.schema.core import (
    FiniteDifferences,
    Initial,
    Mesh,
    Method,
    Model,
    Output,
    Time,
    WeightsTable,
)
from lvtfem.case.schema.data import Data
from lvtfem.case.schema.domain import Domain
from lvtfem.case.schema.market import AnyClosure, MarketTable
from lvtfem.case.schema.reform import Reform
from lvtfem.case.schema.stochastic import Stochastic
from lvtfem.errors import InputError
from lvtfem.model.paper import PAPER


class Case(CaseTable):
    title: str = key("", "Shown at the top of the report.")
    method: Method = key("fem", '`"fem"`, or `"fd"` for the paper\'s finite differences.')
    closure: AnyClosure = key(
        PAPER, 'What rent and growth mean: `"paper"`, or `"market"`, which suits a reform.'
    )
    domain: Domain
    mesh: Mesh = Field(default_factory=Mesh)
    model: Model = Field(default_factory=Model)
    market: MarketTable = Field(default_factory=MarketTable)
    initial: Initial = Field(default_factory=Initial)
    weights: WeightsTable = Field(default_factory=WeightsTable)
    time: Time = Field(default_factory=Time)
    output: Output = Field(default_factory=Output)
    fd: FiniteDifferences = Field(default_factory=FiniteDifferences)
    stochastic: Stochastic | None = None
    data: Data | None = None
    reform: Reform | None = None

    _file: Path | None = PrivateAttr(None)
    _closure_was_set: bool = PrivateAttr(False)

    @model_validator(mode="after")
    def _rates_have_their_roll(self) -> Self:
        for name, rate in self.model:
            if isinstance(rate, RollField) and self.data is None:
                raise InputError(
                    "a rate for each record needs a roll", "Add [data]", f"model.{name}"
                )
        return self

    @property
    def file(self) -> Path | None:
        """The TOML file; None for a case made in Python."""
        return self._file

    @property
    def closure_was_set(self) -> bool:
        """Whether the closure comes from an override, for which the keys were not written."""
        return self._closure_was_set

    @property
    def end(self) -> float:
        """The last year, of a case that was loaded to be run."""
        assert self.time.end is not None
        return self.time.end

    @property
    def looks_ahead(self) -> bool:
        return self.market.prices == "ahead"

    def input_files(self) -> dict[str, Path]:
        """The files that the case names, by key."""
        return dict(_found(Path, "", self))

    def objects(self) -> dict[str, PythonObject]:
        """The inputs that were given as Python objects, by key."""
        return dict(_found(PythonObject, "", self))


class BillsCase(Case):
    """A case for the bills of day one, which need no boundary."""

    domain: Domain | None = None  # type: ignore[assignment]


def _found(kind: type, key: str, value: Any) -> Iterator[tuple[str, Any]]:
    if isinstance(value, kind):
        yield key[1:], value
    elif isinstance(value, CaseTable | tuple | list):
        for name, part in value if isinstance(value, CaseTable) else enumerate(value):
            yield from _found(kind, f"{key}.{name}", part)
