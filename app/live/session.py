"""A live test for a host program that owns the hardware."""

import threading
from collections.abc import Sequence
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from livetpa.api import Job
from livetpa.daq.source import Block, StreamInfo
from livetpa.errors import InputError
from livetpa.live.events import EstimateUpdated, Event, HitRefused, HitTaken, Notice, StopReached
from livetpa.live.steps.route import step_of_condition
from livetpa.live.stream.cutter import Gap, Judged, Stray
from livetpa.live.stream.pipeline import Pipeline
from livetpa.live.view import WAIT, Step
from livetpa.plan.arrangements import chosen


class Session:
    """Push sample blocks in, and take events out.

    Say what is being measured with `hit`, `record` or `pause`; that holds for the samples pushed after it.
    Storage and estimation run in the session's own threads, so `push` may be called from a driver's
    callback. `full_scale` is the raw magnitude at which each channel clips, where that is known.
    With roving sensors or several tips, a session is for one `setup` and one `tip`: open another after a change.
    """

    def __init__(
        self,
        job: Job,
        *,
        sample_rate_hz: float,
        full_scale: float | Sequence[float | None] | None = None,
        setup: str | None = None,
        tip: str | None = None,
    ) -> None:
        if job.records.store.mode != "a":
            raise InputError(f'{job.path} is open for reading. A session needs livetpa.open(path, "a").')
        job = job.arranged(setup, tip, needs_tip=False)
        self._plan, self._tip = job.plan, tip
        count = len(job.plan.channels)
        scales = np.atleast_1d(np.asarray(full_scale, dtype=float))
        if scales.shape not in ((1,), (count,)) or (scales <= 0).any():
            raise InputError(
                f"full_scale must be one positive number, or one for each of the {count} channels."
            )
        origin = {"source": "host"}
        job.check_origin(origin)
        info = StreamInfo(
            job.check_rate(sample_rate_hz, what="The session"),
            tuple(float(scale) if np.isfinite(scale) else None for scale in np.broadcast_to(scales, count)),
        )
        job.prepare()
        self._pipeline = Pipeline(job, info, origin)
        self._pushing = threading.Lock()
        self._pushed = 0
        self._stopped = False
        self._closed = False

    def hit(self, point: str) -> None:
        """Blows from now on are hits at `point`. One already struck stays with the point before."""
        chosen(self._plan, None, self._tip, needs_tip=True)
        self._show(Step("hit", self._plan.point(point).name))

    def record(self, condition: str) -> None:
        """Record `condition` from now on. For one of kind `impact`, each blow is a window."""
        self._show(step_of_condition(self._plan.condition(condition)))

    def pause(self) -> None:
        """Store nothing from now on, as while the machine starts or stops."""
        self._show(WAIT)

    def push(self, samples: ArrayLike, *, gap: str | bool | None = None) -> None:
        """Queue a copy of the next samples: channels × time, in the order of channels.csv.

        If samples were lost just before these, say why in `gap`: no record will span the loss.
        It returns at once, unless storage is 30 s behind: then it waits, and drops nothing.
        """
        self._check()
        count = len(self._plan.channels)
        try:
            block = np.asarray(samples)
        except ValueError:
            raise InputError("push: the channels differ in length.") from None
        if block.ndim != 2 or len(block) != count or block.dtype.kind not in "fiu":
            raise InputError(
                f"push takes real numbers, {count} channels × time, in the order of channels.csv; "
                f"got {block.dtype} of shape {block.shape}."
            )
        why = None if not gap else gap if isinstance(gap, str) else "the host reported a gap"
        with self._pushing:
            self._pipeline.inlet.put(Block(self._pushed, block.astype(np.float32, order="C"), why))
            self._pushed += block.shape[1]

    def wait(self) -> None:
        """Wait until the estimate covers every record that the samples pushed so far have completed."""
        self._check()
        self._pipeline.wait()
        self._pipeline.check()

    def events(self, timeout_s: float = 0.0) -> list[Event]:
        """The events since the last call, oldest first. With none at hand, wait up to `timeout_s`."""
        events: list[Event] = []
        for report in self._pipeline.poll(timeout_s):
            match report:
                case Judged(hit=hit):
                    events.append(HitTaken(hit) if hit.accepted else HitRefused(hit))
                case Stray(why):
                    events.append(Notice(f"A blow was not stored: {why}."))
                case Gap(why):
                    events.append(Notice(f"Samples were lost: {why}."))
                case EstimateUpdated(status):
                    events.append(report)
                    was_stopped, self._stopped = self._stopped, status.next.action == "stop"
                    if self._stopped and not was_stopped:
                        events.append(StopReached(status))
        return events

    def close(self) -> None:
        """Store what is queued and end the threads. The last events can still be taken."""
        if not self._closed:
            self._closed = True
            self._pipeline.close()
            self._pipeline.check()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def _show(self, step: Step) -> None:
        self._check()
        self._pipeline.show(step)

    def _check(self) -> None:
        if self._closed:
            raise InputError("the session is closed: open another.")
        self._pipeline.check()
