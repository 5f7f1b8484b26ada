"""What `bills` and `reform` say first: in the page, on paper and in the terminal."""

import ast
import re

import numpy as np
import pandas as pd
import pytest
from playwright.sync_api import expect
from support import ROOT, TOWN, calibrated

import lvtfem
from lvtfem.cli.terminal import print_results
from lvtfem.output.brief import brief_of
from lvtfem.output.brief.warnings import _KINDS, gists, ranked_warnings
from lvtfem.output.page import Table
from lvtfem.output.plots import figures
from lvtfem.output.report.tables import grid
from lvtfem.output.wording import money, with_currency

COUNTY = ROOT / "tests/fixtures/county"
JARGON = re.compile(
    r"closure|mesh|\btau|\bmu\b|baseline|elasticit|\w[._][a-zA-Z]|[α-ωΑ-Ω]|currency unit"
)
LAND_ONLY = {"tau": "neutral", "tau_K": 0}


def bills(roll, model=None, reform=LAND_ONLY, out=False, output=None, **data):
    data = {"file": pd.DataFrame(roll), "land": "land", "building": "building"} | data
    case = {"data": data, "model": model or {"tau": 0.01, "tau_K": 0.01}, "reform": reform}
    return lvtfem.bills(case | {"output": output or {}}, out=out)


def rows(table):
    return [list(row) for row in zip(*table.columns.values(), strict=True)]


def random_roll(seed, count=300):
    random = np.random.default_rng(seed)
    land, building = random.lognormal(12, 1, (2, count)).round()
    kind = random.choice(["home", "shop", "farm", "church"], count, p=[0.6, 0.2, 0.1, 0.1])
    return pd.DataFrame({"land": land, "building": building, "kind": kind})


@pytest.mark.parametrize("seed", range(3))
def test_typical_bills_are_the_medians_of_the_taxed_lots_in_the_commonest_groups(seed):
    roll = random_roll(seed)
    found = bills(roll, group="kind", exempt="kind == 'church'", output={"currency": "£"})
    roll = roll[roll.kind != "church"].assign(today=lambda r: 0.01 * (r.land + r.building))
    roll["after"] = roll.land * roll.today.sum() / roll.land.sum()
    groups = [(name, roll[roll.kind == name]) for name in ("home", "shop", "farm")]
    assert [row[:4] + row[5:] for row in rows(brief_of(found).typical)] == [
        [
            name,
            len(own),
            f"£{own.today.median():,.0f}",
            f"£{own.after.median():,.0f}",
            f"{(own.after < own.today).mean():.0%}",
        ]
        for name, own in [*groups, ("All taxed lots", roll)]
    ]


@pytest.mark.parametrize("within", [None, "kind"])
def test_each_class_has_its_own_rates_and_no_mean_is_quoted(within):
    roll = {"land": [100, 100, 100], "building": [100, 100, 300], "kind": ["home", "home", "shop"]}
    today = {"roll": "where(kind == 'home', 0.01, 0.02)"}
    reform = LAND_ONLY | ({"within": within} if within else {})
    named = {} if within else {"group": "kind"}
    brief = brief_of(bills(roll, {"tau": today, "tau_K": today}, reform, **named))
    homes, shops = ("2.00%", "8.00%") if within else ("4.00%", "4.00%")  # 4 and 8 of 12 in all
    assert rows(brief.rates) == [
        ["home", 2, "1.00%", homes, "0%"],
        ["shop", 1, "2.00%", shops, "0%"],
    ]
    assert "%" not in " ".join(brief.changes)


def test_a_councils_charges_and_scaled_rates_are_said():
    council = ROOT / "tests/fixtures/shire/council"
    found = lvtfem.bills(council, set={"output.currency": "$"}, out=False)
    brief, scale = brief_of(found), found.summary["scale"]
    stated = {"homes": 0.01, "business": 0.02, "vacant": 0.03}
    new = {name: rate for name, _, _, rate, _ in rows(brief.rates) if name in stated}
    assert new == {name: f"{scale * rate:.2%}" for name, rate in stated.items()}
    for words in ("revenue stays the same", "charge goes from $410 to $270", "$1,630 to $1,460"):
        assert words in brief.changes[0]
    assert JARGON.findall(brief.changes[0]) == []


def test_rates_that_take_many_values_are_given_as_a_span():
    roll = {"land": np.linspace(1000, 2000, 100), "building": 1.0}
    brief = brief_of(bills(roll, reform={"tau": {"roll": "land / 100000"}}))
    assert "rate on land goes from 1.00% to between 1.00% and 2.00%" in brief.changes[0]


