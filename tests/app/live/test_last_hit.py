"""The last hit's FRF over the earlier ones."""

import threading

import numpy as np
import pytest
from numpy.testing import assert_allclose

import livetpa
from livetpa.daq.records.hits import Capture
from livetpa.live.stream.last_hit import FrfPlotter
from tests.app.live import cell as cells
from tests.support.filters import PLAN, RATE, fill, hit, true_frf, write_job

IMPACTS = "name,sensor\nleft,a2\nright,\n"


def add(job, point, *, gain=1.0, bounce=0.0, **arrangement):
    samples = hit(point, bounce=bounce)
    samples[1:] *= gain
    return job.add_hit(point, samples, sample_rate_hz=RATE, **arrangement).id


def shown(plotter, job, id):
    return plotter.plot(job.view, id)


def test_the_frf_and_the_coherence_are_those_of_the_hits_in_use(tmp_path):
    with livetpa.open(write_job(tmp_path, impacts=IMPACTS), "a") as job:
        plotter = FrfPlotter()
        first = shown(plotter, job, add(job, "left"))
        known = true_frf(first.frequency_hz)[:, 1, 0]
        assert (first.channel, first.is_driving_point, first.unit) == ("a2", True, "(m/s2)/N")
        assert first.coherence is None and not len(first.earlier)
        second = shown(plotter, job, add(job, "left", gain=2))
        assert_allclose([*second.earlier, second.last], [known, 2 * known], rtol=1e-3)
        assert_allclose(second.coherence, (1 + 2) ** 2 / (2 * (1 + 4)), rtol=1e-4)
        refused = shown(plotter, job, add(job, "left", gain=5, bounce=0.5))
        assert (refused.last_in_use, refused.averages, len(refused.earlier)) == (False, 2, 2)
        assert_allclose(refused.coherence, 0.9, rtol=1e-4)


def test_without_a_driving_point_the_strongest_indicator_stands_in(tmp_path):
    with livetpa.open(write_job(tmp_path, impacts=IMPACTS), "a") as job:
        plot = shown(FrfPlotter(), job, add(job, "right"))
    known = true_frf(plot.frequency_hz)[:, :3, 1]
    strongest = np.linalg.norm(known, axis=0).argmax()
    assert (plot.channel, plot.is_driving_point) == (f"a{strongest + 1}", False)
    assert_allclose(plot.last, known[:, strongest], rtol=1e-3)


@pytest.mark.filterwarnings("error")
def test_a_refused_hit_of_any_shape_is_plotted_and_spoils_no_later_one(tmp_path):
    whole = hit("right")[:, :512]
    spoilt = [np.where(np.arange(512) == 200, bad, whole) for bad in (np.nan, np.inf)]
    with livetpa.open(write_job(tmp_path, impacts=IMPACTS), "a") as job:
        plotter = FrfPlotter()
        for samples in (*spoilt, 0 * whole, whole[:, 60:62], whole[:, :70]):
            id = job.store_hit(
                "right", Capture(0, samples), sample_rate_hz=RATE, origin={"source": "host"}
            ).id
            assert not shown(plotter, job, id).last_in_use
        plot = shown(plotter, job, add(job, "right"))
    assert plot.averages == 1 and np.isfinite(plot.last).all()


def test_a_tip_is_shown_with_its_own_hits_in_its_own_band(tmp_path):
    tips = "[tips.soft]\nband_hz = [40, 150]\n[tips.hard]\nband_hz = [120, 300]\n"
    with livetpa.open(write_job(tmp_path, PLAN + tips, impacts=IMPACTS), "a") as job:
        *_, last = (
            add(job, "left", gain=1 + n / 100, tip=tip) for n, tip in enumerate(["soft", "hard", "hard"])
        )
        plot = FrfPlotter().plot(job.arranged(None, "hard").view, last)
    assert plot.frequency_hz[[0, -1]].tolist() == [120, 300] and plot.averages == 2


def test_a_set_up_without_the_driving_point_shows_one_of_its_own_sensors(tmp_path):
    channels = """name,role,sensitivity,unit,setups
hammer,hammer,2,mV/N,
a1,indicator,10,mV/g,B
a2,indicator,100,mV/g,A
a3,reference,,m/s2,
ear,target,50,mV/Pa,
"""
    with livetpa.open(write_job(tmp_path, channels=channels, impacts=IMPACTS), "a") as job:
        job.add_hit("left", hit("left")[[0, 2, 3, 4]], sample_rate_hz=RATE, setup="A")
        last = job.add_hit("left", hit("left")[[0, 1, 3, 4]], sample_rate_hz=RATE, setup="B")
        plot = FrfPlotter().plot(job.arranged("B", None).view, last.id)
    assert (plot.channel, plot.is_driving_point, plot.averages) == ("a1", False, 1)
    assert_allclose(plot.last, true_frf(plot.frequency_hz)[:, 0, 0], rtol=1e-3)


def test_a_check_hit_is_shown_over_the_reused_hits(tmp_path):
    fill(write_job(tmp_path / "bench", impacts=IMPACTS), scatter=0)
    unit = write_job(tmp_path / "unit", PLAN + '[frfs]\njob = "../bench"\n', impacts=IMPACTS)
    with livetpa.open(unit, "a") as job:
        id = add(job, "left", gain=2)
        plot = FrfPlotter().plot(job.view, id)
    known = true_frf(plot.frequency_hz)[:, 1, 0]
    assert_allclose([*plot.earlier, plot.last], [known, known, known, 2 * known], rtol=1e-3)


def test_no_verdict_waits_for_the_plot_which_follows_an_undo(tmp_path, monkeypatch):
    release, plot = threading.Event(), FrfPlotter.plot
    monkeypatch.setattr(FrfPlotter, "plot", lambda *given: release.wait(60) and plot(*given))
    cell = cells.Cell(cells.write_job(tmp_path, more=""))

    def script(cell):
        yield from cell.go_to("hit", "A")
        yield from cell.hit("A")
        yield from cell.hit("A")
        assert cell.view.frf is None
        release.set()
        yield from cell.until(lambda view: view.frf and view.frf.averages == 2)
        yield ["b"]
        yield from cell.until(lambda view: not view.frf.last_in_use)

    cell.run(script)
    assert (cell.view.frf.point, cell.view.frf.averages) == ("A", 1)
    with pytest.raises(ValueError, match="read-only"):
        cell.view.frf.last[0] = 0
