"""`paper`: its figures, its verdicts, and the manual's copy of them."""

import importlib
import re

import numpy as np
import pytest
from scipy.integrate import quad
from support import ROOT

import lvtfem
from lvtfem.case.load import load_case
from lvtfem.case.shipped import shipped_case
from lvtfem.simulation.prepare import prepare
from lvtfem.studies.incidence import Question
from lvtfem.studies.paper.claims import CONDITIONAL, DOES_NOT_FOLLOW, HOLDS, VERDICTS
from lvtfem.studies.paper.local import local_findings, measured_growth
from lvtfem.studies.paper.market import market_claims
from lvtfem.studies.paper.radial import radial_findings, robustness_findings
from lvtfem.studies.paper.recomposition import recomposition_findings
from lvtfem.studies.paper.uniform import excessive_tax, random_cities, uniform_findings
from lvtfem.studies.paper.variants import along, varied

NUMBER = re.compile(r"\d+(?:,\d{3})*(?:\.(\d+))?")


@pytest.fixture(scope="module")
def results(tmp_path_factory):
    return lvtfem.paper(out=tmp_path_factory.mktemp("paper"))


@pytest.fixture(scope="module")
def corridor():
    return prepare(load_case(shipped_case("paper-corridor")))


def test_all_fourteen_figures_are_drawn_from_resolved_runs(results):
    assert results.status == "completed" and results.warnings == []
    for suffix in ("png", "svg"):
        numbers = sorted(int(path.name[:2]) for path in results.folder.glob(f"figures/*.{suffix}"))
        assert numbers == list(range(1, 15))
    assert results.summary["mesh_error"] < 1e-3


@pytest.mark.parametrize(("tau", "published"), [(0.08, 0.394), (0.22, 0.377)])
def test_the_fitted_gini_indices(results, tau, published):
    def psi(d):
        return np.exp(-0.23905 * d) / (0.03 + tau - 0.023287 * np.exp(-0.2 * d))

    exact = quad(lambda d: (1 - d / 5) * psi(d), 0, 10)[0] / quad(psi, 0, 10)[0]
    rows = results.columns("lorenz")
    assert rows["gini"][rows["tau"] == tau] == pytest.approx(exact, abs=2e-5)
    assert round(exact, 3) == published


def test_finite_elements_grow_a_ripple_at_the_rate_of_the_dispersion_relation(corridor):
    alpha, gain = 0.19 - 0.023287 * np.exp(-0.8) + 0.1 * np.pi**2, 0.45 * 0.8 * 0.14
    expected = np.roots([1, alpha - gain, -gain * (alpha - 0.14)]).max()
    assert measured_growth(corridor, along(corridor, 4.0), np.pi) == pytest.approx(expected, 1e-3)


def markdown(claims, verdict):
    lines = []
    for row in claims[claims["verdict"] == verdict].itertuples():
        cells = [row.section, row.statement, row.computed, *[row.condition][: bool(row.condition)]]
        lines.append("| " + " | ".join(cells).replace("*", r"\*") + " |")
    return lines


def same(written, computed):
    """The same words, and numbers that differ by no more than 1% or a unit of the last digit."""
    return NUMBER.sub("#", written) == NUMBER.sub("#", computed) and all(
        float(a[0].replace(",", ""))
        == pytest.approx(float(b[0].replace(",", "")), 0.01, 1.1 * 10.0 ** -len(b[1] or "0"))
        for a, b in zip(NUMBER.finditer(written), NUMBER.finditer(computed), strict=True)
    )


@pytest.mark.parametrize("verdict", VERDICTS)
def test_the_manual_lists_the_claims_as_they_are_computed(results, verdict):
    text = (ROOT / "docs" / "paper.md").read_text(encoding="utf-8")
    section = text.split(f"### {verdict.capitalize()}\n")[1].split("\n#")[0]
    written = [line for line in section.splitlines() if line.startswith("| ")][1:]
    computed = markdown(results.table("claims"), verdict)
    assert len(written) == len(computed), "\n".join(computed)
    assert [new for old, new in zip(written, computed, strict=True) if not same(old, new)] == []


def test_the_manual_points_at_code_that_exists():
    text = (ROOT / "docs" / "paper.md").read_text(encoding="utf-8")
    places = re.findall(r"`(\w+/\w+)\.py:(\w+)`", text)
    assert len(places) > 20
    for module, name in places:
        assert hasattr(importlib.import_module("lvtfem." + module.replace("/", ".")), name), name


def verdicts(claims):
    return {claim.name: claim.verdict for claim in claims}


def test_verdicts_turn_when_the_city_is_turned_round(corridor):
    """With μ highest at the edge, what the paper says of the periphery should fail."""
    turned = varied(corridor, {"model.mu": "0.023287*exp(0.2*(x - 10))"})
    found = verdicts(radial_findings(turned, turned).claims + robustness_findings(turned).claims)
    failing = "periphery_first", "gini_falls", "published_ginis", "profiles", "front_moves_in"
    assert {found[name] for name in failing} == {DOES_NOT_FOLLOW}
    assert found["restratifies"] == HOLDS


def test_verdicts_on_where_building_goes_turn_when_the_edge_is_the_most_productive(corridor):
    turned = varied(corridor, {"model.A": "0.3*exp(0.1*(x - 10))"})
    found = verdicts(recomposition_findings(turned).claims)
    failing = "reconcentrates", "peripheral_reinvestment", "central_reinvestment"
    assert {found[name] for name in failing} == {DOES_NOT_FOLLOW}
    outward = varied(corridor, {"model.mu": "0.023287*exp(0.2*(x - 10))"})
    assert verdicts(recomposition_findings(outward).claims)["homogenises"] == DOES_NOT_FOLLOW


def test_both_plateaus_are_there_once_productivity_has_one(corridor):
    level = varied(corridor, {"model.A": "0.1 + 0.2*exp(-x)"})
    assert verdicts(radial_findings(level, level).claims)["plateaus"] == HOLDS


def test_an_excessive_tax_does_contract_the_city_if_it_falls_on_buildings():
    c, V, K = random_cities()
    few = slice(100)
    assert excessive_tax(c.select(few), V[few], K[few], "tau_K").verdict == HOLDS


def test_verdicts_turn_when_the_equations_are_changed(corridor):
    c, V, K = random_cities()
    few = slice(200)
    found = verdicts(uniform_findings(c.select(few)._replace(tau_K=0.05), V[few], K[few]).claims)
    assert {found[name] for name in ("existence", "saddle", "large_tax")} == {DOES_NOT_FOLLOW}
    still = varied(corridor, {"model.D_V": 0.0, "model.kappa": 0.0, "model.delta": 0.112})
    found = verdicts(local_findings(still).claims)
    assert {found[name] for name in ("determinant", "origin_rate", "no_turing")} == {HOLDS}
    assert verdicts(market_claims(Question(demand="40 - 0.01*P")))["incidence_formula"] == HOLDS
    assert verdicts(local_findings(corridor).claims)["no_turing"] == CONDITIONAL
