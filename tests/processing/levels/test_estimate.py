from dataclasses import replace

import numpy as np
import pytest

from livetpa.errors import InputError
from livetpa.processing import Frf, blocked_force, predict
from livetpa.processing.frfs.hit_sums import HitSums
from livetpa.processing.inverse.methods import Regularisation
from livetpa.processing.levels.bands import a_weighting_db, whole_band
from livetpa.processing.levels.calibration import calibration_floor
from livetpa.processing.levels.estimate import force_csd
from livetpa.processing.levels.windows import WindowSums
from livetpa.processing.uncertainty.intervals import half_width_db
from livetpa.results.cores import side_by_side
from tests.support.band_reference import Case, bands_of, noise, random_case, sums_of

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


def half_widths(levels, kinds=("point", "forward", "windows", "background")):
    kept = [source.kind in kinds for source in levels.sources]
    return half_width_db(levels.mean_square, levels.variances[kept], levels.dof[kept])


def reference_half_widths(case, step=1e-4):
    influences = case.influences(step)
    variances = [each.var(axis=0, ddof=1) / len(each) for each in influences]
    power = case.bands.sum(case.line_power(case.means(), case.windows))
    batches = power.reshape(*power.shape[:2], 8, -1).mean(axis=3)
    variances.append(batches.var(axis=2, ddof=1) / 8)
    return half_width_db(case.mean_square(), variances, [*(len(each) - 1 for each in influences), 7])


def ill_conditioned(condition, *, residual, lines=24):
    """Scatter that stays mostly in the span of Y and very clean windows: the most that can cancel."""
    rng = np.random.default_rng(5)
    u, v = (np.linalg.qr(noise(rng, lines, size, 4))[0] for size in (8, 4))
    y = np.concatenate([(u * np.geomspace(1, 1 / condition, 4)) @ v.mT, noise(rng, lines, 1, 4)], axis=1)
    hits = [
        y[:, :, k, None] + 0.02 * y @ noise(rng, lines, 4, 5) + 0.02 / condition * noise(rng, lines, 9, 5)
        for k in range(4)
    ]
    mean = np.stack([each.mean(axis=2) for each in hits], axis=2)
    forces = noise(rng, lines, 4, 1) + 0.1 * noise(rng, lines, 4, 64)
    return Case(hits, mean @ forces + residual * noise(rng, lines, 9, 64), None, np.eye(4), 8)


@pytest.mark.parametrize("condition", [10, 100, 300, 1e3, 3e3, 1e4, 1e5, 1e6, 3e6])
@pytest.mark.parametrize("residual", [0, 0.3])
def test_ill_conditioned_lines_agree_with_float64_to_a_hundredth_of_a_decibel(condition, residual):
    case = ill_conditioned(condition, residual=residual / condition)
    levels = case.levels()
    assert np.abs(10 * np.log10(levels.mean_square / case.mean_square())).max() < 0.01
    assert np.abs(half_widths(levels) - reference_half_widths(case, 1e-2)).max() < 0.01


def test_a_large_job_keeps_its_levels_and_only_widens_where_float32_batches_run_out(monkeypatch):
    monkeypatch.setattr("livetpa.processing.levels.windows.LARGE_ENTRIES", 0)
    for condition, widest in ((10, 0.01), (300, 0.01), (1e5, np.inf)):
        case = ill_conditioned(condition, residual=0)
        levels = case.levels()
        assert np.abs(10 * np.log10(levels.mean_square / case.mean_square())).max() < 0.01
        excess = half_widths(levels) - reference_half_widths(case, 1e-2)
        assert excess.min() > -0.01 and excess.max() < widest


def test_a_large_job_shared_among_threads_gives_what_one_pass_does(monkeypatch):
    case = random_case(points=4)
    one_pass = case.levels()
    monkeypatch.setattr("livetpa.processing.levels.windows.LARGE_ENTRIES", 0)
    counts = []

    def shared(work, spans):
        counts.append(len(spans))
        side_by_side(work, spans)

    levels = case.levels(each=shared)
    assert counts == [len(case.bands)] and counts[0] > 1
    np.testing.assert_array_equal(levels.variances, case.levels().variances)
    np.testing.assert_allclose(levels.mean_square, one_pass.mean_square, rtol=1e-12)
    np.testing.assert_allclose(levels.variances, one_pass.variances, rtol=1e-3)


