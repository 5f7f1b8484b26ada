"""Made-up lots for the map of lots, and a result folder that holds only them."""

import numpy as np
import pyarrow as pa

from lvtfem.output.page import Map, Page
from lvtfem.output.plots import figures
from lvtfem.output.report.write import report_files
from lvtfem.output.results import load
from lvtfem.output.store.folder import Folder
from lvtfem.output.store.lots import Lots, has_lots, write_lots


def made_lots(points, before, after, ids=None, **rest):
    before, after = np.asarray(before, float), np.asarray(after, float)
    with np.errstate(divide="ignore", invalid="ignore"):
        change = after / before - 1
    values = {"land": np.rint(50 * after), "building": np.rint(70 * before)} | rest
    return Lots(
        rows=np.arange(len(before)) + 2,
        before=before,
        after=after,
        change=change,
        points=np.asarray(points, float),
        ids=None if ids is None else pa.array(ids),
        **values,
    )


def metropolis(count):
    """Streets of 40 lots in no order, with values that do not compress."""
    random = np.random.default_rng(0)
    street, house = np.divmod(np.arange(count), 40)
    starts = random.uniform(0, np.sqrt(count) / 25, (street[-1] + 1, 2))
    points = starts[street] + house[:, None] * [0.008, 0.003]
    before = random.lognormal(8, 1, count)
    after = before * random.lognormal(0.2 * np.sin(points[:, 0] / 3), 0.2)
    ids = [f"{s:05}-{h:03}" for s, h in zip(street.tolist(), house.tolist(), strict=True)]
    return made_lots(points, before, after, ids, groups=(["homes", "shops"], house // 35))


def write_lot_report(path, lots, geopackage=False, currency=None):
    folder = Folder(path.resolve())
    summary = {"format": 1, "command": "bills", "status": "completed"}
    folder.write_json("summary.json", summary | {"case": {"output": {"currency": currency}}})
    write_lots(folder, lots, geopackage)
    results = load(path)
    with figures.style():
        page = Page([], blocks=[Map(lots=True)] * has_lots(results.stored))
        for name, content in report_files(results, page):
            with folder.file(name) as file:
                file.write_bytes(content)
    return path / "report.html"
