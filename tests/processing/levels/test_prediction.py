import numpy as np
import pytest
from scipy.signal import lfilter

from livetpa.processing import Frf
from livetpa.processing.frfs.frf_set import FrfSet
from livetpa.processing.levels.bands import HANN_BANDWIDTH, fractional_octaves
from livetpa.processing.levels.estimate import band_levels
from tests.support.band_reference import sums_of

HZ = np.arange(170.0, 360.0, 2.0)
BANDS = fractional_octaves(HZ, (170, 360))


def constant(value):
    return Frf.from_hits([np.full((len(HZ), 1, 3), value, dtype=complex)])


def predicted(seed, drift_db):
    """Windows of power 1 a line, under a gain that wanders, through an inverse of 1/2 and an FRF of 6."""
    random = np.random.default_rng(seed)
    kept, spread = np.exp(-1 / 8), drift_db * np.log(10) / 10
    gain = lfilter([np.sqrt(1 - kept**2)], [1, -kept], random.normal(size=132))[100:]
    noise = random.normal(size=(len(HZ), 1, 32, 2)) @ [1, 1j] / np.sqrt(2)
    windows = noise * np.exp(spread * gain - spread**2 / 2) ** 0.5
    frfs = FrfSet.planned(len(HZ), 1, 0, ["p"], np.eye(1)).with_hits("p", [np.full((len(HZ), 1), 2)] * 3)
    return band_levels(frfs, [sums_of(windows, 1, bands=BANDS)], BANDS, forward=constant(6))[0].select(1)


@pytest.mark.parametrize("drift_db", [0.0, 1.0])
def test_a_predicted_interval_holds_whether_or_not_the_machine_drifts(drift_db):
    true = 9 * BANDS.sum(np.ones((len(HZ), 1))) / HANN_BANDWIDTH
    found = [predicted(seed, drift_db) for seed in range(200)]
    held = [np.abs(10 * np.log10(one.mean_square / true)) <= one.half_width_db() for one in found]
    assert 0.92 < np.mean(held) < 0.985
