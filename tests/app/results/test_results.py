import re

import numpy as np
from numpy.testing import assert_array_equal

import livetpa
from tests.app.results.checks.jobs import checks, measured, planned, status_of
from tests.support.filters import BLOCK, PLAN, RATE, fill, hit, running, write_job


def test_results_stay_as_they_were_whatever_comes_later(tmp_path):
    before = fill(write_job(tmp_path)).status
    with livetpa.open(tmp_path, "a") as job:
        results = job.results()
        job.add_hit("left", hit("right"), sample_rate_hz=RATE)
        job.add_recording("idle", 3 * running(20), sample_rate_hz=RATE)
        assert job.status().windows != before.windows
        job.fix.exclude(job.hit_ids("right")[0], why="test")
        assert job.status().hits != before.hits
    assert results.status.to_dict() == before.to_dict()
    assert_array_equal(results.status.levels["idle"].half_width_db, before.levels["idle"].half_width_db)


def test_status_flags_intervals_that_are_too_wide_to_be_linear(tmp_path):
    for hits, scatter_mm in ((2, 6), (5, 0.5)):
        status = status_of(measured(planned(tmp_path / str(hits)), hits=hits, scatter_mm=scatter_mm))
        table = status.levels["running"]
        wide = (table.half_width_db[~table.exempt] > 3).any()
        assert wide == (hits == 2) == any("wider than ±3 dB" in warning for warning in status.warnings)


def test_the_coherent_share_gives_the_deepest_loss_of_any_condition(tmp_path):
    """In `idle` a tone of the reference's is lost in one band; `rough` is a little incoherent in all."""
    rng, blocks = np.random.default_rng(0), 24
    with livetpa.open(write_job(tmp_path, PLAN + "[conditions.rough]\n"), "a") as job:
        for point in ("left", "right") * 3:
            job.add_hit(point, hit(point, rng, scatter=0.01), sample_rate_hz=RATE)
        stray = np.zeros((5, blocks * BLOCK))
        stray[2] = 0.02 * np.sin(2 * np.pi * 251.3 * np.arange(blocks * BLOCK) / RATE)
        job.add_recording("idle", running(blocks) + stray, sample_rate_hz=RATE)
        job.add_recording(
            "rough", running(blocks) * np.linspace(0.3, 1.7, blocks * BLOCK), sample_rate_hz=RATE
        )
        message, results = checks(job.status())["coherent share"].message, job.results()
    band = results.bands.labels.index("250 Hz")
    deepest = -10 * np.log10(results.levels["idle"].coherent_share[band, :2].min())
    assert deepest > 10 and "in rough;" in message and "250 Hz in idle" in message
    assert abs(float(re.search(r"up to ([\d.]+) dB", message)[1]) - deepest) < 0.06
