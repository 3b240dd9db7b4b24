"""Sum every hit's and every batch's influence over the bands, one run of lines at a time."""

from typing import Literal

import numpy as np
from numpy.typing import NDArray

from livetpa.processing.arrays import Complex, Real, hermitian
from livetpa.processing.chain import Chain, Load, Outputs, forward_gradient
from livetpa.processing.frf_sums import FrfSums
from livetpa.processing.hit_sums import HitSums
from livetpa.processing.levels import Scatter
from livetpa.processing.measured import BandPower, band_power
from livetpa.processing.windows import WindowSums

Segments = list[tuple[int, slice]]  # each band in the run, with its lines


class PowerSums:
    """The outputs' band power under one set of windows."""

    def __init__(self, sums: WindowSums, bands: int, outputs: int) -> None:
        self.sums = sums
        self._total = np.zeros((bands, outputs))
        self._coherent = np.zeros((bands, outputs))
        self._parts = np.zeros((sums.parts, bands, outputs))

    def add(self, through: Chain, lines: slice, segments: Segments) -> Complex:
        """Add a run of lines, and return A S there, with S divided by the noise bandwidth."""
        a, sums = through.a, self.sums
        a_s = a @ sums.csd(lines)
        a_s *= 1 / sums.noise_bandwidth
        total = np.vecdot(a.view(np.float64), a_s.view(np.float64))
        coherent = np.abs(a @ sums.mean_on(lines)[:, :, None])[:, :, 0] ** 2
        parts = sums.projected_power(a, lines)
        for band, run in segments:
            self._total[band] += total[run].sum(axis=0)
            self._coherent[band] += coherent[run].sum(axis=0)
            self._parts[:, band] += parts[:, run].sum(axis=1)
        return a_s

    def void(self) -> None:
        self._total[:] = self._coherent[:] = self._parts[:] = np.nan

    @property
    def coherent(self) -> Real:
        return self._coherent / self.sums.noise_bandwidth

    def result(self, kind: Literal["windows", "background"]) -> BandPower:
        return BandPower(self._total, band_power(self.sums, self._parts, kind).scatter)


class HitInfluences:
    """The influence of every hit on the outputs' band power under one condition."""

    def __init__(self, frfs: FrfSums, bands: int, outputs: Outputs) -> None:
        self._frfs, self._outputs = frfs, outputs
        self._inverse = [np.zeros((p.steps.shape[1], bands, len(outputs))) for p in frfs.points]
        self._forward = [np.zeros((p.steps.shape[1], bands, len(outputs))) for p in frfs.forwards]

    def add(self, through: Chain, under: Load, lines: slice, segments: Segments) -> None:
        self._add_inverse(through, under, lines, segments)
        if through.inverse.has_extra:
            self._add_extra(through, under, lines, segments)
        if len(self._outputs.rows):
            self._add_forward(forward_gradient(through, under), lines, segments)

    def _add_inverse(self, through: Chain, under: Load, lines: slice, segments: Segments) -> None:
        """The two terms of chain.py's equation, for dY = step · (the point's row of the transform)."""
        frfs = self._frfs
        left = np.concatenate([through.a.mT, under.residual.mT], axis=2, dtype=np.complex64)
        right = frfs.per_point(np.concatenate([-under.o_sff, through.og], axis=1))
        factors = np.ascontiguousarray(right, dtype=np.complex64).view(np.float32)
        for place, factor, total in zip(frfs.points, factors, self._inverse, strict=True):
            if place.count < 2:
                continue
            moved = (place.steps[lines] @ left).view(np.float32)
            for band, run in segments:
                terms = np.einsum("frq,fq->rq", moved[run], factor[run]).reshape(len(total), 2, -1, 2)
                total[:, band] += 2 * terms.sum(axis=(1, 3))

    def _add_extra(self, through: Chain, under: Load, lines: slice, segments: Segments) -> None:
        """What a wide Y, a truncation or a λ that follows Y adds to those terms."""
        o, s_a = through.o, hermitian(under.a_s)
        for place, row, total in zip(self._frfs.points, self._frfs.transform, self._inverse, strict=True):
            if place.count > 1:
                moved = through.inverse.extra(place.steps[lines].mT.astype(np.complex128), row, o, s_a)
                for band, run in segments:
                    total[:, band] += 2 * moved[run].real.sum(axis=0).T

    def _add_forward(self, gradient: Complex, lines: slice, segments: Segments) -> None:
        frfs, rows = self._frfs, self._outputs.rows
        reciprocal = frfs.forward == "reciprocal"
        factors = gradient.conj() if reciprocal else frfs.per_point(gradient.conj())
        for index, (place, total) in enumerate(zip(frfs.forwards, self._forward, strict=True)):
            if place.count < 2:
                continue
            if reciprocal:
                moved = np.where(rows == index, place.steps[lines] @ factors.mT, 0).real
            else:
                moved = (place.steps[lines][:, :, rows] * factors[index][:, None]).real
            for band, run in segments:
                total[:, band, self._outputs.forces :] += 2 * moved[run].sum(axis=0)

    def sources(self, unknown: NDArray[np.bool_]) -> list[Scatter]:
        """Each place's scatter. The B×Q `unknown` levels have no known variance either."""
        frfs, outputs = self._frfs, self._outputs
        shared = frfs.forward == "shared" and len(frfs.forwards) > 0
        responses = np.arange(len(outputs)) >= outputs.forces
        sources = []
        for index, place in enumerate(frfs.points):
            influence, weight = _per_hit(place, self._inverse[index], np.ones(len(outputs), dtype=np.bool_))
            forward = _per_hit(place, self._forward[index], responses)[0] if shared else None
            influence = np.where(unknown, np.nan, influence if forward is None else influence + forward)
            sources.append(Scatter("point", index, place.count, len(weight) - 1, influence, weight, forward))
        for index, place in enumerate([] if shared else frfs.forwards):
            reached = responses.copy()
            if frfs.forward == "reciprocal":
                reached[outputs.forces :] = outputs.rows == index
            influence, weight = _per_hit(place, self._forward[index], reached)
            sources.append(Scatter("forward", index, place.count, len(weight) - 1, influence, weight))
        return sources


def _per_hit(place: HitSums, of_steps: Real, reached: NDArray[np.bool_]) -> tuple[Real, Real]:
    """The hits' influences, and their weights in the variance of the mean."""
    if place.count < 2:
        return np.zeros((1, *of_steps.shape[1:])) + np.where(reached, np.nan, 0), np.ones(1)
    return place.per_hit(of_steps), np.full(place.count, 1 / (place.count * (place.count - 1)))
