"""Provisional levels against the exact ones."""

from dataclasses import replace

import numpy as np
import pytest

from livetpa.processing.frfs.merging import Contribution, divided
from livetpa.processing.inverse.methods import Regularisation, Weighted
from livetpa.processing.levels.estimate import band_levels, provisional_levels
from livetpa.processing.levels.levels import budget
from livetpa.processing.levels.tangent import Tangent
from tests.support.band_reference import noise, random_case

CASES = {
    "shared": {},
    "square": {"indicators": 3},
    "virtual point": {"points": 5},
    "separate": {"forward": "separate"},
    "reciprocal": {"forward": "reciprocal"},
    "weighted": {"how": Weighted(np.random.default_rng(1).uniform(0.1, 10, (24, 5)))},
}


class Followed:
    def __init__(self, case, frfs=None):
        self.case, self.tangent, self.frfs = case, Tangent(), frfs or case.frf_set()
        self.sums, self.background = case.sums()
        self.before = self.exact(self.frfs, tangents=[self.tangent])

    def exact(self, frfs, **options):
        case = self.case
        return band_levels(
            frfs, [self.sums], case.bands, background=self.background, inverse=case.how, **options
        )[0]

    def provisional(self, frfs):
        return provisional_levels(self.tangent, frfs, self.sums, self.case.bands)


def hit(frfs, source, rng, scatter=0.02):
    column = np.zeros((frfs.lines, frfs.indicators + frfs.responses), dtype=complex)
    for block in frfs.blocks:
        if block.source == source:
            column[:, block.sensors] = block.hits.mean
    return column + scatter * noise(rng, *column.shape)


def assert_follows(followed, frfs):
    """What is left is of the second order: a small part of what the hits changed."""
    provisional, exact, before = followed.provisional(frfs), followed.exact(frfs), followed.before
    error, change = (np.abs(each.level_db(1) - exact.level_db(1)).max() for each in (provisional, before))
    assert error < 0.1 * change
    assert provisional.counts.tolist() == exact.counts.tolist()
    assert provisional.dof.tolist() == exact.dof.tolist()
    np.testing.assert_allclose(provisional.half_width_db(), exact.half_width_db(), rtol=0.02)
    for own, true in zip(provisional.variances, exact.variances, strict=True):
        np.testing.assert_allclose(own, true, rtol=0.1, atol=0.02 * true.max())
    frf_terms = budget(exact)[..., :3]
    np.testing.assert_allclose(budget(provisional)[..., :3], frf_terms, rtol=0.1, atol=0.02 * frf_terms.max())


@pytest.mark.parametrize("options", CASES.values(), ids=CASES)
def test_they_follow_a_hit_at_each_source(options):
    case, rng = random_case(**options), np.random.default_rng(2)
    for hits in case.hits + case.forward_hits:  # a tenth of the scatter, since some lines are nearly singular
        hits -= 0.9 * (hits - hits.mean(axis=2, keepdims=True))
    followed = Followed(case)
    frfs = followed.frfs
    for source in followed.frfs.sources:
        frfs = frfs.with_hits(source, [hit(frfs, source, rng, 0.002)])
        assert_follows(followed, frfs)


def test_they_follow_hits_that_serve_some_sensors_and_lines():
    case, rng = random_case(), np.random.default_rng(3)
    whole, share = case.frf_set(), np.linspace(0, 1, 24)
    shares = np.array([[1, 1, 0.5, 0, 0, 1, 0], [0, 0, 0.5, 1, 1, 0, 1]])
    parts = [
        Contribution(f" {j}{k}", shares[j], tip) for j in (0, 1) for k, tip in enumerate((share, 1 - share))
    ]
    frfs = divided(whole, parts)
    points = {block.source: block.point for block in frfs.blocks}
    for source, point in points.items():
        frfs = frfs.with_hits(source, [hit(whole, point, rng) for _ in range(3)], anew=True)
    followed = Followed(case, frfs)
    for source, point in list(points.items())[::3]:
        frfs = frfs.with_hits(source, [hit(whole, point, rng)])
        assert_follows(followed, frfs)


def test_they_follow_a_hit_that_is_taken_back():
    followed = Followed(case := random_case())
    kept = list(np.moveaxis(case.hits[2], 2, 0))[1:]
    assert_follows(followed, followed.frfs.with_hits("point 2", kept, anew=True))


def test_with_the_same_hits_they_are_the_exact_ones_which_a_tangent_leaves_alone():
    followed = Followed(random_case())
    exact = followed.exact(followed.frfs)
    for levels in (followed.before, followed.provisional(followed.frfs)):
        np.testing.assert_array_equal(levels.mean_square, exact.mean_square)
        np.testing.assert_array_equal(levels.variances, exact.variances)


def test_there_are_none_after_a_hit_that_first_order_can_not_follow():
    followed, rng = Followed(random_case()), np.random.default_rng(4)
    holed = hit(followed.frfs, "point 0", rng)
    holed[12, 1] = np.nan
    for column in (hit(followed.frfs, "point 1", rng), -hit(followed.frfs, "point 0", rng), holed):
        assert followed.provisional(followed.frfs.with_hits("point 0", [column])) is None
    for left in ([], [hit(followed.frfs, "point 0", rng)]):
        assert followed.provisional(followed.frfs.with_hits("point 0", left, anew=True)) is None


@pytest.mark.parametrize("options", [{"indicators": 2}, {"how": Regularisation("tikhonov", 0.1)}])
def test_there_are_none_where_the_inverse_has_further_terms(options):
    followed = Followed(random_case(**options))
    assert followed.provisional(followed.frfs) is None


def test_there_are_none_until_an_exact_estimate_has_had_a_hit_at_every_point():
    case = random_case()
    followed = Followed(replace(case, hits=[case.hits[0][:, :, :0], *case.hits[1:]]))
    assert followed.provisional(case.frf_set()) is None
