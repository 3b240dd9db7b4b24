"""A stand-in for NI's gRPC device server, on the loopback address, so that the real client runs in tests.

It follows the client's source and NI's documents. It is not the driver, and proves nothing about hardware.
"""

import threading
import time
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field

import grpc
import numpy as np
from nidaqmx._stubs import nidaqmx_pb2 as pb
from nidaqmx._stubs import nidaqmx_pb2_grpc

from livetpa.daq import ChannelRequest, SourceRequest
from livetpa.daq.ni.source import NISource
from tests.support.ni_analogue import RAIL

OVERRUN, TIMEOUT, BUSY, UNKNOWN_DEVICE = -200279, -200284, -50103, -200220
GONE = (-88705, -88709, -88710, -201003, -200045, -200324, -201390)
UNSUPPORTED, BAD_VALUE, NOT_COMMITTED, NO_SUCH_TASK = -200452, -200077, -200983, -200088
IEPE_WITH_DC, NOT_RESERVED, OTHER_HOST = -201172, -201388, -201420
NO_TEDS, TEDS_UNSUPPORTED, TEDS_CORRUPT, TEDS_OF_ANOTHER_KIND = -200709, -200741, -200742, -200756

AC, DC, INTERNAL, SECONDS, CONTINUOUS, COMMIT = 10045, 10050, 10200, 10364, 10123, 3
COUPLING, EXCITATION_SOURCE, EXCITATION, MAXIMUM = 100, 6132, 6133, 6109
DELAY, DELAY_UNITS, DELAY_REMOVED, AVAILABLE, AUTO_START = 12269, 12401, 12221, 4643, 6182
TOP_RATE, BUS, TCPIP, USB = 10637, 8998, 14828, 12586
TEDS_UNITS = {"mV/g": 12509, "V/g": 12510, "mV/N": 15891, "mV/lbf": 15892, "mV/Pa": None}
FLAG_EXISTS = {8564: "overload", 10761: "open_lead", 10726: "shorted"}
FLAG_NAMES = {8565: "overload", 10762: "open_lead", 10727: "shorted"}


@dataclass(frozen=True)
class Card:
    """A module. The defaults are those of an NI 9234."""

    product: str = "NI 9234"
    slot: int | None = 1
    chassis: str | None = "cDAQ1"
    inputs: int = 4
    top_rate: float = 51200.0
    dividers: int = 31  # its rates are top_rate / n
    ranges: tuple = (5.0,)
    currents: tuple = (0.0, 0.002)
    flags: tuple = ()
    delay_s: float | None = None  # what the driver reports
    true_delay_s: float = 0.0  # what a `wired` feed applies
    removes_delay: bool = False
    bias_decay_s: float = 0.0  # the time constant with which an IEPE sensor's bias leaves the samples
    simultaneous: bool = True
    simulated: bool = False

    @property
    def name(self):
        if self.chassis is None:
            return "Dev1"
        return f"{self.chassis}{'Slot' if self.chassis.startswith('PXI') else 'Mod'}{self.slot}"


@dataclass
class Input:
    physical: str
    card: Card
    settings: dict

    @property
    def rail(self):
        return RAIL * self.settings[MAXIMUM]

    @property
    def powered(self):
        return bool(self.settings.get(EXCITATION))


@dataclass(frozen=True)
class Sensor:
    """What a sensor's TEDS says."""

    sensitivity: float
    unit: str
    maker: int = 43
    model: int = 333
    serial: int = 1001


@dataclass
class Task:
    inputs: dict = field(default_factory=dict)
    rate: float = 0.0
    buffer: int = 0
    state: str = "new"
    started_at: int = 0
    auto_start: bool = True
    asked_flags: dict = field(default_factory=dict)


class Refusal(Exception):
    pass


def counting(task, start, count):
    """Each sample tells its row, in tenths of a volt, and its place in time, in microvolts."""
    return np.arange(len(task.inputs))[:, None] * 0.1 + (start + np.arange(count)) * 1e-6


