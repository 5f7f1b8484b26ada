"""One table of typed values, as each program would save it.

A table is a dict of lists. A cell is None, a str, an int, a float, a bool, a date, a datetime or a
`Share`. Every choice that a format leaves open is made at random.
"""

import csv
import io
import json
import zipfile
from datetime import date, datetime
from decimal import Decimal
from xml.sax.saxutils import escape

import numpy as np
import openpyxl
import pandas as pd
import pyarrow as pa
import shapely
from pyarrow import parquet
from pyogrio import raw


class Share(float):
    """A number that is shown as a percentage, where the format can show it so."""


def kind_of(cells):
    return next((type(cell) for cell in cells if cell is not None), str)


LOCALES = {
    "plain": (",", ".", "", "%Y-%m-%d", ("true", "false"), "utf-8"),
    "us": (",", ".", ",", "%m/%d/%Y", ("Y", "N"), "utf-8-sig"),
    "british": ("\t", ".", ",", "%d-%b-%Y", ("Yes", "No"), "utf-16"),
    "german": (";", ",", ".", "%d.%m.%Y", ("WAHR", "FALSCH"), "cp1252"),
    "french": (";", ",", "\xa0", "%d/%m/%Y", ("oui", "non"), "utf-8"),
    "swiss": ("|", ".", "'", "%Y/%m/%d", ("1", "0"), "utf-8"),
}


def as_text(table, path, chance, locale):
    delimiter, point, group, days, (yes, no), encoding = LOCALES[locale]
    blank = chance.choice(["", "", "NULL", "\\N"])

    def text(cell):
        if isinstance(cell, bool):
            return yes if cell else no
        if isinstance(cell, Share):
            return f"{100 * cell:.2f}%".replace(".", point)
        if isinstance(cell, float):
            return f"{cell:,.2f}".translate({44: group, 46: point})
        if isinstance(cell, date):
            return cell.strftime(days + " %H:%M:%S" * isinstance(cell, datetime))
        return blank if cell is None else str(cell)

    stream = io.StringIO()
    quoting = chance.choice([csv.QUOTE_MINIMAL, csv.QUOTE_ALL])
    rows = [table, *(map(text, row) for row in zip(*table.values(), strict=True))]
    csv.writer(stream, delimiter=delimiter, quoting=quoting).writerows(rows)
    path.with_suffix(".csv").write_bytes(stream.getvalue().encode(encoding))
    return path.with_suffix(".csv")


def runs(cells):
    """The first and last rows of each run of one text, which a workbook may merge."""
    starts = [row for row, cell in enumerate(cells) if not row or cell != cells[row - 1]]
    spans = zip(starts, [*starts[1:], len(cells)], strict=True)
    return [(top, end - 1) for top, end in spans if end - top > 1 and type(cells[top]) is str]


def is_padded(cell):
    return type(cell) is str and cell.isdigit() and cell[0] == "0" and 1 < len(cell) < 12


def as_xlsx(table, path, chance):
    book = openpyxl.Workbook()
    sheet, merge, pad = book.active, chance.random() < 0.5, chance.random() < 0.5
    for column, (name, cells) in enumerate(table.items(), 1):
        for row, value in enumerate([name, *cells], 1):
            cell = sheet.cell(row, column, float(value) if isinstance(value, Share) else value)
            if isinstance(value, Share):
                cell.number_format = "0.00%"
            elif pad and is_padded(value):
                cell.value, cell.number_format = int(value), "0" * len(value)
            elif type(value) is int and value > 10**15:
                cell.value = str(value)
            elif type(value) is str:
                cell.data_type = "s"
        for top, bottom in runs(cells) if merge else ():
            sheet.merge_cells(None, top + 2, column, bottom + 2, column)
    book.save(path.with_suffix(".xlsx"))
    return path.with_suffix(".xlsx")


def as_ods(table, path, chance):
    merge, pad = chance.random() < 0.5, chance.random() < 0.5

    def cell(value, more=""):
        shown = value
        if value is None:
            return "<table:table-cell/>"
        if isinstance(value, bool):
            kind = f'"boolean" office:boolean-value="{str(value).lower()}"'
        elif isinstance(value, Share):
            kind, shown = f'"percentage" office:value="{value}"', f"{value:.0%}"
        elif isinstance(value, int | float) or (pad and is_padded(value)):
            kind = f'"float" office:value="{value if type(value) is float else int(value)}"'
        elif isinstance(value, date):
            kind = f'"date" office:date-value="{value.isoformat()}"'
        elif value.startswith("#"):
            kind = '"string" office:string-value="" calcext:value-type="error"'
        else:
            kind = '"string"'
        text = f"<text:p>{escape(str(shown))}</text:p>"
        return f"<table:table-cell office:value-type={kind}{more}>{text}</table:table-cell>"

    columns = []
    for name, values in table.items():
        cells = list(map(cell, values))
        for top, bottom in runs(values) if merge else ():
            cells[top] = cell(values[top], f' table:number-rows-spanned="{bottom - top + 1}"')
            cells[top + 1 : bottom + 1] = ["<table:covered-table-cell/>"] * (bottom - top)
        columns.append([cell(name), *cells])
    rows = "".join(
        f"<table:table-row>{''.join(row)}</table:table-row>" for row in zip(*columns, strict=True)
    )
    spaces = " ".join(
        f'xmlns:{name}="urn:oasis:names:tc:opendocument:xmlns:{name}:1.0"'
        for name in ("office", "table", "text", "calcext", "manifest")
    )
    with zipfile.ZipFile(path.with_suffix(".ods"), "w") as book:
        book.writestr("mimetype", "application/vnd.oasis.opendocument.spreadsheet")
        book.writestr("META-INF/manifest.xml", f"<manifest:manifest {spaces}/>")
        book.writestr(
            "content.xml",
            f"<office:document-content {spaces}><office:body><office:spreadsheet>"
            f'<table:table table:name="roll">{rows}</table:table>'
            "</office:spreadsheet></office:body></office:document-content>",
        )
    return path.with_suffix(".ods")


