"""Draw docs/images/ from the simulated sample: ``python docs/make_images.py``. It needs playwright and Chromium."""

import shutil
import subprocess
import sys
from pathlib import Path
from tempfile import TemporaryDirectory

from matplotlib.font_manager import findfont
from PIL import Image, ImageDraw, ImageFont
from playwright.sync_api import sync_playwright

IMAGES = Path(__file__).with_name("images")
SAMPLE = IMAGES.parents[1] / "sample_data" / "reports.parquet"
EVENT = "Rhabdomyolysis"
WIDTH = 1280


def pvsignal(*arguments: object) -> None:
    command = [sys.executable, "-m", "pvsignal", "--quiet", *map(str, arguments)]
    subprocess.run(command, check=True, stdout=subprocess.DEVNULL)


def photograph_report(work: Path) -> None:
    for day in ("1997-12-31", "1998-12-31"):  # before and after cerivastatin came
        pvsignal("scan", SAMPLE, "-o", work / "results", "--as-of", day)
    pvsignal("report", work / "results", "-o", work / "report.html")
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"))
        page = browser.new_page(viewport={"width": WIDTH, "height": 1100}, offline=True)
        page.goto((work / "report.html").as_uri())
        page.screenshot(path=work / "report.png")
        page.click(f"#changes tbody >> text={EVENT}")
        page.locator("dialog").screenshot(path=work / "event.png")


def publish(picture: Path) -> None:
    """Shrink a picture, and mark it: it names real drugs, and may be seen without its page."""
    drawn = Image.open(picture).convert("RGB")
    drawn.thumbnail((WIDTH, drawn.height), Image.Resampling.BOX)
    image = Image.new("RGB", (drawn.width, drawn.height + 30), "white")
    image.paste(drawn)
    font = ImageFont.truetype(findfont("DejaVu Sans"), 15)
    ImageDraw.Draw(image).text((image.width - 20, image.height - 10), "Simulated reports", "#666666", font, "rs")
    image.quantize(256, Image.Quantize.MAXCOVERAGE, dither=Image.Dither.NONE).save(IMAGES / picture.name, optimize=True)


if __name__ == "__main__":
    with TemporaryDirectory() as folder:
        work = Path(folder)
        for command, name in (("fit", "forest"), ("path", "path"), ("timeline", "timeline")):
            pvsignal(command, SAMPLE, "--event", EVENT, "--plot", work / f"{name}.png")
        pvsignal("cases", SAMPLE, "--event", EVENT, "--drug", "Cerivastatin", "--plot", work / "cases.png")
        photograph_report(work)
        for picture in work.glob("*.png"):
            publish(picture)
