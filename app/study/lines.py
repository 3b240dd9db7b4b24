"""A part on the lines of the forces, whatever its own spacing."""

import numpy as np
from numpy.typing import NDArray

from livetpa.errors import InputError
from livetpa.processing import Part
from livetpa.processing.arrays import Real
from livetpa.processing.frfs import spacing
from livetpa.processing.levels.bands import Bands
from livetpa.processing.tpa.parts import interpolated, lines_within
from livetpa.study.file import PartEntry
from livetpa.text import listed

_END_LINES = 3  # so near either end, the lines on one side are too few to interpolate well


def on_force_lines(
    part: Part, force_hz: Real, bands: Bands, entry: PartEntry
) -> tuple[Part, NDArray[np.bool_] | None]:
    """In the range that both cover. If it was interpolated, also the forces' lines on which that is in doubt."""
    own = part.frequency_hz
    printed = 1 + 1e-5 * np.array([-1, 1])  # files give frequencies to about six digits
    lines = lines_within(force_hz, [own[[0, -1]] * printed])
    if (shared := spacing.shared_lines(own, lines)) is not None:
        frf = part.frf.on_lines(shared)
        return Part(frf, lines, part.outputs, part.inputs, quantity=part.quantities, name=part.name), None
    if not entry.interpolate:
        away = np.abs(own[np.rint(np.interp(lines, own, np.arange(len(own)))).astype(int)] - lines)
        raise InputError(
            f"it has no line at {lines[np.argmax(away > away.max() / 2)]:.10g} Hz: its lines are {_step(own):.6g} Hz "
            f"apart, and the forces' {_step(force_hz):.6g} Hz. Add interpolate = true, or measure it on the same lines."
        )
    # Output by output, since a tone may meet a resonance that only one of them has.
    coarse = np.sum(
        [spacing.too_coarse(own, row) for row in part.frf.value.swapaxes(0, 1)], axis=0, dtype=float
    )
    at_an_end = np.abs(force_hz[:, None] - own[[0, -1]]).min(axis=1) < _END_LINES * _step(own)
    at_an_end &= np.isin(force_hz, lines) & (bands.holding(np.arange(len(force_hz))) >= 0)
    return interpolated(part, lines), at_an_end | (np.interp(force_hz, own, coarse, 0, 0) > 0)


def interpolation_note(part: Part, force_hz: Real, doubted: NDArray[np.bool_]) -> str:
    note = f"{part.name} is interpolated from lines {_step(part.frequency_hz):.6g} Hz apart."
    if not doubted.any():
        return note
    ends = np.flatnonzero(np.diff(doubted, prepend=False, append=False)).reshape(-1, 2)
    spans = [f"{force_hz[start]:.0f} to {force_hz[stop - 1]:.0f} Hz" for start, stop in ends]
    return (
        f"{note} Warning: its lines are too coarse from {listed(spans, 4)}, for a resonance, noise or their own end. "
        "Levels there may be off by over 0.5 dB. Ask for a finer line spacing, over a wider range."
    )


def _step(frequency_hz: Real) -> float:
    return float(frequency_hz[-1] - frequency_hz[0]) / max(len(frequency_hz) - 1, 1)
