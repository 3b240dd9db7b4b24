"""Which set-up and tip each record has, under the exported names. `Measurement` joins the records by these."""

from collections.abc import Iterator, Sequence

import numpy as np
from numpy.typing import ArrayLike

from livetpa.plan import geometry
from livetpa.processing.frfs.merging import tip_weights
from livetpa.results.arrays.breakdown import Named
from livetpa.results.estimate import Estimate
from livetpa.results.method import setup_sensors


def _known(name: str, dims: str, values: ArrayLike) -> Named:
    return name, dims, lambda: values


def arrangement_arrays(estimate: Estimate) -> Iterator[Named]:
    plan = estimate.plan
    if plan.roves:
        present = setup_sensors(plan)
        yield _known("setup_names", "setup", plan.setups)
        yield _known("setup_channels", "setup channel", present)
        if plan.method.forward == "reciprocal":
            yield _known("forward_setups", "setup", present @ geometry.interface_motion(plan).any(axis=0))
    if plan.tips:
        yield _known("tip_names", "tip", [tip.name for tip in plan.tips])
        weights = tip_weights(estimate.frequency_hz, [tip.band_hz for tip in plan.tips])
        yield _known("tip_weight", "frequency tip", weights.T)


def record_arrays(estimate: Estimate, kind: str, ids: Sequence[int]) -> Iterator[Named]:
    """For one ensemble, such as `hit` or `window`: each record's place in `setup_names` and `tip_names`."""
    plan = estimate.plan
    tips = [tip.name for tip in plan.tips if kind.endswith("hit")]
    for field, names in (("setup", plan.setups if plan.roves else ()), ("tip", tips)):
        if names:
            places = [names.index(getattr(estimate.view.arrangement_of(id), field)) for id in ids]
            yield _known(f"{kind}_{field}", kind, np.array(places, dtype=int))
