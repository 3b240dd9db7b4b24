"""The NI source's flags, and its way back from each fault, through the real client."""

import threading
import time
from contextlib import closing

import numpy as np
import pytest

from livetpa.daq import SourceFault
from livetpa.daq.ni import remote
from livetpa.daq.ni import source as ni_source
from livetpa.daq.ni import task as ni_task
from tests.support.ni_device import GONE, Card, StandIn, request_for

ALL_FLAGS = ("overload", "open_lead", "shorted")


@pytest.fixture(autouse=True)
def reads_of_512_samples(monkeypatch):
    monkeypatch.setattr(ni_task, "BLOCK_S", 0.1)


@pytest.fixture
def device():
    with StandIn([Card(flags=ALL_FLAGS)]) as device:
        yield device


@pytest.fixture
def source(device, monkeypatch):
    monkeypatch.setattr(ni_source, "RETRY_S", 0.01)
    with closing(device.source(settle_s=2.0)) as source:
        source.open(request_for("1/0", "1/1", "1/2"))
        assert source.read().stop == 512
        yield source


def ticks(block):
    """The device's clock at each sample. All rows must agree on it."""
    clock = np.round((block.samples - np.arange(3)[:, None] * 0.1) * 1e6).astype(int)
    assert (clock == clock[0]).all()
    return clock[0].tolist()


def assert_resumes(source, device, cause):
    deadline = time.monotonic() + 60
    while True:
        try:
            block = source.read()
            break
        except SourceFault:
            assert time.monotonic() < deadline
    assert cause in block.gap and block.start > 512 and block.settling_s == 2.0
    after = source.read()
    assert (after.gap, after.start, after.settling_s) == (None, block.stop, 0)
    assert ticks(block) + ticks(after) == list(range(device.clock - 1024, device.clock))
    assert len(device.tasks) == 1
    return block


def test_an_overrun_is_reported_and_marked_as_a_gap(source, device):
    device.overrun()
    with pytest.raises(SourceFault, match=r"overrun.*close other programs"):
        source.read()
    assert_resumes(source, device, "overrun")


def test_a_timeout_keeps_the_partial_data_and_leaves_no_gap(source, device):
    device.short_reads = [100, 0, 0, 7, 0]
    blocks = [source.read() for _ in range(6)]
    assert [block.gap for block in blocks] == [None] * 6
    assert [tick for block in blocks for tick in ticks(block)] == list(range(512, 512 + 107 + 512))
    assert blocks[-1].stop == device.clock and device.starts == 1


def test_timeouts_in_a_row_are_reported(source, device):
    device.short_reads = [0] * 4
    assert [source.read().samples.size for _ in range(2)] == [0, 0]
    with pytest.raises(SourceFault, match=r"stopped sending.*cable"):
        source.read()
    assert source.read().samples.size == 0  # the gap waits for the first block that has samples
    assert_resumes(source, device, "Timeout")


@pytest.mark.parametrize("code", GONE)
def test_an_unplugged_chassis_is_waited_for(source, device, code):
    device.unplugged = code
    for _ in range(3):
        with pytest.raises(SourceFault, match="plug it back in"):
            source.read()
    device.unplugged = None
    assert "plug it back" not in assert_resumes(source, device, str(code)).gap


def test_a_device_taken_by_another_program_is_waited_for(source, device):
    device.busy = True
    device.overrun()
    for said in ("overrun", "Another program.*Close NI MAX"):
        with pytest.raises(SourceFault, match=said):
            source.read()
    device.busy = False
    assert_resumes(source, device, "overrun")


def test_an_error_without_a_rule_of_its_own_is_quoted_and_retried(source, device):
    device.unplugged = -50202
    with pytest.raises(SourceFault, match=r"NI-DAQmx says.*-50202"):
        source.read()
    device.unplugged = None
    assert_resumes(source, device, "-50202")


@pytest.mark.parametrize(
    ("other", "said"), [(Card("NI 9231"), "Put the NI 9234 back"), (Card(top_rate=50000), "another rate")]
)
def test_it_does_not_resume_on_other_hardware(source, device, other, said):
    original, device.cards = device.cards, [other]
    device.overrun()
    for words in ("overrun", said):
        with pytest.raises(SourceFault, match=words):
            source.read()
    device.cards = original
    assert_resumes(source, device, "overrun")


def test_a_broken_network_is_waited_for_and_the_task_left_on_the_server_is_cleared(source, device):
    device.stop()
    with pytest.raises(SourceFault, match="Check the network"):
        source.read()
    assert device.task.state == "running"
    device.start()
    assert_resumes(source, device, "gRPC device server")


def test_a_server_that_hangs_does_not_hang_the_test(source, device, monkeypatch):
    device.hang = threading.Event()
    monkeypatch.setattr(remote, "CALL_LIMIT_S", 0.2)
    try:
        with pytest.raises(SourceFault, match="Check the network"):
            source.read()
    finally:
        device.hang.set()


@pytest.mark.parametrize("flag", ALL_FLAGS)
def test_a_flag_names_its_channel_until_the_buffered_samples_are_through(source, device, flag):
    device.raised[flag] = {"cDAQ1Mod1/ai1"}
    device.backlog = 600
    blocks = [source.read() for _ in range(4)]
    assert [getattr(block, flag).tolist() for block in blocks] == [[False, True, False]] * 3 + [[False] * 3]
    assert not any(getattr(blocks[0], other).any() for other in ALL_FLAGS if other != flag)


def test_a_module_without_flags_says_not_available():
    with StandIn([Card()]) as device, closing(device.source()) as source:
        source.open(request_for("1/0"))
        block = source.read()
    assert (block.overload, block.open_lead, block.shorted) == (None, None, None)


def test_a_clipped_peak_is_flagged_although_aligning_rounds_it_off():
    def spike(task, start, count):
        return np.outer([0, 9], start + np.arange(count) == 1020)

    cards = [Card("A", 1, delay_s=40 / 5120), Card("B", 2, delay_s=34.5 / 5120)]
    with StandIn(cards, spike) as device, closing(device.source()) as source:
        source.open(request_for("1/0", "2/0"))
        blocks = [source.read() for _ in range(4)]
    loudest = max(blocks, key=lambda block: block.samples.max())
    assert loudest.samples.max() < 4 and loudest.overload.tolist() == [False, True]
    assert not blocks[0].overload.any() and not blocks[3].overload.any()


def test_it_resumes_on_a_replugged_device_whose_rates_can_no_longer_be_asked(source, device):
    device.unplugged = GONE[0]
    with pytest.raises(SourceFault):
        source.read()
    device.unplugged, device.replugged = None, True
    assert "unplugged" in source.read().gap
