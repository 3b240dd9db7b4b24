"""What an .npz export carries for `livetpa predict`, where its hits and windows are absent or not enough."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from livetpa.processing.inverse.methods import Weighted
from livetpa.processing.tpa.packing import pack_frfs, pack_looks, pack_sums, prefixed
from livetpa.results.results import Results

CARRIED = "sums_"
CARRIED_LAYOUT = 1


def carried_arrays(results: Results, condition: str | None, *, ensembles: bool) -> dict[str, NDArray[Any]]:
    if condition is None or results.plan.method.tpa != "blocked" or not results.has_forces(condition):
        return {}
    orders = results.orders.get(condition)
    orders = orders if orders and orders.known else None
    if orders is None and (ensembles or condition not in results.conditions):
        return {}
    packed = {"layout": np.array(CARRIED_LAYOUT), **prefixed("frfs_", pack_frfs(results.frfs))}
    if condition in results.conditions:
        packed |= prefixed("running_", pack_sums(results.windows[condition]))
    if results.background is not None:
        packed |= prefixed("background_", pack_sums(results.background))
    if orders is not None:
        estimate, (hz, wider) = orders.estimate, results.wider_frfs(results.view)
        own = {
            **pack_looks(estimate.looks),
            "of_looks": estimate.repeats.of_looks,
            "count": estimate.repeats.count,
            "apart": estimate.repeats.apart,
            "labels": orders.labels,
            "missing": orders.missing,
            "frame": estimate.through.framing.length,
            "frequency_hz": hz,
            "frf": np.hstack([wider.y(), wider.h()]),
            "weights": results.weights(None) if isinstance(estimate.inverse, Weighted) else None,
        }
        packed |= prefixed("orders_", own)
    return prefixed(CARRIED, packed)
