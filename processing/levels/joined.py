"""The windows of several set-ups of roving sensors, joined by the references that stay in all of them.

In set-up j the sensors v follow the references r by Tⱼ = S_vr S_rr⁻¹. With the references' cross-spectrum S̄
pooled over the set-ups and the background's N, what all sensors would have shared with the references is
X = T S̄ − N_vr, and their cross-spectrum less the background's is

    X (S̄ − N_rr)⁺ Xᴴ.

The background is taken off after the regression, and not in each set-up before it, since what is left of a
spare reference is then noise that can't be inverted. For the same reason the pseudo-inverse leaves out the
directions in which the machine is weaker than the background. Power that follows no reference is left out too.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from livetpa.processing.arrays import Complex, Real, hermitian
from livetpa.processing.levels.bands import Bands
from livetpa.processing.levels.windows import WindowSums, squared

Index = NDArray[np.intp]

LOST = "references"  # the key of the source that stands for the power which is left out
_ROUNDING = 1e-10  # of the references' strongest direction
_RIDGE = 1e-8
_MOST_NOISE = 0.5  # the background's share of a direction that is kept


@dataclass(frozen=True, eq=False)
class SetupSums:
    """One set-up's windows, with all its sensors as indicators."""

    name: str
    sums: WindowSums
    rows: Index  # each sensor's among the M + L, or past them if it is only a reference


