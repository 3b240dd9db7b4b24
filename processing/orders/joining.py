"""Looks at one order from several set-ups of roving sensors, joined into one look with all the sensors.

Phasors are linear in the sensors' spectra, so each set-up's go through the inverse alone, and are then added.
The shaft's angle gives them one phase. Where sensors stay in every set-up, those give it instead, and even out
the small change of level from run to run, which the inverse would magnify.

No two sweeps are alike, and a resonance answers each differently, so the set-ups' shares would not add up to
the forces. Each look therefore also holds what it makes of a unit order on its own sweep. With the FRFs, that
gives how far its share is from that of the mean sweep, and this is taken out.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields, replace

import numpy as np
from numpy.typing import NDArray

from livetpa.processing.arrays import Complex, Real
from livetpa.processing.frfs.merging import sensor_shares
from livetpa.processing.levels.windows import squared
from livetpa.processing.orders.filters import InverseFilter
from livetpa.processing.orders.frames import SampleStream
from livetpa.processing.orders.looks import EMPTY, ORDER, Look, Phasors
from livetpa.processing.orders.speed import Speed

_MOST_GAIN = 2.0
_NOISE = 4.0  # times the noise beside an order: below that, the references say little of its level
_CLEAR = 10.0  # times that noise: a level that can be compared
_FEWEST_PAIRS = 3
_SIGMAS = 4.0


@dataclass(frozen=True, eq=False)
class JoinedLook(Look):
    """Its other fields are those of the first of its `parts`, whose rows are their sensors and then the unit order."""

    parts: tuple[Look, ...]
    present: NDArray[np.bool_]  # J×(M+L): the sensors of each

    def through(self, filter: InverseFilter) -> Phasors:
        shares, staying, m = sensor_shares(self.present), self.present.all(axis=0), filter.indicators
        each, unlike = (
            [],
            [],
        )  # the second is lines×(M+L)×N: the spectra of unit forces, less the mean sweep's
        for part, own in zip(self.parts, shares, strict=True):
            spectra = np.zeros((len(part.spectra), len(own), part.spectra.shape[2]), dtype=np.complex64)
            spectra[:, own > 0] = part.spectra[:, :-1] * own[own > 0, None]
            each.append(replace(part, spectra=spectra).through(filter))
            unit = filter.frf[part.among(filter.lines)] * part.spectra[:, -1, ORDER, None, None]
            unlike.append((unit * (own - 1 / len(shares))[:, None], unit[:, staying]))
        stacked, places = Phasors.stacked(each), [part.among(filter.lines) for part in self.parts]
        moved = sum((filter.p[at] @ u[:, :m]).sum(axis=0) for at, (u, _) in zip(places, unlike, strict=True))
        heard = np.array(
            [np.tensordot(filter.gain[at], u, axes=1) for at, (_, u) in zip(places, unlike, strict=True)]
        )
        heard = (heard - heard.mean(axis=0)) / len(shares)
        mending = np.linalg.pinv(np.eye(heard.shape[2]) + np.nan_to_num(moved))

        references, factors = stacked.measured[:, staying], np.ones(len(shares), dtype=np.complex128)
        if staying.any():
            factors = _factors(references, heard @ mending @ stacked.force[..., ORDER].T)
            _pass_on_noise(stacked, references)
        joined = _summed(stacked.times(factors))
        force = mending @ joined.force
        for part, (unit, _) in zip(self.parts, unlike, strict=True):
            spectra = np.pad(unit @ force[:, :1], ((0, 0), (0, 0), (0, 2))).astype(np.complex64)
            joined = _summed(Phasors.stacked([joined, replace(part, spectra=-spectra).through(filter)]))
        return replace(joined, force=force)


def _summed(stacked: Phasors) -> Phasors:
    return Phasors(*(getattr(stacked, field.name).sum(axis=0) for field in fields(Phasors)))


def _scaled(own: Complex, empty: Complex) -> tuple[Complex, Complex, Real]:
    """J×R references and their J×R×2 empty orders, so that each counts alike, and each set-up's power."""
    size = np.sqrt(squared(own).mean(axis=0))
    scale = np.divide(1, size, out=np.zeros_like(size), where=size > 0)
    own, empty = own * scale, empty * scale[:, None]
    noise = _NOISE * squared(empty).mean(axis=(0, 2)).sum() + np.finfo(float).tiny
    return own, empty, squared(own).sum(axis=1) + noise


