"""One condition of a test, as the objects that the per-line methods take."""

import warnings
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from livetpa.errors import InputError
from livetpa.processing.arrays import Complex, Real
from livetpa.processing.frfs.frf import Frf, stacked
from livetpa.processing.frfs.frf_set import Forward, FrfSet
from livetpa.processing.inverse.methods import InverseMethod, InverseWarning, Regularisation, Weighted, invert
from livetpa.processing.levels.bands import HANN_BANDWIDTH, Bands, bands_at
from livetpa.processing.levels.estimate import band_levels, force_csd
from livetpa.processing.levels.joined import JoinedSums
from livetpa.processing.levels.levels import Levels
from livetpa.processing.levels.windows import BACKGROUND_BATCHES, WindowSums
from livetpa.processing.tpa import rejoining
from livetpa.processing.tpa.force import blocked_force, predict, solve, with_responses
from livetpa.processing.tpa.parts import Part, find_lines, lines_within, places
from livetpa.processing.tpa.sampled_levels import sampled_factors
from livetpa.processing.uncertainty.sources import Index, ScatterSource
from livetpa.processing.uncertainty.uncertain import Uncertain

_QUANTITIES = {"m": "displacement", "m/s": "velocity", "m/s2": "acceleration", "Pa": "pressure"}


