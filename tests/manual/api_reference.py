"""Write docs/api.md from the docstrings: `python tests/manual/api_reference.py`."""

import inspect
import re
from functools import cached_property
from pathlib import Path

import docstring_parser

import lvtfem

PAGE = Path(__file__).parents[2] / "docs/api.md"
# A closure's other methods serve the built-in equations, and may change.
METHODS = {
    "Closure": ["rent", "land_gain", "profitability", "growth", "citywide"],
    "PaperClosure": [],
    "MarketClosure": [],
}
OPENING = """# Python reference

<!-- Written by tests/manual/api_reference.py from the docstrings. Edit those, and run it. -->

This page lists what stays stable: a later release keeps each name, argument and attribute here.
[python.md](python.md) shows how they work together. `lvtfem.__version__` is the version, as text.

The examples all start from this case and its results:
"""


def public():
    """Each public function, class and member, by its name after `lvtfem.`."""
    found = {}
    for name in sorted(set(lvtfem.__all__) - {"__version__"}, key=lvtfem.__all__.index):
        found[name] = thing = getattr(lvtfem, name)
        if inspect.isclass(thing):
            members = METHODS.get(name, [key for key in vars(thing) if not key.startswith("_")])
            kinds = property, cached_property, type(public)
            chosen = (key for key in members if isinstance(vars(thing)[key], kinds))
            found |= {f"{name}.{key}": vars(thing)[key] for key in chosen}
    return found


def is_attribute(thing):
    return isinstance(thing, property | cached_property)


def parsed(thing):
    return docstring_parser.parse(thing.__doc__ or "", docstring_parser.DocstringStyle.GOOGLE)


def parameters(thing):
    found = inspect.signature(thing).parameters.values()
    return [p.replace(annotation=p.empty) for p in found if p.name != "self"]


def _signature(name, thing):
    plain = [
        p.replace(default=...) if isinstance(p.default, lvtfem.Progress) else p
        for p in parameters(thing)
    ]
    return name + str(inspect.Signature(plain)).replace("Ellipsis", "...")


def _line(text):
    return " ".join(text.split()).replace("|", "\\|")


def _table(heading, rows):
    lines = [f"| `{name}` | {_line(text)} |" for name, text in rows]
    return ["\n".join([f"| {heading} | Meaning |", "|---|---|", *lines])] if rows else []


def _examples(doc):
    texts = (re.sub(r" *# doctest.*", "", example.description) for example in doc.examples)
    return [f"```pycon\n{text}\n```" for text in texts]


def _section(name, thing, everything):
    doc = parsed(thing)
    given = {
        kind: [(p.arg_name, p.description) for p in doc.params if p.args[0] == kind]
        for kind in ("param", "attribute")
    }
    given["attribute"] += [
        (key.partition(".")[2], member.__doc__)
        for key, member in everything.items()
        if key.startswith(f"{name}.") and is_attribute(member)
    ]
    prose = re.split(r"\n+(?:Args|Attributes|Returns|Raises|Example):\n", inspect.getdoc(thing))[0]
    parts = [f"{'###' if '.' in name else '##'} {name}"]
    parts += [f"`{_signature(name if '.' in name else f'lvtfem.{name}', thing)}`", prose]
    parts += _table("Argument", given["param"]) + _table("Attribute", given["attribute"])
    if doc.returns:
        word = "Yields" if doc.returns.is_generator else "Returns"
        parts.append(f"**{word}:** {doc.returns.description}")
    parts += [f"**Raises** `{error.type_name}`: {error.description}" for error in doc.raises]
    return parts + _examples(doc)


def page():
    everything = public()
    contents = ", ".join(f"[{name}](#{name.lower()})" for name in everything if "." not in name)
    parts = [OPENING.rstrip(), *_examples(parsed(lvtfem)), f"Contents: {contents}."]
    for name, thing in everything.items():
        parts += [] if is_attribute(thing) else _section(name, thing, everything)
    return "\n\n".join(parts) + "\n"


if __name__ == "__main__":
    PAGE.write_text(page(), encoding="utf-8")
