import numpy as np
import pytest

from livetpa.errors import InputError
from livetpa.processing.arrays import hermitian
from livetpa.processing.inverse.methods import Regularisation, Weighted, invert
from tests.support.dense import noise

KINDS = [
    None,
    Regularisation("tikhonov", 0.3),
    Regularisation("tikhonov", 0.8, relative=False),
    Regularisation("tsvd", 0.5),
    Regularisation("tsvd", rank=2),
    "weighted",
]
SHAPES = [(6, 4), (4, 4), (3, 5)]


def method_for(kind, y):
    return (
        Weighted(10 ** np.random.default_rng(9).uniform(-1, 1, y.shape[:2])) if kind == "weighted" else kind
    )


@pytest.mark.parametrize("shape", SHAPES)
def test_each_inverse_matches_its_textbook_form(shape):
    y = noise(np.random.default_rng(0), 5, *shape)
    np.testing.assert_allclose(invert(y).p, np.linalg.pinv(y), atol=1e-12)
    np.testing.assert_allclose(invert(y, KINDS[3]).p, np.linalg.pinv(y, rcond=0.5), atol=1e-12)
    lam = (0.3 * np.linalg.norm(y, 2, axis=(1, 2)))[:, None, None] ** 2
    ridge = np.linalg.solve(hermitian(y) @ y + lam * np.eye(shape[1]), hermitian(y))
    np.testing.assert_allclose(invert(y, KINDS[1]).p, ridge, atol=1e-12)


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize("columns", [1, 3])
def test_the_differential_matches_finite_differences(kind, shape, columns):
    rng = np.random.default_rng(1)
    m, n = shape
    y, d, t = noise(rng, 5, m, n), noise(rng, 5, m, 1), noise(rng, 5, n)
    left, right = noise(rng, 5, 3, n), noise(rng, 5, m, columns)
    dy, kind = d * t[:, None, :], method_for(kind, y)
    w = kind.weights[:, :, None] if isinstance(kind, Weighted) else 1
    moved = (invert(y + 1e-6 * dy, kind).p - invert(y - 1e-6 * dy, kind).p) / 2e-6
    inverse = invert(y, kind)
    usual = -inverse.p @ dy @ inverse.p + inverse.g @ hermitian(dy) @ (w * (np.eye(m) - y @ inverse.p))
    expected = ((left @ (moved - usual)) * right.mT).sum(axis=2)
    np.testing.assert_allclose(inverse.extra(d, t, left, right)[:, :, 0], expected, atol=1e-6)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("shape", SHAPES)
def test_lines_with_no_answer_give_nan_and_spare_the_others(kind, shape):
    y = noise(np.random.default_rng(2), 6, *shape)
    needs_rank = kind in (None, "weighted") or kind.rank is not None
    kind = method_for(kind, y)
    clean = invert(y, kind)
    y[1], y[2, 0, 0], y[3, 1, 1] = 0, np.nan, np.inf
    y[4] = np.outer(y[4, :, 0], y[4, 0])
    inverse = invert(y, kind)
    assert inverse.failed.tolist() == [False, True, True, True, needs_rank, False]
    assert np.isnan(inverse.p[inverse.failed]).all() and np.isnan(inverse.g[inverse.failed]).all()
    np.testing.assert_array_equal(inverse.p[[0, 5]], clean.p[[0, 5]])


def test_the_units_of_a_force_do_not_decide_the_rank():
    y = noise(np.random.default_rng(3), 2, 5, 3)
    scale = np.array([1, 1e-14, 1e3])
    np.testing.assert_allclose(invert(y * scale).p * scale[:, None], np.linalg.pinv(y), atol=1e-12)


@pytest.mark.parametrize(
    "options",
    [
        {"kind": "ridge", "strength": 0.1},
        {"kind": "tsvd"},
        {"kind": "tsvd", "strength": 2.0},
        {"kind": "tsvd", "rank": 0},
        {"kind": "tikhonov", "rank": 2},
        {"kind": "tikhonov", "strength": float("nan")},
    ],
)
def test_a_senseless_regularisation_is_refused(options):
    with pytest.raises(InputError):
        Regularisation(**options)