def test_influences_are_the_per_line_cores():
    """With one line to a band and a steady source, the level is |f|², whose variance the core also gives."""
    case = random_case(points=4, background=0)
    case.windows = case.windows[:, :, :1].repeat(2, axis=2)
    lines = np.arange(len(case.windows))
    levels = case.levels(bands=bands_of(lines, lines + 1))
    y, h = Frf.from_hits(case.hits, transform=case.transform).split(5)
    force = blocked_force(y, case.windows[:, :5])
    for core, columns in ((force, slice(0, 3)), (predict(h, force), slice(3, 5))):
        slope = 2 * np.stack([core.value.real, core.value.imag], axis=-1) / 1.5
        expected = np.einsum("fni,fnij,fnj->fn", slope, core.element_covariance(), slope)
        np.testing.assert_allclose(levels.variances[:4].sum(axis=0)[:, columns], expected, rtol=1e-4)


def test_the_variance_is_that_of_repeated_tests():
    rng = np.random.default_rng(1)
    y, tone = noise(rng, 24, 6, 3), noise(rng, 24, 3, 1)
    slip = 0.03 * noise(rng, 24, 6, 3)  # a hit that lands off its point moves all lines together
    results = []
    for _ in range(300):
        hits = [y[:, :, k, None] + slip[:, :, k, None] * rng.normal(size=5) for k in range(3)]
        windows = y @ (tone + 0.2 * noise(rng, 24, 3, 21)) + 0.2 * noise(rng, 24, 6, 21)
        levels = Case(hits, windows, 0.2 * noise(rng, 24, 6, 9), np.eye(3), 5).levels()
        results.append(
            (levels.mean_square, sum(s.variance for s in levels.sources if s.kind != "resolution"))
        )
    mean_square, variance = np.swapaxes(results, 0, 1)
    ratio = variance.mean(axis=0) / mean_square.var(axis=0, ddof=1)
    assert abs(ratio.mean() - 1) < 0.08 and np.abs(np.log(ratio)).max() < 0.3


def test_the_windows_and_the_background_give_batch_means():
    case = random_case(windows=64, background=32)
    levels = case.levels()
    for source, windows, sign in zip(
        levels.sources[3:5], (case.windows, case.background), (1, -1), strict=True
    ):
        power = case.bands.sum(case.line_power(case.means(), windows))
        means = np.moveaxis(power.reshape(*power.shape[:2], 8, -1).mean(axis=3), 2, 0)
        np.testing.assert_allclose(source.influence, sign * (means - means.mean(0)), atol=1e-5 * means.max())
        np.testing.assert_allclose(source.variance, means.var(axis=0, ddof=1) / 8, rtol=1e-3)
        assert (source.count, source.dof) == (windows.shape[2], 7)
    np.testing.assert_allclose(levels.background, means.mean(axis=0), rtol=1e-5)
    np.testing.assert_allclose(levels.margin_db, 10 * np.log10(1 + case.mean_square() / means.mean(0)), 1e-5)
    coherent = case.line_power(case.means(), case.windows.mean(axis=2, keepdims=True))[:, :, 0]
    np.testing.assert_allclose(levels.coherent_share, case.bands.sum(coherent) / case.mean_square())


def test_the_result_does_not_depend_on_how_the_lines_are_cut_into_runs(monkeypatch):
    case = random_case(lines=97)
    weight_db = np.linspace(-9, 3, 97)
    whole = case.levels(weight_db=weight_db)
    monkeypatch.setattr("livetpa.processing.levels.kernel.chain._RUN_BYTES", 0)
    monkeypatch.setattr("livetpa.processing.levels.kernel.scratch._GRADIENT_BYTES", 0)
    monkeypatch.setattr("livetpa.processing.levels.kernel.influences._MOST_POINTS", 2)
    cut = case.levels(weight_db=weight_db)
    np.testing.assert_allclose(cut.mean_square, whole.mean_square, rtol=1e-12)
    np.testing.assert_allclose(cut.variances, whole.variances, rtol=1e-3)


def test_a_weighted_total_sums_each_hit_over_all_lines_before_squaring():
    case = random_case(points=4)
    weight_db = a_weighting_db(case.frequency_hz)
    levels = case.levels(bands=whole_band(case.frequency_hz, weight_db))

    def total(power):
        return (10 ** (weight_db / 10) @ power)[None]

    np.testing.assert_allclose(levels.mean_square, case.mean_square(total=total), rtol=1e-10)
    for source, expected in zip(levels.sources, case.influences(total=total), strict=False):
        np.testing.assert_allclose(source.variance, expected.var(axis=0, ddof=1) / len(expected), rtol=1e-3)


