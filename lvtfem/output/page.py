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
    """An interactive map, with a choice of layer and a year slider.

    The last frame of the first `printed` layers is also saved as a figure, and that of every
    layer as a GeoTIFF where the city is georeferenced. With `lots`, the folder's lots come first,
    and are saved as figures/lots.png; the map then needs no series.
    """

    series: str = ""
    layers: Sequence[MapLayer | str] = ()
    caption: str = ""
    printed: int = 2
    lots: bool = False


@dataclass(frozen=True)
class Plot:
    """A figure, shown in the page and saved as figures/NAME.png and .svg."""

    name: str
    caption: str
    figure: Figure


@dataclass(frozen=True)
class Table:
    """Columns by heading. Floats are rounded for reading; None and NaN show as a dash.

    With an `importance` for each row, the page opens with the ten rows in which it is highest.
    """

    caption: str
    columns: Mapping[str, Any]
    importance: Any = None
    note: str = ""  # beneath it


@dataclass(frozen=True)
class Note:
    """A paragraph, then a list. With a title it is set apart in a box."""

    text: str
    items: Sequence[str] = ()
    title: str = ""


@dataclass(frozen=True)
class Heading:
    """Begins a section, which the contents bar lists."""

    text: str


@dataclass(frozen=True)
class Fold:
    """What follows, up to the next fold or heading, opens on a click."""

    title: str
    open: bool = False


@dataclass(frozen=True)
class WarningList:
    """Where the warnings stand in full. A page that does not say so has them at its top."""


Block: TypeAlias = Map | Plot | Table | Note | Heading | Fold | WarningList


@dataclass(frozen=True)
class Brief:
    """The first screen of `bills` and `reform`, beside which stands the page's first map."""

    verdict: str  # how many pay less; nothing without a roll
    counts: Mapping[str, int]  # of the bills that are "lower", the "same" and "higher"
    changes: Sequence[str]
    rates: Table | None
    typical: Table | None
    scenario: Sequence[Headline] = ()
    remarks: Sequence[str] = ()  # on the scenario, or on the lack of one


@dataclass(frozen=True)
class Page:
    """The title, warnings, inputs and versions are added from the summary.

    A page with a `brief` shows that in the place of its `answer` and `headlines`.
    """

    answer: Sequence[str]
    headlines: Sequence[Headline] = ()
    blocks: Sequence[Block] = ()
    brief: Brief | None = None
