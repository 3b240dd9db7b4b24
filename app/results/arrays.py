"""A job's results under their exported names. Each array is made when it is first asked for."""

import functools
import itertools
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from livetpa.errors import InputError
from livetpa.job import setups
from livetpa.plan.model import Condition, Plan, Point
from livetpa.plan.units import SI_UNIT
from livetpa.processing.arrays import Complex, Real
from livetpa.processing.levels.bands import HANN_BANDWIDTH, Bands
from livetpa.processing.uncertainty.resampling import inverse_perturbation
from livetpa.results.analysis import Analysis, noise_bandwidth, regularisation
from livetpa.results.assess import decibels, references
from livetpa.results.breakdown_arrays import breakdown_arrays
from livetpa.results.checks import Verdicts
from livetpa.results.checks.curves import curves
from livetpa.results.ensembles import Hits, Windows, propagate, stacked
from livetpa.results.frf_quality import frf_quality
from livetpa.results.status import Levels, Status
from livetpa.text import listed
from livetpa.version import __version__

CONVENTIONS = {
    "units": "SI; FRFs are response over force; see force_units and channel_units",
    "time_convention": "exp(+i omega t)",
    "signs": "a force is positive along its impact's direction, a response along its channel's axes",
    "scaling": "window spectra are rms; force_csd is E[f f^H] per line, not per Hz, less the background's",
    "covariance": "of the mean; real, ordered Re1 Im1 Re2 Im2 ...; repeatability only",
    "db_references": "1 uN, 1 uN m, 1 um/s2, 1 nm/s, 1 pm, 20 uPa, 1 uV",
}


@dataclass(frozen=True)
class _Ensemble:
    shape: tuple[int, ...]
    stream: Callable[[], Iterator[Complex]]


