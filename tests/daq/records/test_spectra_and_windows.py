import itertools

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import signal

from livetpa.daq import Block
from livetpa.daq.records.spectra import (
    HANN_BANDWIDTH,
    band_lines,
    blow_spectra,
    effective_share,
    frf_column,
    rotate,
    window_spectra,
)
from livetpa.daq.records.windows import Windower
from livetpa.errors import InputError
from tests.daq.signals import BLOCK, RATE, exact_frf, recording

NOISE = np.random.default_rng(0).normal(size=(2, 1000))


@pytest.mark.parametrize("length", [None, 100, 512, 1500, 4096])
@pytest.mark.parametrize("polarity", [1, -1])
def test_the_frf_is_the_closed_form_on_any_lines_despite_offsets(length, polarity):
    samples = recording({30: 2}, BLOCK, noise=0, decay=120) * [[polarity], [1]] + [[7], [-3]]
    before = samples.copy()
    lines = band_lines(length or BLOCK, RATE, (0, 800))
    frequency = np.fft.rfftfreq(length or BLOCK, 1 / RATE)[lines]
    column = frf_column(samples, 0, length=length, lines=lines)
    np.testing.assert_allclose(column[:, 1], exact_frf(frequency, 120), rtol=1e-6)
    assert np.array_equal(samples, before)


def test_a_band_holds_its_edges_and_never_the_line_at_zero():
    assert band_lines(8192, 5120, (50, 1000)) == slice(80, 1601)
    assert band_lines(100, 1000, (0, 900)) == slice(1, 51)


def test_a_sine_on_a_line_reads_its_rms_and_its_phase():
    sine = 5 + 3 * np.cos(2 * np.pi * 10 * np.arange(256) / 256 + 0.7)
    assert window_spectra(sine[None])[10, 0] == pytest.approx(3 / np.sqrt(2) * np.exp(0.7j))


def test_windows_agree_with_welchs_method():
    spectra = np.array([window_spectra(window.samples) for window in Windower(128).feed(Block(0, NOISE))])
    density = signal.welch(NOISE, fs=128, nperseg=128)[1].T
    np.testing.assert_allclose((np.abs(spectra) ** 2).mean(axis=0)[1:-1] / HANN_BANDWIDTH, density[1:-1])


def test_a_blows_lines_add_up_to_its_mean_square():
    samples = recording({30: 2}, BLOCK, noise=0)
    power = np.abs(blow_spectra(samples, 0)[1:-1]) ** 2
    np.testing.assert_allclose(power.sum(axis=0), samples.var(axis=1), rtol=1e-4)


def test_rotation_zeroes_the_references_phase_and_keeps_the_rest():
    spectra = np.array([[2j, -3, 1], [0, 1j, 1]])
    np.testing.assert_allclose(rotate(spectra, 0), [[2, 3j, -1j], [0, 1j, 1]])


def test_overlapping_windows_count_for_less():
    assert effective_share(0) == 1
    assert effective_share(0.5) == pytest.approx(1 / (1 + 2 / 36))
    assert effective_share(0.75) == pytest.approx(1 / (1 + 2 * (0.659**2 + 0.167**2)), rel=1e-3)


@given(st.lists(st.integers(0, 1000), max_size=20), st.sampled_from([(0, 128), (0.5, 64), (0.9, 13)]))
def test_the_split_into_blocks_changes_no_window(cuts, case):
    overlap, hop = case
    windower, windows = Windower(128, overlap=overlap), []
    for start, stop in itertools.pairwise([0, *sorted(cuts), 1000]):
        windows += windower.feed(Block(start, NOISE[:, start:stop]))
    assert [window.start for window in windows] == list(range(0, 1000 - 127, hop))
    assert all(np.array_equal(w.samples, NOISE[:, w.start : w.start + 128]) for w in windows)


@pytest.mark.parametrize(("resume", "gap"), [(300, "overrun"), (310, None)])
def test_no_window_spans_a_gap(resume, gap):
    windower = Windower(128)
    windows = windower.feed(Block(0, NOISE[:, :300]))
    windows += windower.feed(Block(resume, NOISE[:, resume:510], gap))
    assert [window.start for window in windows] == [0, 64, 128, resume, resume + 64]


def test_overloads_are_marked_and_missing_samples_are_skipped():
    samples = np.vstack([NOISE, np.minimum(NOISE[0], 0.5)])
    samples[1, 200], samples[0, 600] = 10, np.nan
    windower = Windower(128, full_scale=(None, 10, None), watch=(0, 1))
    windows = windower.feed(Block(0, samples[:, :900]))
    windows += windower.feed(Block(900, samples[:, 900:], overload=np.array([True, False, True])))
    assert {w.start: w.faults["overload"] for w in windows if w.faults} == {128: (1,), 192: (1,), 832: (0,)}
    assert windower.skipped == 2
    assert not {512, 576} & {window.start for window in windows}


def test_a_full_overlap_is_refused():
    with pytest.raises(InputError, match="overlap"):
        Windower(128, overlap=1)
