"""The page in a real browser."""

import csv
import re
import socket
import threading
from contextlib import closing, suppress

import numpy as np
import pytest
from playwright.sync_api import expect

import livetpa
from tests.app.live.cell import write_job as write_small_job
from tests.app.web.serving import PATIENCE_S, started, viewing
from tests.support.browser import chromium, open_tab
from tests.support.filters import PLAN, RATE, fill, hit, running, write_job

DRAWN = "cards.every(card => !card.inSight || !(card.isLoading || card.isOld)) && cards.some(card => card.inSight)"
expect.set_options(timeout=1000 * PATIENCE_S)


@pytest.fixture(scope="module")
def browser():
    with chromium() as browser:
        yield browser


def until(page, expression):
    """Playwright's own wait would need the `eval` that the page forbids."""
    for _ in range(10 * PATIENCE_S):
        if found := page.evaluate(expression):
            return found
        page.wait_for_timeout(100)
    raise AssertionError(expression)


def plot(page, name):
    return page.locator(f"[data-figure={name}]:visible .js-plotly-plot")


def shown(name):
    return f"cards.find(card => card.inSight && card.name === '{name}')"


def check_clean(tab, client):
    own = f"http://127.0.0.1:{client.port}/"
    assert tab.errors == [] and tab.requests
    assert [url for url in tab.requests if not url.startswith((own, "data:", "blob:"))] == []


def test_a_simulated_test_is_followed_to_its_stop_through_a_reload_and_then_mended(browser, tmp_path):
    folder = write_small_job(tmp_path / "job", min_hits=6)
    with started("run", folder, "--simulate", "--view") as (process, client):
        tab = open_tab(browser, client.address)
        page = tab.page
        expect(page.locator("#task")).to_contain_text("Channel check")
        expect(page.locator(".channel:visible")).to_have_count(7)
        expect(page.locator("#log")).to_contain_text("TAKEN at A, hit 1")
        expect(plot(page, "pulse")).to_be_visible()
        expect(plot(page, "last_frf")).to_contain_text("Coh.")
        page.reload()
        expect(page.locator("#log")).to_contain_text("TAKEN at A, hit 1")
        expect(page.locator("body")).to_have_attribute("data-mode", "live")
        expect(page.locator("body")).to_have_attribute("data-mode", "stored")
        expect(page.locator("#step-name")).to_have_text("STOP")
        expect(page.locator("#chips")).to_contain_text("Precision: met")

        before = livetpa.open(folder).hit_ids("B")
        page.get_by_role("link", name="Records").click()
        page.locator("#records-of").select_option(label="B")
        row = page.locator(f"#record-{before[1]}")
        for button, state, left in (
            ("Exclude", "excluded", len(before) - 1),
            ("Restore", "in use", len(before)),
        ):
            row.click()
            page.get_by_label("reason").fill(f"to try {button}")
            page.get_by_role("button", name=button).click()
            expect(row).to_contain_text(state)
            expect(page.locator("#corrections")).to_contain_text(f"to try {button}")
            assert len(livetpa.open(folder).hit_ids("B")) == left
        check_clean(tab, client)
        page.close()
        assert process.wait(PATIENCE_S) == 0
    assert not [line for line in process.lines if "Traceback" in line or "lost" in line]


def test_its_buttons_answer_the_test(browser, tmp_path):
    folder = write_small_job(tmp_path / "job", more="", min_hits=40)
    with started("run", folder, "--simulate", "--view") as (_, client):
        tab = open_tab(browser, client.address)
        page, log = tab.page, tab.page.locator("#log")
        expect(log).to_contain_text("TAKEN at A")
        while "Undid the hit at A" not in log.inner_text():  # a tap that a new hit overtakes does nothing
            page.get_by_role("button", name="Undo").click()
            page.wait_for_timeout(400)
        for point in "AB":
            expect(page.locator("#step-name")).to_have_text(point)
            page.get_by_role("button", name="Skip", exact=True).click()
            expect(log).to_contain_text(f"Skipped {point}")
        check_clean(tab, client)
        page.close()
    assert [note.meta["why"] for note in livetpa.open(folder).ledger.corrections][:1] == [
        "undone by the operator"
    ]


