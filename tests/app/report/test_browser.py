"""A report with awkward names, as a file, in a real browser and on paper."""

import csv
import re
from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from PIL import Image

import livetpa
from livetpa.plan.model import Cover
from livetpa.plots.chart import Chart, axis, frequency_axis
from livetpa.plots.subject import Subject
from livetpa.report.cover.photographs import read_album
from livetpa.report.cover.sheet import cover
from livetpa.report.document import document
from livetpa.report.markup import folded, pairs, plot
from livetpa.results.status import Check, FrfOrigin, LimitRow, Limits, Verdict
from tests.app.report.page import parse, report
from tests.support.browser import chromium, open_tab
from tests.support.filters import CHANNELS, PLAN, RATE, hit, running, write_job

POINTS = {"<script>": "left", "=1+1": "right"}
CONDITION, SENSOR, FOOT = "$x^$", "耳 <a href='x'>אוזן</a>", '"><b>&amp;'
TITLE, REASON = "</title><script>console.error(1)</script>", "<img src=absent.png> \x1b[2J"
HZ = 0.3125 * np.arange(64, 4161)


@pytest.fixture(scope="module")
def started():
    with chromium() as browser:
        yield browser


@pytest.fixture
def browser(started):
    yield started
    for context in started.contexts:
        context.close()


@pytest.fixture(scope="module")
def written(tmp_path_factory):
    plan = PLAN.replace("Filters", TITLE).replace("idle", f'"{CONDITION}"')
    folder = write_job(tmp_path_factory.mktemp("名 前"), plan, CHANNELS.replace("ear", SENSOR))
    with (folder / "impacts.csv").open("w", encoding="utf-8", newline="") as file:
        rows = [(name, FOOT, TITLE, 100 * k, 0, 0, "Z+") for k, name in enumerate(POINTS)]
        csv.writer(file).writerows([("name", "foot", "hint", "x_mm", "y_mm", "z_mm", "direction"), *rows])
    rng = np.random.default_rng(0)
    with livetpa.open(folder, "a") as job:
        for name, point in [*POINTS.items()] * 4:
            job.add_hit(name, hit(point, rng, scatter=0.02), sample_rate_hz=RATE)
        job.add_recording(CONDITION, running(4, rng, noise=1), sample_rate_hz=RATE)
        job.fix.exclude(job.hit_ids("<script>")[0], why=REASON)
    return folder / "report.html", report(folder)


def check_names(page):
    assert page.all("title")[0].text == page.all("h1")[0].text == TITLE
    assert [row["Name"] for row in page.section("levels").rows("Overall")] == [*POINTS, SENSOR]
    assert page.section("levels").all("h3")[0].text == f"Condition: {CONDITION}"
    assert page.section("paths").rows("Rank", "Foot")[0]["Foot"] == FOOT
    assert (
        page.section("corrections").rows("Reason given")[0]["Reason given"] == r"<img src=absent.png> \x1b[2J"
    )


def opened(browser, path, header, content):
    path.write_text(document("t", header, [("a", "A", content)], simulated=False), encoding="utf-8")
    return open_tab(browser, path.as_uri())


def curve(y):
    chart = Chart("A curve", x=frequency_axis(HZ))
    chart.panel(axis("dB")).curve(HZ, y, "#000000")
    return chart


def sheets(pdf):
    return len(re.findall(rb"/Type\s*/Page\b", pdf))


def test_users_names_stay_text_and_the_file_refers_to_nothing_outside_itself(written):
    page = written[1]
    check_names(page)
    anchors = {f"#{section.attributes['id']}" for section in page.all("section")}
    for element in page.all():
        for address in filter(None, map(element.attributes.get, ("src", "href"))):
            assert address in anchors or address.startswith("data:")
    policy = next(meta for meta in page.all("meta") if "http-equiv" in meta.attributes).attributes["content"]
    assert re.match(r"default-src 'none'; script-src( 'sha256-\S+'){3};", policy)


def test_every_plot_prints_without_scrolling_and_names_stay_text_in_them(browser, written):
    tab = open_tab(browser, written[0].as_uri())
    page, plots = tab.page, tab.page.locator(".plot").count()
    assert page.locator(".live").count() < plots
    assert sheets(page.pdf(format="A4")) > 3
    assert page.locator(".printed:has(.trace, .hm image)").count() == plots
    labels = page.locator(".printed text").all_text_contents()
    assert {*POINTS, FOOT} <= set(labels) and any(label.startswith("耳 <a") for label in labels)
    assert not page.locator(".printed a").count()
    page.locator("#setup .plot").first.scroll_into_view_if_needed()
    page.wait_for_selector("#setup .live canvas")
    assert (tab.errors, tab.requests) == ([], [written[0].as_uri()])


def test_without_webgl_the_layout_is_drawn_flat(browser, written):
    tab = open_tab(browser, written[0].as_uri())
    tab.page.evaluate("() => { HTMLCanvasElement.prototype.getContext = () => null }")
    tab.page.locator("#setup .plot").first.scroll_into_view_if_needed()
    tab.page.wait_for_selector("#setup .live .trace", state="attached")
    assert not tab.errors