def _factors(references: Complex, apart: Complex) -> Complex:
    """J: what makes the set-ups' J×R×4 references agree, but for the J×R×J `apart` times the factors themselves."""
    own, _, power = _scaled(references[..., ORDER], references[..., EMPTY])
    size = np.sqrt(squared(references[..., ORDER]).mean(axis=0))[:, None]
    left = own[:, :, None] * np.eye(len(own))[:, None] - apart / np.where(size > 0, size, np.inf)
    left = np.nan_to_num(left - left.mean(axis=0)).reshape(-1, len(own))
    factors = np.linalg.svd(left)[2][-1].conj()
    gain = np.clip(np.abs(factors) * len(own) ** 0.5, 1 / _MOST_GAIN, _MOST_GAIN)
    trust = squared(own).sum() / power.sum()
    return np.asarray(np.exp(1j * (np.angle(factors) - np.angle(factors[0]))) * gain**trust)


def _pass_on_noise(stacked: Phasors, references: Complex) -> None:
    """Put the noise of those factors into the empty orders, so that the intervals count it."""
    own, empty, power = _scaled(references[..., ORDER], references[..., EMPTY])
    error = np.einsum("jr,jre->je", own.conj(), empty) / power[:, None]
    for values in (stacked.force, stacked.paths, stacked.measured, stacked.unexplained):
        values[..., EMPTY] -= np.einsum("j...,je->j...e", values[..., ORDER], error - error.mean(axis=0))


def with_unit_orders(stream: SampleStream, speed: Speed, orders: Sequence[float]) -> SampleStream:
    """With a further row for each order, which has the phasor 1."""

    def read(start: int, stop: int) -> Real:
        time_s = np.arange(start, stop) / stream.sample_rate_hz
        known = np.clip(time_s, speed.time_s[0], speed.time_s[-1])
        turns = speed.turns_at(known) + (time_s - known) * speed.rpm_at(known) / 60
        return np.vstack([stream.read(start, stop), 2**0.5 * np.cos(2 * np.pi * np.outer(orders, turns))])

    return SampleStream(read, stream.length, stream.sample_rate_hz)


def with_own_unit(look: Look, order: int, orders: int) -> Look:
    """A look at such a stream, with only the row of its own order."""
    sensors = look.spectra.shape[1] - orders
    return replace(look, spectra=look.spectra[:, [*range(sensors), sensors + order]])


def joined_looks(setups: Sequence[Mapping[int, Sequence[Look]]], present: NDArray[np.bool_]) -> list[Look]:
    """From each set-up's looks by cell: the first of each, the second of each, and so on while all have one."""
    return [
        JoinedLook(**vars(parts[0]) | {"cell": cell}, parts=parts, present=present)
        for cell in sorted(setups[0])
        for parts in zip(*(own.get(cell, ()) for own in setups), strict=False)
    ]


def reference_shifts(looks: Sequence[Look], present: NDArray[np.bool_]) -> tuple[Real, Real]:
    """(J−1)×R, from one order's joined looks: each staying sensor's level in a later set-up less that in the first.

    The first is the median in dB, which a resonance that lags can't move, and the second the least that its size
    may be. Both are NaN where too few looks stand above the noise.
    """
    staying = np.asarray(present.all(axis=0))
    shift, least = np.full((2, len(present) - 1, staying.sum()), np.nan)
    phasors = [
        [
            part.spectra[:, :-1].sum(axis=0)[staying[own], :3]
            for part, own in zip(look.parts, present, strict=True)
        ]
        for look in looks
        if isinstance(look, JoinedLook)
    ]
    if not phasors:
        return shift, least
    power = squared(np.array(phasors, dtype=np.complex128)) + np.finfo(float).tiny
    level, clear = (
        10 * np.log10(power[..., ORDER]),
        power[..., ORDER] > _CLEAR * power[..., EMPTY].mean(axis=-1),
    )
    for setup, row in np.ndindex(shift.shape):
        db = (level[:, setup + 1, row] - level[:, 0, row])[clear[:, setup + 1, row] & clear[:, 0, row]]
        if len(db) >= _FEWEST_PAIRS:
            shift[setup, row] = np.median(db)
            least[setup, row] = abs(np.median(db)) - _SIGMAS * db.std(ddof=1) / len(db) ** 0.5
    return shift, least
