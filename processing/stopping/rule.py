"""The stop rule: which bands are judged, and whether they are all within the target."""

from collections.abc import Iterator, Mapping
from dataclasses import asdict, dataclass
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from livetpa.processing.arrays import Real
from livetpa.processing.levels.levels import Levels
from livetpa.processing.stopping.progress import Progress
from livetpa.processing.stopping.wording import counted, hertz, some
from livetpa.processing.uncertainty.intervals import half_width_db

Mask = NDArray[np.bool_]
ExemptReason = Literal["background", "weak", "empty", "leakage"]

MARGIN_DB = 10.0
WEAK_DB = 20.0
EMPTY_DB = 100.0  # what is left of a band this far down is rounding
LEAKAGE_DB = 40.0


@dataclass(frozen=True)
class Band:
    """One band of one force or target in one condition."""

    condition: str
    quantity: str
    centre_hz: float
    half_width_db: float

    def __str__(self) -> str:
        return f"{self.quantity} at {hertz(self.centre_hz)} in {self.condition}"


@dataclass(frozen=True)
class Exemption:
    condition: str
    quantity: str
    reason: ExemptReason
    bands_hz: tuple[float, ...]

    def __str__(self) -> str:
        why = {
            "background": f"less than {MARGIN_DB:g} dB above the background",
            "weak": f"more than {WEAK_DB:g} dB below the strongest of its kind",
            "empty": f"more than {EMPTY_DB:g} dB below its own strongest band",
            "leakage": f"leakage from a neighbouring band that is over {LEAKAGE_DB:g} dB stronger",
        }[self.reason]
        bands = some([hertz(centre) for centre in self.bands_hz], most=6)
        return f"{self.quantity} in {self.condition} is {why} at {bands}"


@dataclass(frozen=True, eq=False)
class Precision:
    """The Precision verdict. `met` is None while there is no interval to judge."""

    met: bool | None
    target_half_width_db: float
    worst: Band | None  # None if any judged interval is unknown, since that one may be the worst
    exempt: tuple[Exemption, ...]
    judged: Mapping[str, Mask]  # B×Q for each steady condition that has an estimate
    half_width_db: Mapping[str, Real]
    lacking: tuple[str, ...]

    @property
    def worst_half_width_db(self) -> float | None:
        return None if self.worst is None else self.worst.half_width_db

    def to_dict(self) -> dict[str, object]:
        return {
            "met": self.met,
            "worst_half_width_db": self.worst_half_width_db,
            "target_half_width_db": self.target_half_width_db,
            "worst": None if self.worst is None else asdict(self.worst),
            "exempt": [asdict(item) | {"bands_hz": list(item.bands_hz)} for item in self.exempt],
            "lacking": list(self.lacking),
        }


def columns(progress: Progress, *kinds: str) -> Mask:
    return np.array([quantity.kind in kinds for quantity in progress.quantities], dtype=bool)


def in_rule(progress: Progress) -> Mask:
    """The quantities that the rule covers: all but the validation channels."""
    return ~columns(progress, "validation")


def exempt_bands(progress: Progress, levels: Levels) -> dict[ExemptReason, Mask]:
    """B×Q masks that don't overlap. A level that is unknown is never exempt."""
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
        "leakage": _leakage(levels),
    }
    left = np.broadcast_to(in_rule(progress), power.shape)
    for reason, mask in masks.items():
        masks[reason], left = mask & left, left & ~mask
    return masks


def _leakage(levels: Levels) -> Mask:
    """Bands far below the next one, whose interval is mostly due to the taper."""
    padded = np.pad(levels.mean_square, ((1, 1), (0, 0)))
    dwarfed = levels.mean_square < np.maximum(padded[:-2], padded[2:]) * 10 ** (-LEAKAGE_DB / 10)
    resolution = sum(source.variance for source in levels.sources if source.kind == "resolution")
    return np.asarray(dwarfed & (resolution > levels.variance / 2))


