"""The [domain] table: the land that the city covers."""

from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, model_validator

from lvtfem.case.schema.base import CaseTable, CountPair, FilePath, Number, Pair, key
from lvtfem.errors import InputError, raise_all
from lvtfem.spelling import nearest

# For each kind, the keys that it needs and those that it may have besides `centres`.
_KEYS = {
    "rectangle": (["size"], []),
    "polycentric": (["centres", "radii"], ["corridors", "corridor_width"]),
    "outline": (["file"], ["crs", "layer", "district", "subtract", "gap"]),
    "mesh": (["file"], ["crs"]),
}
_EXAMPLES = {
    "size": "[10, 8]",
    "centres": "[[0, 0], [6, 1]]",
    "radii": "[4, 3]",
    "file": '"the/path"',
}
# Kilometres. Beyond these a length is a slip of units, and round-off would spoil the geometry.
_SHORTEST, _LONGEST = 1e-3, 1e6


def _kind(given: Any) -> str:
    kind = str(given).strip().casefold()
    if kind not in _KEYS:
        near = nearest(kind, _KEYS)
        remedy = f"Did you mean {near!r}?" if near else f"Use one of {', '.join(_KEYS)}"
        raise InputError(f"{given!r:.60} is not a kind of domain", remedy)
    return kind


def _listed(given: Any) -> Any:
    given = given.tolist() if hasattr(given, "tolist") else given
    return given if given is None or isinstance(given, list | tuple) else [given]


def _text(given: Any) -> Any:
    return str(given) if type(given) is int else given


Text = Annotated[str, BeforeValidator(_text)]


class Water(CaseTable):
    """Polygons to take out of an outline."""

    file: FilePath = key(..., "A polygon layer.")
    layer: Text | None = key(None, "The layer, in a file with several.")
    crs: Text | None = key(None, "The coordinate system, where the file states none.")


def _waters(given: Any) -> Any:
    items = [given] if hasattr(given, "crs") else _listed(given)  # a GeoSeries keeps its system
    return items and [item if isinstance(item, dict | Water) else {"file": item} for item in items]


class Domain(CaseTable):
    """The land that the city covers."""

    kind: Annotated[
        Literal["rectangle", "polycentric", "outline", "mesh"], BeforeValidator(_kind)
    ] = key(..., "`rectangle`, `polycentric`, `outline` or `mesh`.")
    size: Pair | None = key(None, "Rectangle: `[Lx, Ly]`, km, with a corner at the origin.")
    centres: Annotated[list[Pair] | None, BeforeValidator(_listed)] = key(
        None,
        "The points that `d`, `d1`, `d2`… are measured from: km, or longitude and latitude on a "
        "real city. By default the domain's middle.",
    )
    radii: Annotated[list[Number] | None, BeforeValidator(_listed)] = key(
        None, "Polycentric: the radius of each centre's disc, km, or one for all."
    )
    corridors: list[CountPair] | None = key(
        None, "Polycentric: pairs of centres, numbered from 1, joined by a strip of land."
    )
    corridor_width: Number | None = key(
        None, "Polycentric: the width of the corridors, km. By default half the smallest radius."
    )
    file: FilePath | None = key(None, "Outline: a polygon layer. Mesh: a mesh file.")
    crs: Text | None = key(
        None,
        'The coordinate system of the file, as `"EPSG:2263"`; or `"km"`, `"m"` or `"ft"` for a '
        "plan that is nowhere on Earth. By default what an outline states, and km for a mesh.",
    )
    layer: Text | None = key(None, "Outline: the layer, in a file with several.")
    district: Text | None = key(None, "Outline: the column that names each district.")
    subtract: Annotated[list[Water] | None, BeforeValidator(_waters)] = key(
        None, "Outline: water to take out: a path, `{ file, layer, crs }`, or a list of them."
    )
    gap: Number | None = key(
        None, "Outline: gaps narrower than this are slivers and close, km. By default 0.005."
    )

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        raise_all(self._misplaced_keys() or self._bad_lengths() + self._bad_counts())
        return self

    def _misplaced_keys(self) -> list[InputError]:
        needed, optional = _KEYS[self.kind]
        errors = [
            InputError(
                f"a domain of kind {self.kind!r} needs this key",
                f"Add {n} = {_EXAMPLES[n]}",
                f"domain.{n}",
            )
            for n in needed
            if not getattr(self, n)
        ]
        for name, value in self:
            if value is not None and name not in ("kind", "centres", *needed, *optional):
                remedy = "Remove it" + (" (the edge length is mesh.size)" * (name == "size"))
                cause = f"kind {self.kind!r} does not use it"
                errors.append(InputError(cause, remedy, f"domain.{name}"))
        return errors

    def _bad_lengths(self) -> list[InputError]:
        errors = []
        for name in ("size", "radii", "corridor_width"):
            values = _listed(getattr(self, name)) or []
            if bad := [value for value in values if not _SHORTEST <= value <= _LONGEST]:
                cause = f"it must be a positive length in km; got {bad[0]:g}"
                remedy = f"Give one between {_SHORTEST:g} and {_LONGEST:,.0f}"
                errors.append(InputError(cause, remedy, f"domain.{name}"))
        if self.gap is not None and not 0 <= self.gap <= 0.5:
            cause = f"it must be a width between 0 and 0.5 km; got {self.gap:g}"
            errors.append(InputError(cause, "Give it in km: 20 m is 0.02", "domain.gap"))
        if any(abs(value) > 100 * _LONGEST for centre in self.centres or [] for value in centre):
            cause = "a centre is too far from the origin to be in any city"
            errors.append(InputError(cause, "Check its coordinates", "domain.centres"))
        return errors

    def _bad_counts(self) -> list[InputError]:
        count, errors = len(self.centres or []), []
        if self.radii and len(self.radii) not in (1, count):
            cause = f"there are {len(self.radii)} radii for {count} centres"
            errors.append(InputError(cause, "Give one each, or one for all", "domain.radii"))
        for first, second in self.corridors or []:
            if first == second or not (1 <= first <= count and 1 <= second <= count):
                cause = f"[{first}, {second}] does not join two centres"
                errors.append(InputError(cause, f"Number them 1 to {count}", "domain.corridors"))
        return errors
