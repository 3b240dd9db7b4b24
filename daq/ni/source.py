"""NI-DAQmx behind the source seam. After any fault it builds its task again, and marks the gap."""

import math
import threading
import time
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import asdict, dataclass

from nidaqmx import errors

from livetpa.daq.ni.delays import MeasuredDelays
from livetpa.daq.ni.driver import Driver
from livetpa.daq.ni.faults import explain
from livetpa.daq.ni.locate import locate
from livetpa.daq.ni.modules import Module, Socket, describe
from livetpa.daq.ni.settings import InputSetting, ModuleFacts, choose_setting
from livetpa.daq.ni.settling import SettlingWatch
from livetpa.daq.ni.task import RunningTask, Sampling
from livetpa.daq.source import Block, SourceError, SourceFault, SourceRequest, StreamInfo

RETRY_S = 1.0
EMPTY_READS = 3
"""So many timeouts in a row, with no sample in any, are reported."""

_FLAG_WORDS = {"overload": "overload", "open_lead": "open-lead", "shorted": "short-circuit"}


@dataclass
class _Stream:
    driver: Driver
    reserved: list[str]
    settings: list[InputSetting]
    sampling: Sampling
    info: StreamInfo
    task: RunningTask | None
    watch: SettlingWatch
    last_samples_at: float
    position: int = 0
    empty_reads: int = 0
    gap: str | None = None


class NISource:
    """`facts` gives a product type's profile. `device` is the chassis that inputs such as 1/0 are in.

    `oversample`, `measured` and `align` are those of `Sampling`.
    """

    def __init__(
        self,
        *,
        facts: Callable[[str], ModuleFacts] = lambda product: ModuleFacts(),
        device: str | None = None,
        server: str | None = None,
        settle_s: float | None = None,
        oversample: bool = False,
        measured: MeasuredDelays | None = None,
        align: bool = True,
    ) -> None:
        self.sockets: Sequence[Socket] = ()
        """Each channel's, once the source is open."""
        self.clock_hz = 0.0
        """The device's own rate, once the source is open. With `oversample` it is above the stream's."""
        self._oversample, self._measured, self._align = oversample, measured, align
        self._facts = facts
        self._device = device
        self._server = server
        self._settle_s = settle_s
        self._stream: _Stream | None = None
        self._lock = threading.RLock()
        self._closing = threading.Event()

    @property
    def modules(self) -> tuple[Module, ...]:
        return tuple(dict.fromkeys(socket.module for socket in self.sockets))

    def open(self, request: SourceRequest) -> StreamInfo:
        with self._lock:
            self.close()
            self._closing.clear()
            driver = Driver(self._server)
            try:
                self._stream = self._start(driver, request)
            finally:
                if self._stream is None:
                    driver.close()
            return self._stream.info

    def read(self) -> Block:
        with self._lock:
            stream = self._stream
            if stream is None:
                raise SourceError("The NI source is not open.")
            try:
                return self._next_block(stream)
            except errors.Error as error:
                cause = str(explain(error, self._server))
            except SourceError as error:
                cause = str(error)
            if stream.task is not None:
                stream.task.close()
            already_down = stream.gap is not None
            # A fault that lasts has had its cure shown by the time it ends, so the gap keeps only the cause.
            stream.gap = cause if stream.gap is None else stream.gap.split(". ")[0]
            stream.task, stream.empty_reads = None, 0
        if already_down:
            self._closing.wait(RETRY_S)
        raise SourceFault(cause)

    def close(self) -> None:
        self._closing.set()
        with self._lock:
            stream, self._stream = self._stream, None
            if stream is not None:
                if stream.task is not None:
                    stream.task.close()
                stream.driver.close()

    def _start(self, driver: Driver, request: SourceRequest) -> _Stream:
        try:
            sockets, reserved = locate(driver, request.channels, self._device)
            settings = [
                choose_setting(channel, socket, self._facts(socket.module.product))
                for channel, socket in zip(request.channels, sockets, strict=True)
            ]
            self.sockets = sockets
            for module in self.modules:
                if module.simultaneous and request.sample_rate_hz > (module.rate_max_hz or math.inf):
                    raise SourceError(
                        f"plan.toml: sample_rate_hz is {request.sample_rate_hz:g}, but {describe([module])} "
                        f"goes no higher than {module.rate_max_hz:g} Hz. Lower it."
                    )
            sampling = Sampling(request.sample_rate_hz, self._oversample, self._measured, self._align)
            task = RunningTask(driver, settings, sampling)
        except errors.Error as error:
            raise explain(error, self._server) from error
        products = Counter(module.product for module in self.modules)
        info = StreamInfo(
            sample_rate_hz=task.rate_hz,
            full_scale=task.full_scale,
            settling_s=max(s.settle_s for s in settings) if self._settle_s is None else self._settle_s,
            description=", ".join(f"{count} × {product}" for product, count in products.items()),
            notes=_notes(task, self.modules, request.sample_rate_hz),
            simulated=any(module.simulated for module in self.modules),
            applied=_applied(task),
        )
        self.clock_hz = task.clock_hz
        watch = self._watch(settings, info)
        return _Stream(driver, reserved, settings, sampling, info, task, watch, time.monotonic())

    def _watch(self, settings: Sequence[InputSetting], info: StreamInfo) -> SettlingWatch:
        """A wait that the plan gives is kept to. Any other lasts until the sensors' offsets are steady."""
        rows = [
            row
            for row, setting in enumerate(settings)
            if setting.settle_s and setting.channel.role not in ("tacho", "spare")
        ]
        fixed = self._settle_s is not None or info.simulated
        return SettlingWatch([] if fixed else rows, info.sample_rate_hz, info.settling_s)

    def _next_block(self, stream: _Stream) -> Block:
        task = stream.task or self._restart(stream)
        samples, flags, arrived = task.read()
        stream.empty_reads = 0 if arrived else stream.empty_reads + 1
        if stream.empty_reads >= EMPTY_READS:
            raise SourceError(
                "Timeout: the device has stopped sending samples. Check its cable and its power."
            )
        if samples.shape[1] == 0:
            return Block(stream.position, samples)
        now, gap = time.monotonic(), stream.gap
        if gap is not None:
            lost = round((now - stream.last_samples_at) * task.rate_hz) - samples.shape[1]
            stream.position += max(lost, 1)
        settling_s = max(stream.info.settling_s if gap else 0.0, stream.watch.longer_s(samples))
        block = Block(stream.position, samples, gap, settling_s=settling_s, **flags)
        stream.position, stream.gap, stream.last_samples_at = block.stop, None, now
        return block

    def _restart(self, stream: _Stream) -> RunningTask:
        """The same sockets by name, and only if the same kinds of module are behind them."""
        for chassis in stream.reserved:
            stream.driver.reserve(chassis)
        for module in self.modules:
            # Only the product type is asked: other properties can fail for good on a replugged device.
            if (device := stream.driver.device(module.name)) is None:
                raise SourceError(
                    f"{describe([module])} is unplugged or gone. Check its cable and its power, "
                    "and plug it back in."
                )
            if (product := device.product_type) != module.product:
                raise SourceError(f"{module.name} is now a {product}. Put the {module.product} back.")
        stream.task = task = RunningTask(stream.driver, stream.settings, stream.sampling)
        stream.watch = self._watch(stream.settings, stream.info)
        if (task.rate_hz, task.full_scale) != (stream.info.sample_rate_hz, stream.info.full_scale):
            raise SourceError(
                f"The device came back with another rate or range ({task.rate_hz:g} Hz). Put its modules "
                "back as they were."
            )
        return task


