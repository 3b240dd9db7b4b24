"""Gathers the state of a live test into a view."""

import shutil
import time

from livetpa.live.displays import Displays
from livetpa.live.steps.conductor import Conductor
from livetpa.live.view import LiveView
from livetpa.plan.model import Plan

_DISK_EVERY_S = 5.0
_LOW_DISK_S = 600.0
_LOW_DISK_BYTES = 200e6


class Viewer:
    def __init__(self, plan: Plan, source: str, conductor: Conductor, displays: Displays) -> None:
        rate_hz = conductor.station.feed.rate_hz
        self._plan, self._conductor, self._displays = plan, conductor, displays
        self._source = f"{source} at {rate_hz:g} Hz"
        # A float32 stream, and for each window a spectrum of at most as many bytes as its samples.
        self._bytes_per_s = len(plan.channels) * rate_hz * 4
        self._bytes_per_s *= 1 + 2 * plan.band_hz[1] / rate_hz / (1 - plan.acquisition.overlap)
        self._free_bytes = 0
        self._disk_due_s = 0.0

    def view(self) -> LiveView:
        conductor, pipeline = self._conductor, self._conductor.station.pipeline
        state, cutter, tracer = pipeline.state, pipeline.cutter, pipeline.cutter.tracer
        if time.monotonic() >= self._disk_due_s:
            self._disk_due_s = time.monotonic() + _DISK_EVERY_S
            self._free_bytes = shutil.disk_usage(self._plan.folder).free
        return LiveView(
            plan=self._plan,
            source=self._source,
            step=conductor.stage.step,
            prompt=conductor.prompt,
            change=conductor.station.change,
            moment=conductor.moment,
            expects_blow=conductor.expects_blow,
            recording=conductor.recording,
            armed=conductor.station.armed,
            hits=state.hits,
            windows=state.windows,
            skipped=pipeline.skipped,
            status=state.status,
            provisional=state.provisional,
            news=tuple(self._displays.news),
            flash=self._displays.flash,
            queried=conductor.corrections.queried,
            move_to=conductor.corrections.destination(conductor.stage.step),
            pulse=cutter.pulse,
            frf=state.frf,
            channels=cutter.monitor.channels,
            has_lead_flags=cutter.monitor.has_lead_flags,
            tapped=cutter.monitor.tapped,
            trace=tracer.trace if tracer else None,
            shaft=watch.shaft if (watch := cutter.watch) else None,
            settled=state.settled,
            fault=conductor.fault,
            disk_bytes=self._free_bytes,
            disk_s=self._free_bytes / self._bytes_per_s,
            low_disk=self._free_bytes < max(_LOW_DISK_S * self._bytes_per_s, _LOW_DISK_BYTES),
        )
