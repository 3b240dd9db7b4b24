"""The FRF matrix as a map, and any one of its entries against frequency."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from livetpa.errors import InputError
from livetpa.plan.model import Channel, Plan
from livetpa.plan.units import SI_UNIT
from livetpa.plots.chart import Chart, Spec, axis, frequency_axis
from livetpa.plots.drawing import Choices, Drawing
from livetpa.plots.frf_axes import degrees_axis, frf_unit, magnitude_db, phase_deg
from livetpa.plots.labelling import crowded_axis
from livetpa.plots.style import BLUE, COLOUR_SCALE, GREY, literal
from livetpa.plots.subject import Subject
from livetpa.processing.arrays import Real
from livetpa.processing.frfs.entries import by_point, entry_powers, one_entry
from livetpa.processing.frfs.frf import Frf
from livetpa.processing.frfs.frf_set import FrfSet
from livetpa.processing.uncertainty.intervals import student
from livetpa.processing.uncertainty.polar import degrees_of_freedom, lognormal_interval
from livetpa.results.elsewhere.foreign import import_warnings

ALL_LINES = "all lines"
MAGNITUDE, UNCERTAINTY, BY_POINT = "magnitude", "uncertainty", " by point"

_SPAN_DB = 60.0
_PERCENT = (0.3, 1, 3, 10, 30)
_ROW_PX, _MOST_ROWS, _MOST_COLUMNS = 13, 70, 24  # that are named


@dataclass(frozen=True)
class _Loads:
    frfs: FrfSet
    names: list[str]
    per: list[str]  # N or N·m


def _forces(subject: Subject) -> _Loads:
    forces = subject.plan.forces
    per = ["N·m" if force.is_moment else "N" for force in forces]
    return _Loads(subject.results.frfs, [force.name for force in forces], per)


def _points(subject: Subject) -> _Loads:
    names = [point.name for point in subject.plan.points_of("interface")]
    return _Loads(by_point(subject.results.frfs, names), names, ["N"] * len(names))


def _sensors(plan: Plan) -> tuple[Channel, ...]:
    return plan.indicators + plan.responses


def _caveats(subject: Subject) -> Iterator[str]:
    results = subject.results
    if results.imported and results.view.foreign:
        yield from import_warnings(results, results.view.foreign)


def frf_map(subject: Subject, band: str, showing: str) -> Chart:
    plan, bands, hz = subject.plan, subject.results.bands, subject.frequency_hz
    columns, sensors = _points(subject) if showing.endswith(BY_POINT) else _forces(subject), _sensors(plan)
    lines, span = slice(None), f"{hz[0]:.5g} to {hz[-1]:.5g} Hz"
    if band != ALL_LINES:
        index = bands.labels.index(band)
        lines, span = slice(bands.start[index], bands.stop[index]), f"the {band} band"
    found = subject.kept(("FRF map", band, *columns.names), lambda: entry_powers(columns.frfs, lines))
    level_db = magnitude_db(np.sqrt(found.mean_square))
    if np.isnan(level_db).all():
        raise InputError(f"There is no FRF in {span} yet: hits are lacking.")
    # No scatter at all is no measured uncertainty: such FRFs came without coherence, or from a model.
    percent = 100 * np.sqrt(np.where(found.variance > 0, found.variance, np.nan)) / 10 ** (level_db / 20)
    units = np.array([[frf_unit(SI_UNIT[s.quantity], per) for per in columns.per] for s in sensors])
    is_level = showing.startswith(MAGNITUDE)
    cells, notes = _magnitudes(level_db, units) if is_level else _uncertainties(percent)
    if np.isnan(cells["z"]).any():
        notes.append("A blank cell is unknown: hits are lacking, or the sensor read nothing.")

    def told(m: int, n: int) -> str:
        level = f"{level_db[m, n]:z.1f} dB re 1 {units[m, n]}" if np.isfinite(level_db[m, n]) else "no FRF"
        spread = f"{percent[m, n]:.3g}%" if np.isfinite(percent[m, n]) else "unknown"
        parts = [f"{columns.names[n]} to {sensors[m].name}", level, f"standard uncertainty: {spread}"]
        if 0 < found.known_share[m, n] < 1:
            parts.append(f"known on {found.known_share[m, n]:.0%} of the lines")
        return "<br>".join(map(literal, parts))

    rows, what = [sensor.name for sensor in sensors], "Point" if showing.endswith(BY_POINT) else "Force"
    small = {"tickfont": {"size": 10}, "ticks": "outside", "ticklen": 3}
    chart = Chart(
        f"FRF matrix: {showing}",
        f"rms over {span}",
        *notes,
        *(() if is_level else _caveats(subject)),
        x=crowded_axis(what, columns.names, _MOST_COLUMNS, tickangle=-90, **small),
        height_px=150 + max(min(len(rows), _MOST_ROWS) * _ROW_PX, min(len(rows) * 28, 300), 150),
    )
    label = "Indicators, then responses" if plan.indicators and plan.responses else "Sensor"
    panel = chart.panel(crowded_axis(label, rows, _MOST_ROWS, range=[len(rows) - 0.5, -0.5], **small))
    across, down = list(range(len(columns.names))), list(range(len(rows)))
    hover = {"hovertext": [[told(m, n) for n in across] for m in down], "hoverinfo": "text"}
    gaps = {"xgap": 1, "ygap": 1} if len(across) <= 30 else {}
    panel.add(
        {"type": "heatmap", "x": across, "y": down, "colorscale": COLOUR_SCALE, **cells, **hover, **gaps}
    )
    if plan.indicators and plan.responses:
        panel.rule(len(plan.indicators) - 0.5, GREY)
    chart.layout["meta"] = {
        "opens": {"x": {"key": "force", "names": columns.names}, "y": {"key": "sensor", "names": rows}}
    }
    return chart


def _colour_bar(label: str, **settings: Sequence[object]) -> Spec:
    return {
        "title": {"text": literal(label), "side": "right"},
        "thickness": 12,
        "outlinewidth": 0,
        **settings,
    }


def _magnitudes(level_db: Real, units: np.ndarray) -> tuple[Spec, list[str]]:
    """Levels in unlike units share no scale, so each unit's are then given under its own largest."""
    known = np.isfinite(level_db)
    largest = {unit: float(level_db[known & (units == unit)].max()) for unit in dict.fromkeys(units[known])}
    label, notes = f"dB re 1 {next(iter(largest))}", []
    if len(largest) > 1:
        level_db = level_db - np.array([[largest.get(unit, np.nan) for unit in row] for row in units])
        tops = "; ".join(f"{top:z.1f} dB re 1 {unit}" for unit, top in largest.items())
        label = "dB re its unit's largest"
        notes = [f"The units differ, so compare colours only within one unit. 0 dB is {tops}."]
    top = float(level_db[known].max())
    bottom = min(max(float(level_db[known].min()), top - _SPAN_DB), top - 10)
    if level_db[known].min() < bottom:
        notes.append(f"The darkest cells are {_SPAN_DB:g} dB or more below the brightest.")
    return {"z": level_db, "zmin": bottom, "zmax": top, "colorbar": _colour_bar(label)}, notes


