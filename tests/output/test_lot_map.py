"""The map of every lot, in Chromium, and lots.gpkg."""

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
import shapely
from PIL import ImageColor
from playwright.sync_api import expect
from pyogrio import raw
from support.lots import made_lots, metropolis, write_lot_report

import lvtfem
from lvtfem.errors import InputError
from lvtfem.geometry.frame import LocalPlane
from lvtfem.output.plots.painting import painted
from lvtfem.output.plots.shades import PRICE_SHADES, SHADES, first_view, shades_of
from lvtfem.output.store import lots as store
from lvtfem.output.store.held import HeldFolder

MARKUP = '</script><img src="x.png" onerror="document.title=1"> & <b>'
READY = "figure.map[data-ready]"
NOWHERE = [np.nan, np.nan]
# A yard with a hole, which holds another lot; three flats at one point; a lot with no place.
YARD = shapely.box(0.6, 0.1, 0.9, 0.4).difference(shapely.box(0.7, 0.2, 0.8, 0.3))
LOTS = [
    # id, place, bill today, new bill, group, shape
    ("007-01", [0.0, 0.0], 1234.56, 987.65, 0, None),
    ("7-010", [1.0, 1.0], 98_765_432_101.99, 198_765_432_101.01, 1, None),
    (MARKUP, [0.0, 1.0], 0.0, 50.0, 1, None),
    ("yard", [0.65, 0.15], 100.0, 130.0, 0, YARD),
    ("hole", [0.75, 0.25], 100.0, 40.0, 0, shapely.box(0.71, 0.21, 0.79, 0.29)),
    *((f"flat {i}", [0.3, 0.6], 100.0, 100.0 + 20 * i, 0, None) for i in range(3)),
    ("Łódź\n9", NOWHERE, 0.0, 0.0, 0, None),
]

expect.set_options(timeout=60_000)


def village(**changes):
    ids, points, before, after, which, shapes = zip(*LOTS, strict=True)
    groups = ["homes", MARKUP], np.array(which)
    ground = np.array([shapely.box(-0.02, -0.02, 1.02, 1.02)])
    rest = {"groups": groups, "shapes": np.array(shapes), "ground": ground} | changes
    return made_lots(points, before, after, ids, **rest)


@pytest.fixture(scope="module")
def report(tmp_path_factory):
    return write_lot_report(tmp_path_factory.mktemp("village"), village())


def card(page):
    names, values = (page.locator(f".card {tag}").all_text_contents() for tag in ("dt", "dd"))
    return {"": page.locator(".card h3").text_content()} | dict(zip(names, values, strict=True))


def on_screen(page, x, y):
    """Where a place is in the first view: the village, 1 km square, with a margin of 50 m."""
    page.locator("canvas").scroll_into_view_if_needed()
    box = page.locator("canvas").bounding_box()
    per_km = min(box["width"], box["height"]) / 1.1
    middle = np.array([box["x"] + box["width"] / 2, box["y"] + box["height"] / 2])
    return middle + per_km * np.array([x - 0.5, 0.5 - y])


def colour_at(page, place):
    page.wait_for_selector(READY)
    read = """(canvas, [x, y]) => {
        const box = canvas.getBoundingClientRect(), density = canvas.width / box.width;
        const pen = canvas.getContext("2d");
        return [...pen.getImageData((x - box.x) * density, (y - box.y) * density, 1, 1).data];
    }"""
    return "#" + bytes(page.locator("canvas").evaluate(read, list(place))[:3]).hex()


def ring(page):
    page.wait_for_selector(READY)
    box = page.locator(".ring").bounding_box()
    return np.array([box["x"] + box["width"] / 2, box["y"] + box["height"] / 2])


def find(page, text):
    page.get_by_label("Find a lot").fill(text)
    return card(page)[""]


