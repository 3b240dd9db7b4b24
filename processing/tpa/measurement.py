"""A stored job's exported arrays, as the objects that the per-line methods take."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from livetpa.errors import InputError
from livetpa.processing.arrays import Complex, Real
from livetpa.processing.frfs.frf import Frf, stacked
from livetpa.processing.inverse.methods import Regularisation
from livetpa.processing.levels.bands import HANN_BANDWIDTH, third_octaves
from livetpa.processing.levels.prediction import BandPrediction, Running, predict_bands
from livetpa.processing.tpa.force import blocked_force, predict
from livetpa.processing.tpa.parts import Part, find_lines, lines_within, places
from livetpa.processing.uncertainty.uncertain import Uncertain

_QUANTITIES = {"m": "displacement", "m/s": "velocity", "m/s2": "acceleration", "Pa": "pressure"}


@dataclass(frozen=True)
class Prediction:
    """An assembly's outputs under a job's forces. `response` is the phase-referenced mean, F×L."""

    frequency_hz: Real
    forward_frf: Frf
    response: Uncertain
    bands: BandPrediction


class Measurement:
    """One condition of a job, from `job.arrays(condition)` or from `numpy.load` of an export.

    Everything here comes from the hits and windows, by the job's own method, and so is correlated as
    it should be. Two `Measurement`s count as independent, even of the same job.
    """

    def __init__(self, arrays: Mapping[str, Any], *, name: str = "the job") -> None:
        self._arrays = arrays
        self.name = name
        self.frequency_hz: Real = self._get("frequency_hz")
        self.force_names = self._names("force_names")
        self.indicator_names = self._names("indicator_names")
        self.response_names = self._names("response_names")

    @cached_property
    def frf(self) -> Frf:
        """Y, F×M×N."""
        return self._from_hits.take(range(len(self.indicator_names)))

    @cached_property
    def forward_frf(self) -> Frf:
        """H, F×L×N."""
        if not self.response_names:
            raise InputError(f"{self.name} has no target or validation channel, so it has no forward FRFs.")
        how = self._setting("forward", "shared")
        if how == "shared":
            return self._from_hits.split(len(self.indicator_names))[1]
        names = self.response_names if how == "reciprocal" else self._names("point_names")
        names = tuple(f"{name} (forward)" for name in names)
        hits = group_hits(self._get("forward_hits"), self._get("forward_hit_point"), names, self.name)
        if how == "reciprocal":
            return Frf.from_reciprocal(hits, names=names)
        return Frf.from_hits(hits, transform=self._get("transform"), names=names)

    @cached_property
    def windows(self) -> Uncertain:
        """The mean phase-referenced window of all M+L channels."""
        effective = self._setting("effective_windows", None)
        return Uncertain.from_repeats(self._windows, effective=effective)

    @cached_property
    def regularisation(self) -> Regularisation | None:
        kind = self._setting("inverse", "plain")
        return None if kind == "plain" else Regularisation(kind, self._get("regularisation").item())

    @cached_property
    def force(self) -> Uncertain:
        """F×N, phase-referenced."""
        indicators = self.windows[: len(self.indicator_names)]
        return blocked_force(self.frf, indicators, regularisation=self.regularisation)

    @cached_property
    def response(self) -> Uncertain:
        """F×L, as predicted."""
        return predict(self.forward_frf, self.force)

    def part(self) -> Part:
        """All the FRFs, from the forces to the channels, with the job's own names and signs."""
        frf = stacked(self.frf, self.forward_frf) if self.response_names else self.frf
        units = self._names("indicator_units") + self._names("response_units")
        channels = self.indicator_names + self.response_names
        rows = [row for row, unit in enumerate(units) if unit in _QUANTITIES]
        return Part(
            frf.take(rows),
            self.frequency_hz,
            [channels[row] for row in rows],
            self.force_names,
            quantity=[_QUANTITIES[units[row]] for row in rows],
            name=self.name,
        )

    def predict(self, assembly: Part) -> Prediction:
        """The response of another `assembly`, whose inputs have these forces' names and signs (2020 eq. 48).

        It must have every one of the job's lines in the range that it covers, or a tone could be missed.
        """
        if self._setting("tpa", "blocked") != "blocked":
            raise InputError(
                f"{self.name} holds classical TPA's contact forces, which belong to its own assembly. "
                "Only blocked forces can be taken to another."
            )
        places(self.force_names, assembly.inputs, f"{assembly.name} has no input for the force")
        lines = lines_within(self.frequency_hz, [assembly.frequency_hz])
        index = find_lines(lines, self.frequency_hz, self.name)
        forward = assembly.take(inputs=self.force_names).on_lines(lines).frf
        kept = slice(index[0], index[-1] + 1), slice(len(self.indicator_names))
        background = self._get("background_windows")[kept] if "background_windows" in self._arrays else None
        running = Running(
            self._windows[kept],
            background,
            self._setting("noise_bandwidth", HANN_BANDWIDTH),
            self._setting("overlap", 0.0),
        )
        # A band is whole if it has all the lines that it has in the job.
        bands = third_octaves(self.frequency_hz, (0, np.inf))
        whole = np.isclose(bands.centre_hz[:, None], self._get("band_centre_hz")).any(axis=1)
        whole &= (bands.start >= index[0]) & (bands.stop <= index[-1] + 1)
        bands = replace(
            bands,
            centre_hz=bands.centre_hz[whole],
            start=bands.start[whole] - index[0],
            stop=bands.stop[whole] - index[0],
        )
        levels = predict_bands(forward, self.frf.on_lines(index), running, bands, self.regularisation)
        return Prediction(lines, forward, predict(forward, self.force.on_lines(index)), levels)

    @cached_property
    def _from_hits(self) -> Frf:
        names = self._names("point_names")
        hits = group_hits(self._get("hits"), self._get("hit_point"), names, self.name)
        return Frf.from_hits(hits, transform=self._get("transform"), names=names)

    @cached_property
    def _windows(self) -> Complex:
        if "force" not in self._arrays:
            raise InputError(
                f"{self.name} has no windows of a steady or impact condition here, so it has no forces. "
                "Record one, or choose another condition."
            )
        return self._get("windows")

    def _get(self, key: str) -> NDArray[Any]:
        if key not in self._arrays:
            raise InputError(
                f"{self.name} has no array {key!r}. Give `job.arrays()`, or a loaded .npz export."
            )
        return np.asarray(self._arrays[key])

    def _names(self, key: str) -> tuple[str, ...]:
        return tuple(map(str, self._get(key)))

    def _setting(self, key: str, default: Any) -> Any:
        return self._get(key).item() if key in self._arrays else default


def group_hits(hits: Complex, point: NDArray[np.intp], names: Sequence[str], owner: str) -> list[Complex]:
    """F×M×H hits, with the index of each one's point, as one F×M×R array per point."""
    if hits.ndim != 3 or point.shape != hits.shape[2:] or not np.isin(point, range(len(names))).all():
        raise InputError(
            f"{owner}: the hits must be F×M×H, with H indices from 0 to {len(names) - 1} for their points; "
            f"got shapes {hits.shape} and {point.shape}."
        )
    for index, name in enumerate(names):
        if index not in point:
            raise InputError(f"{owner} has no accepted hit at {name}. Every point needs at least one.")
    return [hits.compress(point == index, axis=2) for index in range(len(names))]