class StandIn:
    """`feed(task, start, count)` gives volts; `clock` counts on through lost samples.

    `speed` paces the reads against real time. Without it they return at once.
    """

    def __init__(self, cards=None, feed=counting, speed=None):
        self.cards = list(cards or [Card(), Card(slot=2)])
        self.feed, self.speed = feed, speed
        self.tasks = {}
        self.clock = 0
        self.starts = 0
        self.backlog = 0
        self.busy = False
        self.unplugged = None  # or the error code
        self.replugged = False  # then a device's top rate can't be asked: nidaqmx-python, issue 818
        self.network = {}  # for each network chassis, who has reserved it: None, "us" or "another"
        self.sensors = {}  # for each physical name, a Sensor or an error code
        self._configured_teds = set()
        self.hang = None  # or an event that reads wait for
        self.short_reads = []  # how many samples each of the next reads gives before its timeout
        self.raised = {flag: set() for flag in FLAG_NAMES.values()}  # physical names, cleared when read
        self.stuck = {flag: set() for flag in FLAG_NAMES.values()}
        self.port = 0
        self._overrun = 0
        self._lock = threading.Lock()

    @property
    def address(self):
        return f"127.0.0.1:{self.port}"

    @property
    def task(self):
        (task,) = self.tasks.values()
        return task

    def source(self, **options):
        return NISource(server=self.address, **{"settle_s": 0.0, **options})

    def overrun(self, lost=1000):
        self._overrun = lost

    def start(self):
        """Serve, on the same port as before if there was one."""
        limits = [("grpc.max_send_message_length", -1), ("grpc.max_receive_message_length", -1)]
        self._server = grpc.server(ThreadPoolExecutor(4), options=limits)
        servicer = nidaqmx_pb2_grpc.NiDAQmxServicer()
        for name in dir(self):
            if name[0].isupper():
                setattr(servicer, name, self._handler(name))
        nidaqmx_pb2_grpc.add_NiDAQmxServicer_to_server(servicer, self._server)
        self.port = self._server.add_insecure_port(self.address)
        self._server.start()
        return self

    def stop(self):
        self._server.stop(0).wait()

    __enter__ = start

    def __exit__(self, *_):
        self.stop()

    def _handler(self, name):
        def handle(request, context):
            if self.hang and name == "ReadAnalogF64":
                self.hang.wait()
            try:
                with self._lock:
                    return getattr(pb, f"{name}Response")(**(getattr(self, name)(request) or {}))
            except Refusal as refusal:
                context.set_trailing_metadata([("ni-error", str(refusal.args[0]))])
                context.abort(grpc.StatusCode.UNKNOWN, f"The stand-in refuses {name}.")

        return handle

    def _task(self, request):
        if self.unplugged:
            raise Refusal(self.unplugged)
        if request.task.name not in self.tasks:
            raise Refusal(NO_SUCH_TASK)
        return self.tasks[request.task.name]

    def _card(self, name):
        for card in self.cards:
            if card.name == name and not self.unplugged:
                if self.network.get(card.chassis, "us") != "us":
                    raise Refusal(NOT_RESERVED)
                return card
        raise Refusal(UNKNOWN_DEVICE)

    def _device_fact(self, request):
        if request.device_name in {card.chassis for card in self.cards}:
            bus = TCPIP if request.device_name in self.network else USB
            return _known({8990: "", 1585: "cDAQ-9189" if bus == TCPIP else "cDAQ-9178", BUS: bus}, request)
        card = self._card(request.device_name)
        if self.replugged and request.attribute_raw == TOP_RATE:
            raise Refusal(UNKNOWN_DEVICE)
        pxi = (card.chassis or "").startswith("PXI")
        facts = {
            1585: card.product,
            8990: ", ".join(f"{card.name}/ai{number}" for number in range(card.inputs)),
            10679: None if pxi else card.chassis,
            10680: None if pxi else card.slot,
            9001: 1 if pxi else None,
            9002: card.slot if pxi else None,
            TOP_RATE: card.top_rate,
            10639: card.simultaneous,
            10640: [sign * volts for volts in card.ranges for sign in (-1, 1)],
            10644: 3,
            10699: card.currents,
            8906: card.simulated,
        }
        return _known(facts, request)

    def _channel_fact(self, request):
        channel = self._task(request).inputs[request.channel]
        card = channel.card
        units = None if card.delay_s is None else SECONDS
        facts = {DELAY: card.delay_s, DELAY_UNITS: units, DELAY_REMOVED: card.removes_delay or None}
        return _known(facts | channel.settings, request)

    def _teds_channel(self, request, unit_ends, sensitivity, units):
        task, physical = self._task(request), request.physical_channel
        card = self._card(physical.split("/")[0])
        if physical not in self._configured_teds:
            raise Refusal(NO_TEDS)
        sensor = self.sensors[physical]
        if not sensor.unit.endswith(unit_ends):
            raise Refusal(TEDS_OF_ANOTHER_KIND)
        if request.current_excit_val not in card.currents:
            raise Refusal(BAD_VALUE)
        settings = {sensitivity: sensor.sensitivity, units: TEDS_UNITS[sensor.unit]}
        task.inputs[request.name_to_assign_to_channel] = Input(physical, card, settings)

    # The calls of the service, under its own names.

    def GetSystemInfoAttributeUInt32(self, request):
        return {"value": _known({0x1272: 25, 0x1923: 5, 0x2F22: 0}, request)}

    def GetSystemInfoAttributeString(self, request):
        names = {name for card in self.cards for name in (card.chassis, card.name) if name}
        return {"value": "" if self.unplugged else ", ".join(sorted(names))}

    def GetDeviceAttributeString(self, request):
        return {"value": self._device_fact(request)}

    GetDeviceAttributeUInt32 = GetDeviceAttributeBool = GetDeviceAttributeString
    GetDeviceAttributeDouble = GetDeviceAttributeDoubleArray = GetDeviceAttributeString

    def GetDeviceAttributeInt32(self, request):
        return {"value_raw": self._device_fact(request)}

    def ReserveNetworkDevice(self, request):
        if self.unplugged:
            raise Refusal(self.unplugged)
        if self.network[request.device_name] == "another" and not request.override_reservation:
            raise Refusal(OTHER_HOST)
        self.network[request.device_name] = "us"

    def ConfigureTEDS(self, request):
        sensor = self.sensors.get(request.physical_channel, NO_TEDS)
        if not isinstance(sensor, Sensor):
            raise Refusal(sensor)
        self._configured_teds.add(request.physical_channel)

    def GetPhysicalChanAttributeUInt32(self, request):
        if request.physical_channel not in self._configured_teds:
            raise Refusal(NO_TEDS)
        sensor = self.sensors[request.physical_channel]
        return {"value": _known({0x21DA: sensor.maker, 0x21DB: sensor.model, 0x21DC: sensor.serial}, request)}

    def CreateTEDSAIAccelChan(self, request):
        self._teds_channel(request, "/g", 0x692, 0x219C)

    def CreateTEDSAIForceIEPEChan(self, request):
        self._teds_channel(request, ("/N", "/lbf"), 0x2F81, 0x2F82)

    def CreateTEDSAIMicrophoneChan(self, request):
        self._teds_channel(request, "/Pa", 0x1536, None)

    def CreateTask(self, request):
        new = request.session_name not in self.tasks
        self.tasks.setdefault(request.session_name, Task())
        return {"task": {"name": request.session_name}, "new_session_initialized": new}

    def ClearTask(self, request):
        del self.tasks[request.task.name]

    def GetTaskAttributeString(self, request):
        names = ", ".join(self.tasks[request.task.name].inputs)
        return {"value": _known({4726: request.task.name, 4723: names}, request)}

    def CreateAIVoltageChan(self, request):
        task, name = self._task(request), request.name_to_assign_to_channel
        card = self._card(request.physical_channel.split("/")[0])
        ranges = [volts for volts in card.ranges if volts >= request.max_val]
        if not ranges or set(name) & set(",:") or name in task.inputs:
            raise Refusal(BAD_VALUE)
        task.inputs[name] = Input(request.physical_channel, card, {MAXIMUM: min(ranges)})

    def SetChanAttributeInt32(self, request):
        self._task(request).inputs[request.channel].settings[request.attribute_raw] = request.value_raw

    def SetChanAttributeDouble(self, request):
        channel = self._task(request).inputs[request.channel]
        if request.attribute_raw == EXCITATION and request.value not in channel.card.currents:
            raise Refusal(BAD_VALUE)
        channel.settings[request.attribute_raw] = request.value

    def GetChanAttributeDouble(self, request):
        return {"value": self._channel_fact(request)}

    GetChanAttributeBool = GetChanAttributeDouble

    def GetChanAttributeInt32(self, request):
        return {"value_raw": self._channel_fact(request)}

    def CfgSampClkTiming(self, request):
        task = self._task(request)
        if request.sample_mode_raw != CONTINUOUS:
            raise Refusal(BAD_VALUE)
        task.rate, task.buffer = request.rate, request.samps_per_chan

    def SetReadAttributeBool(self, request):
        assert request.attribute_raw == AUTO_START
        self._task(request).auto_start = request.value

    def TaskControl(self, request):
        task = self._task(request)
        assert request.action_raw == COMMIT
        if self.busy or any(other.state != "new" for other in self.tasks.values() if other is not task):
            raise Refusal(BUSY)
        if any(c.powered and c.settings.get(COUPLING) == DC for c in task.inputs.values()):
            raise Refusal(IEPE_WITH_DC)
        ladders = [{c.card.top_rate / n for n in range(1, c.card.dividers + 1)} for c in task.inputs.values()]
        rates = [rate for rate in set.intersection(*ladders) if rate >= task.rate]
        if not rates:
            raise Refusal(BAD_VALUE)
        task.rate = min(rates)
        task.state = "committed"

    def GetTimingAttributeDouble(self, request):
        return {"value": self._task(request).rate}

    def StartTask(self, request):
        self._task(request).state = "running"
        self.clock += 777 if self.starts else 0  # the world went on while no task ran
        self.starts += 1
        self._task(request).started_at = self.clock

    def ReadAnalogF64(self, request):
        task = self._task(request)
        if self._overrun:
            self.clock += self._overrun
            self._overrun, task.state = 0, "overrun"
        if task.state != "running":
            raise Refusal(OVERRUN if task.state == "overrun" else NOT_COMMITTED)
        wanted = request.num_samps_per_chan
        assert request.array_size_in_samps == wanted * len(task.inputs)
        count = self.short_reads.pop(0) if self.short_reads else wanted
        if self.speed:
            time.sleep(wanted / task.rate / self.speed)
        volts = np.array(self.feed(task, self.clock, count), dtype=float)
        seconds = (self.clock - task.started_at + np.arange(count)) / task.rate
        for row, channel in enumerate(task.inputs.values()):
            if channel.powered and channel.card.bias_decay_s:
                volts[row] += 10 * np.exp(-seconds / channel.card.bias_decay_s)
        limits = np.array([[channel.rail] for channel in task.inputs.values()])
        packed = np.zeros(request.array_size_in_samps)
        packed[: count * len(limits)] = np.clip(volts, -limits, limits).ravel()
        self.clock += count
        status = TIMEOUT if count < wanted else 0
        return {"read_array": packed.tolist(), "samps_per_chan_read": count, "status": status}

    def GetReadAttributeUInt32(self, request):
        return {"value": _known({AVAILABLE: self.backlog}, request)}

    def GetReadAttributeBool(self, request):
        task, flag = self._task(request), FLAG_EXISTS[request.attribute_raw]
        # Lead faults are seen only through the IEPE supply.
        if not any(flag in c.card.flags and (c.powered or flag == "overload") for c in task.inputs.values()):
            raise Refusal(UNSUPPORTED)
        raised, self.raised[flag] = self.raised[flag] | self.stuck[flag], set()
        task.asked_flags[flag] = [name for name, channel in task.inputs.items() if channel.physical in raised]
        return {"value": bool(task.asked_flags[flag])}

    def GetReadAttributeString(self, request):
        return {"value": ", ".join(self._task(request).asked_flags.pop(FLAG_NAMES[request.attribute_raw]))}


def _known(facts, request):
    if facts.get(request.attribute_raw) is None:
        raise Refusal(UNSUPPORTED)
    return facts[request.attribute_raw]


def request_for(*inputs, rate=5120):
    """Accelerometers on these inputs."""
    return SourceRequest(tuple(ChannelRequest(f"a{row}", text) for row, text in enumerate(inputs)), rate)