def test_pointing_at_a_lot_shows_its_bills_to_the_cent(visit, report):
    page = visit(report, READY)
    page.mouse.move(*on_screen(page, 0, 0))
    assert card(page) == {
        "": "Lot 007-01",
        "Group": "homes",
        "Land": "49,382",
        "Building": "86,419",
        "Bill today": "1,234.56",
        "New bill": "987.65",
        "Change": "−246.91 (−20.0%)",
    }
    page.mouse.move(*on_screen(page, 1, 1))
    assert card(page)["New bill"] == "198,765,432,101.01"
    page.mouse.move(*on_screen(page, 0, 1))
    assert [card(page)[name] for name in ("", "Group", "Change")] == [
        f"Lot {MARKUP}",
        MARKUP,
        "+50.00",
    ]
    assert page.locator("img[src='x.png']").count() == 0

    for place, name, shade in (
        ((0.88, 0.38), "Lot yard", "rises 25–50%"),
        ((0.72, 0.28), "Lot hole", "falls 50% or more"),
        ((0.5, 0.9), "", None),
    ):
        page.mouse.move(*on_screen(page, *place))
        assert card(page)[""] == name
        assert colour_at(page, on_screen(page, *place)) == SHADES.get(shade, "#ffffff")

    page.get_by_label("Group").select_option(index=2)
    assert page.locator(".legend li").all_text_contents() == ["rises more, or is new2"]
    assert colour_at(page, on_screen(page, 0.88, 0.38)) == "#ffffff"
    assert find(page, "yard") == "Lot yard"  # a search looks in every group


def test_a_search_finds_each_lot_and_the_pointer_then_finds_it_too(visit, report):
    page = visit(report, READY)
    for name in ("007-01", "7-010", MARKUP, "flat 0", "flat 1", "flat 2"):
        assert find(page, name) == f"Lot {name}"
        place = ring(page)
        find(page, "")
        page.mouse.click(*place)
        assert card(page)[""] == f"Lot {name}"
    expect(page.locator(".card p")).to_contain_text("3 lots share this place")
    assert find(page, " 7 01") == "Lot 007-01"
    assert find(page, "łódź 9") == "Lot Łódź 9"
    expect(page.locator(".card p")).to_have_text("The roll gives this lot no place.")
    assert find(page, "8") == ""
    expect(page.locator(".found")).to_have_text("No lot matches this.")
    assert find(page, "FLAT") == ""
    page.get_by_role("button", name="flat 2").click()
    assert card(page)["New bill"] == "140.00"


def test_the_wheel_zooms_about_the_pointer_and_a_drag_moves_the_map(visit, report):
    page = visit(report, READY)
    lot, pivot = on_screen(page, 0.75, 0.25), on_screen(page, 0.6, 0.45)
    per_metre = (lot - pivot)[0] / 150
    page.mouse.click(*lot)
    page.mouse.move(*pivot)
    page.mouse.wheel(0, -200)
    expect(page.locator(".ruler")).to_have_text("100 m")
    assert ring(page) == pytest.approx(pivot + 2 * (lot - pivot), abs=3)
    assert page.locator(".ruler").bounding_box()["width"] == pytest.approx(200 * per_metre, abs=1)
    page.mouse.down()
    page.mouse.move(*(pivot - [60, 90]), steps=3)
    page.mouse.up()
    assert ring(page) == pytest.approx(pivot + 2 * (lot - pivot) - [60, 90], abs=3)
    page.get_by_label("Whole city").click()
    assert ring(page) == pytest.approx(lot, abs=2)


def test_on_a_phone_a_tap_reads_a_lot_and_two_fingers_zoom_and_move(visit, report):
    phone = {"viewport": {"width": 360, "height": 700}, "has_touch": True, "is_mobile": True}
    page = visit(report, READY, device_scale_factor=3, **phone)
    assert page.evaluate("document.documentElement.scrollWidth") == 360
    lot, middle = on_screen(page, 0.75, 0.25), on_screen(page, 0.6, 0.4)
    page.touchscreen.tap(*lot)
    assert card(page)[""] == "Lot hole"
    touch = page.context.new_cdp_session(page)
    for kind, gap, shift in (("touchStart", 30, 0), ("touchMove", 45, 10), ("touchMove", 60, 30)):
        fingers = [{"x": middle[0] + side * gap, "y": middle[1] - shift} for side in (-1, 1)]
        touch.send("Input.dispatchTouchEvent", {"type": kind, "touchPoints": fingers})
    touch.send("Input.dispatchTouchEvent", {"type": "touchEnd", "touchPoints": []})
    assert ring(page) == pytest.approx(middle + 2 * (lot - middle) - [0, 30], abs=3)
    assert colour_at(page, ring(page) + 10) == SHADES["falls 50% or more"]


