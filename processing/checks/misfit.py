"""What no force can explain of the indicators' motion, and the error that this implies in any output.

With more indicators than forces, Q = I − Y Y⁺ keeps the part of a response that the FRFs can't make. A fault
leaves about as much in each of the N directions that are hidden as in each of the M − N that are seen.

Every indicator is first divided by its own level in the band. Errors are then first taken as equal shares of
each signal, and neither the units nor the plan's inverse enter the misfit.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from livetpa.processing.arrays import Complex, Real, hermitian
from livetpa.processing.inverse.methods import invert
from livetpa.processing.levels.bands import HANN_LEAK

Indices = NDArray[np.intp]

_FAINTEST = 1e-2  # of the power that its FRFs lead one to expect: a dead sensor must not outweigh the rest
_LEAKING_LINES = 128
# How firmly the sensors' errors are drawn to equal shares. Noise differs on every line, and so tells more.
_PULL_OF_NOISE, _PULL_OF_COHERENT = 0.003, 0.3


@dataclass(frozen=True)
class FitData:
    """One condition on F lines, which may be a sample of all lines, or the speeds of an order."""

    frf: Complex  # F×M×N, the mean
    csd: Complex  # F×M×M, as measured
    windows: float  # the number of independent windows in `csd`
    band: Indices  # F: each line's band, from 0
    weight: Real  # F: how many lines it stands for
    background: Complex | None = None  # F×M×M, to be subtracted from `csd`
    background_windows: float = np.inf
    # The mean FRF's error is Σ ξⱼ deviations[:, :, j] loads[j], for independent ξ of unit variance.
    deviations: Complex | NDArray[np.complex64] | None = None  # F×M×J
    loads: Real | None = None  # J×N
    beside: Complex | None = None  # 2×F×M×N: the FRFs on the lines below and above, if the taper is Hann's
    leaked: Real | None = None  # F: the share of a line's power that a far tone may have put there

    @property
    def net_csd(self) -> Complex:
        return self.csd if self.background is None else self.csd - self.background

    def with_windows(self, spectra: Complex) -> "FitData":
        """The same lines and hits with other F×M×W windows."""
        return replace(self, csd=spectra @ hermitian(spectra) / spectra.shape[2], windows=spectra.shape[2])

    def mixed(self, matrix: Real, *, background: bool) -> "FitData":
        """With the running indicators multiplied by an M×M matrix, and on request their background too."""
        quiet = (
            matrix @ self.background @ matrix.T
            if background and self.background is not None
            else self.background
        )
        return replace(self, csd=matrix @ self.csd @ matrix.T, background=quiet)


@dataclass(frozen=True)
class ImpliedError:
    """Mean squares in B bands of Q outputs. The errors are less their floor, and never negative."""

    level: Real
    power: Real  # of the whole error
    coherent: Real  # of the part that follows the output itself, and so adds to it in amplitude

    @property
    def relative(self) -> Real:
        """The coherent part's amplitude over the output's."""
        return np.sqrt(self.coherent / np.where(self.level > 0, self.level, np.nan))

    @property
    def excess_db(self) -> Real:
        """By how much the whole error raises the level, if it adds in power as noise does."""
        with np.errstate(divide="ignore", invalid="ignore"):
            return np.asarray(10 * np.log10(1 / np.maximum(1 - self.power / self.level, 0)))


class Misfit:
    """It needs a spare indicator. Lines on which anything is unknown are left out.

    Powers on a line are in the scaled units, and for each one of the M − N directions that no force reaches.
    """

    def __init__(self, data: FitData, bands: int | None = None) -> None:
        self.data, self.bands = data, int(data.band.max()) + 1 if bands is None else bands
        self.spare = data.frf.shape[1] - data.frf.shape[2]
        net = data.net_csd
        known = np.isfinite(net).all(axis=(1, 2)) & np.isfinite(data.frf).all(axis=(1, 2))
        self.weight: Real = np.where(known, data.weight, 0.0)
        self.scale = self._sensor_levels()[data.band]  # F×M
        self._y = data.frf / self.scale[:, :, None]
        inverse = invert(self._y)
        self.weight[inverse.failed] = 0
        self._p = self._known(inverse.p)
        self.projector: Complex = self._known(np.eye(net.shape[1]) - self._y @ self._p)
        self.csd = self._scaled(net)
        self.residual = self._residual(self.csd)
        self.noise = np.zeros_like(self.residual)
        if data.background is not None:
            self.noise = self._residual(self._scaled(data.background))

    def band_sum(self, values: Real) -> Real:
        """F×… to B×…."""
        total = np.zeros((self.bands, *values.shape[1:]))
        np.add.at(total, self.data.band, (self._known(values).T * self.weight).T)
        return total

    @cached_property
    def floor(self) -> Real:
        """F: the residual that a faultless test has, from the scatter of its hits and from its taper."""
        data, floor = self.data, np.zeros_like(self.residual)
        forces = self._p @ self.csd @ hermitian(self._p)
        to_residual = self.projector / self.scale[:, None, :]
        if data.deviations is not None and data.loads is not None:
            moved = to_residual.astype(np.complex64) @ data.deviations
            driven = np.abs(np.vecdot(data.loads @ forces.real, data.loads))
            floor += np.vecdot((moved.real**2 + moved.imag**2).sum(axis=1), driven)
        if data.beside is not None:
            turned = to_residual @ data.beside
            floor += HANN_LEAK * np.abs(
                np.nan_to_num(np.vecdot(turned, turned @ forces).real).sum(axis=(0, 2))
            )
        return np.asarray(np.nan_to_num(floor) / self.spare + self._side_lobes)

    @cached_property
    def _side_lobes(self) -> Real:
        """F: the part of the floor that is a bound, and no estimate."""
        leaked = 0 if self.data.leaked is None else self.data.leaked
        return np.asarray(np.nan_to_num(leaked * np.abs(np.einsum("fmm->f", self.csd).real)) / self.spare)

    @property
    def excess_share(self) -> Real:
        """B: the unexplained power less its floor, as a share of the indicators' power."""
        power = self.band_sum(np.einsum("fmm->f", self.csd).real)
        excess = self.spare * np.maximum(self.band_sum(self.residual - self.floor), 0)
        return np.asarray(excess / np.where(power > 0, power, np.nan))

    def implied_error(self, rows: Complex, *, floors: float = 1.0, side_lobes: bool = True) -> ImpliedError:
        """For the outputs that F×Q×M `rows` make of the indicators: P for forces, and H P for responses.

        `floors` is how many times the floor is taken off: 1 for an estimate, and more for a verdict.
        Without `side_lobes`, the most that those could bring is not counted in the floor.
        """
        data = self.data
        a = self._known(rows * self.scale[:, None, :])
        gain = np.vecdot(a, a).real
        a_s = a @ self.csd
        level = np.vecdot(a, a_s).real
        seen = a_s @ self.projector
        quiet = 0 if data.background is None else np.vecdot(rows, rows @ data.background).real
        largest = np.maximum(np.abs(level), self._known(np.broadcast_to(quiet, level.shape)))
        following = np.vecdot(seen, seen).real / np.where(largest > 0, self.spare * largest, np.inf)

        def implied(per_line: Real) -> Real:
            return self.band_sum(gain * per_line[:, None])

        whole, noise = implied(self.residual), implied(self.noise)
        floor = implied(self.floor if side_lobes else self.floor - self._side_lobes)
        coherent = self.band_sum(gain * following)
        share = np.minimum(coherent / np.where(whole > 0, whole, np.inf), 1)
        # Among few windows, some of any noise follows the output by chance.
        chance = (np.abs(whole) + noise) / data.windows + noise / data.background_windows
        return ImpliedError(
            self.band_sum(level),
            np.maximum(whole - floors * floor - (floors - 1) * noise, 0),
            np.maximum(coherent - floors * (share * floor + chance), 0),
        )

    def by_sensor(self, error: ImpliedError, rows: Complex) -> ImpliedError:
        """The `implied_error` of these rows, with each sensor's own share of the residual, not equal ones.

        A quiet sensor may hold most of the misfit, and yet count for little in an output.
        """
        left = self.band_sum(np.vecdot(self.projector, self.projector @ self.csd).real)  # B×M
        spread = self.band_sum(np.abs(self.projector) ** 2)  # B×M×M: from each sensor's error to `left`
        gains = self.band_sum(np.abs(rows * self.scale[:, None, :]) ** 2)  # B×Q×M
        power, coherent = (
            np.vecdot(gains, _own_errors(left, spread, pull)[:, None])
            / np.where(gains.any(axis=2), gains.sum(axis=2), 1)
            for pull in (_PULL_OF_NOISE, _PULL_OF_COHERENT)
        )
        return replace(error, power=error.power * power, coherent=error.coherent * coherent)

    def _known(self, values: NDArray[np.inexact]) -> NDArray:  # type: ignore[type-arg]
        return values if self.weight.all() else np.where(self.weight > 0, values.T, 0).T

    def _scaled(self, csd: Complex) -> Complex:
        return self._known(csd / (self.scale[:, :, None] * self.scale[:, None, :]))

    def _residual(self, csd: Complex) -> Real:
        return np.asarray(np.vecdot(self.projector, csd).real.sum(axis=1) / self.spare)

    def _sensor_levels(self) -> Real:
        """B×M."""
        measured = self.band_sum(np.einsum("fmm->fm", self.data.csd).real)
        columns = np.abs(self.data.frf) ** 2
        with np.errstate(divide="ignore", invalid="ignore"):
            reach = self.band_sum((columns / columns.sum(axis=1, keepdims=True)).sum(axis=2))
            usual = np.sort(measured / reach, axis=1)[:, [measured.shape[1] // 2]]
            power = np.fmax(measured, _FAINTEST * usual * reach)
        return np.sqrt(np.where(np.isfinite(power) & (power > 0), power, 1.0))


def _own_errors(left: Real, spread: Real, pull: float) -> Real:
    """B×M: each sensor's error power, over that of equal shares. Ones in a band with no residual."""
    errors, some = np.ones_like(left), left.sum(axis=1) > 0
    left, spread = left[some], spread[some]
    seen = spread.sum(axis=1)
    equal = left.sum(axis=1, keepdims=True) / seen.sum(axis=1, keepdims=True)
    ridge = pull * np.einsum("bmm->bm", spread).mean(axis=1, keepdims=True)
    matrix = spread + ridge[:, :, None] * np.eye(left.shape[1])
    own = np.maximum(np.linalg.solve(matrix, (left / equal + ridge)[:, :, None])[:, :, 0], 0)
    errors[some] = own / np.average(own, axis=1, weights=seen, keepdims=True)
    return errors


def unexplained_power(frf: Complex, csd: Complex) -> Real:
    """F: tr(Q S), for F×M×N FRFs and the F×M×M cross-spectrum S, as they are."""
    explained = np.vecdot(frf, csd @ hermitian(invert(frf).p)).real.sum(axis=1)
    return np.asarray(np.einsum("fmm->f", csd).real - explained)


def leaked_share(power: Real, lines: Indices) -> Real:
    """The most of each of these lines that Hann's side lobes can bring from the strongest lines of F×M `power`."""
    power = np.nan_to_num(power)
    total = power.sum(axis=0)
    strength = power @ (1 / np.where(total > 0, total, np.inf))
    loud = np.argsort(strength)[-_LEAKING_LINES:]
    apart = np.abs(lines[:, None] - loud) - 0.5
    lobes = np.where(apart > 3, 1 / (np.pi * apart * (apart**2 - 1)) ** 2, 0)
    return np.minimum(lobes @ strength[loud] / np.where(strength[lines] > 0, strength[lines], np.inf), 1)


def telling_lines(power: Real, start: Indices, stop: Indices, most: int) -> tuple[Indices, Indices, Real]:
    """At most `most` lines of each band `start:stop`, with their bands and the weights that they carry.

    A band is cut into equal parts. Each is stood for by its strongest line, so that no tone is missed.
    `power` is each indicator's on every line, F×M.
    """
    lines, bands, weights = [], [], []
    for band, (first, last) in enumerate(zip(start.tolist(), stop.tolist(), strict=True)):
        own = np.nan_to_num(power[first:last])
        total = own.sum(axis=0)
        strength = own @ (1 / np.where(total > 0, total, np.inf))
        width = -(-len(own) // most)
        parts = np.append(strength, np.zeros(-len(own) % width)).reshape(-1, width)
        peak = parts.max(axis=1)
        lines.append(first + width * np.arange(len(parts)) + parts.argmax(axis=1))
        weights.append(parts.sum(axis=1) / np.where(peak > 0, peak, np.inf))
        bands.append(np.full(len(parts), band))
    return np.concatenate(lines), np.concatenate(bands), np.concatenate(weights)
