"""Corrections to single windows, as stretches of a stream, so that they outlast a recut."""

import bisect
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Generic, TypeVar

T = TypeVar("T")


@dataclass(frozen=True, slots=True)
class Span(Generic[T]):
    """What correction `note` said of the samples from `start` up to `stop`."""

    start: int
    stop: int
    note: int
    said: T


class Spans(Generic[T]):
    def __init__(self, spans: Iterable[Span[T]]) -> None:
        self._spans = sorted(spans, key=lambda span: span.start)
        self._longest = max((span.stop - span.start for span in self._spans), default=0)

    def touching(self, start: int, stop: int, *, since: int) -> list[Span[T]]:
        """Those that share a sample with that stretch and are newer than correction `since`, in order."""
        first = bisect.bisect_right(self._spans, start - self._longest, key=lambda span: span.start)
        last = bisect.bisect_left(self._spans, stop, key=lambda span: span.start)
        return [span for span in self._spans[first:last] if span.stop > start and span.note > since]


def cover(spans: Iterable[Span[T]], start: int, stop: int) -> bool:
    """Whether spans, in order, hold every sample of that stretch."""
    reached = start
    for span in spans:
        if span.start <= reached:
            reached = max(reached, span.stop)
    return reached >= stop
