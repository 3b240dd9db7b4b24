"""A job's FRFs, coherence, spectra and time records as the functions of a universal file."""

import tempfile
from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import partial
from pathlib import Path
from typing import IO

import numpy as np

from livetpa.api import Job
from livetpa.exchange.exporting.nodes import channel_places, force_places
from livetpa.exchange.exporting.raw import RawRecords, recording_pieces
from livetpa.exchange.exporting.tables import verdict_words
from livetpa.plan.model import Plan
from livetpa.processing.arrays import Real
from livetpa.results.arrays import Arrays
from livetpa.results.narrow_band import line_power
from livetpa.storage.writers.bundle import Array
from livetpa.storage.writers.uff import BYTES_PER_NUMBER, Kind, OutputFunction, Place, write_uff

_PIECE = 1 << 16
_CONVENTIONS = {
    Kind.FRF: "SI; exp(+i omega t); response over force; mean of the hits' ratios",
    Kind.COHERENCE: "ordinary coherence over the hits in use",
    Kind.SPECTRUM: "SI; exp(+i omega t); rms; phase-referenced mean; its covariance is not here",
    Kind.AUTOPOWER: "SI; rms squared per line, not per Hz; all the power, less the background's",
    Kind.ORDER: "SI; rms against rpm; phase against the shaft's angle; mean of the repeats",
    Kind.TIME: "SI; sensitivities and logged corrections applied",
}


def uff_bytes(job: Job, results: Sequence[Arrays], records: RawRecords | None) -> int:
    plan = job.plan
    spectra = len(plan.sensor_rows) * (2 * len(plan.forces) + len(plan.points))
    spectra += 3 * len(results) * (len(plan.forces) + len(plan.responses))
    numbers = spectra * len(results[0]["frequency_hz"])
    numbers += sum(3 * (a["order_force"].size + a["order_response"].size) for a in results if "order" in a)
    if records:
        samples = records.block * len(records.hits) + sum(length for _, length in records.recordings)
        numbers += samples * len(plan.channels)
    return numbers * BYTES_PER_NUMBER


def write_functions(
    path: Path,
    job: Job,
    results: Sequence[Arrays],
    records: RawRecords | None,
    progress: Callable[[float], None],
) -> str:
    """Write the file, and say what it holds."""
    size, metadata = uff_bytes(job, results, records), results[0].metadata
    caveat = "NO FORCES for " + ", ".join(lacking) + "; " if (lacking := without_forces(results)) else ""
    written = 0

    def functions() -> Iterator[OutputFunction]:
        nonlocal written
        for group in (
            _spectra(job.plan, results),
            _orders(job.plan, results),
            _time_records(job, records) if records else (),
        ):
            for function in group:
                progress(path.stat().st_size / size)
                written += 1
                yield function

    write_uff(
        path,
        functions(),
        title=("SIMULATED: " if metadata["simulated"] else "")
        + caveat
        + "; ".join(filter(None, (metadata[name] for name in ("job", "serial", "operator")))),
        description="; ".join(
            ["intervals indicative"] * metadata["indicative"]
            + [f"{name} {words}" for name, words in verdict_words(results[0])]
        ),
        program=metadata["software"],
    )
    return f"{written} functions"


def without_forces(results: Sequence[Arrays]) -> list[str]:
    """The recorded conditions that have neither a mean spectrum nor orders."""
    return [
        str(arrays.condition)
        for arrays in results
        if "windows" in arrays and "force" not in arrays and arrays.condition not in arrays.status.orders
    ]


def _spectra(plan: Plan, results: Sequence[Arrays]) -> Iterator[OutputFunction]:
    arrays = results[0]
    metadata, frequency = arrays.metadata, arrays["frequency_hz"]
    step = metadata["sample_rate_hz"] / metadata["window_length"]
    channels, forces = channel_places(plan), force_places(plan)

    def function(
        kind: Kind, values: Array, response: Place, reference: Place | None, what: str
    ) -> Iterator[OutputFunction]:
        if np.isfinite(values).any():  # a point that has no hits yet has no functions
            yield OutputFunction(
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
    for arrays in (arrays for arrays in results if "force" in arrays):
        # The mean holds only what is coherent with the phase reference. The autopower holds all.
        powers = np.split(line_power(arrays).T, [len(plan.forces)])
        for array, places, what, power in (
            ("force", forces, f"{metadata['forces']} force", powers[0]),
            ("response", channels, "predicted response", powers[1]),
        ):
            what = f"{what}, {arrays.condition}"
            for name, mean, own in zip(arrays[f"{array}_names"], arrays[array].T, power, strict=True):
                yield from function(Kind.SPECTRUM, mean, places[name], None, what)
                yield from function(Kind.AUTOPOWER, own, places[name], places[name], f"autopower of {what}")


def _orders(plan: Plan, results: Sequence[Arrays]) -> Iterator[OutputFunction]:
    """A function for each order of each force and response, at the speeds where it is known."""
    for arrays in (arrays for arrays in results if "order" in arrays):
        for side, places, what in (
            ("force", force_places(plan), f"{arrays.metadata['forces']} force"),
            ("response", channel_places(plan), "predicted response"),
        ):
            for order, table in zip(arrays["order"].tolist(), arrays[f"order_{side}"], strict=True):
                for name, values in zip(arrays[f"{side}_names"], table.T, strict=True):
                    if count := int((known := np.isfinite(values)).sum()):
                        words = f"order {order:g} of {what}, {arrays.condition}", _CONVENTIONS[Kind.ORDER]
                        yield OutputFunction(
                            Kind.ORDER,
                            places[name],
                            None,
                            0,
                            0,
                            count,
                            [values[known]],
                            *words,
                            order,
                            arrays["rpm"][known],
                        )


def _time_records(job: Job, records: RawRecords) -> Iterator[OutputFunction]:
    channels, forces = channel_places(job.plan).values(), force_places(job.plan)

    def function(
        place: Place, point: Place | None, count: int, pieces: Iterable[Real], what: str
    ) -> OutputFunction:
        return OutputFunction(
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
