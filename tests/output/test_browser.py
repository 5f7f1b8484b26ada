"""Reports as a reader meets them, in Debian's Chromium."""

import re
import shutil

import numpy as np
import pytest
from playwright.sync_api import expect

from lvtfem.output.page import Headline, Map, MapLayer, Note, Page, Plot, Table
from lvtfem.output.plots.figures import chart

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


def on_screen(page, x, y):
    """Where a place in km is drawn, judged from the picture of a 10 km by 6 km city."""
    page.locator(".stage").scroll_into_view_if_needed()
    box = page.locator(".heatmaplayer image").bounding_box()
    per_km = box["width"] / 10.14  # the picture has a margin of two pixels or so
    return box["x"] + box["width"] / 2 + (x - 5) * per_km, (
        box["y"] + box["height"] / 2 - (y - 3) * per_km
    )


def reading(page, x, y):
    page.mouse.move(0, 0)
    expect(page.locator(".pointer")).to_be_hidden()
    page.mouse.move(*on_screen(page, x, y))
    expect(page.locator(".pointer")).to_be_visible()
    value, place = page.locator(".pointer").text_content().split("\n")
    return float(re.match(r"[−\d.]+", value)[0].replace("−", "-")), place


def test_the_slider_changes_the_map_and_the_pointer_reads_it(visit, report):
    page = visit(report)
    assert reading(page, 8, 1) == (pytest.approx(10 + 8 + 2 + 3, abs=0.2), MARKUP)
    picture = page.locator(".heatmaplayer image")
    last_year = picture.get_attribute("href")

    page.get_by_label("Year").press("ArrowLeft")
    expect(page.locator("output")).to_have_text("Year 1.5")
    expect(picture).not_to_have_attribute("href", last_year)
    assert reading(page, 1, 5) == (pytest.approx(10 + 1 + 10 + 1.5, abs=0.2), "West")

    page.get_by_label("Field").select_option(index=2)
    expect(page.locator(".key")).to_contain_text("centred on zero")
    assert reading(page, 1, 5)[0] == pytest.approx(1 - 2 - 1.5, abs=0.1)
    page.mouse.move(*on_screen(page, 5, 3))
    expect(page.locator(".pointer")).to_be_hidden()  # the lake

    assert page.title() == page.locator("h1").text_content() == MARKUP
    assert page.locator("img[src='x.png']").count() == 0

    # A zoom changes the scale bar, and lasts while the years play.
    page.get_by_label("Zoom in").click()
    expect(page.locator(".annotation-text")).to_have_text("1 km")
    zoomed = page.locator(".plot").evaluate("plot => plot.layout.xaxis.range")
    page.get_by_role("button", name="Play").click()
    expect(page.get_by_role("button", name="Pause")).to_be_hidden()
    expect(page.locator("output")).to_have_text("Year 3")
    assert page.locator(".plot").evaluate("plot => plot.layout.xaxis.range") == zoomed


def test_on_a_phone_the_shape_and_scale_bar_are_true_and_a_tap_reads_the_map(visit, report):
    page = visit(report, viewport={"width": 360, "height": 700}, has_touch=True, is_mobile=True)
    assert page.evaluate("document.documentElement.scrollWidth") == 360
    box = page.locator(".heatmaplayer image").bounding_box()
    assert box["width"] / box["height"] == pytest.approx(10.14 / 6.14, rel=0.02)
    bar = page.locator(".shapelayer path[data-index='3']").evaluate("line => line.getBBox().width")
    assert page.locator(".annotation-text").text_content() == "2 km"
    assert bar == pytest.approx(2 * box["width"] / 10.14, rel=0.02)
    page.touchscreen.tap(*on_screen(page, 1, 5))
    expect(page.locator(".pointer")).to_contain_text("West")


def test_without_scripts_the_map_is_a_picture(visit, report):
    page = visit(report, java_script_enabled=False)
    expect(page.locator(".still img")).to_be_visible()
    expect(page.locator(".live")).to_be_hidden()
    # Every other kind of block needs no script.
    for part in (".table td", ".pictures figcaption", ".note li"):
        assert page.locator(part).first.text_content() == MARKUP


@pytest.mark.long
def test_noise_on_100_000_nodes_fits_in_10_mb_by_leaving_out_years(visit, write_folder, write_page):
    random = np.random.default_rng(0)
    folder = write_folder(
        lambda x, y, t: {name: random.lognormal(size=x.size) for name in "VK"},
        times=range(25),
        across=425,
        crs=None,
    )
    report = write_page(folder, lambda: Page([], blocks=[Map("fields", ["V", "K"], printed=0)]))
    assert report.stat().st_size < 10_000_000
    page = visit(report)
    expect(page.locator(".key")).to_contain_text("13 of the 25 saved years")
    expect(page.locator("output")).to_have_text("Year 24")
    shutil.rmtree(folder)
