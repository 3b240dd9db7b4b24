import copy
import multiprocessing
import operator
import pickle

import GTC
import numpy as np
import pytest

from livetpa import processing as tpa
from livetpa.errors import InputError
from livetpa.processing import Frf, Uncertain
from livetpa.processing.frfs.frf import stacked
from tests.support.dense import assert_close, noise
from tests.support.ensembles import assert_within_sampling_error, by_differences, measurement

HITS, WINDOWS = measurement(3, (5, 8), lines=4, scatter=1e-3)
GAIN = noise(np.random.default_rng(1), 4, 3)
MATRIX = noise(np.random.default_rng(2), 2, 3)

# Each takes Y (F×3×2), one of its columns and the windows' mean (F×3), as arrays or as uncertain values.
FORMULAS = {
    "sums": lambda y, c, v: 2 + c - v - (1j - v) + (+c),
    "products": lambda y, c, v: -c * v * 3 / (c + v) / 2 + 1 / v,
    "arrays": lambda y, c, v: GAIN * c + v * GAIN[0] - GAIN[:, :1] / v + [1, 2, 3] * c,
    "numpy numbers": lambda y, c, v: np.float64(2) * c + np.complex128(1j) / v,
    "powers": lambda y, c, v: c**2 + v**-0.5 + 2**c + c**v + v**0,
    "not analytic": lambda y, c, v: c * v.conj() + abs(v) + np.conj(c) * c,
    "matrices": lambda y, c, v: y * y.conj() / 2 - y * GAIN[:, :, None],
    "constant matrices": lambda y, c, v: MATRIX @ y @ MATRIX,
    "matrices on each line": lambda y, c, v: GAIN[:, None] @ y @ (MATRIX @ y),
    "constant vectors": lambda y, c, v: y @ MATRIX[:, 0] + c @ MATRIX.T @ MATRIX + (GAIN[0] @ y) @ MATRIX,
}


def inputs():
    y = Frf.from_hits(HITS)
    return y, y[:, 0], Uncertain.from_repeats(WINDOWS)


@pytest.mark.parametrize("formula", FORMULAS.values(), ids=FORMULAS)
def test_arithmetic_matches_finite_differences_and_monte_carlo(formula):
    def plain(means):
        return formula(np.stack(means[:2], axis=2), means[0], means[2])

    result = formula(*inputs())
    assert_close(result.value, plain([a.mean(axis=2) for a in (*HITS, WINDOWS)]))
    expected = by_differences(plain, [*HITS, WINDOWS], step=1e-2)
    np.testing.assert_allclose(result.covariance(), expected, atol=1e-6 * np.abs(expected).max())
    assert_within_sampling_error(tpa.monte_carlo(result, draws=2000).covariance, expected, 2000)


def test_gtc_agrees():
    def formula(a, b, c):
        return (a * b.conjugate() - 2j) / c + a**2 - b

    theirs = formula(*GTC.type_a.multi_estimate_complex([list(row) for row in WINDOWS[0]]))
    ours = formula(*Uncertain.from_repeats(WINDOWS[:1]))
    assert_close(ours.value, np.array([[theirs.x]]))
    assert_close(ours.covariance(), np.reshape(theirs.v, (1, 2, 2)))


def test_a_vector_is_multiplied_on_each_line():
    y, _, v = inputs()
    force = tpa.blocked_force(y, v)
    assert_close((y @ force).covariance(), tpa.predict(y, force).covariance())
    assert_close((v @ y).covariance(), tpa.predict(y.transposed(), v).covariance())
    assert_close((v @ v).covariance(), sum(v * v).covariance())


def test_a_scaled_frf_is_an_frf_and_stays_correlated():
    y, _, v = inputs()
    assert isinstance(2 * y, Frf)
    nothing = 2 * tpa.blocked_force(2 * y, v) - tpa.blocked_force(y, v)
    assert nothing.dispersion().max() < 1e-20 * tpa.blocked_force(y, v).dispersion().min()


def test_monte_carlo_sees_what_the_linear_result_misses():
    x = Uncertain.from_covariance([[0]], [[[1, 0], [0, 0]]])
    assert not (x**2).covariance().any()
    sampled = tpa.monte_carlo(pickle.loads(pickle.dumps(x**2)), draws=20_000)
    assert (sampled.mean[0, 0], sampled.covariance[0, 0, 0]) == pytest.approx((1, 2), rel=0.06)  # chi-square


@pytest.mark.parametrize(
    "formula",
    [
        lambda y, c, v: y * v,
        lambda y, c, v: v * np.ones(4),
        lambda y, c, v: v * np.ones((4, 4, 3)),
        lambda y, c, v: v + v.on_lines([0]),
        lambda y, c, v: y @ y,
        lambda y, c, v: y @ 2,
    ],
)
def test_shapes_that_would_mix_the_lines_are_refused(formula):
    with pytest.raises(InputError, match="line by line"):
        formula(*inputs())


def test_what_is_no_number_is_refused():
    with pytest.raises(TypeError):
        inputs()[2] + "1"


def results():
    y, column, v = inputs()
    force = tpa.blocked_force(y, v, regularisation=tpa.Regularisation("tikhonov", 0.1))
    square = y.take([0, 1])
    part = tpa.Part(square, [1, 2, 3, 4], ["a", "b"], quantity="velocity")
    other = part.renamed({"a": "c", "b": "d"})
    mount = tpa.Mount([("a", "c")], 5.0)
    return [
        *(y, column, v, force, force.on_lines([2, 0]), y.on_lines([1]), y.transposed(), stacked(y, 2 * y)),
        *(tpa.predict(y, force), tpa.impedance(y), tpa.path_contributions(y, force), column / v),
        *(tpa.couple([part, other], [mount], method=method).frf for method in ("dual", "primal")),
        *(tpa.simplified(y, "diagonal"), tpa.simplified(v, "diagonal"), Frf.from_covariance(y.value) + y),
    ]


@pytest.mark.parametrize("copied", [lambda x: pickle.loads(pickle.dumps(x)), copy.deepcopy])
def test_every_result_survives_pickling_and_stays_correlated_with_its_original(copied):
    for result in results():
        twin = copied(result)
        assert type(twin) is type(result)
        assert_close(twin.covariance(), result.covariance())
        assert_close(tpa.monte_carlo(twin, draws=5).mean, tpa.monte_carlo(result, draws=5).mean)
        assert (twin - result).dispersion().max() < 1e-20 * result.dispersion().max()


def test_separate_measurements_stay_independent():
    first, second = (pickle.loads(pickle.dumps(Uncertain.from_repeats(WINDOWS))) for _ in range(2))
    assert_close((first - second).dispersion(), 2 * first.dispersion())


def test_results_from_another_process_are_correlated():
    y, _, v = inputs()
    part = tpa.Part(y, [1, 2, 3, 4], ["a", "b", "c"], ["a", "b"], quantity="velocity")
    with multiprocessing.get_context("spawn").Pool(1) as pool:
        force, frf = pool.apply(tpa.blocked_force, (y, v)), pool.apply(operator.attrgetter("frf"), (part,))
    assert_close((frf @ force).covariance(), tpa.predict(y, tpa.blocked_force(y, v)).covariance())
