"""A report with awkward names, as a file and in a real browser."""

import csv
import json
import os
import shutil
import subprocess
import threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from urllib.parse import unquote

import numpy as np
import pytest

import livetpa
from tests.app.report.page import parse, report
from tests.support.filters import CHANNELS, PLAN, RATE, hit, running, write_job

POINTS = {"<script>": "left", "=1+1": "right"}
CONDITION, SENSOR, FOOT = "$x^$", "耳 אוזן", '"><b>&amp;'
TITLE, REASON = "</title><script>console.error(1)</script>", "<img src=absent.png> \x1b[2J"
FLAGS = (
    "--headless --disable-gpu --disable-quic --no-first-run --disable-background-networking "
    "--disable-component-update --disable-sync --enable-logging=stderr"
)
# Put ahead of the policy in a copy of the report: says how many of its pictures the browser could draw.
COUNT = """<script>addEventListener("load", () => console.log(
    "drawn", [...document.images].filter(image => image.naturalWidth > 0).length))</script>"""


class NoContent(BaseHTTPRequestHandler):
    def do_GET(self):
        self.send_response(204)
        self.end_headers()


@pytest.fixture(scope="module")
def written(tmp_path_factory):
    plan = PLAN.replace("Filters", TITLE).replace("idle", f'"{CONDITION}"')
    folder = write_job(tmp_path_factory.mktemp("名 前"), plan, CHANNELS.replace("ear", SENSOR))
    with (folder / "impacts.csv").open("w", encoding="utf-8", newline="") as file:
        csv.writer(file).writerows([("name", "foot", "hint"), *((name, FOOT, TITLE) for name in POINTS)])
    rng = np.random.default_rng(0)
    with livetpa.open(folder, "a") as job:
        for name, point in [*POINTS.items()] * 4:
            job.add_hit(name, hit(point, rng, scatter=0.02), sample_rate_hz=RATE)
        job.add_recording(CONDITION, running(4, rng, noise=1), sample_rate_hz=RATE)
        job.fix.exclude(job.hit_ids("<script>")[0], why=REASON)
    return folder / "report.html", report(folder)


def check_names(page):
    assert not page.all("script")
    assert page.all("title")[0].text == page.all("h1")[0].text == TITLE
    assert [row["Name"] for row in page.section("levels").rows("Overall")] == [*POINTS, SENSOR]
    assert page.section("levels").all("h3")[0].text == f"Condition: {CONDITION}"
    assert page.section("paths").rows("Rank", "Foot")[0]["Foot"] == FOOT
    assert (
        page.section("corrections").rows("Reason given")[0]["Reason given"] == r"<img src=absent.png> \x1b[2J"
    )


def in_browser(path, folder):
    """The page as the browser built it, its console, and the requests that the page made."""
    browser = next(filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None)
    if browser is None:
        pytest.skip("no Chromium or Chrome on PATH")
    log = folder / "network.json"
    command = [browser, *FLAGS.split(), f"--user-data-dir={folder / 'profile'}", f"--log-net-log={log}"]
    if hasattr(os, "geteuid") and os.geteuid() == 0:
        command.append("--no-sandbox")
    done = subprocess.run(
        [*command, "--dump-dom", path.as_uri()],
        capture_output=True,
        encoding="utf-8",
        timeout=300,
        check=True,
    )
    events = [event.get("params", {}) for event in json.loads(log.read_text(encoding="utf-8"))["events"]]
    # The browser's own requests have no origin.
    requests = [
        e["url"] for e in events if "url" in e and e.get("initiator", "not an origin") != "not an origin"
    ]
    return done.stdout, [line for line in done.stderr.splitlines() if ":CONSOLE" in line], requests


def test_users_names_stay_text(written):
    check_names(written[1])


def test_the_file_refers_to_nothing_outside_itself(written):
    path, page = written
    anchors = {f"#{section.attributes['id']}" for section in page.all("section")}
    for element in page.all():
        for address in filter(None, map(element.attributes.get, ("src", "href"))):
            assert address in anchors or address.startswith("data:")
    for image in page.all("img"):
        assert 'href="http' not in unquote(image.attributes["src"])
    assert "url(" not in page.all("style")[0].text and "@import" not in path.read_text(encoding="utf-8")


def test_a_browser_opens_it_with_no_console_message_and_no_request(written, tmp_path):
    built, console, requests = in_browser(written[0], tmp_path)
    assert (console, requests) == ([], [])
    check_names(parse(built))


def test_a_browser_draws_every_picture_and_is_seen_to_log_and_fetch(written, tmp_path):
    path, page = written
    with ThreadingHTTPServer(("127.0.0.1", 0), NoContent) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        address = f"http://127.0.0.1:{server.server_port}/probe"
        extra = f'<script>new Image().src = "{address}"</script>{COUNT}'
        copy = tmp_path / "copy.html"
        copy.write_text(
            path.read_text(encoding="utf-8").replace("<head>", f"<head>{extra}"), encoding="utf-8"
        )
        try:
            _, console, requests = in_browser(copy, tmp_path)
        finally:
            server.shutdown()
    assert any(f'"drawn {len(page.all("img"))}"' in line for line in console)
    assert set(requests) == {address}
