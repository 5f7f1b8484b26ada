"""A series of fields as an xarray Dataset."""

from collections.abc import Mapping
from typing import Any

from lvtfem import limits
from lvtfem.errors import InputError
from lvtfem.geometry.frame import LocalPlane, is_own_crs
from lvtfem.output.store.series import Series
from lvtfem.output.store.units import Units
from lvtfem.output.wording import FIELDS


def dataset(series: Series, summary: Mapping[str, Any], names: list[str]) -> Any:
    try:
        import xarray
    except ImportError:
        remedy = 'Install it with `pip install xarray`, or as the extra "lvtfem[xarray]"'
        raise InputError("xarray is not installed", remedy) from None
    held = len(names) * len(series.times) * len(series.points)
    limits.HELD_VALUES.check(held, "Ask for fewer fields with `names`")
    units, fields = Units.of(summary), {}
    for name in names:
        about = {"units": units.of_field(name, series.name)}
        if name in FIELDS:
            about["long_name"] = FIELDS[name].label + ", against no reform" * (
                series.name == "change"
            )
        fields[name] = ("t", "node"), series.history(name), about
    coordinates: dict[str, Any] = {
        "t": ("t", series.times.copy(), {"units": "year"}),
        "x": ("node", series.points[:, 0].copy(), {"units": "km"}),
        "y": ("node", series.points[:, 1].copy(), {"units": "km"}),
        "triangles": (("triangle", "corner"), series.triangles.copy()),
    }
    facts = {key: summary[key] for key in ("title", "command", "status", "crs") if summary.get(key)}
    if is_own_crs(crs := summary.get("crs")):
        lon, lat = LocalPlane(str(crs)).to_lonlat(series.points).T
        coordinates["lon"] = "node", lon, {"units": "degrees_east"}
        coordinates["lat"] = "node", lat, {"units": "degrees_north"}
    return xarray.Dataset(fields, coordinates, facts | {"series": series.name})
