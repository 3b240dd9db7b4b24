"""The misfit and its causes, on a chain of masses whose forces and faults are known."""

import itertools
from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.spatial.transform import Rotation

from livetpa.processing.checks import causes
from livetpa.processing.checks.misfit import FitData, Misfit, leaked_share, telling_lines, unexplained_power
from livetpa.processing.checks.onset import faulty_stretch, gain_in_hits

HZ = np.arange(20.0, 260.0)
M, N, W = 7, 3, 40
PAIRS = np.array(list(itertools.combinations(range(M), 2)))
WIRING = causes.Wiring(np.arange(1.0, M + 1), PAIRS, np.array([[2, 3], [3, 4], [2, 4]]), [(2, 3, 4)])


def noise(seed, *shape):
    return np.random.default_rng(seed).standard_normal((*shape, 2)) @ [1, 1j] / np.sqrt(2)


def frf(hz=HZ):
    """Fourteen masses, each joined to every other."""
    springs = np.random.default_rng(1).uniform(0, 1, (14, 14)) ** 6 * 4e5
    springs += springs.T
    stiffness = np.diag(springs.sum(axis=1) + 2e4) - springs
    squares = (2 * np.pi * hz[:, None, None]) ** 2
    return -squares * np.linalg.inv(stiffness * (1 + 0.04j) - squares * np.eye(14))[:, :M, [0, 3, 9]]


Y = frf()
FORCES = noise(2, len(HZ), N, 1) @ noise(3, len(HZ), 1, W)


