"""From a case's [domain] and [mesh] to a meshed city."""

from dataclasses import replace
from functools import reduce
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from lvtfem import limits
from lvtfem.arrays import Array
from lvtfem.case.formula import Formula
from lvtfem.case.objects.behaviour import function_digest, places_on
from lvtfem.case.objects.data import DataObject
from lvtfem.case.objects.function import Function
from lvtfem.case.schema.domain import Domain
from lvtfem.errors import InputError
from lvtfem.geometry.centres import centres_in_water, place_centres
from lvtfem.geometry.city import CityMesh
from lvtfem.geometry.meshing.cache import cached
from lvtfem.geometry.meshing.mesher import check_nodes, mesh_land
from lvtfem.geometry.meshing.sizing import AREA_PER_VERTEX, Size
from lvtfem.geometry.outlines.land import Land, polycentric, rectangle
from lvtfem.geometry.reading.formats import files_of
from lvtfem.geometry.triangles import length
from lvtfem.ties import first_lowest, without_last_bits

if TYPE_CHECKING:
    from lvtfem.case.schema import Case

# Vertices away from the shore at the default size and order 1.
_DEFAULT_VERTICES = {"rectangle": 4000, "polycentric": 6000, "outline": 12_000}
_FINEST = 1e-7  # of the domain's width: near where Gmsh takes two points for one


def mesh_case(case: "Case") -> CityMesh:
    """The case's mesh, from the cache if it has been made before."""
    return mesh_domain(case.domain, case.mesh.size, case.mesh.order)


def mesh_domain(domain: Domain, size: float | Formula | None = None, order: int = 1) -> CityMesh:
    domain = domain.model_copy(update={key: without_last_bits(value) for key, value in domain})
    size = without_last_bits(size)
    if domain.kind == "mesh":
        return _own_mesh(domain, size, order)

    def build() -> CityMesh:
        land = land_of(domain)
        centres = _centres(domain, land)
        city = mesh_land(land, _size(size, order, domain.kind, land, centres), centres, order)
        notes = _too_coarse(size, city) + centres_in_water(city, domain.centres)
        return replace(city, warnings=city.warnings + notes)

    # Files count by their content, so a case keeps its mesh when it is moved.
    keys = domain.model_dump(exclude={"file": True, "subtract": {"__all__": {"file"}}})
    sized = digest_on(domain, size) if isinstance(size, Function) else repr(size)
    recipe: list[object] = [keys, sized, order if size is None else None]
    recipe += [file.digest for file in _sources(domain) if isinstance(file, DataObject)]
    city = cached(recipe, [Path(__file__), *_files(domain)], build)
    check_nodes(len(city.points), order)
    return city


def unmeshed_city(domain: Domain) -> CityMesh:
    """The boundary, districts and centres alone, with no triangles unless a mesh is given."""
    if domain.kind == "mesh":
        return _own_mesh(domain, None, 1)
    land = land_of(domain)
    outline = land.shore.shape if land.published is None else land.published
    centres, triangles = _centres(domain, land), np.empty((0, 3), dtype=int)
    return CityMesh(
        land.shore.vertices, triangles, centres, land.frame, land.districts, outline, land.warnings
    )


def digest_on(domain: Domain | None, function: Function) -> str:
    """A hash of the function's values on the domain, or around the origin if there is none."""
    from lvtfem.geometry.zones import mesh_outline

    city = unmeshed_city(domain) if domain else None
    if city is None:
        land, centres = rectangle(100, 100).shore.shape, np.zeros((1, 2))
    else:
        land, centres = city.outline or mesh_outline(city.points, city.triangles), city.centres
    return function_digest(function, places_on(land, centres), centres)


def _files(domain: Domain) -> list[Path]:
    return [file for path in _sources(domain) if path for file in files_of(path)]


def _sources(domain: Domain) -> list[Path | DataObject | None]:
    return [domain.file, *(water.file for water in domain.subtract or [])]


def land_of(domain: Domain) -> Land:
    if domain.size:
        return rectangle(*domain.size)
    if domain.file:
        return _outline(domain, domain.file)
    centres = np.array(domain.centres)
    radii = np.broadcast_to(np.array(domain.radii), len(centres))
    corridors = [(first - 1, second - 1) for first, second in domain.corridors or []]
    return polycentric(centres, radii, corridors, domain.corridor_width or radii.min() / 2)


def _outline(domain: Domain, file: Path | DataObject) -> Land:
    from lvtfem.geometry.outlines.outline import GAP, outline_land
    from lvtfem.tables.shapes import read_any_layer

    layer = read_any_layer(file, domain.layer, domain.crs, "domain")
    waters = [
        read_any_layer(water.file, water.layer, water.crs, "domain.subtract").or_in(domain.crs)
        for water in domain.subtract or []
    ]
    return outline_land(layer, domain.district, waters, GAP if domain.gap is None else domain.gap)


def _own_mesh(domain: Domain, size: float | Formula | None, order: int) -> CityMesh:
    from lvtfem.geometry.meshing.user_mesh import read_mesh

    assert domain.file is not None
    city = read_mesh(domain.file, domain.crs)
    limits.NODES.check(len(city.points) * order**2, "Use a lower order", "mesh.order")
    if domain.centres:
        city = replace(city, centres=place_centres(domain.centres, city.points, city.frame))
    unused = [] if size is None else ["mesh.size is not used, since the mesh is given"]
    return replace(city, warnings=city.warnings + unused + centres_in_water(city, domain.centres))


def _centres(domain: Domain, land: Land) -> Array:
    if not domain.centres:
        return land.middle[None]
    return place_centres(domain.centres, land.shore.vertices, land.frame)


def _size(given: float | Formula | None, order: int, kind: str, land: Land, centres: Array) -> Size:
    if given is None:
        share = land.shore.area * order / _DEFAULT_VERTICES[kind]
        return float(f"{np.sqrt(share / AREA_PER_VERTEX):.2g}")
    width = float(np.ptp(land.shore.vertices, axis=0).max())
    if isinstance(given, Formula):
        return _graded_size(given, centres, width)
    return min(given, width)


def _too_coarse(size: float | Formula | None, city: CityMesh) -> list[str]:
    if isinstance(size, float) and size > np.ptp(city.points, axis=0).max():
        return [f"mesh.size = {size:g} is wider than the city: it is in km, so 200 m is 0.2"]
    return []


def _graded_size(formula: Formula, centres: Array, width: float) -> Size:
    numbered = {name: int(name[1:]) - 1 for name in formula.names if name[1:]}
    if max(numbered.values(), default=0) >= len(centres):
        cause = (
            f"it uses d{max(numbered.values()) + 1}, but the domain has {len(centres)} centre(s)"
        )
        raise InputError(cause, "Add to domain.centres", "mesh.size")

    def size(points: Array) -> Array:
        distances = {name: length(points - centres[i]) for name, i in numbered.items()}
        nearest = reduce(np.minimum, (length(points - centre) for centre in centres))
        values = formula(x=points[:, 0], y=points[:, 1], d=nearest, **distances)
        values = np.broadcast_to(values, len(points))
        if not (values >= _FINEST * width).all():
            worst = first_lowest(np.nan_to_num(values, nan=-np.inf))
            raise InputError(
                f"it is {values[worst]:g} at x = {points[worst, 0]:g}, y = {points[worst, 1]:g}",
                f'Keep it above {_FINEST * width:.1g} km everywhere, as "0.02 + 0.1*d" does',
                "mesh.size",
            )
        return np.asarray(np.minimum(values, width), dtype=float)

    return size
