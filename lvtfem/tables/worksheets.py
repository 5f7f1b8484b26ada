"""The worksheets of xlsx, ods, xls and xlsb files, with their cells as a spreadsheet shows them.

calamine is fast, but gives an error as a blank, 50% as 0.5 and 00017 as 17. So such cells are
rewritten as text before it reads them. An xls file cannot be rewritten, and is read by xlrd.
"""

import io
import re
import zipfile
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import partial
from typing import Any, NamedTuple
from xml.etree import ElementTree

from python_calamine import CalamineWorkbook

from lvtfem import limits

PERCENT = "\ue000"  # begins the text of a number that is shown as a percentage
_TOO_LARGE = "Remove columns or rows that are not needed"
_ODS_TABLE = "{urn:oasis:names:tc:opendocument:xmlns:table:1.0}"
_BUILT_IN_FORMATS = {"9": "0%", "10": "0.00%"}


class Span(NamedTuple):
    """A cell that is merged down its column. Rows and columns count from 0."""

    column: int
    top: int
    bottom: int


class Worksheet(NamedTuple):
    rows: Callable[[int | None], list[list[Any]]]  # the first so many, or all
    spans: Callable[[], list[Span]]


def worksheets(data: bytes, warnings: list[str]) -> dict[str, Callable[[], Worksheet]]:
    """For each name, a function that opens the worksheet."""
    if not data.startswith(b"PK"):
        return _xls_sheets(data)
    copy, spans = io.BytesIO(), None
    with zipfile.ZipFile(io.BytesIO(data)) as source, zipfile.ZipFile(copy, "w") as target:
        formats = _xlsx_formats(source)
        for name in dict.fromkeys(source.namelist()):
            part = source.read(name)
            if "worksheets/" in name and name.endswith(".xml"):
                part = _xlsx_as_shown(part, formats)
            elif name == "content.xml":
                part, spans = _ods_as_shown(part), _ods_spans(part)
            elif name == "xl/workbook.bin":
                warnings.append(
                    "in an xlsb file, errors such as #N/A are read as blanks, percentages as "
                    "fractions, and a merged cell only in its first row. If it has any, save it "
                    "as xlsx."
                )
            target.writestr(name, part)
    copy.seek(0)
    book = CalamineWorkbook.from_filelike(copy)
    return {name: partial(_calamine_sheet, book, name, spans) for name in book.sheet_names}


def _calamine_sheet(book: Any, name: str, spans: dict[str, list[Span]] | None) -> Worksheet:
    sheet = book.get_sheet_by_name(name)
    limits.HELD_VALUES.check((sheet.total_height + 1) * (sheet.total_width + 1), _TOO_LARGE)

    def rows(count: int | None) -> list[list[Any]]:
        return sheet.to_python(skip_empty_area=False, nrows=count) if sheet.height else []

    def merged() -> list[Span]:
        if spans is not None:
            return spans.get(name, [])
        return [Span(left, top, end[0]) for (top, left), end in sheet.merged_cell_ranges or []]

    return Worksheet(rows, merged)


def _as_shown(number: str, form: str) -> str | None:
    """The text for a number in this format, if the number alone would lose something."""
    if form == "%":
        return PERCENT + number
    if number.isdigit() and (len(number) < len(form) or len(number) > 15):
        return number.zfill(len(form))
    return None


def _form(code: str) -> str:
    """A number format that matters, as "%" or as the zeros that pad a code; otherwise ""."""
    if "%" in re.sub(r'"[^"]*"|[\\_*].|\[[^]]*]', "", code).partition(";")[0]:
        return "%"
    return code if re.fullmatch("00+", code) else ""


def _xlsx_formats(book: zipfile.ZipFile) -> dict[bytes, str]:
    """The `_form` of each cell style that has one, by the style's number."""
    if "xl/styles.xml" not in book.namelist():
        return {}
    styles = ElementTree.fromstring(book.read("xl/styles.xml"))
    own = styles.iterfind("{*}numFmts/*")
    codes = _BUILT_IN_FORMATS | {f.get("numFmtId", ""): f.get("formatCode", "") for f in own}
    used = [codes.get(style.get("numFmtId", ""), "") for style in styles.iterfind("{*}cellXfs/*")]
    return {b"%d" % index: form for index, code in enumerate(used) if (form := _form(code))}


def _xlsx_as_shown(xml: bytes, formats: dict[bytes, str]) -> bytes:
    _refuse_vast(xml)

    def rewritten(cell: re.Match[bytes]) -> bytes:
        prefix, attributes = cell["prefix"], cell["attributes"].replace(b' t="n"', b"")
        style = re.search(rb' s="(\d+)"', attributes)
        if number := cell["number"]:
            text = _as_shown(number.decode(), formats.get(style[1], "") if style else "")
        else:  # a program wrote a formula, and no spreadsheet has worked it out
            text = "#NOT_CALCULATED!" if cell["formula"] else None
        if text is None or b" t=" in attributes:
            return cell[0]
        shown = prefix, attributes, prefix, text.encode(), prefix, prefix
        return b'<%bc%b t="str"><%bv>%b</%bv></%bc>' % shown

    start = rb"<(?P<prefix>(?:\w+:)?)c(?P<attributes>%b(?: [^>]*)?)(?<!/)>\s*"
    rest = (
        rb"(?P<formula><(?P=prefix)f\b[^<]*(?:</(?P=prefix)f>)?)?\s*"
        rb"(?:<(?P=prefix)v ?/>|<(?P=prefix)v>(?P<number>[^<]*)</(?P=prefix)v>)?\s*</(?P=prefix)c>"
    )
    if re.search(rb"v>\d{16}", xml) or re.search(rb"f>(<v ?/>|<v></v>)?</c>", xml):
        xml = re.sub(start % b"" + rest, rewritten, xml)
    elif formats:
        xml = re.sub(start % (rb'[^>]*? s="(?:%b)"' % b"|".join(formats)) + rest, rewritten, xml)
    return xml.replace(b' t="e"', b' t="str"')


