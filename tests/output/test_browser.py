"""Reports as a reader meets them, in Debian's Chromium."""

import re
import shutil

import numpy as np
import pytest
from matplotlib import colormaps
from playwright.sync_api import expect

from lvtfem.output.page import Heading, Headline, Map, MapLayer, Note, Page, Plot, Table
from lvtfem.output.plots.figures import chart
from lvtfem.output.wording import number, percent, with_currency

MARKUP = '</script><img src="x.png" onerror="document.title=1"> $\\oops^$ & <b>'

expect.set_options(timeout=60_000)


def page_with_markup():
    figure, ax = chart(MARKUP, MARKUP, MARKUP)
    ax.semilogy([0, 1], [1, 1e3], label=MARKUP)
    layers = ["V", MapLayer("K", MARKUP), "tau_minus_tau_c"]
    blocks = [
        Map("fields", layers, MARKUP, printed=1),
        Plot("curve", MARKUP, figure),
        Table(MARKUP, {f"{MARKUP} {i}": [MARKUP, 1.5] for i in range(6)}),
        Note(MARKUP, [MARKUP], MARKUP),
    ]
    return Page([MARKUP], [Headline(MARKUP, "1", MARKUP)], blocks)


@pytest.fixture(scope="module")
def report(write_folder, write_page, tmp_path_factory):
    """The page alone, as if it had been mailed."""
    folder = write_folder(names=("West", MARKUP), title=MARKUP, warnings=[MARKUP], case={MARKUP: 1})
    return write_page(folder, page_with_markup).rename(tmp_path_factory.mktemp("mail") / "r.html")


def per_km(page):
    """The city is 10 km by 6 km, and the map has a margin of two pixels or so."""
    box = page.locator("canvas").bounding_box()
    return min(box["width"] / 10.18, box["height"] / 6.18)


def on_screen(page, x, y):
    page.locator(".stage").scroll_into_view_if_needed()
    box, scale = page.locator("canvas").bounding_box(), per_km(page)
    across, down = box["x"] + box["width"] / 2, box["y"] + box["height"] / 2
    return across + (x - 5) * scale, down - (y - 3) * scale


def card(page):
    value = re.match(r"[−+\d.]+", page.locator(".card dd").text_content())[0]
    return float(value.replace("−", "-")), page.locator(".card h3").text_content()


def reading(page, x, y):
    page.mouse.move(*on_screen(page, x, y))
    return card(page)


def colour_at(page, x, y):
    page.wait_for_selector("figure.map[data-ready]")
    read = """(canvas, [x, y]) => {
        const box = canvas.getBoundingClientRect(), density = canvas.width / box.width;
        const pen = canvas.getContext("2d");
        return [...pen.getImageData((x - box.x) * density, (y - box.y) * density, 1, 1).data];
    }"""
    return page.locator("canvas").evaluate(read, on_screen(page, x, y))


def test_the_slider_changes_the_map_and_the_pointer_reads_it(visit, report):
    page = visit(report)

    def shade(value):
        """Over all years, V = 10 + x + 2 y + t goes from 10 to 35."""
        return pytest.approx(255 * np.array(colormaps["viridis"]((value - 10) / 25)), abs=6)

    assert reading(page, 8, 1) == (pytest.approx(10 + 8 + 2 + 3, abs=0.2), MARKUP)
    assert (colour_at(page, 8, 1), colour_at(page, 1, 5)) == (shade(23), shade(24))

    page.get_by_label("Year").press("ArrowLeft")
    expect(page.locator("output")).to_have_text("Year 1.5")
    assert reading(page, 1, 5) == (pytest.approx(10 + 1 + 10 + 1.5, abs=0.2), "West")
    assert colour_at(page, 1, 1) == shade(14.5)

    page.get_by_label("Layer").select_option(index=2)
    expect(page.locator(".key")).to_contain_text("centred on zero")
    assert reading(page, 1, 5)[0] == pytest.approx(1 - 2 - 1.5, abs=0.1)
    page.mouse.move(*on_screen(page, 5, 3))  # the lake
    assert page.locator(".card dd").count() == colour_at(page, 5, 3)[3] == 0

    assert page.title() == page.locator("h1").text_content() == MARKUP
    assert page.locator("img[src='x.png']").count() == 0

    # The keyboard reads the middle. A zoom and a chosen place last while the years play.
    east = 80 / per_km(page) / 2
    page.mouse.move(0, 0)
    for key in ("+", *["ArrowRight"] * 3, "Enter"):
        page.locator("canvas").press(key)
    expect(page.locator(".ruler")).to_have_text("500 m")
    page.get_by_role("button", name="Play").click()
    expect(page.get_by_role("button", name="Pause")).to_be_hidden()
    expect(page.locator("output")).to_have_text("Year 3")
    assert card(page)[0] == pytest.approx(5 + 3 * east - 2 - 3, abs=0.1)
    expect(page.locator(".ruler")).to_have_text("500 m")


