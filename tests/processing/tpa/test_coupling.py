import numpy as np
import pytest

from livetpa.errors import InputError
from livetpa.processing import (
    Frf,
    InverseWarning,
    Mount,
    Part,
    blocked_force,
    couple,
    decouple,
    monte_carlo,
    predict,
)
from tests.support import dense
from tests.support.dense import assert_close
from tests.support.ensembles import assert_within_sampling_error, by_differences, measurement

HZ = np.array([10.0, 20.0, 30.0])
METHODS = pytest.mark.parametrize("method", ["dual", "primal"])
# Parts (a, c1, c2) and (c1, c2, b), joined at c1 and c2.
L = np.eye(4)[[0, 1, 2, 1, 2, 3]]
B = np.array([[0, 1, 0, -1, 0, 0], [0, 0, 1, 0, -1, 0]], float)


def chain(masses, springs):
    """The receptance of masses joined by springs (i, j, k), where j = None is the ground."""

    def receptance(hz):
        stiffness = np.zeros((len(masses),) * 2, complex)
        for i, j, k in springs:
            ends = np.eye(len(masses))[i] - (0 if j is None else np.eye(len(masses))[j])
            stiffness += k * np.outer(ends, ends)
        return np.linalg.inv(stiffness - (2 * np.pi * hz[:, None, None]) ** 2 * np.diag(masses))

    return receptance


def modelled(masses, springs, names, hz=HZ):
    return Part.from_model(chain(masses, springs), hz, names, quantity="displacement", name=names[0])


def measured_pair(scatter=0.05):
    hits = [measurement(3, (4, 6, 3), scatter=scatter, seed=seed)[0] for seed in (1, 2)]
    names = (["a", "c1", "c2"], ["c1", "c2", "b"])
    return hits, [
        Part(Frf.from_hits(h), HZ, n, quantity="velocity") for h, n in zip(hits, names, strict=True)
    ]


def uncoupled(hits):
    """The block-diagonal FRFs and their covariance, zeros included (section 4.4)."""
    padded = [np.pad(h, ((0, 0), (3 * p, 3 - 3 * p), (0, 0))) for p, part in enumerate(hits) for h in part]
    return dense.mean_frf(padded), dense.frf_covariance(padded)


@METHODS
def test_parts_joints_and_a_mount_give_the_assembled_model(method):
    source = modelled([1, 2], [(0, 1, 3e4 + 900j)], ["a", "s"]).converted("acceleration")
    frame = modelled([3, 1], [(0, 1, 5e4 + 500j)], ["r", "c"], np.arange(5.0, 60, 5)).converted("velocity")
    floor = modelled([2, 4], [(0, 1, 2e4), (1, None, 7e4 + 100j)], ["c", "b"])
    bracket = modelled([0.5], [], ["c"])
    built = couple(
        [source, frame, floor, bracket],
        [Mount([("s", "r")], 1e4 + 1e3j)],
        method=method,
        quantity="displacement",
    )
    springs = [(0, 1, 3e4 + 900j), (1, 2, 1e4 + 1e3j), (2, 3, 5e4 + 500j), (3, 4, 2e4), (4, None, 7e4 + 100j)]
    expected = chain([1, 2, 3, 3.5, 4], springs)(HZ)
    assert built.outputs == built.inputs == ("a", "s", "r", "c", "b")
    assert_close(built.frf.value, expected)
    assert not built.frf.covariance().any()
    usual = couple([source, frame, floor, bracket], [Mount([("s", "r")], 1e4 + 1e3j)], method=method)
    assert_close(usual.frf.value, -((2 * np.pi * HZ[:, None, None]) ** 2) * expected)


@METHODS
def test_the_covariance_matches_the_dense_jacobians(method):
    hits, parts = measured_pair()
    y, covariance = uncoupled(hits)
    value, jacobian = dense.primal(y, L)
    built = couple(parts, method=method).frf
    assert_close(built.value, value)
    assert_close(built.covariance(), jacobian @ covariance @ jacobian.mT)
    value, jacobian = dense.dual(y, B)
    entry = slice(2 * (6 * 1 + 5), 2 * (6 * 1 + 5) + 2)
    block = couple(parts, outputs=["b"], inputs=["c1"], method=method).frf
    assert_close(block.covariance(), (jacobian @ covariance @ jacobian.mT)[:, entry, entry])


def test_an_assembly_never_built_is_predicted_as_in_equation_48():
    hits, parts = measured_pair(1e-3)
    bench, windows = measurement(5, (4, 5), scatter=1e-3)
    forward = couple(parts, outputs=["b"], inputs=["c1", "c2"]).frf
    response = predict(forward, blocked_force(bench, windows))
    y, covariance = uncoupled(hits)
    value, jacobian = dense.primal(y, L)
    rows = jacobian[:, [14, 15, 22, 23]]
    expected = dense.forward_covariance(
        value[:, 3:, 1:3], rows @ covariance @ rows.mT, *dense.force_covariance(bench, windows)
    )
    assert_close(response.covariance(), expected)
    assert_within_sampling_error(monte_carlo(response).covariance, expected, 2000)