def test_without_scripts_the_text_reads_and_says_why_the_plots_are_missing(browser, written):
    page = open_tab(browser, written[0].as_uri(), java_script_enabled=False).page
    assert page.get_by_text("scripts are turned off").is_visible()
    assert page.get_by_text("For the customer").is_visible()
    check_names(parse(page.content()))


def test_the_browser_gets_every_value_to_five_digits(browser, tmp_path):
    rng = np.random.default_rng(0)
    y = 90 + rng.normal(size=len(HZ))
    y[1000:2000] = rng.normal(size=1000) * 10 ** rng.uniform(-30, 30, 1000)
    y[2000:2100], y[2200:2300] = 0, -7
    y[:3] = y[500:600] = y[1500:1600:3] = y[-1] = np.nan
    z, map_ = rng.normal(size=(7, 45)), Chart("A map", x=axis("x"))
    map_.panel(axis("y")).add({"type": "heatmap", "z": z})
    page = opened(browser, tmp_path / "a.html", None, pairs([plot(curve(y)), plot(map_)])).page
    page.wait_for_selector(".live .hm")
    line, cells = page.evaluate("""() => {
        const [line, map] = [...document.querySelectorAll(".live")].map(plot => plot.data[0]);
        return [[[...line.x], [...line.y]], map.z.map(row => [...row])];
    }""")
    assert_array_equal(line[0], HZ)
    assert_allclose(np.array(line[1], float), y, rtol=8e-6)
    assert_allclose(cells, z, rtol=8e-6)


def test_zooming_shows_single_lines_and_paper_gets_whole_plots_with_their_peaks(browser, tmp_path):
    y = np.sin(np.arange(len(HZ)))
    y[3001] = 50
    chart = plot(curve(y))
    tab = opened(browser, tmp_path / "a.html", None, [chart, folded("Closed", pairs([chart, chart]))])
    page = tab.page
    box = page.wait_for_selector(".live .nsewdrag").bounding_box()
    assert page.locator(".live .modebar-btn").evaluate_all("all => all.map(button => button.dataset.title)") == [
        "Download plot as a PNG", "Zoom", "Pan", "Zoom in", "Zoom out", "Reset axes",
    ]  # fmt: skip
    page.mouse.move(box["x"] + 0.9 * box["width"], middle := box["y"] + box["height"] / 2)
    page.mouse.down()
    page.mouse.move(box["x"] + 0.94 * box["width"], middle, steps=3)
    page.mouse.up()
    low, high = 10 ** np.array(page.evaluate("document.querySelector('.live').layout.xaxis.range"))
    assert 800 < low < high < 1100
    drawn = page.locator(".live .js-line").first.get_attribute("d").count("L")
    assert drawn >= np.count_nonzero((low < HZ) & (high > HZ)) > 400

    page.evaluate("dispatchEvent(new Event('beforeprint'))")
    page.emulate_media(media="print")
    paper = page.locator("main").bounding_box()["width"]
    copies = [each.bounding_box()["width"] for each in page.locator(".printed > svg:first-child").all()]
    assert_allclose(copies, np.array([1, 0.49, 0.49]) * paper, atol=1)
    assert "100" in page.locator(".printed").first.locator(".xtick").all_text_contents()
    on_paper = page.locator(".printed .js-line").first
    assert on_paper.get_attribute("d").count("L") < len(HZ) / 2 and on_paper.bounding_box()["height"] > 200
    assert not page.locator(".live").first.is_visible() and not tab.errors


@pytest.mark.parametrize("words", [2, 12, 200])
def test_the_first_page_is_one_sheet_however_much_there_is_to_say(browser, written, tmp_path, words):
    long = "Measured wrongly " * words
    Image.new("RGB", (300, 400)).save(tmp_path / "a.png")
    with livetpa.open(written[0].parent) as job:
        subject = Subject(job.results())
    named = Cover(long, long, (str(tmp_path / "a.png"), *[long] * 3))
    subject.plan = replace(subject.plan, name=long, cover=named)
    verdict = Verdict.of(Check("on-board validation", met, "") for met in (False, True, None) * 6)
    row = LimitRow("", long, "5700 rpm (order 12)", 12, 100, 5700, 100, 1, 90, -10, 1, True, "undecided")
    subject.status = replace(
        subject.status,
        serial=long,
        operator=long,
        simulated=True,
        damaged=(1, 2),
        warnings=(long,) * 9,
        validation=verdict,
        setup=verdict,
        frfs=FrfOrigin("imported", long),
        precision=replace(subject.status.precision, indicative=True, worst=long),
        next=replace(subject.status.next, action="hit", message=long),
        limits=Limits(None, 0, 0, 9, "", "", (long,), tuple(replace(row, name=str(k)) for k in range(9))),
    )
    page = opened(browser, tmp_path / "a.html", cover(subject, read_album(subject.plan)), "The rest.").page
    assert "9 open warnings" in page.inner_text("header") and "And 5 more" in page.inner_text("header")
    assert [sheets(page.pdf(format=paper)) for paper in ("A4", "Letter")] == [2, 2]
