"""The stop rule: which levels are judged, and whether their confidence intervals all meet their targets."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from livetpa.processing.arrays import Real
from livetpa.processing.levels.levels import Levels
from livetpa.processing.stopping.edges import joined, split_levels
from livetpa.processing.stopping.progress import Activity, Progress, WindowSeries
from livetpa.processing.uncertainty.intervals import half_width_db

Mask = NDArray[np.bool_]
ExemptReason = Literal["background", "weak", "empty", "edge", "leakage"]

MARGIN_DB = 10.0
WEAK_DB = 20.0
EMPTY_DB = 100.0  # what is left of a band this far down is rounding
LEAKAGE_DB = 40.0


@dataclass(frozen=True)
class JudgedLevel:
    """One row, a band or an order, of one force or target in one condition."""

    condition: str
    quantity: str
    row: int
    half_width_db: float
    target_db: float


@dataclass(frozen=True)
class Exemption:
    condition: str
    quantity: str
    reason: ExemptReason
    rows: tuple[int, ...]


@dataclass(frozen=True)
class BlindSpot:
    """What keeps the rule from being applied to a condition."""

    kind: Literal["no_estimate", "no_rows", "all_exempt", "no_interval", "not_covered"]
    condition: str
    level: JudgedLevel | None = None  # the first that has no interval


@dataclass(frozen=True, eq=False)
class StopVerdict:
    widest: JudgedLevel | None  # for its target, among the intervals that are known
    short: tuple[Activity, ...]  # of their minimum
    blind_spots: tuple[BlindSpot, ...]
    exempt: tuple[Exemption, ...]
    judged: Mapping[str, Mask]  # R×Q for each judged condition that has an estimate
    levels: Mapping[str, Levels]  # as judged: bands with a tone on their edge stand as their sum
    half_width_db: Mapping[str, Real]
    confidence: float  # of each of those intervals

    @property
    def met(self) -> bool | None:
        """None while there is no interval to judge."""
        if self.widest is None:
            return None
        return not (self.short or self.blind_spots) and self.widest.half_width_db <= self.widest.target_db

    @property
    def worst(self) -> JudgedLevel | None:
        """None if any judged interval is unknown, since that one may be the worst."""
        return None if any(spot.level for spot in self.blind_spots) else self.widest


def columns(progress: Progress, *kinds: str) -> Mask:
    return np.array([quantity.kind in kinds for quantity in progress.quantities], dtype=bool)


def exempt_rows(progress: Progress, condition: WindowSeries) -> dict[ExemptReason, Mask]:
    """R×Q masks that don't overlap. An unknown level and a validation channel are never exempt.

    A level that is exempt for a tone on its band's edge is still judged, together with its neighbour.
    """
    levels = condition.levels
    assert levels is not None
    power = levels.mean_square
    buried = (power < 10 ** (MARGIN_DB / 10) * levels.background) & (levels.background > 0)
    loudest = np.max(power, axis=0, where=np.isfinite(power), initial=0.0)
    empty = np.abs(power) < loudest * 10 ** (-EMPTY_DB / 10)
    weak = np.zeros_like(buried)
    for kind in ("force", "moment"):
        alike = columns(progress, kind)
        # A force that is mostly amplified noise can't make the others look weak.
        strongest = np.max(power, axis=1, where=alike & ~buried, initial=0.0, keepdims=True)
        weak |= alike & (power < strongest * 10 ** (-WEAK_DB / 10))
    masks: dict[ExemptReason, Mask] = {
        "empty": empty,
        "background": buried,
        "weak": weak,
        "edge": split_levels(levels, progress.target_db(condition)),
        "leakage": _leakage(levels, len(power) - condition.orders),
    }
    left = np.broadcast_to(~columns(progress, "validation"), power.shape)
    for reason, mask in masks.items():
        masks[reason], left = mask & left, left & ~mask
    return masks


def _leakage(levels: Levels, bands: int) -> Mask:
    """Bands too near the leakage of a tone, or far below the next band with an interval due to the taper."""
    power = levels.mean_square[:bands]
    padded = np.pad(power, ((1, 1), (0, 0)))
    dwarfed = np.zeros(levels.mean_square.shape, dtype=bool)
    dwarfed[:bands] = power < np.maximum(padded[:-2], padded[2:]) * 10 ** (-LEAKAGE_DB / 10)
    taper = [source for source in levels.sources if source.kind == "resolution"]
    leaked = sum(np.abs(source.influence[0]) for source in taper if source.key == "tones")
    swamped = (leaked > 10 ** (-MARGIN_DB / 10) * levels.mean_square) & (leaked > 0)
    swamped[bands:] = False
    return np.asarray(swamped | (dwarfed & (sum(source.variance for source in taper) > levels.variance / 2)))


def precision(progress: Progress) -> StopVerdict:
    """Apply the stop rule to every steady condition, and every run-up with orders."""
    exempted = {c.name: exempt_rows(progress, c) for c in progress.judged if c.levels is not None}
    counts = ~columns(progress, "validation")
    judged = {
        name: counts & (masks["edge"] | ~np.any(list(masks.values()), axis=0))
        for name, masks in exempted.items()
    }
    confidence = progress.goal.confidence
    if progress.goal.simultaneous:  # Bonferroni's share, which holds however the levels go together
        confidence = 1 - (1 - confidence) / max(sum(int(mask.sum()) for mask in judged.values()), 1)
    together: dict[str, Levels] = {}
    widths: dict[str, Real] = {}
    exempt: list[Exemption] = []
    widest: list[JudgedLevel] = []
    spots: list[BlindSpot] = []
    for condition in progress.judged:
        name, levels = condition.name, condition.levels
        if levels is None:
            spots.append(BlindSpot("no_estimate", name))
            continue
        if condition.sweeps and not (condition.sweeps.covered or progress.lacking(condition)):
            spots.append(BlindSpot("not_covered", name))
        masks = exempted[name]
        exempt += [
            Exemption(name, quantity.name, reason, tuple(np.flatnonzero(rows).tolist()))
            for reason, mask in masks.items()
            for quantity, rows in zip(progress.quantities, mask.T, strict=True)
            if rows.any()
        ]
        levels = together[name] = joined(levels, progress.target_db(condition))
        width = half_width_db(levels.mean_square, levels.variances, levels.dof, confidence)
        widths[name] = width
        if not judged[name].any():
            spots.append(BlindSpot("all_exempt" if len(width) else "no_rows", name))
        if unknown := levels_at(progress, condition, width, judged[name] & ~np.isfinite(width)):
            spots.append(BlindSpot("no_interval", name, unknown[0]))
        if (known := judged[name] & np.isfinite(width)).any():
            share = width / progress.target_db(condition)
            widest.append(levels_at(progress, condition, width, known & (share == share[known].max()))[0])

    activities: tuple[Activity, ...] = (*progress.points, *progress.judged)
    return StopVerdict(
        widest=max(widest, key=lambda level: level.half_width_db / level.target_db, default=None),
        short=tuple(filter(progress.lacking, activities)),
        blind_spots=tuple(spots),
        exempt=tuple(exempt),
        judged=judged,
        levels=together,
        half_width_db=widths,
        confidence=confidence,
    )


def levels_at(progress: Progress, condition: WindowSeries, width_db: Real, where: Mask) -> list[JudgedLevel]:
    target = progress.target_db(condition)
    return [
        JudgedLevel(
            condition.name, progress.quantities[q].name, r, float(width_db[r, q]), float(target[r, q])
        )
        for r, q in np.argwhere(where).tolist()
    ]
