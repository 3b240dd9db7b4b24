"""A real browser, which keeps what its pages said and asked for."""

import shutil
from contextlib import contextmanager
from dataclasses import dataclass, field

import pytest
from playwright.sync_api import Page, sync_playwright

# It calls nobody, and draws 3-D views without a graphics card.
FLAGS = """--disable-quic --no-first-run --disable-background-networking --disable-component-update --disable-sync
--use-angle=swiftshader --enable-unsafe-swiftshader"""


@dataclass
class Tab:
    page: Page
    errors: list = field(default_factory=list)  # from the console, and uncaught
    requests: list = field(default_factory=list)


@contextmanager
def chromium():
    path = next(filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None)
    if path is None:
        pytest.skip("no Chromium or Chrome on PATH")
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=path, args=FLAGS.split())
        try:
            yield browser
        finally:
            browser.close()


def open_tab(browser, url, size=(1024, 768), **options):
    tab = Tab(browser.new_page(viewport={"width": size[0], "height": size[1]}, **options))
    tab.page.set_default_timeout(90_000)
    tab.page.on("console", lambda said: tab.errors.append(said.text) if said.type == "error" else None)
    tab.page.on("pageerror", lambda error: tab.errors.append(str(error)))
    tab.page.on("request", lambda request: tab.requests.append(request.url))
    tab.page.goto(url)
    return tab
