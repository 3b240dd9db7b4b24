"""Gathers the state of a live test into a view, and watches for what would end it badly."""

import shutil
import time

from livetpa.daq.source import StreamInfo
from livetpa.live.steps.conductor import Conductor
from livetpa.live.stream.cutter import Cutter
from livetpa.live.view import View
from livetpa.plan.model import Plan
from livetpa.terminal import wording

_FLASH_S = 2.5
_DISK_EVERY_S = 5.0
_LOW_DISK_S = 600.0
_LOW_DISK_BYTES = 200e6


class Viewer:
    def __init__(
        self, plan: Plan, info: StreamInfo, source: str, conductor: Conductor, cutter: Cutter
    ) -> None:
        self._plan = plan
        self._source = f"{source} at {info.sample_rate_hz:g} Hz"
        self._conductor = conductor
        self._cutter = cutter
        # A float32 stream, and for each window a spectrum of at most as many bytes as its samples.
        self._bytes_per_s = len(plan.channels) * info.sample_rate_hz * 4
        self._bytes_per_s *= 1 + 2 * plan.band_hz[1] / info.sample_rate_hz / (1 - plan.acquisition.overlap)
        self._free_bytes = 0
        self._disk_due_s = 0.0

    def view(self) -> View:
        conductor, cutter, state = self._conductor, self._cutter, self._conductor.state
        news = next((message for message in reversed(conductor.messages) if message.kind != "step"), None)
        is_new = news and news.headline and time.monotonic() < conductor.told_s + _FLASH_S
        channels = cutter.monitor.channels
        disk, disk_warnings = self._disk()
        # "Far quieter" is a guess, which is worth making only while the operator is looking for faults.
        idle = self._plan.channel_names[self._plan.hammer_row] if conductor.step.action == "record" else None
        certain = tuple(channel for channel in channels if channel.fault != "faint" and channel.name != idle)
        tracer = cutter.tracer
        checks = state.status.setup.checks if state.status else ()
        return View(
            plan=self._plan,
            source=self._source,
            step=conductor.step,
            prompt=conductor.prompt,
            expects_blow=conductor.expects_blow,
            armed=conductor.armed,
            hits=state.hits,
            windows=state.windows,
            skipped=conductor.route.skipped,
            status=state.status,
            messages=tuple(conductor.messages),
            flash=news if is_new else None,
            queried=conductor.corrections.queried,
            move_to=conductor.corrections.destination(conductor.step),
            pulse=cutter.pulse,
            channels=channels,
            has_lead_flags=cutter.monitor.has_lead_flags,
            tapped=cutter.monitor.tapped,
            trace=tracer.trace if tracer else None,
            settled=state.settled,
            fault=conductor.fault,
            disk=disk,
            warnings=(
                *disk_warnings,
                *(wording.channel_faults(certain) if state.settled >= 1 else ()),
                *(f"Set-up, {check.name}: {check.message}" for check in checks if check.met is False),
                *(state.status.warnings if state.status else ()),
            ),
        )

    def _disk(self) -> tuple[str, list[str]]:
        if time.monotonic() >= self._disk_due_s:
            self._disk_due_s = time.monotonic() + _DISK_EVERY_S
            self._free_bytes = shutil.disk_usage(self._plan.folder).free
        left_s = self._free_bytes / self._bytes_per_s
        left = f"{left_s / 3600:.0f} h" if left_s >= 7200 else f"{left_s / 60:.0f} min"
        if left_s >= _LOW_DISK_S and self._free_bytes >= _LOW_DISK_BYTES:
            return f"disk {left}", []
        free = f"{self._free_bytes / 1e6:.0f} MB"
        return f"disk {left}", [f"The disk is nearly full: {free}, or {left} of recording. Free some space."]
