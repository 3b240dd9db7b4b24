"""Curves over one another, in dots that are smaller than a letter where the font has them."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray
from rich.text import Text

from livetpa.terminal.drawing.canvas import Canvas

# The bit of each dot in a cell, row by row, and the letter for each sum of bits.
_BRAILLE = np.array([[1, 8], [2, 16], [4, 32], [64, 128]]), [chr(0x2800 + bits) for bits in range(256)]
_HALVES = np.array([[1], [2]]), " ▀▄█"
_ASCII = np.array([[1], [2]]), " '.:"
_ASCII_IN_FRONT = " *o#"


def curves(
    canvas: Canvas,
    layers: Sequence[tuple[NDArray[np.float64], str]],
    low: float,
    high: float,
    width: int,
    height: int,
) -> list[Text]:
    """Each layer is curves × values, with its style. In a cell that several cross, the last one shows."""
    bits, letters = (_BRAILLE if canvas.eighths else _HALVES) if canvas.unicode else _ASCII
    down, across = bits.shape
    cells = [[(" ", "")] * width for _ in range(height)]
    for number, (values, style) in enumerate(layers, 1):
        dots = _dots((high - values) / (high - low), width * across, height * down)
        sums = np.einsum("rdca,da->rc", dots.reshape(height, down, width, across), bits)
        own = _ASCII_IN_FRONT if number == len(layers) and not canvas.unicode else letters
        for row, column in np.argwhere(sums):
            cells[row][column] = (own[sums[row, column]], style)
    return [Text.assemble(*row) for row in cells]


def _dots(depth: NDArray[np.float64], width: int, height: int) -> NDArray[np.bool_]:
    """A column spans its values from the lowest to the highest, so that no peak or dip is lost. NaN is a gap."""
    rows = np.clip(np.floor(depth * height), 0, height - 1)
    starts = np.arange(width) * rows.shape[1] // width
    following = rows[:, np.append(starts[1:], -1)]
    top = np.fmin(np.fmin.reduceat(rows, starts, axis=1), following)
    bottom = np.fmax(np.fmax.reduceat(rows, starts, axis=1), following)
    each = np.arange(height)[:, None, None]
    return np.asarray(((top <= each) & (each <= bottom)).any(axis=1))
