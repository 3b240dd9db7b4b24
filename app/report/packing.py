"""A figure as text for a page, small enough that a report can be sent with every line in it."""

import base64

import numpy as np
from numpy.typing import NDArray

from livetpa.plots.chart import Spec, to_json
from livetpa.processing.arrays import Real

BLOCK = 32
_SPARE_BITS = 7  # of a float32's 23, which leaves the five digits that a plot shows


def packed(spec: Spec) -> str:
    """JSON. Each long array is `{"packed": place}` in the list `arrays`, which holds equal ones once."""
    places: dict[str, int] = {}

    def walk(value: object, key: str) -> object:
        if isinstance(value, dict):
            return {name: walk(item, name) for name, item in value.items()}
        if not isinstance(value, np.ndarray) or value.size <= 4 * BLOCK:
            return value
        text = _text(value.ravel(), 0 if key == "x" else _SPARE_BITS)
        return {"packed": places.setdefault(text, len(places)), "shape": value.shape}

    data = [walk(trace, "") for trace in spec["data"]]
    return to_json(spec | {"data": data, "arrays": list(places)})


def _text(values: Real, spare_bits: int) -> str:
    """What `unpack` in plots.js reads. It needs no waiting, as the browser's own decompression would in printing.

    Each float32 is taken as an integer of the same order, and neighbours are subtracted. The bytes are: the spare
    bits; each block's least difference; each block's width in bits; and the rest of each difference in that width.
    A block with unknown values has 128 added to its width, and its highest number stands for those.
    """
    floats = np.pad(values.astype("<f4"), (0, -len(values) % BLOCK), mode="edge")
    known = np.isfinite(floats)
    size = (np.abs(floats).view("<i4").astype(np.int64) + (1 << spare_bits >> 1)) >> spare_bits
    flat = np.zeros(len(floats), np.int64)
    flat[known] = np.diff(np.where(floats < 0, -size, size)[known], prepend=0)
    steps, known = flat.astype(np.int32).astype(np.int64).reshape(-1, BLOCK), known.reshape(-1, BLOCK)
    least, gaps = steps.min(axis=1), ~known.all(axis=1)
    rest = steps - least[:, None]
    widths = np.frexp(rest.max(axis=1) + gaps)[1]
    rest = np.where(known, rest, (1 << widths.astype(np.int64))[:, None] - 1)
    head = bytes([spare_bits]) + least.astype("<i4").tobytes() + (widths + 128 * gaps).astype("u1").tobytes()
    return base64.b64encode(head + _bits(rest, widths)).decode("ascii")


def _bits(blocks: NDArray[np.int64], widths: NDArray[np.intc]) -> bytes:
    """The lowest bit first."""
    parts = [b""] * len(blocks)
    for width in np.unique(widths):
        chosen = np.flatnonzero(widths == width)
        octets = blocks[chosen].astype("<u8").view("u1").reshape(len(chosen), BLOCK, 8)
        bits = np.unpackbits(octets, axis=2, count=width, bitorder="little").reshape(len(chosen), -1)
        for place, row in zip(chosen, np.packbits(bits, axis=1, bitorder="little"), strict=True):
            parts[place] = row.tobytes()
    return b"".join(parts)
