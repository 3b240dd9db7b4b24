"""Opening the NI source, through the real client against the stand-in server."""

from contextlib import closing

import numpy as np
import pytest
from nidaqmx._grpc_interpreter import GrpcStubInterpreter

from livetpa.daq import ChannelRequest, SourceError, SourceRequest
from livetpa.daq.ni.align import Aligner
from livetpa.daq.ni.settings import ModuleFacts
from livetpa.daq.ni.source import NISource
from tests.support import ni_device as ni
from tests.support.ni_device import Card, StandIn, request_for
from tests.support.source_contract import check_source


def test_it_passes_the_source_contract():
    with StandIn([Card(flags=("overload", "open_lead", "shorted"))]) as device:
        _, blocks = check_source(device.source, request_for("1/0", "1/1", "1/2"))
        assert not device.tasks
    samples = np.concatenate([block.samples for block in blocks], axis=1)
    assert np.array_equal(samples, np.arange(3)[:, None] * 0.1 + np.arange(5 * 256) * 1e-6)


def test_modules_share_one_task_set_up_as_the_table_says():
    wide = Card(slot=2, ranges=(1.0, 10.0, 42.0), currents=(0.0, 0.004, 0.01))
    channels = (
        ChannelRequest("hammer, steel: 1", "2/3", "hammer", "force"),
        ChannelRequest("a1", "cdaq1mod1/AI0"),
        ChannelRequest("ear", "Mod2/ai1", "target", "pressure", range_v=0.5),
        ChannelRequest("charge amplifier", "1/1", iepe=False, coupling="dc"),
        ChannelRequest("laser", "1/2", quantity="velocity"),
        ChannelRequest("rpm", "1/3", "tacho", "voltage"),
    )
    with StandIn([Card(), wide]) as device, closing(device.source(settle_s=None)) as source:
        info = source.open(SourceRequest(channels, 5000))
        task = device.task
    keys = (ni.COUPLING, ni.EXCITATION_SOURCE, ni.EXCITATION)
    assert [(c.physical, *map(c.settings.get, keys)) for c in task.inputs.values()] == [
        ("cDAQ1Mod2/ai3", ni.AC, ni.INTERNAL, 0.004),
        ("cDAQ1Mod1/ai0", ni.AC, ni.INTERNAL, 0.002),
        ("cDAQ1Mod2/ai1", ni.AC, ni.INTERNAL, 0.004),
        ("cDAQ1Mod1/ai1", ni.DC, None, None),
        ("cDAQ1Mod1/ai2", ni.AC, None, None),
        ("cDAQ1Mod1/ai3", ni.DC, None, None),
    ]
    assert (info.sample_rate_hz, info.full_scale, info.settling_s) == (5120, (10, 5, 1, 5, 5, 5), 8)
    assert task.buffer >= 50_000 and not task.auto_start
    assert "runs at 5120 Hz" in info.notes[0] and "not available" in info.notes[1]


@pytest.mark.parametrize(("profile_a", "used_a"), [(0.01, 0.01), (0.002, 0.004), (None, 0.004)])
def test_the_profiles_current_is_used_only_if_the_driver_offers_it(profile_a, used_a):
    card, facts = Card(currents=(0.0, 0.004, 0.01)), ModuleFacts(iepe_a=profile_a)
    with StandIn([card]) as device, closing(device.source(facts=lambda product: facts)) as source:
        source.open(request_for("1/0"))
        assert [c.settings[ni.EXCITATION] for c in device.task.inputs.values()] == [used_a]


@pytest.mark.parametrize(
    ("cards", "named", "text", "physical"),
    [
        ([Card("USB-4431", None, None)], None, "1/2", "Dev1/ai2"),
        ([Card("USB-4431", None, None)], None, "ai2", "Dev1/ai2"),
        ([Card("PXIe-4499", 3, "PXI1"), Card("PXIe-4499", 4, "PXI1")], None, "4/1", "PXI1Slot4/ai1"),
        ([Card(), Card(chassis="cDAQ2")], "cdaq2", " 1 / 0 ", "cDAQ2Mod1/ai0"),
    ],
)
def test_inputs_are_found_on_each_kind_of_device(cards, named, text, physical):
    with StandIn(cards) as device, closing(device.source(device=named)) as source:
        source.open(request_for(text))
        assert [channel.physical for channel in device.task.inputs.values()] == [physical]