def _uncertainties(percent: Real) -> tuple[Spec, list[str]]:
    if np.isnan(percent).all():
        raise InputError("The FRFs' uncertainty is unknown: it takes two hits that differ, or a coherence.")
    places, words = np.log10(_PERCENT).tolist(), [f"{each:g}" for each in _PERCENT]
    words[0], words[-1] = f"≤{words[0]}", f"≥{words[-1]}"
    bar = _colour_bar("Uncertainty, %", tickvals=places, ticktext=words)
    note = "The standard uncertainty of the mean FRF, in magnitude and phase together, over its magnitude."
    return {"z": np.log10(percent), "zmin": places[0], "zmax": places[-1], "colorbar": bar}, [note]


def frf_entry(subject: Subject, sensor: str, force: str) -> Chart:
    plan, hz, columns = subject.plan, subject.frequency_hz, _forces(subject)
    columns = columns if force in columns.names else _points(subject)
    row, column = [each.name for each in _sensors(plan)].index(sensor), columns.names.index(force)
    entry = one_entry(columns.frfs, row, column)
    level, phase = magnitude_db(entry.value[:, 0, 0]), phase_deg(entry.value[:, 0, 0])
    if np.isnan(level).all():
        raise InputError(
            f"There is no FRF from {force} to {sensor}: hits are lacking, or the sensor read nothing."
        )
    low, high, reach = _intervals(entry, plan.target.confidence)
    name = f"{subject.confidence} {'indicative' if subject.results.imported else 'confidence'} interval"
    note = f"The mean FRF, as the forces use it, with the {name} of each line."
    if np.isnan(high).all():
        note = "The mean FRF. It has no interval: that takes two hits that differ, or a coherence."
    unit = frf_unit(SI_UNIT[plan.channel(sensor).quantity], columns.per[column])
    chart = Chart(f"{force} to {sensor}", note, *_caveats(subject), x=frequency_axis(hz), height_px=420)
    upper, lower = chart.panel(axis(f"dB re 1 {unit}"), 2), chart.panel(degrees_axis())
    upper.shade(hz, low, high, BLUE, name)
    upper.curve(hz, level, BLUE, "mean")
    upper.fit_levels(level, margin_db=6)
    for turn in (0, -360, 360):  # an interval that passes ±180° goes on from the other end
        seen = np.where(np.abs(phase + turn) - reach < 180, phase + turn, np.nan)
        lower.shade(hz, np.maximum(seen - reach, -180), np.minimum(seen + reach, 180), BLUE, name)
    lower.curve(hz, phase, BLUE, "mean", width=0.8)
    return chart