@METHODS
def test_an_uncertain_mount_matches_differences_and_monte_carlo(method):
    hits, (source, receiver) = measured_pair(1e-3)
    springs = [100 * k for k in measurement(2, (5, 4), scatter=1e-3, seed=3)[0]]
    mount = Mount([("c1", "r1"), ("c2", "r2")], Frf.from_hits(springs), HZ)

    def assembled(means):
        z = dense.block_diagonal([np.linalg.inv(np.stack(means[i : i + 3], axis=2)) for i in (0, 3)])
        return np.linalg.inv(z + B.T @ np.stack(means[6:], axis=2) @ B / (2j * np.pi * HZ[:, None, None]))

    built = couple([source, receiver.renamed({"c1": "r1", "c2": "r2"})], [mount], method=method).frf
    assert_close(
        built.covariance(), by_differences(assembled, [*hits[0], *hits[1], *springs], step=1e-3), 1e-6
    )
    assert_within_sampling_error(monte_carlo(built[5]).covariance, built[5].covariance(), 2000)


def test_dual_coupling_takes_a_microphone_and_parts_that_are_not_square():
    _, (source, receiver) = measured_pair()
    heard = Part(
        receiver.frf.take(None, [0, 1]),
        HZ,
        receiver.outputs,
        ["c1", "c2"],
        quantity=["velocity", "velocity", "pressure"],
    )
    built = couple([source, heard], outputs=["b"], inputs=["a"], quantity="acceleration")
    assert built.quantities == ("pressure",)
    assert_close(built.frf.covariance(), couple([source, receiver]).take(["b"], ["a"]).frf.covariance())


def test_decoupling_undoes_coupling_with_the_uncertainty_too():
    _, (source, receiver) = measured_pair()
    left = decouple(couple([source, receiver]), receiver, ["c1", "c2"])
    assert left.outputs == left.inputs == source.outputs
    assert_close(left.frf.value, source.frf.value)
    assert_close(left.frf.covariance(), source.frf.covariance())


def test_decoupling_independent_measurements_matches_differences_and_monte_carlo():
    whole, removed = (measurement(2, (4, 5), scatter=1e-3, seed=seed)[0] for seed in (4, 5))
    parts = [Part(Frf.from_hits(h), HZ, ["c1", "c2"], quantity="velocity") for h in (whole, removed)]

    def difference(means):
        return np.linalg.inv(np.linalg.inv(np.stack(means[:2], 2)) - np.linalg.inv(np.stack(means[2:], 2)))

    left = decouple(*parts, ["c1", "c2"]).frf
    assert_close(left.covariance(), by_differences(difference, whole + removed, step=1e-3), 1e-6)
    assert_within_sampling_error(monte_carlo(left).covariance, left.covariance(), 2000)


def test_a_singular_joint_gives_nan_and_a_warning():
    part = modelled([1], [(0, None, 1e4)], ["c"])
    with pytest.warns(InverseWarning):
        assert np.isnan(decouple(part, part, ["c"]).frf.value).all()


ONE = modelled([1, 2], [(0, 1, 1e4)], ["a", "c"])


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: couple([ONE, modelled([1], [], ["c"], np.arange(4.0, 40, 4))]), "no line at 10 Hz"),
        (lambda: couple([ONE, modelled([1], [], ["c"], HZ + 100)]), "frequency ranges"),
        (lambda: couple([ONE, modelled([1], [], ["C"])]), "not joined"),
        (lambda: couple([ONE, ONE.take(["a", "c"], ["c"])]), "only an output"),
        (lambda: couple([ONE, Part(np.ones((3, 1, 1)), HZ, ["c"], quantity="pressure")]), "not a pressure"),
        (lambda: couple([ONE.take(["a", "c"], ["c"])], method="primal"), "Use dual"),
        (lambda: couple([ONE], outputs=["z"]), "output 'z'"),
        (lambda: couple([ONE], [Mount([("a", "z")], 1.0)]), "no part has 'z'"),
        (lambda: couple([ONE], [Mount([("a", "c")], [1.0, 2.0])]), "stiffness"),
        (lambda: Part(np.ones((1, 1, 1)), [0], ["c"], quantity="velocity").converted("displacement"), "0 Hz"),
        (lambda: Part(np.ones((3, 2, 2)), HZ, ["c", "c"], quantity="velocity"), "twice"),
        (lambda: Part(np.ones((3, 1, 1)), HZ, ["c"], quantity="mobility"), "quantity"),
        (lambda: Part(np.ones((3, 1, 2)), HZ, ["c"], quantity="velocity"), "shape"),
    ],
)
def test_what_cannot_be_done_exactly_is_refused(call, words):
    with pytest.raises(InputError, match=words):
        call()