def precision(progress: Progress) -> Precision:
    """Apply the stop rule to every steady condition."""
    goal = progress.goal
    judged: dict[str, Mask] = {}
    widths: dict[str, Real] = {}
    exempt: list[Exemption] = []
    for condition in progress.of_kind("steady"):
        levels = condition.bands
        if levels is None:
            continue
        masks = exempt_bands(progress, levels)
        judged[condition.name] = in_rule(progress) & ~np.any(list(masks.values()), axis=0)
        widths[condition.name] = half_width_db(
            levels.mean_square, levels.variances, levels.dof, goal.confidence
        )
        exempt += _exemptions(progress, condition.name, masks)

    unknown = unknown_bands(progress, judged, widths)
    widest = _widest(progress, judged, widths)
    lacking = list(_short_of_minimum(progress))
    if not lacking:
        lacking += blind_spots(progress, judged, unknown)
    if widest is not None and widest.half_width_db > goal.half_width_db:
        lacking.append(f"{widest} is ±{widest.half_width_db:.2f} dB, against ±{goal.half_width_db:g} dB")
    return Precision(
        met=None if widest is None else not lacking,
        target_half_width_db=goal.half_width_db,
        worst=None if unknown else widest,
        exempt=tuple(exempt),
        judged=judged,
        half_width_db=widths,
        lacking=tuple(lacking),
    )


def band_at(progress: Progress, condition: str, band: int, column: int, width_db: float) -> Band:
    centre_hz = float(progress.band_centre_hz[band])
    return Band(condition, progress.quantities[column].name, centre_hz, float(width_db))


def unknown_bands(progress: Progress, judged: Mapping[str, Mask], widths: Mapping[str, Real]) -> list[Band]:
    """For each condition, the first judged band that has no interval."""
    return [
        band_at(progress, name, band, column, np.nan)
        for name, mask in judged.items()
        for band, column in np.argwhere(mask & ~np.isfinite(widths[name]))[:1]
    ]


def blind_spots(progress: Progress, judged: Mapping[str, Mask], unknown: list[Band]) -> list[str]:
    """What keeps the rule from being applied, given that the minimum has been measured."""
    if len(progress.band_centre_hz) == 0:
        return ["no whole third-octave band lies inside band_hz: widen it"]
    spots = [
        f"{band} has no interval: look for a dead channel, or for points that the indicators can't tell apart"
        for band in unknown
    ]
    for condition in progress.of_kind("steady"):
        if condition.name not in judged:
            spots.append(f"{condition.name} has no estimate")
        elif not judged[condition.name].any():
            spots.append(
                f"no band of {condition.name} is {MARGIN_DB:g} dB above the background: "
                "check that the machine ran, and that it was off for the background"
            )
    return spots


def _exemptions(progress: Progress, condition: str, masks: dict[ExemptReason, Mask]) -> Iterator[Exemption]:
    for reason, mask in masks.items():
        for column in np.flatnonzero(mask.any(axis=0)):
            bands_hz = tuple(progress.band_centre_hz[mask[:, column]].tolist())
            yield Exemption(condition, progress.quantities[column].name, reason, bands_hz)


def _widest(progress: Progress, judged: Mapping[str, Mask], widths: Mapping[str, Real]) -> Band | None:
    candidates = []
    for name, mask in judged.items():
        known = np.where(mask & np.isfinite(widths[name]), widths[name], -1.0)
        if (known >= 0).any():
            band, column = divmod(int(known.argmax()), known.shape[1])
            candidates.append(band_at(progress, name, band, column, known[band, column]))
    return max(candidates, key=lambda candidate: candidate.half_width_db, default=None)


def _short_of_minimum(progress: Progress) -> Iterator[str]:
    short = [point for point in progress.points if progress.hits_lacking(point)]
    if short:
        least = max(point.hits + progress.hits_lacking(point) for point in short)
        yield f"fewer than {counted(least, 'hit')} at {some([point.name for point in short])}"
    for condition in progress.of_kind("steady"):
        if lacking := progress.windows_lacking(condition):
            yield f"{condition.name} has {condition.windows} of {condition.windows + lacking} windows"
