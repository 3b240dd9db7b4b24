"""The inverse as a filter, from the indicators' waveforms to those of the forces and responses.

A swept resonance lags and rings, so the inverse at one frequency doesn't undo it. The filter does.
"""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy import fft

from livetpa.processing.arrays import Complex, Real, line_chunks
from livetpa.processing.orders.frames import Framing, SampleStream

PADDING = 4
"""Frames are this many blocks long, since the inverse can ring for longer than the FRFs do."""

_REACH = 16  # lines to either side that enter an interpolated one
_LAST = 0.88  # an impulse response is taken to end at this share of its block; the rest is its start
_ROLL_OFF = 0.1

Single = NDArray[np.complex64]
Invert = Callable[[Complex, Real], Complex]
"""P (F×N×M) from Y (F×M×N) and its F frequencies."""


@dataclass(frozen=True, eq=False)
class InverseFilter:
    """On `lines` of the frames: P (F×N×M) with the roll-off's `gain` in it, and Y over H (F×(M+L)×N)."""

    framing: Framing
    lines: slice
    gain: Real
    p: Single
    frf: Single

    @property
    def indicators(self) -> int:
        return int(self.p.shape[2])


def filter_band(band_hz: tuple[float, float], line_hz: float, sample_rate_hz: float) -> tuple[float, float]:
    """The band with the roll-off outside it."""
    low, high = band_hz
    below, above = (max(_ROLL_OFF * edge, _REACH * line_hz) for edge in band_hz)
    return max(low - below, low / 3), min(high + above, sample_rate_hz / 2)


def frf_band(band_hz: tuple[float, float], line_hz: float, sample_rate_hz: float) -> tuple[float, float]:
    """How far the FRFs should be known, on their own lines."""
    low, high = filter_band(band_hz, line_hz, sample_rate_hz)
    return max(low - _REACH * line_hz, low / 2), min(high + _REACH * line_hz, sample_rate_hz / 2)


def filter_lines(framing: Framing, band_hz: tuple[float, float]) -> tuple[slice, Real]:
    """The frames' lines that the filter passes, and its gain on them, which is 1 all over the band."""
    low, high = filter_band(band_hz, PADDING * framing.line_hz, framing.sample_rate_hz)
    lines = slice(int(low / framing.line_hz) + 1, min(int(high / framing.line_hz) + 1, framing.length // 2))
    hz = np.arange(lines.start, lines.stop) * framing.line_hz
    share = np.interp(hz, [low, *band_hz, max(high, band_hz[1] + framing.line_hz)], [0, 1, 1, 0])
    return lines, np.sin(np.pi / 2 * share) ** 2


def between_lines(frf: Complex, places: Real) -> Complex:
    """F×… FRFs at fractional `places` among their lines. Beyond the ends they keep the last value.

    This equals padding their impulse responses with zeros, but a noisy line reaches only its neighbours.
    """
    places = np.clip(places, 0, len(frf) - 1)
    lines = np.floor(places).astype(np.intp)[:, None] + np.arange(1 - _REACH, _REACH + 1)
    away = places[:, None] - lines
    taper = np.i0(9 * np.sqrt(1 - (away / _REACH) ** 2)) / np.i0(9)
    weights = np.sinc(away) * taper * np.exp(-2j * np.pi * away * (_LAST - 0.5))
    used, columns = np.unique(np.clip(lines, 0, len(frf) - 1), return_inverse=True)
    matrix = np.zeros((len(places), len(used)), dtype=np.complex128)
    np.add.at(matrix, (np.arange(len(places))[:, None], columns.reshape(lines.shape)), weights)
    return np.asarray(np.tensordot(matrix, frf[used], axes=1), dtype=np.complex128)


def inverse_filter(
    frequency_hz: Real,
    frf: Complex,
    indicators: int,
    invert: Invert,
    framing: Framing,
    band_hz: tuple[float, float],
    needed: Iterable[slice] = (slice(None),),
) -> InverseFilter:
    """From Y over H on evenly spaced lines. It is NaN where the band has no inverse.

    Y is interpolated, and never its inverse, whose peaks can be much sharper. Only the frames' lines that
    are `needed` are worked out.
    """
    lines, gain = filter_lines(framing, band_hz)
    places = np.interp(
        np.arange(lines.start, lines.stop) * framing.line_hz, frequency_hz, np.arange(len(frf))
    )
    wanted = np.zeros(lines.stop, dtype=np.bool_)
    for span in needed:
        wanted[span] = True
    p = np.zeros((len(gain), frf.shape[2], indicators), dtype=np.complex64)
    fine = np.zeros((len(gain), *frf.shape[1:]), dtype=np.complex64)
    chosen = np.flatnonzero(wanted[lines])
    for run in (chosen[chunk] for chunk in line_chunks(len(chosen))):
        fine[run] = between = between_lines(frf, places[run])
        p[run] = (
            invert(between[:, :indicators], (lines.start + run) * framing.line_hz) * gain[run, None, None]
        )
        lost = run[(gain[run] < 1) & np.isnan(p[run]).any(axis=(1, 2))]
        p[lost] = fine[lost] = 0
    return InverseFilter(framing, lines, gain, p, fine)


def onto_filter(through: InverseFilter, frequency_hz: Real, frf: Complex) -> Complex:
    """Other FRFs on the filter's lines. Past their own ends they roll off as the filter does past the band."""
    framing = through.framing
    lines, gain = filter_lines(framing, (float(frequency_hz[0]), float(frequency_hz[-1])))
    hz = np.arange(through.lines.start, through.lines.stop) * framing.line_hz
    places = np.interp(hz, frequency_hz, np.arange(len(frf)))
    fine = np.concatenate([between_lines(frf, places[run]) for run in line_chunks(len(hz))])
    return np.asarray(
        fine * np.interp(hz, np.arange(lines.start, lines.stop) * framing.line_hz, gain, 0, 0)[:, None, None]
    )


def filtered(
    stream: SampleStream, framing: Framing, lines: slice, apply: Callable[[Complex], Complex]
) -> Iterator[Real]:
    """The recording through a filter, outputs × time in consecutive pieces, with no delay.

    `apply` takes a frame's lines × channels to lines × outputs.
    """
    stream, hop = framing.continued(stream), framing.hop
    kept = framing.kept(np.arange(hop, 3 * hop, dtype=np.float64))
    tail = None
    for frame in framing.over(0, stream.length - 1):
        outputs = apply(framing.spectrum(stream, frame, lines))
        spectra = np.zeros((outputs.shape[1], framing.length // 2 + 1), dtype=np.complex128)
        spectra[:, lines] = outputs.T
        middle = fft.irfft(spectra, framing.length, overwrite_x=True)[:, hop : 3 * hop] * kept
        if tail is not None:
            yield (tail + middle[:, :hop])[:, : stream.length - (frame - 1) * hop]
        tail = middle[:, hop:]


def waveforms(stream: SampleStream, through: InverseFilter, *, residual: bool = False) -> Iterator[Real]:
    """From the M indicators: the forces, the responses and, on request, the `residual`, in consecutive pieces."""
    m = through.indicators

    def apply(spectrum: Complex) -> Complex:
        forces = through.p @ spectrum.astype(np.complex64)[:, :, None]
        parts = [forces, through.frf[:, m:] @ forces]
        if residual:
            parts.append((spectrum * through.gain[:, None])[:, :, None] - through.frf[:, :m] @ forces)
        return np.hstack(parts)[:, :, 0].astype(np.complex128)

    return filtered(stream, through.framing, through.lines, apply)
