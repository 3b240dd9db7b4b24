"""Sums over one condition's windows, whose size and cost hardly grow with their number.

A Hermitian matrix S is packed as the real matrix Re S + Im S, which is half the size and loses nothing:
its symmetric part is Re S and the rest is Im S.
"""

import copy
import weakref
from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import partial
from itertools import product
from typing import Any, Self, TypeVar, cast

import numpy as np
from numpy.typing import DTypeLike, NDArray

from livetpa.errors import InputError
from livetpa.processing.arrays import Complex, Each, Real, in_turn, line_chunks
from livetpa.processing.levels.bands import HANN_BANDWIDTH, Bands
from livetpa.processing.levels.batches import batch_edges, batch_weights
from livetpa.processing.levels.shelf import Held, Shelved, shelved

Kept = TypeVar("Kept")

BATCHES = 8
BACKGROUND_BATCHES = 4  # its term is small wherever a band counts, so it can do with less memory
FOLD = 16  # windows wait until there are this many, and are then added in one pass
# With more entries than this in a cross-spectrum, memory comes first: no copies are kept for speed, and
# the batches are in float32 only. Rounding in them looks like scatter and widens an interval; the level
# itself always comes from the float64 total.
LARGE_ENTRIES = 2**22
_RUN_BYTES = 2**19
_ROUNDING = 1e-12  # of the loudest band's power


