"""An FRF's unit, and its panels of magnitude and phase."""

import numpy as np

from livetpa.plots.chart import Spec, axis
from livetpa.processing.arrays import Complex, Real


def frf_unit(response: str, per: str = "N") -> str:
    """From the response's SI unit.

    >>> frf_unit("m/s2", "N·m"), frf_unit("Pa")
    ('(m/s²)/(N·m)', 'Pa/N')
    """
    return "/".join(f"({unit})" if {*unit} & {*"/ ·"} else unit for unit in (response.replace("2", "²"), per))


def magnitude_db(values: Complex | Real) -> Real:
    """Unknown where a value is zero."""
    magnitude = np.abs(values)
    return np.asarray(20 * np.log10(np.where(magnitude > 0, magnitude, np.nan)))


def phase_deg(values: Complex) -> Real:
    return np.where(np.abs(values) > 0, np.angle(values, deg=True), np.nan)


def degrees_axis() -> Spec:
    return axis("Phase, °", range=[-200, 200], tickvals=[-180, 0, 180])
