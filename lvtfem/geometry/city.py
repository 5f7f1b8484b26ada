"""A meshed city: what the geometry package hands to the rest."""

from collections.abc import Callable, Hashable
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, TypeVar

import numpy as np
from numpy.typing import ArrayLike, NDArray

from lvtfem.arrays import Array, Indices
from lvtfem.geometry.frame import LocalPlane
from lvtfem.geometry.shore import Shape
from lvtfem.geometry.triangles import angles, label_parts, refine, signed_areas, typical_edge

_REMEMBERED = 24

Made = TypeVar("Made")


@dataclass(frozen=True, eq=False)
class Districts:
    """Named areas as shapely shapes in km. They may overlap, and the mesh does not follow them."""

    names: list[str]
    shapes: NDArray[np.object_]


@dataclass(frozen=True, eq=False)
class CityMesh:
    """Anticlockwise triangles on points in km, with the centres that `d` is measured from."""

    points: Array
    triangles: Indices
    centres: Array
    frame: LocalPlane | None = None
    districts: Districts | None = None
    outline: Shape | None = None  # as published, before islets are dropped or the shore simplified
    warnings: list[str] = field(default_factory=list)
    repairs: dict[str, Any] = field(default_factory=dict)
    # Rows of x, y and area: the land that simplifying the shore left out, or added if negative.
    offcuts: Array = field(default_factory=lambda: np.zeros((0, 3)))
    _memory: dict[Any, Any] = field(default_factory=dict, init=False, repr=False)

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_memory": {}}

    def remembered(self, recipe: Hashable, make: Callable[[], Made]) -> Made:
        """Something that is slow to make for this mesh. The runs of a sweep ask for it again."""
        found: Made = self._memory.pop(recipe) if recipe in self._memory else make()
        self._memory[recipe] = found
        if len(self._memory) > _REMEMBERED:
            del self._memory[next(iter(self._memory))]
        return found

    @cached_property
    def area(self) -> float:
        return float(signed_areas(self.points, self.triangles).sum())

    @cached_property
    def size(self) -> float:
        """The typical length of an edge."""
        return typical_edge(self.points, self.triangles)

    @cached_property
    def min_angle(self) -> float:
        """The smallest angle of any triangle, in degrees."""
        return float(angles(self.points, self.triangles).min())

    @cached_property
    def parts(self) -> int:
        """The number of pieces of land between which nothing diffuses."""
        return int(label_parts(self.triangles).max()) + 1

    def refined(self) -> "CityMesh":
        """The same domain with every edge halved. Vertices keep their numbers."""
        points, triangles = refine(self.points, self.triangles)
        return replace(self, points=points, triangles=triangles)

    def to_km(self, user_points: ArrayLike) -> Array:
        """Points as a case gives them (longitude, latitude on a real city) in the mesh's plane."""
        points = np.asarray(user_points, dtype=float).reshape(-1, 2)
        return self.frame.to_km(points) if self.frame else points
