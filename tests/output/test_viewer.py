import os
import shutil
import subprocess
import sys
import time
from contextlib import contextmanager

import imageio.v3 as iio
import numpy as np
import pytest
from matplotlib import colormaps
from PIL import ImageGrab
from support import LVTFEM

import lvtfem

pytestmark = pytest.mark.long

ORANGE = (213, 94, 0)
on_linux = pytest.mark.skipif(sys.platform != "linux", reason="only Linux can lack graphics")


@pytest.fixture(autouse=True)
def no_display(monkeypatch):
    monkeypatch.delenv("DISPLAY", raising=False)


def across_the_city(image):
    """The pixels of a line from west to east, south of the lake."""
    row = image[520, :, :3].astype(int)
    land = np.flatnonzero(row.sum(axis=1) < 700)
    return row[land[0] : land[-1] + 1]


def shade(pixel):
    """Where a colour lies on the scale, from 0 to 1."""
    scale = 255 * colormaps["viridis"](np.arange(256))[:, :3]
    return np.abs(scale - pixel).sum(axis=1).argmin() / 255


def front_x(image):
    """In km."""
    row = across_the_city(image)
    return 10 * np.flatnonzero(np.abs(row - ORANGE).sum(axis=1) < 60).mean() / len(row)


def test_a_screenshot_and_a_film_need_no_display(write_folder, tmp_path):
    still, film = tmp_path / "new" / "still.png", tmp_path / "film.mp4"
    lvtfem.view(write_folder(title="$\\oops^$ a|b"), field="K", t=1.5, screenshot=still, movie=film)
    image = iio.imread(still)
    row = across_the_city(image)
    assert shade(row[int(0.8 * len(row))]) == pytest.approx((2.2 - 1) / (4 - 1), abs=0.02)
    assert front_x(image) == pytest.approx(3.5, abs=0.05)
    assert np.ptp(row[int(0.3 * len(row)) - 2 :][:5, 0]) > 50  # the district border
    assert [front_x(frame) for frame in iio.imiter(film)] == pytest.approx([2, 3.5, 5], abs=0.05)


def test_two_results_share_their_heights_and_colours(write_folder, tmp_path):
    def plateau(V, K):
        return write_folder(lambda x, y, t: {"V": V + 0 * x, "K": K + 0 * x}, times=[0])

    lvtfem.view(plateau(1, 5), plateau(3, 7), relief=True, movie=tmp_path / "both.gif")
    image = iio.imread(tmp_path / "both.gif", index=0)[80:690, :, :3].astype(int)
    tops = []
    for side, end in zip(np.hsplit(image, 2), (0, 1), strict=True):
        coloured = np.ptp(side, axis=2) > 40
        assert shade(np.median(side[coloured], axis=0)) == pytest.approx(end, abs=0.1)
        tops.append(np.flatnonzero(coloured.any(axis=1))[0])
    assert tops[1] < tops[0] - 30


@on_linux
def test_where_nothing_can_be_drawn_the_message_says_what_to_install(
    write_folder, tmp_path, tmp_path_factory, monkeypatch
):
    libraries = tmp_path_factory.mktemp("libraries")  # empty files, found before the real ones
    for name in ("libEGL.so", "libEGL.so.1", "libOSMesa.so", "libOSMesa.so.6", "libOSMesa.so.8"):
        (libraries / name).touch()
    monkeypatch.setenv("LD_LIBRARY_PATH", str(libraries))
    (tmp_path / "old.png").write_text("kept")
    with pytest.raises(lvtfem.InputError, match=r"apt-get install .*libosmesa6"):
        lvtfem.view(write_folder(), screenshot=tmp_path / "old.png")
    assert [(file.name, file.read_text()) for file in tmp_path.iterdir()] == [("old.png", "kept")]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"screenshot": "a.tiff"}, "--screenshot: .*End its name with .png"),
        ({"screenshot": "a.png", "field": "W"}, "--field: .*Choose from V, K"),
        ({"movie": "a.mp4", "t": 2}, "The nearest is year 1.5"),
    ],
)
def test_bad_requests_are_named_and_a_strangers_folder_runs_no_code(
    write_folder, monkeypatch, options, message
):
    monkeypatch.chdir(folder := write_folder())
    (folder / "numpy.py").write_text("raise SystemExit('a module of the folder was run')")
    with pytest.raises(lvtfem.InputError, match=message):
        lvtfem.view(".", **options)


@on_linux
def test_without_a_display_a_window_is_refused(write_folder):
    with pytest.raises(lvtfem.InputError, match=r"no display.*--screenshot"):
        lvtfem.view(write_folder())


@contextmanager
def running(*command, **options):
    with subprocess.Popen(command, **options) as process:
        try:
            yield process
        finally:
            process.terminate()


@pytest.mark.skipif(not (shutil.which("Xvfb") and shutil.which("xdotool")), reason="needs Xvfb")
def test_the_window_answers_its_slider_keys_and_buttons(write_folder):
    xvfb = ["Xvfb", "-displayfd", "1", "-nolisten", "tcp", "-screen", "0", "1200x800x24"]
    with running(*xvfb, stdout=subprocess.PIPE, text=True) as server:
        display = f":{server.stdout.readline().strip()}"
        environment = os.environ | {"DISPLAY": display}

        def after(actions, condition):
            if actions:
                subprocess.run(["xdotool", *actions.split()], env=environment, check=True)
            for _ in range(400):
                image = np.array(ImageGrab.grab(xdisplay=display))
                image[:, :185] = 255  # the buttons
                if condition(image):
                    return
                time.sleep(0.25)
            pytest.fail(f"the window did not answer {actions!r}")

        def front_at(x):
            return lambda image: has_front(image) and abs(front_x(image) - x) < 0.1

        def has_front(image):
            return (np.abs(image[520].astype(int) - ORANGE).sum(axis=1) < 60).any()

        with running(*LVTFEM, "view", write_folder(), env=environment) as view:
            after("", front_at(5))
            after("mousemove 40 740 click 1", front_at(2))
            after("mousemove 600 100 key Right", front_at(3.5))
            # K, which in the far west is the lowest that it gets.
            after("key Down", lambda image: shade(across_the_city(image)[9]) < 0.03)
            after("mousemove 22 692 click 1", lambda image: not has_front(image))
            subprocess.run(["xdotool", "key", "q"], env=environment, check=True)
            assert view.wait(120) == 0