def test_the_resolution_term_is_the_bias_of_a_tapered_tone():
    frequency_hz = np.linspace(85, 185, 101)
    y = (1 / (1 + 0.05j - (frequency_hz / 130) ** 2))[:, None, None]
    windows = np.zeros((101, 1, 2), dtype=complex)
    windows[41:44] = np.array([-0.5, 1, -0.5])[:, None, None] * y[42]  # 1 N at 127 Hz, through Hann
    case = Case([y.repeat(2, axis=2)], windows, None, np.eye(1), 1)
    levels = case.levels()
    bias = levels.mean_square[1, 0] - 1
    assert bias > 0.01
    assert sum(s.influence[0, 1, 0] for s in levels.sources if s.kind == "resolution") == pytest.approx(
        bias, rel=0.15
    )


def test_an_untapered_blow_gives_its_force_less_a_tapered_background():
    case = random_case()
    blows, background = sums_of(case.windows[:, :, :3], 5, noise_bandwidth=1), case.sums()[1]
    levels = case.estimate([blows], background)[0]
    own, quiet = (
        case.line_power(case.means(), w).mean(axis=2) for w in (case.windows[:, :, :3], case.background)
    )
    np.testing.assert_allclose(levels.mean_square, case.bands.sum(1.5 * own - quiet), rtol=1e-10)
    assert [(source.kind, source.dof) for source in levels.sources[3:]] == [("windows", 2), ("background", 7)]


def test_conditions_estimated_together_equal_those_estimated_alone():
    case = random_case()
    (first, background), second = case.sums(), sums_of(2 * case.windows[:, :, :20], 5)
    conditions = {"first": first, "none": WindowSums(24, 5, 2), "second": second}
    together = dict(zip(conditions, case.estimate(list(conditions.values()), background), strict=True))
    for name in ("first", "second"):
        alone = case.estimate([conditions[name]], background)[0]
        np.testing.assert_array_equal(together[name].mean_square, alone.mean_square)
        np.testing.assert_array_equal(together[name].variances, alone.variances)
    assert np.isnan([together["none"].mean_square, together["none"].variance]).all()


def test_hits_added_one_by_one_or_undone_give_the_same_bits_and_leave_earlier_sets_alone():
    case = random_case(points=4)
    live = replace(case, hits=[hits[:, :, :0] for hits in case.hits]).frf_set()
    live = live.with_hits("point 1", [3 * case.hits[0][:, :, 0]]).with_hits("point 1", [], anew=True)
    for point, hits in enumerate(case.hits):
        for hit in np.moveaxis(hits, 2, 0):
            live = live.with_hits(f"point {point}", [hit])
    live.with_hits("point 2", [case.hits[0][:, :, 0]])
    np.testing.assert_array_equal(case.levels(frfs=live).variances, case.levels().variances)


@pytest.mark.parametrize("name", ["virtual points", "tsvd"])
def test_blocks_of_some_rows_and_weighted_blocks_add_up_to_the_whole(name):
    case = random_case(**CASES[name])
    whole, share = case.frf_set(), np.linspace(0.1, 0.9, 24)
    blocks = [
        replace(block, rows=rows, sensors=rows, hits=HitSums.empty(24, len(rows)), weight=weight)
        for block in whole.blocks
        for rows in (block.rows[:1], block.rows[1:])
        for weight in (share, 1 - share)
    ]
    split = replace(whole, blocks=tuple(blocks))
    for point, hits in enumerate(case.hits):
        split = split.with_hits(f"point {point}", list(np.moveaxis(hits, 2, 0)))
    np.testing.assert_allclose(case.levels(frfs=split).mean_square, case.mean_square())
    np.testing.assert_allclose(case.levels(frfs=split).variances, case.levels().variances, rtol=1e-3)
    y, h = Frf.from_hits(case.hits, transform=case.transform).split(5)
    for found, expected in ((split.uncertain_y, y), (split.uncertain_h, h)):
        np.testing.assert_allclose(found.covariance(), expected.covariance(), atol=1e-9)


@pytest.mark.parametrize("name", ["virtual points", "separate", "reciprocal"])
def test_a_sets_own_forward_frfs_give_the_same_when_they_are_handed_in(name):
    case = random_case(**CASES[name])
    frfs = case.frf_set()
    own, given = case.levels(frfs=frfs), case.levels(frfs=frfs, forward=frfs.uncertain_h)
    np.testing.assert_allclose(given.mean_square, own.mean_square)
    np.testing.assert_allclose(given.variances, own.variances, rtol=1e-3, atol=1e-12)


def test_by_products():
    case = random_case(points=4, indicators=8)
    frfs, (sums, _) = case.frf_set(), case.sums()
    y, h = case.frfs(case.means())
    np.testing.assert_allclose(frfs.y(), y)
    np.testing.assert_allclose(frfs.h(), h)
    forces = np.linalg.pinv(y) @ case.windows[:, :8]
    np.testing.assert_allclose(force_csd(frfs, sums, None, None), forces @ forces.conj().mT / 37)


