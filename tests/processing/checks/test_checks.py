import numpy as np
import pytest

from livetpa.errors import InputError
from livetpa.processing.checks import frfs as checks
from livetpa.processing.checks.validation import compare, interface_completeness
from livetpa.processing.frfs.frf_set import FrfSet
from livetpa.processing.frfs.hit_sums import HitSums
from livetpa.processing.levels.estimate import band_levels
from livetpa.processing.levels.levels import Levels, Scatter
from livetpa.processing.levels.windows import WindowSums
from livetpa.processing.uncertainty.intervals import half_width
from tests.support.band_reference import bands_of
from tests.support.dense import noise


def chain_of_masses(bypass=0.0):
    """Mobility of nine masses: source 0-2, interface 3-4, receiver 5-8. A spring may bypass the interface."""
    rng = np.random.default_rng(1)
    stiffness = np.eye(9) * 1e4
    springs = [(a, b, rng.uniform(1e5, 1e6)) for a in range(9) for b in range(a) if not (b < 3 and a > 4)]
    for a, b, k in [*springs, (1, 6, bypass)]:
        stiffness[np.ix_([a, b], [a, b])] += k * np.array([[1, -1], [-1, 1]])
    s = 1j * np.linspace(300, 2500, 200)[:, None, None]
    return s * np.linalg.inv(stiffness * (1 + 0.05j) + s**2 * np.diag(rng.uniform(0.5, 2, 9)))


def test_completeness_is_one_unless_a_spring_bypasses_the_interface():
    for bypass, complete in ((0, True), (1e6, False)):
        y = chain_of_masses(bypass)
        remote = interface_completeness(y[:, 3:6, 3:5], y[:, 3:6, :3], y[:, 6:, 3:5], y[:, 6:, :3])
        among_indicators = interface_completeness(y[:, 3:, 3:5], y[:, 3:, :3])
        for figure in (remote, among_indicators):
            assert np.allclose(figure, 1) if complete else np.median(figure) < 0.9


def test_completeness_is_the_papers_equation_with_sensors_on_the_interface():
    y = chain_of_masses(1e6)
    b, c, a = slice(7, 8), slice(3, 5), slice(0, 3)
    expected = []
    for line in y:
        measured, implied = line[b, a].ravel(), (line[b, c] @ np.linalg.inv(line[c, c]) @ line[c, a]).ravel()
        expected.append(
            abs(np.vdot(implied, measured)) ** 2
            / (np.vdot(measured, measured) * np.vdot(implied, implied)).real
        )
    assert np.allclose(interface_completeness(y[:, c, c], y[:, c, a], y[:, b, c], y[:, b, a]), expected)


def test_completeness_does_not_depend_on_a_remote_sensors_unit():
    y = chain_of_masses(1e6)
    scaled = y[:, 6:] * np.array([1, 1e6, 1e-3])[:, None]
    figures = [
        interface_completeness(y[:, 3:5, 3:5], y[:, 3:5, :3], h[:, :, 3:5], h[:, :, :3])
        for h in (y[:, 6:], scaled)
    ]
    assert np.allclose(*figures)


def test_completeness_is_not_given_where_it_would_always_be_one():
    y = chain_of_masses(1e6)
    assert np.isnan(interface_completeness(y[:, 3:5, 3:5], y[:, 3:5, :3])).all()
    with pytest.raises(InputError, match="two or more"):
        interface_completeness(y[:, 3:, 3:5], y[:, 3:, :1])


def test_passivity_tells_a_reversed_or_delayed_sensor_and_declines_a_free_mass():
    y = chain_of_masses()[:, 3, 3]
    omega = np.linspace(300, 2500, 200)
    mass = np.exp(-0.03j) / (1j * omega)
    sound, reversed_, delayed, free = checks.passivity(
        np.column_stack([y, -y, y * np.exp(-0.003j * omega), mass])
    )
    assert (sound, reversed_) == (1, 0)
    assert delayed < 0.75
    assert np.isnan(free)


def test_reciprocity_reads_a_sensors_gain_and_sign():
    apart_db, correlation = checks.reciprocity(chain_of_masses()[:, :3, :3] * np.array([1, 2, -1])[:, None])
    assert apart_db[1, 0] == pytest.approx(20 * np.log10(2))
    assert apart_db[2, 0] == pytest.approx(0, abs=1e-9)
    assert [correlation[1, 0], correlation[2, 0]] == pytest.approx([1, -1])


