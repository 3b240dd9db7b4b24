"""Which single change removes a misfit.

A gain, a swap and a turn each multiply the indicators by a real matrix T. The misfit that is then left,
Σ tr(Q T S Tᴴ), is a quadratic form in T's entries, so all sensors and pairs are tried at little cost.
"""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from livetpa.processing.arrays import Complex, Real, hermitian
from livetpa.processing.checks.misfit import Indices, Misfit
from livetpa.processing.inverse.methods import invert

MOST_SHIFT = 0.06
_EXPLAINS = 0.4  # a cause leaves at most this share of the misfit
_BY_CHANCE = 1e-3  # that one of the many causes tried leaves so little of another fault's misfit
_CLEARLY = 2.0  # a cause with more freedom must leave this many times less
_ROUGH = 0.06  # a gain that leaves no more than this is cure enough
_IMPERFECT = 1e-3  # the misfit of any real rig, as a share of the power: no line is trusted further
_MOST_GAIN = 300.0  # beyond this there is no signal left to restore
_LEAST_DEGREES = 2.0


@dataclass(frozen=True)
class WrongGain:
    sensor: int
    factor: float  # what it reads, over what it read when hit


@dataclass(frozen=True)
class SwappedPair:
    first: int
    second: int
    ratio: float  # the second's sensitivity over the first's


@dataclass(frozen=True)
class TurnedSensor:
    """Undone by taking back each turn in order: the first axis had turned towards the second by those degrees."""

    turns: tuple[tuple[int, int, float], ...]


@dataclass(frozen=True)
class OddSensor:
    """The others agree without it, but no constant gain mends it."""

    sensor: int


@dataclass(frozen=True)
class MovedResonances:
    share: float  # positive if they are higher when running


Miswired = WrongGain | SwappedPair | TurnedSensor
Cause = Miswired | OddSensor | MovedResonances


@dataclass(frozen=True)
class Wiring:
    """What could have been mixed up among the M indicators."""

    sensitivity: Real  # M
    swaps: Indices  # pairs×2
    axes: Indices  # pairs×2: those that may be two axes of one sensor
    triaxials: Sequence[tuple[int, int, int]] = ()


def mending(cause: Miswired, indicators: int) -> Real:
    """The M×M matrix that makes the readings what they were when hit."""
    matrix = np.eye(indicators)
    match cause:
        case WrongGain(sensor, factor):
            matrix[sensor] /= factor
        case SwappedPair(first, second, ratio):
            matrix[[first, second]] = matrix[[second, first]] * np.array([[ratio], [1 / ratio]])
        case TurnedSensor(turns):
            for first, second, degrees in turns:
                matrix[[first, second]] = _rotations(np.radians(degrees)) @ matrix[[first, second]]
    return matrix


def blamed(cause: Cause | None) -> set[int]:
    match cause:
        case WrongGain(sensor) | OddSensor(sensor):
            return {sensor}
        case SwappedPair(first, second):
            return {first, second}
        case TurnedSensor(turns):
            return {row for first, second, _ in turns for row in (first, second)}
    return set()