def fits_32_bits(cells):
    return all(cell is None or float(str(np.float32(cell))) == cell for cell in cells)


def as_arrow(table, path, chance, views=True):
    def column(cells):
        kind, plain = kind_of(cells), pa.array(cells)
        types = [plain.type]
        if kind in (int, float, Share) and chance.random() < 0.3:
            exact = [None if cell is None else Decimal(str(cell)) for cell in cells]
            return pa.array(exact, pa.decimal128(38, 10))
        if kind in (int, float, Share) and fits_32_bits(cells):
            types += [pa.float32(), pa.float64()]
        if kind is bool:
            types += [pa.int8(), pa.float32()]
        if kind is date:
            types += [pa.timestamp("us"), pa.timestamp("ns"), pa.date64()]
        if kind is datetime and chance.random() < 0.3:
            return pa.array(pd.to_datetime(pd.Series(cells)).dt.tz_localize("Asia/Seoul"))
        if kind is str:
            types = [pa.string(), pa.large_string(), *[pa.string_view()] * views]
        chosen = chance.choice(types)
        if chosen == pa.string_view():  # to which older versions of Arrow cannot cast
            return pa.array(cells, chosen)
        found = plain.cast(chosen, safe=False)
        return found.dictionary_encode() if kind is not bool and chance.random() < 0.3 else found

    return pa.table({name: column(cells) for name, cells in table.items()})


def as_parquet(table, path, chance):
    parquet.write_table(as_arrow(table, path, chance, False), path.with_suffix(".parquet"))
    return path.with_suffix(".parquet")


def as_frame(table, path, chance):
    def column(cells):
        kind = kind_of(cells)
        types = {int: "Int64", bool: "boolean", str: "string", date: "datetime64[ns]"}
        own = types.get(kind, "float32" if kind is float and fits_32_bits(cells) else object)
        series = pd.Series(cells, dtype=chance.choice([own, object]))
        return series.astype("category") if chance.random() < 0.3 else series

    return pd.DataFrame({name: column(cells) for name, cells in table.items()})


def as_layer(table, path, chance, suffix):
    path, count = path.with_suffix(suffix), len(next(iter(table.values())))
    for old in path.parent.glob(f"{path.stem}.*"):
        old.unlink()

    def column(cells):
        kind = kind_of(cells)
        if kind is datetime and suffix == ".shp":
            return np.array([cell and str(cell) for cell in cells], object)
        if kind in (date, datetime):
            return np.array(cells, "M8[D]" if kind is date else "M8[ms]")
        if kind is int and max(cell or 0 for cell in cells) >= 10**18:
            return np.array([cell and str(cell) for cell in cells], object)
        if kind is float and suffix == ".gpkg" and fits_32_bits(cells):
            kind = np.float32
        kind = {str: object, Share: float}.get(kind, kind)
        return np.array([cell or (cell if kind is object else 0) for cell in cells], kind)

    shaped = suffix != ".gpkg" or chance.random() < 0.7
    page = chance.choice(["UTF-8", "CP1252"]) if suffix == ".shp" else None
    raw.write(
        path,
        shapely.to_wkb(shapely.points(7 + np.arange(count) / 1e3, 51)) if shaped else None,
        list(map(column, table.values())),
        list(table),
        [np.array([cell is None for cell in cells]) for cells in table.values()],
        geometry_type="Point" if shaped else None,
        crs="EPSG:4326" if shaped else None,
        encoding=page,
    )
    if page and chance.random() < 0.5:
        path.with_suffix(".cpg").write_text("65001" if page == "UTF-8" else "ANSI 1252")
    return path


def as_geojson(table, path, chance):
    point = {"type": "Point", "coordinates": [7, 51]}
    rows = [dict(zip(table, row, strict=True)) for row in zip(*table.values(), strict=True)]
    features = [{"type": "Feature", "properties": row, "geometry": point} for row in rows]
    layer = {"type": "FeatureCollection", "features": features}
    path.with_suffix(".geojson").write_text(json.dumps(layer, default=lambda day: day.isoformat()))
    return path.with_suffix(".geojson")


def _with(write, option):
    return lambda table, path, chance: write(table, path, chance, option)


CONTAINERS = {
    **{f"{locale} text": _with(as_text, locale) for locale in LOCALES},
    "xlsx": as_xlsx,
    "ods": as_ods,
    "parquet": as_parquet,
    "shapefile": _with(as_layer, ".shp"),
    "geopackage": _with(as_layer, ".gpkg"),
    "geojson": as_geojson,
    "frame": as_frame,
    "arrow": as_arrow,
}
