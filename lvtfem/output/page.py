"""What a report says, as plain data. Every string here is text, never markup."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Literal, TypeAlias

if TYPE_CHECKING:
    from matplotlib.figure import Figure

# "auto" is linear, or logarithmic where the field is skewed. "diverging" is centred on zero.
ScaleKind: TypeAlias = Literal["auto", "linear", "log", "diverging"]


@dataclass(frozen=True)
class Headline:
    label: str
    value: str
    unit: str = ""


@dataclass(frozen=True)
class MapLayer:
    """One point array on a map. A known field brings its own label, unit and scale."""

    field: str
    label: str = ""
    unit: str = ""
    scale: ScaleKind | None = None
    factor: float = 1.0  # 100 shows a fraction as a percentage
    series: str = ""  # another series than the map's, on the same mesh
    since_start: bool = False  # show the change since the first frame, as a fraction


@dataclass(frozen=True)
class Map:
    """An interactive map of a series, with a choice of layer and a year slider.

    The last frame of the first `printed` layers is also saved as a figure, and that of every
    layer as a GeoTIFF where the city is georeferenced.
    """

    series: str
    layers: Sequence[MapLayer | str]
    caption: str = ""
    printed: int = 2


@dataclass(frozen=True)
class LotMap:
    """An interactive map of the lots that the folder holds, also saved as figures/lots.png."""

    caption: str


@dataclass(frozen=True)
class Plot:
    """A figure, shown in the page and saved as figures/NAME.png and .svg."""

    name: str
    caption: str
    figure: Figure


@dataclass(frozen=True)
class Table:
    """Columns by heading. Floats are rounded for reading; None and NaN show as a dash."""

    caption: str
    columns: Mapping[str, Any]


@dataclass(frozen=True)
class Note:
    """A paragraph, then a list. With a title it is set apart in a box."""

    text: str
    items: Sequence[str] = ()
    title: str = ""


@dataclass(frozen=True)
class Heading:
    text: str


Block: TypeAlias = Map | LotMap | Plot | Table | Note | Heading


@dataclass(frozen=True)
class Page:
    """The title, warnings, inputs and versions are added from the summary."""

    answer: Sequence[str]
    headlines: Sequence[Headline] = ()
    blocks: Sequence[Block] = ()
