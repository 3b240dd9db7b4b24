"""A limit against frequency or against speed."""

from dataclasses import dataclass

import numpy as np

from livetpa.processing.arrays import Real
from livetpa.processing.levels.bands import Bands

_SAME = 2e-3  # a point that is typed to three or four digits is still at a band's centre
STEADY_SPEED = 0.02  # a steady machine runs only about at the speed that a curve begins or ends with


@dataclass(frozen=True)
class LimitCurve:
    """Straight in dB between its points, and no limit beyond them. Two points at one place are a step.

    >>> LimitCurve("FL-z", "sweep", 2, (1000, 3000), (110, 120)).at_speeds(np.array([500, 2000])).tolist()
    [nan, 115.0]
    """

    name: str  # a force, a response or a foot
    condition: str
    order: float | None  # None for bands
    places: tuple[float, ...]  # ascending, in Hz for bands and in rpm for an order; none: at any speed
    level_db: tuple[float, ...]

    def in_bands(self, bands: Bands) -> Real:
        """At each band's centre, against log frequency. A point at a band's nominal centre is at that band."""
        places, hz = np.array(self.places), bands.centre_hz
        for named in (bands.centre_hz, bands.nominal_hz):
            nearest = places[np.abs(named[:, None] - places).argmin(axis=1)]
            hz = np.where(np.abs(nearest / named - 1) < _SAME, nearest, hz)
        return self._between(np.log(hz), np.log(places))

    def at_speeds(self, rpm: Real, slack: float = 1e-9) -> Real:
        """A speed beyond an end by no more than the share `slack` has that end's limit."""
        if not self.places:
            return np.full(len(rpm), self.level_db[0])
        inside = np.clip(rpm, self.places[0], self.places[-1])
        return self._between(np.where(np.abs(rpm / inside - 1) <= slack, inside, rpm), np.array(self.places))

    def _between(self, x: Real, places: Real) -> Real:
        """On a step, the lower limit holds."""
        limit = np.interp(x, places, self.level_db, left=np.nan, right=np.nan)
        on_a_point = np.where(x[:, None] == places, self.level_db, np.inf).min(axis=1)
        return np.where(np.isfinite(on_a_point), on_a_point, limit)
