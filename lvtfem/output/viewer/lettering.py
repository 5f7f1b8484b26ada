"""Words in the viewer, in a font that has the model's Greek letters."""

from pathlib import Path
from typing import Any

import matplotlib
import pyvista
from vtkmodules.vtkRenderingCore import vtkCoordinate, vtkTextRenderer

from lvtfem.output.figures import INK

_FONT = str(Path(matplotlib.get_data_path()) / "fonts" / "ttf" / "DejaVuSans.ttf")


def forbid_mathtext() -> None:
    """VTK would hand a title with dollar signs or bars to Matplotlib as a formula."""
    renderer = vtkTextRenderer()
    renderer.SetDefaultBackend(renderer.FreeType)


def dress(style: Any, size: int, colour: str = INK) -> None:
    """Set the font of a vtkTextProperty."""
    style.SetFontFamily(4)  # VTK_FONT_FILE
    style.SetFontFile(_FONT)
    style.SetFontSize(size)
    style.SetColor(pyvista.Color(colour).float_rgb)
    style.BoldOff()
    style.ItalicOff()
    style.ShadowOff()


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
    dress(actor.prop, size)
    actor.prop.SetJustification(round(2 * corner[0]))
    actor.prop.SetVerticalJustification(2 if corner[1] == 1 else 0)
    renderer.AddViewProp(actor)
    return actor
