import copy
import io

import numpy as np
import pytest

from livetpa.errors import InputError
from livetpa.processing.levels.bands import a_weighting_db, fractional_octaves
from livetpa.processing.levels.batches import batch_edges, batch_weights
from livetpa.processing.levels.measured import measured_levels
from livetpa.processing.levels.shelf import Shelved, shelved
from livetpa.processing.levels.windows import WindowSums
from tests.support.band_reference import bands_of, noise, random_case, sums_of


def test_bands_lie_wholly_inside_and_hold_their_own_lines():
    frequency_hz = np.arange(80, 1601) * 0.625
    bands = fractional_octaves(frequency_hz, (50, 1000))
    np.testing.assert_allclose(bands.centre_hz, 10 ** (np.arange(18, 30) / 10))
    for centre, start, stop in zip(bands.centre_hz, bands.start, bands.stop, strict=True):
        inside = np.abs(np.log10(frequency_hz / centre)) < 0.05
        assert np.flatnonzero(inside).tolist() == list(range(start, stop))


def test_bands_without_a_line_are_left_out():
    assert fractional_octaves(np.arange(0.0, 60, 20), (0, 50)).centre_hz.round().tolist() == [20, 40]
    assert len(fractional_octaves(np.arange(95.0, 105), (95, 105))) == 0
    with pytest.raises(InputError, match="ascending"):
        fractional_octaves(np.array([2.0, 1.0]), (1, 2))


def test_a_weighting_gives_the_tabulated_values():
    table = {15: -39.4, 18: -26.2, 20: -19.1, 24: -8.6, 27: -3.2, 30: 0, 34: 1.3, 39: -1.1, 43: -9.3}
    np.testing.assert_allclose(
        a_weighting_db(10 ** (np.array(list(table)) / 10)), list(table.values()), atol=0.05
    )
    assert a_weighting_db(np.zeros(1))[0] == -np.inf


@pytest.mark.parametrize("batches", [4, 8])
def test_batches_are_only_ever_merged_and_stay_alike(batches):
    for count in range(1, 600):
        edges = batch_edges(count, batches)
        sizes = np.diff(edges)
        assert (edges[0], edges[-1], len(sizes)) == (0, count, min(count, batches))
        assert sizes.min() >= 1 and sizes.max() <= 2 * sizes[:-1].min(initial=count)
        assert set(edges[:-1]) <= set(batch_edges(count - 1, batches))


@pytest.mark.parametrize("overlap", [0, 0.5, 0.75])
@pytest.mark.parametrize("count", [11, 37])
def test_batch_weights_give_the_variance_of_overlapping_hann_windows(overlap, count):
    hop = round(32 * (1 - overlap))
    tapers = np.zeros((count, 32 + hop * (count - 1)))
    for index, row in enumerate(tapers):
        row[index * hop :][:32] = np.sin(np.pi * np.arange(32) / 32) ** 4
    # A window's power is its row times the squared samples, which are independent for white noise.
    edges = batch_edges(count, 8)
    means = np.add.reduceat(tapers, edges[:-1]) / np.diff(edges)[:, None]
    expected = batch_weights(np.diff(edges), overlap) @ ((means - tapers.mean(axis=0)) ** 2).sum(axis=1)
    assert expected == pytest.approx((tapers.mean(axis=0) ** 2).sum(), rel=1e-5)


@pytest.mark.parametrize("count", [2, 9, 16, 17, 47, 130, 291])
def test_sums_equal_those_of_the_windows_themselves(count):
    case = random_case(windows=count, background=0)
    windows, (sums, _) = case.windows, case.sums()
    np.testing.assert_allclose(sums.mean, windows.mean(axis=2))
    np.testing.assert_allclose(sums.power, (np.abs(windows) ** 2).mean(axis=2))
    np.testing.assert_allclose(sums.csd(), windows[:, :5] @ windows[:, :5].conj().mT / count)
    edges = batch_edges(count, 8)
    for scatter, power in (
        (measured_levels(case.bands, sums).sources[0], np.abs(windows) ** 2 / 1.5),
        (case.levels().sources[3], case.line_power(case.means(), windows)),
    ):
        power = case.bands.sum(power)
        means = np.add.reduceat(power, edges[:-1], axis=2) / np.diff(edges)
        expected = np.moveaxis(means, 2, 0) - power.mean(axis=2)
        np.testing.assert_allclose(scatter.influence, expected, atol=1e-5 * power.max())


def test_a_sine_reads_its_mean_square_between_lines_too():
    time = np.arange(256) / 256
    taper = np.sin(np.pi * time) ** 2
    window = np.fft.rfft(3 * np.sin(2 * np.pi * 40.3 * time) * taper) * np.sqrt(2) / taper.sum()
    bands = bands_of([30], [50])
    assert measured_levels(bands, sums_of(window[:, None, None], 1)).mean_square == pytest.approx(
        4.5, rel=1e-5
    )


