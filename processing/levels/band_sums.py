"""Sum every hit's and every batch's influence over the bands, one run of lines at a time.

An influence is linear in its hit or batch. So each output's gradient is written out on the run's lines,
and one real matrix product then sums over rows and lines for all of a source's samples at once.
"""

import math
from collections.abc import Iterator, Sequence
from itertools import pairwise
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

from livetpa.processing.arrays import Complex, Real, hermitian
from livetpa.processing.frfs.frf_sums import FrfSums
from livetpa.processing.frfs.hit_sums import HitSums
from livetpa.processing.levels.chain import Chain, Load, Outputs, forward_gradient
from livetpa.processing.levels.levels import Scatter
from livetpa.processing.levels.measured import BandPower, band_power
from livetpa.processing.levels.windows import WindowSums, squared

Segments = list[tuple[int, slice]]  # each band in the run, with its lines counted from the run's first
Single = NDArray[np.float32]

_GRADIENT_BYTES = 2**22  # a gradient is written out for as many lines as fit in this
_FEWEST_LINES = 8
_MOST_POINTS = 6


class Scratch:
    """Memory for one gradient at a time. Asking the system for it afresh costs as much as filling it."""

    def __init__(self) -> None:
        self._bytes = np.empty(0, dtype=np.uint8)

    def take(self, shape: tuple[int, ...], dtype: np.dtype[Any]) -> NDArray[Any]:
        size = math.prod(shape) * dtype.itemsize
        if size > len(self._bytes):
            self._bytes = np.empty(size, dtype=np.uint8)
        return np.ndarray(shape, dtype, self._bytes)


class PowerSums:
    """The outputs' band power in each part of one set of windows."""

    def __init__(self, sums: WindowSums, bands: int, outputs: int) -> None:
        self.sums = sums
        self.coherent = np.zeros((bands, outputs))
        self.parts = np.zeros((sums.parts, bands, outputs))

    def void(self) -> None:
        self.coherent[:] = self.parts[:] = np.nan

    def result(self, kind: Literal["windows", "background"]) -> BandPower:
        return band_power(self.sums, self.parts, kind)


def add_power(
    powers: Sequence[PowerSums],
    a: Complex,
    lines: slice,
    segments: Segments,
    scratch: Scratch,
    *,
    single: bool,
) -> None:
    """Add |a v|² on a run of lines, for `a` of F×Q×M, to each set of windows' sums."""
    for power in powers:
        projected = squared(power.sums.mean_and_waiting(lines).swapaxes(0, 1) @ a.mT)
        for band, run in segments:
            total = projected[run].sum(axis=0)
            power.coherent[band] += total[0] / power.sums.noise_bandwidth
            power.parts[power.sums.folded_batches :, band] += total[1:]
    folded = [(p.parts, p.sums.batch_csd(single=single)[:, lines]) for p in powers if p.sums.folded_batches]
    if not folded:
        return
    # With a = x + iy, a S aᴴ is the dot product of the packed S with xᵀ(x + y) + yᵀ(y − x).
    dtype, (_, outputs, indicators) = folded[0][1].dtype, a.shape
    left = np.ascontiguousarray(a[..., None].view(np.float64), dtype=dtype).swapaxes(0, 1)
    x, y = left[..., 0], left[..., 1]
    right = np.empty((len(a), outputs, 2, indicators), dtype=dtype).swapaxes(0, 1)
    np.add(x, y, out=right[:, :, 0])
    np.subtract(y, x, out=right[:, :, 1])
    for band, run in _pieces(segments, dtype.itemsize * outputs * indicators**2):
        room = scratch.take((outputs, run.stop - run.start, indicators, indicators), dtype)
        gradient = np.matmul(left[:, run], right[:, run], out=room).reshape(outputs, -1)
        for parts, batches in folded:
            parts[: len(batches), band] += (gradient @ batches[:, run].reshape(len(batches), -1).T).T


