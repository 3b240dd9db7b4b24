"""Whether forces account for what they were not fitted to."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike, NDArray

from livetpa.errors import InputError
from livetpa.processing.arrays import Complex, Real, as_complex, hermitian
from livetpa.processing.inverse.methods import invert
from livetpa.processing.levels.kernel.chain import factorise
from livetpa.processing.levels.levels import Levels, difference
from livetpa.processing.levels.windows import squared
from livetpa.processing.uncertainty.intervals import DB_PER_RELATIVE_POWER, half_width

Mask = NDArray[np.bool_]

_LEAST_SPARE = 0.1  # an indicator with more leverage than 0.9 can't be predicted from the others
_BESIDE_DB, _BELOW_DB = 40.0, 60.0  # this far under the next band, or the loudest, may be all leakage


def interface_completeness(
    frf: ArrayLike,
    source_frf: ArrayLike,
    forward_frf: ArrayLike | None = None,
    source_forward_frf: ArrayLike | None = None,
) -> Real:
    """F: the interface completeness criterion (2020 eq. 73 and 74); 1 if no path bypasses the N forces.

    `frf` (F×M×N) and `source_frf` (F×M×A) are the indicators' FRFs from the interface and from A ≥ 2
    places on the source. `forward_frf` (F×L×N) and `source_forward_frf` (F×L×A) are those of remote
    sensors. The last is compared with H Y⁺ `source_frf`, which is eq. 74 when the indicators are the
    interface's own. Without remote sensors, each indicator is compared with what the others imply.
    Every sensor weighs alike, whatever its unit. A line that can't be judged is NaN.
    """
    y, y_a = as_complex(frf, "`frf`", "F×M×N"), as_complex(source_frf, "`source_frf`", "F×M×A")
    if y_a.shape[:2] != y.shape[:2] or y_a.shape[2] < 2:
        raise InputError(
            f"`source_frf` needs the lines and rows of `frf`, {y.shape[:2]}, and two or more columns, "
            f"since one always gives 1; got shape {y_a.shape}."
        )
    p = invert(y).p
    if forward_frf is None and source_forward_frf is None:
        return _from_the_others(y_a, y_a - y @ (p @ y_a), 1 - np.einsum("fmn,fnm->fm", y, p).real)
    if forward_frf is None or source_forward_frf is None:
        raise InputError("Give both `forward_frf` and `source_forward_frf`, or neither.")
    h, h_a = (
        as_complex(forward_frf, "`forward_frf`", "F×L×N"),
        as_complex(source_forward_frf, "`source_forward_frf`", "F×L×A"),
    )
    if h.shape[::2] != y.shape[::2] or h_a.shape != (*h.shape[:2], y_a.shape[2]):
        raise InputError(
            f"With FRFs of {y.shape} and {y_a.shape}, the forward ones must be F×L×N and F×L×A; "
            f"got {h.shape} and {h_a.shape}."
        )
    return _assurance(h_a, h @ p @ y_a)


def completeness_without(
    groups: Sequence[Sequence[int]], y: Complex, y_a: Complex, remote: tuple[Complex, Complex] | None = None
) -> Real:
    """F×G: `interface_completeness` with each group of forces left out. `remote` are its two forward FRFs.

    Leaving out the forces S moves the others by −G[:, S] G[S, S]⁻¹ f[S], so one inverse serves all groups.
    It is NaN where no force is left, or the whole set has no unique inverse.
    """
    figures = np.full((len(y), len(groups)), np.nan)
    if y.shape[1] < y.shape[2]:
        return figures
    inverse, _ = factorise(y, None)
    known = ~inverse.failed
    y, y_a, p, g = y[known], y_a[known], inverse.p[known], inverse.g[known]
    rows, measured = (y, y_a) if remote is None else (remote[0][known], remote[1][known])
    forces = p @ y_a
    implied, spare, reaches = (
        rows @ forces,
        1 - np.einsum("fmn,fnm->fm", y, p).real,
        rows @ g if remote else hermitian(p),
    )
    for column, group in enumerate(map(list, groups)):
        if len(group) == y.shape[2]:
            continue
        reach, own = reaches[:, :, group], g[:, np.array(group)[:, None], group]
        moved = reach * (1 / own.real) if len(group) == 1 else reach @ np.linalg.inv(own)
        rest = implied - moved @ forces[:, group]
        figures[known, column] = (
            _assurance(measured, rest)
            if remote
            else _from_the_others(measured, measured - rest, spare + np.vecdot(reach, moved).real)
        )
    return figures


def _from_the_others(y_a: Complex, residual: Complex, spare: Real) -> Real:
    """The criterion with each indicator predicted from the others. `spare` (F×M) is 1 less its leverage."""
    checked = spare[:, :, None] > _LEAST_SPARE
    return _assurance(y_a * checked, y_a - residual / np.where(checked, spare[:, :, None], 1))


def _assurance(measured: Complex, implied: Complex) -> Real:
    """Eq. 73 over all of each line's entries, with every measured row brought to length 1."""
    power = squared(measured).sum(axis=2)
    weight = np.divide(1, power, out=np.zeros_like(power), where=power > 0)
    shared = np.vecdot(weight, np.vecdot(implied, measured))
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.asarray(
            squared(shared) / (np.vecdot(weight, power) * np.vecdot(weight, squared(implied).sum(axis=2)))
        )


