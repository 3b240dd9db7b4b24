"""Small versions of the two studies in examples/."""

import runpy
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest


def example(name):
    return SimpleNamespace(**runpy.run_path(str(Path(__file__).parents[1] / "examples" / f"{name}.py")))


def test_the_plate_study_finds_what_the_2020_paper_found(tmp_path):
    plates = example("plate_study")
    found = plates.study(np.geomspace(10, 1000, 24), draws=600)
    figures = plates.figures(found)
    shares = [number for name, number in figures.items() if "% of lines" in name]
    assert len(shares) == 8 and min(shares) >= 75
    assert abs(figures["hits' variance left by the cross term, median %"]) < 1e-6
    assert figures["u with shared hits over u with reciprocal H at 50 dB, median"] < 0.3
    example("pictures").save(plates.charts(found), tmp_path / "plates.html")
    assert (tmp_path / "plates.html").read_text(encoding="utf-8").count("Plotly.newPlot('chart") == 6


def test_the_beam_study_shows_what_ignoring_correlation_does(tmp_path):
    beam = example("beam_study")
    found = beam.study(np.geomspace(20, 500, 30), draws=600)
    figures = beam.figures(found)
    np.testing.assert_allclose(found["methods"]["two-step"], found["methods"]["full"], rtol=1e-6)
    assert figures["full: u over Monte Carlo's, largest"] < 1.15
    assert figures["uncorrelated: u over Monte Carlo's, largest"] > 3
    example("pictures").save(beam.charts(found), tmp_path / "beam.html")
    assert (tmp_path / "beam.html").read_text(encoding="utf-8").count("Plotly.newPlot('chart") == 4


def test_the_beam_is_reciprocal_rigid_at_low_frequency_and_rings_where_it_should():
    beam = example("beam_study")
    hz = np.array([0.5, 300])
    there, back = beam.mobility(hz, 0.3, 0.6), beam.mobility(hz, 0.6, 0.3)
    np.testing.assert_allclose(there, back.mT, rtol=1e-6)
    mass = 7.8 * 0.8
    rigid = np.array([[1 / mass, 0], [0, 0]]) + np.outer([-0.1, 1], [0.2, 1]) / (mass * 0.8**2 / 12)
    np.testing.assert_allclose(there[0] * 2j * np.pi * hz[0], rigid, rtol=1e-3)
    sweep = np.arange(60, 100, 0.05)
    first_mode = 4.73004**2 * np.sqrt(beam.BENDING.real / 7.8) / (2 * np.pi * 0.8**2)
    assert sweep[beam.mobility(sweep, 0.3, 0.3)[:, 0, 0].real.argmax()] == pytest.approx(
        first_mode, rel=0.005
    )
