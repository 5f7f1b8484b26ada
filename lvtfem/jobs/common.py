"""What every job does around its study: the folder, the summary, the report."""

import logging
import os
import platform
from collections.abc import Callable, Collection, Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext, suppress
from importlib import import_module, metadata
from pathlib import Path
from typing import TYPE_CHECKING, Any

from lvtfem.analysis.indicators import INDICATORS, indicators_of
from lvtfem.case.identity import files_read, input_hashes
from lvtfem.case.schema import Case
from lvtfem.errors import InputError, blame
from lvtfem.geometry.city import CityMesh, Districts
from lvtfem.jobs.arguments import Out
from lvtfem.output.plots.basemap import BaseMap
from lvtfem.output.report import add_report
from lvtfem.output.results import Results
from lvtfem.output.store.folder import SUMMARY, Folder
from lvtfem.output.store.held import rewriting
from lvtfem.output.store.memory import MemoryFolder
from lvtfem.output.store.units import Units
from lvtfem.parallel.tasks import Tasks
from lvtfem.progress import Progress
from lvtfem.space import Space
from lvtfem.summaries import Summary
from lvtfem.threads import Task
from lvtfem.version import __version__

if TYPE_CHECKING:  # its libraries are loaded only for a case with a roll
    from lvtfem.output.report.lots import LotMap

FORMAT = 1
DRAWING = "lvtfem.output.plots.figures"  # which is slow to import
_WORTH_A_PROCESS = 8000  # nodes

_PACKAGES = ("numpy", "scipy", "scikit-fem", "gmsh", "meshio", "shapely", "pyproj", "numba")
log = logging.getLogger("lvtfem")


class Job:
    """`summary` is saved when the job ends, as completed unless its status was set to runaway."""

    results: Results  # once the job has ended

    def __init__(self, folder: Folder, summary: dict[str, Any], tasks: Tasks, report: bool) -> None:
        self.folder, self.summary, self.tasks = folder, summary, tasks
        self.draws = report and not isinstance(folder, MemoryFolder)
        self.lot_map: LotMap | None = None  # for the report, if it has been begun
        self._basemap: BaseMap | None = None
        self._mapping: Task[None] | None = None
        self._districts: Districts | None = None  # as they are saved
        self._writing: list[Task[None]] = []
        self._told: set[str] = set()
        self._notices = []
        if folder.earlier_command not in (None, summary["command"]):
            self._notices.append(
                f"The results of `lvtfem {summary['command']}` replace those of `lvtfem "
                f"{folder.earlier_command}` in this folder. To keep both, give each its own --out."
            )
            self._tell(self._notices)

    def save(self) -> None:
        """Write the summary, and log its new warnings: they may be a reason not to wait."""
        self.summary["warnings"] = list(dict.fromkeys([*self.summary["warnings"], *self._notices]))
        self.folder.write_json(SUMMARY, self.summary)
        self._tell(self.summary["warnings"])

    def _tell(self, warnings: list[str]) -> None:
        for warning in warnings:
            if warning not in self._told:
                self._told.add(warning)
                log.warning(warning)

    def expect_maps(self, space: Space) -> None:
        """Begin on a report whose fields are all on these nodes. Call `describe_city` first."""
        if self.draws and len(space.nodes) >= _WORTH_A_PROCESS:
            self.tasks.start_process(DRAWING)
            self._basemap = BaseMap(space.nodes, space.triangles, self._districts)
            self._mapping = self.tasks.in_thread(_prepare_to_draw, self._basemap)

    def meanwhile(self, writing: Callable[..., None], *arguments: Any) -> None:
        """Write a file that the report does not read. The job is not completed without it."""
        self._writing.append(self.tasks.in_thread(writing, *arguments))

    def _finish(self, progress: Progress) -> Results:
        """Add the report, and put the results in the place of earlier ones."""
        status = "completed" if self.summary["status"] == "interrupted" else self.summary["status"]
        self.summary["status"] = "interrupted" if self._writing else status
        self.save()
        saved = self.summary["status"], [*self.summary["warnings"]]
        try:
            if self.draws:
                progress.begin("Report")
                self.summary["warnings"] += self._report(status)
        finally:
            for written in self._writing:
                written()
            self.summary["status"] = status
            if (status, self.summary["warnings"]) != saved:
                self.save()
            kept = self.folder if isinstance(self.folder, MemoryFolder) else self.folder.publish()
        return Results(kept)

    def _report(self, status: str) -> list[str]:
        (results := Results(self.folder.path)).summary["status"] = status
        if self._mapping:
            self._mapping.drop()  # two threads may not search one prepared shape
            for name in results.series_names:
                results.series(name).basemap = self._basemap
        return add_report(results, self.folder, self.tasks, self.lot_map)

    def describe_city(self, city: CityMesh) -> None:
        """Save what maps need beside the fields: the coordinate system, centres and districts."""
        self.summary |= {"crs": city.frame.crs if city.frame else None, "centres": city.centres}
        if city.repairs:
            self.summary["repairs"] = city.repairs
        if city.districts:
            from lvtfem.output.store.districts import write_districts

            self._districts = write_districts(self.folder, city.districts, city.frame)