class Suspects:
    """The misfit pooled over all lines, each weighted by how little a sound test would leave there.

    S S / tr S stands in for the cross-spectrum S. It keeps the machine's responses and little of any noise.
    """

    def __init__(self, misfit: Misfit) -> None:
        self.misfit = misfit
        csd, scale = misfit.csd, misfit.scale
        # A sensor that has less noise than in the background has a negative power, which must not cancel.
        power = np.abs(np.einsum("fmm->fm", csd)).sum(axis=1) + csd.shape[1] * misfit.noise
        self._per_power = 1 / np.where(power > 0, power, np.inf)
        purity = np.vecdot(csd, csd).real.sum(axis=1) * self._per_power**2
        usual = misfit.band_sum(power) / np.maximum(misfit.band_sum(np.ones_like(power)), 1e-300)
        sound = (
            misfit.floor + misfit.noise / 4 + _IMPERFECT * (power + usual[misfit.data.band]) / csd.shape[1]
        )
        self.weight: Real = np.minimum(purity, 1) ** 4 / np.where(sound > 0, sound, np.inf)
        # In SI units: F×M×M responses side by side, and the weighted projector.
        self.responses = scale[:, :, None] * csd * np.sqrt(self.weight * self._per_power)[:, None, None]
        self._q = misfit.projector / (scale[:, :, None] * scale[:, None, :])
        self._unexplained = self._q @ self.responses
        self.total = float(np.vecdot(self.responses, self._unexplained).real.sum())

    def miswiring(self, wiring: Wiring) -> Miswired | None:
        """The gain, swap or turn about one axis that explains the misfit. It costs far less than `cause`."""
        left, best = min(self._miswirings(wiring), key=lambda each: each[0], default=(math.inf, None))
        return best if left <= _EXPLAINS and left <= self._explains else None

    def cause(self, wiring: Wiring, frf_at: Callable[[float], Complex]) -> Cause | None:
        """The simplest cause that explains the misfit about as well as any.

        `frf_at` gives the FRFs at that multiple of each line's frequency, and NaN where they are unknown.
        """
        if not self.total > 0:
            return None
        tried: list[tuple[float, Cause]] = [*self._miswirings(wiring), *self._shifts(frf_at)]
        left, best = min(tried, key=lambda each: each[0], default=(math.inf, None))
        for freer_left, freer in (*self._triaxial_turns(wiring.triaxials), *self._odd_sensors()):
            margin = _ROUGH if isinstance(freer, OddSensor) else _IMPERFECT
            if _CLEARLY * freer_left < left - margin or left > _EXPLAINS >= freer_left:
                left, best = freer_left, freer
        return best if left <= (_EXPLAINS if isinstance(best, OddSensor) else self._explains) else None

    def odd_sensor(self) -> Cause | None:
        return next((cause for left, cause in self._odd_sensors() if left <= _EXPLAINS), None)

    def without_odd_sensor(self) -> Complex | None:
        """F×M×M: what replaces an odd sensor's reading by the others' prediction of it, if there is one."""
        if self.misfit.spare < 2 or not self.total > 0 or not (odd := blamed(self.odd_sensor())):
            return None
        (sensor,) = odd
        own = self._q[:, sensor, [sensor]].real
        matrix = np.tile(np.eye(self._q.shape[1], dtype=np.complex128), (len(own), 1, 1))
        matrix[:, sensor] -= self._q[:, sensor] / np.where(own > 0, own, np.inf)
        return matrix

    def stand_in(self, sensor: int, others: Complex, spectra: Complex) -> int | None:
        """Which of the F×L×W `others` holds this sensor's signal, in the F×M×W windows of the misfit."""
        cross = np.nan_to_num(others @ hermitian(spectra)) / spectra.shape[2]
        size = np.sqrt(self.weight * self._per_power)[:, None, None]
        change = cross / self.misfit.scale[:, None, :] * size - self.responses[:, [sensor]]
        linear = np.vecdot(change, self._unexplained[:, [sensor]]).real
        square = np.vecdot(change, change).real * self._q[:, [sensor], sensor].real
        left = 1 + (2 * linear + square).sum(axis=0) / self.total
        return int(left.argmin()) if left.min() <= self._explains / _CLEARLY else None

    def presence(self, spectra: Complex) -> Real:
        """W: how much of the mean misfit's pattern each of F×M×W windows has. Their mean is about 1.

        It is linear in a window's residual, so noise scatters it and doesn't raise it.
        """
        scale = self.misfit.scale[:, :, None]
        scaled = np.nan_to_num(spectra) / scale
        expected = self.misfit.projector @ (self.misfit.csd @ scaled) * self._per_power[:, None, None]
        size = self.weight @ (np.abs(expected) ** 2).sum(axis=1)
        along = self.weight @ (expected.conj() * scaled).real.sum(axis=1)
        size = np.maximum(size, np.median(size))  # a window that hardly shows the pattern says little
        return np.asarray(along / np.where(size > 0, size, np.inf))

    def need(self, cause: Miswired, spectra: Complex) -> Real:
        """W: near 1 for each of F×M×W windows that has this fault, and near 0 for one that its cure would spoil."""
        before, after = (
            self._per_window(spectra),
            self._per_window(mending(cause, spectra.shape[1]) @ spectra),
        )
        return np.asarray(before / np.where(before + after > 0, before + after, np.inf))

    def lone_sensor(self, matrix: Real) -> int | None:
        """The sensor, if any, that holds most of what is still unexplained after mending, noise included."""
        misfit, own = self.misfit, np.einsum("fmm->fm", self.misfit.projector).real
        if misfit.spare < 2:
            return None
        scaled = matrix * misfit.scale[:, None, :] / misfit.scale[:, :, None]
        mended = misfit.projector @ scaled
        after = self.weight @ np.vecdot(mended, mended @ misfit.csd).real.sum(axis=1) / misfit.spare
        each = np.vecdot(misfit.projector, misfit.projector @ misfit.csd).real
        without = each.sum(axis=1, keepdims=True) - each / np.where(own > 0, own, np.inf)
        left = np.abs(self.weight @ without) / (misfit.spare - 1)
        return int(left.argmin()) if _CLEARLY**2 * left.min() < after else None

    @cached_property
    def _looks(self) -> float:
        """How many unlike responses the misfit rests on: 1 for a single tone."""
        scaled = self.responses / self.misfit.scale[:, :, None]
        pooled = np.zeros((self.misfit.bands, *scaled.shape[1:]), dtype=np.complex128)
        np.add.at(pooled, self.misfit.data.band, scaled @ hermitian(scaled))
        return float(np.einsum("bmm->", pooled).real ** 2 / (np.abs(pooled) ** 2).sum())

    @property
    def _explains(self) -> float:
        """The most that a cause may leave. Chance leaves a share s of n real numbers about s^(n/2) of the time."""
        freedom = 2 * self.misfit.spare * self._looks - 1
        return min(float(_BY_CHANCE ** (2 / freedom)), _EXPLAINS)

    @cached_property
    def _s(self) -> Complex:
        return np.asarray(self.responses @ hermitian(self.responses))

    @cached_property
    def _slope(self) -> Real:
        """M×M: half the misfit's derivative by each entry of T."""
        return np.asarray((self._unexplained @ hermitian(self.responses)).real.sum(axis=0))

    def _per_window(self, spectra: Complex) -> Real:
        spectra = np.nan_to_num(spectra)
        return np.asarray(self.weight @ (spectra.conj() * (self._q @ spectra)).real.sum(axis=1))

    def _form(self, groups: Indices) -> tuple[Real, Real]:
        """For G groups of K sensors, b (G×K²) and H (G×K²×K²): T = I + x leaves 1 + 2 b·x + x·H x."""
        count, size = groups.shape
        rows, columns = groups[:, :, None], groups[:, None, :]
        q, s = (a[:, rows, columns].reshape(-1, count, size**2) for a in (self._q, self._s))
        product = (q.transpose(1, 2, 0) @ s.conj().transpose(1, 0, 2)).real
        square = product.reshape(count, *[size] * 4).swapaxes(2, 3).reshape(count, size**2, size**2)
        return self._slope[rows, columns].reshape(count, -1) / self.total, square / self.total

    def _left(self, groups: Indices, matrices: Real) -> Real:
        """G×J: the share of the misfit that each group leaves under its J matrices, G×J×K×K."""
        linear, square = self._form(groups)
        x = (matrices - np.eye(groups.shape[1])).reshape(*matrices.shape[:2], -1)
        return np.asarray(1 + np.vecdot(x, 2 * linear[:, None] + x @ square))

    def _miswirings(self, wiring: Wiring) -> list[tuple[float, Miswired]]:
        return [*self._gains(), *self._swaps(wiring), *self._turns(wiring.axes)] if self.total > 0 else []

    def _gains(self) -> Iterator[tuple[float, Miswired]]:
        linear, square = (part.ravel() for part in self._form(np.arange(self._q.shape[1])[:, None]))
        step = -linear / np.where(square > 0, square, np.inf)
        left, size = 1 + linear * step, np.abs(1 + step)
        left[(size > _MOST_GAIN) | (size < 1 / _MOST_GAIN)] = math.inf
        if np.isfinite(left[sensor := int(left.argmin())]):
            yield float(left[sensor]), WrongGain(sensor, float(1 / (1 + step[sensor])))

    def _swaps(self, wiring: Wiring) -> Iterator[tuple[float, Miswired]]:
        if not len(pairs := wiring.swaps):
            return
        ratio = wiring.sensitivity[pairs[:, 1]] / wiring.sensitivity[pairs[:, 0]]
        matrices = np.zeros((len(pairs), 1, 2, 2))
        matrices[:, 0, 0, 1], matrices[:, 0, 1, 0] = ratio, 1 / ratio
        left = self._left(pairs, matrices)[:, 0]
        best = left.argmin()
        yield float(left[best]), SwappedPair(int(pairs[best, 0]), int(pairs[best, 1]), float(ratio[best]))

    def _turns(self, pairs: Indices) -> Iterator[tuple[float, Miswired]]:
        if not len(pairs):
            return
        degrees = np.arange(-179.0, 181.0)
        left = self._left(pairs, _rotations(np.radians(degrees))[None])
        pair, angle = np.unravel_index(left.argmin(), left.shape)
        turn = (int(pairs[pair, 0]), int(pairs[pair, 1]), float(degrees[angle]))
        yield float(left[pair, angle]), TurnedSensor((turn,))

    def _triaxial_turns(self, triaxials: Sequence[tuple[int, int, int]]) -> Iterator[tuple[float, Cause]]:
        """About any axis: the rotation that is nearest to the best of all 3×3 matrices."""
        if not triaxials:
            return
        groups = np.array(triaxials)
        linear, square = self._form(groups)
        free = np.eye(3) - (np.linalg.pinv(square) @ linear[:, :, None]).reshape(-1, 3, 3)
        u, _, vt = np.linalg.svd(free)
        u[:, :, 2] *= np.sign(np.linalg.det(u @ vt))[:, None]
        left = self._left(groups, (u @ vt)[:, None])[:, 0]
        best = int(left.argmin())
        (x, y, z), r = triaxials[best], (u @ vt)[best]
        about_x = math.atan2(r[2, 1], r[2, 2])
        r[:, 1:] = r[:, 1:] @ _rotations(-about_x)
        angles = about_x, math.atan2(-r[2, 0], r[2, 2]), math.atan2(-r[0, 1], r[1, 1])
        turns = zip((y, z, x), (z, x, y), np.degrees(angles).round(1).tolist(), strict=True)
        if kept := tuple(turn for turn in turns if abs(turn[2]) >= _LEAST_DEGREES / 4):
            yield float(left[best]), TurnedSensor(kept)

    def _odd_sensors(self) -> Iterator[tuple[float, Cause]]:
        """Leave each sensor out. With one spare that explains anything, so give it a complex gain per band."""
        misfit, own = self.misfit, np.einsum("fmm->fm", self._q).real
        if misfit.spare > 1:
            removed = np.vecdot(self._unexplained, self._unexplained).real / np.where(own > 0, own, np.inf)
            left = (1 - removed.sum(axis=0) / self.total) * misfit.spare / (misfit.spare - 1)
        else:
            member = misfit.data.band == np.arange(misfit.bands)[:, None]
            linear = member @ np.vecdot(self.responses, self._unexplained)
            square = member @ (own * np.einsum("fmm->fm", self._s).real)
            left = 1 - (np.abs(linear) ** 2 / np.where(square > 0, square, np.inf)).sum(axis=0) / self.total
        first, second = np.argsort(left)[:2]
        if (1.5 if misfit.spare > 1 else 2.5) * left[first] < left[second]:
            yield float(left[first]), OddSensor(int(first))

    def _shifts(self, frf_at: Callable[[float], Complex]) -> Iterator[tuple[float, Cause]]:
        scale = self.misfit.scale[:, :, None]
        responses = self.responses / scale

        def per_line(share: float) -> Real:
            y = frf_at(1 / (1 + share)) / scale
            rest = responses - y @ (invert(y).p @ responses)
            return np.asarray(np.vecdot(rest, rest).real.sum(axis=1))

        shares = np.linspace(-MOST_SHIFT, MOST_SHIFT, 25)
        coarse = np.array([per_line(share) for share in shares])
        known = np.isfinite(coarse).all(axis=0)
        sums = coarse[:, known].sum(axis=1)
        if not (unshifted := sums[len(shares) // 2]) > 0:
            return
        fine = np.clip(shares[sums.argmin()] + np.linspace(-0.004, 0.004, 9), -MOST_SHIFT, MOST_SHIFT)
        left = np.array([np.nansum(per_line(share)[known]) for share in fine]) / unshifted
        yield float(left.min()), MovedResonances(float(fine[left.argmin()]))


def _rotations(radians: Real | float) -> Real:
    cos, sin = np.cos(radians), np.sin(radians)
    return np.moveaxis(np.array([[cos, -sin], [sin, cos]]), (0, 1), (-2, -1))
