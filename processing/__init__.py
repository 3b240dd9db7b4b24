"""Forces, responses and their uncertainty, from plain arrays.

Arrays have the F frequency lines first. Spectra are complex, with the exp(+iωt) convention.
"""

from livetpa.processing.checks.frfs import passivity, reciprocity
from livetpa.processing.checks.validation import interface_completeness
from livetpa.processing.frfs.frf import Frf
from livetpa.processing.frfs.virtual_point import force_transform, impact_consistency, sensor_transform
from livetpa.processing.inverse.methods import InverseWarning, Regularisation, Weighted
from livetpa.processing.tpa.coupling import couple, decouple
from livetpa.processing.tpa.force import blocked_force, impedance, predict
from livetpa.processing.tpa.measurement import Measurement
from livetpa.processing.tpa.parts import Mount, Part
from livetpa.processing.tpa.paths import path_contributions, rank_paths
from livetpa.processing.tpa.shares import (
    generalised_variance,
    simplified,
    total_dispersion,
    uncertainty_budget,
)
from livetpa.processing.uncertainty.polar import (
    lognormal_interval,
    magnitude_uncertainty,
    phase_uncertainty,
    sampled_interval,
)
from livetpa.processing.uncertainty.resampling import (
    LINEAR_LIMIT,
    inverse_perturbation,
    monte_carlo,
    nonlinearity,
)
from livetpa.processing.uncertainty.uncertain import Uncertain

__all__ = [
    "LINEAR_LIMIT",
    "Frf",
    "InverseWarning",
    "Measurement",
    "Mount",
    "Part",
    "Regularisation",
    "Uncertain",
    "Weighted",
    "blocked_force",
    "couple",
    "decouple",
    "force_transform",
    "generalised_variance",
    "impact_consistency",
    "impedance",
    "interface_completeness",
    "inverse_perturbation",
    "lognormal_interval",
    "magnitude_uncertainty",
    "monte_carlo",
    "nonlinearity",
    "passivity",
    "path_contributions",
    "phase_uncertainty",
    "predict",
    "rank_paths",
    "reciprocity",
    "sampled_interval",
    "sensor_transform",
    "simplified",
    "total_dispersion",
    "uncertainty_budget",
]
