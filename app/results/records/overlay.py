"""One hit's FRF beside the others at its point. It is for people to look at, and enters no force."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from livetpa.daq.records.spectra import hit_spectra
from livetpa.job.ledger import Hit
from livetpa.job.records import View
from livetpa.plan.arrangements import band_of
from livetpa.plan.model import Channel, Plan, Point
from livetpa.processing.arrays import Complex, Real
from livetpa.storage.errors import DamagedRecord


@dataclass(frozen=True, eq=False)
class HitOverlay:
    """To one sensor, on the lines that the hammer's tip serves. The arrays can't be changed."""

    point: Point
    channel: Channel  # the driving-point sensor, or else one that responds strongly
    frequency_hz: Real
    chosen: Complex
    others: Complex  # hits × lines: those in use with this set-up and tip. A check hit has the reused ones
    coherence: Real | None  # of all those in use, which are `averages` many. One hit has none
    averages: int
    unused: Complex  # hits × lines


class OverlayReader:
    """It keeps one point's spectra, so that each hit there is read once."""

    def __init__(self) -> None:
        self._basis: object = None
        self._row: int | None = None
        self._spectra: dict[int, Complex] = {}  # F×2: the response, and the force

    def read(self, view: View, id: int, unused: Sequence[int] = ()) -> HitOverlay | None:
        """Of hit `id` where it is filed now, with the hits of the view's set-up and tip. None if it is damaged.

        The `unused` hits are read too, and enter no coherence.
        """
        hit, plan = view.ledger.by_id[id], view.plan
        assert isinstance(hit, Hit)
        point = plan.point(hit.point)
        basis = (point.name, view.lines, [note.id for note in view.channel_corrections])
        if basis != self._basis:
            self._basis, self._row, self._spectra = basis, None, {}
        used = dict.fromkeys([*view.used_hits.get(point.name, ()), *view.own_hits.get(point.name, ())])
        earlier = [other for other in used if other != id]
        for each in (*earlier, id, *unused):
            if each not in self._spectra:
                with suppress(DamagedRecord):  # the estimate names it
                    self._spectra[each] = self._read(view, point, each)
        if self._row is None or id not in self._spectra:
            return None

        hz, (low, high) = view.lines.frequency_hz, band_of(plan, view.arrangement.tip)
        lines = (low <= hz) & (hz <= high)
        spectra = np.array([self._spectra[each][lines] for each in (*earlier, id) if each in self._spectra])
        response, force = spectra[..., 0], spectra[..., 1]
        count = len(spectra) - (not hit.used)
        with np.errstate(divide="ignore", invalid="ignore"):
            frfs = response / force
            left_out = [np.divide(*self._spectra[each][lines].T) for each in unused if each in self._spectra]
            cross = np.abs((response * force.conj())[:count].sum(axis=0)) ** 2
            coherence = np.minimum(cross / (np.abs(spectra[:count]) ** 2).sum(axis=0).prod(axis=-1), 1)
        hz, channel = hz[lines], plan.channels[self._row]
        hz.flags.writeable = frfs.flags.writeable = coherence.flags.writeable = False
        if not used:  # a refused hit doesn't choose the sensor for those that follow
            self._basis = None
        apart = np.array(left_out, dtype=np.complex128).reshape(len(left_out), len(hz))
        return HitOverlay(
            point, channel, hz, frfs[-1], frfs[:-1], coherence if count > 1 else None, count, apart
        )

    def _read(self, view: View, point: Point, id: int) -> Complex:
        samples, plan = view.hit(id), view.plan
        samples = np.where(np.isfinite(samples), samples, np.nan)  # a refused hit may hold anything

        def spectra(rows: list[int]) -> Complex:
            taken = samples[[*rows, plan.hammer_row]]
            return hit_spectra(taken, len(rows), length=view.lines.length, lines=view.lines.span)

        if self._row is None:
            rows = _candidates(plan, point)
            self._row = rows[int(np.nan_to_num(np.abs(spectra(rows)[:, :-1]) ** 2).sum(axis=0).argmax())]
        return spectra([self._row])


def _candidates(plan: Plan, point: Point) -> list[int]:
    """The driving-point sensor. Without one, the strongest of these stands in: by choice an indicator on the foot."""
    if point.sensor in plan.channel_names:
        return [plan.channel_names.index(point.sensor)]

    def fitness(row: int) -> tuple[bool, bool, bool, str]:
        channel = plan.channels[row]
        on_foot = bool(point.foot) and channel.foot == point.foot
        return channel.role == "indicator", on_foot, channel.quantity == "acceleration", channel.quantity

    best = max(map(fitness, plan.sensor_rows))
    return [row for row in plan.sensor_rows if fitness(row) == best]