def _refuse_vast(xml: bytes) -> None:
    """calamine holds the rectangle round the filled cells, and aborts if that will not fit."""
    rows, columns = b"1", set()
    for cell in re.finditer(rb'r="([A-Z]{1,3})(\d{1,9})"[^>/]*>', xml):
        letters, row = cell.groups()
        columns.add(letters)
        if row != rows and int(row) > int(rows):
            rows = row
    last = max(columns, key=lambda letters: (len(letters), letters), default=b"A")
    width = sum((letter - 64) * 26**place for place, letter in enumerate(reversed(last)))
    limits.HELD_VALUES.check(int(rows) * width, "Delete stray cells far from the table")


def _ods_as_shown(xml: bytes) -> bytes:
    def rewritten(cell: re.Match[bytes]) -> bytes:
        attributes, shown = cell.groups()
        value = re.search(rb' office:value="([^"]*)"', attributes)
        if value and b'value-type="percentage"' in attributes:
            shown = PERCENT.encode() + value[1]
        elif not shown.startswith((b"#", b"Err:")):
            if not (value and shown.isdigit() and shown.lstrip(b"0") == value[1]):
                return cell[0]
        elif value and b'value-type="error"' not in attributes and set(shown) == set(b"#"):
            return cell[0]  # a number in too narrow a column
        kept = re.findall(rb' table:number-columns-repeated="\d+"', attributes)
        opening = b'<table:table-cell%b office:value-type="string">' % b"".join(kept)
        return b"%b<text:p>%b</text:p>" % (opening, shown)

    special = rb"((?:#|Err:|0\d|\d{16}|[^<%]*%)[^<]*)"
    return re.sub(rb"<table:table-cell( [^>]*)>\s*<text:p>%b</text:p>" % special, rewritten, xml)


def _ods_spans(xml: bytes) -> dict[str, list[Span]]:
    found: dict[str, list[Span]] = {}
    if not re.search(rb'number-rows-spanned="(?!1")', xml):
        return found
    spans, row, column = list[Span](), 0, 0
    for _, node in ElementTree.iterparse(io.BytesIO(xml)):
        tag = node.tag.removeprefix(_ODS_TABLE)
        if tag in ("table-cell", "covered-table-cell"):
            height = int(node.get(f"{_ODS_TABLE}number-rows-spanned", 1))
            spans += [Span(column, row, row + height - 1)] * (height > 1)
            column += int(node.get(f"{_ODS_TABLE}number-columns-repeated", 1))
        elif tag == "table-row":
            row, column = row + int(node.get(f"{_ODS_TABLE}number-rows-repeated", 1)), 0
            node.clear()
        elif tag == "table":
            found[node.get(f"{_ODS_TABLE}name", "")], spans, row = spans, [], 0
    return found


def _xls_sheets(data: bytes) -> dict[str, Callable[[], Worksheet]]:
    import xlrd

    book = xlrd.open_workbook(
        file_contents=data,
        formatting_info=True,
        on_demand=True,
        ignore_workbook_corruption=True,  # harmless overlaps, which many programs write
        logfile=io.StringIO(),
    )
    codes = [getattr(book.format_map.get(xf.format_key), "format_str", "") for xf in book.xf_list]
    forms = {index: form for index, code in enumerate(codes) if (form := _form(code or ""))}

    def cells(sheet: Any, row: int) -> Iterator[Any]:
        pairs = zip(sheet.row_types(row), sheet.row_values(row), strict=True)
        for column, (kind, value) in enumerate(pairs):
            if kind == xlrd.XL_CELL_ERROR:
                value = xlrd.error_text_from_code.get(value, "#N/A")
            elif kind == xlrd.XL_CELL_BOOLEAN:
                value = bool(value)
            elif kind == xlrd.XL_CELL_DATE:
                with suppress(OverflowError):
                    value = xlrd.xldate_as_datetime(value, book.datemode)
            elif kind == xlrd.XL_CELL_NUMBER and forms:
                form = forms.get(sheet.cell_xf_index(row, column), "")
                value = (form and _as_shown(repr(value).removesuffix(".0"), form)) or value
            yield value

    def opened(name: str) -> Worksheet:
        sheet = book.sheet_by_name(name)
        return Worksheet(
            lambda count: [list(cells(sheet, row)) for row in range(sheet.nrows)[:count]],
            lambda: [Span(left, top, end - 1) for top, end, left, _ in sheet.merged_cells],
        )

    return {name: partial(opened, name) for name in book.sheet_names()}
