"""Meshes kept on disk under a hash of all that they were made from.

The cache only ever saves time: an entry that cannot be read is rebuilt, and one that cannot be
written is not kept. Entries appear by renaming, so runs that share the folder need no lock.
"""

import hashlib
import json
import os
import uuid
from collections.abc import Callable, Iterable
from contextlib import suppress
from functools import cache
from importlib import metadata
from pathlib import Path
from typing import Any

import numpy as np

from lvtfem.geometry.city import CityMesh, Districts
from lvtfem.geometry.frame import LocalPlane

_ARRAYS = "points", "triangles", "centres", "offcuts"
_MOST_BYTES = 1e9  # past this, the entries used longest ago are removed


def cache_folder() -> Path:
    from platformdirs import user_cache_path

    return Path(os.environ.get("LVTFEM_CACHE") or user_cache_path("lvtfem")) / "meshes"


def cached(recipe: Any, files: Iterable[Path], build: Callable[[], CityMesh]) -> CityMesh:
    """What `build` returns, which must depend only on the JSON `recipe` and the files' content."""
    entry = cache_folder() / f"{_digest([_maker(), recipe], files)}.npz"
    # Damage can surface from zipfile, NumPy, json or GEOS, each with exceptions of its own.
    with suppress(Exception):
        return _read(entry)
    city = build()
    with suppress(OSError):
        _write(city, entry)
        _prune(entry)
    return city


@cache
def _maker() -> str:
    """The libraries and the code that make meshes."""
    versions = []
    for library in ("gmsh", "shapely", "pyproj", "scipy"):
        with suppress(metadata.PackageNotFoundError):
            versions.append(metadata.version(library))
    return _digest(versions, sorted(Path(__file__).parents[1].rglob("*.py")))


def _digest(recipe: Any, files: Iterable[Path]) -> str:
    digest = hashlib.sha256(json.dumps(recipe, sort_keys=True).encode())
    for path in files:
        # A file that cannot be read is reported by whatever needs its content.
        with suppress(OSError), path.open("rb") as file:
            digest.update(path.name.encode(errors="replace"))
            digest.update(hashlib.file_digest(file, "sha256").digest())
    return digest.hexdigest()[:40]


def _read(entry: Path) -> CityMesh:
    # Each array is checked against the archive's CRC as it is read.
    with entry.open("rb") as file, np.load(file, allow_pickle=False) as stored:
        arrays = {name: stored[name] for name in _ARRAYS}
        about = json.loads(stored["about"].tobytes())
    outline, districts = None, None
    if about["shapes"]:
        import shapely

        shapes = shapely.from_wkb(about["shapes"])
        outline, districts = shapes[0], about["names"] and Districts(about["names"], shapes[1:])
    with suppress(OSError):
        entry.touch()
    return CityMesh(
        **arrays,
        frame=about["crs"] and LocalPlane(about["crs"]),
        districts=districts,
        outline=outline,
        warnings=about["warnings"],
        repairs=about["repairs"],
    )


def _write(city: CityMesh, entry: Path) -> None:
    shapes = [city.outline, *(city.districts.shapes if city.districts else [])]
    about = {
        "crs": city.frame and city.frame.crs,
        "names": city.districts and city.districts.names,
        "shapes": [shape.wkb_hex for shape in shapes if shape is not None],
        "warnings": city.warnings,
        "repairs": city.repairs,
    }
    text = np.frombuffer(json.dumps(about).encode(), dtype=np.uint8)
    entry.parent.mkdir(parents=True, exist_ok=True)
    draft = entry.with_suffix(f".{uuid.uuid4().hex}.npz")
    try:
        np.savez(draft, about=text, **{name: getattr(city, name) for name in _ARRAYS})
        draft.replace(entry)
    finally:
        draft.unlink(missing_ok=True)


def _prune(newest: Path) -> None:
    entries = {path: path.stat() for path in newest.parent.glob("[0-9a-f]" * 40 + "*.npz")}
    total = 0
    for path in sorted(entries, key=lambda path: -entries[path].st_mtime):
        total += entries[path].st_size
        if total > _MOST_BYTES and path != newest:
            path.unlink()
