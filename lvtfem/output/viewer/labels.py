"""Words in the viewer, in a font that has the model's Greek letters."""

from pathlib import Path
from typing import Any

import matplotlib
import pyvista
from vtkmodules.vtkRenderingAnnotation import vtkScalarBarActor
from vtkmodules.vtkRenderingCore import vtkCoordinate, vtkTextRenderer

from lvtfem.output.plots.figures import INK
from lvtfem.output.plots.scales import Scale
from lvtfem.output.wording import tick_labels

_FONT = str(Path(matplotlib.get_data_path()) / "fonts" / "ttf" / "DejaVuSans.ttf")


def forbid_mathtext() -> None:
    """VTK would hand a title with dollar signs or bars to Matplotlib as a formula."""
    renderer = vtkTextRenderer()
    renderer.SetDefaultBackend(renderer.FreeType)


def _dress(style: Any, size: int) -> None:
    """Set the font of a vtkTextProperty."""
    style.SetFontFamily(4)  # VTK_FONT_FILE
    style.SetFontFile(_FONT)
    style.SetFontSize(size)
    style.SetColor(pyvista.Color(INK).float_rgb)
    style.BoldOff()
    style.ItalicOff()
    style.ShadowOff()
    style.SetBackgroundColor(1, 1, 1)
    style.SetBackgroundOpacity(0.75)


def label(
    renderer: Any, text: str, corner: tuple[float, float], offset: tuple[int, int], size: int = 16
) -> Any:
    """Text `offset` pixels from a place given as fractions of the viewport, so it can resize."""
    actor = pyvista.Text(text)
    anchor = vtkCoordinate()
    anchor.SetCoordinateSystemToNormalizedViewport()
    anchor.SetValue(*corner)
    actor.GetPositionCoordinate().SetReferenceCoordinate(anchor)
    actor.position = offset
    _dress(actor.prop, size)
    actor.prop.SetVerticalJustification(2 if corner[1] == 1 else 0)
    renderer.AddViewProp(actor)
    return actor


class Legend:
    """A colour bar at the lower right, over a share of the width."""

    def __init__(self, renderer: Any, colours: Any, share: float) -> None:
        self._renderer, self._colours = renderer, colours
        self._left, self._share = 0.93 - share, share
        self._labels: list[Any] = []
        self._shown: tuple[str, Scale] | None = None
        bar = vtkScalarBarActor()
        bar.SetLookupTable(colours)
        bar.SetOrientationToHorizontal()
        bar.DrawTickLabelsOff()
        bar.SetMaximumNumberOfColors(256)
        bar.SetBarRatio(1)
        bar.SetPosition(self._left, 0.065)
        bar.SetPosition2(share, 0.02)
        renderer.AddViewProp(bar)

    def show(self, title: str, scale: Scale) -> None:
        if self._shown == (title, scale):
            return
        self._shown = title, scale
        self._colours.cmap = scale.colours
        for old in self._labels:
            self._renderer.RemoveViewProp(old)
        ticks = scale.ticks()
        places = self._left + self._share * scale.position(ticks)
        self._labels = [label(self._renderer, title, (self._left + self._share / 2, 0.085), (0, 6))]
        for place, text in zip(places, tick_labels(ticks.tolist()), strict=True):
            self._labels.append(label(self._renderer, f"╵\n{text}", (place, 0.065), (0, -31), 14))
        for new in self._labels:
            new.prop.SetJustificationToCentered()
