"""Windows' sums to which no window will be added: they hold no single window, and give the same levels."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from livetpa.processing.arrays import Complex
from livetpa.processing.levels.bands import Bands
from livetpa.processing.levels.batches import batch_edges
from livetpa.processing.levels.windows import WindowSums, squared


class ClosedSums(WindowSums):
    @property
    def folded_batches(self) -> int:
        return len(batch_edges(self.count, len(self._batch_csd))) - 1

    @property
    def _folded(self) -> int:
        return self.count

    @property
    def _waiting(self) -> Complex:
        return self._buffer[:0]


def closed_state(sums: WindowSums) -> dict[str, NDArray[Any]]:
    """As `state()`, with the waiting windows in their batches, and the batches in single precision."""
    state = sums.state()
    waiting, batches = state["waiting"], len(state["batch_csd"])
    folded, edges = sums.count - len(waiting), batch_edges(sums.count, batches)
    csd, power = np.zeros(state["batch_csd"].shape, np.float32), np.zeros_like(state["batch_power"])
    total = state["csd"].copy()
    for batch, target in enumerate(np.searchsorted(edges, batch_edges(folded, batches)[:-1], "right") - 1):
        csd[target] += state["batch_csd"][batch]
        power[target] += state["batch_power"][batch]
    targets = np.searchsorted(edges, np.arange(folded, sums.count), "right") - 1
    for window, target in zip(waiting, targets, strict=True):
        own = window[:, : sums.indicators]
        product = own[:, :, None] * own[:, None].conj()
        total += (packed := product.real + product.imag)
        csd[target] += packed
        power[target] += squared(window)
    return state | {"csd": total, "batch_csd": csd, "batch_power": power, "waiting": waiting[:0]}


def from_closed_state(state: Mapping[str, NDArray[Any]], bands: Bands | None) -> WindowSums:
    sums = ClosedSums.from_state(state, bands)
    return (
        sums
        if sums.large
        else ClosedSums.from_state({**state, "batch_csd": state["batch_csd"].astype(float)}, bands)
    )
