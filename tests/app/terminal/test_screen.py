"""The layout, drawn from views."""

from dataclasses import replace

import numpy as np
import pytest

from livetpa import HitResult
from livetpa.live.view import ChannelLevel, LiveView, News, PulsePlot, Step, Trace
from livetpa.plan.load import load_plan
from livetpa.processing.levels.bands import fractional_octaves
from livetpa.results.status import Check, Forecast, LevelTable, Next, Precision, Status, Verdict
from livetpa.simulation import write_demo_job
from livetpa.terminal.drawing.canvas import Canvas
from livetpa.terminal.drawing.letters import large_letters
from livetpa.terminal.drawing.screen import draw

SMALLEST = Canvas(79, 24)


@pytest.fixture(scope="module")
def view(tmp_path_factory):
    """64 channels, 60 points and 24 forces."""
    folder = tmp_path_factory.mktemp("large")
    write_demo_job(folder, "large")
    plan = load_plan(folder)
    names = (*(force.name for force in plan.forces), *(channel.name for channel in plan.responses))
    half_width = np.full((17, 27), 0.5)
    half_width[16, 3], half_width[2, 3], half_width[0, 25] = 1.7, np.nan, 9.0
    levels = LevelTable(
        10 ** (np.arange(24, 41) / 10),
        names,
        fractional_octaves(np.arange(1.0, 12e3), (220, 12e3)).labels,
        np.full((17, 27), 91.2),
        half_width,
        half_width == 0,
        None,
        half_width,
        91.2 - half_width,
        91.2 + half_width,
        {},
    )
    status = Status(
        plan.name,
        {},
        {},
        Precision(False, 1.7, "there", 1.0, 0.95),
        Verdict(True),
        Verdict(None, (Check("passivity", None, "no driving point"),)),
        Next("stop", "Stop: every band is within the target.", reason="met"),
        Forecast(14, 20, "about 14 more hits and 20 s of running"),
        ("running drifts by 2 dB.", "A knock in window 12."),
        {"running": levels},
    )
    refused = HitResult(id=1, point="RR-15", accepted=False, reasons=("double hit",), codes=("double_hit",))
    return LiveView(
        plan,
        "cDAQ1 at 51200 Hz",
        Step("hit", "RR-15"),
        hits={point.name: n % 12 for n, point in enumerate(plan.points)},
        status=replace(status, next=Next("hit", "Hit RR-15", "RR-15")),
        news=(News("refused", Step("hit", "RR-15"), hit=refused),),
        pulse=PulsePlot(
            np.array([0, 50, 120, 40, 0.0]),
            0.004,
            np.linspace(0, -12, 4097),
            12.0,
            np.arange(4097.0),
            np.zeros((1, 8)),
            1250,
        ),
        channels=tuple(ChannelLevel(name, 0.123, -40.0, None) for name in plan.channel_names),
        trace=Trace("a-FL1", 12.0, (100.0, 104.0, 110.0), (50.0, 100.0, 150.0)),
    )


def text_of(view, canvas=SMALLEST, *page):
    return "\n".join(row.plain for row in draw(view, canvas, *page))


def test_the_smallest_window_shows_all_that_a_large_test_needs(view):
    text = text_of(view)
    assert all(row in text for row in large_letters("RR-15", 79, 7) + large_letters("mark 15", 79, 3))
    for words in (
        "Hit RR-15 along -Y: mark 15",
        "double hit",
        "120 N",
        "12 dB down",
        "front-left:rx",
        "91.2",
        "*1.7",
    ):
        assert words in text
    for words in (
        "Precision: not met",
        "Validation: pass",
        "Set-up: not checked",
        "about 14 more hits",
        "drifts",
    ):
        assert words in text
    assert "".join("0123456789++"[n % 12] for n in range(60)) in text.replace(" ", "")


def test_the_channel_check_shows_all_64_channels_in_the_smallest_window(view):
    channels = tuple(replace(c, fault="open") if c.name == "a-RR14" else c for c in view.channels)
    text = text_of(replace(view, step=Step("check"), prompt="checked", channels=channels, tapped="a-FL7"))
    assert set(view.plan.channel_names) <= set(text.split())
    assert "Open lead: a-RR14" in text and all(row in text for row in large_letters("a-FL7", 79, 4))


def test_the_table_page_shows_all_60_points(view):
    assert {point.name for point in view.plan.points} <= set(text_of(view, SMALLEST, "table").split())


def test_a_large_window_shows_more(view):
    text = text_of(view, Canvas(199, 60))
    assert {point.name for point in view.plan.points} <= set(text.split())
    assert text.count("■") == 17 and "A knock" in text and large_letters("RR-15", 199, 14)[0] in text


def test_a_stop_with_a_failed_verdict_says_so_in_large_letters(view):
    status = replace(view.status, next=Next("stop", "Stop.", reason="met"), setup=Verdict(False))
    text = text_of(replace(view, step=Step("stop"), status=status))
    assert all(row in text for row in large_letters("set-up fails", 79, 3))


@pytest.mark.parametrize(
    "canvas", [SMALLEST, Canvas(79, 24, False), Canvas(119, 30), Canvas(19, 5), Canvas(1, 1)]
)
def test_every_page_fits_and_names_stay_text(view, canvas):
    name = "[bold]<script>\x1b[2J前脚\n=1+1" + "x" * 100
    points = (replace(view.plan.points[0], name=name, hint=name), *view.plan.points[1:])
    awkward = replace(view, plan=replace(view.plan, name=name, points=points), step=Step("hit", name))
    views = [
        awkward,
        replace(awkward, prompt="query", queried=name, move_to=name, flash=view.news[0]),
        replace(awkward, fault="Unplugged. " * 30, status=None, pulse=None, low_disk=True),
        replace(awkward, status=replace(view.status, warnings=(name,) * 9)),
        replace(awkward, step=Step("record", "running"), prompt="running", settled=0.5),
        replace(awkward, step=Step("check"), tapped=name),
    ]
    pages = [(each, "work") for each in views] + [
        (awkward, page) for page in ("levels", "table", "verdicts", "help")
    ]
    for each, page in pages:
        rows = draw(each, canvas, page, -1)
        assert len(rows) == canvas.height and all(row.cell_len == canvas.width for row in rows)
        assert all(row.plain.isprintable() and (canvas.unicode or row.plain.isascii()) for row in rows)
    assert canvas.width < 79 or "Hit [bold]<script>\\x1b[2J" in text_of(awkward, canvas)


def test_provisional_figures_are_marked(view):
    assert "provisional" not in text_of(view)
    assert "(provisional)" in text_of(replace(view, provisional=True))
