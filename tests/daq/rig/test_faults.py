"""The rig's faults, against the same rig without them."""

import numpy as np
import pytest

from livetpa.daq.rig.spec import Faults
from livetpa.daq.rig.truth import Truth
from tests.support.rig import demo_job


@pytest.fixture
def rig_with(tmp_path):
    return lambda **faults: demo_job(tmp_path, block=2048, snr_db=120, scatter_mm=0, faults=Faults(**faults))


def test_miswiring_begins_at_its_time_and_spares_the_hits(rig_with):
    sound = rig_with()
    faulty = rig_with(
        gains={"a-FL": -0.5}, swapped=("a-FR", "a-RL"), turned=("a-RR", "a-spare1", 90), since_s=0.5
    )
    expected = sound.machine("running", 5120)
    found = np.hstack([faulty.machine("running", 1024) for _ in range(5)])
    fl, fr, rl, rr, spare = expected[1:6, 2560:].copy()
    expected[1:6, 2560:] = -0.5 * fl, rl, fr, spare, -rr
    np.testing.assert_allclose(found, expected, atol=1e-6 * np.abs(expected).max())
    np.testing.assert_array_equal(faulty.hit("FL-z"), sound.hit("FL-z"))


def test_a_shift_moves_the_running_structure_along_the_frequency_axis(rig_with):
    sound, stiff = Truth(rig_with()), Truth(rig_with(shift=0.05))
    at_400, at_420 = np.searchsorted(sound.frequency_hz, [400, 420])
    np.testing.assert_allclose(stiff.frf()[at_420], sound.frf()[at_400], rtol=1e-9)


def test_a_loose_sensor_resonates_and_a_late_one_lags(rig_with):
    sound = rig_with().windows("running", 8)
    faulty = rig_with(loose_hz={"a-FL": 500}, late_s={"a-FR": 0.0005})
    line = np.searchsorted(faulty.frequency_hz, 500)
    ratio = np.vecdot(sound[line], faulty.windows("running", 8)[line]) / np.vecdot(sound[line], sound[line])
    np.testing.assert_allclose(ratio[:3], [-5j, -1j, 1], rtol=0.05)


def test_a_flanking_path_has_its_stated_level(rig_with):
    sound = rig_with().windows("running", 16)[:, :8]
    extra = rig_with(flanking_db=-20).windows("running", 16)[:, :8] - sound
    share = np.sum(np.abs(extra) ** 2, axis=(1, 2)) / np.sum(np.abs(sound) ** 2, axis=(1, 2))
    assert 10 * np.log10(np.median(share)) == pytest.approx(-20, abs=0.5)
