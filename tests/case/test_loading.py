import codecs

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support import TOWN, town, write_case

from lvtfem.case.load import load_case
from lvtfem.case.schema import Case
from lvtfem.case.text import parse_value
from lvtfem.errors import InputError
from lvtfem.simulation.prepare import prepare


@pytest.fixture
def text(tmp_path):
    return 'title = "Köln"\n' + (write_case(tmp_path) / "case.toml").read_text()


@pytest.mark.parametrize(
    "saved",
    [
        lambda text: codecs.BOM_UTF8 + text.encode(),
        lambda text: text.encode("utf-16"),
        lambda text: text.encode("utf-16-be"),
        lambda text: text.encode("cp1252"),
        lambda text: text.replace("\n", "\r\n").encode(),
        lambda text: text.replace("\n", "\r").encode(),
        lambda text: text.replace(" = ", "\xa0= ").encode(),
        lambda text: text.replace("tau = 0.02", 'tau = "2%"').encode(),
        lambda text: text.replace("end = 10.0", 'end = " 10 "').encode(),
        lambda text: text.replace("D_V", "d_v").replace("[model]", "[Model]").encode(),
    ],
)
def test_a_case_reads_the_same_however_it_was_saved(tmp_path, text, saved):
    (tmp_path / "case.toml").write_bytes(saved(text))
    assert load_case(tmp_path).model_dump() == town({"title": "Köln"}).model_dump()


@pytest.mark.parametrize(
    "typed",
    [r'"données à moi\new.tif"', r"'données à moi\new.tif'", r'"donn\u00e9es à moi\\new.tif"'],
)
def test_windows_paths(tmp_path, text, typed):
    target = tmp_path / "données à moi" / "new.tif"
    target.parent.mkdir()
    target.touch()
    (tmp_path / "case.toml").write_text(text.replace("tau = 0.02", f"tau = {{ file = {typed} }}"))
    assert load_case(tmp_path).input_files() == {"model.tau.file": target}


@pytest.mark.parametrize("title", ["서울".encode("cp949"), "Köln".encode() + b"\xe9"])
def test_an_encoding_in_doubt_is_not_guessed(tmp_path, text, title):
    (tmp_path / "case.toml").write_bytes(text.encode().replace("Köln".encode(), title))
    with pytest.raises(InputError, match="Save it as UTF-8"):
        load_case(tmp_path)


def test_every_error_comes_in_one_message(tmp_path, text):
    for old, new in {
        "kappa": "kapa",
        "beta = 0.45": "beta = 45",
        "delta = 0.025\n": "",
        "size = 0.4": "size = 0.4\norder = 11\nend = 3",
        "r = 0.05": 'r = "0,05"',
        "tau = 0.02": 'tau = { file = "zones.gpkg" }',
    }.items():
        text = text.replace(old, new)
    (tmp_path / "case.toml").write_text(text)
    with pytest.raises(InputError) as error:
        load_case(tmp_path)
    first, *lines = str(error.value).splitlines()
    assert first == f"{tmp_path / 'case.toml'}: 7 problems:"
    found = dict(line.strip().split(": ", 1) for line in lines)
    assert "Did you mean kappa?" in found["model.kapa"]
    assert "Did you mean time.end?" in found["mesh.end"]
    assert "between 0 and 1" in found["model.beta"]
    assert "missing" in found["model.delta"]
    assert "at most 10" in found["mesh.order"]
    assert "comma" in found["model.r"]
    assert "no file" in found["model.tau.file"]


@pytest.mark.parametrize(
    ("line", "remedy"),
    [
        ("a = 2%", '"2%"'),
        ("a = 0,02", "decimal point"),
        ("a = “x”", "straight"),
        ("end = 3", "once"),
    ],
)
def test_broken_toml_shows_the_line(tmp_path, text, line, remedy):
    (tmp_path / "case.toml").write_text(f"{text}{line}\n")
    with pytest.raises(InputError, match=remedy) as error:
        load_case(tmp_path)
    assert line in str(error.value)


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"model.A": "where(x + y > 6.99, -2, 1)"}, "model.A: the value is -2 at x = 4, y = 3 km"),
        ({"initial.V": "1/(x + y)"}, "initial.V: the value is inf at x = 0, y = 0"),
        ({"model.c_b": "8 - t"}, "in year 8.125"),
        ({"model.D_V": "1 + t"}, "cannot change in time"),
        ({"model.mu": "d2"}, "has 1 centre"),
        ({"model.mu": float("nan")}, "not a finite number"),
        ({"model.tau": True}, "not a finite number"),
        ({"output.probes": [[5, 3]]}, "lies 1 km outside"),
        ({"time.horizon": 11}, "time.horizon"),
        ({"model.tau": {"file": "https://example.invalid/a.tif"}}, "not a local file"),
    ],
)
def test_bad_values_are_named_with_their_place(change, words):
    with pytest.raises(InputError) as error:
        prepare(town(change))
    assert words in str(error.value)


def test_a_rate_that_looks_like_a_percentage_is_questioned():
    assert prepare(town()).warnings == []
    (warning,) = prepare(town({"model.tau": 2})).warnings
    assert "model.tau" in warning
    assert "0.02" in warning


def test_settings_are_toml_or_text_and_find_keys_in_any_case():
    typed = {"MODEL.d_v": "0.5", "model.A": "0.1*exp(-d)", "output.probes": "[[1, 2]]"}
    case = town({key: parse_value(value) for key, value in typed.items()})
    assert (case.model.D_V, case.model.A.text, case.output.probes) == (
        0.5,
        "0.1*exp(-d)",
        ((1, 2),),
    )
    assert load_case(case, {"time.end": 3}).model == case.model


KEYS = [
    f"{table}.{key}"
    for table, keys in town().model_dump().items()
    if isinstance(keys, dict)
    for key in keys
]
VALUES = st.recursive(
    st.booleans()
    | st.integers()
    | st.floats()
    | st.text(max_size=8)
    | st.sampled_from(["x", "2%"]),
    lambda inner: (
        st.lists(inner, max_size=3) | st.dictionaries(st.sampled_from(["file", "a"]), inner)
    ),
    max_leaves=4,
)


@settings(derandomize=True, max_examples=500, deadline=None)
@given(
    st.sampled_from([*KEYS, *Case.model_fields, "data.file", "reform.tau", "stochastic.paths"]),
    VALUES,
)
def test_any_value_of_any_key_is_kept_or_refused_with_a_key(key, value):
    try:
        case = load_case(TOWN, {key: value})
    except InputError as error:
        assert key.partition(".")[0] in str(error)
    else:
        assert load_case(case).model_dump() == case.model_dump()
