"""NI's TDMS files, through npTDMS, which applies the scaling that a file carries."""

import logging
import struct
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
from nptdms import TdmsFile
from nptdms.log import log_manager

from livetpa.errors import InputError
from livetpa.storage.readers.signals.form import (
    Chunk,
    Rate,
    ReadOptions,
    Samples,
    Source,
    as_float,
    chunked,
    cut_off,
    only_or_selected,
    selected,
)
from livetpa.storage.readers.signals.labels import column_from, key
from livetpa.storage.readers.text import open_binary

_DAMAGE = (ValueError, KeyError, IndexError, EOFError, RuntimeError, OverflowError, struct.error)


def read_tdms(path: Path, options: ReadOptions) -> list[Source]:
    with _opened(path, options) as file:
        groups = {group.name: channels for group in file.groups() if (channels := _sampled(group))}
        if not groups:
            raise InputError(f"{path} has no channel with samples. Is it the right file?")
        groups = selected(groups, options, path, "group")
        wanted = {key(name) for name in options.channel_names}
        if wanted and not options.select:
            groups = {n: group for n, group in groups.items() if wanted <= _names(group)} or groups
        everything = [channel for channels in groups.values() for channel in channels]
        # Groups that share no channel name and run together are one recording, such as a module each.
        if len(_names(everything)) == len(everything) and len(set(map(_timing, everything))) == 1:
            groups = {"+".join(groups): everything}
        sources = {name: _source(path, channels, wanted, options) for name, channels in groups.items()}
    return only_or_selected(sources, options, path, "group")


def _sampled(group: Any) -> list[Any]:
    return [channel for channel in group.channels() if len(channel) > 1 and channel.dtype.kind in "fiu"]


def _names(channels: list[Any]) -> set[str]:
    return {key(column_from(channel.name).name) for channel in channels}


def _timing(channel: Any) -> tuple[int, float, float]:
    properties = channel.properties
    return len(channel), properties.get("wf_increment", 0.0), properties.get("wf_start_offset", 0.0)


def _source(path: Path, channels: list[Any], wanted: set[str], options: ReadOptions) -> Source:
    if len(set(map(_timing, channels))) > 1 and wanted and wanted <= _names(channels):
        channels = [channel for channel in channels if _names([channel]) <= wanted]
    length = min(map(len, channels))
    step = next((_timing(channel)[1] for channel in channels if _timing(channel)[1]), 0.0)
    stated = {_timing(channel)[1:] for channel in channels if _timing(channel)[1]}
    addresses = [(channel.group_name, channel.name) for channel in channels]
    columns = tuple(column_from(c.name, str(c.properties.get("unit_string", ""))) for c in channels)
    counts = ", ".join(f"{channel.name} {len(channel)}" for channel in channels[:12])
    uneven = length < max(map(len, channels))

    def chunks() -> Iterator[Chunk]:
        if len(stated) > 1:
            raise InputError(
                f"{path}: the channels of group {addresses[0][0]!r} differ in wf_increment or "
                "wf_start_offset, so they weren't sampled together. Name the ones you need in channels.csv "
                "as the file does."
            )
        if uneven and not options.partial:
            raise cut_off(path, f"its channels differ in length ({counts})")
        with _opened(path, options) as file:

            def read(start: int, count: int) -> Samples:
                return np.stack([as_float(file[g][name].read_data(start, count)) for g, name in addresses])

            yield from chunked(length, len(addresses), read)

    # LabVIEW writes an increment of 1 for data that has no timing.
    known = isinstance(step, float) and 1e-12 < step < 1
    return Source(str(path), columns, chunks, Rate((1 - 1e-7) / step, (1 + 1e-7) / step) if known else None)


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
