import numpy as np
import pytest
from support.sweep_cases import BOOM, EMPTY, END, MU, R

from lvtfem.studies.sweep.axes import read_axes
from lvtfem.studies.sweep.sobol import indices, sample


def assert_indices(rows, first_order, total, within):
    for name, exact in (("first_order", first_order), ("total", total)):
        np.testing.assert_allclose(rows[name], exact, atol=within)
        assert np.all((rows[f"{name}_low"] <= exact) & (exact <= rows[f"{name}_high"]))


def test_ishigamis_function():
    x, y, z = np.transpose(sample(read_axes(dict.fromkeys("xyz", (-np.pi, np.pi))), 2048, 0))
    values = np.sin(x) + 7 * np.sin(y) ** 2 + 0.1 * z**4 * np.sin(x)
    of_x, of_y, of_xz = (1 + 0.1 * np.pi**4 / 5) ** 2 / 2, 49 / 8, 0.01 * np.pi**8 * 8 / 225
    variance = of_x + of_y + of_xz
    rows = indices({"f": values}, "xyz", 1e-12, 0)
    first_order, total = np.array([[of_x, of_y, 0], [of_x + of_xz, of_y, of_xz]]) / variance
    assert_indices(rows, first_order, total, within=0.02)
    assert np.all(rows["total_high"] - rows["total_low"] < 0.2)
    assert rows["std"][0] == pytest.approx(np.sqrt(variance), rel=0.01)
    assert (
        rows["total_low"].tolist() == indices({"f": values}, "xyz", 1e-12, 0)["total_low"].tolist()
    )


@pytest.mark.long
def test_land_value_of_an_empty_city_is_a_product_with_known_indices(swept):
    vary = {"model.tau": "0:0.1", "initial.V": "3:1", "model.beta": "0.3:0.7"}
    results = swept(EMPTY, vary, sobol=64, set={"time.step": 5})
    runs, table = results.columns(), results.table("sobol")
    exact = runs["initial.V"] * np.exp(-(R + runs["model.tau"] - MU) * END)
    np.testing.assert_allclose(runs["mean_V"], exact, rtol=1e-2)
    assert len(exact) == 64 * 5

    # The variance of each factor over its squared mean.
    half = 0.1 * END / 2
    spread = np.array([half / np.tanh(half) - 1, 1 / 12, 0])
    whole = np.prod(1 + spread) - 1
    total = spread * (1 + whole) / (1 + spread) / whole
    assert_indices(table[table["indicator"] == "total_V"], spread / whole, total, within=0.06)
    for constant in ("total_K", "gini_V"):
        assert table[table["indicator"] == constant]["total"].isna().all()


def test_runaways_withhold_the_indices(swept):
    vary = {"model.I_0": "0.01:2", "model.tau": "0.01:0.03"}
    results = swept(BOOM, vary, sobol=8, set={"model.A": "0.5*exp(-d)"})
    assert set(results.columns()["status"]) == {"completed", "runaway"}
    assert (results.status, results.table_names) == ("runaway", ["sweep"])
    assert "No Sobol indices" in results.warnings[0]
