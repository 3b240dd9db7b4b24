"""A mono WAV file of 32-bit floats, written piece by piece and scaled afterwards."""

import struct
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

MOST_SAMPLES = (2**32 - 2**12) // 4

_FLOAT = 3
_HEADER_BYTES = 58
_PIECE = 1 << 20


class WavWriter:
    """No file is kept open, so any number can be written side by side."""

    def __init__(self, path: Path, sample_rate_hz: int) -> None:
        self.path, self.peak, self._rate, self._count = path, 0.0, sample_rate_hz, 0
        path.write_bytes(bytes(_HEADER_BYTES))

    def append(self, samples: NDArray[np.float64]) -> None:
        with self.path.open("ab") as file:
            file.write(samples.astype("<f4").tobytes())
        self.peak, self._count = (
            max(self.peak, float(np.abs(samples).max(initial=0))),
            self._count + len(samples),
        )

    def finish(self, full_scale: float, comment: str) -> None:
        """Divide the samples by `full_scale`. Players and editors show the `comment`."""
        text = comment.encode("ascii", "replace")[:1000] + b"\0"
        info = _chunk(b"LIST", b"INFO" + _chunk(b"ICMT", text))
        form = _chunk(b"fmt ", struct.pack("<HHIIHHH", _FLOAT, 1, self._rate, 4 * self._rate, 4, 32, 0))
        size = 4 * self._count
        head = (
            b"WAVE"
            + form
            + _chunk(b"fact", struct.pack("<I", self._count))
            + b"data"
            + struct.pack("<I", size)
        )
        with self.path.open("r+b") as file:
            file.write(b"RIFF" + struct.pack("<I", len(head) + size + len(info)) + head)
            while piece := file.read(4 * _PIECE):
                file.seek(-len(piece), 1)
                file.write((np.frombuffer(piece, "<f4") / full_scale).astype("<f4").tobytes())
                file.seek(0, 1)
            file.write(info)


def _chunk(name: bytes, body: bytes) -> bytes:
    return name + struct.pack("<I", len(body)) + body + bytes(len(body) % 2)
