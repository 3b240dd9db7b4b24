import numpy as np
import pytest
from scipy.signal import lfilter, spectrogram

from livetpa.processing.levels.batches import mean_covariance
from livetpa.processing.levels.drift import allow_for_drift, find_drift, hidden_variance
from tests.processing.stopping.made_up_progress import state

LINES = np.array([10, 20, 40, 80])


def powers(seed, windows, drift_db=0.0, memory=8):
    """Band powers with a true mean of 1, under a gain that wanders."""
    random = np.random.default_rng(seed)
    kept, spread = np.exp(-1 / memory), drift_db * np.log(10) / 10
    gain = lfilter([np.sqrt(1 - kept**2)], [1, -kept], random.normal(size=windows + 100))[100:]
    return np.exp(spread * gain - spread**2 / 2)[:, None] * random.gamma(LINES, 1 / LINES, (windows, 4))


def held(history, allowance):
    batches = history.reshape(8, -1, 4).mean(axis=1)
    variance = batches.var(axis=0, ddof=1) / 8 + allowance * history.mean(axis=0) ** 2
    return np.abs(history.mean(axis=0) - 1) < 2.365 * np.sqrt(variance)


def test_the_allowance_mends_batch_means_under_a_slow_drift():
    histories = [powers(seed, 32, drift_db=1.0) for seed in range(300)]
    assert np.mean([held(history, 0) for history in histories]) < 0.8
    assert 0.92 < np.mean([held(history, hidden_variance(history, 8)) for history in histories]) < 0.99


def test_a_long_record_of_a_quick_drift_is_not_widened_twice():
    histories = [powers(seed, 800, drift_db=1.0) for seed in range(300)]
    assert 0.93 < np.mean([held(history, hidden_variance(history, 8)) for history in histories]) < 0.98


@pytest.mark.parametrize("windows", [32, 400])
def test_a_steady_source_keeps_its_intervals(windows):
    hidden = np.array([hidden_variance(powers(seed, windows), 8) for seed in range(100)])
    share = hidden * LINES * windows  # of the true variance of the mean
    plain = share.min(axis=1) > 1  # chance can look like a plain drift, and such a test is told to go on
    assert plain.mean() <= 0.04 and share[~plain].mean() < 0.15


def test_a_drift_in_one_band_is_found_there():
    history = powers(0, 64)
    history[:, 1] *= np.linspace(1, 4, 64)
    assert find_drift(history).band == 1
    assert hidden_variance(history, 8).argmax() == 1
    assert find_drift(powers(0, 64, drift_db=2.0)).band is None


def test_the_allowance_goes_to_the_windows_term_alone():
    levels = state(level=3.0).conditions[0].levels
    history = powers(0, 32, drift_db=2.0, memory=16)[:, 2:]
    added = allow_for_drift(levels, history).variances - levels.variances
    assert not added[:4].any()
    assert added[4].min() > 0
    assert added[4] == pytest.approx(9 * np.tile(hidden_variance(history, 8)[:, None], 5))


@pytest.mark.parametrize(
    "history", [np.ones((40, 2)), np.zeros((40, 2)), np.full((40, 2), np.nan), np.ones((0, 2))]
)
def test_a_history_that_shows_nothing_changes_nothing(history):
    levels = state().conditions[0].levels
    assert allow_for_drift(levels, history) is levels
    assert find_drift(history) is None


def test_a_short_record_of_a_far_slower_drift_holds_or_asks_for_more():
    histories = [powers(seed, 64, drift_db=2.0, memory=100) for seed in range(200)]
    allowed = [hidden_variance(history, 8) for history in histories]
    too_wide = 4.343 * 2.365 * np.sqrt(allowed) > 1
    assert np.mean([held(*each) for each in zip(histories, allowed, strict=True)] | too_wide) > 0.9


def hann_powers(seed, windows, overlap):
    """Four bands of steady noise, through overlapping Hann windows."""
    hop = round(160 * (1 - overlap))
    noise = np.random.default_rng(seed).normal(size=160 + hop * (windows - 1))
    lines = spectrogram(noise, window="hann", nperseg=160, noverlap=160 - hop)[2]
    return np.add.reduceat(lines, [5, 15, 30, 50, 75])[:-1].T


@pytest.mark.parametrize(("windows", "overlap"), [(16, 0.5), (32, 0.5), (40, 0.75), (32, 0.9), (200, 0.9)])
def test_what_overlapping_windows_share_is_no_drift(windows, overlap):
    histories = [hann_powers(seed, windows, overlap) for seed in range(100)]
    true = np.var([h.mean(axis=0) for h in histories], axis=0) / np.mean(histories, axis=(0, 1)) ** 2
    widening = np.sqrt(1 + np.array([hidden_variance(h, 8, overlap) for h in histories]) / true)
    assert np.mean(np.median(widening, axis=1) > 2) <= 0.03
    assert sum(find_drift(history, overlap) is not None for history in histories) <= 2


def test_a_drift_is_found_through_overlapping_windows():
    history = hann_powers(0, 200, 0.9) * np.linspace(1, 4, 200)[:, None]
    assert find_drift(history, 0.9).range_db == pytest.approx(5, abs=1.5)
    assert hidden_variance(history, 8, 0.9).min() > 0


def test_the_covariance_of_runs_of_windows_is_that_of_simulated_noise():
    edges = np.array([0, 1, 3, 6, 12])
    power = np.array([hann_powers(seed, 12, 0.75)[:, 3] for seed in range(1500)])
    means = np.add.reduceat(power, edges[:-1], axis=1) / np.diff(edges)
    assert np.cov(means.T) / power.var() == pytest.approx(mean_covariance(edges, 0.75), abs=0.08)
