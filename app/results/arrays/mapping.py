"""A job's results under their exported names. Each array is made when it is first asked for."""

import functools
import warnings
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from livetpa.errors import InputError
from livetpa.job import setups
from livetpa.plan.geometry import transform
from livetpa.plan.model import Condition, Plan
from livetpa.plan.units import SI_UNIT
from livetpa.processing.arrays import Complex
from livetpa.processing.checks.frfs import condition_numbers
from livetpa.processing.combined.interval import COMBINED_TERMS
from livetpa.processing.inverse.methods import InverseWarning
from livetpa.processing.levels.bands import HANN_BANDWIDTH
from livetpa.processing.uncertainty.resampling import inverse_perturbation
from livetpa.results.arrays.arrangements import arrangement_arrays, record_arrays
from livetpa.results.arrays.breakdown import breakdown_arrays, combined_budget_db, level_figures
from livetpa.results.arrays.curves import condition_curves, hit_curves
from livetpa.results.arrays.limits import limit_arrays
from livetpa.results.arrays.measurement import JobMeasurement
from livetpa.results.arrays.orders import order_arrays
from livetpa.results.arrays.runup import runup_arrays
from livetpa.results.arrays.sensors import sensor_arrays
from livetpa.results.method import forward_points
from livetpa.results.records.ensembles import Windows, forward_columns, hit_columns, stacked
from livetpa.results.results import Results
from livetpa.results.status import LevelTable
from livetpa.storage.writers.bundle import Entry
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

    def __init__(self, results: Results, condition: str | None) -> None:
        self._makers: dict[str, Callable[[], ArrayLike]] = {}
        self._dims: dict[str, tuple[str, ...]] = {}
        self._ensembles: dict[str, _Ensemble] = {}
        self._made: dict[str, NDArray[Any]] = {}
        plan = results.plan
        if results.view.layout is None and results.view.foreign is None:
            raise InputError(
                f"{plan.folder} has no records yet. Use `livetpa run` or `livetpa import` first."
            )
        chosen = _choose(results, condition)
        self.condition = chosen.name if chosen else None
        self.results, self.status = results, results.status
        self.metadata = _metadata(results, self.condition)

        self._add_setup(plan, results)
        self._add_hits(results)
        named = [
            *hit_curves(results),
            *arrangement_arrays(results),
            *limit_arrays(self.status.limits, self.condition),
        ]
        named += sensor_arrays(results, self.condition)
        if chosen is not None and chosen.name in results.conditions:
            named += condition_curves(results, chosen)
        if chosen is not None and results.window_ids(chosen.name):
            windows = Windows(results, chosen)
            self._add_windows(windows)
            if chosen.kind == "runup":
                named += runup_arrays(results, windows)
            elif chosen.kind != "background":
                self._add_forces(results, chosen.name)
                self._add_levels(self.status.levels[chosen.name], len(plan.forces))
                named += breakdown_arrays(results, chosen.name)
            if chosen.orders:
                named += order_arrays(results, results.orders[chosen.name])
        for array in named:
            self._lazy(*array)

    def measurement(self, name: str = "the job") -> JobMeasurement:
        return JobMeasurement(self, self.results, self.condition, name)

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

    def streamed(self, name: str) -> Entry:
        """An ensemble as the writers take it."""

        def pieces() -> Iterator[Complex]:
            return (record[..., None] for record in self.stream(name))

        return Entry(self.dims(name), self.shape(name), np.dtype(complex), pieces)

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
        for array in record_arrays(self.results, dims.split()[-1], ids):
            self._lazy(*array)

    def _add_references(self, prefix: str, windows: Windows) -> None:
        """What the channels of role reference read, which is needed to join the set-ups."""
        plan = self.results.plan
        if plan.roves and (rows := plan.rows("reference")):
            self._ensembles[name := f"{prefix}reference_windows"] = _Ensemble(
                (windows.shape[0], len(rows), len(windows.ids)),
                lambda: (windows.view.window(id)[:, rows] for id in windows.ids),
            )
            self._dims[name] = ("frequency", "reference", f"{prefix}window")

    def _add_setup(self, plan: Plan, results: Results) -> None:
        self._known("frequency_hz", "frequency", results.frequency_hz)
        self._known("band_centre_hz", "band", results.bands.centre_hz)
        self._known("band_edges_hz", "band edge", results.bands.edges_hz)
        self._known("band_fraction", "", results.bands.fraction)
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
        self._known("transform", "point force_dof", transform(plan))
        for setting in ("tpa", "forward", "inverse"):
            self._known(setting, "", getattr(plan.method, setting))
        self._known("regularisation", "", plan.method.regularisation or np.nan)
        self._known("confidence", "", plan.target.confidence)
        self._known("simultaneous", "", plan.target.simultaneous)
        self._known("level_confidence", "", self.status.precision.level_confidence or np.nan)
        self._known("combined_terms", "combined_term", COMBINED_TERMS)

    def _add_hits(self, results: Results) -> None:
        plan, frfs, ids = results.plan, results.frfs, results.hit_ids
        interface, sensors = plan.points_of("interface"), len(plan.sensor_rows)
        groups = [("hit", "channel", sensors, interface, hit_columns)]
        if forward := tuple(forward_points(plan)):
            reciprocal = plan.method.forward == "reciprocal"
            rows = ("force_dof", frfs.forces) if reciprocal else ("response_dof", frfs.responses)
            groups.append(("forward_hit", *rows, forward, forward_columns))
        if sources := plan.points_of("source"):
            self._known("source_point_names", "source_point", [point.name for point in sources], str)
            groups.append(("source_hit", "channel", sensors, sources, hit_columns))
        for kind, dim, size, points, columns in groups:
            own = [id for point in points for id in ids[point.name]]
            stream = functools.partial(columns, results, points)
            self._ensemble(f"{kind}s", f"frequency {dim} {kind}", (frfs.lines, size), own, stream)
            self._known(f"{kind}_point", kind, [k for k, p in enumerate(points) for _ in ids[p.name]], int)
        self._known("indicative", "", self.status.precision.indicative)
        if results.imported:
            self._known("frf_averages", "", results.imported.averages)
        self._lazy("frf", "frequency indicator force_dof", frfs.y)
        self._lazy("forward_frf", "frequency response_dof force_dof", frfs.h)
        self._lazy("condition_number", "frequency", lambda: condition_numbers(frfs.y(), wide=True))

        qualities = functools.cache(lambda: [results.quality(p.name) for p in interface])

        def quality(field: str) -> NDArray[Any]:
            return np.stack([getattr(found, field) for found in qualities()], axis=-1)

        for name, field in (("frf_h1", "h1"), ("coherence", "coherence"), ("frf_std", "std")):
            self._lazy(name, "frequency channel point", functools.partial(quality, field))

    def _add_windows(self, windows: Windows) -> None:
        self._ensemble("windows", "frequency channel window", windows.shape, windows.ids, windows.spectra)
        self._add_references("", windows)
        self._lazy("window_time_s", "window", lambda: windows.time_s)
        self._lazy("effective_windows", "", lambda: windows.effective)
        self._known("overlap", "", windows.overlap)
        self._known("noise_bandwidth", "", 1.0 if windows.condition.kind == "impact" else HANN_BANDWIDTH)

    def _add_forces(self, results: Results, condition: str) -> None:
        lines, responses = results.frfs.lines, results.frfs.responses

        @functools.cache
        def per_line() -> dict[str, NDArray[Any]]:
            """All at once, since they share the windows, which are then let go."""
            measured = self.measurement()
            with warnings.catch_warnings(action="ignore", category=InverseWarning):  # the status says so
                force = measured.force
            return {
                "force": force.value,
                "force_cov": force.covariance(),
                "response": measured.response.value if responses else np.empty((lines, 0), complex),
                "response_cov": measured.response.covariance() if responses else np.empty((lines, 0, 0)),
                "inverse_perturbation": inverse_perturbation(measured.frf, measured.regularisation),
            }

        def result(name: str) -> NDArray[Any]:
            return per_line()[name]

        for name, dims in (
            ("force", "force_dof"),
            ("force_cov", "force_part force_part_2"),
            ("response", "response_dof"),
            ("response_cov", "response_part response_part_2"),
            ("inverse_perturbation", ""),
        ):
            self._lazy(name, f"frequency {dims}", functools.partial(result, name))

        self._lazy("force_csd", "frequency force_dof force_dof_2", lambda: results.force_csd(condition))
        if results.background_name is not None:
            noise = Windows(results, results.plan.condition(results.background_name))
            self._known("background_overlap", "", noise.overlap)
            dims = "frequency channel background_window"
            self._ensemble("background_windows", dims, noise.shape, noise.ids, noise.spectra)
            self._add_references("background_", noise)

    def _add_levels(self, levels: LevelTable, forces: int) -> None:
        tables = {name: getattr(levels, name) for name in (*level_figures(self.results), "exempt")}
        for name, table in (tables | {"combined_budget_db": combined_budget_db(levels)}).items():
            terms = "combined_term" * (table.ndim == 3)
            self._known(f"force_{name}", f"band force_dof {terms}", table[:, :forces])
            self._known(f"response_{name}", f"band response_dof {terms}", table[:, forces:])


