"""NI's TDMS files, through npTDMS, which applies the scaling that a file carries."""

import logging
import struct
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from nptdms import TdmsFile
from nptdms.log import log_manager

from livetpa.errors import InputError
from livetpa.storage.readers.signals.form import (
    HEAD,
    Contents,
    Excerpt,
    Rate,
    ReadOptions,
    Samples,
    Signal,
    as_float,
    chunked,
    cut_off,
)
from livetpa.storage.readers.signals.labels import key, seconds_in, signal_from
from livetpa.storage.readers.text import open_binary

_DAMAGE = (ValueError, KeyError, IndexError, EOFError, RuntimeError, OverflowError, struct.error)


def read(path: Path, options: ReadOptions) -> Contents:
    with _opened(path, options) as file:
        channels = [
            c for group in file.groups() for c in group.channels() if len(c) > 1 and c.dtype.kind in "fiu"
        ]
        if not channels:
            raise InputError(f"{path} has no channel with samples. Is it the right file?")
        signals = [replace(_signal(channel), row=row) for row, channel in enumerate(channels)]
        addresses = [(channel.group_name, channel.name) for channel in channels]
    # A channel that was written without timing has that of its like in the group.
    timed = {(signal.group, signal.length): signal for signal in signals if signal.rates}
    likes = [
        signal if signal.rates else timed.get((signal.group, signal.length), signal) for signal in signals
    ]

    def excerpts(rows: Sequence[int]) -> Iterator[Excerpt]:
        with _opened(path, options) as file:
            wanted = [file[group][name] for group, name in (addresses[row] for row in rows)]

            def cut(start: int, count: int) -> Samples:
                return np.stack([as_float(channel.read_data(start, count)) for channel in wanted])

            yield from chunked(min(map(len, wanted)), len(rows), cut)

    return Contents(
        [replace(s, rates=like.rates, start_s=like.start_s) for s, like in zip(signals, likes, strict=True)],
        excerpts,
    )


def _signal(channel: Any) -> Signal:
    properties = channel.properties
    step, start = properties.get("wf_increment"), properties.get("wf_start_offset")
    x_name, x_unit = (str(properties.get(name, "")) for name in ("wf_xname", "wf_xunit_string"))
    seconds = seconds_in(x_unit) or 1.0
    # LabVIEW writes an increment of 1 for data that has no timing.
    known = isinstance(step, float) and 1e-12 < step * seconds < 1
    over_frequency = key(x_name).startswith("freq") or key(x_unit) == "hz"
    return replace(
        signal_from(channel.name, str(properties.get("unit_string", ""))),
        origin=channel.group_name,
        group=(channel.group_name,),
        length=len(channel),
        rates=(Rate.about(1 / (step * seconds)),) if known else (),
        start_s=start * seconds if known and isinstance(start, float) and abs(start) < 1e12 else 0.0,
        unfit=f"a spectrum, over {x_name or x_unit!r}" if over_frequency else "",
        head=None if over_frequency else as_float(channel.read_data(0, HEAD)).copy(),
    )


@contextmanager
def _opened(path: Path, options: ReadOptions) -> Iterator[Any]:
    """npTDMS only logs that a file is cut off, or that it leaves samples unscaled. Here those are errors."""

    def refuse(record: logging.LogRecord) -> bool:
        message = record.getMessage()
        if message.startswith("Unsupported scale"):
            raise InputError(
                f"{path} uses a scaling that can't be applied ({message}). Save it with scaled data."
            )
        if message.startswith(("Last segment", "Data size")) and not options.partial:
            raise cut_off(path, "its last segment is incomplete")
        return False

    with open_binary(path) as handle:
        if handle.read(4) != b"TDSm":
            raise InputError(f"{path} doesn't start as a TDMS file does. Is it the right file?")
        handle.seek(0)
        log_manager.console_handler.addFilter(refuse)
        try:
            with TdmsFile.open(handle) as file:
                if file.file_status.incomplete_final_segment and not options.partial:
                    raise cut_off(path, "its last segment is incomplete")
                yield file
        except InputError:
            raise
        except MemoryError:
            raise InputError(
                f"{path} is damaged, or has a segment too large for memory. Save it again, in shorter writes."
            ) from None
        except _DAMAGE as error:
            raise InputError(f"{path} is damaged ({error}). Copy or save it again.") from None
        finally:
            log_manager.console_handler.removeFilter(refuse)
