"""Tones at any frequency through a resonance, against the force that was put in."""

import numpy as np
import pytest

from livetpa.daq.records.spectra import hann
from livetpa.processing.frfs.frf_set import FrfSet
from livetpa.processing.levels.bands import fractional_octaves
from livetpa.processing.levels.estimate import band_levels
from livetpa.processing.levels.levels import difference
from livetpa.processing.levels.measured import measured_levels
from livetpa.processing.levels.windows import WindowSums
from livetpa.processing.stopping.advice import advise
from livetpa.processing.stopping.caveats import caveats
from livetpa.processing.stopping.progress import Goal, HitSeries, Progress, Quantity, WindowSeries
from livetpa.processing.stopping.rule import exempt_rows, precision
from livetpa.results.wording.advice import Wording

RATE = BLOCK = 512
HZ = np.arange(20.0, 201.0)
BANDS = fractional_octaves(HZ, (20, 200))
TIME = np.arange(40 * RATE) / RATE
NOISE = 0.05


def frf(hz, loss=0.05):
    return -(hz**2) / (71**2 - hz**2 + 1j * loss * 71 * hz)


def windows(force, loss=0.05):
    """An indicator and a response that read alike."""
    signal = np.fft.irfft(np.fft.rfft(force) * frf(np.fft.rfftfreq(force.size, 1 / RATE), loss))
    frames = np.lib.stride_tricks.sliding_window_view(signal[RATE:-RATE], BLOCK)[:: BLOCK // 2]
    sums = WindowSums(len(HZ), 1, 1, overlap=0.5, bands=BANDS)
    sums.extend(np.fft.rfft(frames * hann(BLOCK))[:, HZ.astype(int)].T[:, None].repeat(2, axis=1))
    return sums


def force(hz, rms=20.0, wander_hz=0.0, seed=0):
    angle = 2 * np.pi * np.cumsum(hz + wander_hz * np.sin(2 * np.pi * TIME / 9.1)) / RATE
    return rms * 2**0.5 * np.sin(angle) + np.random.default_rng(seed).normal(0, NOISE, TIME.size)


def levels_of(sums, loss=0.05, background=None):
    column = frf(HZ, loss)[:, None].repeat(2, axis=1)
    hits = [column * (1 + 1e-4 * k) for k in range(-2, 3)]
    frfs = FrfSet.planned(len(HZ), 1, 1, ["p"], np.eye(1)).with_hits("p", hits)
    return band_levels(frfs, [sums], BANDS, background=background)[0]


def progress_of(sums):
    run = WindowSeries("run", "steady", sums.count, levels_of(sums), sums.history)
    quantities = Quantity("p", "force"), Quantity("check", "validation")
    return Progress(Goal(), (HitSeries("p", 5, source="p"),), (run,), quantities, 0.5)


def true(hz, rms=20.0):
    low, high = BANDS.edges_hz.T
    return NOISE**2 * (BANDS.stop - BANDS.start) / (RATE / 2) + rms**2 * ((low <= hz) & (hz < high))


def tones_term(levels):
    return sum(source.influence[0] for source in levels.sources if source.key == "tones")


@pytest.mark.parametrize("hz", [71.5, 75.3, 66.8])
def test_the_tones_term_is_what_far_bands_read_too_high(hz):
    levels = levels_of(windows(force(hz, 100.0)))
    excess = (levels.mean_square[:, 0] - true(hz))[:4]
    assert (excess > true(hz)[:4]).all()
    np.testing.assert_allclose(tones_term(levels)[:4, 0], excess, rtol=0.15)


@pytest.mark.parametrize("hz", [15.5, 17.3, 18.6, 19.5, 20.4, 21.3])
def test_a_tone_at_or_below_the_first_line_is_known_by_its_flank(hz):
    levels = levels_of(windows(force(hz, 100.0)))
    excess = levels.mean_square[0, 0] - true(hz)[0]
    assert excess > true(hz)[0]
    assert tones_term(levels)[0, 0] == pytest.approx(excess, rel=0.3)


def test_bands_that_are_not_exempt_hold_the_truth_wherever_the_tone_is():
    rng, held = np.random.default_rng(0), []
    for seed in range(60):
        hz, rms = rng.uniform(25, 175), 10 ** rng.uniform(-1.5, 1.5)
        progress = progress_of(windows(force(hz, rms, seed=seed)))
        (run,) = progress.conditions
        error_db = 10 * np.log10(run.levels.mean_square[:, 0] / true(hz, rms))
        shown = ~np.any(list(exempt_rows(progress, run).values()), axis=0)[:, 0]
        held += list((np.abs(error_db) <= run.levels.half_width_db()[:, 0])[shown])
        assert np.abs(error_db[shown]).max() < 2
    assert len(held) > 350 and np.mean(held) > 0.93


@pytest.mark.parametrize(
    ("hz", "wander_hz"), [(112.3, 0), (112.1, 0), (111.6, 0), (112.2, 0.4), (112.2, 1.0)]
)
def test_a_tone_on_an_edge_is_named_and_the_two_bands_are_judged_as_one(hz, wander_hz):
    progress = progress_of(windows(force(hz, wander_hz=wander_hz)))
    verdict, pair = precision(progress), [BANDS.labels.index("100 Hz"), BANDS.labels.index("125 Hz")]
    (exempt,) = (item for item in verdict.exempt if item.reason == "edge")
    assert set(exempt.rows) <= set(pair) and verdict.judged["run"][pair, 0].all()
    error_db = 10 * np.log10(verdict.levels["run"].mean_square[exempt.rows, 0] / true(hz)[pair].sum())
    assert np.abs(error_db).max() < 0.05
    assert advise(progress).reason == "met"
    (caveat,) = (caveat for caveat in caveats(progress, verdict) if caveat.kind != "no_background")
    assert caveat.tones[0].frequency_hz == pytest.approx(hz, abs=0.02 + wander_hz)
    assert "between the 100 Hz and 125 Hz bands" in Wording(progress, {"run": BANDS.labels}).caveat(caveat)


@pytest.mark.parametrize("loss", [0.05, 0.02])
def test_noise_through_a_resonance_on_an_edge_is_no_tone(loss):
    for seed in range(10):
        levels = levels_of(windows(force(0, 0, seed=seed), loss), loss)
        assert not np.any(tones_term(levels)) and not levels.edge_tones


def test_a_hum_that_the_background_has_too_is_subtracted_with_it():
    running, quiet = (windows(force(112.3, 1.0, seed=seed)) for seed in range(2))
    assert levels_of(running).edge_tones
    assert not levels_of(running, background=quiet).edge_tones


def test_a_split_tone_does_not_loosen_the_comparison_with_a_measured_response():
    sums = windows(force(112.3))
    predicted, measured = levels_of(sums).select(1), measured_levels(BANDS, sums).select(1)
    band = BANDS.labels.index("125 Hz")
    assert measured.half_width_db()[band, 0] > 4.4  # it reads that far too low
    assert difference(predicted, measured).variance[band, 0] < 0.01 * measured.variance[band, 0]
