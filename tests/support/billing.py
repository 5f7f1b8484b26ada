"""Small rolls written as text, and their bills."""

import csv
import json

import shapely

import lvtfem
from support.rolls import as_csv


def case_of(folder, roll, data=None, reform=None, model=None, **files):
    """`files` are other tables, by the stem of their name; a join names them in the same way."""
    for name, text in {"roll": roll, **files}.items():
        text = text if isinstance(text, str) else as_csv(text)
        (folder / f"{name}.csv").write_text(text, encoding="utf-8")
    data = {"file": folder / "roll.csv", "land": "land", "building": "building", **(data or {})}
    data["join"] = [
        join | {"file": folder / f"{join['file']}.csv"} if join["file"] in files else join
        for join in data.get("join", [])
    ]
    return {
        "model": model or {"tau": 0.01, "tau_K": 0.01},
        "data": data,
        "reform": {"ratio": 4} if reform is None else reform,
    }


def bills_of(folder, *given, report=False, **more):
    return lvtfem.bills(case_of(folder, *given, **more), out=folder / "out", report=report)


def areas(path, *features):
    """A GeoJSON file of boxes, each given with its cells."""
    features = [
        {"type": "Feature", "properties": cells, "geometry": shapely.box(*box).__geo_interface__}
        for cells, box in features
    ]
    path.write_text(json.dumps({"type": "FeatureCollection", "features": features}))
    return path


def column(results, name, table="lots"):
    return results.columns(table)[name].tolist()


def cells(path):
    with path.open(encoding="utf-8", newline="") as file:
        return list(csv.DictReader(file))


def said(results, *words):
    """Whether one warning holds all of these words."""
    return any(all(word in warning for word in words) for warning in results.warnings)
