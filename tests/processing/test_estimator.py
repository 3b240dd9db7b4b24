import numpy as np
import pytest

from livetpa.processing.inverse import Regularisation
from tests.support.band_reference import random_case

CASES = {
    "tall": {},
    "square": {"indicators": 3},
    "wide": {"indicators": 2},
    "no responses": {"responses": 0},
    "no background": {"background": 0},
    "virtual points": {"points": 5},
    "separate": {"forward": "separate", "points": 4},
    "reciprocal": {"forward": "reciprocal", "points": 4},
    "tikhonov": {"how": Regularisation("tikhonov", 0.2)},
    "square tikhonov": {"how": Regularisation("tikhonov", 0.2), "indicators": 3},
    "tsvd": {"how": Regularisation("tsvd", 0.4), "points": 4},
}


@pytest.mark.parametrize("name", CASES)
def test_levels_and_influences_agree_with_the_definition_and_finite_differences(name):
    case = random_case(**CASES[name])
    levels = case.levels()
    np.testing.assert_allclose(levels.mean_square, case.mean_square(), rtol=1e-10)
    hits = [source for source in levels.sources if source.kind in ("point", "forward")]
    for source, expected in zip(hits, case.influences(), strict=True):
        scale = np.abs(expected).max(axis=0)
        assert (np.abs(source.influence - expected) <= 1e-4 * scale).all()
        np.testing.assert_allclose(source.variance, expected.var(axis=0, ddof=1) / len(expected), rtol=1e-3)
        assert (source.count, source.dof) == (len(expected), len(expected) - 1)
