"""A job's inverse as a filter, and its recordings' waveforms through that."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from livetpa.errors import InputError
from livetpa.processing.arrays import Complex, Real
from livetpa.processing.inverse.methods import InverseMethod
from livetpa.processing.levels.kernel.chain import factorise
from livetpa.processing.orders import filters
from livetpa.processing.orders.filters import InverseFilter
from livetpa.processing.orders.frames import Framing, SampleStream
from livetpa.results.estimate import Estimate
from livetpa.results.orders.takes import framing_of, recordings_of, stream_of


def job_filter(estimate: Estimate, needed: Iterable[slice] = (slice(None),)) -> InverseFilter:
    """Every point must have a hit."""
    view, method = estimate.view, estimate.inverse_of(None)
    hz, frfs = estimate.wider_frfs(view)
    frf, framing = np.hstack([frfs.y(), frfs.h()]), framing_of(view)
    return frf_filter(
        hz, frf, frfs.indicators, method, estimate.frequency_hz, framing, estimate.plan.band_hz, needed
    )


def frf_filter(
    hz: Real,
    frf: Complex,
    indicators: int,
    method: InverseMethod | None,
    method_hz: Real,
    framing: Framing,
    band_hz: tuple[float, float],
    needed: Iterable[slice],
) -> InverseFilter:
    """From Y over H on the lines `hz`. Outside the band, the FRFs are used as far as they are known."""
    unknown = ~np.isfinite(frf[:, :indicators]).all(axis=(1, 2))
    first = np.flatnonzero(unknown & (hz < band_hz[0])).max(initial=-1) + 1
    known = slice(first, np.flatnonzero(unknown & (hz > band_hz[1])).min(initial=len(hz)))

    def invert(y: Complex, at_hz: Real) -> Complex:
        nearest = np.rint(np.interp(at_hz, method_hz, np.arange(len(method_hz)))).astype(np.intp)
        return factorise(y, method and method.on_lines(nearest))[0].p

    return filters.inverse_filter(hz[known], frf[known], indicators, invert, framing, band_hz, needed)


@dataclass(frozen=True, eq=False)
class Waveforms:
    """One recording's forces and predicted responses: in SI units, inside `band_hz`, and sample for sample."""

    recording: int
    force_names: tuple[str, ...]
    response_names: tuple[str, ...]
    sensors: SampleStream  # the M indicators, then the L responses
    filter: InverseFilter

    @property
    def sample_rate_hz(self) -> float:
        return self.sensors.sample_rate_hz

    @property
    def force(self) -> Real:
        """N × samples."""
        return self._whole[: len(self.force_names)]

    @property
    def response(self) -> Real:
        """L × samples."""
        return self._whole[len(self.force_names) :]

    def pieces(self) -> Iterator[tuple[Real, Real]]:
        """`force` and `response` piece by piece, for a recording that is too long to hold."""
        n = len(self.force_names)
        for piece in filters.waveforms(self.sensors.rows(range(self.filter.indicators)), self.filter):
            yield piece[:n], piece[n:]

    @cached_property
    def _whole(self) -> Real:
        whole, done = np.empty((len(self.force_names) + len(self.response_names), self.sensors.length)), 0
        for piece in map(np.vstack, self.pieces()):
            whole[:, done : done + piece.shape[1]] = piece
            done += piece.shape[1]
        return whole


def waveforms(estimate: Estimate, condition: str) -> list[Waveforms]:
    plan, view = estimate.plan, estimate.view
    name = plan.condition(condition).name
    if plan.roves:
        raise InputError(
            f"{plan.folder} has no waveforms: with roving sensors, no recording has all the indicators."
        )
    if not estimate.has_forces(name):
        raise InputError(f"{plan.folder} has no waveforms of {name}: {estimate.why_no_forces(name)}.")
    through = job_filter(estimate)
    if (failed := np.isnan(through.p).any(axis=(1, 2))).any():
        hz = (through.lines.start + failed.argmax()) * through.framing.line_hz
        raise InputError(
            f"{plan.folder} has no waveforms of {name}: the FRFs have no inverse at {hz:.4g} Hz. "
            "Look for a dead channel, or for points that the indicators can't tell apart."
        )
    names = tuple(force.name for force in plan.forces), tuple(channel.name for channel in plan.responses)
    return [
        Waveforms(own.recording, *names, stream_of(view, own.recording).rows(plan.sensor_rows), through)
        for own, _ in recordings_of(view, name)
    ]
