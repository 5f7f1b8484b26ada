"""The viewer's picture: one or two panes under one camera, clock and colour scale."""

import math

import numpy as np
import pyvista

from lvtfem.output.plots.figures import UNDEFINED
from lvtfem.output.viewer.labels import Legend, forbid_mathtext
from lvtfem.output.viewer.pane import Pane
from lvtfem.output.viewer.subject import FRONT, Subject
from lvtfem.output.wording import titled

_TALLEST = 0.22  # the greatest land value's height, as a share of the city's width
_TILT, _TURN = math.radians(55), math.radians(15)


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
