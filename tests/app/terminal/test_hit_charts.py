"""The last hit's FRF and coherence on the screen."""

from dataclasses import replace

import numpy as np
import pytest

from livetpa.live.view import FrfPlot, Step
from livetpa.terminal.drawing.canvas import Canvas
from livetpa.terminal.drawing.curves import curves
from livetpa.terminal.drawing.screen import draw
from tests.app.terminal.test_screen import text_of, view  # noqa: F401

HZ = np.linspace(100, 900, 801)
PEAK = 1 / (1 - (HZ / 400) ** 2 + 0.1j)
FRF = FrfPlot("RR-15", "a-RR3", True, "(m/s2)/N", HZ, PEAK, True, np.array([PEAK / 4] * 2), 0 * HZ + 0.9, 3)


@pytest.fixture
def hit(view):  # noqa: F811
    return replace(view, frf=FRF)


def test_a_dip_of_one_line_shows_and_the_last_layer_is_in_front():
    dip = np.ones((1, 1000))
    dip[0, 510] = 0
    layers = [(np.array([[0.0] * 1000, [1.0] * 1000]), "cyan"), (dip, "bold")]
    assert [row.plain for row in curves(Canvas(79, 24, False), layers, 0, 1, 4, 2)] == ["**#*", "..#."]
    assert [row.plain for row in curves(Canvas(79, 24), layers, 0, 1, 2, 1)] == ["⠉⡏"]


def test_the_smallest_window_has_them_beside_the_pulse_and_the_levels(hit):
    text = text_of(hit)
    assert all(words in text for words in ("120 N", "12 dB down", "FRF a-RR3/RR-15", "Coherence", "*1.7"))
    assert "FRF a-RR3" not in text_of(replace(hit, step=Step("mass")))


def test_a_larger_window_has_axes_and_says_what_is_shown(hit):
    canvas = Canvas(119, 40)
    text = text_of(hit, canvas)
    for words in (
        "Driving-point FRF a-RR3/RR-15, dB re 1 (m/s2)/N",
        " 20 ",
        "900 Hz",
        "earlier hits",
        "of 3 hits",
    ):
        assert words in text
    other = replace(FRF, is_driving_point=False, last_in_use=False, coherence=None)
    text = text_of(replace(hit, frf=other), canvas)
    assert "Not in use: Transfer FRF" in text and "needs 2 hits" in text


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("font", [(True, True), (True, False), (False, False)])
def test_any_frf_fits_any_window(hit, font):
    dead = replace(
        FRF, last=0 * PEAK, earlier=FRF.earlier[:0], coherence=np.nan * HZ, channel="[b]\x1b前" * 30
    )
    line = replace(FRF, frequency_hz=HZ[:1], last=PEAK[:1], earlier=FRF.earlier[:, :1], coherence=np.ones(1))
    for size in ((1, 1), (40, 20), (40, 40), (79, 21), (79, 24), (119, 30), (199, 60)):
        for frf in (FRF, dead, line):
            rows = draw(replace(hit, frf=frf), Canvas(*size, *font))
            assert [row.cell_len for row in rows] == [size[0]] * size[1]
            assert font[0] or all(row.plain.isascii() for row in rows)
