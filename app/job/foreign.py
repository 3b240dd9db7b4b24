"""FRFs that a job didn't measure: another job's hits, or averaged FRFs from files."""

import hashlib
import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from livetpa.job.setups import same_rate
from livetpa.plan.model import Plan
from livetpa.processing.arrays import Complex, Real
from livetpa.storage.errors import DamagedRecord
from livetpa.storage.records import Meta
from livetpa.text import listed

_PLACE = {"channels": ("axis", "position_mm"), "points": ("direction", "position_mm")}
_SAME_PLACE = 1e-3


@dataclass(frozen=True, eq=False)
class ForeignFrfs:
    """Tables of one shape, each a hit's SI samples or a point's averaged FRFs: see docs/storage-format.md."""

    meta: Meta
    read: Callable[[int], Real]  # a table, by its place in `parts`
    id: int | None = None  # of the job's own record; None while they are read from the other job
    time: str = ""

    @property
    def averaged(self) -> bool:
        return bool(self.meta["kind"] == "averaged")

    @property
    def reused(self) -> bool:
        return "job" in self.meta

    @property
    def parts(self) -> list[Meta]:
        return list(self.meta["parts"])

    @property
    def sample_rate_hz(self) -> float | None:
        """That of the hits."""
        return None if self.averaged else float(self.meta["sample_rate_hz"])

    @cached_property
    def points(self) -> set[str]:
        return {part["point"] for part in self.parts}

    @cached_property
    def hits(self) -> dict[int, tuple[int, Meta]]:
        """Each hit's place and part, by its id in the other job made negative."""
        return {} if self.averaged else {-part["id"]: (at, part) for at, part in enumerate(self.parts)}

    @cached_property
    def marks(self) -> tuple[tuple[str, str, str], ...]:
        """Equal only for the same records, filed and corrected alike."""
        return tuple((part["point"], part["uuid"], part.get("scaling", "")) for part in self.parts)

    @cached_property
    def rows(self) -> dict[str, int]:
        return {channel["name"]: row for row, channel in enumerate(self.meta["channels"])}

    def hit(self, id: int, plan: Plan) -> Real:
        """Channels × time, in the order of this job's table. A channel that the other job lacks is zero."""
        place, part = self.hits[id]
        samples = self.read(place)[:, : part["samples"]]
        rows = self.rows | {plan.channel_names[plan.hammer_row]: self.rows[self.meta["hammer"]]}
        silence = np.zeros(samples.shape[1])
        return np.array([samples[rows[name]] if name in rows else silence for name in plan.channel_names])

    def misfits(self, plan: Plan, sample_rate_hz: float | None) -> Iterator[str]:
        """Why they can't serve this plan."""
        sensors = plan.indicators + plan.responses
        if plan.roves or plan.tips:
            yield "a job with roving set-ups or [tips] needs hits of its own"
        if absent := [sensor.name for sensor in sensors if sensor.name not in self.rows]:
            yield f"there is no channel {listed(absent)}"
        for sensor in (sensor for sensor in sensors if sensor.name in self.rows):
            if (quantity := self.meta["channels"][self.rows[sensor.name]]["quantity"]) != sensor.quantity:
                yield f"{sensor.name} measures {quantity} there and {sensor.quantity} here"
        needed = plan.points_of("interface") if self.averaged else plan.points
        if unhit := [p.name for p in needed if p.role != "source" and p.name not in self.points]:
            yield f"there is no {'FRF from' if self.averaged else 'hit in use at'} {listed(unhit)}"
        if self.meta["tpa"] != plan.method.tpa:
            yield f"tpa is {self.meta['tpa']} there and {plan.method.tpa} here"
        if self.sample_rate_hz and sample_rate_hz and not same_rate(self.sample_rate_hz, sample_rate_hz):
            yield f"the sample rate is {self.sample_rate_hz:.10g} Hz there and {sample_rate_hz:.10g} Hz here"
        yield from filter(None, [self.short_of(plan)])
        yield from self._moved(plan)

    def short_of(self, plan: Plan) -> str | None:
        """Averaged FRFs must reach the band's edges, to within a line."""
        if not self.averaged:
            return None
        (low, high), rate = self.meta["band_hz"], plan.acquisition.sample_rate_hz or 0
        slack = max((high - low) / max(self.meta["lines"] - 1, 1), rate / plan.acquisition.block) * (1 + 1e-3)
        if low - slack <= plan.band_hz[0] and plan.band_hz[1] <= high + slack:
            return None
        return f"the FRFs reach from {low:g} to {high:g} Hz, and band_hz is {plan.band_hz[0]:g} to {plan.band_hz[1]:g}"

    def damaged(self) -> bool:
        try:
            for place in range(len(self.parts)):
                self.read(place)
        except DamagedRecord:
            return True
        return False

    def _moved(self, plan: Plan) -> Iterator[str]:
        """The same name must mean the same place and sense, where both tables state them."""
        for table, own in (("channels", plan.indicators + plan.responses), ("points", plan.points)):
            theirs = {row["name"]: row for row in self.meta[table]}
            for row in own:
                for field in _PLACE[table]:
                    here, there = getattr(row, field), theirs.get(row.name, {}).get(field)
                    if here and there and math.dist(here, there) > _SAME_PLACE:
                        yield f"{row.name} has another {field} there"


def tables_of(plan: Plan) -> dict[str, Any]:
    """What a record of FRFs keeps of the plan that they belong to."""
    return {
        "tpa": plan.method.tpa,
        "points": [{key: getattr(p, key) for key in ("name", *_PLACE["points"])} for p in plan.points],
        "channels": [
            {key: getattr(c, key) for key in ("name", "quantity", *_PLACE["channels"])} for c in plan.channels
        ],
    }


def averaged_table(frequency_hz: Real, values: Complex, coherence: Real) -> Real:
    """As it is stored: a row of frequencies, then the F×C real parts, imaginary parts and coherence."""
    return np.vstack([frequency_hz, values.real.T, values.imag.T, coherence.T])


def averaged_parts(table: Real) -> tuple[Real, Complex, Real]:
    real, imaginary, coherence = np.split(table[1:].T, 3, axis=1)
    return table[0], real + 1j * imaginary, coherence


def fingerprint(values: Real) -> str:
    return hashlib.blake2b(np.ascontiguousarray(values).tobytes(), digest_size=16).hexdigest()
