"""What is made from the band levels on demand: paths, ranks, the budget, validation and calibration."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.special import stdtr

from livetpa.processing.inverse.methods import Regularisation
from livetpa.processing.levels.bands import a_weighting_db, whole_band
from livetpa.processing.levels.calibration import calibration_floor
from livetpa.processing.levels.estimate import band_levels, summed_levels
from livetpa.processing.levels.levels import Levels, Scatter, budget, difference
from livetpa.processing.levels.measured import measured_levels
from livetpa.processing.levels.ranking import rank
from tests.support.band_reference import noise, random_case


@pytest.mark.parametrize("forward", ["shared", "separate", "reciprocal"])
def test_paths_agree_with_the_definition_and_finite_differences(forward):
    case, groups = random_case(points=4, forward=forward), [[0], [1, 2], [0, 1, 2]]

    def outputs(h, forces):
        return np.concatenate([h[:, 1:, group] @ forces[:, group] for group in groups], axis=1)

    masks = np.array([np.isin(range(3), group) for group in groups], dtype=float)
    paths = case.levels(paths=masks).select(slice(-3, None))
    np.testing.assert_allclose(paths.mean_square, case.mean_square(outputs=outputs), rtol=1e-10)
    for source, expected in zip(paths.sources, case.influences(outputs=outputs), strict=False):
        np.testing.assert_allclose(source.influence, expected, atol=1e-4 * np.abs(expected).max())
    np.testing.assert_allclose(paths.variances[:, :, 2], case.levels().variances[:, :, 4], rtol=1e-3)


def assert_same(found, expected):
    for name in ("mean_square", "background", "coherent_share"):
        np.testing.assert_allclose(getattr(found, name), getattr(expected, name), rtol=1e-5)
    for own, other in zip(found.sources, expected.sources, strict=True):
        scale = np.abs(other.influence).max(axis=(0, 1)) + 1e-3 * np.abs(expected.mean_square).max(axis=0)
        np.testing.assert_allclose(own.influence / scale, other.influence / scale, atol=1e-3)


@pytest.mark.parametrize(
    "options",
    [{}, {"indicators": 2}, {"forward": "reciprocal"}, {"how": Regularisation("tikhonov", 0.3)}],
)
def test_one_forces_path_is_that_of_a_group_whose_other_forces_are_nothing(options):
    case, lone = random_case(points=4, **options), np.array([[0, 1, 0], [1, 1, 0], [0, 0, 2], [0, 1, 0.0]])
    case.windows[7] += 300 * noise(np.random.default_rng(0), case.windows.shape[1], 1)  # a tone
    weight_db, (sums, background), frfs = np.linspace(-9, 3, 24), case.sums(), case.frf_set()
    found, expected = (case.levels(paths=paths, weight_db=weight_db) for paths in (lone, lone + 1e-12))
    assert "tones" in [source.key for source in found.sources]
    assert_same(found, expected)
    relative = np.linspace(0.01, 0.03, case.indicators + 3)
    floors = (
        calibration_floor(
            frfs, sums, case.bands, relative, background=background, inverse=case.how, paths=paths
        )
        for paths in (lone, lone + 1e-12)
    )
    np.testing.assert_allclose(*floors, rtol=1e-6)


@pytest.mark.parametrize("large", [False, True])
def test_bands_and_totals_from_one_pass_are_those_of_their_own_passes(monkeypatch, large):
    if large:
        monkeypatch.setattr("livetpa.processing.levels.windows.LARGE_ENTRIES", 0)
    case = random_case(points=4, lines=97)
    (sums, background), hz = case.sums(), case.frequency_hz
    summings = [case.bands, whole_band(hz), whole_band(hz, a_weighting_db(hz))]
    given = {"background": background, "paths": np.eye(3)}
    (together,) = summed_levels(case.frf_set(), [sums], summings, **given)
    for found, bands in zip(together, summings, strict=True):
        assert_same(found, band_levels(case.frf_set(), [sums], bands, **given)[0])


def two_paths(mean_square, influence):
    scatter = Scatter("point", 0, 6, 5, influence[:, None], np.full(6, 1 / 30))
    return Levels(np.array([mean_square]), np.zeros((1, 2)), np.zeros((1, 2)), (scatter,))


def test_the_probability_of_a_rank_is_students_and_keeps_the_correlation():
    steps = np.array([-3.0, -2, -1, 1, 2, 3])
    opposed = rank(two_paths([10.0, 12.0], np.stack([steps, -steps], axis=1)))
    assert opposed.order.tolist() == [[1, 0]]
    expected = stdtr(5, 2 / (2 * steps.std(ddof=1) / np.sqrt(6)))
    np.testing.assert_allclose(opposed.probability, expected, atol=0.02)
    assert (rank(two_paths([10.0, 12.0], np.stack([steps, steps], axis=1))).probability == 1).all()
    assert (rank(two_paths([10.0, 12.0], np.zeros((6, 2)))).probability == 1).all()
    assert np.isnan(rank(two_paths([10.0, 12.0], np.full((6, 2), np.nan))).probability).all()


def test_the_budget_adds_up_and_its_cross_term_is_what_sharing_the_hits_changes():
    case = random_case()
    levels = case.levels()
    apart = replace(case, forward="separate", forward_hits=[hits[:, 5:] for hits in case.hits]).levels()
    (inverse, forward, cross, *_), separate = np.moveaxis(budget(levels), 2, 0), budget(apart)
    np.testing.assert_allclose(budget(levels).sum(axis=2), levels.variance)
    np.testing.assert_allclose(cross, levels.variance - apart.variance, atol=1e-9)
    np.testing.assert_allclose(inverse, apart.variances[:3].sum(axis=0))
    np.testing.assert_allclose(forward, apart.variances[3:6].sum(axis=0))
    np.testing.assert_allclose(separate[..., 1], forward)
    assert not separate[..., 2].any() and not cross[:, :3].any() and cross[:, 3:].all()


def test_predicted_less_measured_shares_its_windows():
    case = random_case(windows=64, background=0)
    predicted, measured = case.levels().select(3), measured_levels(case.bands, *case.sums()).select(5)
    gap = difference(predicted, measured)
    power = case.bands.sum(
        case.line_power(case.means(), case.windows)[:, 3] - np.abs(case.windows[:, 5]) ** 2 / 1.5
    )
    np.testing.assert_allclose(gap.mean_square[:, 0], power.mean(axis=1))
    expected = power.reshape(3, 8, 8).mean(axis=2).var(axis=1, ddof=1) / 8
    np.testing.assert_allclose(gap.variances[3, :, 0], expected, rtol=1e-3)
    np.testing.assert_array_equal(gap.variances[:3], predicted.variances[:3])


def floor_of(case, relative):
    sums, background = case.sums()
    return calibration_floor(
        case.frf_set(), sums, case.bands, np.array(relative), background=background, inverse=case.how
    )


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"indicators": 2},
        {"forward": "separate", "points": 4},
        {"forward": "reciprocal"},
        {"how": Regularisation("tikhonov", 0.3)},
        {"how": Regularisation("tsvd", 0.01)},
    ],
)
def test_the_calibration_floor_agrees_with_monte_carlo(options):
    case, rng = random_case(windows=6, background=3, lines=12, **options), np.random.default_rng(2)
    m = case.indicators
    channels, hammer = np.linspace(0.02, 0.002, m + 2), 0.001
    if case.forward == "reciprocal":
        case.forward_hits, case.motion = list(noise(rng, 2, 12, m, 1)), rng.normal(size=(3, m))
    floor = floor_of(case, [*channels, hammer])
    # Draws with exactly the right covariance leave only the slight curvature between the two answers.
    draws = rng.normal(size=(100, m + 3))
    draws = np.linalg.qr(np.concatenate([draws, -draws]))[0] * np.sqrt(200)
    levels = []
    for gains in 1 + draws * np.append(channels, hammer):
        rows, force = gains[:-1, None], gains[-1]
        read_by = rows[m:] if case.motion is None else rows[:m]
        forward = [hits * read_by / force for hits in case.forward_hits]
        hits = [each * rows / force for each in case.hits]
        read = replace(case, hits=hits, forward_hits=forward, windows=case.windows * rows)
        levels.append(replace(read, background=case.background * rows).mean_square())
    np.testing.assert_allclose(floor, np.std(levels, axis=0), rtol=0.03)


def test_with_no_spare_indicator_only_the_hammer_and_the_response_are_left():
    case = random_case(indicators=3)
    floor = floor_of(case, [0.1, 0.1, 0.1, 0.03, 0.04, 0.02])
    np.testing.assert_allclose(floor / case.mean_square(), [[0.04, 0.04, 0.04, 0.06, 0.08]] * 3)
