"""The figure of the fit has the check's own numbers, and points at the sensor that was spoilt."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import livetpa
from livetpa.daq.rig.spec import Faults
from livetpa.plots.figures.fit import FIT
from livetpa.plots.subject import Subject
from livetpa.processing.checks.carriers import misfit_shares
from livetpa.processing.checks.misfit import FitData, Misfit
from tests.app.results.checks.jobs import checks, measured, planned


def drawn(folder, **faults):
    measured(planned(folder, block=1024), faults=Faults(**faults))
    with livetpa.open(folder) as job:
        subject = Subject(job.results())
    figure = FIT.figure(subject)
    spec = figure.spec()
    traces = {trace.get("name", "map"): trace for trace in spec["data"]}
    return figure, traces, spec["layout"], checks(subject.status)["fit"]


def test_a_sound_test_has_the_misfit_that_is_expected(tmp_path):
    figure, traces, _, check = drawn(tmp_path)
    assert (figure.title, figure.notes[0]) == ("Fit in running: met", check.message)
    assert abs(np.nanmedian(traces["misfit"]["y"] - traces["expected"]["y"])) < 3
    assert np.nanmax(traces["bound"]["y"]) < 3


def test_a_reversed_sensor_carries_all_of_the_misfit(tmp_path):
    figure, traces, layout, check = drawn(tmp_path, gains={"a-spare1": -1})
    assert figure.title == "Fit in running: NOT MET"
    assert "\n".join(figure.notes[:2]) == check.message
    assert check.message.startswith("a-spare1 is reversed")
    assert (traces["misfit"]["y"] > traces["allowance"]["y"] + 6).all()
    assert layout["yaxis3"]["ticktext"][0] == "a-spare1"
    assert traces["map"]["z"][0].min() > 80


def test_the_checks_value_follows_from_the_two_worst_bands(tmp_path):
    _, traces, _, check = drawn(tmp_path, flanking_db=-16)
    left = 10 ** (-np.sort(traces["bound"]["y"])[-2:] / 20)
    assert 0.5 < check.value < 15
    assert -20 * np.log10(left.mean()) == pytest.approx(check.value)


def test_a_sensors_share_is_what_a_fit_without_it_no_longer_leaves():
    rng = np.random.default_rng(0)
    frf, spectra = (rng.normal(size=(3, 5, n)) + 1j * rng.normal(size=(3, 5, n)) for n in (2, 7))
    data = FitData(frf, np.empty(0), 7, np.zeros(3, int), np.ones(3)).with_windows(spectra)
    misfit = Misfit(data)
    frf, spectra = (each / misfit.scale[:, :, None] for each in (frf, spectra))

    def left(rows):
        return sum(np.linalg.lstsq(y[rows], v[rows])[1].sum() for y, v in zip(frf, spectra, strict=True))

    found, rows = misfit_shares(misfit, 2), np.arange(5)
    assert_allclose(found.unexplained, left(rows) / (np.abs(spectra) ** 2).sum())
    assert_allclose(found.by_sensor[0], [1 - left(np.delete(rows, m)) / left(rows) for m in rows])
