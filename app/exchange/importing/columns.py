"""Which of a recording's columns is which channel, and what turns its numbers into raw samples."""

import hashlib
import math
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np

from livetpa.errors import InputError
from livetpa.exchange.importing.headings import is_unit, with_similar_names, with_trailing_unit
from livetpa.plan.model import Channel, Plan
from livetpa.plan.units import SI_UNIT, parse_unit
from livetpa.storage.readers.signals.form import Column, Samples
from livetpa.storage.readers.signals.labels import key
from livetpa.storage.readers.signals.survey import Recording
from livetpa.text import counted, listed, suggest

Units = Literal["labels", "header", "table"]

_LEFT_OUT = ("", "-", "_")
_MOST_VOLTS = 100.0  # beyond the range of any input for sound and vibration


@dataclass(frozen=True)
class Matched:
    """A recording as the job's channels. A channel that isn't needed may have no column."""

    recording: Recording
    places: tuple[int | None, ...]  # each channel's column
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
    def full_scale(self) -> tuple[float, ...] | None:
        clips_at = self.recording.clips_at
        return None if clips_at is None else (clips_at,) * len(self.places)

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


def match_columns(
    recording: Recording,
    plan: Plan,
    needed: Collection[str],
    *,
    columns: Sequence[str] | None = None,
    units: Units | None = None,
    first_raw_per_si: Mapping[str, float] | None = None,
) -> Matched:
    """Match by `columns` if it is given, else by name, else by order. `needed` channels must be there.

    `first_raw_per_si` has the scaling of each channel whose sensitivity has been corrected since.
    """
    places, how = _as_told(recording, plan, needed, columns) if columns else _found(recording, plan, needed)
    notes = [how]
    if spare := [_title(recording, p) for p in range(len(recording.columns)) if p not in places]:
        notes.append(f"Left out: {listed(spare)}.")
    if absent := [channel.name for channel, p in zip(plan.channels, places, strict=True) if p is None]:
        notes.append(f"Not in the file and not needed, so stored as zeros: {listed(absent)}.")
    factors, first_factors, converted, calibrated, corrected = [], [], [], [], []
    for channel, place in zip(plan.channels, places, strict=True):
        factor = since = 1.0
        if place is not None:
            where = f"{recording.label}, {_title(recording, place)}"
            column = with_trailing_unit(recording.columns[place], channel, recording.columns)
            summary = recording.summaries[place]
            if summary.first_not_finite:
                raise InputError(
                    f"{where}, {summary.first_not_finite}: a sample is NaN or infinite. "
                    "Cut that part from the file, or save the recording again."
                )
            if column.unit and units != "table":
                factor = _factor(where, column, summary.peak, channel, units, notes)
                if is_unit(column.unit) and parse_unit(column.unit).quantity == channel.quantity:
                    since = (first_raw_per_si or {}).get(
                        channel.name, channel.raw_per_si
                    ) / channel.raw_per_si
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


def _title(recording: Recording, place: int) -> str:
    name = recording.columns[place].name
    return f"column {name!r}" if name else f"channel {place + 1}"


def _as_told(
    recording: Recording, plan: Plan, needed: Collection[str], columns: Sequence[str]
) -> tuple[list[int | None], str]:
    if len(columns) != len(recording.columns):
        raise InputError(
            f"{recording.label} has {counted(len(recording.columns), 'column')} besides time, and --columns "
            f"names {len(columns)}. Name each in the file's order, with _ for one to leave out."
        )
    spelling = {key(name): name for name in plan.channel_names}
    names = [name if name in plan.channel_names else spelling.get(key(name), name) for name in columns]
    for name in names:
        if name not in (*plan.channel_names, *_LEFT_OUT):
            raise InputError(f"--columns: there is no channel {name!r}. {suggest(name, plan.channel_names)}")
        if name in plan.channel_names and names.count(name) > 1:
            raise InputError(f"--columns names {name!r} twice. Write _ for a column to leave out.")
    if missing := [name for name in plan.channel_names if name in needed and name not in names]:
        raise InputError(f"--columns lacks {listed(missing)}. Name a column for each of them.")
    places = [names.index(name) if name in names else None for name in plan.channel_names]
    return places, "Columns are matched as --columns says."


def _found(recording: Recording, plan: Plan, needed: Collection[str]) -> tuple[list[int | None], str]:
    channels, columns = plan.channel_names, recording.columns

    def lacking(places: list[int | None]) -> list[str]:
        return [name for name, p in zip(channels, places, strict=True) if p is None and name in needed]

    def pairs(places: list[int | None], rows: Iterable[int]) -> str:
        return listed(
            f"{columns[p].name or p + 1} = {channels[r]}" for r in rows if (p := places[r]) is not None
        )

    named = [_named(recording, name) for name in channels]
    if not lacking(named) and _distinct(named):
        return named, "Columns are matched by name."
    places = with_similar_names(named, plan.channels, columns)
    fits = len(columns) == len(channels)
    if fits and all(place in (row, None) for row, place in enumerate(places)):
        places = list(range(len(channels)))
        return (
            places,
            f"Columns are matched by the order of channels.csv: {pairs(places, range(len(places)))}.",
        )
    free = [place for place in range(len(columns)) if place not in places]
    if fits and len(free) == 1:
        places = [free[0] if place is None else place for place in places]
    if not lacking(places) and _distinct(places):
        guessed = [row for row, place in enumerate(named) if place is None]
        return places, f"Columns are matched by name, taking {pairs(places, guessed)}."
    names = listed(column.name for column in columns if column.name)
    cure = "Name the file's columns in their order with --columns A,B,… (_ leaves one out)."
    if len(free) < len(columns) and lacking(places):
        raise InputError(
            f"{recording.label} has no column for {listed(lacking(places))}; it has {names}. {cure}"
        )
    if len(columns) == len(needed):
        example = ",".join(name for name in channels if name in needed)
        cure = f'If they are the channels that are needed, in the table\'s order, add --columns "{example}".'
    raise InputError(
        f"{recording.label} has {counted(len(columns), 'column')} of samples"
        + (f" ({names})" if names else "")
        + f", and channels.csv has {counted(len(channels), 'channel')} ({listed(channels)}). {cure}"
    )


def _distinct(places: list[int | None]) -> bool:
    taken = [place for place in places if place is not None]
    return len(set(taken)) == len(taken)


def _named(recording: Recording, name: str) -> int | None:
    """The column with this name: exactly, else in another case, else under one of its other names."""
    columns = list(enumerate(recording.columns))
    found = (
        [place for place, column in columns if column.name == name]
        or [place for place, column in columns if key(column.name) == key(name)]
        or [place for place, column in columns if key(name) in map(key, column.aliases)]
    )
    if len(found) > 1:
        raise InputError(
            f"{recording.label} has {len(found)} columns named {name!r}. Say which is which with "
            "--columns A,B,… in the file's order (_ leaves one out)."
        )
    return found[0] if found else None


def _factor(
    where: str, column: Column, peak: float, channel: Channel, units: Units | None, notes: list[str]
) -> float:
    """Raw samples per number in the file, for a column that declares its unit."""
    by_table = "If the file's label is wrong, add --units table to take the samples as channels.csv says."
    if channel.role in ("tacho", "spare") and not is_unit(column.unit):
        return 1.0
    if not is_unit(column.unit):
        raise InputError(
            f"{where}: the unit {column.unit!r} is not known. Write one such as V, N or g. {by_table}"
        )
    unit = parse_unit(column.unit)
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