def _choose(results: Results, name: str | None) -> Condition | None:
    """The condition asked for; else the only one with windows, of the first kind that has any."""
    plan = results.plan
    if name is not None:
        return plan.condition(name)
    for kind in ("steady", "impact", "runup"):
        recorded = [c for c in plan.conditions if c.kind == kind and results.window_ids(c.name)]
        if len(recorded) > 1:
            raise InputError(
                f"{plan.folder} has results for {listed(c.name for c in recorded)}. Choose one with --condition, "
                "or export with --all-conditions."
            )
        if recorded:
            return recorded[0]
    return None


def _metadata(results: Results, condition: str | None) -> dict[str, Any]:
    status = results.status
    summary, ledger = status.to_dict(), results.ledger
    verdicts = {name: summary[name] for name in ("precision", "validation", "setup")}
    if status.limits.count:
        verdicts["limits"] = {key: value for key, value in summary["limits"].items() if key != "rows"}
    return {
        "software": f"livetpa {__version__}",
        "job": results.plan.name,
        "serial": status.serial,
        "operator": status.operator,
        "indicative": status.precision.indicative,
        "frfs": summary["frfs"],
        "condition": condition,
        "simulated": status.simulated,
        "forces": "blocked" if results.plan.method.tpa == "blocked" else "contact",
        "sample_rate_hz": results.view.lines.sample_rate_hz,
        "window_length": results.view.lines.length,
        "confidence": results.plan.target.confidence,
        "simultaneous": results.plan.target.simultaneous,
        "left_out": summary["left_out"],
        **CONVENTIONS,
        "verdicts": verdicts,
        "warnings": summary["warnings"],
        "corrections": [
            {"id": n.id, "time": n.time, "kind": n.kind, "what": n.meta} for n in ledger.corrections
        ],
        "plan": setups.describe(results.plan),
    }
