"""Every public name is documented in full, and its example is true."""

import doctest
import inspect
import re

import pytest
from manual import api_reference
from manual.api_reference import is_attribute, parameters, parsed, public

import lvtfem

# Users write these, and do not call them. The example is that of their class.
HOOKS = ("Closure.", "Progress.")
CANNOT_FAIL = (*HOOKS, "Progress", "Indicator", "InputError", "PaperClosure", "MarketClosure")


def omissions(name, thing):
    doc = parsed(thing)
    missing = [] if doc.short_description else ["a description"]
    if is_attribute(thing):
        return missing
    described = {p.arg_name for p in doc.params if p.args[0] == "param" and p.description}
    missing += sorted(described ^ {p.name for p in parameters(thing)})
    if inspect.isfunction(thing) and thing.__annotations__["return"] not in (None, "None"):
        missing += [] if doc.returns else ["Returns"]
    missing += [] if doc.raises or name.startswith(CANNOT_FAIL) else ["Raises"]
    return missing + ([] if doc.examples or name.startswith(HOOKS) else ["Example"])


def test_every_public_name_is_documented_in_full():
    found = {name: omissions(name, thing) for name, thing in public().items()}
    assert {name: missing for name, missing in found.items() if missing} == {}
    assert {"sweep", "Results.save", "Closure.rent", "Simulation.basis"} <= found.keys()


def test_an_omission_is_noticed():
    def job(case, seed) -> int:
        """Do it.

        Args:
            case: The case.
            gone: No longer there.
        """

    assert omissions("job", job) == ["gone", "seed", "Returns", "Raises", "Example"]


def test_the_page_is_the_docstrings():
    assert api_reference.PAGE.read_text(encoding="utf-8") == api_reference.page()


def run_examples(name, thing, names):
    test = doctest.DocTestParser().get_doctest(thing.__doc__, names, name, None, 0)
    assert doctest.DocTestRunner().run(test, clear_globs=False).failed == 0
    return test.globs


@pytest.fixture(scope="module")
def opening():
    return run_examples("lvtfem", lvtfem, {})


@pytest.mark.parametrize("name", [name for name, it in public().items() if ">>>" in it.__doc__])
def test_an_example_is_true(name, opening, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    run_examples(name, public()[name], opening)


def test_the_snippets_of_the_guide_run(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    guide = api_reference.PAGE.with_name("python.md").read_text(encoding="utf-8")
    for code in re.findall(r"```python\n(.*?)```", guide, re.S):
        exec(code, {})
    assert lvtfem.load("kept").status == "completed"
