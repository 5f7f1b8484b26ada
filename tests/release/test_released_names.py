"""A program written against a release keeps working: see interface.py for what is pinned."""

import inspect
import json
from pathlib import Path
from pkgutil import resolve_name

import pytest
from release.interface import case_keys, flags, parameters

RELEASES = sorted(Path(__file__).parent.glob("*.json"))


@pytest.fixture(params=RELEASES, ids=lambda path: path.stem)
def released(request):
    return json.loads(request.param.read_text("utf-8"))


def breaks(old, new):
    """The ways in which a call that fits the old parameters may not fit the new ones."""
    before, now = ({p[0]: p for p in given} for given in (old, new))
    lost = [
        name
        for name, kind, default in old
        if name not in now or now[name][1] != kind or default not in ("required", now[name][2])
    ]
    needed = [n for n, kind, default in new if default == "required" and "VAR" not in kind]
    first, second = ([p[0] for p in given if "POSITIONAL" in p[1]] for given in (old, new))
    moved = first if second[: len(first)] != first else []
    return lost + [name for name in needed if name not in before] + moved


def test_released_names_import_from_the_same_path_and_take_the_same_arguments(released):
    found = {name: resolve_name(name) for name in released["names"]}
    broken = {
        name: problems
        for name, old in released["names"].items()
        if old is not None and (problems := breaks(old, parameters(found[name])))
    }
    assert broken == {}
    assert inspect.isfunction(found["lvtfem:run"])


def test_released_flags_and_case_keys_remain(released):
    now = flags()
    assert {c: set(old) - set(now[c]) for c, old in released["flags"].items()} == {
        command: set() for command in released["flags"]
    }
    assert set(released["keys"]["all"]) - set(case_keys()) == set()


@pytest.mark.parametrize(
    "changed",
    [lambda a, c=1: 0, lambda b=1, a=0: 0, lambda a, b=2: 0, lambda a, b=1, *, c: 0, lambda a: 0],
)
def test_a_break_is_noticed(changed):
    old = parameters(lambda a, b=1: 0)
    assert breaks(old, parameters(changed))
    assert not breaks(old, parameters(lambda a, b=1, c=2, *, d=3: 0))
