"""Sound tests with the plainest sources raise no false alarm."""

import numpy as np
import pytest

import livetpa
from tests.support.filters import BLOCK, CHANNELS, PLAN, POINTS, RATE, RAW_PER_SI, TAPS, hit, write_job

SAMPLES = 17 * BLOCK
TIME = np.arange(SAMPLES + 24) / RATE
VALIDATED = CHANNELS.replace("target", "validation")


def status_under(folder, forces, *, channels=VALIDATED, noise=0.0, extra=None):
    """With `extra`, the table has one more channel, which reads that."""
    responses = [
        sum(np.convolve(f, taps)[24 : len(TIME)] for f, taps in zip(forces, row, strict=True)) for row in TAPS
    ]
    signals = np.vstack([np.zeros(SAMPLES), responses]) + np.random.default_rng(0).normal(
        0, noise, (5, SAMPLES)
    )
    recording, hits = signals * RAW_PER_SI[:, None], [hit(point) for point in POINTS]
    if extra is not None:
        recording = np.vstack([recording, extra[24:]])
        hits = [np.pad(samples, ((0, 1), (0, 0))) for samples in hits]
    with livetpa.open(write_job(folder, PLAN.replace("min_windows = 4", ""), channels), "a") as job:
        for point, samples in list(zip(POINTS, hits, strict=True)) * 3:
            job.add_hit(point, samples, sample_rate_hz=RATE)
        job.add_recording("idle", recording, sample_rate_hz=RATE)
        return job.status()


def tone(hz):
    return np.sqrt(2) * np.array([np.cos(2 * np.pi * hz * TIME), 2 * np.sin(2 * np.pi * hz * TIME)])


def check(verdict, name):
    return next(check for check in verdict.checks if check.name == name)


@pytest.mark.parametrize("hz", [100, 100.7])
def test_a_tone_without_noise_passes_everything(tmp_path, hz):
    status = status_under(tmp_path, tone(hz))
    assert (status.next.reason, status.validation.met, status.setup.met) == ("met", True, True)
    identical, *others = (warning for warning in status.warnings if not warning.startswith("No background"))
    assert "identical and have no noise" in identical and not others
    levels = status.levels["idle"]
    assert np.nanmax(levels.half_width_db) < 100
    assert levels.level_db[np.isclose(levels.centre_hz, 100), :2].ravel() == pytest.approx(
        [120, 126.02], abs=0.1
    )


def test_the_noise_between_tones_does_not_make_the_reference_look_useless(tmp_path):
    assert check(status_under(tmp_path, tone(100), noise=1e-3).setup, "coherent share").value > 0.99


def test_the_one_sensor_beside_the_reference_is_not_taken_for_dead(tmp_path):
    channels = CHANNELS.replace("a3,indicator", "a3,spare").replace("ear,target", "ear,spare")
    faint = 0.02 * tone(100)
    assert check(status_under(tmp_path, faint, channels=channels, noise=0.1).setup, "channels alive").met


def test_a_failed_validation_asks_for_a_missing_background_first(tmp_path):
    found = check(status_under(tmp_path, tone(100), noise=0.1).validation, "on-board validation")
    assert not found.met and "record a background" in found.message


@pytest.mark.parametrize(("other", "warned"), [(0.2, False), (2.0, True)])
def test_the_coherent_share_is_of_all_the_forces_power(tmp_path, other, warned):
    forces = np.random.default_rng(1).normal(size=(2, len(TIME))) * [[1], [other]]
    status = status_under(tmp_path, forces, channels=VALIDATED + "cell,reference,,V\n", extra=forces[0])
    # Of a random force, the mean turned to its own phase keeps π/4; of an unrelated one, 1/W.
    expected = (np.pi / 4 + other**2 / 33) / (1 + other**2)
    assert check(status.setup, "coherent share").value == pytest.approx(expected, abs=0.04)
    assert any("coherent share" in warning for warning in status.warnings) == warned