class Arrays(Mapping[str, NDArray[Any]]):
    """It is of the records as they were when it was made, and can be read after the job is closed."""

    def __init__(self, analysis: Analysis, status: Status, condition: str | None, verdicts: Verdicts) -> None:
        self._makers: dict[str, Callable[[], ArrayLike]] = {}
        self._dims: dict[str, tuple[str, ...]] = {}
        self._ensembles: dict[str, _Ensemble] = {}
        self._made: dict[str, NDArray[Any]] = {}
        plan = analysis.plan
        if analysis.view.layout is None:
            raise InputError(
                f"{plan.folder} has no records yet. Use `livetpa run` or `livetpa import` first."
            )
        chosen = _choose(analysis, condition)
        self.condition = chosen.name if chosen else None
        self.status = status
        self.metadata = _metadata(analysis, status, self.condition)

        hits = Hits(analysis)
        self._add_setup(plan, analysis)
        self._add_hits(hits)
        for curve in curves(analysis, verdicts, hits, chosen):
            self._lazy(curve.name, curve.dims, curve.make)
        if chosen is None or not analysis.window_ids(chosen.name):
            return
        windows = Windows(analysis, chosen)
        self._add_windows(windows)
        if chosen.kind == "runup":
            self._add_runup(hits, windows, analysis.bands)
        elif chosen.kind != "background":
            noise = [
                Windows(analysis, c) for c in plan.conditions_of("background") if analysis.window_ids(c.name)
            ]
            self._add_forces(hits, windows, noise[0] if noise else None)
            self._add_levels(status.levels[chosen.name], len(plan.forces))
            for named in breakdown_arrays(analysis, windows, noise[0] if noise else None):
                self._lazy(*named)

    def __getitem__(self, name: str) -> NDArray[Any]:
        if name in self._ensembles:  # too large to keep
            return stacked(self.stream(name), self.shape(name))
        if name not in self._made:
            self._made[name] = np.asarray(self._makers[name]())
        return self._made[name].copy()

    def __iter__(self) -> Iterator[str]:
        return iter(self._dims)

    def __len__(self) -> int:
        return len(self._dims)

    def __contains__(self, name: object) -> bool:
        return name in self._dims

    def __repr__(self) -> str:
        return f"<Arrays of {self.condition or 'the hits'}: {', '.join(self)}>"

    def dims(self, name: str) -> tuple[str, ...]:
        return self._dims[name]

    @property
    def ensembles(self) -> tuple[str, ...]:
        """The names that `stream` takes."""
        return tuple(self._ensembles)

    def shape(self, name: str) -> tuple[int, ...]:
        """An ensemble's shape is known without reading it."""
        return self._ensembles[name].shape if name in self._ensembles else self[name].shape

    def stream(self, name: str) -> Iterator[Complex]:
        """An ensemble's records one at a time, each lines × rows."""
        return self._ensembles[name].stream()

    def _lazy(self, name: str, dims: str, make: Callable[[], ArrayLike]) -> None:
        self._dims[name], self._makers[name] = tuple(dims.split()), make

    def _known(self, name: str, dims: str, value: ArrayLike, dtype: type | None = None) -> None:
        self._lazy(name, dims, lambda: np.asarray(value, dtype))

    def _ensemble(
        self,
        name: str,
        dims: str,
        shape: tuple[int, int],
        ids: list[int],
        stream: Callable[[], Iterator[Complex]],
    ) -> None:
        self._dims[name], self._ensembles[name] = tuple(dims.split()), _Ensemble((*shape, len(ids)), stream)
        self._known(f"{name.removesuffix('s')}_id", dims.split()[-1], ids, int)

    def _add_setup(self, plan: Plan, analysis: Analysis) -> None:
        self._known("frequency_hz", "frequency", analysis.frequency_hz)
        self._known("band_centre_hz", "band", analysis.bands.centre_hz)
        self._known("force_names", "force_dof", [force.name for force in plan.forces], str)
        self._known("force_units", "force_dof", ["N m" if f.is_moment else "N" for f in plan.forces], str)
        self._known("force_feet", "force_dof", [force.foot for force in plan.forces], str)
        groups = {
            "indicator": plan.indicators,
            "response": plan.responses,
            "channel": plan.indicators + plan.responses,
        }
        for group, channels in groups.items():
            dim = "response_dof" if group == "response" else group
            self._known(f"{group}_names", dim, [channel.name for channel in channels], str)
            self._known(f"{group}_units", dim, [SI_UNIT[channel.quantity] for channel in channels], str)
        self._known("point_names", "point", [point.name for point in plan.points_of("interface")], str)
        self._known("transform", "point force_dof", analysis.transform)
        for setting in ("tpa", "forward", "inverse"):
            self._known(setting, "", getattr(plan.method, setting))
        self._known("regularisation", "", plan.method.regularisation or np.nan)
        self._known("confidence", "", plan.target.confidence)

    def _add_hits(self, hits: Hits) -> None:
        groups = [("hit", "channel", hits.points, hits.columns, hits.shape)]
        if hits.forward_points:
            rows = "force_dof" if hits.plan.method.forward == "reciprocal" else "response_dof"
            groups.append(
                ("forward_hit", rows, tuple(hits.forward_points), hits.forward_columns, hits.forward_shape)
            )
        if sources := hits.plan.points_of("source"):
            self._known("source_point_names", "source_point", [point.name for point in sources], str)
            groups.append(("source_hit", "channel", sources, hits.columns, hits.shape))
        for kind, rows, points, columns, shape in groups:
            ids = [id for point in points for id in hits.ids[point.name]]
            stream = functools.partial(_one_after_another, columns, points)
            self._ensemble(f"{kind}s", f"frequency {rows} {kind}", shape, ids, stream)
            self._known(
                f"{kind}_point", kind, [k for k, p in enumerate(points) for _ in hits.ids[p.name]], int
            )
        self._lazy("frf", "frequency indicator force_dof", lambda: hits.mean_frf[:, : hits.indicators])
        self._lazy("forward_frf", "frequency response_dof force_dof", lambda: hits.mean_forward_frf)

        qualities = functools.cache(lambda: [frf_quality(hits.view, hits.ids[p.name]) for p in hits.points])

        def quality(field: str) -> NDArray[Any]:
            return np.stack([getattr(found, field) for found in qualities()], axis=-1)

        for name, field in (("frf_h1", "h1"), ("coherence", "coherence"), ("frf_std", "std")):
            self._lazy(name, "frequency channel point", functools.partial(quality, field))

        def condition_number() -> Real:
            y = hits.mean_frf[:, : hits.indicators]
            known = np.isfinite(y).all(axis=(1, 2))
            out = np.full(len(y), np.nan)
            if y[known].size:
                out[known] = np.linalg.cond(y[known])
            return out

        self._lazy("condition_number", "frequency", condition_number)

    def _add_windows(self, windows: Windows) -> None:
        self._ensemble("windows", "frequency channel window", windows.shape, windows.ids, windows.spectra)
        self._lazy("window_time_s", "window", lambda: windows.time_s)
        self._lazy("effective_windows", "", lambda: windows.effective)
        self._known("overlap", "", windows.overlap)
        self._known("noise_bandwidth", "", noise_bandwidth(windows.condition))

    def _add_forces(self, hits: Hits, windows: Windows, noise: Windows | None) -> None:
        lines = hits.shape[0]

        @functools.cache
        def results() -> dict[str, NDArray[Any]]:
            """All at once, since they share the ensembles, which are then let go."""
            y, h = hits.uncertain()
            force, response = propagate(hits.plan, y, h, windows.uncertain())
            return {
                "force": force.value,
                "force_cov": force.covariance(of="mean"),
                "response": response.value if response else np.empty((lines, 0), complex),
                "response_cov": response.covariance(of="mean") if response else np.empty((lines, 0, 0)),
                "inverse_perturbation": inverse_perturbation(y, regularisation=regularisation(hits.plan)),
            }

        def result(name: str) -> NDArray[Any]:
            return results()[name]

        for name, dims in (
            ("force", "force_dof"),
            ("force_cov", "force_part force_part_2"),
            ("response", "response_dof"),
            ("response_cov", "response_part response_part_2"),
            ("inverse_perturbation", ""),
        ):
            self._lazy(name, f"frequency {dims}", functools.partial(result, name))

        def force_csd() -> Complex:
            csd = windows.force_csd(hits.inverse)
            if noise is not None:
                csd -= noise.force_csd(hits.inverse) * (noise_bandwidth(windows.condition) / HANN_BANDWIDTH)
            return csd

        self._lazy("force_csd", "frequency force_dof force_dof_2", force_csd)
        if noise is not None:
            dims = "frequency channel background_window"
            self._ensemble("background_windows", dims, noise.shape, noise.ids, noise.spectra)

    def _add_levels(self, levels: Levels, forces: int) -> None:
        tables = {
            "level_db": levels.level_db,
            "half_width_db": levels.half_width_db,
            "exempt": levels.exempt,
            "calibration_db": levels.calibration_db,
        }
        for name, table in tables.items():
            if table is not None:
                self._known(f"force_{name}", "band force_dof", table[:, :forces])
                self._known(f"response_{name}", "band response_dof", table[:, forces:])

    def _add_runup(self, hits: Hits, windows: Windows, bands: Bands) -> None:
        """A run-up has no meaningful mean, so it gets each window's levels, and no intervals."""
        forces = len(hits.plan.forces)

        @functools.cache
        def levels() -> Real:
            outputs = np.concatenate([hits.inverse, hits.mean_forward_frf @ hits.inverse], axis=1)
            power = np.concatenate([bands.sum(np.abs(outputs @ v) ** 2) for v in windows.batches()], axis=2)
            return decibels(power / HANN_BANDWIDTH, references(hits.plan)[:, None])

        self._lazy("runup_force_level_db", "band force_dof window", lambda: levels()[:, :forces])
        self._lazy("runup_response_level_db", "band response_dof window", lambda: levels()[:, forces:])