def test_a_label_is_found_by_any_part_and_stays_text(visit, tmp_path):
    labels = ["12 Rue de l'Église", "112 Main St.", MARKUP, "12 Main St", None, *"abcd"]
    page = visit(write_lot_report(tmp_path, village(labels=pa.array(labels))), READY)
    box = page.get_by_label("Find a lot")
    for typed, label in (("eglis", 0), ("LEGLISE 12", 0), ("onerror", 2), ("112 ma", 1)):
        box.fill(typed)
        box.press("Enter")
        assert card(page)[""] == labels[label]
    assert card(page)["Lot"] == "7-010"
    assert find(page, "ain st") == ""
    offered = page.locator(".found button")
    assert offered.all_text_contents() == ["112 Main St. (7-010)", "12 Main St (yard)"]
    box.fill("12 main")
    assert offered.first.text_content() == "12 Main St (yard)"  # which begins so
    assert find(page, "12 main st") == "12 Main St"
    assert find(page, "hole") == "Lot hole"
    assert page.locator("img[src='x.png']").count() == 0


def test_layers_show_prices_and_values_for_each_hectare_or_acre(visit, tmp_path):
    hectares = np.array([1, 1, 1, 2, 0.5, 1, 1, 0, 1])
    share = np.array([0, 0, 0, -0.123, 0.07, 0, 0, 0, np.nan])
    lots = village(area=hectares / 100, price_change=1e4 * np.nan_to_num(share), price_share=share)
    page = visit(write_lot_report(tmp_path, lots, currency="$"), READY)
    yard, hole = (0.88, 0.38), (0.72, 0.28)
    page.get_by_label("Layer").select_option("Change in price")
    page.mouse.click(*on_screen(page, *yard))
    assert card(page)["Price (scenario)"] == "−$1,230 (−12.3%)"
    assert colour_at(page, on_screen(page, *yard)) == PRICE_SHADES["falls 10–25%"]
    assert colour_at(page, on_screen(page, *hole)) == PRICE_SHADES["rises 5–10%"]

    page.get_by_label("Layer").select_option("New tax, by area")
    assert [card(page)[f"{name} per hectare"] for name in ("Land", "New tax")] == ["$3,250", "$65"]
    assert "area not known1" in page.locator(".legend li").all_text_contents()
    light = [sum(bytes.fromhex(colour_at(page, on_screen(page, *p))[1:])) for p in (yard, hole)]
    assert light[0] > light[1]  # 65 against 80 for each hectare, though 130 against 40 in all
    page.get_by_label("Unit of area").select_option("acre")
    assert (card(page)["Area"], card(page)["New tax per acre"]) == ("4.94 acres", "$26.3")


def test_the_keyboard_does_all_and_no_answer_needs_colour(visit, report):
    page = visit(report, READY)
    hole, yard = on_screen(page, 0.72, 0.28), on_screen(page, 0.88, 0.38)
    # The mark on the lot in the hole points down: it is wide above its middle, and narrow below.
    x, y = on_screen(page, 0.75, 0.25)
    fill = SHADES["falls 50% or more"]
    assert [colour_at(page, (x + 3.5, y + down)) == fill for down in (-2.5, 3.5)] == [False, True]

    page.get_by_label("Find a lot").focus()
    page.keyboard.type("yard")
    for _ in range(2):  # past the groups
        page.keyboard.press("Tab")
    before = ring(page)
    page.keyboard.press("ArrowLeft")
    assert ring(page) == pytest.approx(before + np.array([80, 0]), abs=1)
    page.keyboard.press("+")
    assert ring(page) == pytest.approx(before + np.array([160, 0]), abs=1)
    for key in ("Tab", "Tab", "Tab", "Enter", "Tab", "Enter"):  # the whole city; the first shade
        page.keyboard.press(key)
    expect(page.locator(":focus")).to_have_text("falls 50% or more1")
    expect(page.locator(":focus")).to_have_attribute("aria-pressed", "true")
    assert [colour_at(page, place) for place in (hole, yard)] == [fill, "#ffffff"]


