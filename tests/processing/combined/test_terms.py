"""Each systematic term against the errors that it stands for, made on purpose."""

from dataclasses import replace

import numpy as np
import pytest

from livetpa.processing.checks.sample import fit_sample
from livetpa.processing.combined.aim import Aim
from livetpa.processing.combined.interval import combined_interval
from livetpa.processing.combined.terms import StatedErrors, with_systematics
from livetpa.processing.frfs.virtual_point import force_transform, load_matrix, load_slopes
from livetpa.processing.inverse.methods import Regularisation
from livetpa.processing.levels.estimate import band_levels
from livetpa.processing.levels.levels import decibels
from tests.support.band_reference import Case, noise, random_case

NOTHING = StatedErrors()


def levels_of(case, stated=NOTHING, **outputs):
    (sums, background), frfs, bands = case.sums(), case.frf_set(), case.bands
    given = {"background": background, "inverse": case.how}
    (levels,) = band_levels(frfs, [sums], bands, **given, **outputs)
    sample = fit_sample(frfs, sums, bands, **given)
    return with_systematics(levels, frfs, sums, bands, stated, sample, **given, **outputs)


def term(levels, kind):
    (found,) = (each for each in levels.systematics if each.kind == kind)
    return found


def with_paths(h, forces):
    """The forces, the one response, and each force's path to it."""
    return np.concatenate([forces, h @ forces, h[:, 0, :, None] * forces], axis=1)


@pytest.mark.parametrize("forward", ["shared", "separate"])
def test_aim_on_a_virtual_point_is_that_of_hits_moved_and_tilted(forward):
    rng = np.random.default_rng(0)
    positions, directions = 0.03 * rng.normal(size=(8, 3)), rng.normal(size=(8, 3))
    directions /= np.linalg.norm(directions, axis=1, keepdims=True)
    frf = noise(rng, 12, 9, 6) * [1, 1, 1, 30, 30, 30]
    windows = frf @ ((noise(rng, 12, 6, 1) + 0.3 * noise(rng, 12, 6, 4)).mT * [1, 1, 1, 0.03, 0.03, 0.03]).mT

    def columns(misses):
        """`misses` (8×6) are each point's offset and tilt, of which only the part across the hit counts."""
        offset, tilt = (
            part - directions * np.vecdot(part, directions)[:, None] for part in np.hsplit(misses, 2)
        )
        return list(np.moveaxis(frf @ load_matrix(positions + offset, directions + tilt).T, 2, 0))

    exact = [np.stack([column] * 2, axis=2) for column in columns(np.zeros((8, 6)))]
    onward = [hits[:, 8:] for hits in exact] if forward == "separate" else []
    case = Case(exact, windows, None, force_transform(positions, directions), 8, forward, onward)
    means, slopes = case.means(), []
    for miss in np.eye(48).reshape(48, 8, 6) * np.repeat([0.002, 0.05], 3) * 1e-5:
        moved = columns(miss)
        trials = [moved + means[8:], *([means[:8] + [c[:, 8:] for c in moved]] if onward else [])]
        slopes += [
            (case.mean_square(t, with_paths) - case.mean_square(means, with_paths)) * 1e5 for t in trials
        ]

    aims = {}
    for k, (offsets, tilts) in enumerate(map(load_slopes, positions, directions)):
        aims[f"point {k}"] = aims[f"forward {k}"] = Aim(np.vstack([0.002 * offsets, 0.05 * tilts]))
    levels = levels_of(case, StatedErrors(aims=aims), paths=np.eye(6))
    found = np.sqrt(term(levels, "aim").variance) / levels.mean_square
    np.testing.assert_allclose(
        found, np.linalg.norm(slopes, axis=0) / levels.mean_square, rtol=1e-3, atol=1e-6
    )
    assert (found[:, 6] < 1e-9).all() == (forward == "shared")


def test_aim_elsewhere_is_that_of_a_mean_moved_along_the_slope_that_the_hits_sample():
    case, rng = random_case(background=0), np.random.default_rng(1)
    means, scatter_mm, aim_mm = case.means(), 1.5, 2.5
    per_mm = [0.01 * noise(rng, *mean.shape) for mean in means]
    landed = scatter_mm * np.array([-1.0, 0, 1])
    case.hits = [
        mean[..., None] + slope[..., None] * landed for mean, slope in zip(means, per_mm, strict=True)
    ]
    moved = [
        case.mean_square([mean + 1e-4 * aim_mm * per_mm[k] * (k == j) for j, mean in enumerate(means)])
        for k in range(3)
    ]
    aims = {f"point {k}": Aim(np.empty((0, 3)), aim_mm / scatter_mm) for k in range(3)}
    found = term(levels_of(case, StatedErrors(aims=aims)), "aim")
    expected = np.linalg.norm(moved - case.mean_square(), axis=0) * 1e4
    np.testing.assert_allclose(np.sqrt(found.variance), expected, rtol=2e-3)


def test_calibration_reaches_paths_and_other_forward_frfs():
    case = random_case(indicators=3, responses=1)
    stated = StatedErrors(np.array([0.1, 0.1, 0.1, 0.03, 0.02]))

    def relative(levels):
        return np.sqrt(term(levels, "calibration").variance[0, 3:]) / levels.mean_square[0, 3:]

    np.testing.assert_allclose(relative(levels_of(case, stated, paths=np.eye(3))), [0.06] * 4)
    other = random_case(seed=1, indicators=3).frf_set().uncertain_h  # from another hammer
    np.testing.assert_allclose(relative(levels_of(case, stated, forward=other)), [0.04] * 2)


def sound_case(seed, gain_spread=0.0, indicators=6):
    """Three steady forces, with their true mean squares. The gains change between the hits and the running."""
    rng = np.random.default_rng(seed)
    frf = noise(rng, indicators, 3) + np.linspace(-0.03, 0.03, 24)[:, None, None] * noise(rng, indicators, 3)
    forces = noise(rng, 1, 3, 1) * np.exp(2j * np.pi * rng.random((24, 1, 16)))
    hits = [frf[:, :, k, None] + 0.005 * noise(rng, 24, indicators, 5) for k in range(3)]
    gains = 1 + gain_spread * rng.normal(size=(indicators, 1))
    case = Case(hits, gains * (frf @ forces), None, np.eye(3), indicators)
    return case, decibels(case.bands.sum(np.mean(np.abs(forces) ** 2, axis=2)) / 1.5, 1)


@pytest.mark.parametrize("how", [Regularisation("tikhonov", 0.5), Regularisation("tsvd", 0.6)])
def test_the_interval_of_a_regularised_inverse_reaches_the_true_level(how):
    case, true_db = sound_case(0)
    levels = levels_of(replace(case, how=how))
    assert (true_db - levels.level_db(1)).max() > 3
    np.testing.assert_allclose(levels.mean_square - term(levels, "regularisation").bias, case.mean_square())
    found = combined_interval(levels, 1)
    assert ((found.low_db < true_db) & (true_db < found.high_db)).all()


def test_the_misfit_covers_gains_that_have_changed_and_is_not_much_wider_than_their_errors():
    errors, widths = [], []
    for seed in range(40):
        case, true_db = sound_case(seed, gain_spread=0.05)
        levels = levels_of(case)
        errors.append(np.abs(levels.level_db(1) - true_db))
        widths.append(combined_interval(levels, 1).half_width_db)
    assert np.mean(np.less(errors, widths)) > 0.95
    assert np.median(widths) < 2 * np.quantile(errors, 0.95)


def test_there_is_no_misfit_without_a_spare_indicator():
    assert levels_of(sound_case(0, indicators=3)[0]).systematics == ()