def _one_after_another(
    columns: Callable[[Point], Iterator[Complex]], points: Iterable[Point]
) -> Iterator[Complex]:
    return itertools.chain.from_iterable(map(columns, points))


def _choose(analysis: Analysis, name: str | None) -> Condition | None:
    """The condition asked for; else the only one with windows, of the first kind that has any."""
    plan = analysis.plan
    if name is not None:
        return plan.condition(name)
    for kind in ("steady", "impact", "runup"):
        recorded = [c for c in plan.conditions if c.kind == kind and analysis.window_ids(c.name)]
        if len(recorded) > 1:
            raise InputError(
                f"{plan.folder} has results for {listed(c.name for c in recorded)}. Choose one with --condition."
            )
        if recorded:
            return recorded[0]
    return None


def _metadata(analysis: Analysis, status: Status, condition: str | None) -> dict[str, Any]:
    summary, ledger = status.to_dict(), analysis.view.ledger
    return {
        "software": f"livetpa {__version__}",
        "job": analysis.plan.name,
        "condition": condition,
        "simulated": status.simulated,
        "forces": "blocked" if analysis.plan.method.tpa == "blocked" else "contact",
        "sample_rate_hz": analysis.lines.sample_rate_hz,
        "window_length": analysis.lines.length,
        "confidence": analysis.plan.target.confidence,
        **CONVENTIONS,
        "verdicts": {name: summary[name] for name in ("precision", "validation", "setup")},
        "warnings": summary["warnings"],
        "corrections": [
            {"id": n.id, "time": n.time, "kind": n.kind, "what": n.meta} for n in ledger.corrections
        ],
        "plan": setups.describe(analysis.plan),
    }