def _intervals(entry: Frf, confidence: float) -> tuple[Real, Real, Real]:
    """The magnitude's bounds in dB, and the phase's half-width. If the error can reach zero, any phase will do."""
    with np.errstate(divide="ignore", invalid="ignore"):
        size = np.abs(entry.value)
        across = entry.variances("mean", 1j * entry.value / size)
        sine = student(degrees_of_freedom(entry, across), confidence) * np.sqrt(across.sum(axis=0)) / size
        bounds = lognormal_interval(entry, confidence=confidence)
    reach = np.where(sine >= 1, 180, np.degrees(np.arcsin(np.minimum(sine, 1))))
    found = np.where(bounds[1] > bounds[0], [*map(magnitude_db, bounds), reach], np.nan)[:, :, 0, 0]
    return found[0], found[1], found[2]


def _has_frfs(subject: Subject) -> bool:
    return any(subject.results.hits_at(point.name) for point in subject.plan.points if point.role != "source")


def _map_choices(subject: Subject) -> Choices:
    showing = [MAGNITUDE, UNCERTAINTY]
    showing += [each + BY_POINT for each in showing if subject.plan.virtual_points]
    return {"band": [ALL_LINES, *subject.band_names] if _has_frfs(subject) else [], "showing": showing}


def _entry_choices(subject: Subject) -> Choices:
    plan = subject.plan
    columns = [*(force.name for force in plan.forces), *(point.name for point in plan.points_of("interface"))]
    return {
        "sensor": [sensor.name for sensor in _sensors(plan)],
        "force": list(dict.fromkeys(columns)) if _has_frfs(subject) else [],
    }


FRF_MAP: Drawing[Subject] = Drawing("FRF matrix", _map_choices, frf_map)
FRF_ENTRY: Drawing[Subject] = Drawing("One FRF", _entry_choices, frf_entry)
