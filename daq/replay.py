"""A source that plays a recording."""

from collections.abc import Iterable, Iterator, Sequence

import numpy as np

from livetpa.daq.pacing import BLOCK_S, Pace
from livetpa.daq.source import Block, Samples, SourceError, SourceRequest, StreamInfo


class ReplaySource:
    """Plays raw samples, channels × time in the order of the request, at their own rate.

    The recording is one array, or an iterable of consecutive ones that is read only as far as needed.
    `speed` is 1 for real time, and None for as fast as it is read.
    """

    def __init__(
        self,
        recording: Samples | Iterable[Samples],
        sample_rate_hz: float,
        *,
        speed: float | None = 1.0,
        full_scale: Sequence[float | None] = (),
    ) -> None:
        self._pieces = [recording] if isinstance(recording, np.ndarray) else recording
        self._rate = sample_rate_hz
        self._pace = Pace(speed)
        self._full_scale = tuple(full_scale)
        self._blocks: Iterator[Block] | None = None

    def open(self, request: SourceRequest) -> StreamInfo:
        if not 0 < self._rate < np.inf:
            raise SourceError(f"the recording's sample rate is {self._rate!r}; give a rate above 0 Hz")
        channels = len(request.channels)
        self._blocks = self._cut(channels)
        self._pace.restart()
        return StreamInfo(
            self._rate, self._full_scale or (None,) * channels, description="replayed recording"
        )

    def read(self) -> Block | None:
        if self._blocks is None:
            raise SourceError("the replayed recording is not open")
        block = next(self._blocks, None)
        if block is not None:
            self._pace.wait_until(block.stop / self._rate)
        return block

    def close(self) -> None:
        self._blocks = None

    def _cut(self, channels: int) -> Iterator[Block]:
        step = max(round(BLOCK_S * self._rate), 1)
        start = 0
        for piece in self._pieces:
            if piece.ndim != 2 or len(piece) != channels:
                raise SourceError(
                    f"the recording has shape {piece.shape}; give {channels} channels × time, "
                    "in the order of channels.csv"
                )
            dtype = np.result_type(piece.dtype, np.float32)
            for first in range(0, piece.shape[1], step):
                yield Block(start + first, np.array(piece[:, first : first + step], dtype=dtype, order="C"))
            start += piece.shape[1]