@pytest.mark.parametrize("points", [None, 5])
def test_too_few_hits_give_nan(points):
    case = random_case(points=points)
    case.hits[1] = case.hits[1][:, :, :1]
    levels = case.levels()
    assert np.isfinite(levels.mean_square).all() and np.isnan(levels.variance).all()
    assert np.isfinite(levels.variances[0]).all()
    case.hits[1] = case.hits[1][:, :, :0]
    levels = case.levels()
    assert np.isnan([levels.mean_square, levels.variance, levels.background, levels.coherent]).all()
    assert np.isnan(force_csd(case.frf_set(), *case.sums(), None)).all()


@pytest.mark.parametrize(("forward", "unknown"), [("separate", [3, 4]), ("reciprocal", [4])])
@pytest.mark.parametrize("count", [0, 1])
def test_missing_forward_hits_spoil_only_what_they_reach(forward, unknown, count):
    case = random_case(forward=forward)
    case.forward_hits[1] = case.forward_hits[1][:, :, :count]
    levels = case.levels()
    expected = np.broadcast_to(np.isin(np.arange(5), unknown), (3, 5))
    np.testing.assert_array_equal(np.isnan(levels.variance), expected)
    np.testing.assert_array_equal(np.isnan(levels.mean_square), expected & (count == 0))


def test_one_window_gives_a_level_and_no_variance():
    levels = random_case(windows=1).levels()
    assert np.isfinite(levels.mean_square).all() and np.isnan(levels.variance).all()


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("fault", ["repeated", "nearly repeated", "zero", "nan hit", "inf hit", "inf window"])
def test_a_bad_line_spoils_its_own_band_only(fault):
    case = random_case()
    good = case.levels()
    line = case.bands.start[1] + 2
    if fault.endswith("repeated"):
        case.hits[1][line] = case.hits[0][line].mean(axis=1, keepdims=True)
        case.hits[1][line, 0] *= 1 + 1e-9 * (fault != "repeated")
    elif fault == "zero":
        case.hits[1][line] = 0
    elif fault == "inf window":
        case.windows[line, 0, 3] = np.inf
    else:
        case.hits[1][line, 0, 1] = np.nan if fault == "nan hit" else np.inf
    levels = case.levels()
    assert np.isnan([levels.mean_square[1], levels.variance[1]]).all()
    np.testing.assert_allclose(levels.mean_square[::2], good.mean_square[::2])
    np.testing.assert_allclose(levels.variance[::2], good.variance[::2], rtol=1e-3)


def test_a_channel_that_died_between_hits_and_windows_gives_nan():
    case = random_case(background=0)
    case.windows[:, 2] = 0
    assert np.isnan(case.levels().mean_square).all()
    for hits in case.hits:
        hits[:, 2] = 0  # dead throughout, it drops out and the spare indicators carry on
    np.testing.assert_allclose(case.levels().mean_square, case.mean_square())


@pytest.mark.parametrize(("frf", "force"), [(1e-12, 1e-3), (1e4, 1e5), (1e-10, 1e5)])
def test_units_do_not_matter(frf, force):
    case = random_case(background=0)
    expected = half_widths(case.levels())
    case.hits, case.windows = [frf * hits for hits in case.hits], frf * force * case.windows
    np.testing.assert_allclose(half_widths(case.levels()), expected, rtol=1e-4)


def test_windows_on_other_lines_are_refused():
    with pytest.raises(InputError, match="23 lines"):
        random_case().estimate([WindowSums(23, 5, 2)], None)


@pytest.mark.parametrize("how", [None, Regularisation("tikhonov", 0.2), Regularisation("tsvd", 0.4)])
@pytest.mark.parametrize("forward", ["shared", "separate", "reciprocal"])
@pytest.mark.parametrize("responses", [0, 1, 2])
def test_every_shape_of_job_gives_its_levels(responses, forward, how):
    for indicators, forces in ((1, 1), (1, 2), (2, 1), (2, 3), (3, 3)):
        shape = {"indicators": indicators, "forces": forces, "responses": responses}
        case = random_case(**shape, lines=8, windows=17, background=2, forward=forward, how=how)
        if not responses:
            case.forward, case.forward_hits = "shared", []
        levels = case.levels()
        np.testing.assert_allclose(levels.mean_square, case.mean_square(), rtol=1e-9)
        assert np.isfinite(levels.variance).all()
        if case.forward != "reciprocal":
            (sums, background), relative = case.sums(), np.full(indicators + responses + 1, 0.01)
            floor = calibration_floor(
                case.frf_set(), sums, case.bands, relative, background=background, inverse=how
            )
            assert (floor > 0).all()