class Cable:
    """Carries a browser's connections to one server, as its proxy, and can be pulled."""

    def __init__(self, port):
        self.is_pulled, self._port, self._ends = False, port, []
        self._listener = socket.create_server(("127.0.0.1", 0))
        self.proxy = {
            "server": f"socks5://127.0.0.1:{self._listener.getsockname()[1]}",
            "bypass": "<-loopback>",
        }
        threading.Thread(target=self._accept, daemon=True).start()

    def _accept(self):
        with suppress(OSError):
            while True:
                threading.Thread(target=self._join, args=self._listener.accept()[:1], daemon=True).start()

    def _join(self, near):
        self._ends.append(near)
        with suppress(OSError):
            for reply in (b"\x05\x00", b"\x05\x00\x00\x01" + bytes(6)):
                near.recv(300)
                near.sendall(reply)
            self._ends.append(far := socket.create_connection(("127.0.0.1", self._port)))
            threading.Thread(target=self._carry, args=(far, near), daemon=True).start()
            self._carry(near, far)

    def _carry(self, source, sink):
        with suppress(OSError):
            while data := source.recv(65536):
                if not self.is_pulled:
                    sink.sendall(data)
            sink.shutdown(socket.SHUT_WR)

    def close(self):
        for each in (self._listener, *self._ends):
            each.close()


def test_a_connection_that_goes_silent_is_shown_and_made_again(browser, tmp_path):
    fill(folder := write_job(tmp_path / "job"))
    with viewing(folder) as client, closing(Cable(client.port)) as cable:
        tab = open_tab(browser, client.address, proxy=cable.proxy)
        page = tab.page
        expect(page.locator("#steps button").first).to_have_text("left3")
        until(page, DRAWN)
        cable.is_pulled = True
        expect(page.locator("#cut-off")).to_contain_text("what you see is old")
        with livetpa.open(folder, "a") as job:
            job.add_hit("left", hit("left"), sample_rate_hz=RATE)
        cable.is_pulled = False
        expect(page.locator("#steps button").first).to_have_text("left4")
        expect(page.locator("#cut-off")).to_be_hidden()
        until(page, DRAWN)
        check_clean(tab, client)
        page.close()


def test_every_view_draws_with_names_as_text_and_answers_clicks_and_zooms(browser, tmp_path):
    left, right, condition = "<b>x</b>", "<a href='x'>y", "$x$%{y}"
    sensor, foot, title = "<i>&amp;</i>", "<br>", "<img src=x onerror=alert(1)>"
    folder = write_job(tmp_path / "job", PLAN.replace("Filters", title).replace("idle", f'"{condition}"'))
    channels = [("name", "role", "sensitivity", "unit", "axes", "x_mm", "y_mm", "z_mm")]
    channels += [
        ("hammer", "hammer", 2, "mV/N", "", "", "", ""),
        ("a1", "indicator", 10, "mV/g", "+Z", 0, 40, 0),
    ]
    channels += [
        ("a2", "indicator", 100, "mV/g", "+Z", 90, 40, 0),
        ("a3", "indicator", "", "m/s2", "+Z", 50, 90, 0),
    ]
    channels += [(sensor, "validation", 50, "mV/Pa", "", 200, 200, 50)]
    points = [("name", "foot", "hint", "direction", "x_mm", "y_mm", "z_mm")]
    points += [(left, foot, title, "-Z", 0, 0, 0), (right, "other", title, "-Z", 100, 0, 0)]
    for name, rows in (("channels.csv", channels), ("impacts.csv", points)):
        with (folder / name).open("w", encoding="utf-8", newline="") as file:
            csv.writer(file).writerows(rows)
    rng = np.random.default_rng(0)
    with livetpa.open(folder, "a") as job:
        for name, point in [(left, "left"), (right, "right")] * 4:
            job.add_hit(name, hit(point, rng, scatter=0.02), sample_rate_hz=RATE)
        job.add_recording(condition, running(6, rng, noise=1), sample_rate_hz=RATE)
        job.fix.exclude(job.hit_ids(left)[0], why=title)

    with viewing(folder) as client:
        tab = open_tab(browser, client.address, size=(1100, 2600))
        page, texts = tab.page, {}
        expect(page.locator("#chips")).to_contain_text("Precision")
        for view in ("Test", "Set-up", "Verdicts", "Paths", "Records", "Levels", "FRFs"):
            page.locator("nav").get_by_role("link", name=view, exact=True).click()
            page.wait_for_timeout(300)
            until(page, DRAWN + " && !records.isLoading")
            expect(page.locator("figure:visible .message:visible"), view).to_have_count(0)
            until(page, DRAWN)
            texts[view] = page.locator("main").evaluate(
                "main => main.querySelector(':scope > :not([hidden])').textContent"
            )
        assert page.locator("h1").inner_text() == title and title in texts["Records"]
        assert foot in texts["Set-up"] and foot in texts["Paths"] and condition in texts["Levels"]
        ticks = plot(page, "frf_map").locator(".xtick, .ytick").all_text_contents()
        assert {left, right, sensor} <= set(ticks)
        assert not page.locator("main img, main i, main svg a, main svg [style*=italic]").count()

        area = plot(page, "frf_map").locator(".nsewdrag").first.bounding_box()
        page.mouse.click(area["x"] + 0.75 * area["width"], area["y"] + 0.375 * area["height"], delay=50)
        assert (
            until(page, f"{shown('frf_entry')}.answer.chosen.force === {right!r} && choices.sensor") == "a2"
        )

        area = plot(page, "point_frf").locator(".nsewdrag").first.bounding_box()
        page.mouse.move(area["x"] + 0.5 * area["width"], middle := area["y"] + area["height"] / 2)
        page.mouse.down()
        page.mouse.move(area["x"] + 0.8 * area["width"], middle, steps=3)
        with page.expect_request(re.compile(r"point_frf.*low=1[01]\d\.")):  # half-way up 40 to 300 Hz is 110
            page.mouse.up()
        until(page, DRAWN)
        low, high = page.evaluate(f"{shown('point_frf')}.plot.layout.xaxis.range")
        assert (10**low, 10**high) == pytest.approx((110, 203), rel=0.03)
        check_clean(tab, client)
    expect(page.locator("#cut-off")).to_contain_text("livetpa has ended")
    page.close()


