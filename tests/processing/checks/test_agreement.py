"""A shift of the references between two set-ups, with random sources of a known gain."""

import numpy as np
import pytest

from livetpa.processing.checks.agreement import level_shifts
from livetpa.processing.levels.bands import fractional_octaves
from livetpa.processing.levels.joined import JoinedSums, SetupSums
from livetpa.processing.levels.windows import WindowSums

LINES, WINDOWS = 128, 40
BANDS = fractional_octaves(4.0 * np.arange(1, LINES + 1), (40, 500), 3)


def shifts(seed, gain_db, wander_db):
    """Each set-up's level swings slowly by `wander_db`, about a mean that is known."""
    random, setups = np.random.default_rng(seed), []
    for j in range(2):
        swing_db = wander_db * np.cos(np.linspace(0, 2 * np.pi, WINDOWS) + random.uniform(0, 7))
        windows = random.normal(size=(LINES, 2, WINDOWS, 2)) @ [1, 1j] * 10 ** ((j * gain_db + swing_db) / 20)
        setups.append(SetupSums(str(j), WindowSums(LINES, 2, noise_bandwidth=1.0), np.array([0, j + 1])))
        setups[-1].sums.extend(windows)
    shift, least = level_shifts(JoinedSums(setups, 3, 0, None, is_noise=False), BANDS, 6.0)
    return shift[0, -1, 0], np.nanmax(least)


@pytest.mark.parametrize("wander_db", [0, 0.6])
@pytest.mark.parametrize("gain_db", [2, -2])
def test_two_decibels_are_always_found(gain_db, wander_db):
    mean, least = np.transpose([shifts(seed, gain_db, wander_db) for seed in range(20)])
    assert mean == pytest.approx(gain_db, abs=0.35)
    assert least.min() > 1


@pytest.mark.parametrize("wander_db", [0, 0.6, 2])
def test_set_ups_that_ran_alike_pass(wander_db):
    assert max(shifts(seed, 0, wander_db)[1] for seed in range(20)) < 1
