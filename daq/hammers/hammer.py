"""Automatic hammers: what a driver provides, and the safety rules that are kept around every driver."""

import atexit
import threading
import time
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Protocol, Self, runtime_checkable

from livetpa.errors import LivetpaError


class HammerError(LivetpaError):
    """The hammer is silent, unplugged or refuses. The message says what to do."""


@runtime_checkable
class Hammer(Protocol):
    """A driver for one automatic hammer. Each call returns within seconds, or raises `HammerError`."""

    def connect(self) -> str:
        """Make contact and return the hammer's greeting. After `close` it may be called again."""

    def arm(self) -> None: ...

    def strike(self) -> None:
        """Send one strike. Never send it again, whatever the answer."""

    def disarm(self) -> None: ...

    def close(self) -> None: ...


class Striker:
    """The safety rules around a hammer. Its methods are safe to call from any thread, and they block.

    It strikes only while armed at a point, at most `max_strikes` times there, and never twice for one
    call. Any failure disarms it, and only a new `arm`, which is the operator's to give, starts it again.
    """

    def __init__(self, hammer: Hammer, *, max_strikes: int = 30, interval_s: float = 0.0) -> None:
        self.max_strikes = max_strikes
        self.warning: str | None = None
        """Set while the hammer may still be armed, because it did not confirm being disarmed."""
        self._hammer = hammer
        self._interval_s = interval_s
        self._lock = threading.RLock()
        self._greeting: str | None = None
        self._point: str | None = None
        self._maybe_armed = False
        self._sent: Counter[str] = Counter()
        self._allowed: Counter[str] = Counter()
        self._next_strike = 0.0

    @property
    def armed_at(self) -> str | None:
        return self._point

    @property
    def ready(self) -> bool:
        """Armed, and rested since the last strike."""
        return self._point is not None and time.monotonic() >= self._next_strike

    def strikes(self, point: str) -> int:
        """Strikes sent at this point, confirmed or not."""
        return self._sent[point]

    def connect(self) -> str:
        with self._lock:
            if self._greeting is None:
                with self._closing_on_failure():
                    self._greeting = self._hammer.connect() or ""
                atexit.register(self.close)
            return self._greeting

    def arm(self, point: str) -> None:
        """Arm at a point, connecting first if need be. At a point that has had its cap, grant another."""
        with self._lock:
            self.connect()
            with self._closing_on_failure():
                self._maybe_armed = True
                self._hammer.arm()
            if self._sent[point] >= self._allowed[point]:
                self._allowed[point] += self.max_strikes
            self._point, self.warning = point, None

    def strike(self) -> None:
        """One strike. After a `HammerError` it may still have happened: the force channel says."""
        time.sleep(max(0.0, self._next_strike - time.monotonic()))
        with self._lock:
            point = self._point
            if point is None:
                raise HammerError("The hammer is not armed. Arm it at a point first.")
            if self._sent[point] >= self._allowed[point]:
                self.disarm()
                raise HammerError(
                    f"The hammer has struck {point} {self._sent[point]} times, which is its cap, and is "
                    "disarmed. Check its tip and its distance, then arm it again to go on."
                )
            self._sent[point] += 1
            try:
                with self._closing_on_failure():
                    self._hammer.strike()
            finally:
                self._next_strike = time.monotonic() + self._interval_s

    def disarm(self) -> None:
        """Stop striking. If the hammer doesn't confirm, `warning` says so; nothing is raised."""
        self._point = None  # before the lock, so that a strike waiting for it is called off
        with self._lock:
            self._point = None
            if not self._maybe_armed:
                return
            try:
                self._hammer.disarm()
            except (HammerError, OSError):
                self.warning = (
                    "The hammer did not confirm that it is disarmed. Switch it off before you touch it."
                )
                self._hang_up()
            else:
                self.warning = None
            self._maybe_armed = False

    def close(self) -> None:
        with self._lock:
            try:
                self.disarm()
            finally:
                self._hang_up()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def _hang_up(self) -> None:
        self._greeting = None
        atexit.unregister(self.close)
        with suppress(HammerError, OSError):
            self._hammer.close()

    @contextmanager
    def _closing_on_failure(self) -> Iterator[None]:
        """After any failure, Ctrl-C included, the hammer's state is unknown: disarm and start afresh."""
        try:
            yield
        except BaseException as error:
            self.close()
            if isinstance(error, OSError):
                raise HammerError(
                    f"The hammer failed ({error}). Check its cable, then arm it again."
                ) from error
            raise
