"""The map of lots: time to build it, its size, and time to open it and to draw a frame.

python tests/benchmarks/lot_map.py [LOTS ...]
"""

import shutil
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
from playwright.sync_api import sync_playwright

sys.path.insert(0, str(Path(__file__).parents[1]))
from support.lots import metropolis, write_lot_report

# Milliseconds from frame to frame while the map is moved at each of seven zooms.
FRAMES = """async () => {
  const canvas = document.querySelector("canvas");
  const press = (key) => canvas.dispatchEvent(new KeyboardEvent("keydown", { key }));
  const times = [];
  for (let zoom = 0; zoom < 7; zoom++, press("+")) {
    for (let step = 0; step < 20; step++) {
      const start = performance.now();
      press(step % 2 ? "ArrowLeft" : "ArrowRight");
      await new Promise(requestAnimationFrame);
      times.push(performance.now() - start);
    }
  }
  return times;
}"""


def measure(browser, folder, count):
    lots = metropolis(count)
    start = time.process_time()
    report = write_lot_report(folder, lots)
    built = time.process_time() - start
    page = browser.new_page(viewport={"width": 1280, "height": 900})
    start = time.perf_counter()
    page.goto(report.as_uri())
    page.wait_for_selector("figure.lots[data-ready]", timeout=300_000)
    opened = time.perf_counter() - start
    by_zoom = np.median(np.reshape(page.evaluate(FRAMES), (7, -1)), axis=1)
    page.close()
    print(
        f"{count:>9,} lots: built in {built:.1f} s of CPU, {report.stat().st_size / 1e6:.1f} MB, "
        f"opens in {opened:.1f} s; ms a frame, zooming in: {by_zoom.round().astype(int).tolist()}"
    )


if __name__ == "__main__":
    with sync_playwright() as playwright, tempfile.TemporaryDirectory() as folder:
        chromium = shutil.which("chromium") or shutil.which("chromium-browser")
        browser = playwright.chromium.launch(executable_path=chromium)
        write_lot_report(Path(folder), metropolis(100))  # imports are not counted
        for count in map(int, sys.argv[1:] or (50_000, 500_000, 860_000)):
            measure(browser, Path(folder), count)
