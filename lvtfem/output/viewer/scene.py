"""The viewer's picture: one or two panes under one camera, clock and colour scale."""

import math
import textwrap
from functools import lru_cache
from typing import Any

import numpy as np
import pyvista

from lvtfem.arrays import Array
from lvtfem.output.plots.basemap import BaseMap, joined
from lvtfem.output.plots.figures import INK, RED, UNDEFINED
from lvtfem.output.store.districts import read_districts
from lvtfem.output.viewer.labels import Legend, forbid_mathtext, label
from lvtfem.output.viewer.subject import FRONT, Side, Subject
from lvtfem.output.wording import titled

_TALLEST = 0.22  # the greatest land value's height, as a share of the city's width
_TILT, _TURN = math.radians(55), math.radians(15)
_BOUNDARY_ONLY = {"feature_edges": False, "manifold_edges": False, "non_manifold_edges": False}
_PARTS = {
    "coast": (INK, 1),
    "walls": ("#e4e8ec", 1),
    "districts": ("#9aa3ab", 1.5),
    "front": (RED, 4),
}


class Scene:
    """Set `field`, `index`, `relief` or `lines`, then call `update`."""

    def __init__(self, subject: Subject, relief: bool, window: bool) -> None:
        forbid_mathtext()
        self.subject = subject
        self.field, self.index, self.relief = subject.first_field, subject.start, relief
        self._buttons = 170 if window else 0  # pixels kept clear at the left
        count = len(subject.sides)
        self.plotter = pyvista.Plotter(
            off_screen=not window,
            notebook=False,
            shape=(1, count),
            window_size=[1200 if count == 1 else 1440, 800],
            border=False,
            title="lvtfem",
            theme=pyvista.themes.DocumentTheme(),
        )
        self.colours = pyvista.LookupTable("viridis", nan_color=UNDEFINED)
        self.panes = []
        for column, side in enumerate(subject.sides):
            self.plotter.subplot(0, column)
            self.panes.append(Pane(self.plotter, side, self.colours, 110 if count == 1 else 66))
        self.plotter.link_views()
        self.span = max(pane.span for pane in self.panes)
        offered = {
            "districts": any(pane.districts is not None for pane in self.panes),
            "front": FRONT in subject.fields,
        }
        self.offered = [name for name, there in offered.items() if there]
        self.lines = set(self.offered)
        self.legend = None
        if self.field:
            self.legend = Legend(self.plotter.renderer, self.colours, 0.4 if count == 1 else 0.7)
        self.update()
        self.aim()

    def update(self) -> None:
        t = self.subject.times[self.index]
        if self.field and self.legend:
            layer, scale = self.subject.layer(self.field), self.subject.scale(self.field)
            self.legend.show(titled(layer.label, layer.unit), scale)
        for pane in self.panes:
            frame = pane.frame(pane.side.index(t))
            shade = np.full(pane.surface.n_points, np.nan)
            if self.field:
                shade = scale.position(layer.factor * frame[self.field])
            height = None
            if self.relief:
                height = np.nan_to_num(frame["V"]) * (_TALLEST * self.span / self.subject.peak)
            pane.show(t, shade, height, self.lines)

    def aim(self) -> None:
        """Look straight down on a flat map, and from the south on a relief."""
        tilt, turn = (_TILT, _TURN) if self.relief else (0.0, 0.0)
        right = np.array([math.cos(turn), math.sin(turn), 0])
        up = math.cos(tilt) * np.cross([0, 0, 1], right) + [0, 0, math.sin(tilt)]
        axes = np.array([right, up, np.cross(right, up)])
        places = [mesh.points for pane in self.panes for mesh in (pane.flat, pane.surface)]
        seen = np.vstack(places) @ axes.T
        width, height, _ = np.ptp(seen, axis=0)
        across, tall = self.plotter.window_size
        free = across / len(self.panes) - self._buttons
        reach = max(height / 0.74, width * tall / free / 0.92) / 2
        focus = (seen.min(axis=0) + seen.max(axis=0)) / 2 @ axes
        focus -= reach * (0.04 * up + self._buttons / tall * right)
        self.plotter.camera_position = [focus + 4 * self.span * axes[2], focus, up]
        self.plotter.camera.parallel_projection = True
        self.plotter.camera.parallel_scale = reach
        self.plotter.camera.clipping_range = (2 * self.span, 6 * self.span)


