"""A result folder, opened from Python."""

from __future__ import annotations

import os
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from lvtfem.arrays import Array, Columns, Indices
from lvtfem.errors import InputError
from lvtfem.output.store.reading import damaged, inside, read_columns, read_json
from lvtfem.output.store.series import Series

if TYPE_CHECKING:
    import pandas
    import pyvista
    from matplotlib.figure import Figure

_NEWEST_FORMAT = 1
_STATUSES = ("completed", "runaway", "interrupted")
_MAIN_TABLES = (
    *("sweep", "bands", "convergence", "crosscheck"),
    *("claims", "rings", "incidence", "indicators"),
)
_MAIN_SERIES = ("fields", "reform", "mesh")


def load(folder: str | os.PathLike[str]) -> Results:
    """Open the results that a command wrote to `folder`."""
    return Results(folder)


class Results:
    """The summary, tables and fields of one command. Files are read when first asked for."""

    def __init__(self, folder: str | os.PathLike[str]) -> None:
        self.folder = _located(Path(folder))
        self.summary = _read_summary(self.folder, "summary.json")
        if (part := self.summary.get("continues_in")) is not None:
            self.summary = _read_summary(self.folder, f"{part}/summary.json")
            self.folder = inside(self.folder, f"{part}/summary.json").parent
        self._series: dict[str, Series] = {}

    @property
    def status(self) -> str:
        """completed, runaway or interrupted."""
        return str(self.summary["status"])

    @property
    def warnings(self) -> list[str]:
        return [str(warning) for warning in self.summary.get("warnings", [])]

    def columns(self, name: str | None = None) -> Columns:
        """The table NAME.csv as NumPy arrays; by default the command's main table."""
        return read_columns(inside(self.folder, self._file("table", name, _MAIN_TABLES, ".csv")))

    def table(self, name: str | None = None) -> pandas.DataFrame:
        """The table NAME.csv as a data frame; by default the command's main table."""
        import pandas

        return pandas.DataFrame(self.columns(name))

    def series(self, name: str | None = None) -> Series:
        """The fields of NAME.pvd; by default the command's main series."""
        file = self._file("series", name, _MAIN_SERIES, ".vtu", ".pvd")
        if file not in self._series:
            self._series[file] = Series(self.folder, file)
        return self._series[file]

    @property
    def times(self) -> Array:
        """The years at which fields were saved."""
        return self.series().times

    @property
    def points(self) -> Array:
        """The nodes, (nodes, 2), in km."""
        return self.series().points

    @property
    def triangles(self) -> Indices:
        return self.series().triangles

    @cached_property
    def V(self) -> Array:
        """Land value, (times, nodes)."""
        return self.series().history("V")

    @cached_property
    def K(self) -> Array:
        """Built capital, (times, nodes)."""
        return self.series().history("K")

    def field(self, name: str, t: float | None = None, series: str | None = None) -> Array:
        """Any saved field at the nodes in year t; by default at the end."""
        return self.series(series).field(name, t)

    def mesh(self, t: float | None = None, series: str | None = None) -> pyvista.UnstructuredGrid:
        """The mesh with every field of year t; by default the end."""
        import pyvista

        source = self.series(series)
        points = np.pad(source.points, ((0, 0), (0, 1)))
        grid = pyvista.UnstructuredGrid({pyvista.CellType.TRIANGLE: source.triangles}, points)
        grid.point_data.update(source.frame(source.index(t)))
        return grid

    def plot(
        self, name: str | None = None, t: float | None = None, series: str | None = None
    ) -> Figure:
        """A map of a field in year t, the curve of an indicator, or a figure of the report.

        By default, land value at the end of a run, and the report's first figure otherwise.
        """
        from lvtfem.output.plots.overview import plot

        return plot(self, name, t, series)

    def geotiff(
        self,
        file: str | os.PathLike[str],
        name: str = "V",
        t: float | None = None,
        series: str | None = None,
    ) -> None:
        """Save a field of a real city in year t, by default the end, for a GIS."""
        from lvtfem.output.plots.basemap import BaseMap
        from lvtfem.output.store.geotiff import geotiff

        source = self.series(series)
        raster = BaseMap(source.points, source.triangles).raster
        image = geotiff(raster, source.field(name, t), self.summary.get("crs"), name, "")
        Path(file).write_bytes(image)

    def _repr_html_(self) -> str:
        from lvtfem.output.notebook import card

        return card(self)

    def __repr__(self) -> str:
        return f"<Results of {self.summary.get('command')}, {self.status}, in {self.folder}>"

    @property
    def table_names(self) -> list[str]:
        return list(self._files(".csv"))

    @property
    def series_names(self) -> list[str]:
        return list(self._files(".vtu", ".pvd"))

    def _files(self, *suffixes: str) -> dict[str, str]:
        files = [path for suffix in suffixes for path in sorted(self.folder.glob(f"[!.]*{suffix}"))]
        return {path.stem: path.name for path in files}

    def _file(self, kind: str, name: str | None, main: tuple[str, ...], *suffixes: str) -> str:
        found = self._files(*suffixes)
        for wanted in (*main, *found) if name is None else (name,):
            if wanted in found or wanted in found.values():
                return found.get(wanted, wanted)
        raise InputError(
            f"these results ({self.status}) have no {kind}" + (f" {name!r}" if name else ""),
            f"Choose from {', '.join(found)}" if found else "Their summary.json says what was done",
            file=self.folder,
        )


def _located(path: Path) -> Path:
    """The folder itself, given it or a file at its top."""
    if os.path.isfile(path):
        path = path.parent
    if os.path.lexists(path / "summary.json"):
        return path.resolve()
    if not os.path.isdir(path):
        raise InputError("there is no such folder", "Give a folder of results", file=path)
    near = [*path.glob("*/summary.json"), *path.glob("results/*/summary.json")]
    names = " or ".join(str(found.parent) for found in sorted(near)[:5])
    remedy = (
        f"Give {names}" if near else "Give the folder that a command wrote, such as results/run"
    )
    raise InputError("this folder has no summary.json", remedy, file=path)


def _read_summary(folder: Path, name: str) -> dict[str, Any]:
    path = inside(folder, name)
    summary = read_json(path)
    version = summary.get("format")
    if type(version) is not int or version < 1:
        raise damaged(path, "the summary names no format")
    if version > _NEWEST_FORMAT:
        raise InputError(
            f"these results have format {version}, and this lvtfem reads up to {_NEWEST_FORMAT}",
            "Upgrade lvtfem",
            file=path,
        )
    if summary.get("status") not in _STATUSES:
        raise damaged(path, f"the status is not one of {', '.join(_STATUSES)}")
    for key, kind in (("warnings", list), ("headline", dict)):
        if not isinstance(summary.get(key, kind()), kind):
            raise damaged(path, f"the summary's {key!r} has the wrong type")
    return summary
