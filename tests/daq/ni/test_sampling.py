"""Rates, buffers, settling, decimation and the delays of mixed module types."""

from contextlib import closing

import numpy as np
import pytest

from livetpa.daq import ChannelRequest, SourceError, SourceRequest
from livetpa.daq.ni import settling
from livetpa.daq.ni import task as ni_task
from livetpa.daq.ni.align import Aligner
from livetpa.daq.ni.delays import MeasuredDelays, measure_lag
from livetpa.daq.ni.settings import ModuleFacts
from tests.support.ni_analogue import half_sine, wired
from tests.support.ni_device import Card, StandIn, request_for


def test_the_buffer_holds_ten_seconds_at_the_rate_that_the_driver_chose():
    with StandIn() as device, closing(device.source()) as source:
        assert source.open(request_for("1/0", rate=100)).sample_rate_hz == 51200 / 31
        assert device.task.buffer >= 10 * 51200 / 31


def test_iepe_with_dc_coupling_is_refused_by_name():
    request = SourceRequest((ChannelRequest("a1", "1/0", coupling="dc"),), 5120)
    with StandIn() as device, pytest.raises(SourceError, match="'a1' has IEPE power with DC coupling"):
        device.source().open(request)


@pytest.mark.parametrize(("decay_s", "from_s", "to_s"), [(0.3, 8, 8), (2.0, 17, 21), (100.0, 30, 32)])
def test_settling_lasts_until_the_bias_has_gone_but_not_for_ever(monkeypatch, decay_s, from_s, to_s):
    """10 V that decay with a time constant of 2 s move by 1 mV a second after 17 s."""
    monkeypatch.setattr(ni_task, "BLOCK_S", 0.5)
    monkeypatch.setattr(settling, "MOST_S", 30)

    def quiet(task, start, count):
        return np.random.default_rng(start).normal(0, 1e-4, (1, count))

    with (
        StandIn([Card(bias_decay_s=decay_s)], quiet) as device,
        closing(device.source(settle_s=None)) as source,
    ):
        until_s = source.open(request_for("1/0", rate=2048)).settling_s
        while (block := source.read()).start / 2048 < until_s:
            until_s = max(until_s, block.start / 2048 + block.settling_s)
    assert from_s <= until_s <= to_s and not block.settling_s


@pytest.mark.parametrize(
    ("peak", "ranges", "limit_v", "flagged"),
    [(8, (5,), None, True), (4.5, (5,), 5, False), (8, (30,), 5, True), (8, (30,), None, False)],
)
def test_oversampling_flags_what_the_filter_then_hides(peak, ranges, limit_v, flagged):
    request = SourceRequest((ChannelRequest("a", "1/0", limit_v=limit_v),), 5000)
    with (
        StandIn([Card(ranges=ranges)], wired(half_sine(peak, 0.1e-3, 0.099))) as device,
        closing(device.source(oversample=True)) as source,
    ):
        info = source.open(request)
        blocks = [source.read() for _ in range(5)]
        assert device.task.rate == 51200 and device.task.buffer >= 512_000
    assert (info.sample_rate_hz, info.applied) == (5120, {"decimated_from_hz": 51200})
    loudest = max(blocks, key=lambda block: block.samples.max())
    assert loudest.samples.max() < 3 and loudest.overload[0] == flagged
    assert not blocks[0].overload[0] and not blocks[-1].overload[0]
    if not flagged:  # the pulse keeps its area
        area = sum(block.samples.sum() for block in blocks) / 5120
        assert area == pytest.approx(peak * 0.1e-3 * 2 / np.pi, rel=1e-3)


@pytest.mark.parametrize("factor", [2, 10, 31])
@pytest.mark.parametrize("frequency", [0.01, 0.3, 0.45, 0.55, 0.9])
def test_decimation_passes_the_band_and_stops_its_aliases_however_the_stream_is_cut(factor, frequency):
    lags = np.array([0, 7.3])
    time = np.arange(200 * factor)
    stream = np.cos(2 * np.pi * frequency / factor * (time - lags[:, None]))
    aligner = Aligner(lags, factor)
    kept = np.hstack([aligner.push(part) for part in np.split(stream, [1, 1, 40, 301, 302, 399], axis=1)])
    expected = stream[0, 32 * factor :: factor][: kept.shape[1]] * (frequency < 0.5)
    assert kept.shape[1] > 130 and np.abs(kept - expected).max() < 1e-4


def test_a_profile_gives_the_delay_of_a_device_that_removes_some_of_its_own():
    cards = [
        Card("PXIe-4499", 2, "PXI1", delay_s=64 / 5120),
        Card("PXIe-4464", 3, "PXI1", removes_delay=True),
    ]
    with (
        StandIn(cards) as device,
        closing(device.source(facts=lambda product: ModuleFacts(delay_samples=0))) as source,
    ):
        applied = source.open(request_for("2/0", "3/0")).applied
    assert applied["delays"] == {
        "PXIe-4499": {"seconds": 0, "source": "driver"},
        "PXIe-4464": {"seconds": -64 / 5120, "source": "profile"},
    }


def test_a_measured_delay_holds_only_at_its_own_rate():
    measured = MeasuredDelays(2560, {"NI 9234": 0, "NI 9232": 1e-3})
    with (
        StandIn([Card(), Card("NI 9232 (BNC)", 2)]) as device,
        pytest.raises(SourceError, match="not known at 5120 Hz: it was measured at 2560 Hz"),
    ):
        device.source(measured=measured).open(request_for("1/0", "2/0"))


def delayed(signal, lag):
    return np.fft.irfft(np.fft.rfft(signal) * np.exp(-2j * np.pi * np.fft.rfftfreq(signal.size) * lag))


NOISE = np.random.default_rng(0).normal(size=(3, 20000))
TAPS = np.convolve(np.arange(20000) % 6000 == 3000, [300, 1000, 300], "same")


@pytest.mark.parametrize("lag", [0, 0.5, -1.6, 38.4, -200.25])
@pytest.mark.parametrize("signal", [NOISE[0], TAPS])
def test_a_delay_is_measured_to_a_hundredth_of_a_sample(signal, lag):
    pair = np.array([signal, 0.9 * delayed(signal, lag)]) + 0.02 * NOISE[1:] + [[0.3], [-2]]
    assert measure_lag(*pair) == pytest.approx(lag, abs=0.01)


@pytest.mark.parametrize(
    ("first", "second", "said"),
    [
        (NOISE[0], NOISE[1], "broadband"),
        (np.zeros(20000), np.zeros(20000), "broadband"),
        (*(np.sin(np.arange(20000) - np.array([[0], [9]])) + 1e-4 * NOISE[:2]), "broadband"),
        (NOISE[0], -delayed(NOISE[0], 3.2), "polarity"),
    ],
)
def test_a_signal_that_cannot_give_the_delay_is_refused(first, second, said):
    with pytest.raises(SourceError, match=said):
        measure_lag(first, second)
