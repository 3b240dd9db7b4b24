"""A job's FRFs, coherence, spectra and time records as the functions of a universal file."""

import tempfile
from collections.abc import Callable, Iterable, Iterator
from functools import partial
from pathlib import Path
from typing import IO

import numpy as np

from livetpa.api import Job
from livetpa.exchange.exporting.csv import verdict_words
from livetpa.exchange.exporting.raw import RawRecords, recording_pieces
from livetpa.plan.model import DOFS, Plan, Vector
from livetpa.plan.units import SI_UNIT
from livetpa.processing.arrays import Real
from livetpa.results.arrays import Arrays
from livetpa.storage.writers.bundle import Array
from livetpa.storage.writers.uff import BYTES_PER_NUMBER, Function, Kind, Place, write_uff

_FIRST_POINT_NODE = 1001
_FIRST_FOOT_NODE = 2001
_PIECE = 1 << 16
_CONVENTIONS = {
    Kind.FRF: "SI; exp(+i omega t); response over force; mean of the hits' ratios",
    Kind.COHERENCE: "ordinary coherence over the hits in use",
    Kind.SPECTRUM: "SI; exp(+i omega t); rms; phase-referenced mean; its covariance is not here",
    Kind.TIME: "SI; sensitivities and logged corrections applied",
}


def uff_bytes(job: Job, arrays: Arrays, records: RawRecords | None) -> int:
    plan = job.plan
    spectra = len(plan.sensor_rows) * (2 * len(plan.forces) + len(plan.points)) + 2 * len(plan.forces)
    numbers = spectra * len(arrays["frequency_hz"])
    if records:
        samples = records.block * len(records.hits) + sum(length for _, length in records.recordings)
        numbers += samples * len(plan.channels)
    return numbers * BYTES_PER_NUMBER


def write_functions(
    path: Path, job: Job, arrays: Arrays, records: RawRecords | None, progress: Callable[[float], None]
) -> str:
    """Write the file, and say what it holds."""
    size, metadata = uff_bytes(job, arrays, records), arrays.metadata
    written = 0

    def functions() -> Iterator[Function]:
        nonlocal written
        for group in (_spectra(job.plan, arrays), _time_records(job, records) if records else ()):
            for function in group:
                progress(path.stat().st_size / size)
                written += 1
                yield function

    write_uff(
        path,
        functions(),
        title=("SIMULATED: " if metadata["simulated"] else "") + metadata["job"],
        description="; ".join(f"{name} {words}" for name, words in verdict_words(arrays)),
        program=metadata["software"],
    )
    return f"{written} functions"


def _direction(vector: Vector | None) -> int:
    """±1 to 3 along an axis, and 0 for a scalar or a slanted direction."""
    return next((round(part) * axis for axis, part in enumerate(vector or (), 1) if abs(part) > 1 - 1e-9), 0)


def _channel_places(plan: Plan) -> dict[str, Place]:
    return {
        channel.name: Place(channel.name, node, _direction(channel.axis), SI_UNIT[channel.quantity])
        for node, channel in enumerate(plan.channels, 1)
    }


def _force_places(plan: Plan) -> dict[str, Place]:
    """A point with a driving-point sensor shares that sensor's node, as modal analysis expects."""
    channels = _channel_places(plan)
    places = {
        point.name: Place(
            point.name,
            channels[point.sensor].node if point.sensor else node,
            _direction(point.direction),
            "N",
        )
        for node, point in enumerate(plan.points, _FIRST_POINT_NODE)
    }
    for node, foot in enumerate(plan.virtual_points, _FIRST_FOOT_NODE):
        for dof in foot.dofs:
            name = f"{foot.foot}:{dof}"
            places[name] = Place(name, node, DOFS.index(dof) + 1, "N m" if dof.startswith("r") else "N")
    return places


def _spectra(plan: Plan, arrays: Arrays) -> Iterator[Function]:
    metadata, frequency = arrays.metadata, arrays["frequency_hz"]
    step = metadata["sample_rate_hz"] / metadata["window_length"]
    channels, forces = _channel_places(plan), _force_places(plan)

    def function(
        kind: Kind, values: Array, response: Place, reference: Place | None, what: str
    ) -> Iterator[Function]:
        if np.isfinite(values).any():  # a point that has no hits yet has no functions
            yield Function(
                kind, response, reference, frequency[0], step, len(values), [values], what, _CONVENTIONS[kind]
            )

    tables = (
        (Kind.FRF, np.concatenate([arrays["frf"], arrays["forward_frf"]], axis=1), "force_names", "FRF"),
        (Kind.COHERENCE, arrays["coherence"], "point_names", "coherence"),
    )
    for kind, table, inputs, what in tables:
        for n, force in enumerate(arrays[inputs]):
            for m, name in enumerate(arrays["channel_names"]):
                yield from function(kind, table[:, m, n], channels[name], forces[force], what)
    for array, places, what in (
        ("force", forces, f"{metadata['forces']} force"),
        ("response", channels, "predicted response"),
    ):
        if array in arrays:
            for name, values in zip(arrays[f"{array}_names"], arrays[array].T, strict=True):
                yield from function(Kind.SPECTRUM, values, places[name], None, f"{what}, {arrays.condition}")


def _time_records(job: Job, records: RawRecords) -> Iterator[Function]:
    channels, forces = _channel_places(job.plan).values(), _force_places(job.plan)

    def function(
        place: Place, point: Place | None, count: int, pieces: Iterable[Real], what: str
    ) -> Function:
        return Function(
            Kind.TIME,
            place,
            point,
            0,
            1 / records.sample_rate_hz,
            count,
            pieces,
            what,
            _CONVENTIONS[Kind.TIME],
        )

    for hit in records.hits:
        what = f"hit {hit.id}, {'in use' if hit.used else 'not in use'}"
        for place, samples in zip(channels, job.read_hit(hit.id), strict=True):
            yield function(place, forces.get(hit.point), len(samples), [samples], what)
    for recording, length in records.recordings:
        # The store gives all channels together and the file wants them one by one, so they wait on disk.
        with tempfile.TemporaryFile() as spool:
            done = 0
            for piece in recording_pieces(job, recording.id, length):
                if recording.blow:  # its block may end early, in NaN
                    piece = piece[:, np.isfinite(piece).any(axis=0)]
                for row, samples in enumerate(piece):
                    spool.seek(8 * (row * length + done))
                    spool.write(samples.tobytes())
                done += piece.shape[1]
            for row, place in enumerate(channels):
                pieces = map(
                    partial(_read, spool, row * length + done),
                    range(row * length, row * length + done, _PIECE),
                )
                yield function(place, None, done, pieces, f"recording {recording.id}, {recording.condition}")


def _read(spool: IO[bytes], stop: int, start: int) -> Real:
    spool.seek(8 * start)
    return np.frombuffer(spool.read(8 * min(_PIECE, stop - start)))
