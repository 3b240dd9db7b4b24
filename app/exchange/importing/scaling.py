"""A recording as the job's channels, and what turns its numbers into raw samples."""

import hashlib
import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np

from livetpa.errors import InputError
from livetpa.exchange.importing.headings import remarked_unit, stray_unit, with_trailing_unit
from livetpa.plan.model import Channel, Plan
from livetpa.plan.units import SI_UNIT
from livetpa.storage.readers.signals.form import Samples, Signal
from livetpa.storage.readers.signals.survey import SignalSet
from livetpa.storage.readers.units import find_unit
from livetpa.text import listed

Units = Literal["labels", "header", "table"]

_MOST_VOLTS = 100.0  # beyond the range of any input for sound and vibration


@dataclass(frozen=True)
class Matched:
    """A recording as the job's channels. A channel that isn't needed may have no column."""

    recording: SignalSet
    places: tuple[int | None, ...]  # each channel's signal
    factors: tuple[float, ...]
    notes: tuple[str, ...]
    first_factors: tuple[float, ...]  # as they were before any correction of a sensitivity
    calibrated: tuple[str, ...]  # the channels whose sensitivity the file's own unit made needless

    @property
    def content(self) -> str:
        """The same for the same samples, whatever the file's name, format or order of columns."""
        return fingerprint(sorted(self._digests))

    @property
    def reading(self) -> str:
        """The same only if the samples also go to the same channels, with the same scaling."""
        return fingerprint([*self._digests, *(f"{factor:.9g}" for factor in self.first_factors)])

    @property
    def _digests(self) -> list[str]:
        return ["" if place is None else self.recording.summaries[place].digest for place in self.places]

    @property
    def full_scale(self) -> tuple[float | None, ...] | None:
        limits = tuple(None if p is None else self.recording.signals[p].clips_at for p in self.places)
        return limits if any(limits) else None

    def parts(self) -> Iterator[Iterator[Samples]]:
        """For each stretch without a gap, its chunks of raw samples in the order of channels.csv."""
        return (map(self._raw, chunks) for chunks in self.recording.parts())

    def _raw(self, chunk: Samples) -> Samples:
        exact = all(factor == 1 for factor in self.factors)
        raw = np.zeros((len(self.places), chunk.shape[1]), chunk.dtype if exact else np.float64)
        for row, (place, factor) in enumerate(zip(self.places, self.factors, strict=True)):
            if place is not None:
                raw[row] = chunk[place]
                raw[row] *= factor
        return raw


def fingerprint(words: Sequence[str]) -> str:
    return hashlib.sha256("\n".join(words).encode()).hexdigest()[:24]


def scaled(
    recording: SignalSet,
    signals: Sequence[Signal | None],
    plan: Plan,
    units: Units | None,
    first_raw_per_si: Mapping[str, float],
) -> Matched:
    """`signals` has each channel's signal of the recording.

    `first_raw_per_si` has the scaling of each channel whose sensitivity has been corrected since.
    """
    places = [None if signal is None else recording.signals.index(signal) for signal in signals]
    notes = []
    if absent := [channel.name for channel, p in zip(plan.channels, places, strict=True) if p is None]:
        notes.append(f"Not in the file and not needed, so stored as zeros: {listed(absent)}.")
    factors, first_factors, converted, calibrated, corrected = [], [], [], [], []
    for channel, place in zip(plan.channels, places, strict=True):
        factor = since = 1.0
        if place is not None:
            column = with_trailing_unit(recording.signals[place], channel, recording.signals)
            where = f"{recording.label}, column {column.title!r}"
            summary = recording.summaries[place]
            if summary.first_fault:
                at, value = summary.first_fault
                what = (
                    f"{value:g}, a logger's mark of an error" if math.isfinite(value) else "NaN or infinite"
                )
                raise InputError(
                    f"{where}, {at}: a sample is {what}. Cut that part from the file, or record it again."
                )
            if column.doubt and units is None:
                taken = f"in {column.unit}" if column.unit else "as channels.csv says"
                raise InputError(
                    f"{where}: {column.doubt} If the samples are right as they stand, {taken}, add --units labels."
                )
            if units != "table":
                factor = _factor(where, column, summary.peak, channel, units, notes)
                if (unit := find_unit(column.unit)) and unit.quantity == channel.quantity:
                    since = first_raw_per_si.get(channel.name, channel.raw_per_si) / channel.raw_per_si
                    calibrated += [channel.name] if channel.in_volts else []
                    corrected += [channel.name] if since != 1 else []
            if factor != 1:
                converted.append(f"{channel.name} ({column.unit})")
        factors.append(factor)
        first_factors.append(factor * since)
    if converted:
        notes.append(f"The file's own units are used, and no sensitivity on top: {listed(converted)}.")
    if corrected:
        notes.append(
            f"The corrected sensitivity of {listed(corrected)} doesn't scale what is imported now. If this "
            "file has the same fault, undo the correction, import it, and correct again."
        )
    return Matched(
        recording, tuple(places), tuple(factors), tuple(notes), tuple(first_factors), tuple(calibrated)
    )


