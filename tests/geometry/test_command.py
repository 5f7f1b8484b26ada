import json

import meshio
import numpy as np
import pytest
from shapely import box
from support import command, write_case
from support.meshing import meshed, on_earth, smallest_angle, write_geojson


def test_mesh_needs_only_a_domain_and_its_files_can_be_used_again(tmp_path):
    write_geojson(tmp_path / "city.geojson", on_earth([box(0, 0, 3, 2), box(4, 0, 5, 1)]))
    write_case(tmp_path, {"domain": {"kind": "outline", "file": "city.geojson"}})
    done = command("mesh", tmp_path, "--set", "mesh.size=0.25", "--no-report")
    assert done.returncode == 0, done.stderr
    out = tmp_path / "results" / "mesh"
    summary = json.loads((out / "summary.json").read_text(encoding="utf-8"))
    assert (summary["status"], summary["parts"]) == ("completed", 2)
    assert summary["area"] == pytest.approx(7, rel=1e-4)

    saved = meshio.read(out / "mesh.vtu")
    triangles = saved.cells_dict["triangle"]
    assert (summary["nodes"], summary["triangles"]) == (len(saved.points), len(triangles))
    assert summary["min_angle"] == pytest.approx(smallest_angle(saved.points, triangles))
    assert np.median(saved.point_data["size"]) == pytest.approx(0.25, rel=0.1)

    again = meshed(kind="mesh", file=out / "mesh.msh", crs=summary["crs"])
    assert np.array_equal(again.triangles, triangles)
    assert again.points == pytest.approx(saved.points[:, :2], abs=2e-3)
    assert again.warnings == []