@pytest.mark.parametrize(
    ("roll", "reform", "data", "verdict"),
    [
        (
            {"land": [5e4], "building": [1e5]},
            {"tau": 0.02},
            {},
            "The one taxed lot would pay more.",
        ),
        ({"land": [1, 2], "building": [2, 4]}, LAND_ONLY, {}, "No bill would change."),
        ({"land": [1], "building": [2]}, {"tau": 0.02}, {"exempt": "land > 0"}, "No lot is taxed"),
    ],
)
def test_a_rough_roll_gets_a_whole_page_with_no_empty_section(
    tmp_path, roll, reform, data, verdict
):
    found = bills(roll, reform=reform, out=tmp_path, **data)
    page = (found.folder / "report.html").read_text("utf-8").split("<footer>")[0]
    assert verdict in page and "Every lot" not in page
    assert not re.search(r"\bnan\b|None", re.sub(r"<[^>]*>", " ", page))


@pytest.mark.long
def test_it_is_explained_when_most_pay_less_but_owners_lose(tmp_path):
    case = calibrated.tables(tmp_path)
    roll = pd.read_csv(case["data"]["file"])
    roll["building"] = np.where(roll.index % 5, 4 * roll.land, 0)
    roll.to_csv(case["data"]["file"], index=False)
    settings = {"closure": "market", "market.prices": "ahead", "reform.range": False}
    said = {}
    for elasticity in (0.5, "inf"):
        found = lvtfem.reform(
            case, set=settings | {"market.demand_elasticity": elasticity}, out=False
        )
        assert found.summary["bills"]["lower"] > found.summary["bills"]["taxable"] / 2
        said[found.summary["price_change"]["total"] < 0] = " ".join(brief_of(found).remarks)
    assert "Most lots pay less, yet owners as a whole lose" in said[True]
    assert "lowers rents" in said[True] and "owners" not in said[False]


def test_warnings_are_ranked_by_how_much_they_touch_and_the_unknown_is_never_folded():
    warnings = [
        "roll.csv: 3 records, with 0.1% of the value read, are LEFT OUT for a negative value.",
        "roll.csv: 0 was read for 100 blank cells of '900 rows'. The first is in row 2.",
        "roll.csv: 1 record, with 40% of the value read, is LEFT OUT for a negative value.",
        "Something new is wrong with reform.tau.",
        "Today's rates (model.tau) differ between records, and the reform flattens them.",
    ]
    ranked = ranked_warnings({"warnings": warnings, "records": {"placed": {"records": 1000}}})
    assert [warnings.index(warning.text) for warning in ranked] == [4, 3, 2, 1, 0]
    assert [warning.small for warning in ranked] == [False] * 4 + [True]
    assert gists(ranked, 5)[2:] == [
        "The figures leave out 1 lot, with 40% of the value.",
        "0 was read for 100 blank cells of '900 rows'.",
    ]
    assert not JARGON.search(" ".join(gists(ranked, 5)))


def test_every_kind_of_warning_is_still_worded_as_its_pattern_expects():
    """Or a reworded warning would lose its rank and its gist."""
    sources = [path for path in (ROOT / "lvtfem").rglob("*.py") if "output" not in path.parts[-4:]]
    nodes = (node for path in sources for node in ast.walk(ast.parse(path.read_text("utf-8"))))
    texts = "\n".join(str(node.value) for node in nodes if isinstance(node, ast.Constant))
    assert [kind.pattern for kind in _KINDS if not re.search(kind.pattern, texts)] == []


def test_a_column_keeps_one_unit():
    columns = {"Bills ($)": [1.5e9, 2.5e7, 4e5, np.nan], "Small": [1234.5, 7.25, 0.0, 98765.4]}
    large, small = grid(Table("", columns)).columns
    assert (large.heading, large.cells) == (
        "Bills (millions of $)",
        ["1,500.0", "25.0", "0.4", "–"],
    )
    assert small.cells == ["1,234", "7", "0", "98,765"]
    (tiny,) = grid(Table("", {"Tiny": [5e3 + 0.1, 6e3, 7e3, 0.01, -0.01]})).columns
    assert (tiny.cells[3:], tiny.ranks) == (["<1", ">−1"], [3, 4, 5, 2, 1])


def test_money_has_its_sign_or_none():
    signs = "$", "R$", "kr", ""
    assert [with_currency("−1,200", sign) for sign in signs] == [
        *("−$1,200", "−R$1,200", "−1,200\N{NBSP}kr", "−1,200")
    ]
    assert money({"case": {"data": {"land": "L"}}}, "{money} a year") == "a year"
    run = lvtfem.run(TOWN, set={"output.currency": "kr", "time.end": 1}, out=False)
    assert run.plot("revenue").axes[0].get_ylabel() == "kr a year"


