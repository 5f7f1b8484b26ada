"""What the geometry tests share: files to read, and checks that use none of the product's code."""

import json

import numpy as np
import shapely
from pyproj import Transformer
from scipy.sparse import triu
from skfem import Basis, ElementTriP1, MeshTri
from skfem.models import laplace

from lvtfem.case.domain import mesh_case
from lvtfem.case.load import load_case

# Kilometres east and north of a point in Cologne, in an equal-area projection.
PLANE = "+proj=laea +lat_0=50.9 +lon_0=7 +datum=WGS84 +units=km"


def case_of(size=None, order=1, /, **domain):
    mesh = {"order": order} | ({} if size is None else {"size": size})
    return load_case({"domain": domain, "mesh": mesh}, needs=())


def meshed(size=None, order=1, /, **domain):
    return mesh_case(case_of(size, order, **domain))


def on_earth(shapes, crs="EPSG:4326"):
    move = Transformer.from_crs(PLANE, crs, always_xy=True).transform
    return shapely.transform(shapes, lambda xy: np.column_stack(move(*xy.T)))


def write_geojson(path, shapes, names=None, encoding="utf-8"):
    features = [
        {
            "type": "Feature",
            "properties": {"name": names[i]} if names else {},
            "geometry": getattr(shape, "__geo_interface__", shape),
        }
        for i, shape in enumerate(shapes)
    ]
    content = {"type": "FeatureCollection", "features": features}
    path.write_text(json.dumps(content, ensure_ascii=False), encoding=encoding)
    return path


def cover(city):
    return shapely.union_all(shapely.polygons(city.points[city.triangles]))


def smallest_angle(points, triangles):
    """By the law of cosines."""
    corners = points[triangles]
    a, b, c = np.sort(np.linalg.norm(corners - np.roll(corners, 1, axis=1), axis=2), axis=1).T
    return np.degrees(np.arccos((b**2 + c**2 - a**2) / (2 * b * c))).min()


def boundary_length(points, triangles):
    mesh = MeshTri(points.T.copy(), triangles.T.copy())
    start, end = points[mesh.facets[:, mesh.boundary_facets()]]
    return np.linalg.norm(end - start, axis=1).sum()


def assert_sound(points, triangles):
    """Good anticlockwise triangles, no orphan or pinch, and a Laplacian that keeps signs."""
    (ux, uy), (vx, vy) = ((points[triangles[:, k]] - points[triangles[:, 0]]).T for k in (1, 2))
    assert (ux * vy - uy * vx > 0).all()
    assert len(np.unique(triangles)) == len(np.unique(points, axis=0)) == len(points)
    assert smallest_angle(points, triangles) > 22 - 1e-6
    mesh = MeshTri(points.T.copy(), triangles.T.copy())
    assert set(np.bincount(mesh.facets[:, mesh.boundary_facets()].ravel())) <= {0, 2}
    assert triu(laplace.assemble(Basis(mesh, ElementTriP1())), 1).max() < 1e-7
