"""Sums over one condition's windows, whose size and cost don't grow with their number.

A Hermitian matrix S is kept as the real matrix Re S + Im S, which is half the size and loses nothing:
its symmetric part is Re S and the rest is Im S.
"""

from collections.abc import Mapping
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from livetpa.errors import InputError
from livetpa.processing.arrays import Complex, Real
from livetpa.processing.bands import HANN_BANDWIDTH
from livetpa.processing.batches import batch_edges, batch_weights

BATCHES = 8
BACKGROUND_BATCHES = 4  # its term is small wherever a band counts, so it can do with less memory
FOLD = 16  # windows wait until there are this many, and are then added in one pass
# Batch sums that would be larger than this are kept in float32. Only their scatter is taken from them.
DOUBLE_PRECISION_BYTES = 2**28
_FOLD_BYTES = 2**19


class WindowSums:
    """The windows of one condition, each F×(M+L): M indicators, then L responses.

    `overlap` is that of Hann windows. Untapered, independent windows have `noise_bandwidth=1` and no
    overlap. Every result depends on the sequence of windows alone, and not on when it was asked for.
    """

    def __init__(
        self,
        lines: int,
        indicators: int,
        responses: int = 0,
        *,
        noise_bandwidth: float = HANN_BANDWIDTH,
        overlap: float = 0.0,
        batches: int = BATCHES,
    ) -> None:
        if not 0 <= overlap < 1 or not noise_bandwidth > 0 or batches < 2:
            raise InputError(
                "The overlap must be from 0 to below 1, the noise bandwidth positive and the batches 2 or "
                f"more; got {overlap}, {noise_bandwidth} and {batches}."
            )
        self.shape = (lines, indicators + responses)
        self.indicators = indicators
        self.noise_bandwidth = noise_bandwidth
        self.overlap = overlap
        self.count = 0
        square = (lines, indicators, indicators)
        large = 8 * batches * lines * indicators**2 > DOUBLE_PRECISION_BYTES
        self._sum = np.zeros(self.shape, dtype=np.complex128)
        self._power = np.zeros(self.shape)
        self._csd = np.zeros(square)
        self._batch_csd: NDArray[np.floating] = np.zeros((batches, *square), np.float32 if large else float)
        self._batch_power = np.zeros((batches, *self.shape))
        self._waiting = np.zeros((lines, FOLD, self.shape[1]), dtype=np.complex128)

    def add(self, window: Complex) -> None:
        """Add the next window in time: a phase-referenced rms spectrum."""
        window = np.asarray(window, dtype=np.complex128)
        if window.shape != self.shape:
            raise InputError(f"A window must be lines × rows, {self.shape}; got {window.shape}.")
        if not np.isfinite(window).all():
            window = np.where(np.isfinite(window), window, np.nan)
        self._waiting[:, self.count % FOLD] = window
        self._sum += window
        self._power += window.real**2 + window.imag**2
        self.count += 1
        if self.count % FOLD == 0:
            self._fold()

    def extend(self, windows: Complex) -> None:
        """Add F×(M+L)×W windows."""
        for window in np.moveaxis(windows, -1, 0):
            self.add(window)

    @property
    def mean(self) -> Complex:
        """The phase-referenced mean, F×(M+L). NaN without windows."""
        return self._sum * self._share

    @property
    def power(self) -> Real:
        """The mean of |v|² on each line, F×(M+L). NaN without windows."""
        return self._power * self._share

    @property
    def silent(self) -> NDArray[np.bool_]:
        """The rows that have read nothing but zero."""
        return np.asarray(~self._power.any(axis=0))

    @property
    def nbytes(self) -> int:
        return sum(array.nbytes for array in self.state().values())

    def csd(self, lines: slice = slice(None)) -> Complex:
        """The indicators' mean cross-spectrum E[v vᴴ] on each line, F×M×M."""
        packed = self._csd[lines]
        if self.count % FOLD:
            packed = packed + _packed_csd(self._unfolded(lines)[:, :, : self.indicators])
        packed = packed * (self._share / 2)
        csd = np.empty(packed.shape, dtype=np.complex128)
        np.add(packed, packed.mT, out=csd.real)
        np.subtract(packed, packed.mT, out=csd.imag)
        return csd

    def mean_on(self, lines: slice) -> Complex:
        """The indicators' phase-referenced mean on some lines."""
        return self._sum[lines, : self.indicators] * self._share

    def projected_power(self, a: Complex, lines: slice) -> Real:
        """Σ |a v|² over each part of the windows, parts×F×Q, for `a` of F×Q×M on `lines`.

        The parts are the stored batches and then the waiting windows; `batch_means` regroups them.
        """
        stored = min(self._folded, len(self._batch_csd))
        power = np.empty((self.parts, *a.shape[:2]))
        if stored:
            # With a = x + iy and R = Re S + Im S:  a S aᴴ = x R (x + y)ᵀ + y R (y − x)ᵀ.
            x, y, dtype = a.real, a.imag, self._batch_csd.dtype
            left = np.stack([x, y], axis=2, dtype=dtype).reshape(len(a), -1, a.shape[2])
            right = np.concatenate([x + y, y - x], axis=2, dtype=dtype)
            for batch in range(stored):
                power[batch] = np.vecdot((left @ self._batch_csd[batch, lines]).reshape(right.shape), right)
        waiting = self._unfolded(lines)[:, :, : self.indicators] @ a.mT
        power[stored:] = (waiting.real**2 + waiting.imag**2).swapaxes(0, 1)
        return power

    def row_power(self) -> Real:
        """Σ |v|² of every row over each part of the windows, parts×F×(M+L)."""
        waiting = self._unfolded(slice(None)).swapaxes(0, 1)
        return np.concatenate([self._batch_power[: self._folded], waiting.real**2 + waiting.imag**2])

    @property
    def parts(self) -> int:
        return min(self._folded, len(self._batch_csd)) + self.count % FOLD

    def batch_means(self, sums: Real) -> tuple[Real, NDArray[np.intp], Real]:
        """From parts×B×Q sums: the batches' means, their sizes, and their weights in the variance."""
        batches = len(self._batch_csd)
        edges = batch_edges(self.count, batches)
        starts = np.append(batch_edges(self._folded, batches)[:-1], np.arange(self._folded, self.count))
        sizes = np.diff(edges)
        totals = np.add.reduceat(sums, np.searchsorted(starts, edges[:-1]))
        return totals / sizes[:, None, None], sizes, batch_weights(sizes, self.overlap)

    def state(self) -> dict[str, NDArray[Any]]:
        """Everything, as plain arrays. They are not copies: save them before adding a window."""
        return {
            "settings": np.array([self.noise_bandwidth, self.overlap]),
            "count": np.array(self.count),
            "sum": self._sum,
            "power": self._power,
            "csd": self._csd,
            "batch_csd": self._batch_csd,
            "batch_power": self._batch_power,
            "waiting": self._unfolded(slice(None)),
        }

    @classmethod
    def from_state(cls, state: Mapping[str, NDArray[Any]]) -> Self:
        """Carry on from `state()`. The arrays are taken over, and change as windows are added."""
        batch_csd, total, waiting = state["batch_csd"], state["sum"], state["waiting"]
        batches, lines, indicators, _ = batch_csd.shape
        bandwidth, overlap = state["settings"].tolist()
        responses = total.shape[1] - indicators
        sums = cls(lines, indicators, responses, noise_bandwidth=bandwidth, overlap=overlap, batches=batches)
        sums.count = int(state["count"])
        sums._sum, sums._power, sums._csd = total, state["power"], state["csd"]
        sums._batch_csd, sums._batch_power = batch_csd, state["batch_power"]
        sums._waiting[:, : sums.count % FOLD] = waiting
        return sums

    @property
    def _share(self) -> float:
        return 1 / self.count if self.count else np.nan

    @property
    def _folded(self) -> int:
        return self.count - self.count % FOLD

    def _unfolded(self, lines: slice) -> Complex:
        return self._waiting[lines, : self.count % FOLD]

    def _fold(self) -> None:
        batches, first = len(self._batch_csd), self.count - FOLD
        edges = batch_edges(self.count, batches)
        targets = np.searchsorted(edges, batch_edges(first, batches)[:-1], side="right") - 1
        for sums in (self._batch_csd, self._batch_power):
            for batch, target in enumerate(targets):
                if target != batch:
                    sums[target] += sums[batch]
                    sums[batch] = 0
        step = max(1, _FOLD_BYTES // (8 * self.indicators**2 or 1))
        for batch in np.flatnonzero(edges[1:] > first):
            windows = self._waiting[:, max(edges[batch] - first, 0) : edges[batch + 1] - first]
            for start in range(0, len(windows), step):
                lines = slice(start, start + step)
                chunk = windows[lines]
                packed = _packed_csd(chunk[:, :, : self.indicators])
                self._csd[lines] += packed
                self._batch_csd[batch, lines] += packed
                self._batch_power[batch, lines] += (chunk.real**2 + chunk.imag**2).sum(axis=1)


def _packed_csd(windows: Complex) -> Real:
    """Re S + Im S for S = Σ v vᴴ over F×W×M windows."""
    x, y = windows.real, windows.imag
    return np.concatenate([x + y, y - x], axis=1).mT @ np.concatenate([x, y], axis=1)
