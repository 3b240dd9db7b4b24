"""The trigger, the judge and the FRF on other people's measurements."""

import numpy as np
import pytest
from scipy.io import wavfile

from livetpa.daq.records.hits import HitSetup
from livetpa.daq.records.judge import judge
from livetpa.daq.records.spectra import band_lines, frf_column, hit_spectra
from livetpa.daq.records.trigger import find_hits


@pytest.fixture(scope="module")
def five_hits(public_data):
    setup = HitSetup(16384, 25600, (200, 4000), 0, (1,))
    captures = []
    for path in sorted((public_data / "five_hits").glob("*.npy")):
        (capture,) = find_hits(np.load(path)[1:], setup)
        assert judge(capture, setup).reason == ""
        captures.append(capture.samples)
    assert len(captures) == 5
    lines = band_lines(16384, 25600, (200, 4000))
    return captures, lines, np.fft.rfftfreq(16384, 1 / 25600)[lines]


def test_five_hits_give_the_known_resonance(five_hits):
    captures, lines, frequency = five_hits
    frf = np.mean([frf_column(samples, 0, lines=lines)[:, 1] for samples in captures], axis=0)
    peak = np.abs(frf).argmax()
    assert frequency[peak] == 3668.75
    assert abs(frf[peak]) == pytest.approx(2850, rel=0.02)
    assert np.angle(frf[peak], deg=True) == pytest.approx(92, abs=2)


@pytest.mark.parametrize("left_out", range(5))
def test_four_hits_identify_the_fifth_blow(five_hits, left_out):
    captures, lines, frequency = five_hits
    others = [samples for index, samples in enumerate(captures) if index != left_out]
    frf = np.mean([frf_column(samples, 0, lines=lines)[:, 1] for samples in others], axis=0)
    force, response = hit_spectra(captures[left_out], 0, lines=lines).T
    for number in range(24, 36):
        band = np.abs(np.log10(frequency) - number / 10) < 0.05
        ratio = np.sum(np.abs(response / frf)[band] ** 2) / np.sum(np.abs(force[band]) ** 2)
        assert abs(10 * np.log10(ratio)) < 0.6


@pytest.mark.parametrize("block", [2048, 4096, 8192, 14400, 14880, 16384])
@pytest.mark.parametrize("band_hz", [(20, 2000), (200, 7000)])
def test_only_one_violin_hit_does_not_bounce(public_data, block, band_hz):
    setup = HitSetup(block, 48000, band_hz, 0, (1,), full_scale=(1.0, 1.0))
    codes = {}
    for path in (public_data / "violin").glob("*.wav"):
        (capture,) = find_hits(wavfile.read(path)[1].T, setup)
        codes[path.stem[-9:]] = judge(capture, setup).codes
    assert codes.pop("H_002_005") == ()
    assert [found[0] for found in codes.values()] == ["double_hit"] * 9


@pytest.mark.parametrize("block", [128, 256, 512, 1024, 2048, 4096, 8192])
def test_the_frame_logger_has_one_negative_hit(public_data, block):
    table = np.loadtxt(public_data / "frame" / "imp_ham_set1_nomass.CSV", delimiter=",", skiprows=14)
    setup = HitSetup(block, 50, (0.5, 20), 4, (0, 1, 2, 3))
    (capture,) = find_hits(table.T[1:], setup)
    verdict = judge(capture, setup)
    assert verdict.reason == ""
    assert verdict.polarity == -1
    assert (capture.start + verdict.peak_index) / 50 == pytest.approx(0.26)
