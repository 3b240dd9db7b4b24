"""The figures as a browser draws them."""

import csv
import itertools
from importlib.resources import files

import numpy as np
import pytest

import livetpa
from livetpa.plots.chart import Chart, axis, frequency_axis, to_json
from livetpa.plots.figures import budget, frfs, levels, paths, runups, validation
from livetpa.plots.figures.overlay import Places, overlay
from livetpa.plots.subject import Subject
from livetpa.plots.thinning import Detail
from tests.support.browser import chromium, open_tab
from tests.support.filters import CHANNELS, PLAN, RATE, hit, running, write_job

POINTS = {"<b>x</b>": "left", "%{y}&amp;": "right"}
SENSOR = "<a href=x>$e$"
# Each plot's labels, with where they are. A turned one counts as its bounding box.
LABELS = """() => [...document.querySelectorAll(".js-plotly-plot")].map(plot =>
    [...plot.querySelectorAll("text")].map(text => [text.textContent, text.getBoundingClientRect().toJSON()])
        .filter(([words, box]) => words && box.width))"""


@pytest.fixture(scope="module")
def tab():
    with chromium() as browser:
        opened = open_tab(browser, "about:blank")
        opened.page.add_script_tag(path=files("plotly").joinpath("package_data", "plotly.min.js"))
        yield opened


@pytest.fixture(scope="module")
def figures(tmp_path_factory):
    plan = PLAN + '[conditions.up]\nkind = "runup"\n'
    folder = write_job(
        tmp_path_factory.mktemp("job"), plan, CHANNELS.replace("ear,target", f"{SENSOR},validation")
    )
    with (folder / "impacts.csv").open("w", encoding="utf-8", newline="") as file:
        csv.writer(file).writerows([["name"], *([name] for name in POINTS)])
    rng = np.random.default_rng(0)
    with livetpa.open(folder, "a") as job:
        for name, point in [*POINTS.items()] * 3:
            job.add_hit(name, hit(point, rng, scatter=0.3), sample_rate_hz=RATE)
        for condition in ("idle", "up"):
            job.add_recording(condition, running(4, rng, noise=1), sample_rate_hz=RATE)
        subject = Subject(job.results())
    drawings = (
        paths.PATHS, frfs.FORWARD_FRFS, levels.BAND_LEVELS, levels.NARROW_BAND, runups.RUNUP_BANDS, budget.BUDGET,
        validation.PREDICTED_BANDS, validation.PREDICTED_LINES, frfs.POINT_FRF, frfs.CONDITION_NUMBER,
    )  # fmt: skip
    both, places = rng.uniform(size=(2, 2, 3)), Places(["a", "b", "c"], np.array([100.0, 125, 160]))
    compared = overlay(
        places, [*POINTS], tuple(both), np.ones(3), reference=1e-6, unit="N", differences=tuple(both)
    )
    return [compared, *(drawing.figure(subject) for drawing in drawings)]


def show(tab, figures, width_px):
    tab.page.evaluate("document.body.replaceChildren()")
    for figure in figures:
        draw = f"""() => {{
            const place = document.body.appendChild(document.createElement("div"));
            place.style.width = "{width_px}px";
            return Plotly.newPlot(place, {to_json(figure.spec(Detail(width_px)))}).then(() => null) }}"""
        tab.page.evaluate(draw)
    assert not tab.errors
    return tab.page.evaluate(LABELS)


def overlaps(labels):
    def shared(one, other, low, high):
        return min(one[high], other[high]) - max(one[low], other[low])

    return [
        (first, second)
        for (first, a), (second, b) in itertools.combinations(labels, 2)
        if shared(a, b, "left", "right") > 0 and shared(a, b, "top", "bottom") > 2
    ]


@pytest.mark.parametrize("width_px", [480, 1800])
def test_no_label_overlaps_another(tab, figures, width_px):
    assert [found for labels in show(tab, figures, width_px) for found in overlaps(labels)] == []


def test_names_with_markup_stay_text_in_legends_and_under_the_pointer(tab, figures):
    for labels in show(tab, figures[:4], 800)[:3]:
        assert all(any(words.endswith(name) for words, _ in labels) for name in POINTS)
    for place in (0, 3):
        plot = tab.page.locator(".js-plotly-plot").nth(place)
        plot.locator(".scatterlayer .point").first.hover(force=True)
        assert plot.locator(".hovertext").text_content().startswith("<b>x</b>, ")
    assert not tab.page.locator(".main-svg a").count()


def test_the_newtons_follow_the_decibels_through_a_zoom(tab, figures):
    show(tab, figures[3:4], 800)
    ranges = "['yaxis', 'yaxis3'].map(name => document.body.children[0]._fullLayout[name].range)"
    before, _ = tab.page.evaluate(ranges)
    box, mouse = tab.page.locator(".nsewdrag").first.bounding_box(), tab.page.mouse
    mouse.move(box["x"] + 100, box["y"] + 20)
    mouse.down()
    mouse.move(box["x"] + 300, box["y"] + 120, steps=5)
    mouse.up()
    tab.page.wait_for_function(f"({ranges})[0][0] > {before[0] + 1}")
    decibels, newtons = tab.page.evaluate(ranges)
    assert newtons == decibels


@pytest.mark.parametrize(
    ("whole_hz", "shown_hz", "wanted"),
    [
        ((80, 1000), None, "100 200 500 1000"),
        ((40, 300), None, "50 100 150 200 250 300"),
        ((2, 20000), None, "10 100 1000 10000"),
        ((10, 5000), None, "10 20 50 100 200 500 1000 2000 5000"),
        ((10, 5000), (1233.9, 1235.6), "1234 1234.5 1235 1235.5"),
    ],
)
def test_a_frequency_axis_has_plain_numbers_at_any_zoom(tab, whole_hz, shown_hz, wanted):
    hz = np.array(whole_hz, dtype=float)
    chart = Chart("", x=frequency_axis(hz) | ({"range": np.log10(shown_hz).tolist()} if shown_hz else {}))
    chart.panel(axis("")).curve(hz, hz, "#000000")
    (labels,) = show(tab, [chart], 480)
    assert " ".join(tab.page.locator(".xtick text").all_text_contents()) == wanted and not overlaps(labels)
