"""What every job does around its study: the folder, the summary, the report."""

import logging
import os
import platform
from collections.abc import Collection, Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext, suppress
from importlib import metadata
from pathlib import Path
from typing import Any

from lvtfem.analysis.indicators import INDICATORS, indicators_of
from lvtfem.case.identity import files_read, input_hashes
from lvtfem.case.schema import Case
from lvtfem.errors import InputError, blame
from lvtfem.geometry.city import CityMesh
from lvtfem.jobs.arguments import Out
from lvtfem.output.results import Results, finish_folder
from lvtfem.output.store.folder import SUMMARY, Folder
from lvtfem.output.store.held import rewriting
from lvtfem.output.store.memory import MemoryFolder
from lvtfem.output.store.units import Units
from lvtfem.parallel.tasks import Tasks
from lvtfem.progress import Progress
from lvtfem.summaries import Summary
from lvtfem.version import __version__

FORMAT = 1
_WORTH_A_PROCESS = 8000

_PACKAGES = ("numpy", "scipy", "scikit-fem", "gmsh", "meshio", "shapely", "pyproj", "numba")
log = logging.getLogger("lvtfem")


class Job:
    """`summary` is saved when the job ends, as completed unless its status was set to runaway."""

    results: Results  # once the job has ended

    def __init__(self, folder: Folder, summary: dict[str, Any], tasks: Tasks, report: bool) -> None:
        self.folder, self.summary, self.tasks = folder, summary, tasks
        self._draws = report and not isinstance(folder, MemoryFolder)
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

    def expect(self, size: int) -> None:
        """Many nodes, or tens of lots, leave time to start a process that draws figures."""
        if self._draws and size >= _WORTH_A_PROCESS:
            self.tasks.start_process("lvtfem.output.plots.figures")

    def describe_city(self, city: CityMesh) -> None:
        """Save what maps need beside the fields: the coordinate system, centres and districts."""
        self.summary |= {"crs": city.frame.crs if city.frame else None, "centres": city.centres}
        if city.repairs:
            self.summary["repairs"] = city.repairs
        if city.districts:
            from lvtfem.output.store.districts import write_districts

            write_districts(self.folder, city.districts, city.frame)


@contextmanager
def job(
    command: str,
    case: Case | None,
    out: Out,
    report: bool,
    progress: Progress,
    resume: bool = False,
    also_read: Collection[Path] = (),
) -> Iterator[Job]:
    """Write a command's folder. If the block fails, earlier finished results stay as they were.

    Neither the files that the case reads nor those in `also_read` are replaced or deleted.
    """
    summary: dict[str, Any] = {**_first_summary(command, case)}
    inputs = [*(files_read(case) if case else ()), *also_read]
    with _destination(command, case, out, summary, resume, inputs) as folder, Tasks() as tasks:
        folder.for_excel = bool(case and case.output.excel)
        folder.units = Units.of(summary)
        running = Job(folder, summary, tasks, report)
        with blame(file=case.file if case else None):
            yield running
        if summary["status"] == "interrupted":
            summary["status"] = "completed"
        running.save()
        if isinstance(folder, MemoryFolder):
            running.results = Results(folder)
        else:
            running.results = finish_folder(folder, report, progress, tasks)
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