class Pane:
    """One side: a city's surface, with its coast, districts and critical front."""

    def __init__(self, plotter: Any, side: Side, colours: Any, letters: int) -> None:
        self.side = side
        self.frame = lru_cache(maxsize=1)(side.series.frame)
        points = np.pad(side.series.points, ((0, 0), (0, 1)))
        self.span = float(np.ptp(points, axis=0).max())
        self.flat = pyvista.PolyData.from_regular_faces(points, side.series.triangles)
        self.surface = self.flat.copy()
        self.surface["shade"] = np.zeros(len(points))
        self.skin = plotter.add_mesh(
            self.surface,
            scalars="shade",
            cmap=colours,
            nan_color=UNDEFINED,
            show_scalar_bar=False,
            show_edges=side.series.name == "mesh",
            edge_opacity=0.3,
            ambient=0.45,
            diffuse=0.55,  # together 1, so that a flat map has the legend's colours
        )
        self.districts = _border_mesh(side)
        self.parts = {name: pyvista.PolyData() for name in _PARTS}
        self.actors = {name: _actor(plotter, self.parts[name], *_PARTS[name]) for name in _PARTS}
        title = textwrap.fill(side.title, letters, max_lines=2, placeholder="…")
        label(plotter.renderer, title, (0, 1), (14, -12), 18)
        self.caption = label(plotter.renderer, "", (0, 1), (14, -40 - 21 * title.count("\n")), 15)

    def show(self, t: float, shade: Array, height: Array | None, lines: set[str]) -> None:
        """Colour the surface from 0 to 1, raise it by `height` km, and draw the named lines."""
        index = self.side.index(t)
        self.surface.points[:, 2] = 0 if height is None else height
        self.surface["shade"] = shade
        self.skin.prop.lighting = height is not None
        coast = self.surface.extract_feature_edges(**_BOUNDARY_ONLY)
        drawn = {"coast": coast} | ({} if height is None else {"walls": _walls(coast)})
        lift = (0, 0, self.span / 1000)  # clear of the surface
        if "districts" in lines and self.districts is not None:
            drawn["districts"] = self._draped(self.districts).translate(lift)
        if "front" in lines:
            drawn["front"] = self.surface.contour([0.0], self.frame(index)[FRONT]).translate(lift)
        for name, actor in self.actors.items():
            actor.visibility = name in drawn and drawn[name].n_points > 0
            if actor.visibility:
                self.parts[name].copy_from(drawn[name])
        self.caption.input = "  ·  ".join(self._facts(index, height is not None))

    def _facts(self, index: int, raised: bool) -> list[str]:
        times, status = self.side.series.times, self.side.results.status
        facts = {
            f"Year {times[index]:.4g}": len(times) > 1,
            f"{status}: the last year saved": status != "completed" and index == len(times) - 1,
            "height: land value": raised,
            "orange line: critical front": self.actors["front"].visibility,
        }
        return [fact for fact, holds in facts.items() if holds]

    def _draped(self, lines: Any) -> Any:
        """The part of the lines that is on land, laid on the surface."""
        self.flat["height"] = self.surface.points[:, 2]
        draped = lines.sample(self.flat, tolerance=1e-9 * self.span)
        cells = lines.lines.reshape(-1, 3)
        on_land = draped["vtkValidPointMask"][cells[:, 1:]].all(axis=1)
        points = np.column_stack([lines.points[:, :2], draped["height"]])
        return (
            pyvista.PolyData(points, lines=cells[on_land].ravel())
            if on_land.any()
            else pyvista.PolyData()
        )


def _border_mesh(side: Side) -> Any:
    districts = read_districts(side.results.stored)
    points = joined(BaseMap(side.series.points, side.series.triangles, districts).borders)
    starts = np.flatnonzero(np.isfinite(points[:-1, 0] + points[1:, 0]))
    cells = np.column_stack([np.full_like(starts, 2), starts, starts + 1]).ravel()
    points = np.pad(np.nan_to_num(points), ((0, 0), (0, 1)))
    return pyvista.PolyData(points, lines=cells) if len(starts) else None


def _walls(coast: Any) -> Any:
    """Cliffs from the raised coast down to zero, which make the relief a solid."""
    a, b = coast.lines.reshape(-1, 3)[:, 1:].T
    points, below = np.vstack([coast.points, coast.points * [1, 1, 0]]), coast.n_points
    return pyvista.PolyData.from_regular_faces(
        points, np.column_stack([a, b, b + below, a + below])
    )


def _actor(plotter: Any, part: Any, colour: str, width: float) -> Any:
    actor = pyvista.Actor(mapper=pyvista.DataSetMapper(part))
    actor.mapper.scalar_visibility = False
    actor.prop.color, actor.prop.line_width = colour, width
    actor.prop.ambient, actor.prop.diffuse = 0.45, 0.55
    plotter.add_actor(actor, reset_camera=False)
    return actor
