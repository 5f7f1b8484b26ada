"""The text of a commented case for a user's own roll and boundary."""

import math
import os
import re
from pathlib import Path

from lvtfem.case.schema.data import known_encoding
from lvtfem.errors import InputError, blame
from lvtfem.studies.new import headings
from lvtfem.studies.new.columns import ColumnSample, sample_columns
from lvtfem.studies.new.lines import ASSUMED, GUESS, TO_DO, blank, comment, names, quoted, setting
from lvtfem.studies.new.places import Boundary, place_lines
from lvtfem.studies.new.records import RollGuesses
from lvtfem.tables.formats import read_sheet
from lvtfem.tables.locations import USUAL_HEADINGS

_MOST_COLUMNS = 500
_USUAL_SMOOTHING = 0.12  # km
_HEADER_WORDS = ["land", "building", "total", "land value", "total value", *USUAL_HEADINGS]
_JOIN = """
# To add the columns of another table, or the shapes of a parcel layer:
# [[data.join]]
# file = "parcels.geojson"
# key = "PARCEL_ID"               # its column of parcel numbers; leave it out to join by place"""


def draft_case(
    directory: Path, roll: Path, boundary: Path | None, layer: str | None, encoding: str | None
) -> str:
    """The case is to be saved in `directory`. It names the two files where they are."""
    for path in filter(None, (roll, boundary)):
        if not os.path.exists(path):
            raise InputError("there is no such file", "Check the path", file=path)
    with blame(file=roll):
        try:
            sheet = read_sheet(roll, _HEADER_WORDS, layer, encoding and known_encoding(encoding))
        except InputError as error:  # there is no case yet in which to set the key
            error.remedy = re.sub(r'data\.encoding = "(\w+)"', r"--encoding \1", error.remedy)
            raise
        if not len(sheet.rows):
            raise InputError("the table has a header and no records", "Give one row a record")
    with blame(file=boundary):
        outline = Boundary.read(boundary) if boundary else None
    columns = sample_columns(sheet)
    guesses = RollGuesses(sheet, columns)
    domain, places = place_lines(sheet, columns, outline)
    mesh, smoothing = _lengths(outline.area if outline else None, len(sheet.rows))

    lines = _introduction(roll, boundary)
    if boundary:
        lines += ["", "[domain]", *setting("kind", "outline")]
        lines += [*setting("file", _path(boundary, directory)), *domain, *mesh]
    lines += ["", "[model]", *_rates(guesses), *(_economy() if boundary else [])]
    ahead = setting("prices", "ahead", f'{ASSUMED}: buyers foresee the reform; or "lagging"')
    lines += ["", "[market]", *ahead] if boundary else []
    lines += ["", "[data]", *setting("file", _path(roll, directory))]
    lines += setting("layer", layer) if layer else []
    lines += setting("encoding", encoding) if encoding else []
    lines += [*guesses.lines(), *places]
    lines += blank("assessment_ratio", "the roll's values over the market's, if they differ")
    lines += setting("exempt_records", "leave_out", f"{ASSUMED}: untaxed lots keep their values")
    lines += [*smoothing, _JOIN, "", "[reform]", *_reform(guesses)]
    lines += ["", "[time]", *setting("end", 30, f"{ASSUMED}: years")] if boundary else []
    lines += [
        "",
        "[output]",
        *blank("excel", "so that Excel shows accents in the CSV files", "true"),
    ]
    lines += ["", *_listing(columns, len(sheet.rows), sheet.warnings)]
    return "\n".join(lines) + "\n"


def _introduction(roll: Path, boundary: Path | None) -> list[str]:
    use = (
        "`lvtfem bills` gives the bills on day one, and `lvtfem reform` the years that follow."
        if boundary
        else "`lvtfem bills` gives the bills on day one. `lvtfem reform` also needs a boundary."
    )
    return [
        "# A case that `lvtfem new` wrote from your files.",
        *comment(use),
        f"#   {TO_DO:<9}only you can say. Fill it in, and remove the # before the key.",
        f"#   {GUESS:<9}taken from the headings and cells. Check each against the list at the end.",
        f"#   {ASSUMED:<9}a usual value or an example, which is not from your files.",
        *setting("title", f"A land value tax on {roll.name}"),
        *setting("closure", "market", 'or "paper", for the equations as published'),
    ]


def _path(file: Path, directory: Path) -> str:
    """Relative if the two share a folder, so that they can be moved together."""
    file, directory = file.resolve(), directory.resolve()
    shared = set(file.parents[:-1]) & {directory, *directory.parents}
    path = Path(os.path.relpath(file, directory) if shared else file).as_posix()
    if "\\" in path or path != path.strip().encode(errors="replace").decode():
        raise InputError("a case file cannot hold this path", "Give it a plainer name", file=file)
    return path


def _rates(guesses: RollGuesses) -> list[str]:
    lines = comment('Rates are shares of the values in the roll: 9.8 mills is 0.0098, or "0.98%".')
    if found := headings.meaning("rate", guesses.amounts):
        lines += comment(f"If {names(found[:1])} is each record's rate, give it as a share, as in")
        lines += [f"# {{ roll = {quoted(f'`{found[0]}` / 1000')} }} for mills."]
    lines += blank("tau", f"{TO_DO}: today's yearly rate on land")
    if not guesses.land_only:
        lines += blank("tau_K", f"{TO_DO}: today's rate on buildings, usually the same")
    return lines


def _economy() -> list[str]:
    return [
        *setting("r", 0.05, f"{ASSUMED}: the discount rate, per year"),
        *setting("mu", 0.02, f"{ASSUMED}: the growth of land value, per year"),
        *setting("delta", 0.025, f"{ASSUMED}: per year; buildings last about 40 years"),
        *setting("D_V", 0.008, f"{ASSUMED}: km² per year; value spills over about 0.5 km"),
    ]


def _lengths(area: float | None, records: int) -> tuple[list[str], list[str]]:
    """The table [mesh], and data.smoothing, from the mean distance between records."""
    if not area:
        return [], []
    smoothing = float(f"{max(_USUAL_SMOOTHING, math.sqrt(area / records)):.2g}")
    size = float(f"{min(2 * smoothing, math.sqrt(area) / 50):.2g}")
    return (
        ["", "[mesh]", *setting("size", size, f"{GUESS}: km; at most twice data.smoothing")],
        setting("smoothing", smoothing, f"{GUESS}: km; at least the distance between records"),
    )


def _reform(guesses: RollGuesses) -> list[str]:
    if guesses.land_only:
        return blank("tau", f"{TO_DO}: the new rate on land")
    return [
        *setting("ratio", 4, f"{ASSUMED}: land pays 4 times the building rate; equal revenue"),
        *comment('To tax land alone, replace `ratio` with tau = "neutral" and tau_K = 0.'),
    ]


def _listing(columns: dict[str, ColumnSample], rows: int, warnings: list[str]) -> list[str]:
    lines = comment(f"The roll has {rows:,} rows. Its columns, judged from a sample of them:")
    for name, column in list(columns.items())[:_MOST_COLUMNS]:
        lines.append(f"#   {names([name]):<29} {column.describe()}")
    if len(columns) > _MOST_COLUMNS:
        lines += comment(f"and {len(columns) - _MOST_COLUMNS:,} more.")
    return lines + [line for warning in warnings for line in comment(f"Note: {warning}")]
