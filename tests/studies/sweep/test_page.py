import numpy as np
import pytest
from support.sweep_cases import BOOM, BOOMING, EMPTY, revenue

from lvtfem.output.page import Plot
from lvtfem.output.plots.overview import page_of

QUICK = {"time.tolerance": 1e-4}


def plots(results):
    return {b.name: b.figure.axes[0] for b in page_of(results).blocks if isinstance(b, Plot)}


def test_lines_follow_the_key_with_most_values_and_show_the_baseline(swept):
    vary = {"model.tau": [0.01, 0.02], "reform.tau": [0.05, 0.01, 0.03]}
    drawn = plots(swept(EMPTY, vary, set=QUICK))
    assert {"revenue", "total_V", "total_K", "gini_V"} <= drawn.keys()
    reform, baseline = drawn["revenue"].lines[2:]
    assert reform.get_xdata().tolist() == [1, 3, 5]  # per cent
    np.testing.assert_allclose(reform.get_ydata(), revenue(reform.get_xdata() / 100), rtol=1e-3)
    np.testing.assert_allclose(baseline.get_ydata(), revenue(0.02), rtol=1e-3)


def test_two_long_keys_are_drawn_as_cells(swept):
    results = swept(EMPTY, {"time.end": "1:7:7", "initial.V": "1:7:7"}, set={"time.step": 7})
    cells = plots(results)["total_V"].collections[0].get_array()
    np.testing.assert_array_equal(cells, results.columns()["total_V"].reshape(7, 7).T)


def test_the_report_counts_runaways_and_keeps_text_as_text(swept):
    results = swept(BOOM, {"model.A": [BOOMING, 0.05, "$<b>$"]}, report=True)
    text = (results.folder / "report.html").read_text()
    assert "Of 3 runs, 1 ran away and 1 failed" in text
    assert "$&lt;b&gt;$" in text and "$<b>$" not in text
    assert (results.folder / "figures" / "revenue.png").exists()


@pytest.mark.parametrize(
    ("vary", "options", "words"),
    [
        ({"model.tau": "0:0.1:3"}, {"target": ("revenue", 9)}, "No completed run brings revenue"),
        (
            {"model.tau": "0:0.1:3"},
            {},
            "goes from 0% to 10%, land value at the end of the run falls by 86.5%",
        ),
        ({"model.tau": "0:0.1:2", "model.I_0": [1]}, {}, "is 10%, the highest tried"),
        ({"model.tau": "0:0.1:3"}, {"minimise": "gini_V"}, "no value is best"),
        ({"model.tau": "0:0.1", "model.I_0": "1:2"}, {"sobol": 8}, "depends most on the land tax"),
    ],
)
def test_the_answer_comes_first(swept, vary, options, words):
    assert words in page_of(swept(EMPTY, vary, set=QUICK, **options)).answer[0]
