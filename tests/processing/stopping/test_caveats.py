import numpy as np
import pytest

from livetpa.processing.levels.drift import find_drift
from livetpa.processing.stopping.caveats import caveats, knocks
from livetpa.processing.stopping.rule import precision
from tests.processing.stopping.made_up_progress import only, state, words


def noise_power(seed, windows=64, lines=(10, 20)):
    return np.random.default_rng(seed).gamma(lines, size=(windows, len(lines)))


def kinds(**change):
    now = state(**{"background": 1e-4} | change)
    return {caveat.kind: words(now).caveat(caveat) for caveat in caveats(now, precision(now))}


def test_a_sound_test_has_no_notice():
    assert kinds(history=noise_power(0)) == {}


@pytest.mark.parametrize("windows", [16, 32, 400])
def test_steady_noise_seldom_raises_an_alarm_even_in_bands_of_one_line(windows):
    powers = [noise_power(seed, windows, (1, 1, 2, 3, 5, 8, 20, 50, 100)) for seed in range(200)]
    assert sum(knocks(power).any() or find_drift(power) is not None for power in powers) <= 4


def test_a_knock_is_named_with_its_time():
    power = noise_power(1)
    power[25, 1] *= 10
    found = kinds(history=power)
    assert list(found) == ["knock"]
    assert "1 window, near 20 s" in found["knock"]


def test_a_drift_is_named_with_its_size_and_band():
    power = np.ones((64, 2))
    power[:, 1] = 10 ** (np.arange(64) / 64 * 0.4)  # 4 dB in all: 3.5 dB from the first eighth to the last
    assert "drifts by 3.5 dB at 125 Hz" in kinds(history=power)["drift"]


def test_a_perfectly_steady_or_silent_history_is_no_drift():
    assert kinds(history=np.ones((64, 2)) * [0, 1]) == {}


def test_a_missing_background_is_noticed():
    assert list(kinds(background=None)) == ["no_background"]
    assert list(kinds(background_windows=0)) == ["no_background"]


def test_a_small_margin_is_noticed():
    assert "1 band of f2" in kinds(background=only(0, 1, 0.5, 1e-4))["margin"]


def test_scatter_too_wide_to_be_linear_is_noticed_however_many_hits_there_are():
    assert "1 band of ear" in kinds(hits=(40, 5, 5, 5), scatter=(only(0, 3, 0.5, 0), 0, 0, 0))["scatter"]
    assert kinds(scatter=(0.4, 0, 0, 0)) == {}
