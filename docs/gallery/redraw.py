"""Run the commands of docs/gallery.md, and redraw its pictures from the figures that they write.

`python docs/gallery/redraw.py` redraws them all. Names, such as `reform sweep`, choose some.
"""

import re
import shlex
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

from PIL import Image
from playwright.sync_api import sync_playwright

HERE = Path(__file__).resolve().parent
CASES = sorted(path.parent.name for path in HERE.parents[1].glob("cases/*/case.toml"))
HEIGHT = 480  # pixels, unless the picture would then be wider than WIDEST
WIDEST = 1500
GAP = 30

# For each picture, the folder of results and its figures, which are set side by side.
# "report" is the first screen of its page.
FIGURES = {
    "reform": ("reform/results/reform", "report"),
    "new-york": (".", "relief"),
    "rectangle": ("rectangle/results/run/figures", "fields-V", "fields-K"),
    "polycentric": ("polycentric/results/run/figures", "fields-K"),
    "barrier": ("barrier/results/run/figures", "fields-V", "fields-K"),
    "steady": ("steady/results/run/figures", "totals"),
    "uncertain": ("uncertain/results/ensemble/figures", "revenue", "revenue_difference"),
    "paper-city": ("paper-city/results/run/figures", "fields-K"),
    "paper-corridor": ("paper-corridor/results/analyse/figures", "phase-edge", "bifurcation-V"),
    "bills": ("reform/results/bills/figures", "lots", "bill_changes"),
    "mesh": ("polycentric/results/mesh/figures", "mesh"),
    "sweep": ("rectangle/results/sweep/figures", "revenue", "total_K"),
    "sobol": ("sobol/figures", "sobol-total_K"),
    "converge": ("rectangle/results/converge/figures", "convergence-space", "convergence-time"),
    "crosscheck": ("rectangle/results/crosscheck/figures", "crosscheck"),
    "paper": ("paper/figures", "01-maps"),
    "incidence": ("incidence/figures", "unit-tax"),
}


def commands():
    """The commands that stand above each picture of the page."""
    page = HERE.with_suffix(".md").read_text(encoding="utf-8")
    found = re.findall(r"```sh\n([^`]*)```\s*!\[.*\]\(gallery/(.*)\.png\)", page)
    return {name: block.splitlines() for block, name in found}


def call(line, folder):
    subprocess.run([sys.executable, "-m", *shlex.split(line)], cwd=folder, check=True)


def side_by_side(paths):
    figures = [Image.open(path).convert("RGB") for path in paths]
    aspects = [figure.width / figure.height for figure in figures]
    height = min(HEIGHT, int(WIDEST / sum(aspects)))
    widths = [round(height * aspect) for aspect in aspects]
    picture = Image.new("RGB", (sum(widths) + GAP * (len(widths) - 1), height), "white")
    left = 0
    for figure, width in zip(figures, widths, strict=True):
        picture.paste(figure.resize((width, height), Image.Resampling.LANCZOS), (left, 0))
        left += width + GAP
    return picture


def first_screen(folder):
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"))
        page = browser.new_page(viewport={"width": 1200, "height": 900}, device_scale_factor=1.25)
        page.goto((folder / "report.html").as_uri())
        page.wait_for_selector(".glance[data-ready]")
        box = page.locator("header").bounding_box()
        top = {"x": 0, "y": 0, "width": 1200, "height": box["y"] + box["height"] + 16}
        page.screenshot(path=folder / "report.png", clip=top)
    return Image.open(folder / "report.png").convert("RGB")


def redraw(names, scratch):
    for case in CASES:
        call(f"lvtfem new {case} --from {case}", scratch)
    for name in names:
        for line in commands()[name]:
            call(line, scratch)
        folder, *figures = FIGURES[name]
        if figures == ["report"]:
            picture = first_screen(Path(scratch, folder))
        else:
            picture = side_by_side([Path(scratch, folder, f"{figure}.png") for figure in figures])
        palette = picture.quantize(256, Image.Quantize.MAXCOVERAGE, kmeans=1)
        palette.save(HERE / f"{name}.png", optimize=True)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        redraw(sys.argv[1:] or FIGURES, scratch)