@pytest.mark.parametrize("count", [2, 3, 12])
def test_noise_gives_an_evidence_of_one_at_any_number_of_hits(count):
    hits = noise(np.random.default_rng(count), count, 4000, 2)
    hits[:, :, 1] += 5
    evidence = checks.response_evidence(HitSums.empty(4000, 2).extended(hits), np.arange(4000))
    assert evidence[0] == pytest.approx(1, abs=0.06)
    assert evidence[1] > 2.5


def test_the_typical_margin_is_that_of_the_bands_that_hold_the_power():
    power = np.array([[999.0, 1], [-0.1, 1], [0.2, 1], [0.1, 2]])
    assert checks.typical_margin_db(power, np.ones((4, 2))) == pytest.approx([30, 10 * np.log10(2)])


def test_spread_lines_stay_in_their_bands():
    lines, bands = checks.spread_lines(bands_of([3, 5], [5, 45]), 4)
    assert [lines[a:b].tolist() for a, b in zip(bands.start, bands.stop, strict=True)] == [
        [3, 4],
        [10, 20, 30, 40],
    ]


def levels(mean_square, background=0.0, relative=0.0):
    power = np.array(mean_square, dtype=float)[:, None]
    influence = np.array([1, -1] * 4)[:, None, None] * relative * power
    scatter = Scatter("windows", 0, 8, 7, influence, np.full(8, 1 / 56))
    return Levels(power, np.full_like(power, background), power, (scatter,))


def test_a_comparison_leaves_out_buried_bands_but_not_a_sensor_that_stays_silent():
    found = compare(levels([100, 4, 1000, 400]), levels([100, 0.2, -0.1, 100], background=1), 10, shared=True)
    assert found.judged.ravel().tolist() == [True, False, True, True]
    assert found.failed(3, 0.95, 3).ravel().tolist() == [False, False, True, True]
    assert found.error_db[3, 0] == pytest.approx(10 * np.log10(4))


def test_a_comparison_leaves_out_what_may_be_a_loud_bands_leakage():
    found = compare(levels([1e7, 300, 400, 4]), levels([1e7, 30, 40, 0.4]), 10, shared=True)
    assert found.judged.ravel().tolist() == [True, False, True, False]
    only_predicted = compare(levels([1e7, 300, 400, 4]), levels([1, 30, 40, 0.4]), 10, shared=True)
    assert only_predicted.judged.all()


def test_scatter_that_both_levels_share_is_no_excuse():
    predicted, measured = levels([400], relative=1.5), levels([100], relative=1.5)
    assert compare(predicted, measured, 10, shared=True).failed(3, 0.95, 1).all()
    assert not compare(predicted, measured, 10, shared=False).failed(3, 0.95, 1).any()


@pytest.mark.parametrize("forward", ["shared", "reciprocal"])
def test_transferred_levels_hold_the_truth_with_the_scatter_of_both_tests(forward):
    """The target has its forces in another order, one reversed, and starts two lines later."""
    rng = np.random.default_rng(2)
    y, h, force = noise(rng, 8, 4, 2), noise(rng, 8, 2, 2), noise(rng, 8, 2)
    mapping = np.array([[0.0, -1], [1, 0]])
    bands = bands_of([2], [7])
    truth = (np.abs(h[:5] @ mapping @ force[2:7, :, None]) ** 2).sum(axis=0).ravel()
    found = []
    for _ in range(200):
        bench = FrfSet.planned(8, 4, 0, "ab", np.eye(2))
        target = FrfSet.planned(8, 1, 2, "ab", np.eye(2), forward, "cd", np.eye(2))
        for k in range(2):
            bench = bench.with_hits("ab"[k], y[:, :, k] + 0.02 * noise(rng, 6, 8, 4))
            if forward == "shared":
                target = target.with_hits(
                    "ab"[k], np.pad(h[:, :, k], ((0, 0), (1, 0))) + 0.02 * noise(rng, 6, 8, 3)
                )
            else:
                target = target.with_hits("cd"[k], h[:, k] + 0.02 * noise(rng, 6, 8, 2))
        sums = WindowSums(8, 4, noise_bandwidth=1)
        sums.extend(y @ force[:, :, None] * rng.normal(1, 0.01, 8))
        given = target.forward_only().uncertain_h.transformed(right=mapping).on_lines([0, 0, *range(6)])
        found.append(band_levels(bench, [sums], bands, forward=given)[0].select([2, 3]))
    power = np.array([each.mean_square[0] for each in found])
    assert np.mean([each.variance[0] for each in found], axis=0) == pytest.approx(power.var(axis=0), rel=0.25)
    held = np.abs(power - truth) < [half_width(each.variances, each.dof)[0] for each in found]
    assert 0.91 < held.mean() < 0.99