def test_one_huge_group_flattens_no_chart_and_long_names_stay_inside_it():
    roll = random_roll(0)
    roll["kind"] = "A VERY LONG NAME FOR A GROUP, WHICH IS THAT OF A " + roll.kind.str.upper()
    roll.loc[0] = [2e6, 0, "vacant"]
    roll["building"] *= 30
    found = bills(roll, group="kind")
    with figures.style():
        bars, lines = found.plot("bills_by_group").axes[0], found.plot("ratio_median_bill")
        lines.draw_without_rendering()
    assert (
        float(bars.texts[0].get_text().strip(" +%").replace(",", ""))
        > 2000
        > 300
        > bars.get_xlim()[1]
    )
    assert lines.axes[0].get_yscale() == "log"
    legend = lines.legends[0].get_window_extent()
    assert legend.x0 >= 0 and legend.x1 <= lines.bbox.x1 and legend.y0 >= 0


@pytest.fixture(scope="module")
def county(tmp_path_factory):
    settings = {"output.currency": "$", "market.prices": "ahead", "output.every": 15}
    settings |= {"data.label": "AREA", "mesh.size": 0.25}
    return lvtfem.reform(COUNTY, set=settings, out=tmp_path_factory.mktemp("county"))


def test_the_answer_fits_the_first_screen_and_no_jargon_stands_above_the_assumptions(visit, county):
    page = visit(county.folder / "report.html", ".glance[data-ready]")
    page.set_viewport_size({"width": 1280, "height": 800})
    for part in (".verdict", ".rates", ".typical", ".glance canvas", ".scenario", ".cautions"):
        expect(page.locator(part)).to_be_in_viewport(ratio=0.99)
    assert page.locator(".rates td:nth-child(3)").all_inner_texts() == [
        "1.40%",
        "1.90%",
        "2.20%",
        "2.70%",
    ]
    assert page.locator(".scenario dd span").all_inner_texts()[0].startswith("range ")
    assert "evens them out" in page.locator(".cautions li").first.inner_text()
    assert "flattens them" in page.locator(".warnings li").first.inner_text()
    expect(page.get_by_text("keeps the bill at 0")).to_be_hidden()
    assert page.locator("section > h2").all_inner_texts() == [
        *("Who pays", "Every lot", "Prices and the years after", "Who gains"),
        *("Assumptions", "Calibration to the roll", "Accuracy"),
    ]
    above = re.sub(r"<[^>]*>", " ", page.locator("main").inner_html()).split("Assumptions")[0]
    assert "Who gains" in above and JARGON.findall(above) == []
    page.set_viewport_size({"width": 375, "height": 700})
    assert page.evaluate("document.documentElement.scrollWidth") == 375


def test_one_map_has_the_lots_prices_and_the_fields(visit, county):
    page = visit(county.folder / "report.html", ".glance[data-ready]")
    city, lot = page.locator(".map").first, county.table("lots").iloc[0]
    page.locator(".glance canvas").click()
    expect(city.locator(".card h3")).to_have_text(re.compile("East|West"))
    city.get_by_label("Layer").select_option("Amount built against no reform")
    expect(city.locator("output")).to_have_text("Year 30")
    city.locator("canvas").press("Enter")
    built = float(city.locator(".card dd").inner_text().strip("%"))
    assert built == pytest.approx(100 * county.field("K", series="change").mean(), abs=0.3)
    page.get_by_label("Find a lot").fill(lot["PIN"])  # which leads back to the lots
    expect(city.locator(".years")).to_be_hidden()
    price = city.locator(".card dd").last.inner_text().replace("−", "-")
    amount, share = map(float, re.sub(r"[$,(%)]", "", price).split())
    worth = (lot["LAND"] + lot["BLDG VALUE"] + np.nan_to_num(lot["YARD"])) / 0.4
    assert amount == pytest.approx(lot["price_change"], abs=0.5)
    assert share == pytest.approx(100 * lot["price_change"] / worth, abs=0.05)


@pytest.mark.parametrize("paper", ["A4", "Letter"])
@pytest.mark.long
def test_on_paper_the_brief_takes_two_pages(visit, county, paper):
    page = visit(county.folder / "report.html", ".glance[data-ready]")

    def sheets():
        return len(re.findall(rb"/Type\s*/Page\b", page.pdf(format=paper)))

    assert sheets() > 8
    page.add_style_tag(content="#part-1 .fold, #part-1 ~ * { display: none }")
    assert sheets() == 2


def test_the_terminal_ends_with_the_answer_and_has_no_long_table(county, capsys):
    print_results(county)
    figures, answer = capsys.readouterr().out.split(str(county.folder))
    assert len(figures.splitlines()) < 30 and JARGON.findall(answer) == []
    assert "127 of 365 taxed lots would pay less, and 191 more." in answer
    assert re.search(r"R: \$[\d,]+ today and \$[\d,]+ after; 26% pay less", answer)
