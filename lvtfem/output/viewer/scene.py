"""The viewer's picture: one or two panes under one camera, clock and colour scale."""

import math
from typing import Any

import numpy as np
import pyvista
from vtkmodules.vtkRenderingAnnotation import vtkScalarBarActor

from lvtfem.output.figures import INK, UNDEFINED
from lvtfem.output.viewer.lettering import dress, forbid_mathtext, label
from lvtfem.output.viewer.pane import Pane
from lvtfem.output.viewer.subject import FRONT, Subject
from lvtfem.output.wording import tick_labels, titled

_TALLEST = 0.22  # the greatest land value's height, as a share of the city's width
_TILT = math.radians(52)


class Scene:
    """Set `field`, `index`, `relief` or `lines`, then call `update`."""

    def __init__(self, subject: Subject, relief: bool, window: bool) -> None:
        forbid_mathtext()
        self.subject = subject
        self.field, self.index, self.relief = subject.first_field, subject.start, relief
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
        offered = {
            "districts": any(pane.districts is not None for pane in self.panes),
            "front": FRONT in subject.fields,
        }
        self.offered = [name for name, there in offered.items() if there]
        self.lines = set(self.offered)
        self.legend = self._legend() if self.field else None
        self.update()
        self.aim()

    def update(self) -> None:
        t = self.subject.times[self.index]
        if self.field and self.legend:
            layer, scale = self.subject.layer(self.field), self.subject.scale(self.field)
            ticks = scale.ticks()
            self.colours.cmap = scale.colours
            labels = tick_labels(ticks.tolist())
            self.colours.annotations = dict(
                zip(scale.position(ticks).tolist(), labels, strict=True)
            )
            self.legend.input = titled(layer.label, layer.unit)
        span = max(pane.span for pane in self.panes)
        for pane in self.panes:
            frame = pane.frame(pane.side.index(t))
            shade = np.full(pane.surface.n_points, np.nan)
            if self.field:
                shade = scale.position(layer.factor * frame[self.field])
            height = None
            if self.relief:
                height = np.nan_to_num(frame["V"]) * (_TALLEST * span / self.subject.peak)
            pane.show(t, shade, height, self.lines)

    def aim(self) -> None:
        """Look straight down on a flat map, and from the south on a relief."""
        bounds = np.array([pane.flat.bounds for pane in self.panes])
        low, high = bounds[:, ::2].min(axis=0), bounds[:, 1::2].max(axis=0)
        width, depth, _ = high - low
        span = max(width, depth)
        tilt, peak = (_TILT, _TALLEST * span) if self.relief else (0.0, 0.0)
        up = np.array([0, math.cos(tilt), math.sin(tilt)])
        towards = np.array([0, -math.sin(tilt), math.cos(tilt)])
        across, tall = self.plotter.window_size
        aspect = across / len(self.panes) / tall
        reach = max((depth * up[1] + peak * up[2]) / 0.74, width / aspect / 0.92) / 2
        focus = (low + high) / 2 + [0, 0, peak / 3] - 0.04 * reach * up
        self.plotter.camera_position = [focus + 4 * span * towards, focus, up]
        self.plotter.camera.parallel_projection = True
        self.plotter.camera.parallel_scale = reach
        self.plotter.camera.clipping_range = (span, 7 * span)

    def _legend(self) -> Any:
        """A colour bar under the last pane. Returns its title."""
        bar = vtkScalarBarActor()
        bar.SetLookupTable(self.colours)
        bar.SetOrientationToHorizontal()
        bar.DrawTickLabelsOff()
        bar.SetTextPositionToSucceedScalarBar()
        bar.SetAnnotationLeaderPadding(4)
        bar.UnconstrainedFontSizeOn()
        bar.FixedAnnotationLeaderLineColorOn()
        share = 0.4 if len(self.panes) == 1 else 0.7
        bar.SetPosition(0.93 - share, 0.05)
        bar.SetPosition2(share, 0.05)
        dress(bar.GetAnnotationTextProperty(), 14, INK)
        self.plotter.renderer.AddViewProp(bar)
        title = label(self.plotter.renderer, "", (0.93 - share, 0.075), (0, 0), 15)
        title.prop.SetJustificationToLeft()
        return title
