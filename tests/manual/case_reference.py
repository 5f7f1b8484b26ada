"""Rewrite the manual's tables of case keys and of indicators from the code."""

import json
import re
from pathlib import Path

from lvtfem.analysis.indicators import INDICATORS, indicators_of
from lvtfem.case.problems import inner_table
from lvtfem.case.schema import Case
from lvtfem.case.schema.base import FileField
from lvtfem.model.closure import Closure
from lvtfem.model.market import MARKET

PAGE = Path(__file__).resolve().parents[2] / "docs/case-file.md"
MODEL = PAGE.with_name("model.md")
MARK = "<!-- From the schema: python tests/manual/case_reference.py -->\n"


def section(title, table, path=""):
    rows, below = [], []
    for name, field in table.model_fields.items():
        inner = inner_table(table, name)
        if inner not in (None, FileField):
            below += section(f"`[{path}{name}]`", inner, f"{path}{name}.")
        if field.description or not inner:
            assert field.description, f"{path}{name} has no description"
            rows.append(f"| `{name}` | {default(field)} | {field.description} |")
    return ["", f"### {title}", "", "| Key | Default | Meaning |", "|---|---|---|", *rows, *below]


def default(field):
    if field.is_required():
        return "required"
    value = field.get_default(call_default_factory=True)
    value = value.name if isinstance(value, Closure) else value
    plain = isinstance(value, bool | int | float | str | list | tuple) and value not in ("", (), [])
    return f"`{json.dumps(value)}`" if plain else ""


def page():
    lines = section("Above the first table", Case) + section("A field from a file", FileField)
    return PAGE.read_text(encoding="utf-8").partition(MARK)[0] + MARK + "\n".join(lines) + "\n"


def model_page():
    """docs/model.md with its table of indicators."""
    rows = ["| Name in results | Label | Unit | Definition |", "|---|---|---|---|"]
    for item in indicators_of(MARKET):
        only = "" if item in INDICATORS else "; market closure only"
        unit = item.unit.replace("{money}", "money")
        rows.append(f"| `{item.name}` | {item.label} | {unit} | {item.definition}{only} |")
    table = re.compile(r"^\| Name in results .*?\n\n", re.M | re.S)
    return table.sub(lambda _: "\n".join(rows) + "\n\n", MODEL.read_text(encoding="utf-8"))


if __name__ == "__main__":
    PAGE.write_text(page(), encoding="utf-8")
    MODEL.write_text(model_page(), encoding="utf-8")
