"""The results of a command, as Python sees them."""

from __future__ import annotations

import logging
import os
from collections.abc import Sequence
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from lvtfem.arrays import Array, Columns, Indices
from lvtfem.errors import InputError
from lvtfem.output.report import add_report
from lvtfem.output.store.folder import SUMMARY
from lvtfem.output.store.held import open_results, rewriting
from lvtfem.output.store.reading import Stored, read_columns, read_summary
from lvtfem.output.store.series import Series

if TYPE_CHECKING:
    import pandas
    import pyvista
    import xarray
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

    from lvtfem.output.sampling import FieldReader

_MAIN_TABLES = (
    *("sweep", "bands", "convergence", "crosscheck"),
    *("claims", "rings", "incidence", "indicators", "lots"),
)
_MAIN_SERIES = ("fields", "reform", "mesh")
log = logging.getLogger("lvtfem")


def load(folder: str | os.PathLike[str]) -> Results:
    """Open the results that a command wrote.

    Args:
        folder: The folder of results, such as "results/run".

    Returns:
        The results as they are now. Later commands that write to the folder do not change them.

    Raises:
        InputError: If the folder holds no results, or damaged ones.

    Example:
        >>> saved = results.save("first-run", report=False)
        >>> lvtfem.load("first-run").status
        'completed'
    """
    return Results(folder)


