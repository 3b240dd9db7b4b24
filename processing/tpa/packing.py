"""What levels are worked out from, as flat named arrays and back, so that forces can travel in one file."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from livetpa.processing.frfs.averaged import Averaged
from livetpa.processing.frfs.frf_set import FrfBlock, FrfSet
from livetpa.processing.frfs.hit_sums import HitSums
from livetpa.processing.levels.bands import Bands
from livetpa.processing.levels.closed import closed_state, from_closed_state
from livetpa.processing.levels.joined import JoinedSums, SetupSums
from livetpa.processing.levels.windows import WindowSums
from livetpa.processing.orders.looks import Look

Packed = Mapping[str, NDArray[Any]]


class Under(Mapping[str, NDArray[Any]]):
    """The arrays whose names start with `prefix`, without it. They are read only when asked for."""

    def __init__(self, arrays: Packed, prefix: str) -> None:
        self._arrays, self._prefix = arrays, prefix

    def __getitem__(self, name: str) -> NDArray[Any]:
        return self._arrays[self._prefix + name]

    def __contains__(self, name: object) -> bool:
        return f"{self._prefix}{name}" in self._arrays

    def __iter__(self) -> Iterator[str]:
        return (name.removeprefix(self._prefix) for name in self._arrays if name.startswith(self._prefix))

    def __len__(self) -> int:
        return sum(1 for _ in self)


def prefixed(prefix: str, arrays: Mapping[str, Any]) -> dict[str, NDArray[Any]]:
    return {prefix + name: np.asarray(value) for name, value in arrays.items() if value is not None}


def pack_frfs(frfs: FrfSet) -> Packed:
    packed = {"shape": np.array([frfs.lines, frfs.indicators, frfs.responses, frfs.forces, len(frfs.blocks)])}
    for place, block in enumerate(frfs.blocks):
        hits = {"count": block.hits.count, "mean": block.hits.mean, "steps": block.hits.steps}
        if isinstance(block.hits, Averaged):
            hits |= {"spread": block.hits.spread, "averages": block.hits.averages}
        packed |= prefixed(f"{place}_", vars(block) | {"hits": None} | hits)
    return packed


def unpack_frfs(packed: Packed) -> FrfSet:
    lines, indicators, responses, forces, count = packed["shape"].tolist()

    def block(own: Packed) -> FrfBlock:
        hits = HitSums(int(own["count"]), own["mean"], own["steps"])
        if "spread" in own:
            hits = Averaged(hits.count, hits.mean, hits.buffer, own["spread"], int(own["averages"]))
        names = str(own["source"]), str(own["point"])
        return FrfBlock(*names, own["rows"], own["load"], own["sensors"], hits, own.get("weight"))

    return FrfSet(
        lines, indicators, responses, forces, tuple(block(Under(packed, f"{k}_")) for k in range(count))
    )


def pack_sums(sums: WindowSums) -> Packed:
    if not isinstance(sums, JoinedSums):
        return closed_state(sums)
    packed = {"joined": np.array([len(sums.setups), sums.indicators, sums.shape[1], sums.is_noise])}
    for place, setup in enumerate(sums.setups):
        packed |= prefixed(f"{place}_", {"name": setup.name, "rows": setup.rows, **closed_state(setup.sums)})
    return packed


def unpack_sums(packed: Packed, bands: Bands | None, background: WindowSums | None = None) -> WindowSums:
    """Roved set-ups are joined with the `background` that will be subtracted."""
    if "joined" not in packed:
        return from_closed_state(dict(packed), bands)
    count, indicators, sensors, is_noise = packed["joined"].tolist()
    each = (dict(Under(packed, f"{place}_")) for place in range(count))
    setups = [SetupSums(str(own["name"]), from_closed_state(own, bands), own["rows"]) for own in each]
    noise = background if isinstance(background, JoinedSums) else None
    return JoinedSums(setups, indicators, sensors - indicators, noise, is_noise=bool(is_noise))


def pack_looks(looks: Sequence[Look]) -> Packed:
    """Their spectra end to end. One that has no guessed part gets zeros for it."""
    return {
        "whole": np.array([(k.cell, *k.span, k.first_line, len(k.spectra)) for k in looks]),
        "real": np.array([(k.rpm, k.frequency_hz, k.spread_hz) for k in looks]),
        "spectra": np.concatenate(
            [np.pad(k.spectra, ((0, 0), (0, 0), (0, 4 - k.spectra.shape[2]))) for k in looks]
        ),
        "passed": np.concatenate([k.passed for k in looks]),
    }


def unpack_looks(packed: Packed) -> list[Look]:
    whole = packed["whole"]
    spectra, passed = (np.split(packed[name], np.cumsum(whole[:-1, -1])) for name in ("spectra", "passed"))
    return [
        Look(cell, (start, stop), rpm, hz, spread, first, *own)
        for (cell, start, stop, first, _), (rpm, hz, spread), *own in zip(
            whole.tolist(), packed["real"].tolist(), spectra, passed, strict=True
        )
    ]