def test_without_scripts_the_lots_are_a_picture(visit, report):
    page = visit(report, java_script_enabled=False)
    expect(page.locator(".still img")).to_be_visible()
    expect(page.locator(".live")).to_be_hidden()


@pytest.mark.long
def test_half_a_million_lots_are_all_there(visit, tmp_path):
    lots = metropolis(500_000)
    report = write_lot_report(tmp_path, lots)
    assert report.stat().st_size < 30 * 500_000
    page = visit(report, READY)
    counts = [int(n.replace(",", "")) for n in page.locator(".legend span").all_text_contents()]
    assert (sum(counts[:4]), sum(counts)) == ((lots.after < lots.before).sum(), 500_000)
    assert find(page, "12499-039") == "Lot 12499-039"
    place = ring(page)
    find(page, "")
    page.mouse.move(*place)
    assert card(page)["New bill"] == f"{lots.after[-1]:,.2f}"


def test_one_lot_in_a_roll_that_counts_in_millions_and_has_no_ids(visit, tmp_path):
    lots = made_lots([[3.0, -4.0]], [0.0012345], [0.00251], land=np.array([0.1234]))
    page = visit(write_lot_report(tmp_path, lots), READY)
    page.locator("canvas").press("Enter")
    assert [card(page)[name] for name in ("", "Land", "New bill")] == [
        "Row 2",
        "0.1234",
        "0.002510",
    ]


def test_each_change_has_the_shade_that_names_it():
    changes = {-1: "falls 50% or more", -0.5: "falls 50% or more", -1e-6: "falls under 10%"}
    changes |= {0: "stays the same", 0.1: "rises up to 10%", 1: "rises 50–100%"}
    changes |= {np.inf: "rises more, or is new", np.nan: "no bill before or after"}
    assert [list(SHADES)[i] for i in shades_of(np.array(list(changes)))] == list(changes.values())


def test_a_stray_lot_does_not_shrink_the_city():
    points = np.vstack([np.linspace([0, 0], [10, 5], 200), [[8000, -4000]]])
    assert first_view(points) == pytest.approx((-0.3, 10.3, -0.3, 5.3))


def test_with_no_places_there_is_no_map(tmp_path):
    report = write_lot_report(tmp_path, made_lots([NOWHERE], [1], [2]))
    assert "<canvas" not in report.read_text("utf-8")


def test_shapes_are_simplified_and_then_dropped_to_keep_the_page_small(tmp_path, monkeypatch):
    square = shapely.segmentize(shapely.box(0, 0, 0.1, 0.1), 0.001)
    lots = made_lots([[0.05, 0.05]], [1], [2], shapes=np.array([square]))
    monkeypatch.setattr(store, "_MOST_CORNERS", 100)
    (kept,) = store.read_lots(HeldFolder(write_lot_report(tmp_path, lots).parent)).shapes
    assert kept.equals(square) and shapely.get_num_coordinates(kept) == 5
    monkeypatch.setattr(store, "_MOST_CORNERS", 4)
    assert store.read_lots(HeldFolder(write_lot_report(tmp_path, lots).parent)).shapes is None


def test_a_damaged_file_of_lots_is_named(tmp_path):
    (tmp_path / "lot-map.parquet").write_bytes(b"PAR1")
    with pytest.raises(InputError, match="damaged"):
        store.read_lots(HeldFolder(tmp_path.resolve()))


