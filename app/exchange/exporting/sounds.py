"""The measured and predicted responses, and each foot's path, as calibrated WAV files."""

import re
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from livetpa.errors import InputError
from livetpa.exchange.guard import check_output
from livetpa.plan.units import SI_UNIT
from livetpa.processing import Part
from livetpa.processing.arrays import Complex, Real
from livetpa.processing.orders.filters import InverseFilter, onto_filter
from livetpa.processing.orders.sound import path_waveforms, resampled
from livetpa.results.breakdown import feet
from livetpa.results.estimate import Estimate
from livetpa.results.orders.filtering import Waveforms, waveforms
from livetpa.storage.writers.beside import beside, rename, require_space
from livetpa.storage.writers.spreadsheet import Cell, write_csv
from livetpa.storage.writers.wav import MOST_SAMPLES, WavWriter

INDEX = "sounds.csv"

_COLUMNS = ("file", "condition", "recording", "response", "what", "full_scale", "unit", "sample_rate_hz")
_RATES_HZ = (48_000, 96_000, 192_000)
_HEADROOM = 1.1
_STEPS = (1, 2, 5, 10)


@dataclass(frozen=True)
class SoundFile:
    name: str
    condition: str
    recording: int
    response: str
    what: str
    unit: str


@dataclass(frozen=True)
class Sounds:
    files: tuple[SoundFile, ...]
    full_scale: dict[str, float]  # by unit: what a sample of 1 stands for, in all the files
    sample_rate_hz: int


@dataclass(frozen=True)
class _Responses:
    names: Sequence[str]
    units: Sequence[str]
    forward: Complex  # on the filter's lines
    measured: bool


def write_sounds(
    estimate: Estimate,
    conditions: Sequence[str],
    folder: Path,
    *,
    assembly: Part | None = None,
    units: Sequence[str] | None = None,
    inputs: Sequence[Path] = (),
    progress: Callable[[float], None] = lambda share: None,
) -> Sounds:
    """The job's own responses or, from its forces, those of another `assembly`.

    `units` are those of the assembly's outputs. Without them, each motion counts as a translation.
    """
    plan = estimate.plan
    if assembly is None and not plan.responses:
        raise InputError(
            f"{plan.folder} has nothing to listen to. Give a channel the role target or validation."
        )
    if folder.is_file():
        raise InputError(f"{folder} is a file. Name a folder for the sounds.")
    rate = next((rate for rate in _RATES_HZ if plan.band_hz[1] < 0.42 * rate), _RATES_HZ[-1])
    kinds, groups = zip(*_groups(estimate), strict=True)
    takes, taken = [], set[str]()
    for condition in conditions:
        found = waveforms(estimate, condition)
        responses = _responses(estimate, found[0].filter, assembly, units)
        for number, each in enumerate(found, 1):
            if each.sensors.seconds * rate > MOST_SAMPLES:
                raise InputError(f"Recording {each.recording} of {condition} is too long for a WAV file.")
            start = f"{condition}-{number}" if len(found) > 1 else condition
            own = [
                SoundFile(
                    _file_name(f"{start}_{name}_{what}", taken), condition, each.recording, name, what, unit
                )
                for name, unit, what in _rows(responses, kinds)
            ]
            takes.append((each, responses, own))
    files = [file for _, _, own in takes for file in own]
    for name in (INDEX, *(file.name for file in files)):
        check_output(folder / name, [plan.folder], inputs)
    folder.mkdir(parents=True, exist_ok=True)
    total = sum(each.sensors.seconds * rate * len(own) for each, _, own in takes)
    require_space(folder / INDEX, round(4 * total))
    with beside(folder / INDEX) as index:
        writers = {file: WavWriter(index.with_name(file.name), rate) for file in files}
        done = 0
        for each, responses, own in takes:
            for piece in resampled(_pieces(each, responses, np.array(groups)), each.sample_rate_hz, rate):
                for file, samples in zip(own, piece, strict=True):
                    writers[file].append(samples)
                progress((done := done + piece.size) / total)
        scales = {
            unit: _round_up(max(w.peak for file, w in writers.items() if file.unit == unit))
            for unit in dict.fromkeys(file.unit for file in files)
        }
        for file, writer in writers.items():
            writer.finish(scales[file.unit], f"full scale = {scales[file.unit]:g} {file.unit}; {file.what}")
        rows: list[list[Cell]] = [
            [f.name, f.condition, f.recording, f.response, f.what, scales[f.unit], f.unit, rate]
            for f in files
        ]
        plain = all(file.name.isascii() for file in files)
        write_csv(index, _COLUMNS, rows, plain_ascii=plain)
        for file, writer in writers.items():
            rename(writer.path, folder / file.name)
    return Sounds(tuple(files), scales, rate)


def _groups(estimate: Estimate) -> Iterator[tuple[str, Real]]:
    every, each = np.ones(estimate.frfs.forces), feet(estimate.plan)
    yield "predicted", every
    for name, forces in each if len(each) > 1 else ():
        own = np.eye(len(every))[forces].sum(axis=0)
        yield f"only {name}", own
        yield f"without {name}", every - own


def _responses(
    estimate: Estimate, through: InverseFilter, assembly: Part | None, units: Sequence[str] | None
) -> _Responses:
    if assembly is None:
        own = estimate.plan.responses
        forward = through.frf[:, through.indicators :].astype(np.complex128)
        found = _Responses([c.name for c in own], [SI_UNIT[c.quantity] for c in own], forward, True)
    else:
        si = {str(quantity): unit for quantity, unit in SI_UNIT.items()}
        forward = onto_filter(through, assembly.frequency_hz, assembly.frf.value)
        found = _Responses(
            assembly.outputs, units or [si[kind] for kind in assembly.quantities], forward, False
        )
    if not np.isfinite(found.forward).all():
        raise InputError(
            "The forward FRFs are not known all over the band. Hit every forward and reciprocal point."
        )
    return found


def _rows(responses: _Responses, kinds: Sequence[str]) -> list[tuple[str, str, str]]:
    """In the order of `path_waveforms`."""
    pairs = list(zip(responses.names, responses.units, strict=True))
    measured = [(*pair, "measured") for pair in pairs] if responses.measured else []
    return [(*pair, kind) for pair in pairs for kind in kinds] + measured


def _pieces(recording: Waveforms, responses: _Responses, groups: Real) -> Iterator[Real]:
    through, sensors = recording.filter, recording.sensors
    sensors = sensors if responses.measured else sensors.rows(range(through.indicators))
    return path_waveforms(sensors, through, responses.forward, groups)


def _file_name(text: str, taken: set[str]) -> str:
    """One that every system takes, and that differs from the others in more than its case."""
    stem = re.sub(r"[^\w+-]+", "-", text).strip("-")[:120]
    names = (f"{stem}{f'~{number}' * (number > 1)}.wav" for number in range(1, len(taken) + 2))
    name = next(name for name in names if name.casefold() not in taken)
    taken.add(name.casefold())
    return name


def _round_up(peak: float) -> float:
    if not peak:
        return 1.0
    decade = 10.0 ** np.floor(np.log10(_HEADROOM * peak))
    return float(f"{next(step * decade for step in _STEPS if step * decade >= _HEADROOM * peak):.0e}")