class WindowSums:
    """The windows of one condition, each F×(M+L): M indicators, then L responses.

    `overlap` is that of Hann windows. Untapered, independent windows have `noise_bandwidth=1` and no
    overlap. Every result depends on the sequence of windows alone, and not on when it was asked for.

    The windows are held in *parts*: the batches as of the last fold, then each window that waits.
    With `bands`, each window's band power on the indicators is kept too, to show drift and knocks.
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
        bands: Bands | None = None,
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
        self.bands = bands
        self._history: list[Real] = []
        self.silent = np.ones(self.shape[1], dtype=np.bool_)  # the rows that have read nothing but zero
        square = (lines, indicators, indicators)
        self.large = large = lines * indicators**2 > LARGE_ENTRIES
        self._sum = np.zeros(self.shape, dtype=np.complex128)
        self._moments = np.zeros((2, lines))  # Σ p and Σ p², for the indicators' summed power p
        self._csd: Held = np.zeros(square)
        # A fold replaces the batches that it changes, so frozen sums share all the others.
        self._batch_csd: tuple[Held, ...] = (np.zeros(square, np.float32 if large else float),) * batches
        self._shelving = False
        self._batch_power = np.zeros((batches, *self.shape))
        self._buffer = np.zeros((FOLD, *self.shape), dtype=np.complex128)
        self._single: NDArray[np.floating] | None = None  # copies, made when first asked for
        self._scaled: Complex | None = None
        self.stamp = object()  # differs whenever the windows do
        self._kept: dict[str, tuple[object, object]] = {}
        self._frozen: Self | None = None
        self._readers: weakref.WeakSet[Self] = weakref.WeakSet()  # the frozen ones that share these arrays

    def frozen(self) -> Self:
        """The sums as they are now. Nothing large is copied unless it is still in use at the next fold."""
        if self._frozen is None:
            self._frozen = copy.copy(self)
            self._readers.add(self._frozen)
        return self._frozen

    def add(self, window: Complex, each: Each = in_turn) -> None:
        """Add the next window in time: a phase-referenced rms spectrum. Large sums are folded by `each`."""
        if np.shape(window) != self.shape:
            raise InputError(f"A window must be lines × rows, {self.shape}; got {np.shape(window)}.")
        slot = self._buffer[self.count % FOLD]
        slot[:] = window
        if not np.isfinite(slot.view(np.float64)).all():
            slot[~np.isfinite(slot)] = np.nan
        if self._frozen is not None:
            self._single, self._frozen = self._frozen._single, None
        self._sum = self._sum + slot
        if self.silent.any():
            self.silent = self.silent & ~slot.any(axis=0)
        own = slot[:, : self.indicators]
        power = np.vecdot(own, own).real
        self._moments = self._moments + np.array([power, power**2])
        if self.bands is not None:
            self._history.append(self.bands.sum(power))
        self.count += 1
        self._scaled, self._kept, self.stamp = None, {}, object()
        if self.count % FOLD == 0:
            shared = bool(self._readers)
            self._fold(each if self.large else in_turn, shared=shared)
            if self.large or shared:  # a fresh buffer takes no memory until it is written to
                self._buffer = np.zeros(self._buffer.shape, dtype=np.complex128)

    def extend(self, windows: Complex) -> None:
        """Add F×(M+L)×W windows."""
        for window in np.moveaxis(windows, -1, 0):
            self.add(window)

    def shelve(self) -> None:
        """From now on, keep large cross-spectra in temporary files: they are nearly all of the memory."""
        self._shelving = self.large
        if self.large and (folded := self.folded_batches):
            self._csd = shelved(self._csd)
            self._batch_csd = (*map(shelved, self._batch_csd[:folded]), *self._batch_csd[folded:])

    def kept(self, name: str, given: object, make: Callable[[], Kept]) -> Kept:
        """A figure of these windows, made anew only when they or `given` differ: not after every hit."""
        entry = self._kept.get(name)
        if entry is None or entry[0] != given:
            entry = self._kept[name] = given, make()
        return cast(Kept, entry[1])

    def line_moments(self) -> tuple[Real, Real]:
        """On each line, the mean of the indicators' summed power and its relative variance."""
        mean, square = self._moments * self._share
        return mean, np.maximum(square / np.maximum(mean**2, np.finfo(float).tiny) - 1, 0.0)

    @property
    def mean(self) -> Complex:
        """The phase-referenced mean, F×(M+L). NaN without windows."""
        return self._sum * self._share

    @property
    def power(self) -> Real:
        """The mean of |v|² on each line, F×(M+L). NaN without windows."""
        return np.asarray((self._batch_power.sum(axis=0) + squared(self._waiting).sum(axis=0)) * self._share)

    @property
    def history(self) -> Real:
        """W×B band powers, with 0 in the bands that hold only rounding: that wanders, and is no drift."""

        def make() -> Real:
            history = np.array(self._history[: self.count]).reshape(self.count, len(self.bands or ()))
            total = history.sum(axis=0)
            return np.where(total < _ROUNDING * total.max(initial=0.0), 0.0, history)

        return self.kept("history", self.bands, make)

    def history_in(self, bands: Bands) -> Real:
        """The same in other bands. Untapered windows are hammer blows, which don't drift: they give none."""
        if self.bands is None or self.noise_bandwidth != HANN_BANDWIDTH:
            return np.empty((0, len(bands)))
        return (
            self.history if bands is self.bands else self.history @ bands.shares_of(self.bands, self.shape[0])
        )

    @property
    def nbytes(self) -> int:
        held = (
            self._sum,
            self._csd,
            *self._batch_csd,
            self._batch_power,
            self._buffer,
            self._single,
            self._scaled,
        )
        return sum(array.nbytes for array in held if array is not None)

    def csd(self, lines: slice = slice(None)) -> Complex:
        """The indicators' mean cross-spectrum E[v vᴴ] on each line, F×M×M."""
        return self._unpacked(lines, self._share)

    def scaled_csd(self, lines: slice | NDArray[np.intp]) -> Complex:
        """That cross-spectrum over the noise bandwidth. It may be a view: don't change it."""
        factor = self._share / self.noise_bandwidth
        if self.large:
            return self._unpacked(lines, factor)
        if self._scaled is None:
            scaled = np.empty(self._csd.shape, dtype=np.complex128)
            for run in self._runs():
                scaled[run] = self._unpacked(run, factor)
            self._scaled = scaled
        return self._scaled[lines]

    def less(self, background: "WindowSums", lines: slice | NDArray[np.intp]) -> Complex:
        return self.scaled_csd(lines) - background.scaled_csd(lines)

    def part_columns(self, lines: slice, columns: NDArray[np.intp]) -> Complex:
        """Some columns of Σ v vᴴ over each part, parts×F×M×columns."""
        packed, waiting = self._stacked(self.folded_batches, lines), self._waiting[:, lines]
        own, turned = packed[..., columns], packed[:, :, columns].mT
        single = waiting[:, :, : self.indicators, None] * waiting[:, :, None, columns].conj()
        return np.concatenate([(own + turned) / 2 + 0.5j * (own - turned), single])

    def mean_and_waiting(self, lines: slice) -> Complex:
        """The indicators' phase-referenced mean and then the waiting windows, (1+W)×F×M."""
        mean = self._sum[None, lines, : self.indicators] * self._share
        return np.concatenate([mean, self._waiting[:, lines, : self.indicators]])

    def batch_csd(self, lines: slice, *, single: bool) -> NDArray[np.floating]:
        """Σ v vᴴ over each folded batch, packed, batches×F×M×M; in float32 if `single` or too large."""
        if self.large or not single:
            return self._stacked(self.folded_batches, lines)
        if self._single is None:
            self._single = self._stacked(self.folded_batches, dtype=np.float32)
        return self._single[:, lines]

    @property
    def folded_batches(self) -> int:
        return min(self._folded, len(self._batch_csd))

    @property
    def parts(self) -> int:
        return self.folded_batches + len(self._waiting)

    def row_power(self, bands: Bands) -> Real:
        """Σ |v|² of every row over each band and each part, parts×B×(M+L)."""
        power = np.zeros((self.parts, len(bands), self.shape[1]))
        folded, weights = self.folded_batches, bands.weights(self.shape[0])
        for band, lines in bands.within(slice(0, self.shape[0])):
            power[:folded, band] = weights[lines] @ self._batch_power[:folded, lines]
            power[folded:, band] = weights[lines] @ squared(self._waiting[:, lines])
        return power

    def batch_means(self, sums: Real) -> tuple[Real, NDArray[np.intp], Real]:
        """From parts×B×Q sums: the batches' means, their sizes, and their weights in the variance."""
        batches = len(self._batch_csd)
        edges = batch_edges(self.count, batches)
        starts = np.append(batch_edges(self._folded, batches)[:-1], np.arange(self._folded, self.count))
        sizes = np.diff(edges)
        totals = np.add.reduceat(sums, np.searchsorted(starts, edges[:-1]))
        return totals / sizes[:, None, None], sizes, batch_weights(sizes, self.overlap)

    def state(self) -> dict[str, NDArray[Any]]:
        """Everything, as plain arrays. Most are not copies: save them before adding a window."""
        return {
            "settings": np.array([self.noise_bandwidth, self.overlap]),
            "count": np.array(self.count),
            "silent": self.silent,
            "sum": self._sum,
            "moments": self._moments,
            "csd": self._csd[:] if isinstance(self._csd, Shelved) else self._csd,
            "batch_csd": self._stacked(len(self._batch_csd)),
            "batch_power": self._batch_power,
            "waiting": self._waiting,
            "history": np.array(self._history[: self.count]),
        }

    @classmethod
    def from_state(cls, state: Mapping[str, NDArray[Any]], bands: Bands | None = None) -> Self:
        """Carry on from `state()`. The arrays are taken over, and change as windows are added."""
        batch_csd, total = state["batch_csd"], state["sum"]
        batches, lines, indicators, _ = batch_csd.shape
        bandwidth, overlap = state["settings"].tolist()
        responses = total.shape[1] - indicators
        sums = cls(lines, indicators, responses, noise_bandwidth=bandwidth, overlap=overlap, batches=batches)
        sums.bands, sums._history = bands, list(state["history"])
        sums.count, sums.silent = int(state["count"]), state["silent"]
        sums._sum, sums._moments, sums._csd = total, state["moments"], np.require(state["csd"], None, "W")
        sums._batch_csd, sums._batch_power = tuple(batch_csd), state["batch_power"]
        sums._waiting[:] = state["waiting"]
        return sums

    @property
    def _share(self) -> float:
        return 1 / self.count if self.count else np.nan

    @property
    def _folded(self) -> int:
        return self.count - self.count % FOLD

    @property
    def _waiting(self) -> Complex:
        return self._buffer[: self.count % FOLD]

    def _runs(self) -> Iterator[slice]:
        return line_chunks(self.shape[0], max(1, _RUN_BYTES // (8 * self.indicators**2 or 1)))

    def _stacked(
        self, count: int, lines: slice = slice(None), dtype: DTypeLike | None = None
    ) -> NDArray[Any]:
        """The first batches on these lines, as one array."""
        first = self._batch_csd[0]
        stack = np.empty((count, len(range(self.shape[0])[lines]), *first.shape[1:]), dtype or first.dtype)
        for place, batch in zip(stack, self._batch_csd, strict=False):
            place[:] = batch[lines]
        return stack

    def _unpacked(self, lines: slice | NDArray[np.intp], factor: float) -> Complex:
        packed = self._csd[lines]
        if len(self._waiting):
            packed = packed + _packed_sum(self._waiting[:, lines, : self.indicators])
        half = packed * (factor / 2)
        turned = np.ascontiguousarray(half.mT)
        csd = np.empty(half.shape, dtype=np.complex128)
        np.add(half, turned, out=csd.real)
        np.subtract(half, turned, out=csd.imag)
        return csd

    def _fold(self, each: Each, *, shared: bool) -> None:
        """One batch at a time, each of which is let go or shelved before the next is made."""
        self._single = None
        if shared:
            self._batch_power, self._readers = self._batch_power.copy(), weakref.WeakSet()
        total = self._added([self._csd], float) if shared or isinstance(self._csd, Shelved) else self._csd
        self._csd, old, dtype = total, dict(enumerate(self._batch_csd)), self._batch_csd[0].dtype
        self._batch_csd, batches, first = (), len(old), self.count - FOLD
        edges = batch_edges(self.count, batches)
        targets = np.searchsorted(edges, batch_edges(first, batches)[:-1], side="right") - 1
        for batch, target in enumerate(targets):
            if target != batch:
                self._batch_power[target] += self._batch_power[batch]
                self._batch_power[batch] = 0
        for batch in range(batches):
            parts = [old.pop(part) for part in np.flatnonzero(targets == batch).tolist()]
            windows = self._buffer[max(edges[batch] - first, 0) : max(edges[batch + 1] - first, 0)]
            if len(parts) == 1 and not len(windows):
                self._batch_csd += (parts[0],)
                continue
            own = self._added(parts, dtype)
            if len(windows):
                each(
                    partial(self._add_to, (total, own), self._batch_power[batch], windows), list(self._runs())
                )
            self._batch_csd += (shelved(own) if self._shelving else own,)
            del own
        if self._shelving:
            self._csd = shelved(total)

    def _add_to(self, csds: Sequence[NDArray[Any]], power: Real, windows: Complex, lines: slice) -> None:
        packed = _packed_sum(windows[:, lines, : self.indicators])
        for csd in csds:
            csd[lines] += packed.astype(csd.dtype, copy=False)
        power[lines] += squared(windows[:, lines]).sum(axis=0)

    def _added(self, parts: Sequence[Held], dtype: DTypeLike) -> NDArray[Any]:
        total = np.zeros(self._csd.shape, dtype)
        for part, lines in product(parts, line_chunks(self.shape[0])):
            total[lines] += part[lines]
        return total


def net_csd(sums: WindowSums, background: WindowSums | None, lines: slice | NDArray[np.intp]) -> Complex:
    """The indicators' cross-spectrum less the background's, each over its own noise bandwidth."""
    if background is None or not background.count:
        return sums.scaled_csd(lines)
    return sums.less(background, lines)


def squared(values: Complex) -> Real:
    return values.real**2 + values.imag**2


def _packed_sum(windows: Complex) -> Real:
    """Σ v vᴴ over W×F×M windows, packed. With v = x + iy, that is Σ (x + y) xᵀ + (y − x) yᵀ."""
    left, right = (np.concatenate([v.real, v.imag]).swapaxes(0, 1) for v in (windows * (1 - 1j), windows))
    return left.mT @ right
