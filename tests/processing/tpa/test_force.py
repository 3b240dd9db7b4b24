import doctest
import tracemalloc

import numpy as np
import pytest

from livetpa.errors import InputError
from livetpa.processing import (
    Frf,
    InverseWarning,
    Regularisation,
    Uncertain,
    blocked_force,
    impedance,
    monte_carlo,
    predict,
)
from livetpa.processing.tpa import force as force_module
from tests.support import dense
from tests.support.dense import assert_close
from tests.support.ensembles import assert_within_sampling_error, by_differences, measurement

pytestmark = pytest.mark.filterwarnings("ignore:There are fewer indicators")

COUNTS = (4, 7, 2, 5)
SENSORS = pytest.mark.parametrize("sensors", [4, 7, 3], ids=["square", "tall", "wide"])
BOTH = pytest.mark.parametrize("of", ["mean", "single"])


@SENSORS
@BOTH
def test_forces_match_the_dense_equations(sensors, of):
    hits, windows = measurement(sensors, COUNTS)
    force = blocked_force(hits, windows)
    value, covariance = dense.force_covariance(hits, windows, of)
    assert_close(force.value, value)
    assert_close(force.covariance(of=of), covariance)
    assert_close(force.element_covariance(of)[:, 2], covariance[:, 4:6, 4:6])


@SENSORS
@BOTH
def test_shared_hits_bring_the_cross_term_and_separate_hits_do_not(sensors, of):
    hits, windows = measurement(sensors + 2, COUNTS)
    inverse, forward, v = [h[:, :sensors] for h in hits], [h[:, sensors:] for h in hits], windows[:, :sensors]
    y, h = Frf.from_hits(hits).split(sensors)
    force = blocked_force(y, v)
    for frf, shared in ((h, True), (Frf.from_hits(forward), False)):
        value, covariance = dense.response_covariance(inverse, forward, v, of, shared)
        assert_close(predict(frf, force).value, value)
        assert_close(predict(frf, force).covariance(of), covariance)


def test_reciprocal_forward_frfs_match_finite_differences():
    hits, windows = measurement(6, COUNTS)
    rows, _ = measurement(4, (3, 6), seed=1)

    def response(means):
        return (
            np.stack(means[5:], axis=1) @ np.linalg.pinv(np.stack(means[:4], axis=2)) @ means[4][:, :, None]
        )

    predicted = predict(Frf.from_reciprocal(rows), blocked_force(hits, windows))
    assert_close(predicted.covariance(), by_differences(response, [*hits, windows, *rows]), 1e-7)


def tikhonov(y):
    lam = (0.3 * np.linalg.norm(y, 2, axis=(1, 2)))[:, None, None] ** 2
    return np.linalg.solve(y.conj().mT @ y + lam * np.eye(y.shape[2]), y.conj().mT)


@SENSORS
@pytest.mark.parametrize(
    ("regularisation", "inverse"),
    [
        (None, np.linalg.pinv),
        (Regularisation("tikhonov", 0.3), tikhonov),
        (Regularisation("tsvd", 0.45), lambda y: np.linalg.pinv(y, rcond=0.45)),
    ],
    ids=["plain", "tikhonov", "tsvd"],
)
def test_every_inverse_with_virtual_points_matches_differences_and_monte_carlo(
    sensors, regularisation, inverse
):
    hits, windows = measurement(sensors + 1, (*COUNTS, 6, 3), scatter=1e-3)
    transform = np.random.default_rng(5).standard_normal((6, 4))

    def response(means):
        frf = np.stack(means[:-1], axis=2) @ transform
        return frf[:, sensors:] @ inverse(frf[:, :sensors]) @ means[-1][:, :, None]

    y, h = Frf.from_hits(hits, transform=transform).split(sensors)
    force = blocked_force(y, windows[:, :sensors], regularisation=regularisation)
    predicted = predict(h, force)
    assert_close(
        predicted.covariance(), by_differences(response, [*hits, windows[:, :sensors]], step=1e-3), 1e-6
    )
    for result in (force, predicted):
        assert_within_sampling_error(monte_carlo(result, draws=1000).covariance, result.covariance(), 1000)


def test_gtc_agrees_on_a_tall_case_with_a_residual():
    gtc = pytest.importorskip("GTC")
    hits, windows = measurement(3, (5, 8), lines=1)
    y1, y2, v = (gtc.type_a.multi_estimate_complex([list(row) for row in a[0]]) for a in (*hits, windows))

    def inner(a, b):
        return sum(x.conjugate() * y for x, y in zip(a, b, strict=True))

    a, b, c, d, p, q = inner(y1, y1), inner(y1, y2), inner(y2, y1), inner(y2, y2), inner(y1, v), inner(y2, v)
    forces = [(d * p - b * q) / (a * d - b * c), (a * q - c * p) / (a * d - b * c)]
    parts = [part for f in forces for part in (f.real, f.imag)]
    expected = np.array([[[gtc.get_covariance(i, j) for j in parts] for i in parts]])
    assert_close(blocked_force(hits, windows).covariance(), expected)


def test_the_covariance_of_the_mean_is_the_scatter_of_repeated_tests():
    rng = np.random.default_rng(3)
    y, v, tests = dense.noise(rng, 5, 2), dense.noise(rng, 5), 4000
    hits = [y[:, j, None] + 1e-3 * dense.noise(rng, tests, 5, count) for j, count in enumerate((3, 8))]
    force = blocked_force(hits, v[:, None] + 1e-3 * dense.noise(rng, tests, 5, 12))
    seen = np.cov(force.value.view(float).T)
    assert_within_sampling_error(seen[None], force.covariance().mean(axis=0)[None], tests)


