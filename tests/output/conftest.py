"""Result folders written by hand, so that what a reader should find is known exactly."""

import json
import shutil

import meshio
import numpy as np
import pytest
import shapely

from lvtfem.output.plots import figures
from lvtfem.output.report.write import report_files
from lvtfem.output.results import load

CRS = "+proj=laea +lat_0=40.70000 +lon_0=-74.00000 +datum=WGS84 +units=km +no_defs"


def ring_city(across=20):
    """A 10 km by 6 km rectangle with a 2 km square lake from (4, 2) to (6, 4)."""
    x, y = np.meshgrid(np.linspace(0, 10, across + 1), np.linspace(0, 6, 3 * across // 5 + 1))
    points = np.column_stack([x.ravel(), y.ravel()])
    a = np.arange(x.size).reshape(x.shape)[:-1, :-1].ravel()
    b, c, d = a + 1, a + across + 2, a + across + 1
    triangles = np.vstack([np.column_stack([a, b, c]), np.column_stack([a, c, d])])
    dry = np.abs(points[triangles].mean(axis=1) - [5, 3]).max(axis=1) > 1
    used, triangles = np.unique(triangles[dry], return_inverse=True)
    return points[used], triangles.reshape(-1, 3)


def linear_fields(x, y, t):
    return {"V": 10 + x + 2 * y + t, "K": 1 + t * x / 10, "tau_minus_tau_c": (x - 2 - t) / 100}


@pytest.fixture(scope="session")
def write_folder(tmp_path_factory):
    def write(
        fields=linear_fields,
        times=(0, 1.5, 3),
        across=20,
        names=("West", "East"),
        compression=None,
        **extra,
    ):
        folder = tmp_path_factory.mktemp("results")
        points, triangles = ring_city(across)
        (folder / "fields").mkdir()
        entries = ""
        for index, t in enumerate(times):
            name = f"fields/{index:04}.vtu"
            mesh = meshio.Mesh(np.pad(points, ((0, 0), (0, 1))), [("triangle", triangles)])
            mesh.point_data = fields(*points.T, t)
            meshio.vtu.write(folder / name, mesh, compression=compression)
            entries += f'<DataSet timestep="{t}" file="{name}"/>'
        (folder / "fields.pvd").write_text(
            f'<VTKFile type="Collection"><Collection>{entries}</Collection></VTKFile>'
        )
        rows = "".join(f"{t},{100 + t},{2 - t / 10}\n" for t in times)
        (folder / "indicators.csv").write_text("t,total_V,revenue\n" + rows)
        halves = shapely.box(0, 0, 3, 6), shapely.box(3, 0, 10, 6)
        features = [
            {"properties": {"name": name}, "geometry": half.__geo_interface__}
            for name, half in zip(names, halves, strict=True)
        ]
        (folder / "districts.json").write_text(json.dumps({"features": features}))
        summary = {"format": 1, "command": "run", "status": "completed", "warnings": []}
        summary |= {"title": "Lakeside", "crs": CRS} | extra
        (folder / "summary.json").write_text(json.dumps(summary))
        return folder

    return write


@pytest.fixture(scope="session")
def write_page():
    def write(folder, make_page):
        with figures.style():
            for name, content in report_files(load(folder), make_page()):
                (folder / name).parent.mkdir(exist_ok=True)
                (folder / name).write_bytes(content)
        return folder / "report.html"

    return write


@pytest.fixture(scope="module")
def browser():
    from playwright.sync_api import sync_playwright

    if not (chromium := shutil.which("chromium") or shutil.which("chromium-browser")):
        pytest.skip("needs Chromium")
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=chromium)


@pytest.fixture
def visit(browser):
    """Opens a page, and afterwards fails the test if it logged an error or asked for anything."""
    faults, opened = [], []

    def open_page(file, ready="figure.map[data-ready]", **options):
        page = browser.new_page(**options)
        opened.append(page)
        own = ("data:", "blob:", file.as_uri())
        page.on("request", lambda sent: sent.url.startswith(own) or faults.append(sent.url))
        page.on("console", lambda line: line.type != "error" or faults.append(line.text))
        page.on("pageerror", lambda error: faults.append(error))
        page.goto(file.as_uri())
        if options.get("java_script_enabled", True):
            page.wait_for_selector(ready, timeout=120_000)
        return page

    yield open_page
    for page in opened:
        page.close()
    assert faults == []
