"""Cut demo.png from the demo's group report: python docs/images/demo.py DIR/edgewise/group.html"""

import io
import shutil
import sys
from pathlib import Path

from PIL import Image, ImageOps
from playwright.sync_api import sync_playwright

OFFLINE = ["--disable-background-networking", "--disable-component-update", "--disable-sync"]

with sync_playwright() as playwright:
    browser = playwright.chromium.launch(executable_path=shutil.which("chromium"), args=OFFLINE)
    page = browser.new_page(viewport={"width": 1280, "height": 900}, device_scale_factor=1.5)
    page.goto(Path(sys.argv[1]).resolve().as_uri())
    shot = page.locator("figure", has_text="The effect, in Fisher's z").first.locator("svg").screenshot()
image = ImageOps.expand(Image.open(io.BytesIO(shot)).convert("RGB"), 16, "white")
image.quantize(256, Image.Quantize.MAXCOVERAGE).save(Path(__file__).with_suffix(".png"), optimize=True)