def _factor(
    where: str, column: Signal, peak: float, channel: Channel, units: Units | None, notes: list[str]
) -> float:
    """Raw samples per number in the file."""
    by_table = "If the file's label is wrong, add --units table to take the samples as channels.csv says."
    unit = find_unit(column.unit)
    # A channel that is only recorded may be listed in volts, whatever other thing it measures.
    is_other = unit is None or (
        unit.quantity in ("speed", "moment", "strain") and unit.quantity != channel.quantity
    )
    if is_other and channel.role in ("tacho", "spare") and channel.quantity != "speed":
        return 1.0
    if not column.unit:
        if word := stray_unit(column, channel):
            raise InputError(
                f"{where}: the heading may give the unit {word}. If it does, put the unit alone in square "
                f"brackets, as in [{word}]. If not, add --units table to take the samples as channels.csv says."
            )
        if word := remarked_unit(column, channel):
            raise InputError(
                f"{where}: the file mentions the unit {word}, which may be this signal's. If it is, save it as "
                "NAME_unit beside the variable NAME, or as the field unit of its structure. If not, add "
                "--units table to take the samples as channels.csv says."
            )
        return 1.0
    if unit is None:
        raise InputError(
            f"{where}: the unit {column.unit!r} is not known. Write one such as V, N or g. {by_table}"
        )
    size = unit.si_per_unit
    if unit.quantity == channel.quantity:
        stated = column.header_si_per_unit
        if stated is not None and not math.isclose(stated, size, rel_tol=1e-4):
            if units is None:
                raise InputError(
                    f"{where} is labelled {column.unit}, but by the file's dataset 164 its unit is "
                    f"{stated:.6g} {SI_UNIT[unit.quantity]}. Say which holds: --units labels or --units header."
                )
            size = stated if units == "header" else size
        factor = size * channel.raw_per_si
        return 1.0 if math.isclose(factor, 1, rel_tol=1e-14) else factor
    if unit.quantity == "voltage" and channel.in_volts:
        if peak * size > _MOST_VOLTS:
            notes.append(
                f"warning: {column.name or channel.name} is labelled {column.unit} but reaches {peak:.4g}, more "
                "than an input gives. Its sensitivity is applied, which is wrong if it is calibrated already."
            )
        return size
    if unit.quantity == "voltage" and peak * size > _MOST_VOLTS:
        notes.append(
            f"{column.name or channel.name} is labelled {column.unit} but reaches {peak:.4g}, more than an "
            f"input gives: it is taken to be in {channel.unit}, as channels.csv says."
        )
        return 1.0
    if unit.quantity == "voltage":
        raise InputError(
            f"{where} is in {column.unit}, and channels.csv gives no sensitivity for {channel.name!r}. "
            f"Add it there, with a unit such as mV/{channel.unit}. {by_table}"
        )
    raise InputError(
        f"{where} holds {unit.quantity} ({column.unit}), and the channel {channel.name!r} measures "
        f"{channel.quantity}. If the columns are in another order, give it with --columns. {by_table}"
    )