def _applied(task: RunningTask) -> dict[str, object]:
    applied: dict[str, object] = {"decimated_from_hz": task.clock_hz} if task.factor > 1 else {}
    if task.delays:
        applied["delays"] = {name: asdict(delay) for name, delay in task.delays.items()}
    return applied


def _notes(task: RunningTask, modules: Sequence[Module], asked_hz: float) -> tuple[str, ...]:
    notes = []
    if simulated := [module for module in modules if module.simulated]:
        notes.append(f"Simulated in NI MAX, so not a measurement: {describe(simulated)}.")
    if not math.isclose(task.rate_hz, asked_hz, rel_tol=1e-9):
        notes.append(f"The device has no rate of {asked_hz:g} Hz, and runs at {task.rate_hz:.10g} Hz.")
    if task.factor > 1:
        notes.append(f"The device samples at {task.clock_hz:.10g} Hz, where clipping is looked for.")
    if any(seconds := [delay.seconds for delay in task.delays.values()]):
        sources = " and the ".join(dict.fromkeys(delay.source for delay in task.delays.values()))
        notes.append(
            f"The module types' filter delays differ by {(max(seconds) - min(seconds)) * 1e6:.0f} µs, "
            f"according to the {sources}. That is corrected."
        )
    if task.missing_flags:
        flags = ", ".join(_FLAG_WORDS[flag] for flag in task.missing_flags)
        notes.append(f"Flags not available on this device: {flags}. Clipping is found from the samples.")
    return tuple(notes)
