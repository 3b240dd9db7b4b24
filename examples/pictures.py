"""The studies' charts as one file: a web page, or a PNG, which takes the test extra and Chromium or Chrome."""

import html
import shutil
import sys
from pathlib import Path

from plotly.offline import get_plotlyjs

from livetpa.plots.chart import to_json

WIDTH_PX = 1100


def page(charts):
    places = "".join(
        f"<div><b>{html.escape(c.title)}</b><div id='chart{n}'></div></div>" for n, c in enumerate(charts)
    )
    calls = "".join(f"Plotly.newPlot('chart{n}', {to_json(c.spec())});" for n, c in enumerate(charts))
    grid = "display: grid; grid-template-columns: 50% 50%; font: 14px sans-serif; text-align: center"
    return (
        f"<!DOCTYPE html><meta charset='utf-8'><script>{get_plotlyjs()}</script>"
        f"<body style='{grid}'>{places}<script>{calls}</script>"
    )


def save(charts, target):
    if Path(target).suffix.lower() != ".png":
        Path(target).write_text(page(charts), encoding="utf-8")
        return
    from playwright.sync_api import sync_playwright

    path = next(filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None)
    if path is None:
        sys.exit(f"{target} takes Chromium or Chrome on the PATH. Name an .html file instead.")
    with sync_playwright() as playwright, playwright.chromium.launch(executable_path=path) as browser:
        tab = browser.new_page(viewport={"width": WIDTH_PX, "height": 100})
        tab.set_content(page(charts))
        tab.screenshot(path=target, full_page=True)