@pytest.mark.parametrize("large", [False, True])
@pytest.mark.parametrize("pause", [0, 5, 32, 41])
def test_a_saved_and_resumed_run_equals_an_uninterrupted_one(pause, large, monkeypatch):
    if large:
        monkeypatch.setattr("livetpa.processing.levels.windows.LARGE_ENTRIES", 0)
    case = random_case(windows=75, background=0)
    file = io.BytesIO()
    np.savez(file, **sums_of(case.windows[:, :, :pause], 5, overlap=0.5).state())
    resumed = WindowSums.from_state(dict(np.load(io.BytesIO(file.getvalue()))))
    for window in np.moveaxis(case.windows[:, :, pause:], 2, 0):
        resumed.add(window)
        if resumed.count % 7 == 0:
            case.estimate([resumed], None)
    levels, whole = case.estimate([resumed, sums_of(case.windows, 5, overlap=0.5)], None)
    np.testing.assert_array_equal(levels.mean_square, whole.mean_square)
    np.testing.assert_array_equal(levels.variances, whole.variances)


@pytest.mark.parametrize("pause", [3, 16, 21])
def test_frozen_sums_stay_as_they_were_and_are_copied_only_while_in_use(pause):
    case = random_case(windows=96, background=0)
    sums = sums_of(case.windows[:, :, :pause], 5, bands=case.bands)
    frozen = sums.frozen()
    sums.extend(case.windows[:, :, pause:60])
    then = sums_of(case.windows[:, :, :pause], 5, bands=case.bands)
    np.testing.assert_equal(frozen.state(), then.state())
    held = sums.frozen().state()["csd"]
    sums.extend(case.windows[:, :, 60:])
    assert sums.state()["csd"] is held
    np.testing.assert_equal(sums.state(), sums_of(case.windows, 5, bands=case.bands).state())


@pytest.mark.parametrize("every", [1, 7, 50])
def test_sums_on_the_shelf_give_just_what_those_in_memory_give(every, monkeypatch):
    monkeypatch.setattr("livetpa.processing.levels.windows.LARGE_ENTRIES", 0)
    monkeypatch.setattr("livetpa.processing.levels.shelf._LEFT_FREE_BYTES", 0)
    case, sums, frozen = random_case(windows=150, background=0), WindowSums(24, 5, 2), []
    for window in np.moveaxis(case.windows, 2, 0):
        sums.add(window)
        if sums.count % every == 0:
            sums.shelve()
            frozen.append(sums.frozen())
    for then in frozen[::5]:
        np.testing.assert_equal(then.state(), sums_of(case.windows[:, :, : then.count], 5).state())
    whole = sums_of(case.windows, 5)
    np.testing.assert_array_equal(*(each.variances for each in case.estimate([sums, whole], None)))
    np.testing.assert_array_equal(*(each.scaled_csd(np.array([9, 2, 9])) for each in (sums, whole)))


def test_an_array_is_shelved_only_where_there_is_room(monkeypatch, tmp_path):
    array = np.arange(24.0).reshape(4, 3, 2)
    monkeypatch.setattr("livetpa.processing.levels.shelf._LEFT_FREE_BYTES", 0)
    assert isinstance(shelved(array), Shelved)
    np.testing.assert_array_equal(copy.deepcopy(shelved(array)), array)
    with monkeypatch.context() as patch:
        patch.setattr("tempfile.tempdir", str(tmp_path / "gone"))
        assert shelved(array) is array
    monkeypatch.setattr("livetpa.processing.levels.shelf._LEFT_FREE_BYTES", np.inf)
    assert shelved(array) is array


def test_octaves_and_twelfths_have_the_standards_centres_and_share_their_edges():
    hz = np.arange(1.0, 3000)
    octaves, thirds, twelfths = (fractional_octaves(hz, (350, 2900), n) for n in (1, 3, 12))
    assert octaves.labels == ("500 Hz", "1000 Hz", "2000 Hz")
    assert thirds.labels[:4] == ("400 Hz", "500 Hz", "630 Hz", "800 Hz")
    assert twelfths.labels[17:19] == ("972 Hz", "1030 Hz")
    assert set(octaves.start) <= set(thirds.start) <= set(twelfths.start)


def test_the_state_does_not_grow():
    windows = noise(np.random.default_rng(0), 5, 3, 640)
    few, many = (sums_of(windows[:, :, :count], 2).state() for count in (64, 640))
    assert {name: a.shape for name, a in few.items()} == {name: a.shape for name, a in many.items()}


def test_without_windows_everything_is_nan_and_a_wrong_window_is_refused():
    case, sums = random_case(), WindowSums(24, 5, 2)
    with pytest.raises(InputError, match=r"\(24, 7\); got \(24, 1\)"):
        sums.add(np.ones((24, 1)))
    levels = measured_levels(case.bands, sums)
    assert all(
        np.isnan(a).all() for a in (sums.mean, sums.power, sums.csd(), levels.mean_square, levels.variance)
    )
