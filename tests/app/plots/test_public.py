"""`livetpa.plots`, and the figures of one blow and one recording."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from plotly.graph_objects import Figure

import livetpa
from livetpa.plots.catalogue import DRAWINGS
from livetpa.plots.figures import signals
from tests.support.filters import FORCES, fill, write_job
from tests.support.rig import demo_job, fill_job


@pytest.fixture(scope="module")
def job(tmp_path_factory):
    fill(folder := write_job(tmp_path_factory.mktemp("plots")), scatter=1e-4, noise=0)
    return livetpa.open(folder)


def test_every_drawing_is_a_function_whose_figure_plotly_takes(tmp_path):
    assert sorted(DRAWINGS) == livetpa.plots.__all__
    rig = demo_job(tmp_path, block=1024)
    with livetpa.open(tmp_path, "a") as job:
        fill_job(job, rig, hits=3, windows=16)
        lacking = {"campbell", "known_force", "order_cuts", "runup_bands", "transfer_bands"}
        for name in DRAWINGS.keys() - lacking:
            figure = getattr(livetpa.plots, name)(job)
            assert isinstance(figure, Figure) and figure.data, name
        for name in lacking:
            with pytest.raises(livetpa.InputError, match="this job has no condition"):
                getattr(livetpa.plots, name)(job)


def test_a_figure_holds_every_line_of_the_force_that_was_named(job):
    (level,) = (
        each
        for each in livetpa.plots.narrow_band(job, "right").data
        if each.name == "level" and each.mode == "lines"
    )
    assert_allclose(level.x, job.frequency_hz)
    assert level.y[level.x == 200] == pytest.approx(20 * np.log10(abs(FORCES[1, 1]) / 1e-6), abs=0.01)
    with pytest.raises(livetpa.InputError, match="Did you mean 'right'"):
        livetpa.plots.band_levels(job, "rihgt")
    with pytest.raises(livetpa.InputError, match="takes a job"):
        livetpa.plots.band_levels("folder")


def test_a_decay_falls_at_its_own_rate(job):
    time_s = np.arange(4096) / 4096
    samples = 3 + 7 * np.exp(-6 * time_s) * np.cos(2 * np.pi * 512 * time_s)
    (drawn,) = signals.decay(job.plan.channel("a1"), samples, 4096).spec()["data"]
    assert np.polyfit(drawn["x"], drawn["y"], 1)[0] == pytest.approx(-6 * 20 * np.log10(np.e), rel=0.01)


def test_a_sweeps_waterfall_has_its_order_on_a_line_through_the_origin(job):
    frequency_hz, rpm = np.arange(0, 1000.0), np.linspace(3000, 600, 200)
    spectra = [np.where(frequency_hz == round(10 * speed / 60), 90, 20).astype(np.float32) for speed in rpm]
    rpm[50:53] = np.nan
    (drawn,) = signals.waterfall(job.plan.channel("a1"), frequency_hz, spectra, 50, rpm).spec()["data"]
    known = np.isfinite(drawn["z"]).all(axis=1)
    speeds = (drawn["y"][1:] + drawn["y"][:-1])[known] / 2
    assert known.sum() > 70
    assert_allclose(drawn["x"][drawn["z"][known].argmax(axis=1)], 10 * speeds / 60, atol=6)