def test_on_a_phone_the_scale_bar_is_true_and_a_tap_reads_the_map(visit, report):
    page = visit(report, viewport={"width": 360, "height": 700}, has_touch=True, is_mobile=True)
    assert page.evaluate("document.documentElement.scrollWidth") == 360
    assert page.locator(".ruler").text_content() == "2 km"
    assert page.locator(".ruler").bounding_box()["width"] == pytest.approx(
        2 * per_km(page), rel=0.02
    )
    page.touchscreen.tap(*on_screen(page, 1, 5))
    assert card(page) == (pytest.approx(24, abs=0.3), "West")


def test_a_table_opens_with_its_ten_chief_rows_and_sorts_all_of_them(
    visit, write_folder, write_page
):
    wards = np.arange(1, 14)
    columns = {
        "Ward": [f"Ward {ward}" for ward in wards],
        "Change": [percent(np.nan if ward == 7 else (ward - 5) / 4, True) for ward in wards],
        "Gain": [with_currency(number(7.0**ward), "$") for ward in wards],
    }
    blocks = [
        Heading("One"),
        Table("", columns, -abs(wards - 6.9)),
        Heading("Two"),
        *[Note("a")] * 60,
    ]
    page = visit(write_page(write_folder(), lambda: Page([], blocks=blocks)), "th button")

    def shown():
        return [int(name[5:]) for name in page.locator("td:first-child:visible").all_inner_texts()]

    first = [7, 6, 8, 5, 9, 4, 10, 3, 11, 2]
    assert shown() == first
    page.get_by_role("button", name="Gain").click()  # thousands, millions and billions
    assert shown() == list(range(13, 3, -1))
    page.get_by_role("button", name="Show all").press("Enter")
    change = page.get_by_role("button", name="Change")
    change.press("Enter")
    assert shown() == [13, 12, 11, 10, 9, 8, 6, 5, 4, 3, 2, 1, 7]
    change.press("Space")
    assert shown() == [1, 2, 3, 4, 5, 6, 8, 9, 10, 11, 12, 13, 7]  # the blank stays last
    assert page.locator("[aria-sort=ascending]").all_text_contents() == ["Change"]
    change.press("Enter")
    assert shown()[:10] == first
    page.get_by_role("button", name="Ward").click()
    assert shown() == wards.tolist()

    page.get_by_role("link", name="Two").press("Enter")
    expect(page.locator("[aria-current]")).to_have_text("Two")
    assert page.evaluate("scrollY") > 300 and page.locator("nav").bounding_box()["y"] == 0


def test_without_scripts_the_map_is_a_picture(visit, report):
    page = visit(report, java_script_enabled=False)
    expect(page.locator(".still img")).to_be_visible()
    expect(page.locator(".live")).to_be_hidden()
    # Every other kind of block needs no script.
    for part in (".table td", ".pictures figcaption", ".note li"):
        assert page.locator(part).first.text_content() == MARKUP


@pytest.mark.long
def test_noise_on_100_000_nodes_fits_in_5_mb_by_leaving_out_years(visit, write_folder, write_page):
    random = np.random.default_rng(0)
    folder = write_folder(
        lambda x, y, t: {name: random.lognormal(size=x.size) for name in "VK"},
        times=range(25),
        across=425,
        crs=None,
    )
    report = write_page(folder, lambda: Page([], blocks=[Map("fields", ["V", "K"], printed=0)]))
    assert report.stat().st_size < 5_000_000
    page = visit(report)
    expect(page.locator(".key")).to_contain_text("13 of the 25 saved years")
    expect(page.locator("output")).to_have_text("Year 24")
    shutil.rmtree(folder)
