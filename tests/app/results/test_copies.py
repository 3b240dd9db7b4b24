"""Hits that are given more than once."""

import numpy as np
import pytest

import livetpa

RATE = BLOCK = 1024


def response(force, natural_hz=71.0):
    w, natural = 2 * np.pi * np.fft.rfftfreq(force.size, 1 / RATE), 2 * np.pi * natural_hz
    return np.fft.irfft(np.fft.rfft(force) * -(w**2) / (natural**2 - w**2 + 0.1j * natural * w) / 5)


def hit(seed=0, *, noise=1e-3, scatter=0.03):
    rng, pulse = np.random.default_rng(seed), np.zeros(2 * BLOCK)
    pulse[100:105] = 2, 30, 100, 30, 2
    gain = 1 + scatter * rng.normal()
    return np.array([pulse, gain * response(pulse) + rng.normal(0, noise * 20, pulse.size)])


@pytest.fixture
def measured(tmp_path):
    jobs = []

    def measure(hits):
        folder = tmp_path / str(len(jobs))
        folder.mkdir()
        (folder / "plan.toml").write_text(
            f"band_hz = [40, 200]\n[acquisition]\nblock = {BLOCK}\n[conditions.run]\n"
        )
        (folder / "channels.csv").write_text("name,role,unit\nF,hammer,N\na,indicator,m/s2\n")
        (folder / "impacts.csv").write_text("name\np\n")
        jobs.append(job := livetpa.open(folder, "a"))
        force = np.random.default_rng(0).normal(0, 1, 60 * RATE)
        job.add_recording("run", np.array([0 * force, response(force)]), sample_rate_hz=RATE)
        for samples in hits:
            assert job.add_hit("p", samples, sample_rate_hz=RATE).accepted
            job.status()
        return job

    yield measure
    for job in jobs:
        job.close()


def said(job, words):
    return any(words in warning for warning in job.status().warnings)


@pytest.mark.parametrize("noise", [1e-3, 0.0])
def test_copies_change_neither_a_level_nor_its_interval(measured, noise):
    hits = [hit(seed, noise=noise) for seed in range(3)]
    copies = [hits[0], hits[0], 0.37 * hits[0], *hits[1:], (2.9 * hits[1]).astype(np.float32), hits[2]]
    plain, padded = measured(hits), measured(copies)
    for name in ("frf", "force_level_db", "force_half_width_db"):
        np.testing.assert_allclose(padded.arrays("run")[name], plain.arrays("run")[name], rtol=1e-6)
    assert not padded.status().precision.met
    assert said(padded, "identical to an earlier hit, but for scale: 4 hits")
    assert not said(plain, "identical")


def test_one_real_hit_given_five_times_is_one_hit(measured):
    job = measured([hit()] * 5)
    assert np.isnan(job.arrays("run")["force_half_width_db"]).all()
    assert job.status().next.action == "hit" and job.status().hits["p"].accepted == 5


def test_a_model_without_noise_reaches_its_stop_with_a_warning(measured):
    job = measured([scale * hit(noise=0, scatter=0) for scale in (1, 1, 0.8, 1.3, 1)])
    assert job.status().next.reason == "met"
    assert said(job, "as from a model")


def test_a_copy_stands_in_when_its_original_is_excluded(measured):
    job = measured([hit(0), hit(0), hit(1)])
    before = job.arrays("run")["force_half_width_db"]
    job.fix.exclude([job.hit_ids("p")[0]], why="a test")
    np.testing.assert_allclose(job.arrays("run")["force_half_width_db"], before, rtol=1e-6)
    assert not said(job, "identical")
