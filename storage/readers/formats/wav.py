"""WAV files, RF64 included. scipy's reader can't take 24-bit samples a part at a time."""

import struct
from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path
from typing import BinaryIO

import numpy as np

from livetpa.errors import InputError
from livetpa.storage.readers.signals.form import (
    MAX_COLUMNS,
    Contents,
    Excerpt,
    Rate,
    ReadOptions,
    Samples,
    Signal,
    chunked,
    cut_off,
)
from livetpa.storage.readers.text import open_binary

_PCM, _FLOAT, _EXTENSIBLE = 1, 3, 0xFFFE
_SIZE_ELSEWHERE = 0xFFFFFFFF


def read(path: Path, options: ReadOptions) -> Contents:
    with open_binary(path) as file:
        description, size = _find_samples(file, path)
        offset = file.tell()
    kind, channels, rate_hz, _, frame, bits = struct.unpack_from("<HHIIHH", description)
    if kind == _EXTENSIBLE and len(description) >= 26:
        valid_bits, _, kind = struct.unpack_from("<HIH", description, 18)
        bits = valid_bits or bits
    width = frame // channels if channels and frame % channels == 0 else 0
    if width not in {_PCM: (1, 2, 3, 4), _FLOAT: (4, 8)}.get(kind, ()) or not rate_hz:
        raise InputError(
            f"{path} is compressed or has an unknown layout (format {kind}, {bits} bits). "
            "Save it as PCM or floating-point WAV."
        )
    if channels > MAX_COLUMNS:
        raise InputError(f"{path} has {channels} channels, and the limit is {MAX_COLUMNS}.")
    present = path.stat().st_size - offset
    if size > present or (size == 0 and present):
        if not options.partial:
            raise cut_off(
                path, f"its header announces {size // frame} samples, and {present // frame} follow"
            )
        size = present

    def excerpts(rows: Sequence[int]) -> Iterator[Excerpt]:
        with open_binary(path) as file:
            file.seek(offset)

            def cut(start: int, count: int) -> Samples:
                return _decode(file.read(count * frame), kind, width).reshape(count, channels).T[list(rows)]

            yield from chunked(size // frame, channels, cut)

    clips_at = 1 - 2.0 ** (1 - min(bits, 24)) if kind == _PCM else None
    signal = Signal(length=size // frame, rates=(Rate.about(rate_hz, 1e-9),), clips_at=clips_at)
    return Contents([replace(signal, row=row) for row in range(channels)], excerpts)


def _find_samples(file: BinaryIO, path: Path) -> tuple[bytes, int]:
    """Leave the file at its first sample. Return the `fmt ` chunk and the samples' size in bytes."""
    start = file.read(12)
    if start[:4] not in (b"RIFF", b"RF64", b"BW64") or start[8:] != b"WAVE":
        raise InputError(
            f"{path} doesn't start as a WAV file does. Is it the right file, with the right suffix?"
        )
    description, long_size = b"", _SIZE_ELSEWHERE
    while len(head := file.read(8)) == 8:
        name, size = struct.unpack("<4sI", head)
        if name == b"data" and len(description) >= 16:
            return description, long_size if size == _SIZE_ELSEWHERE else size
        end = file.tell() + size + size % 2
        if name == b"fmt ":
            description = file.read(min(size, 40))
        elif name == b"ds64":
            long_size = int.from_bytes(file.read(16)[8:], "little")
        file.seek(end)
    raise InputError(f"{path} is cut off or damaged: it ends before any samples. Copy or save it again.")


def _decode(data: bytes, kind: int, width: int) -> Samples:
    """Samples with a full scale of 1, in the smallest type that holds them exactly."""
    if kind == _FLOAT:
        return np.frombuffer(data, f"<f{width}")
    if width == 1:
        return (np.frombuffer(data, np.uint8).astype(np.float32) - 128) / 128
    padded = np.zeros((len(data) // width, 4), np.uint8)
    padded[:, 4 - width :] = np.frombuffer(data, np.uint8).reshape(-1, width)
    scaled = padded.view(np.dtype("<i4"))[:, 0] / 2**31
    return np.asarray(scaled, np.float64 if width == 4 else np.float32)
