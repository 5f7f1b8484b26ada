"""The cases of a sweep: one case, with other values at the varied keys."""

from collections.abc import Collection, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from itertools import permutations
from pathlib import Path
from typing import Any

from lvtfem.case.identity import digest_of, files_read, input_hashes
from lvtfem.case.load import Settings, Source, load_case
from lvtfem.case.schema import Case
from lvtfem.case.schema.base import CaseTable
from lvtfem.case.schema.market import closure_of
from lvtfem.errors import InputError
from lvtfem.model.closure import Closure
from lvtfem.spelling import match_key
from lvtfem.studies.sweep.axes import Axis, Point, label, named_objects, unnamed

_TRIED = 500  # points, before the fault is taken to lie in the case or a key


@dataclass(frozen=True)
class Variants:
    base: Case  # as it was given; where it is incomplete, with the first values that complete it
    axes: Sequence[Axis]
    is_reform: bool

    @property
    def keys(self) -> list[str]:
        return [axis.key for axis in self.axes]

    @property
    def closures(self) -> list[Closure]:
        """Those that the runs may have."""
        found = [self.base.closure]
        for value in (v for axis in self.axes if axis.key == "closure" for v in axis.values):
            with suppress(InputError):
                found.append(closure_of(unnamed(value)))
        return found

    def case(self, point: Point) -> Case:
        # Probes are not in the table, and locating them takes time.
        return load_case(self.base, {**unnamed(self._settings(point)), "output.probes": None})

    def describe(self, point: Point) -> str:
        return ", ".join(
            f"{key} = {f'{value:.6g}' if isinstance(value, float) else label(value)}"
            for key, value in self._settings(point).items()
        )

    def part(self, point: Point, tables: Collection[str]) -> str:
        """Text that is the same for two points if they agree within these tables."""
        return label([v for key, v in self._settings(point).items() if key.split(".")[0] in tables])

    def inputs(self, points: Sequence[Point]) -> dict[str, dict[str, str]]:
        """The hashes of the files and objects that only the varied values name."""
        hashes: dict[str, dict[str, str]] = {}
        known = set(self.base.input_files().values())
        for axis in self.axes:
            for named in named_objects(list(axis.values)):
                about = {"object": str(named), "sha256": digest_of(named.content, self.base)}
                hashes[f"{axis.key} ({len(hashes) + 1})"] = about
        for case in self._with_other_files(points):
            with suppress(InputError):  # that run will fail, and say why
                if new := {k: path for k, path in case.input_files().items() if path not in known}:
                    known.update(new.values())
                    found = input_hashes(case)
                    hashes |= {f"{key} ({len(hashes) + 1})": found[key] for key in new}
        return hashes

    def files(self, points: Sequence[Point]) -> set[Path]:
        """The files that the runs at these points read."""
        return {file for case in self._with_other_files(points) for file in files_read(case)}

    def _with_other_files(self, points: Sequence[Point]) -> Iterator[Case]:
        """A case for each combination of the values that may name a file."""
        worded = {label([v for v in p if type(v) in (str, list, dict)]): p for p in points}
        for point in worded.values():
            with suppress(InputError):
                yield self.case(point)

    def _settings(self, point: Point) -> dict[str, Any]:
        return dict(zip(self.keys, point, strict=True))


def load_variants(
    source: Source, settings: Settings | None, axes: Sequence[Axis], points: Sequence[Point]
) -> Variants:
    """Refuses a sweep of which no run could start, as when a key is misspelt."""
    base = None
    with suppress(InputError):
        base = load_case(source, settings)
    if base and base.objects():  # its arrays belong to its own mesh, and not to a varied one
        source, settings = base, None
    first = _first_case(source, settings or {}, axes, points)
    axes = [replace(axis, key=_spelling(first, axis.key)) for axis in axes]
    for one, other in permutations(axes, 2):
        if f"{one.key}.".startswith(f"{other.key}."):
            cause = "it is varied twice" if one.key == other.key else f"{other.key} is varied too"
            raise InputError(cause, "Give all of its values in one list", one.key)
    return Variants(base or first, axes, first.reform is not None)


def _first_case(
    source: Source, settings: Settings, axes: Sequence[Axis], points: Sequence[Point]
) -> Case:
    errors = []
    for point in points[:: 1 + len(points) // _TRIED]:
        varied = {axis.key: unnamed(value) for axis, value in zip(axes, point, strict=True)}
        try:
            return load_case(source, {**settings, **varied})
        except InputError as error:
            errors.append(error)
    raise errors[0]


def _spelling(case: Case, key: str) -> str:
    """The key as the schema spells it."""
    names, table = [], case
    for part in key.split("."):
        names.append(
            match_key(part, type(table).model_fields if isinstance(table, CaseTable) else ())
        )
        table = getattr(table, names[-1], table)
    return ".".join(names)
