"""A structure without a geometry, for any plan that doesn't fit the plates.

Its modes are spread over the band, with random shapes that follow from the names of the nodes. Enough of them
lie below the band that the interface has its full rank at every frequency.
"""

import math

import numpy as np

from livetpa.daq.rig.modal import Damping, rigid_load
from livetpa.daq.rig.spec import Real, RigSpec, Site, generator

EXCITATION = (Site("excitation a", on_source=True), Site("excitation b", on_source=True))
EXTRA_FOOT = Site("extra foot", near=EXCITATION[0])

_MASS_KG = 4.0
_LOSS_FACTOR = 0.1
_SHORTEST_WAVE = 0.04
"""One over the wavenumber at the top of the band, in metres. It sets what a miss of 1 mm costs."""
_LIKENESS = 0.85


def _span(spec: RigSpec) -> tuple[float, float]:
    """The band in rad/s, kept clear of 0 Hz."""
    low, high = (2 * math.pi * edge for edge in spec.band_hz)
    return max(low, high / 100), high


def damping(spec: RigSpec) -> Damping:
    """Every mode decays by at least 170 dB within the block, and so is several lines wide."""
    low, high = _span(spec)
    return Damping(max(40 * spec.sample_rate_hz / spec.block, _LOSS_FACTOR * low), _LOSS_FACTOR / high)


class GenericModes:
    def __init__(self, name: str, spec: RigSpec) -> None:
        self._name = name
        low, self._high = _span(spec)
        forces = len(spec.interface)
        random = generator(0, name)
        below = low * random.uniform(0.2, 0.6, 3 * forces + 6)
        top = min(1.5 * self._high, 0.8 * math.pi * spec.sample_rate_hz)  # clear of half the sample rate
        within = low * (top / low) ** random.uniform(0, 1, forces + 24)
        # A mode slower than this would be overdamped, and would creep on past the block.
        self.omega: Real = np.hypot(np.concatenate([below, within]), 0.6 * damping(spec).alpha)

    def shape(self, site: Site, miss: Real | None = None) -> Real:
        node = generator(0, self._name, site.node).standard_normal((6, self.omega.size))
        node[3:] *= (
            1 / site.foot_size if site.foot_dofs else np.sqrt(self.omega / self._high) / _SHORTEST_WAVE
        )
        own = rigid_load(site, miss) @ node / math.sqrt(_MASS_KG * self.omega.size)
        if site.near is None:
            return np.asarray(own)
        shared = self.shape(site.near) * (site.near.foot_size if site.near.turns else 1.0)
        return np.asarray(_LIKENESS * shared + math.sqrt(1 - _LIKENESS**2) * own)
