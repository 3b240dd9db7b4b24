"""Structures as sets of real, mass-normalised modes, and their rigid coupling.

Damping is Rayleigh's, C = αM + βK, with the same α and β in every part. The coupled modes then stay real and
every response is causal. A part is damped alone exactly as in an assembly, so the blocked force belongs
to the source, whatever it stands on.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from livetpa.daq.rig.spec import Complex, Real, Site


class Structure(Protocol):
    @property
    def omega(self) -> Real:
        """The R natural frequencies, in rad/s."""

    def shape(self, site: Site, miss: Real | None = None) -> Real:
        """Each mode's motion at the site, or at the vector `miss` away from it."""


@dataclass(frozen=True)
class Damping:
    alpha: float
    beta: float
    shift: float = 0.0
    """The share by which every mode has risen, at the same loss factor."""

    def receptance(self, natural: Real, frequency_hz: Real) -> Complex:
        """F×R: each mode's displacement for a unit modal force."""
        omega = 2 * np.pi * frequency_hz[:, None] / (1 + self.shift)
        stiffness = natural**2 - omega**2 + 1j * omega * (self.alpha + self.beta * natural**2)
        return np.asarray((1 + self.shift) ** -2 / stiffness)


class Assembly:
    """A source and a receiver, made to move alike at the interface."""

    def __init__(self, source: Structure, receiver: Structure, interface: Sequence[Site]) -> None:
        self._source, self._receiver = source, receiver
        mismatch = np.hstack([shapes(source, interface), -shapes(receiver, interface)])
        free = np.linalg.qr(mismatch.T, mode="complete")[0][:, len(interface) :]
        stiffness = np.concatenate([source.omega, receiver.omega]) ** 2
        squares, modes = np.linalg.eigh((free.T * stiffness) @ free)
        self.omega: Real = np.sqrt(squares)
        self._of_source, self._of_receiver = np.split(free @ modes, [source.omega.size])

    def shape(self, site: Site, miss: Real | None = None) -> Real:
        if site.on_source:
            return np.asarray(self._source.shape(site, miss) @ self._of_source)
        return np.asarray(self._receiver.shape(site, miss) @ self._of_receiver)


def shapes(structure: Structure, sites: Sequence[Site]) -> Real:
    return np.array([structure.shape(site) for site in sites]).reshape(len(sites), structure.omega.size)


def receptance(
    structure: Structure,
    damping: Damping,
    frequency_hz: Real,
    outputs: Sequence[Site],
    inputs: Sequence[Site],
) -> Complex:
    """F × outputs × inputs: displacement over force."""
    modal = damping.receptance(structure.omega, frequency_hz)
    products = shapes(structure, outputs).T[:, :, None] * shapes(structure, inputs).T[:, None, :]
    products = products.reshape(structure.omega.size, -1)
    result = np.ascontiguousarray(modal.real) @ products + 1j * (np.ascontiguousarray(modal.imag) @ products)
    return np.asarray(result.reshape(frequency_hz.size, len(outputs), len(inputs)))


def rigid_load(site: Site, miss: Real | None) -> Real:
    """The node's six loads. A blow that misses its site adds a moment."""
    load = site.load()
    if miss is not None:
        load[3:] += np.cross(miss, site.direction)
    return load