def test_the_geopackage_has_each_lot_with_its_own_shape(tmp_path):
    frame = LocalPlane.around(np.array([[-74.0, 40.7]]))
    write_lot_report(tmp_path, village(frame=frame), geopackage=True)
    meta, _, wkb, fields = raw.read(tmp_path / "lots.gpkg")
    columns, shapes = dict(zip(meta["fields"], fields, strict=True)), shapely.from_wkb(wkb)
    assert meta["crs"] == "EPSG:4326"
    assert columns["id"].tolist() == [lot[0] for lot in LOTS]
    assert columns["bill_after"].tolist() == [lot[3] for lot in LOTS]
    assert columns["bill_change_percent"][3:6] == pytest.approx([30, -60, 0])
    assert shapely.get_coordinates(shapes[0])[0] == pytest.approx([-74.0, 40.7])
    assert shapely.transform(shapes[3], frame.to_km).symmetric_difference(YARD).area < 1e-6
    assert shapes[-1] is None


def test_bills_maps_a_rolls_own_shapes_and_keeps_its_owners_out(visit, tmp_path):
    (tmp_path / "roll.csv").write_text(
        "pin,owner,land,building,wkt\n"
        f'01,A. Person,100000,300000,"{shapely.box(-75.001, 40, -75, 40.001)}"\n'
        f'02,B. Person,100000,0,"{shapely.box(-75, 40, -74.999, 40.001)}"\n'
    )
    data = {"file": tmp_path / "roll.csv", "id": "pin", "land": "land", "building": "building"}
    case = {"model": {"tau": 0.01, "tau_K": 0.01}, "reform": {"tau": "neutral", "tau_K": 0}}
    folder = tmp_path / "out"
    lvtfem.bills(case | {"data": data, "output": {"lots_gpkg": True}}, out=folder)
    stored = pq.read_table(folder / "lot-map.parquet")
    assert "Person" not in str(stored.to_pydict()) + (folder / "report.html").read_text("utf-8")
    assert b"Person" not in (folder / "lots.gpkg").read_bytes()
    shapes = shapely.from_wkb(raw.read(folder / "lots.gpkg")[2])
    assert shapes[1].bounds == pytest.approx((-75, 40, -74.999, 40.001), abs=1e-7)
    page = visit(folder / "report.html", READY)
    assert find(page, "2") == "Lot 02"
    assert card(page)["Change"] == "+1,500.00 (+150.0%)"
    assert find(page, "person") == ""

    lvtfem.bills(case | {"data": data | {"label": "owner"}}, out=folder)
    page = visit(folder / "report.html", READY)
    assert find(page, "b person") == "B. Person"
    page.get_by_label("Layer").select_option("Land value, by area")
    assert card(page)["Area"] == "0.948 hectares"  # 111.0 m by 85.4 m
    with pytest.raises(InputError, match=r"data\.label.*adress"):
        lvtfem.bills(case | {"data": data | {"label": "adress"}}, out=False)


def test_the_still_map_paints_each_lot_in_its_place_and_colour():
    points = np.array([[1.0, 1.0], [9.0, 1.0], [1.0, 4.0], [-50.0, 2.0], [10.0, 5.0], [0.0, 5.0]])
    image = painted(points, np.arange(6), list("v^oooo"), (0, 10, 0, 5), [points * 1e4])
    assert image.width / image.height == pytest.approx(2, rel=0.03)
    pixels = np.asarray(image)
    places = [
        np.argwhere((pixels == ImageColor.getrgb(colour)).all(axis=2)) for colour in SHADES.values()
    ]
    for (x, y), found in zip(points[:3], places, strict=False):
        assert found.mean(axis=0) / pixels.shape[:2] == pytest.approx([1 - y / 5, x / 10], abs=0.03)
    assert not len(places[3])  # it lies outside the view
    falls, rises = (np.bincount(found[:, 0] - found[:, 0].min()) for found in places[:2])
    assert falls[0] > falls[-1] and rises[0] < rises[-1]
