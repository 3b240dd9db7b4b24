"""An export's set-ups and tips, merged again as its job merged them."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from livetpa.processing.arrays import Complex
from livetpa.processing.frfs.frf_set import FrfSet
from livetpa.processing.frfs.merging import Contribution, divided, sensor_shares
from livetpa.processing.levels.joined import JoinedSums, SetupSums
from livetpa.processing.levels.windows import WindowSums


def with_arrangements(frfs: FrfSet, arrays: Mapping[str, Any]) -> FrfSet:
    """A set with no hits yet, split by the export's set-ups and tips."""
    if "setup_names" not in arrays and "tip_names" not in arrays:
        return frfs
    everywhere = np.ones((1, frfs.indicators + frfs.responses), dtype=np.bool_)
    shares = sensor_shares(np.asarray(arrays.get("setup_channels", everywhere)))
    weights = [*np.asarray(arrays["tip_weight"]).T] if "tip_weight" in arrays else [None]

    def split(part: FrfSet, by_setup: Any) -> FrfSet:
        pairs = ((j, t) for j in range(len(shares)) for t in range(len(weights)))
        return divided(part, [Contribution(_suffix(arrays, j, t), by_setup[j], weights[t]) for j, t in pairs])

    if str(np.asarray(arrays["forward"])) != "reciprocal":
        return split(frfs, shares)
    # A reciprocal hit is exported as what it adds to each force's FRF.
    inverse = replace(frfs, blocks=tuple(block for group in frfs.inverse_groups for block in group.blocks))
    adds = np.outer(arrays.get("forward_setups", [1.0]), np.ones(frfs.forces))
    return replace(frfs, blocks=split(inverse, shares).blocks + split(frfs.forward_only(), adds).blocks)


def series(arrays: Mapping[str, Any], kind: str, point: int, hits: Complex) -> Iterator[tuple[str, Complex]]:
    """One point's F×C×R hits by set-up and tip, each with what its source's name ends in."""
    own = np.asarray(arrays[f"{kind}_point"]) == point
    setup, tip = (np.asarray(arrays.get(f"{kind}_{key}", 0 * own))[own] for key in ("setup", "tip"))
    for j, t in dict.fromkeys(zip(setup.tolist(), tip.tolist(), strict=True)):
        yield _suffix(arrays, j, t), hits[:, :, (setup == j) & (tip == t)]


def _suffix(arrays: Mapping[str, Any], setup: int, tip: int) -> str:
    named = (("set-up", "setup_names", setup), ("tip", "tip_names", tip))
    parts = [f"{word} {arrays[key][place]}" for word, key, place in named if key in arrays]
    return f" ({', '.join(parts)})" if parts else ""


def setup_windows(arrays: Mapping[str, Any], prefix: str) -> Iterator[tuple[str, Any, Complex]]:
    """Each set-up's name, its sensors' rows and its F×C×W windows. `prefix` is empty, or `background_`."""
    parts = (f"{prefix}windows", f"{prefix}reference_windows")
    windows = np.concatenate([arrays[key] for key in parts if key in arrays], axis=1)
    of_window = np.asarray(arrays[f"{prefix}window_setup"])
    for j, (name, present) in enumerate(zip(arrays["setup_names"], arrays["setup_channels"], strict=True)):
        rows = np.append(np.flatnonzero(present), np.arange(len(present), windows.shape[1]))
        yield str(name), rows, windows[:, rows[:, None], np.flatnonzero(of_window == j)]


def joined_sums(
    arrays: Mapping[str, Any], prefix: str, background: JoinedSums | None, **settings: Any
) -> JoinedSums:
    """`settings` are those of `WindowSums`."""
    setups = []
    for name, rows, windows in setup_windows(arrays, prefix):
        setups.append(SetupSums(name, WindowSums(*windows.shape[:2], **settings), rows))
        setups[-1].sums.extend(windows)
    shape = len(arrays["indicator_names"]), len(arrays["response_names"])
    return JoinedSums(setups, *shape, background, is_noise=bool(prefix))
