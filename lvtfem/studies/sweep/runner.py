"""Running the points of a sweep, with as much as possible shared between them.

Meshing, calibration and all else that reads a file is done here, on the user's machine.
"""

from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import closing
from dataclasses import fields, is_dataclass, replace
from itertools import chain, groupby
from typing import Any

import numpy as np

from lvtfem.case.discretise import discretise
from lvtfem.case.schema import Case
from lvtfem.errors import InputError
from lvtfem.geometry.city import CityMesh
from lvtfem.parallel.packing import pack
from lvtfem.parallel.workers import Workers
from lvtfem.progress import SILENT, Progress
from lvtfem.simulation.prepare import prepare
from lvtfem.simulation.scenarios import Comparison, compare
from lvtfem.simulation.setup import Setup, set_up
from lvtfem.space import Space
from lvtfem.studies.sweep.axes import Point, label
from lvtfem.studies.sweep.measure import Assignment, Row, SharedInputs, failure, measure
from lvtfem.studies.sweep.variants import Variants

# The tables on which each of these depends.
_MESH = {"method", "domain", "mesh", "fd"}
_CALIBRATION = _MESH | {"closure", "market", "model", "initial", "data"}
_BASELINE = Case.model_fields.keys() - {"reform"}


class Runner:
    """Gives the row of any point, and runs those that are not in `rows` yet."""

    def __init__(
        self,
        variants: Variants,
        workers: Workers,
        progress: Progress = SILENT,
        on_row: Callable[["Runner", Point, Row], None] = lambda runner, point, row: None,
    ) -> None:
        self.variants, self.workers, self.progress = variants, workers, progress
        self.on_row = on_row
        self.rows: dict[str, Row] = {}  # by the label of the point
        self.asked: list[Point] = []
        self._mesh: dict[str, tuple[CityMesh, Space] | InputError] = {}  # the latest only
        self._calibrated: tuple[Point, Setup] | None = None

    def __call__(self, points: Sequence[Point]) -> list[Row]:
        self.asked += points
        missing = {label(point): point for point in points if label(point) not in self.rows}
        self.progress.begin("Runs", len(self.rows) + len(missing))
        self.progress.reach(len(self.rows))
        for batch in self._batches(missing.values()):
            self._run(batch)
        return [self.rows[label(point)] for point in points]

    def _batches(self, points: Iterable[Point]) -> list[list[Point]]:
        """The points of each mesh, then together all those that have a mesh to themselves."""
        part = self.variants.part
        ordered = sorted(
            points, key=lambda p: [part(p, tables) for tables in (_MESH, _CALIBRATION, _BASELINE)]
        )
        meshes = [list(same) for _, same in groupby(ordered, lambda p: part(p, _MESH))]
        alone = [same[0] for same in meshes if len(same) == 1]
        return [*(same for same in meshes if len(same) > 1), alone]

    def _run(self, points: list[Point]) -> None:
        ready = self._ready(points)
        if (first := next(ready, None)) is None:
            return
        shared = _parts_of(first[1] if isinstance(first[1], Setup) else first[1].baseline)
        tasks = (
            Assignment(number, pack(subject, shared), self._baseline_of(points[number], subject))
            for number, subject in chain([first], ready)
        )
        with closing(self.workers.map(measure, SharedInputs(shared), tasks)) as finished:
            for task, row in finished:
                self._record(points[task.number], row)

    def _baseline_of(self, point: Point, subject: Setup | Comparison) -> str:
        case = subject.case if isinstance(subject, Setup) else subject.baseline.case
        follows_reform = case.looks_ahead or _leaves_out(case)
        return self.variants.part(point, Case.model_fields if follows_reform else _BASELINE)

    def _ready(self, points: list[Point]) -> Iterator[tuple[int, Setup | Comparison]]:
        """Set up one run at a time, as the workers ask for it."""
        for number, point in enumerate(points):
            try:
                setup = self._set_up(point)
                subject = _compared(setup) if setup.case.reform else setup
            except InputError as error:
                self._record(point, failure(error))
            else:
                yield number, subject

    def _set_up(self, point: Point) -> Setup:
        case, part = self.variants.case(point), self.variants.part
        if case.mesh.adapt:  # the mesh then depends on the whole case
            return prepare(case)
        mesh = self._meshed(case, part(point, _MESH))
        before, donor = self._calibrated or (point, None)
        tables = _CALIBRATION | ({"reform", "time"} if _leaves_out(case) else set())
        if donor and part(before, tables) == part(point, tables):
            bare = set_up(case.model_copy(update={"data": None}), *mesh)
            if (
                donor.calibration
                and bare.problem.schedule.switches == donor.problem.schedule.switches
            ):
                kept = replace(
                    bare, case=case, problem=donor.problem, calibration=donor.calibration
                )
                return replace(kept, warnings=bare.warnings + donor.calibration.warnings)
        same_roll = donor and part(before, {"data"}) == part(point, {"data"})
        setup = set_up(case, *mesh, earlier=donor.calibration if donor and same_roll else None)
        self._calibrated = (point, setup) if setup.calibration else None
        return setup

    def _meshed(self, case: Case, name: str) -> tuple[CityMesh, Space]:
        """The mesh of a case, made once. A failure is remembered too, as it can be slow."""
        if name not in self._mesh:
            self._mesh, self._calibrated = {}, None
            try:
                self._mesh[name] = discretise(case)
            except InputError as error:
                self._mesh[name] = error
        if isinstance(found := self._mesh[name], InputError):
            raise found.with_traceback(None)
        return found

    def _record(self, point: Point, row: Row) -> None:
        self.rows[label(point)] = row
        self.on_row(self, point, row)
        self.progress.reach(len(self.rows))


def _leaves_out(case: Case) -> bool:
    """Which records are left out, and so the calibration, depends on the reform."""
    return bool(case.data and case.data.exempt_records == "leave_out")


def _compared(setup: Setup) -> Comparison:
    """The reform to send to a worker, which finds the rates itself unless that needs a file."""
    comparison = compare(setup)
    if any(key.startswith("reform.reinvest.") for key in setup.case.input_files()):
        _ = comparison.reform
    return comparison


def _parts_of(setup: Setup) -> list[Any]:
    """The large things in a set-up that others may refer to: the mesh, the space, the roll."""
    found: dict[int, Any] = {}
    pending: list[Any] = [setup]
    while pending:
        part = pending.pop()
        if id(part) not in found and (is_dataclass(part) or isinstance(part, Space | np.ndarray)):
            found[id(part)] = part
            if is_dataclass(part):
                pending += [getattr(part, field.name) for field in fields(part)]
    objects = [part for given in setup.case.objects().values() for part in (given, given.content)]
    return [*found.values(), setup.space.nodes, setup.case.closure, *objects]