class Results:
    """The summary, tables and fields of one command.

    They never change, even if a later command writes to the same folder. Files are read only when
    they are asked for, so large results take little memory.

    Args:
        folder: The folder of results, as for `load`.

    Attributes:
        summary: The content of `summary.json`, as a dictionary.
        folder: The folder that was written, or None after `out=False`.

    Raises:
        InputError: If the folder holds no results, or damaged ones.

    Example:
        >>> results.summary["t"], results.V.shape == (len(results.times), len(results.points))
        (5.0, True)
    """

    def __init__(self, folder: str | os.PathLike[str] | Stored) -> None:
        self.stored = folder if isinstance(folder, Stored) else open_results(Path(folder))
        self.folder, self.summary = self.stored.folder, read_summary(self.stored)
        self._series: dict[str, Series] = {}
        self._readers: dict[Series, FieldReader] = {}

    @property
    def status(self) -> str:
        """How the command ended: "completed", "runaway" or "interrupted"."""
        return str(self.summary["status"])

    @property
    def warnings(self) -> list[str]:
        """The command's warnings, as sentences."""
        return [str(warning) for warning in self.summary.get("warnings", [])]

    @property
    def table_names(self) -> list[str]:
        """The names that `table` and `columns` take."""
        return list(self._files(".csv"))

    @property
    def series_names(self) -> list[str]:
        """The names that `series` takes."""
        return list(self._files(".vtu", ".pvd"))

    @property
    def times(self) -> Array:
        """The years at which fields were saved."""
        return self.series().times

    @property
    def points(self) -> Array:
        """The nodes in km, of shape (nodes, 2)."""
        return self.series().points

    @property
    def triangles(self) -> Indices:
        """Linear triangles through all the nodes, of shape (triangles, 3)."""
        return self.series().triangles

    @cached_property
    def V(self) -> Array:
        """Land value, of shape (times, nodes)."""
        return self.series().history("V")

    @cached_property
    def K(self) -> Array:
        """Built capital, of shape (times, nodes)."""
        return self.series().history("K")

    def table(self, name: str | None = None) -> pandas.DataFrame:
        """Read a table as a pandas data frame.

        Args:
            name: One of `table_names`. By default, the command's main table.

        Returns:
            A new data frame. A blank cell of a numeric column is NaN.

        Raises:
            InputError: If there is no such table.

        Example:
            >>> revenue = results.table().set_index("t")["revenue"]
        """
        import pandas

        return pandas.DataFrame(self.columns(name))

    def columns(self, name: str | None = None) -> Columns:
        """Read a table as NumPy arrays.

        Args:
            name: One of `table_names`. By default, the command's main table.

        Returns:
            An array for each column, by name.

        Raises:
            InputError: If there is no such table.

        Example:
            >>> results.columns()["t"]
            array([0., 1., 2., 3., 4., 5.])
        """
        return read_columns(self.stored, self._file("table", name, _MAIN_TABLES, ".csv"))

    def series(self, name: str | None = None) -> Series:
        """Open a series of saved fields, such as the "baseline" of a reform.

        Args:
            name: One of `series_names`. By default, the command's main series.

        Returns:
            An object with `times`, `points`, `triangles`, the `names` of its fields,
            `field(name, t)`, and `history(name)`, which has the shape (times, nodes).

        Raises:
            InputError: If there is no such series.

        Example:
            >>> rent = results.series().history("rent")
        """
        file = self._file("series", name, _MAIN_SERIES, ".vtu", ".pvd")
        if file not in self._series:
            self._series[file] = Series(self.stored, file)
        return self._series[file]

    def field(self, name: str, t: float | None = None, series: str | None = None) -> Array:
        """Read a saved field at the nodes.

        Args:
            name: The field, such as "V", "K" or "rent".
            t: One of the saved `times`. By default, the last.
            series: One of `series_names`. By default, the main series.

        Returns:
            A new array, with a value for each row of `points`.

        Raises:
            InputError: If that field, year or series was not saved.

        Example:
            >>> rent = results.field("rent", t=2)
        """
        return self.series(series).field(name, t)

    def at(
        self, places: Any, name: str = "V", t: float | None = None, series: str | None = None
    ) -> Any:
        """Read a saved field at any places, with the elements of the run.

        Args:
            places: One pair, a list or array of pairs, or shapely or GeoPandas points. A pair is
                (longitude, latitude) on a real city, and otherwise (x, y) in km.
            name: The field.
            t: One of the saved `times`. By default, the last.
            series: One of `series_names`. By default, the main series.

        Returns:
            A number for one place, or an array for several. A place outside the city gives NaN.

        Raises:
            InputError: If all the places are outside the city, or the field was not saved.

        Example:
            >>> round(results.at((1.3, 2.2), "V", t=0), 6)
            11.3
        """
        source = self.series(series)
        return self._reader(source).at(places, source.field(name, t))

    def along(
        self, line: Any, *, t: float | None = None, series: str | None = None, samples: int = 200
    ) -> pandas.DataFrame:
        """Read all the saved fields at equal steps along a line.

        Args:
            line: Two or more places as for `at`, or a shapely line.
            t: One of the saved `times`. By default, the last.
            series: One of `series_names`. By default, the main series.
            samples: The number of rows, both ends included.

        Returns:
            A data frame with `distance`, `x` and `y` in km, on a real city `lon` and `lat`, and a
            column for each field. The fields are NaN where the line leaves the land.

        Raises:
            InputError: If the line misses the city, or that year was not saved.

        Example:
            >>> results.along([(0, 1), (4, 1)], t=0, samples=3)["V"].round(6).tolist()
            [10.0, 12.0, 14.0]
        """
        import pandas

        source = self.series(series)
        fields = source.frame(source.index(t))
        return pandas.DataFrame(self._reader(source).along(line, fields, samples))

    def mesh(self, t: float | None = None, series: str | None = None) -> pyvista.UnstructuredGrid:
        """Give the mesh and its fields to PyVista.

        Args:
            t: One of the saved `times`. By default, the last.
            series: One of `series_names`. By default, the main series.

        Returns:
            A grid that has each saved field as point data.

        Raises:
            InputError: If that year or series was not saved.

        Example:
            >>> contours = results.mesh().contour(5, scalars="V")
        """
        import pyvista

        source = self.series(series)
        points = np.pad(source.points, ((0, 0), (0, 1)))
        grid = pyvista.UnstructuredGrid({pyvista.CellType.TRIANGLE: source.triangles}, points)
        grid.point_data.update(source.frame(source.index(t)))
        return grid

    def to_xarray(
        self, series: str | None = None, *, names: Sequence[str] | None = None
    ) -> xarray.Dataset:
        """Give the saved fields to xarray, which is the extra `lvtfem[xarray]`.

        Args:
            series: One of `series_names`. By default, the main series.
            names: The fields to read. By default, all of them.

        Returns:
            A dataset with the dimensions `t` and `node`. Its coordinates are `t` in years, `x` and
            `y` in km, on a real city `lon` and `lat`, and the `triangles`. Each field has its
            `units` as an attribute.

        Raises:
            InputError: If xarray is not installed, or that series or field was not saved.

        Example:
            >>> fields = results.to_xarray()
            >>> fields["V"].sel(t=5).dims, fields["V"].units
            (('node',), 'model_unit/km^2')
        """
        from lvtfem.output.labelled import dataset

        source = self.series(series)
        wanted = [names] if isinstance(names, str) else list(names or source.names)
        found: xarray.Dataset = dataset(source, self.summary, wanted)
        return found

    def plot(
        self,
        name: str | None = None,
        t: float | None = None,
        series: str | None = None,
        *,
        ax: Axes | None = None,
    ) -> Figure:
        """Draw the map of a field, the curve of an indicator, or a figure of the report.

        Args:
            name: What to draw. By default, V for a run, and otherwise the report's first figure.
            t: The year of a map, one of the saved `times`. By default, the last.
            series: The series of a map, one of `series_names`. By default, the main series.
            ax: Your own Matplotlib axes, on which to draw a map or a curve.

        Returns:
            A Matplotlib figure, which a notebook shows. With `ax`, it is the figure of those axes.

        Raises:
            InputError: If there is nothing of that name. The message lists what there is.

        Example:
            >>> results.plot("K", t=3).savefig("capital.png")
        """
        from lvtfem.output.plots.overview import plot

        return plot(self, name, t, series, ax)

    def geotiff(
        self,
        file: str | os.PathLike[str],
        name: str = "V",
        t: float | None = None,
        series: str | None = None,
    ) -> None:
        """Write a field of a real city as a GeoTIFF, for a GIS.

        Args:
            file: The file to write.
            name: The field.
            t: One of the saved `times`. By default, the last.
            series: One of `series_names`. By default, the main series.

        Raises:
            InputError: If the city has no place on Earth, or the field was not saved.

        Example:
            >>> lvtfem.load("results/run").geotiff("capital.tif", "K")  # doctest: +SKIP
        """
        from lvtfem.output.gis import geotiff
        from lvtfem.output.plots.basemap import BaseMap

        source = self.series(series)
        raster = BaseMap(source.points, source.triangles).raster
        image = geotiff(raster, source.field(name, t), self.summary.get("crs"), name, "")
        Path(file).write_bytes(image)

    def save(self, folder: str | os.PathLike[str], *, report: bool = True) -> Results:
        """Write the folder that the command would have written with `out=folder`.

        Args:
            folder: Where to write. Earlier results there are replaced, and other files are kept.
            report: Whether to write `report.html` and its figures.

        Returns:
            The results in that folder.

        Raises:
            InputError: If the folder cannot be written, or one of your files is in the way.

        Example:
            >>> results.save("first-run", report=False).folder.name
            'first-run'
        """
        summary = read_summary(self.stored)
        begun = summary | {"status": "interrupted"}
        with rewriting(Path(folder), begun, inputs=self.stored.inputs) as target:
            self.stored.copy_into(target, skip=[SUMMARY])
            target.write_json(SUMMARY, summary)
            try:
                wanted = report and self.status != "interrupted"
                if wanted and (failures := add_report(Results(target.path), target)):
                    log.warning(*failures)
                    target.write_json(SUMMARY, summary | {"warnings": self.warnings + failures})
            finally:
                path = target.publish()
            return Results(path)

    def _repr_html_(self) -> str:
        from lvtfem.output.notebook import card

        return card(self)

    def __repr__(self) -> str:
        place = self.folder or "memory"
        return f"<Results of {self.summary.get('command')}, {self.status}, in {place}>"

    def _reader(self, series: Series) -> FieldReader:
        from lvtfem.output.sampling import FieldReader

        if series not in self._readers:
            self._readers[series] = FieldReader(series, self.summary)
        return self._readers[series]

    def _files(self, *suffixes: str) -> dict[str, str]:
        names = sorted(name for name in self.stored.listing() if "/" not in name)
        return {n.removesuffix(end): n for end in suffixes for n in names if n.endswith(end)}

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