@dataclass(frozen=True, eq=False)
class LevelErrors:
    """Predicted less measured levels, B×Q in dB, with each source's term (S×B×Q) in their variance."""

    error_db: Real
    variances: Real
    dof: Real
    judged: Mask

    def half_width_db(self, confidence: float) -> Real:
        return half_width(self.variances, self.dof, confidence)

    def failed(self, tolerance_db: float, confidence: float, among: int) -> Mask:
        """The bands outside both the tolerance and their interval.

        The interval is widened so that all of `among` bands together hold with this confidence.
        """
        interval = self.half_width_db(1 - (1 - confidence) / max(among, 1))
        return np.asarray(self.judged & (np.abs(self.error_db) > np.fmax(tolerance_db, interval)))


def compare(predicted: Levels, measured: Levels, margin_db: float, *, shared: bool) -> LevelErrors:
    """If the two are from the same windows (`shared`), the scatter that they have in common cancels.

    A band is judged if either level is `margin_db` above both backgrounds: a sensor that stays in its
    noise when it should have been far above it is a failure too. A band that a far louder one's
    leakage may fill is not: that power went through the FRFs of other lines.
    """
    noise = np.maximum(predicted.background, measured.background)
    larger = np.maximum(predicted.mean_square, measured.mean_square)
    leakage = _leakage(np.minimum(predicted.mean_square, measured.mean_square))
    judged = (larger > leakage) & (larger + noise >= 10 ** (margin_db / 10) * noise)
    first, second = (_in_decibels(levels, least=1e-12 * larger) for levels in (predicted, measured))
    if shared:
        both = difference(first, second)
        return LevelErrors(both.mean_square, both.variances, both.dof, judged)
    apart = replace(first, sources=first.sources + second.sources)
    return LevelErrors(first.mean_square - second.mean_square, apart.variances, apart.dof, judged)


def _leakage(mean_square: Real) -> Real:
    """B×Q: the power that the taper may carry into each band from the others."""
    power = np.pad(np.fmax(mean_square, 0.0), ((1, 1), (0, 0)))
    beside = np.maximum(power[:-2], power[2:])
    return np.asarray(
        np.maximum(beside * 10 ** (-_BESIDE_DB / 10), power.max(axis=0) * 10 ** (-_BELOW_DB / 10))
    )


def _in_decibels(levels: Levels, least: Real) -> Levels:
    """The levels and their influences in dB. One that is lost in its background stands at a tenth of that."""
    power = np.maximum(levels.mean_square, np.maximum(levels.background / 10, least))
    power = np.where(power > 0, power, np.nan)
    slope = DB_PER_RELATIVE_POWER / np.maximum(power, levels.background)
    sources = tuple(replace(s, influence=s.influence * slope, forward=None) for s in levels.sources)
    return replace(levels, mean_square=10 * np.log10(power), sources=sources)