def _prepare_to_draw(basemap: BaseMap) -> None:
    basemap.prepare()
    import_module(DRAWING)


@contextmanager
def job(
    command: str,
    case: Case | None,
    out: Out,
    report: bool,
    progress: Progress,
    resume: bool = False,
    also_read: Collection[Path] = (),
    tasks: Tasks | None = None,
) -> Iterator[Job]:
    """Write a command's folder. If the block fails, earlier finished results stay as they were.

    Neither the files that the case reads nor those in `also_read` are replaced or deleted.
    `tasks` are those that began before the folder was opened.
    """
    summary: dict[str, Any] = {**_first_summary(command, case)}
    inputs = [*(files_read(case) if case else ()), *also_read]
    with (
        _destination(command, case, out, summary, resume, inputs) as folder,
        tasks or Tasks() as tasks,
    ):
        folder.for_excel = bool(case and case.output.excel)
        folder.units = Units.of(summary)
        running = Job(folder, summary, tasks, report)
        with blame(file=case.file if case else None):
            yield running
        running.results = running._finish(progress)
        running.results.stored.inputs = inputs


def _destination(
    command: str,
    case: Case | None,
    out: Out,
    summary: dict[str, Any],
    resume: bool,
    inputs: Collection[Path],
) -> AbstractContextManager[Folder]:
    if out is False:
        if resume:
            cause = "results that are kept in memory cannot be resumed"
            raise InputError(cause, "Give the folder of the earlier run as out", "resume")
        return nullcontext(MemoryFolder())
    if not isinstance(out, str | os.PathLike | None):
        remedy = "Give a path, None for the usual folder, or False to write nothing"
        raise InputError(f"{out!r:.60} is not a folder", remedy, "out")
    path = default_folder(command, case) if out is None else Path(out)
    return rewriting(path, summary, resume, inputs)


def default_folder(command: str, case: Case | None) -> Path:
    if case is None or case.file is None:
        return Path("results", command)
    suffix = "" if case.file.name == "case.toml" else f"-{case.file.stem}"
    return case.file.parent / "results" / f"{command}{suffix}"


def _first_summary(command: str, case: Case | None) -> Summary:
    versions = {"lvtfem": __version__, "python": platform.python_version()}
    for package in _PACKAGES:
        with suppress(metadata.PackageNotFoundError):
            versions[package] = metadata.version(package)
    stored: Any = case.model_dump(mode="json") if case else None
    summary: Summary = {
        "format": FORMAT,
        "command": command,
        "status": "interrupted",
        "title": case.title if case else "",
        "warnings": [],
        "headline": {},
        "crs": None,
        "case": stored,
        "versions": versions,
        "inputs": input_hashes(case) if case else {},
    }
    # Their labels are stored, since a folder is read without the closure that wrote it.
    if case and (own := [item for item in indicators_of(case.closure) if item not in INDICATORS]):
        summary["closure_indicators"] = {i.name: {"label": i.label, "unit": i.unit} for i in own}
    return summary