@pytest.mark.parametrize(
    ("cards", "inputs", "said"),
    [
        ([Card()], ["1/4"], "inputs 0 to 3"),
        ([Card()], ["3/0"], "slot 3 of cDAQ1 holds no input module.*cDAQ1Mod1 \\(NI 9234\\)"),
        ([Card()], ["Dev7/ai0"], "no device 'Dev7'.*found: cDAQ1Mod1"),
        ([Card()], ["1/0", "cDAQ1Mod1/ai0"], "its own input"),
        ([Card()], ["01-Jan"], "spreadsheet"),
        ([Card()], ["01.02.2026"], "spreadsheet"),
        ([Card()], ["cDAQ1Mod1/ai0:3"], "names no socket"),
        ([Card()], [""], "has no input"),
        ([Card(), Card(slot=2)], ["0"], "names no slot"),
        ([Card(), Card(chassis="cDAQ2")], ["1/0"], "cDAQ1 or cDAQ2"),
        ([Card(top_rate=2000)], ["1/0"], "no higher than 2000 Hz"),
        ([Card("NI 9215", currents=())], ["1/0"], "no known IEPE supply"),
        ([Card("NI 9205", simultaneous=False)], ["1/0"], "one after another"),
        ([Card(), Card("NI 9231", 2, delay_s=0.006)], ["1/0", "2/0"], "delay of NI 9234 is not known"),
        (
            [Card(delay_s=0.007), Card("NI 9231", 2, delay_s=0.006, removes_delay=True)],
            ["1/0", "2/0"],
            "delay of NI 9231 is not known",
        ),
    ],
)
def test_a_set_up_that_cannot_work_is_refused_and_holds_nothing(cards, inputs, said):
    with StandIn(cards) as device:
        with pytest.raises(SourceError, match=said):
            device.source().open(request_for(*inputs))
        assert not device.tasks


def test_a_second_program_is_told_what_to_close_and_the_first_reads_on():
    with StandIn() as device, closing(device.source()) as first:
        first.open(request_for("1/0"))
        with pytest.raises(SourceError, match="Close NI MAX's test panels"):
            device.source().open(request_for("1/0"))
        assert first.read().gap is None


@pytest.mark.parametrize("server", ["http://127.0.0.1:1", "127.0.0.1:99999", ""])
def test_a_server_that_is_no_address_is_refused(server):
    with pytest.raises(SourceError, match="host:port"):
        NISource(server=server).open(request_for("1/0"))


def test_a_device_simulated_in_ni_max_is_pointed_out():
    with StandIn([Card(simulated=True)]) as device, closing(device.source()) as source:
        info = source.open(request_for("1/0"))
    assert info.simulated and "not a measurement" in info.notes[0]


def test_big_blocks_arrive_in_arrays_that_the_local_driver_would_take(monkeypatch):
    """gRPC refuses over 4 MB by default, and unlike the local driver it takes any layout."""
    real, arrays = GrpcStubInterpreter.read_analog_f64, []

    def watched(self, task, count, timeout, fill_mode, array):
        arrays.append(array)
        return real(self, task, count, timeout, fill_mode, array)

    monkeypatch.setattr(GrpcStubInterpreter, "read_analog_f64", watched)
    with StandIn([Card(inputs=64, top_rate=204800)]) as device, closing(device.source()) as source:
        source.open(request_for(*(f"1/{number}" for number in range(64)), rate=204800))
        assert source.read().samples.nbytes > 5e6
    (array,) = arrays
    assert array.dtype == np.float64 and array.flags.c_contiguous and array.flags.writeable


@pytest.mark.parametrize("told_by", ["driver", "profile"])
def test_one_sine_on_two_module_types_reads_the_same(told_by):
    delays = {"A": 40.01 / 5120, "B": 34 / 5120 + 90e-6}

    def sine(task, start, count):
        time = (start + np.arange(count)) / task.rate
        return [np.sin(2 * np.pi * 1900 * (time - delays[c.card.product])) for c in task.inputs.values()]

    cards = [
        Card("A", 1, delay_s=delays["A"]),
        Card("B", 2, delay_s=delays["B"] if told_by == "driver" else None),
    ]
    # Where the driver speaks, a profile that is wrong must lose.
    facts = ModuleFacts(delay_samples=34 if told_by == "profile" else 3, delay_s=90e-6)
    with StandIn(cards, sine) as device:
        info, blocks = check_source(
            lambda: device.source(facts=lambda product: facts), request_for("1/0", "2/0")
        )
    first, second = np.concatenate([block.samples for block in blocks], axis=1)
    assert np.abs(first - second).max() < 1e-4 and first.max() > 0.99
    assert "corrected" in info.notes[0]


def test_a_tacho_on_another_module_type_needs_no_delay():
    channels = (ChannelRequest("a", "1/0"), ChannelRequest("rpm", "2/0", "tacho", "voltage"))
    cards = [Card(), Card("NI 9205", 2, currents=(), simultaneous=False)]
    with StandIn(cards) as device, closing(device.source()) as source:
        source.open(SourceRequest(channels, 5120))
        assert source.read().samples.shape == (2, 256)


@pytest.mark.parametrize("frequency", [0.01, 0.2, 0.4, 0.45])
def test_alignment_is_true_to_1e_4_however_the_stream_is_cut(frequency):
    lags = np.array([0, 0.5, -6.25, 13, 29.99, -0.5])
    stream = np.cos(2 * np.pi * frequency * (np.arange(900) - lags[:, None]))
    aligner = Aligner(lags)
    aligned = np.hstack([aligner.push(part) for part in np.split(stream, [1, 1, 40, 300, 301], axis=1)])
    assert aligned.shape[1] == 900 - aligner.span
    assert np.array_equal(aligned[0], stream[0, 38 : 38 + aligned.shape[1]])
    assert np.abs(aligned - aligned[0]).max() < 1e-4
