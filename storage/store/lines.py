"""A journal's lines: `CRC {"id":N,...}`. One that fails its checksum is passed over."""

import json
import re
import zlib
from collections.abc import Iterator
from typing import Any

import numpy as np

from livetpa.errors import InputError

Bodies = dict[int, bytes]  # each line's JSON, by id

_START = re.compile(rb'([0-9a-f]{8}) \{"id":(\d{1,18})[,}]')


def _plain(value: object) -> object:
    if isinstance(value, np.generic | np.ndarray):
        return value.tolist()
    raise TypeError(f"{type(value).__name__} is not JSON")


def to_json(fields: dict[str, Any]) -> str:
    """Strict JSON in ASCII, on one line. It has no word for NaN or infinity, so they become null."""
    try:
        text = json.dumps(fields, separators=(",", ":"), default=_plain)
    except (TypeError, ValueError) as error:
        raise InputError(f"A record's details can't be stored: {error}.") from error
    if "NaN" in text or "Infinity" in text:
        text = json.dumps(json.loads(text, parse_constant=lambda _: None), separators=(",", ":"))
    return text


def frame(body: bytes) -> bytes:
    """The line that holds a JSON object whose first key is `id`."""
    return b"%08x %s\n" % (zlib.crc32(body), body)


def sound_lines(data: bytes) -> Iterator[tuple[int, bytes]]:
    """The id and JSON of each whole and sound line."""
    for line in data.split(b"\n")[:-1]:
        start = _START.match(line)
        body = line[9:].rstrip(b"\r")
        if start and int(start[1], 16) == zlib.crc32(body):
            yield int(start[2]), body


def scan(data: bytes) -> Bodies:
    """Of two lines with one id, the first counts."""
    bodies: Bodies = {}
    for id, body in sound_lines(data):
        bodies.setdefault(id, body)
    return bodies
