"""Take the picture of a highlighted explanation, for docs/inspection.md. It needs Chromium."""

import argparse
import os
import shutil
import subprocess
from pathlib import Path
from tempfile import TemporaryDirectory

from PIL import Image, ImageChops, ImageOps

from _report import console, corpora
from sklearn_tsp import TraitTextClassifier
from sklearn_tsp.inspection import explain

# A test query of BANKING77, by Casanueva et al. at PolyAI (CC BY 4.0).
QUERY = (
    "What's a pending transaction? My card was declined at an ATM, but my account says it's still "
    "pending. Can I cancel the payment?"
)
PAGE = '<!doctype html><meta charset="utf-8"><body style="font:15px sans-serif;width:600px">{}'
FLAGS = """--headless --disable-gpu --disable-quic --no-first-run --disable-background-networking
--disable-component-update --disable-sync --window-size=700,600 --force-device-scale-factor=1.5"""


def photograph(html: str, browser: str) -> Image.Image:
    """Return what the browser shows of some HTML, with a narrow white margin."""
    with TemporaryDirectory() as folder:
        page, screenshot = Path(folder, "page.html"), Path(folder, "page.png")
        page.write_text(PAGE.format(html), encoding="utf-8")
        flags = [*FLAGS.split(), f"--user-data-dir={folder}/profile", f"--screenshot={screenshot}"]
        if hasattr(os, "geteuid") and os.geteuid() == 0:
            flags.append("--no-sandbox")  # Otherwise Chromium does not start as root.
        subprocess.run([browser, *flags, page.as_uri()], check=True, capture_output=True)
        picture = Image.open(screenshot).convert("RGB")
    return ImageOps.expand(picture.crop(ImageChops.invert(picture).getbbox()), 16, "white")


def main() -> None:
    """Fit on the training queries, explain one other, and save the picture."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("corpora", type=Path, help="the folder that docs/accuracy.md describes")
    parser.add_argument("--output", type=Path, default=Path("docs/images/explanation.png"))
    parser.add_argument("--browser", default="chromium", help="the command of Chromium or Chrome")
    options = parser.parse_args()
    if not shutil.which(options.browser):
        parser.error(f"cannot find {options.browser}. Install it, or name it in --browser.")
    texts, labels, _, _ = corpora.load_task("banking77", options.corpora)
    model = TraitTextClassifier().fit(texts, labels)
    picture = photograph(explain(model, QUERY)._repr_html_(), options.browser)
    picture.save(options.output, optimize=True)


if __name__ == "__main__":
    console.run(main)
