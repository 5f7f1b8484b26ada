"""`incidence` from the command line and from Python."""

import inspect

import pytest
from support import command

import lvtfem
from lvtfem.cli.commands import incidence as typed


def test_with_no_arguments_it_solves_the_worked_example(tmp_path):
    done = command("incidence", cwd=tmp_path)
    assert done.returncode == 0 and not done.stderr
    results = lvtfem.load(tmp_path / "results" / "incidence")
    unit = results.summary["unit_tax"]["exact"]
    assert [unit["price_rise"], unit["deadweight_loss"]] == pytest.approx([3, 15])
    assert results.summary["land"]["value"] == pytest.approx(30 / 0.07)
    assert results.columns("incidence")["price_rise"] == pytest.approx([3, 3, 9 / 4.7, 1.8])
    assert len(list(results.folder.glob("figures/*.png"))) == 3


def test_the_default_taxes_suit_a_market_with_a_small_price(tmp_path):
    summary = lvtfem.incidence("1 - P", "4*P", out=tmp_path / "out", report=False).summary
    assert summary["case"]["unit_tax"] == 0.03
    assert summary["unit_tax"]["exact"]["price_rise"] == pytest.approx(0.8 * 0.03)


def test_the_command_and_the_function_have_the_same_defaults():
    options, arguments = (inspect.signature(f).parameters for f in (typed, lvtfem.incidence))
    assert all(options[k].default == arguments[k].default for k in options.keys() - {"no_report"})


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"demand": "100 - 2*x"}, "demand: unknown name 'x'"),
        ({"ad_valorem": 10}, "ad_valorem: 10 cannot be used"),
        ({"unit_tax": 40}, "unit_tax: .*Lower the tax"),
        ({"r": 0}, "r: 0 cannot be used"),
        ({"tau": float("nan")}, "tau: nan"),
    ],
)
def test_bad_input_is_named_and_nothing_is_written(tmp_path, options, message):
    with pytest.raises(lvtfem.InputError, match=message):
        lvtfem.incidence(out=tmp_path / "out", **options)
    assert not (tmp_path / "out").exists()