class HitInfluences:
    """The influence of every hit on the outputs' band power under one condition."""

    def __init__(self, frfs: FrfSums, bands: int, outputs: Outputs) -> None:
        self._frfs, self._outputs = frfs, outputs
        self._inverse = _Totals(frfs.points, bands, len(outputs))
        self._forward = _Totals(frfs.forwards, bands, len(outputs.rows))

    def add(self, through: Chain, under: Load, lines: slice, segments: Segments, scratch: Scratch) -> None:
        self._add_inverse(through, under, lines, segments, scratch)
        if through.inverse.has_extra:
            self._add_extra(through, under, lines, segments)
        if len(self._outputs.rows):
            self._add_forward(forward_gradient(through, under), lines, segments)

    def _add_inverse(
        self, through: Chain, under: Load, lines: slice, segments: Segments, scratch: Scratch
    ) -> None:
        """The two terms of chain.py's equation, for dY = step · (the point's row of the transform).

        The gradient at point k is −(O S_ff Tᵀ)ₖ conj A + (O G Tᵀ)ₖ conj V: in real numbers, four factors
        on the rows conj A, i conj A, conj V and i conj V.
        """
        count, outputs, indicators = through.a.shape
        rows = np.empty((4, count, outputs, indicators), dtype=np.complex64)
        rows[0], rows[2] = through.a, under.residual
        np.conjugate(rows[::2], out=rows[::2])
        np.multiply(rows[::2], 1j, out=rows[1::2])
        factors = self._frfs.per_point(-under.o_sff, through.og)
        left, right = (array.view(np.float32).transpose(1, 2, 0, 3) for array in (factors, rows))
        for first in range(0, len(factors), _MOST_POINTS):
            points = slice(first, min(first + _MOST_POINTS, len(factors)))
            for band, run in _pieces(segments, 8 * (points.stop - first) * outputs * indicators):
                shape = (points.stop - first, outputs, run.stop - run.start, 2 * indicators)
                gradients = scratch.take(shape, left.dtype)
                np.matmul(left[run, :, points], right[run], out=gradients.transpose(2, 1, 0, 3))
                self._inverse.add(band, lines.start + run.start, gradients, first)

    def _add_extra(self, through: Chain, under: Load, lines: slice, segments: Segments) -> None:
        """What a wide Y, a truncation or a λ that follows Y adds to those terms."""
        o, s_a = through.o, hermitian(under.a_s)
        for place, row, hits in zip(self._frfs.points, self._frfs.transform, self._inverse.hits, strict=True):
            if place.count > 1:
                steps = place.steps[:, lines].transpose(1, 2, 0).astype(np.complex128, order="C")
                moved = through.inverse.extra(steps, row, o, s_a).real
                for band, run in segments:
                    self._inverse.totals[band, :, hits] += moved[run].sum(axis=0)

    def _add_forward(self, gradient: Complex, lines: slice, segments: Segments) -> None:
        frfs = self._frfs
        own = self._outputs.rows[:, None] == np.arange(frfs.responses)  # each output's response
        if frfs.forward == "reciprocal":
            gradients = np.where(own.T[:, :, None, None], gradient.swapaxes(0, 1).astype(np.complex64), 0)
        else:
            gradients = frfs.per_point(gradient.swapaxes(0, 1)) * own[:, None, :]
        real = np.ascontiguousarray(gradients).view(np.float32)
        for band, run in segments:
            self._forward.add(band, lines.start + run.start, real[:, :, run])

    def sources(self, unknown: NDArray[np.bool_]) -> list[Scatter]:
        """Each place's scatter. The B×Q `unknown` levels have no known variance either."""
        frfs, outputs = self._frfs, self._outputs
        shared = frfs.forward == "shared"
        forwards = []
        for index in range(len(frfs.forwards)):
            reached = outputs.rows == index if frfs.forward == "reciprocal" else True
            of_responses = np.where(reached, self._forward.influence(index), 0)
            forwards.append(np.zeros((len(of_responses), *unknown.shape)))
            forwards[-1][:, :, outputs.forces :] = of_responses
        sources = []
        for index, place in enumerate(frfs.points):
            forward = forwards[index] if shared and forwards else None
            influence = self._inverse.influence(index) + (0 if forward is None else forward)
            sources.append(_scatter("point", index, place, np.where(unknown, np.nan, influence), forward))
        if not shared:
            sources += [_scatter("forward", i, frfs.forwards[i], f, None) for i, f in enumerate(forwards)]
        return sources


class _Totals:
    """Half the influence of every step of some places, B×Q×steps; `hits` are each place's steps."""

    def __init__(self, places: list[HitSums], bands: int, outputs: int) -> None:
        self._places = places
        ends = np.cumsum([0, *(len(place.steps) for place in places)]).tolist()
        self.hits = [slice(start, stop) for start, stop in pairwise(ends)]
        self.totals = np.zeros((bands, outputs, ends[-1]))
        # Each place's steps, as a real (F·2C)×(R−1) matrix.
        self._steps = [p.steps.reshape(len(p.steps), p.mean.size).view(np.float32).T for p in places]

    def add(self, band: int, line: int, gradients: Single, first: int = 0) -> None:
        """Add F lines that start at `line`, from the Q×F×2C gradient of each place from `first` on."""
        places, outputs, count, width = gradients.shape
        rows = slice(line * width, (line + count) * width)
        flat = gradients.reshape(places, outputs, -1)
        moved = [gradient @ own[rows] for gradient, own in zip(flat, self._steps[first:], strict=False)]
        hits = slice(self.hits[first].start, self.hits[first + places - 1].stop)
        self.totals[band, :, hits] += np.concatenate(moved, axis=1)

    def influence(self, index: int) -> Real:
        """R×B×Q, for each hit of a place; one row of NaN if it has too few to tell."""
        place = self._places[index]
        if place.count < 2:
            return np.full((1, *self.totals.shape[:2]), np.nan)
        return 2 * place.per_hit(self.totals[:, :, self.hits[index]])


def _scatter(
    kind: Literal["point", "forward"], index: int, place: HitSums, influence: Real, forward: Real | None
) -> Scatter:
    samples = len(influence)
    weight = np.full(samples, 1 / max(samples * (samples - 1), 1))
    return Scatter(kind, index, place.count, samples - 1, influence, weight, forward)


def _pieces(segments: Segments, bytes_per_line: int) -> Iterator[tuple[int, slice]]:
    """The segments, cut so that a gradient on one stays in the processor's cache."""
    step = max(_FEWEST_LINES, _GRADIENT_BYTES // bytes_per_line)
    for band, run in segments:
        for start in range(run.start, run.stop, step):
            yield band, slice(start, min(start + step, run.stop))