def data(windows, y=Y, **more):
    csd = windows @ windows.conj().mT / W
    return FitData(y, csd, W, np.arange(len(HZ)) // 40, np.ones(len(HZ)), **more)


def suspects(windows, y=Y):
    return causes.Suspects(
        Misfit(data(windows + 1e-4 * np.abs(windows).mean() * noise(4, *windows.shape), y))
    )


def cause(windows):
    return suspects(windows).cause(WIRING, lambda share: frf(HZ * share))


def test_the_unexplained_power_is_what_least_squares_leaves():
    windows = noise(5, len(HZ), M, W)
    left = [np.linalg.lstsq(y, v)[1].sum() / W for y, v in zip(Y, windows, strict=True)]
    assert_allclose(unexplained_power(Y, data(windows).csd), left)


def test_the_implied_error_is_the_real_one_whatever_the_units():
    clean = Y @ FORCES
    level = np.sqrt((np.abs(clean) ** 2).reshape(6, 40, M, W).mean(axis=(1, 3))).repeat(40, axis=0)
    added = 0.03 * level[:, :, None] * noise(6, *clean.shape)
    rows = np.linalg.pinv(Y)
    real = (np.abs(rows @ added) ** 2).mean(axis=2).reshape(6, 40, N).sum(axis=1)
    implied = Misfit(data(clean + added)).implied_error(rows)
    assert_allclose(implied.power, real, rtol=0.2)
    assert (implied.coherent < 0.05 * implied.power).all()  # noise follows no force

    units = 10.0 ** np.arange(M)[:, None]
    again = Misfit(data(units * (clean + added), units * Y)).implied_error(rows / units.T)
    assert_allclose(again.power, implied.power, rtol=1e-6)


def test_the_floor_is_the_misfit_that_the_hits_scatter_leaves():
    deviations = 0.01 * np.abs(Y) * noise(7, *Y.shape)
    residuals, floors = [], []
    for seed in range(20):
        y = Y + deviations * noise(seed, len(HZ), 1, N)
        misfit = Misfit(data(Y @ FORCES, y, deviations=deviations, loads=np.eye(N)))
        residuals.append(misfit.residual.sum())
        floors.append(misfit.floor.sum())
    assert np.mean(residuals) == pytest.approx(np.mean(floors), rel=0.1)


def test_lines_without_a_number_are_left_out():
    windows, y = Y @ FORCES * [[1], [2], [1], [1], [1], [1], [1]], Y.copy()
    y[3], windows[50, 2], y[90, :, 1] = np.nan, np.nan, y[90, :, 0]
    assert np.isfinite(Misfit(data(windows, y)).implied_error(np.linalg.pinv(Y)).coherent).all()
    assert causes.Suspects(Misfit(data(windows, y))).miswiring(WIRING) == causes.WrongGain(
        1, pytest.approx(2)
    )


def test_the_telling_lines_hold_every_tone_and_the_whole_power():
    power = np.ones((200, 1))
    power[[17, 133]] = 1e4
    lines, bands, weights = telling_lines(power, np.array([0, 95]), np.array([95, 200]), 10)
    assert {17, 133} <= set(lines) and len(lines) == 20
    assert_allclose(np.bincount(bands, weights * power[lines, 0]), [1e4 + 94, 1e4 + 104])


@pytest.mark.parametrize("factor", [-1, 0.5, 1.41, 0.05])
@pytest.mark.parametrize("sensor", [0, 5])
def test_a_gain_is_put_on_its_sensor(sensor, factor):
    windows = Y @ FORCES
    windows[:, sensor] *= factor
    assert cause(windows) == causes.WrongGain(sensor, pytest.approx(factor, rel=0.01))


def test_swapped_cables_keep_their_own_sensitivities():
    volts = Y @ FORCES * WIRING.sensitivity[:, None]
    found = cause(volts[:, [0, 5, 2, 3, 4, 1, 6]] / WIRING.sensitivity[:, None])
    assert found == causes.SwappedPair(1, 5, 3.0)


@pytest.mark.parametrize(
    "degrees", [(0, 0, 25), (0, 90, 0), (180, 0, 0), (20, -30, 50), (69.28, 69.28, 69.28)]
)
def test_a_turn_about_any_axis_is_undone(degrees):
    turn = np.eye(M)
    turn[2:5, 2:5] = Rotation.from_rotvec(degrees, degrees=True).as_matrix()
    found = cause(turn @ Y @ FORCES)
    assert isinstance(found, causes.TurnedSensor)
    assert_allclose(causes.mending(found, M) @ turn, np.eye(M), atol=0.01)


@pytest.mark.parametrize("share", [-0.03, -0.008, 0.02])
def test_moved_resonances_are_measured(share):
    assert cause(frf(HZ / (1 + share)) @ FORCES) == causes.MovedResonances(pytest.approx(share, abs=6e-4))


def test_a_late_sensor_is_named_and_a_missing_force_blames_none():
    windows = Y @ FORCES
    assert cause(windows + 0.3 * np.abs(Y).mean() * noise(8, len(HZ), M, 1) * FORCES[:, :1]) is None
    windows[:, 4] *= np.exp(-2j * np.pi * HZ * 1e-3)[:, None]
    assert cause(windows) == causes.OddSensor(4)


@pytest.mark.parametrize("faulty", [range(13, W), range(9), range(20, 26), range(W)])
def test_the_faulty_windows_are_found(faulty):
    windows = Y @ FORCES
    windows[:, 2, faulty] *= 0.5
    stretch = faulty_stretch(suspects(windows).presence(windows))
    assert (range(stretch.first, stretch.last) if stretch else range(W)) == faulty


@pytest.mark.parametrize("changed", [range(3), range(4), range(5), range(4, 8), range(7, 12), range(8, 12)])
def test_a_gain_that_changed_among_the_hits_is_found(changed):
    loads = np.eye(N).repeat(4, axis=0)
    parts = Y[:, 5] @ loads.T / 4 * (1 + 0.003 * noise(9, len(HZ), 12))
    parts[:, changed] *= 0.5
    y = Y.copy()
    y[:, 5] = parts @ loads
    found = gain_in_hits(suspects(Y @ FORCES, y), 5, parts, loads)
    assert (found.sensor, found.factor) == (5, pytest.approx(2, rel=0.01))
    assert found.hits == changed


def test_a_far_tones_leakage_is_bounded_on_every_line_that_holds_nothing_else():
    time = np.arange(512)
    power = (
        np.abs(np.fft.rfft(np.cos(2 * np.pi * 100.5 * time / 512) * (1 - np.cos(2 * np.pi * time / 512))))
        ** 2
    )
    share = leaked_share(power[:, None], np.array([80, 95, 100, 101, 110]))
    assert_allclose(share, [1, 1, 0, 0, 1], atol=0.01)


def test_the_background_is_no_misfit():
    quiet = 0.3 * np.abs(Y).mean() * noise(9, len(HZ), M, 2 * W)
    background = data(quiet[:, :, W:]).csd
    noisy = replace(data(Y @ FORCES + quiet[:, :, :W]), background=background, background_windows=W)
    implied = Misfit(noisy).implied_error(np.linalg.pinv(Y), floors=2)
    assert np.nanmax(implied.relative) < 0.03 and implied.excess_db.max() < 0.1


def one_tone(seed, line):
    """Forces on a single line, and the noise on all of them."""
    windows = np.zeros((len(HZ), M, W), dtype=complex)
    windows[line] = Y[line] @ noise(seed, N, 1) @ noise(3, 1, W)
    size = 3e-3 * np.abs(windows[line]).mean()
    return windows, size * noise(4, *windows.shape), data(size * noise(5, *windows.shape)).csd


@pytest.mark.parametrize("line", [30, 100, 170])
def test_a_gain_that_fell_after_the_background_was_recorded_is_found_in_a_single_tone(line):
    tone, hiss, background = one_tone(line, line)
    windows = tone + hiss
    windows[:, 3] *= 0.5
    found = causes.Suspects(Misfit(data(windows, background=background)))
    assert found.cause(WIRING, lambda share: frf(HZ * share)) == causes.WrongGain(
        3, pytest.approx(0.5, rel=0.05)
    )


def test_a_correction_that_fits_a_single_tone_by_chance_is_not_offered():
    y, offered = Y[100:101, :5], 0
    wiring = causes.Wiring(np.ones(5), PAIRS[(PAIRS < 5).all(axis=1)], np.array([[0, 1], [1, 2], [3, 4]]))
    for seed in range(100):
        flanking = 0.5 * np.abs(y).mean() * noise(seed, 1, 5, 1)
        tone = y @ noise(seed + 100, 1, N, 1) + flanking
        misfit = Misfit(FitData(y, tone @ tone.conj().mT, W, np.zeros(1, dtype=int), np.ones(1)))
        offered += isinstance(causes.Suspects(misfit).cause(wiring, lambda _: y), causes.Miswired)
    assert offered <= 3


@pytest.mark.parametrize("sensor", [0, 3, 6])
def test_noise_in_one_sensor_is_not_shared_among_them_all(sensor):
    clean, rows = Y @ FORCES, np.linalg.pinv(Y)
    added = np.zeros_like(clean)
    added[:, sensor] = 0.03 * np.abs(clean).mean() * noise(6, len(HZ), W)
    real = (np.abs(rows @ added) ** 2).mean(axis=2).reshape(6, 40, N).sum(axis=1)
    misfit = Misfit(data(clean + added))
    equal = misfit.implied_error(rows)
    shared, own = (np.median(np.abs(np.log(e.power / real))) for e in (equal, misfit.by_sensor(equal, rows)))
    assert own < min(np.log(1.5), shared / 2)
