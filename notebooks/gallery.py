"""Renew docs/figures, from the notebooks and the manual's examples. `make gallery` runs this."""

import base64
import io
import re
import shutil
import subprocess
import sys
import tomllib
from pathlib import Path

from common import OUTPUT, run
from PIL import Image

import sweep

DOCS = Path(__file__).parent.parent / "docs"
WIDTH, COLOURS = 1100, 256


def shrink(source, target):
    picture = Image.open(source).convert("RGB")
    picture.thumbnail((WIDTH, WIDTH), Image.Resampling.LANCZOS)
    picture.quantize(COLOURS, Image.Quantize.MAXCOVERAGE).save(target, optimize=True)


def first_picture_of_the_report():
    (spec,) = re.findall(r"```toml(.*?)```", (DOCS.parent / "README.md").read_text("utf-8"), re.S)
    run("readme", tomllib.loads(spec))
    sweep.report(OUTPUT / "readme.zarr", page := OUTPUT / "readme.html")
    return io.BytesIO(base64.b64decode(re.search(r'base64,(.*?)"', page.read_text("utf-8"))[1]))


def renew_pictures_of(page):
    """Those that a page's own examples save, in a fresh folder as its reader would have."""
    folder = OUTPUT / page.stem
    shutil.rmtree(folder, ignore_errors=True)
    subprocess.run([sys.executable, DOCS / "follow.py", page, folder], check=True)
    for picture in folder.glob("*.png"):
        shrink(picture, DOCS / "figures" / picture.name)


if __name__ == "__main__":
    renew_pictures_of(DOCS / "guide.md")
    renew_pictures_of(DOCS / "recipes.md")
    shrink(first_picture_of_the_report(), DOCS / "figures/first-report.png")
    for name in re.findall(r'src="figures/(.*?)"', (DOCS / "figures.md").read_text("utf-8")):
        shrink(OUTPUT / name, DOCS / "figures" / name)
