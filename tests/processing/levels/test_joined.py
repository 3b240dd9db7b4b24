"""The joined cross-spectrum against its dense equation, and its influences against finite differences."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from livetpa.processing.frfs.frf_set import FrfSet
from livetpa.processing.levels.bands import whole_band
from livetpa.processing.levels.estimate import band_levels
from livetpa.processing.levels.joined import JoinedSums, SetupSums
from livetpa.processing.levels.windows import WindowSums

LINES, WINDOWS = 3, 16
ROWS = [np.array([2, 0, 1, 3]), np.array([0, 1, 4, 3]), np.array([0, 5, 1])]  # 0 and 1 stay, and 3 is in two
BANDS = whole_band(np.arange(1.0, LINES + 1))


def normal(random, *shape):
    return random.normal(size=shape) + 1j * random.normal(size=shape)


def levels_of(y, running, quiet):
    def joined(windows, background=None):
        setups = []
        for j, (rows, own) in enumerate(zip(ROWS, windows, strict=True)):
            setups.append(SetupSums(str(j), WindowSums(LINES, len(rows), noise_bandwidth=1.0), rows))
            setups[-1].sums.extend(own)
        return JoinedSums(setups, 6, 0, background, is_noise=windows is quiet)

    frfs = FrfSet.planned(LINES, 6, 0, ["a", "b"], np.eye(2))
    frfs = frfs.with_hits("a", [y[..., 0]] * 2).with_hits("b", [y[..., 1]] * 2)
    noise = joined(quiet) if quiet else None
    return band_levels(frfs, [joined(running, noise)], BANDS, background=noise)[0]


@pytest.mark.parametrize("sources", [1, 2])
def test_without_noise_the_levels_are_those_of_all_the_windows_forces(sources):
    random = np.random.default_rng(1)
    y, mix = normal(random, LINES, 6, 2), normal(random, LINES, 2, sources)
    forces = [gain * mix @ normal(random, LINES, sources, WINDOWS) for gain in (1.0, 1.5, 0.8)]
    found = levels_of(y, [y[:, rows] @ own for rows, own in zip(ROWS, forces, strict=True)], None)
    assert_allclose(found.mean_square[0], (np.abs(forces) ** 2).mean(axis=(0, 3)).sum(axis=0), rtol=1e-6)


@pytest.mark.parametrize("kind", ["windows", "background"])
@pytest.mark.parametrize("setup", range(3))
def test_a_batchs_influence_is_its_finite_difference(kind, setup, monkeypatch):
    monkeypatch.setattr("livetpa.processing.levels.kernel.joined_power._widening", lambda *_: 1.0)
    random = np.random.default_rng(2)
    y = normal(random, LINES, 6, 2)
    quiet = [0.1 * normal(random, LINES, len(rows), WINDOWS) for rows in ROWS]
    running = [y[:, rows] @ normal(random, LINES, 2, WINDOWS) for rows in ROWS]
    running = [own + 0.1 * normal(random, *own.shape) for own in running]
    found = levels_of(y, running, quiet)
    (source,) = (s for s in found.sources if (s.kind, s.key) == (kind, str(setup)))

    step, changed = 1e-6, running if kind == "windows" else quiet
    changed[setup] = changed[setup] * np.sqrt(np.repeat([1 + 8 * step, 1 - 8 * step, *[1] * 6], 2))
    slope = (levels_of(y, running, quiet).mean_square - found.mean_square) / step
    assert_allclose(source.influence[0] - source.influence[1], slope, rtol=1e-3)


def test_what_one_reference_misses_of_two_sources_is_inside_the_interval(monkeypatch):
    monkeypatch.setitem(globals(), "ROWS", [np.array([0, 1, 2]), np.array([0, 3]), np.array([0, 4, 5])])
    random = np.random.default_rng(3)
    y, forces = normal(random, LINES, 6, 2), normal(random, 3, LINES, 2, 400) * [[1], [0.3]]
    found = levels_of(y, [y[:, rows] @ own for rows, own in zip(ROWS, forces, strict=True)], None)
    missed = (np.abs(forces) ** 2).mean(axis=(0, 3)).sum(axis=0) - found.mean_square[0]
    (lost,) = (2 * source.influence[0, 0] for source in found.sources if source.key == "references")
    assert missed[1] > found.mean_square[0, 1]
    assert 0.95 * missed[1] < lost[1] < 2 * missed[1]
