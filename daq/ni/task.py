"""One continuous NI-DAQmx task, from its set-up to its first error."""

import math
from collections.abc import Sequence
from contextlib import ExitStack, suppress
from dataclasses import dataclass
from typing import Any

import numpy as np
from nidaqmx import errors
from nidaqmx.constants import AcquisitionType, Coupling, DigitalWidthUnits, ExcitationSource, TaskMode
from nidaqmx.stream_readers import AnalogMultiChannelReader
from numpy.typing import NDArray

from livetpa.daq.ni.align import Aligner
from livetpa.daq.ni.delays import Delay, MeasuredDelays, choose_delays
from livetpa.daq.ni.driver import Driver, optional
from livetpa.daq.ni.faults import TIMEOUT, code_of
from livetpa.daq.ni.settings import InputSetting
from livetpa.daq.records.clipping import NEAR_FULL_SCALE
from livetpa.daq.source import SourceError

BUFFER_S = 10.0
BLOCK_S = 0.05
"""A hit's last sample can wait this long to be read, out of the 0.2 s within which its verdict is due."""
READ_TIMEOUT_S = 1.0

FLAGS = {
    "overload": "overloaded_chans",
    "open_lead": "open_current_loop_chans",
    "shorted": "overcurrent_chans",
}
"""Block's name for each flag, and the driver's. For IEPE inputs, an overcurrent is a short."""


@dataclass(frozen=True)
class Sampling:
    """How the inputs are to be sampled."""

    rate_hz: float
    oversample: bool = False
    """Run the device at its top rate, look for clipping there, and decimate to `rate_hz` or just above."""
    measured: MeasuredDelays | None = None
    align: bool = True
    """False leaves each module type's delay in the samples, so that it can be measured."""