def is_dimmed(page, selector):
    at_once = "refreshFigures(), element.style.transition = 'none'"
    return (
        page.locator(selector).evaluate(f"element => ({at_once}, getComputedStyle(element).opacity)") != "1"
    )


def test_levels_are_dimmed_until_they_have_taken_in_a_correction(browser, tmp_path, monkeypatch):
    fill(folder := write_job(tmp_path / "job"))
    with viewing(folder) as client:
        page = open_tab(browser, client.address + "#levels").page
        until(page, DRAWN + f" && {shown('band_levels')}.answer.spec")
        assert not is_dimmed(page, "[data-tab=levels] [data-figure=band_levels] .plot")
        may_go_on, status = threading.Event(), livetpa.Job.status
        monkeypatch.setattr(livetpa.Job, "status", lambda job: may_go_on.wait(PATIENCE_S) and status(job))
        with livetpa.open(folder, "a") as job:
            job.fix.sensitivity("hammer", 20, why="the sheet of another hammer")
        until(page, "state.job.behind && state.job.mode === 'stored'")
        old = ("[data-tab=levels] [data-figure=band_levels] .plot", "#steps", "#warnings")
        dimmed = [is_dimmed(page, each) for each in old]
        may_go_on.set()
        assert all(dimmed), dimmed
        until(page, f"!state.job.behind && {DRAWN}")
        assert not any(is_dimmed(page, each) for each in old)
        page.close()


def test_a_curve_or_a_sound_never_stands_under_anothers_name(browser, tmp_path):
    fill(folder := write_job(tmp_path / "job", PLAN + "[conditions.load]\n"))
    with viewing(folder) as client:
        page, held = open_tab(browser, client.address + "#levels").page, []
        until(page, DRAWN + f" && {shown('band_levels')}.answer.spec")
        page.route("**/figure/band_levels*", lambda route: held.append(route))
        page.evaluate(
            f"{shown('band_levels')}.answer.stamp = 0"
        )  # As during a test, it is being fetched anew.
        until(page, f"{shown('band_levels')}.isLoading")
        page.evaluate("state.job.mode = 'live'")
        card = "[data-tab=levels] [data-figure=band_levels]"
        page.locator(f"{card} [name=name]").select_option("right")
        assert is_dimmed(page, f"{card} .plot")
        for route in held:
            route.continue_()
        page.unroute("**/figure/band_levels*")
        until(page, f"{DRAWN} && {shown('band_levels')}.answer.chosen.name === 'right'")
        assert not is_dimmed(page, f"{card} .plot")

        page.get_by_role("link", name="Paths").click()
        page.locator("#listen").click()
        expect(page.locator("#sounds")).to_contain_text("only left")
        page.locator("#sound-condition").select_option("load")
        assert page.locator("#sounds").inner_text() == ""
        page.close()


def test_a_recording_has_its_own_prediction_beside_it_and_a_figure_left_behind_is_dimmed(browser, tmp_path):
    fill(folder := write_job(tmp_path / "job", PLAN + "[conditions.load]\n"))
    with viewing(folder) as client, livetpa.open(folder, "a") as job:
        page = open_tab(browser, client.address + "#frfs").page
        until(page, f"{DRAWN} && state.job.mode === 'followed' && {shown('frf_map')}.answer.spec")
        page.get_by_role("link", name="Test").click()
        with job.recorder("load", sample_rate_hz=RATE, origin={"source": "host"}) as recorder:
            recorder.push(running(8))
            until(page, f"{shown('predicted_bands')}?.answer?.chosen.condition === 'load'")
        page.route("**/figure/frf_map*", lambda _: None)
        page.get_by_role("link", name="FRFs").click()
        until(page, f"{shown('frf_map')}?.isLoading")
        assert is_dimmed(page, "[data-figure=frf_map] .plot")
        page.close()
