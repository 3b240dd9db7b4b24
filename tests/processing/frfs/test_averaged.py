"""Averaged FRFs: their variance through both propagators, and other line spacings."""

import numpy as np
import pytest

from livetpa.processing.arrays import in_turn
from livetpa.processing.frfs import spacing
from livetpa.processing.frfs.frf_set import FrfSet
from livetpa.processing.inverse.methods import Regularisation
from livetpa.processing.levels.bands import whole_band
from livetpa.processing.levels.estimate import Outputs, first_order_levels
from livetpa.processing.levels.windows import WindowSums

LINES, M, L, N = 12, 3, 1, 2


def noise(rng, *shape):
    return rng.normal(size=shape) + 1j * rng.normal(size=shape)


def frf_set(mean, variance):
    frfs = FrfSet.planned(LINES, M, L, ["a", "b"], np.array([[1.0, 0.3], [-0.2, 1.0]]))
    for k, name in enumerate("ab"):
        frfs = frfs.with_averaged(name, mean[..., k], variance[..., k], 8)
    return frfs


@pytest.mark.parametrize("inverse", [None, Regularisation("tikhonov", 0.2)])
@pytest.mark.parametrize("given_forward", [False, True])
def test_a_bands_variance_is_that_of_each_entry_moved_on_all_lines_in_its_worst_phase(inverse, given_forward):
    rng = np.random.default_rng(1)
    mean, relative = noise(rng, LINES, M + L, N), 0.05 * rng.random((LINES, M + L, N))
    bands = whole_band(np.arange(1.0, LINES + 1))
    sums = WindowSums(LINES, M, L, noise_bandwidth=1.0, bands=bands)
    sums.extend(noise(rng, LINES, M + L, 6))

    def levels(values):
        frfs = frf_set(values, np.abs(relative * mean) ** 2)
        forward = frfs.uncertain_h if given_forward else None
        found = first_order_levels(frfs, [sums], [bands], Outputs.of(N, L), None, inverse, forward, in_turn)
        return found[0][0]

    found, expected = levels(mean), 0
    for row, column, turn in np.ndindex(M + L, N, 2):
        moved = mean.copy()
        moved[:, row, column] *= 1 + 1e-5 * 1j**turn * relative[:, row, column]
        expected += ((levels(moved).mean_square - found.mean_square) / 1e-5) ** 2
    points = [source for source in found.sources if source.kind == "point"]
    np.testing.assert_allclose(sum(source.variance for source in points), expected, rtol=2e-3)
    assert [source.dof for source in points] == [7, 7]


def test_each_line_has_the_stated_variance_and_so_have_the_stand_ins():
    rng = np.random.default_rng(2)
    mean, variance = noise(rng, LINES, M + L, N), rng.random((LINES, M + L, N))
    frfs = frf_set(mean, variance)
    parts = np.diagonal(frfs.uncertain_y.covariance(), axis1=1, axis2=2).reshape(LINES, N, M, 2)
    expected = variance[:, :M] @ np.array([[1.0, 0.3], [-0.2, 1.0]]) ** 2
    np.testing.assert_allclose(parts.sum(axis=3).mT, expected, rtol=1e-5)
    hits = frfs.blocks[0].hits
    scatter = (np.abs(hits.deviations(slice(None))) ** 2).sum(axis=1)
    np.testing.assert_allclose(scatter / hits.count, variance[:, :M, 0], rtol=1e-5)


def accelerance(hz, damping):
    modes = np.array([63.0, 211.3, 480.7, 905.1, 1300])
    return (-(hz[:, None] ** 2) / (modes**2 - hz[:, None] ** 2 + 2j * damping * modes * hz[:, None])).sum(
        axis=1
    )


@pytest.mark.parametrize("step", [2.0, 0.78125])
def test_interpolation_gives_the_closed_form(step):
    theirs, ours = np.arange(20, 1000.5, step), np.arange(30.0, 991)
    values = accelerance(theirs, 0.05)
    np.testing.assert_allclose(spacing.on_lines(theirs, values, ours), accelerance(ours, 0.05), rtol=0.02)
    assert not spacing.too_coarse(theirs, values).any()


def test_a_resonance_that_falls_between_the_lines_is_named():
    theirs = np.arange(20, 1000.5, 2.0)
    coarse = theirs[spacing.too_coarse(theirs, accelerance(theirs, 0.01))]
    assert np.abs(coarse - 63).min() <= 1
    assert coarse.max() < 120


def test_lines_outside_and_beside_an_unknown_one_are_unknown():
    theirs, ours = np.arange(20, 200.5, 2.0), np.arange(10.0, 211)
    values = np.where(theirs == 150, np.nan, accelerance(theirs, 0.05))
    unknown = ours[np.isnan(spacing.on_lines(theirs, values, ours))]
    assert unknown.tolist() == [*range(10, 19), 149, 150, 151, *range(202, 211)]