class RunningTask:
    """All channels in one task, so that they share a clock. Methods raise `nidaqmx.errors.Error`."""

    def __init__(self, driver: Driver, settings: Sequence[InputSetting], sampling: Sampling) -> None:
        self._task = task = driver.new_task()
        with ExitStack() as on_failure:
            on_failure.callback(self.close)
            # Neutral names: the driver reads commas and colons in a name as a list or a range.
            self._rows = {f"livetpa_{row}": row for row in range(len(settings))}
            channels = [_add_input(task, name, settings[row]) for name, row in self._rows.items()]
            task.in_stream.auto_start = False  # or a read would restart a stopped task and hide the gap
            self.clock_hz = self._set_clock(
                _top_rate_hz(settings) if sampling.oversample else sampling.rate_hz
            )
            self.factor = max(int(self.clock_hz / sampling.rate_hz + 1e-6), 1) if sampling.oversample else 1
            self.rate_hz = self.clock_hz / self.factor
            self.full_scale = tuple(float(channel.ai_max) for channel in channels)
            limits = [setting.channel.limit_v or math.inf for setting in settings]
            self._ceilings = NEAR_FULL_SCALE * np.minimum(self.full_scale, limits)
            self.delays: dict[str, Delay] = {}
            if sampling.align:
                self.delays = choose_delays(
                    settings,
                    lambda row: _filter_delay_s(channels[row], self.clock_hz),
                    self.clock_hz,
                    sampling.measured,
                )
            lags = [self._lag(setting) for setting in settings]
            self._aligner = Aligner(lags, self.factor) if any(lags) or self.factor > 1 else None
            self._reader = AnalogMultiChannelReader(task.in_stream)
            self._reader.verify_array_shape = False  # it costs a call to the driver for every read
            task.start()
            # For each flag that the device has, and each channel: samples read before this count are flagged.
            self._flagged_until = {flag: np.zeros(len(settings), int) for flag in FLAGS if self._has(flag)}
            self._clipped_until = np.zeros(len(settings), int)
            self._count = 0
            on_failure.pop_all()

    @property
    def missing_flags(self) -> list[str]:
        return [flag for flag in FLAGS if flag not in self._flagged_until]

    def read(self) -> tuple[NDArray[np.float64], dict[str, NDArray[np.bool_]], bool]:
        """The next samples in volts, their flags, and whether the device has sent anything at all."""
        samples = self._read_raw()
        first, self._count = self._count, self._count + samples.shape[1]
        for flag, until in self._flagged_until.items():
            if rows := self._raised(flag):
                # A flag tells of the present, so it also covers what still waits in the buffers.
                until[rows] = self._count + self._task.in_stream.avail_samp_per_chan + self._latency + 1
        flags = {flag: until > first for flag, until in self._flagged_until.items()}
        if self._aligner is None:
            return samples, flags, self._count > first
        # The filter rounds off a clipped peak, so clipping is looked for ahead of it.
        clipped = np.abs(samples).max(axis=1, initial=0.0) >= self._ceilings
        self._clipped_until[clipped] = self._count + self._latency
        flags["overload"] = flags.get("overload", clipped) | (self._clipped_until > first)
        return self._aligner.push(samples), flags, self._count > first

    def close(self) -> None:
        with suppress(errors.Error):  # a device that has gone can't be told
            self._task.close()

    @property
    def _latency(self) -> int:
        return self._aligner.span if self._aligner else 0

    def _set_clock(self, asked_hz: float) -> float:
        """The real rate. The buffer is sized from that, since the driver may raise the rate a long way."""

        def commit(buffered_hz: float) -> float:
            self._task.timing.cfg_samp_clk_timing(
                asked_hz,
                sample_mode=AcquisitionType.CONTINUOUS,
                samps_per_chan=math.ceil(BUFFER_S * buffered_hz),
            )
            self._task.control(TaskMode.TASK_COMMIT)
            return float(self._task.timing.samp_clk_rate)

        real_hz = commit(asked_hz)
        return commit(real_hz) if real_hz > asked_hz else real_hz

    def _lag(self, setting: InputSetting) -> float:
        """By how many of the device's samples a channel comes later than the hammer."""
        delay = self.delays.get(setting.socket.module.type)
        return delay.seconds * self.clock_hz if delay else 0.0

    def _read_raw(self) -> NDArray[np.float64]:
        # The local driver takes only C-contiguous float64.
        buffer = np.full((len(self._rows), max(round(BLOCK_S * self.clock_hz), 1)), np.nan)
        try:
            count = self._reader.read_many_sample(buffer, buffer.shape[1], READ_TIMEOUT_S)
        except errors.DaqReadError as error:
            if code_of(error) != TIMEOUT:
                raise
            count = error.samps_per_chan_read
        # A short read packs the channels one after another at the front of the buffer.
        samples = buffer.ravel()[: len(buffer) * count].reshape(len(buffer), count)
        if not np.isfinite(samples).all():
            raise SourceError("The driver returned a block with samples missing. Check the device's cable.")
        return samples

    def _has(self, flag: str) -> bool:
        return optional(lambda: self._raised(flag)) is not None

    def _raised(self, flag: str) -> list[int]:
        """The rows with this flag. Asking whether there are any clears it, and has to come first."""
        stream = self._task.in_stream
        if not getattr(stream, f"{FLAGS[flag]}_exist"):
            return []
        # A name that is not ours flags every row, since nothing may pass as clean by mistake.
        rows = [self._rows.get(name.lower(), -1) for name in getattr(stream, FLAGS[flag])]
        return rows if rows and -1 not in rows else list(self._rows.values())


def _add_input(task: Any, name: str, setting: InputSetting) -> Any:
    """Every sensor is a voltage channel, so that the driver applies no sensitivity."""
    channel = task.ai_channels.add_ai_voltage_chan(
        setting.socket.physical, name, min_val=-setting.range_v, max_val=setting.range_v
    )
    if setting.coupling is not None:
        channel.ai_coupling = Coupling[setting.coupling.upper()]
    if setting.iepe_a is not None:
        channel.ai_excit_src = ExcitationSource.INTERNAL
        channel.ai_excit_val = setting.iepe_a
    return channel


def _filter_delay_s(channel: Any, rate_hz: float) -> float | None:
    """The driver's figure for a channel."""
    if optional(lambda: channel.ai_remove_filter_delay):
        return None  # the device takes out some of it, and the driver doesn't say what is left
    delay: float | None = optional(lambda: channel.ai_filter_delay)
    units = optional(lambda: channel.ai_filter_delay_units)
    if delay is not None and units == DigitalWidthUnits.SAMPLE_CLOCK_PERIODS:
        return delay / rate_hz
    return delay if units == DigitalWidthUnits.SECONDS else None


def _top_rate_hz(settings: Sequence[InputSetting]) -> float:
    modules = [s.socket.module for s in settings if s.channel.role != "tacho"]
    if not all(module.rate_max_hz for module in modules):
        raise SourceError(
            "plan.toml: the driver doesn't give the device's top rate, which `oversample` needs. Remove it."
        )
    return min(module.rate_max_hz or math.inf for module in modules)