class JoinedSums(WindowSums):
    """It never changes. `count` is that of the set-up with the fewest windows, and 0 if that is too few to join.

    `references` are the rows that every set-up has. `background` is the one that will be subtracted. With
    `is_noise` the power that follows no reference stays in, as unrelated between the set-ups.
    """

    def __init__(
        self,
        setups: Sequence[SetupSums],
        indicators: int,
        responses: int,
        background: "JoinedSums | None" = None,
        *,
        is_noise: bool = False,
    ) -> None:
        first = setups[0].sums
        self.setups, self.is_noise = tuple(setups), is_noise
        self.background = background if background and background.count else None
        self.shape, self.indicators = (first.shape[0], indicators + responses), indicators
        self.noise_bandwidth, self.bands, self.large = first.noise_bandwidth, first.bands, False
        self.overlap = max(each.sums.overlap for each in setups)
        self.stamp, self._kept = object(), {}

        present = np.zeros((len(setups), 1 + max(each.rows.max() for each in setups)), dtype=np.bool_)
        silent = np.zeros(present.shape[1], dtype=np.bool_)
        for own, each in zip(present, setups, strict=True):
            own[each.rows] = True
            silent[each.rows] |= each.sums.silent
        self.silent = silent[: self.shape[1]]
        self.references = np.flatnonzero(present.all(axis=0))
        self.rovers = np.flatnonzero(~present.all(axis=0))
        counts = np.array([each.sums.count for each in setups])
        self.count = int(counts.min()) if counts.min() > len(self.references) else 0
        self.pooling: Real = counts / max(counts.sum(), 1)
        self.shares: Real = present / present.sum(axis=0)  # J × rows
        self.shares[:, self.references] = self.pooling[:, None]

    def places(self, setup: SetupSums) -> Index:
        """Where the references are among a set-up's sensors."""
        return np.array([setup.rows.tolist().index(row) for row in self.references], dtype=np.intp)

    def gathered(self, values: Sequence[NDArray[np.inexact]]) -> NDArray[np.inexact]:
        """Each set-up's F×C×… as one F×rows×…: the mean of a rover's set-ups, and the references pooled."""
        total = np.zeros((len(values[0]), self.shares.shape[1], *values[0].shape[2:]), values[0].dtype)
        for setup, shares, own in zip(self.setups, self.shares, values, strict=True):
            total[:, setup.rows] += own * shares[setup.rows].reshape(-1, *[1] * (own.ndim - 2))
        return total

    @cached_property
    def crosses(self) -> list[Complex]:
        """Each set-up's S_vr, F×C×R, over the noise bandwidth."""
        return [each.sums.scaled_csd(slice(None))[:, :, self.places(each)] for each in self.setups]

    @cached_property
    def cross(self) -> Complex:
        return np.asarray(self.gathered(self.crosses), dtype=np.complex128)

    @property
    def pooled(self) -> Complex:
        """S̄, F×R×R."""
        return self.cross[:, self.references]

    @cached_property
    def inverses(self) -> list[Complex]:
        """Each set-up's S_rr⁻¹."""
        w, found = self._whitening, []
        for setup, cross in zip(self.setups, self.crosses, strict=True):
            own = np.nan_to_num(hermitian(w) @ cross[:, self.places(setup)] @ w)
            found.append(w @ np.linalg.solve(own + _RIDGE * np.eye(w.shape[1]), hermitian(w)))
        return found

    @cached_property
    def regressions(self) -> list[Complex]:
        """Each Tⱼ, F×C×R."""
        return [cross @ inverse for cross, inverse in zip(self.crosses, self.inverses, strict=True)]

    @cached_property
    def regression(self) -> Complex:
        """T, F×rows×R."""
        return np.asarray(self.gathered(self.regressions), dtype=np.complex128)

    @cached_property
    def root(self) -> Complex:
        """B, F×R×R, with B Bᴴ = (S̄ − N_rr)⁺."""
        w = self._whitening
        if self.background is None:
            return w
        noise, turn = np.linalg.eigh(np.nan_to_num(hermitian(w) @ self.background.pooled @ w))
        gain = np.where(noise < _MOST_NOISE, 1 / (1 - np.minimum(noise, _MOST_NOISE)), 0.0)
        return np.asarray(w @ turn * np.sqrt(gain)[:, None])

    @cached_property
    def factor(self) -> Complex:
        """X B, F×rows×R. Times its adjoint, it is the joined cross-spectrum less the background's."""
        shared = self.regression @ self.pooled
        return (shared if self.background is None else shared - self.background.cross) @ self.root

    @cached_property
    def lost(self) -> Real:
        """F×rows: the machine's power that is left out, over the noise bandwidth. Chance can make it negative."""
        t = self.regression
        left = [
            each.sums.power / self.noise_bandwidth - np.vecdot(cross, own).real
            for each, cross, own in zip(self.setups, self.crosses, self.regressions, strict=True)
        ]
        whole = np.vecdot(t, t @ self.pooled).real + self.gathered(left).real
        if self.background is not None:
            whole -= self.background.row_means / self.background.noise_bandwidth
        return np.asarray(whole - squared(self.factor).sum(axis=2))

    def lost_in(self, j: int, lines: slice) -> Complex:
        """F×C×C: the same as `lost`, as the cross-spectrum of one set-up's sensors."""
        setup, t, noise = self.setups[j], self.regressions[j][lines], self.background
        kept = self.factor[lines, setup.rows]
        pooled = t @ hermitian(t @ self.pooled[lines] - self.crosses[j][lines])
        lost = setup.sums.scaled_csd(lines) + pooled - kept @ hermitian(kept)
        if noise is None:
            return lost
        order = np.argsort(noise.setups[j].rows)[np.argsort(np.argsort(setup.rows))]
        return lost - noise.setups[j].sums.scaled_csd(lines)[:, order[:, None], order]

    @cached_property
    def row_means(self) -> Real:
        """`power`, with the rows that are only references."""
        return np.asarray(self.gathered([each.sums.power for each in self.setups]).real)

    def ensemble(self, windows: Sequence[tuple[Index, Complex]]) -> Complex:
        """F×(M+L)×ΣW values with the `mean` and, to first order, its scatter.

        Each set-up gives its rows, rising, and its F×C×W windows.
        """
        if not self._joins:
            return np.full((*self.shape, sum(own.shape[2] for _, own in windows)), complex(np.nan, np.nan))
        found = []
        for j, (setup, (rows, given)) in enumerate(zip(self.setups, windows, strict=True)):
            own = given[:, np.searchsorted(rows, setup.rows)]
            r = own[:, self.places(setup)]
            moved = hermitian(r) @ self.inverses[j] @ self._reference_mean / self.noise_bandwidth
            share = self.shares[j, setup.rows, None] / self.pooling[j]
            found.append(self.regression @ r)
            found[-1][:, setup.rows] += share * (own - self.regressions[j] @ r) * moved.mT
        return np.concatenate(found, axis=2)[:, : self.shape[1]]

    # As any other windows

    @property
    def mean(self) -> Complex:
        if not self._joins:
            return np.full(self.shape, complex(np.nan, np.nan))
        return (self.regression @ self._reference_mean)[:, : self.shape[1], 0]

    @property
    def power(self) -> Real:
        return self.row_means[:, : self.shape[1]]

    @property
    def history(self) -> Real:
        return self._histories

    def history_in(self, bands: Bands) -> Real:
        return super().history_in(bands) if self.count else np.empty((0, len(bands)))

    def line_moments(self) -> tuple[Real, Real]:
        return max(self.setups, key=lambda each: each.sums.count).sums.line_moments()

    def csd(self, lines: slice = slice(None)) -> Complex:
        return self.scaled_csd(lines) * self.noise_bandwidth

    def scaled_csd(self, lines: slice | Index) -> Complex:
        csd = self._coherent(lines)
        if self.background is not None:
            return csd + self.background.scaled_csd(lines)
        for j, setup in enumerate(self.setups if self.is_noise else ()):
            left = setup.sums.scaled_csd(lines) - self.regressions[j][lines] @ hermitian(
                self.crosses[j][lines]
            )
            kept = np.flatnonzero(setup.rows < self.indicators)
            rows = setup.rows[kept]
            share = np.sqrt(self.shares[j, rows])
            csd[:, rows[:, None], rows] += left[:, kept[:, None], kept] * np.outer(share, share)
        return csd

    def less(self, background: WindowSums, lines: slice | Index) -> Complex:
        return self._coherent(lines) if background is self.background else super().less(background, lines)

    @property
    def _joins(self) -> bool:
        return bool(self.count and (len(self.references) or self.is_noise))

    def _coherent(self, lines: slice | Index) -> Complex:
        if not self._joins:
            count = len(np.arange(self.shape[0])[lines])
            return np.full((count, self.indicators, self.indicators), complex(np.nan, np.nan))
        factor = self.factor[lines, : self.indicators]
        return factor @ hermitian(factor)

    @cached_property
    def _whitening(self) -> Complex:
        """W, F×R×R, for which Wᴴ S̄ W is 1 in the directions that hold more than rounding, and else 0."""
        pooled = np.nan_to_num(self.pooled)
        size = np.sqrt(np.abs(np.einsum("frr->fr", pooled)))[:, :, None]
        scale = np.divide(1, size, out=np.zeros_like(size), where=size > 0)
        power, turn = np.linalg.eigh(pooled * scale * scale.mT)
        return np.asarray(scale * turn / np.sqrt(np.where(power > _ROUNDING, power, np.inf))[:, None])

    @cached_property
    def _reference_mean(self) -> Complex:
        means = self.gathered([each.sums.mean for each in self.setups])
        return np.asarray(means[:, self.references, None], dtype=np.complex128)

    @cached_property
    def _histories(self) -> Real:
        """The set-ups' one after the other, each brought to the level that its references show."""
        begun = [each for each in self.setups if each.sums.count]
        if self.bands is None or not begun:
            return np.empty((0, len(self.bands or ())))
        own = [each.sums.history for each in begun]
        heard = np.array([self.bands.sum(each.sums.power[:, self.places(each)]) for each in begun])
        usual = np.mean([history.mean(axis=0) for history in own], axis=0)
        with np.errstate(divide="ignore", invalid="ignore"):
            level = np.nansum(heard / heard.mean(axis=0), axis=2) if len(self.references) else [1] * len(own)
            scaled = [h / h.mean(axis=0) * usual * rise for h, rise in zip(own, level, strict=True)]
        return np.asarray(np.nan_to_num(np.vstack(scaled)))