@dataclass(frozen=True)
class BandPrediction(Levels):
    """The B×L levels of an assembly's outputs, in SI units and less the background."""

    bands: Bands  # on the prediction's lines
    line_power: Real  # F×L: E|p|² per line, less the background

    @property
    def centre_hz(self) -> Real:
        return self.bands.centre_hz

    @property
    def names(self) -> tuple[str, ...]:
        """Of the independent sources of scatter, in the order of `variances`."""
        return tuple(source.key or source.kind for source in self.sources)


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

    @property
    def frf(self) -> Frf:
        """Y, F×M×N."""
        return self._frfs.uncertain_y

    @property
    def forward_frf(self) -> Frf:
        """H, F×L×N."""
        if not self.response_names:
            raise InputError(f"{self.name} has no target or validation channel, so it has no forward FRFs.")
        return self._frfs.uncertain_h

    @cached_property
    def windows(self) -> Uncertain:
        """The mean phase-referenced window of all M+L channels."""
        if "setup_names" in self._arrays and isinstance(sums := self._sums[0], JoinedSums):
            windows = sums.ensemble(
                [(rows, own) for _, rows, own in rejoining.setup_windows(self._arrays, "")]
            )
        else:
            windows = self._windows()
        return Uncertain.from_repeats(windows, effective=self._setting("effective_windows", None))

    @cached_property
    def regularisation(self) -> InverseMethod | None:
        kind = self._setting("inverse", "plain")
        if kind == "weighted":
            return Weighted(self._get("indicator_weights"))
        return None if kind == "plain" else Regularisation(kind, self._get("regularisation").item())

    @cached_property
    def force(self) -> Uncertain:
        """F×N, phase-referenced. It is NaN wherever a dead channel withholds the job's levels."""
        return blocked_force(self.frf, self._heard(), regularisation=self.regularisation)

    def outputs_by_lines(self) -> Callable[[Index], Uncertain]:
        """What gives the `force` and then the `response` on some of the lines, F×(N+L), from any thread.

        It holds no matrix of the other lines. Each call has sources of its own, and none warns of NaN.
        """
        indicators, every, method = self._heard(), self._frfs, self.regularisation

        def outputs(lines: Index) -> Uncertain:
            frfs, own = every.on_lines(lines), method and method.on_lines(lines)
            y = frfs.uncertain_y
            force = solve(y, invert(y.value, own), indicators.on_lines(lines), own)
            return with_responses(frfs.uncertain_h, force) if frfs.responses else force

        return outputs

    def _heard(self) -> Uncertain:
        indicators = self._indicators()
        silent = np.asarray(~indicators.value.any(axis=0))
        if self._frfs.fewest_hits and not self._frfs.can_invert(silent):
            dead = ", ".join(np.array(self.indicator_names)[silent != self._frfs.silent])
            message = (
                f"{self.name}: {dead} read nothing in the hits or in the windows, so the forces are NaN."
            )
            warnings.warn(message, InverseWarning, stacklevel=4)
            indicators = indicators * np.nan
        return indicators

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
        (sums, background), frfs, bands, first = self._sums, self._frfs, self._bands, int(index[0])
        # Lines beyond the assembly's range borrow its last ones, and the bands that hold them are dropped.
        padded = forward.on_lines(np.clip(np.arange(frfs.lines) - first, 0, len(index) - 1))
        found = self._levels_through(padded)
        whole = np.flatnonzero(bands.inside(first, first + len(index)))
        found, kept = found.select(slice(frfs.forces, None)).in_bands(whole), bands.take(whole, -first)
        csd = force_csd(frfs, sums, background, self.regularisation)[index]
        levels = BandPrediction(
            **vars(found), bands=kept, line_power=np.vecdot(forward.value, forward.value @ csd).real
        )
        return Prediction(lines, forward, predict(forward, self.force.on_lines(index)), levels)

    @property
    def frf_sources(self) -> Mapping[str, ScatterSource]:
        """By the keys that they have in levels."""
        return self._frfs.sources

    def sampled_factors(self, forward: Frf, wanted: NDArray[np.bool_]) -> Real:
        """Monte Carlo factors on the levels through `forward`, draws×B×L, in the job's `wanted` bands."""
        return sampled_factors(self._frfs, *self._sums, self.regularisation, forward, self._bands, wanted)

    # An open job has the next five at hand, and gives them in place of these.

    def _levels_through(self, forward: Frf) -> Levels:
        sums, background = self._sums
        return band_levels(
            self._frfs,
            [sums],
            self._bands,
            background=background,
            inverse=self.regularisation,
            forward=forward,
        )[0]

    @cached_property
    def _frfs(self) -> FrfSet:
        points, averages = self._names("point_names"), int(self._setting("frf_averages", 0))
        how: Forward = "shared" if averages else self._setting("forward", "shared")
        m, responses = len(self.indicator_names), self.response_names
        partners = () if how == "shared" or not responses else responses if how == "reciprocal" else points
        others = [f"{name} (forward)" for name in partners]
        transform, motion = self._get("transform"), np.eye(len(self.force_names))
        frfs = FrfSet.planned(
            len(self.frequency_hz), m, len(responses), points, transform, how, others, motion
        )
        if averages:
            means, variances = self._get("frf_h1"), np.nan_to_num(self._get("frf_std")) ** 2 / averages
            for k, name in enumerate(points):
                frfs = frfs.with_averaged(name, means[..., k], variances[..., k], averages)
            return frfs
        frfs = rejoining.with_arrangements(frfs, self._arrays)
        for names, key, before in ((points, "hit", 0), (others, "forward_hit", m * (how == "separate"))):
            ensembles = (
                group_hits(self._get(f"{key}s"), self._get(f"{key}_point"), names, self.name) if names else []
            )
            for point, (name, every) in enumerate(zip(names, ensembles, strict=True)):
                for suffix, hits in rejoining.series(self._arrays, key, point, every):
                    padded = np.pad(hits, ((0, 0), (before, 0), (0, 0)))
                    frfs = frfs.with_hits(name + suffix, list(padded.transpose(2, 0, 1)))
        return frfs

    @cached_property
    def _bands(self) -> Bands:
        centres, fraction = self._get("band_centre_hz"), int(self._setting("band_fraction", 3))
        return bands_at(self.frequency_hz, centres, fraction)

    @cached_property
    def _sums(self) -> tuple[WindowSums, WindowSums | None]:
        shape = len(self.frequency_hz), len(self.indicator_names), len(self.response_names)
        bandwidth, overlap = self._setting("noise_bandwidth", HANN_BANDWIDTH), self._setting("overlap", 0.0)
        running = {"noise_bandwidth": bandwidth, "overlap": overlap, "bands": self._bands}
        quiet = {"overlap": self._setting("background_overlap", overlap), "batches": BACKGROUND_BATCHES}
        windows, has_background = self._windows(), "background_windows" in self._arrays
        if "setup_names" in self._arrays:
            joined = (
                rejoining.joined_sums(self._arrays, "background_", None, **quiet) if has_background else None
            )
            return rejoining.joined_sums(self._arrays, "", joined, **running), joined
        sums = WindowSums(*shape, **running)
        sums.extend(windows)
        if not has_background:
            return sums, None
        noise = WindowSums(*shape, **quiet)
        noise.extend(self._get("background_windows"))
        return sums, noise

    def _indicators(self) -> Uncertain:
        return self.windows[: len(self.indicator_names)]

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