@SENSORS
def test_stated_covariances_and_the_two_step_route_give_the_same(sensors):
    hits, windows = measurement(sensors, COUNTS)
    expected = dense.force_covariance(hits, windows)[1]
    y = Frf.from_covariance(dense.mean_frf(hits), dense.frf_covariance(hits))
    v = Uncertain.from_covariance(
        windows.mean(axis=2), dense.sample_covariance(windows, of="single"), repeats=9
    )
    force = blocked_force(y, v)
    assert_close(force.covariance(), expected)
    z = impedance(Frf.from_hits(hits))
    assert_close(z.covariance(), by_differences(lambda c: np.linalg.pinv(np.stack(c, axis=2)), hits), 1e-7)
    assert_close(predict(Frf.from_covariance(z.value, z.covariance()), v).covariance(), expected)


def test_monte_carlo_draws_stated_covariances_and_the_impedance():
    hits, _ = measurement(5, COUNTS, scatter=1e-3)
    z = impedance(Frf.from_covariance(dense.mean_frf(hits), dense.frf_covariance(hits)))
    assert_within_sampling_error(monte_carlo(z).covariance, z.covariance(), 2000)


def test_overlapping_windows_count_for_less():
    hits, windows = measurement(5, COUNTS)
    exact = Frf.from_covariance(dense.mean_frf(hits))
    plain, overlapped = blocked_force(exact, windows), blocked_force(exact, windows, effective_windows=6)
    assert_close(overlapped.covariance(), plain.covariance() * 9 / 6)
    assert_close(overlapped.covariance("single"), plain.covariance("single"))


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(("counts", "windows"), [((3, 1), 5), ((3, 3), 1)])
def test_one_repeat_gives_a_value_and_an_unknown_covariance(counts, windows):
    force = blocked_force(*measurement(4, counts, windows=windows))
    assert np.isfinite(force.value).all() and np.isnan(force.covariance()).all()


@pytest.mark.filterwarnings("error")
def test_bad_lines_are_nan_with_a_warning_and_spare_the_rest():
    hits, windows = measurement(4, (3, 3), lines=4)
    clean = blocked_force(hits, windows).covariance()
    hits[1][1], hits[0][2, 0, 0] = hits[0][1], np.inf
    with pytest.warns(InverseWarning, match="2 of 4 lines"):
        force = blocked_force(hits, windows)
    assert np.isnan(force.value[1:3]).all() and np.isnan(force.covariance()[1:3]).all()
    assert_close(force.covariance()[[0, 3]], clean[[0, 3]])


def test_too_few_indicators_are_warned_of():
    with pytest.warns(InverseWarning, match="not unique"):
        blocked_force(*measurement(2, COUNTS))


def test_many_lines_take_less_memory_than_their_input_and_match():
    hits, windows = measurement(12, (10,) * 4, lines=3000, windows=40)
    tracemalloc.start()
    covariance = blocked_force(hits, windows).covariance()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < windows.nbytes + sum(h.nbytes for h in hits)
    assert_close(covariance[::97], dense.force_covariance([h[::97] for h in hits], windows[::97])[1])


def test_values_cut_to_the_same_lines_stay_correlated():
    hits, windows = measurement(6, COUNTS, lines=8)
    y, h = Frf.from_hits(hits).split(5)
    force = blocked_force(y, windows[:, :5])
    cut = predict(h.on_lines([1, 2, 5, 7]).on_lines([1, 3]), force.on_lines([2, 7]))
    whole = predict(h, force)
    assert_close(cut.covariance(), whole.covariance()[[2, 7]])
    assert_close(monte_carlo(cut, draws=20).covariance, monte_carlo(whole, draws=20).covariance[[2, 7]])


HITS, WINDOWS = measurement(4, (3, 3))


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: blocked_force([], WINDOWS), "per point"),
        (lambda: blocked_force([HITS[0], HITS[1][:, :, 0]], WINDOWS), "point 1 must be F×M×R"),
        (lambda: blocked_force([HITS[0], HITS[1][:, :, :0]], WINDOWS), "no empty axis"),
        (lambda: blocked_force([HITS[0], HITS[1][:2]], WINDOWS), "same lines"),
        (lambda: blocked_force(HITS, WINDOWS[:, :3]), "same indicators"),
        (lambda: blocked_force(HITS, WINDOWS, transform=np.eye(3)), "each of the 2 points"),
        (lambda: blocked_force(HITS, WINDOWS, effective_windows=50), "at most 9"),
        (lambda: blocked_force(HITS, WINDOWS).covariance(of="all"), "'mean' or 'single'"),
        (lambda: predict(np.ones((3, 1, 5)), blocked_force(HITS, WINDOWS)), "forward FRFs"),
        (lambda: Uncertain.from_covariance([[1]], np.eye(2)), "shape"),
        (lambda: Uncertain.from_covariance([[1]], [[[1, 2], [2, 1]]]).covariance(), "negative eigenvalue"),
        (lambda: Uncertain.from_covariance([[1]], [[[1, 0.5], [0, 1]]]).covariance(), "not symmetric"),
    ],
)
def test_wrong_input_is_refused_with_its_cause(call, words):
    with pytest.raises(InputError, match=words):
        call()


def test_the_docstring_example_runs():
    assert doctest.testmod(force_module) == (0, 3)
