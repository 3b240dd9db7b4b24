"""For mending: every hit at a point and every window of a condition, with the odd ones plain."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from livetpa.errors import InputError
from livetpa.job.ledger import Hit
from livetpa.plan.units import DB_REFERENCE, SI_UNIT
from livetpa.plots.chart import Chart, Panel, Spec, axis, frequency_axis
from livetpa.plots.drawing import Choices, Drawing
from livetpa.plots.frf_axes import degrees_axis, frf_unit, magnitude_db, phase_deg
from livetpa.plots.labelling import crowded_axis
from livetpa.plots.style import ALERT, BLUE, GREEN, GREY, INK, ORANGE, PALE, PURPLE, RUST, SKY, faded, literal
from livetpa.plots.subject import Subject
from livetpa.processing.arrays import Complex, Real
from livetpa.results.records.listing import state_of
from livetpa.results.records.oddness import (
    ODD,
    RatedHit,
    RatedWindow,
    level_quantity,
    rated_hits,
    rated_windows,
)
from livetpa.results.records.overlay import OverlayReader
from livetpa.text import counted, listed

# A record that enters the results has a filled mark, and any other an open one.
_LOOKS = {
    "in use": (BLUE, "circle"),
    "overruled": (GREEN, "square"),
    "reused": (SKY, "diamond"),
    "odd": (ALERT, "triangle-up"),
    "knock": (RUST, "star"),
    "refused": (ORANGE, "x-thin-open"),
    "excluded": (GREY, "circle-open"),
    "copy": (PURPLE, "square-open"),
    "damaged": (INK, "hourglass-open"),
}
_COUNTED = ("in use", "overruled", "reused")
_MOST_IDS = 24  # along the axis
_MANY_WINDOWS = 200


@dataclass(frozen=True)
class _Dot:
    id: int
    x: float
    look: str
    words: str


def _look(record: RatedHit | RatedWindow) -> str:
    if isinstance(record, RatedWindow) and record.knocked:
        return "knock"
    return "odd" if record.state in _COUNTED and record.oddness >= ODD else record.state


def _words(heading: str, record: RatedHit | RatedWindow, *figures: str) -> str:
    state = record.state if _look(record) == record.state else f"{record.state}, {_look(record)}"
    oddness = f"{record.oddness:.1f} times the usual distance" * bool(np.isfinite(record.oddness))
    reasons = [reason if len(reason) < 70 else f"{reason[:69]}…" for reason in record.reasons]
    return "<br>".join(map(literal, filter(None, [f"{heading}: {state}", *figures, oddness, *reasons])))


def _mark(panel: Panel, dots: Sequence[_Dot], values: Real, size: float) -> None:
    """Another job's hits are no records of this one, so a click selects none."""
    for look, (colour, symbol) in _LOOKS.items():
        if own := [i for i, dot in enumerate(dots) if dot.look == look and np.isfinite(values[i])]:
            line = {"color": colour, "width": 1.6 if symbol.endswith("open") else 0}
            marker = {
                "color": colour,
                "symbol": symbol,
                "size": size + 3 * (look in ("odd", "knock")),
                "line": line,
            }
            named = {"name": look, "legendgroup": look, "showlegend": True}
            told = {"hovertext": [dots[i].words for i in own], "hoverinfo": "text"}
            ids = [dots[i].id for i in own]
            trace = {
                "x": np.array([dots[i].x for i in own]),
                "y": values[own],
                "mode": "markers",
                "marker": marker,
            }
            panel.add(trace | named | told | ({"customdata": ids} if min(ids) > 0 else {}))


def _mark_unknown(chart: Chart, dots: Sequence[_Dot], values: Real, label: str, size: float) -> None:
    """Records that have no value stand in a strip of their own, where they can't be read as one."""
    if (unknown := ~np.isfinite(values)).any():
        strip = axis("", range=[-1, 1], tickvals=[0], ticktext=[label], showgrid=False, fixedrange=True)
        _mark(chart.panel(strip, 0.14), dots, np.where(unknown, 0.0, np.nan), size)


def _oddness_axis(oddness: Real) -> Spec:
    known = oddness[np.isfinite(oddness) & (oddness > 0)]
    ends = np.log10([known.min(initial=0.7) / 1.3, known.max(initial=ODD) * 1.5])
    steps = (1, 2, 5) if ends[1] - ends[0] < 2.5 else (1,)
    ticks = [step * 10.0**decade for decade in range(-6, 7) for step in steps]
    return axis("Distance / usual", type="log", range=ends.tolist(), tickvals=ticks, tickformat="~g")


def _mark_oddness(chart: Chart, dots: Sequence[_Dot], oddness: Real, size: float) -> None:
    shown = np.maximum(oddness, 0.1)  # identical records are at no distance, which the axis lacks
    panel = chart.panel(_oddness_axis(shown))
    _mark(panel, dots, shown, size)
    panel.rule(ODD, name="odd from here")


def _named(dots: Sequence[_Dot], noun: str) -> Iterator[str]:
    for look, words in (("odd", "Odd, and in use"), ("knock", "Knocked, and in use"), ("damaged", "Damaged")):
        if ids := [str(dot.id) for dot in dots if dot.look == look]:
            yield f"{words}: {noun}{'s' * (len(ids) > 1)} {listed(ids)}."


def hits(subject: Subject, point: str) -> Chart:
    rated = rated_hits(subject.results, point)
    percent, oddness = np.array([(hit.percent, hit.oddness) for hit in rated]).T
    dots = [
        _Dot(
            hit.id,
            place,
            _look(hit),
            _words(
                hit.arrangement.label(f"Hit {abs(hit.id)}" + " of the other job" * (hit.id < 0)),
                hit,
                f"its FRFs differ from the others' by {hit.percent:.1f}%" * bool(np.isfinite(hit.percent)),
            ),
        )
        for place, hit in enumerate(rated)
    ]
    note = (
        "Each hit's FRFs to all sensors, against those of the others in use"
        + " with its set-up and tip" * (len(subject.plan.arrangements) > 1)
        + "."
    )
    if np.isnan(oddness[np.isfinite(percent)]).any() or np.isnan(oddness).all():
        note += " It takes three hits in use to tell an odd one."
    names = [str(hit.id) if hit.id > 0 else f"({-hit.id})" for hit in rated]
    turned = {"tickangle": -90 if len(names) > 8 else 0}
    chart = Chart(
        f"Hits at {point}",
        *_named(dots, "hit"),
        note,
        x=crowded_axis("Hit", names, _MOST_IDS, **turned),
        height_px=320,
    )
    if np.isfinite(oddness).any():
        _mark_oddness(chart, dots, oddness, 10)
    _mark_unknown(chart, dots, oddness, "unrated", 10)
    return chart


def frf_overlay(
    title: str,
    frequency_hz: Real,
    unit: str,
    chosen: Complex,
    others: Complex,
    coherence: Real | None,
    *,
    chosen_in_use: bool,
    unused: Complex | None = None,
    notes: Sequence[str] = (),
) -> Chart:
    """One hit's FRF in `unit`, such as (m/s2)/N, over the `others` in use (hits × lines) and any `unused` ones."""
    if not len(frequency_hz):
        raise InputError(f"{title}: no line lies in the band of this hit's tip.")
    lacking = "Coherence takes two hits in use." * (coherence is None)
    chart = Chart(title, *notes, lacking, x=frequency_axis(frequency_hz), height_px=460)
    upper = chart.panel(axis(f"dB re 1 {unit.replace('s2', 's²')}"), 2.4)
    phase, lower = (
        chart.panel(degrees_axis()),
        chart.panel(axis("Coh.", range=[0, 1.1], tickvals=[0, 0.5, 1])),
    )
    own = (BLUE, "this hit", "solid") if chosen_in_use else (ALERT, "this hit, not in use", "dash")
    for frfs, (colour, name, dash), width in (
        (() if unused is None else unused, (ORANGE, "not in use", "dot"), 1.0),
        (others, (faded(GREY, 0.7), "others in use", "solid"), 1.0),
        ([chosen], own, 2.0),
    ):
        for frf in frfs:
            upper.curve(frequency_hz, magnitude_db(frf), colour, name, width=width, dash=dash)
            phase.curve(frequency_hz, phase_deg(frf), colour, name, width=0.7 * width, dash=dash)
    upper.fit_levels(magnitude_db(chosen), magnitude_db(others), span_db=80)
    known = np.full(len(frequency_hz), np.nan) if coherence is None else coherence
    lower.curve(frequency_hz, known, INK)
    return chart


def hit_frfs(subject: Subject, hit: str) -> Chart:
    ledger, whole = subject.ledger, subject.results.view
    chosen = ledger.by_id[int(hit)]
    assert isinstance(chosen, Hit)
    arrangement = whole.arrangement_of(chosen.id)
    unused = [
        other.id
        for other in ledger.hits
        if other.point == chosen.point
        and not (other.used or other is chosen)
        and whole.arrangement_of(other.id) == arrangement
    ]
    name = arrangement.label(f"Hit {hit} at {chosen.point}")
    if (found := OverlayReader().read(whole.arranged(arrangement), chosen.id, unused)) is None:
        return _damaged(subject, name)
    sensor, state = found.channel, state_of(chosen.used, chosen.reasons)
    is_copy = chosen.id in subject.results.copies.originals
    notes = [
        f"To {sensor.name}, "
        + (
            "at the driving point."
            if sensor.name == found.point.sensor
            else "for want of a sensor at the point."
        ),
        f"This hit is {state}." * (state != "in use"),
        "This hit repeats an earlier one, and is left out of the results." * is_copy,
        *chosen.reasons,
        chosen.query or "",
        f"The coherence is of the {counted(found.averages, 'hit')} in use." * (found.coherence is not None),
    ]
    return frf_overlay(
        name,
        found.frequency_hz,
        frf_unit(SI_UNIT[sensor.quantity]),
        found.chosen,
        found.others,
        found.coherence,
        chosen_in_use=chosen.used and not is_copy,
        unused=found.unused,
        notes=notes,
    )


def _damaged(subject: Subject, name: str) -> Chart:
    note = "This hit is damaged, and is left out. `livetpa verify` has the details."
    chart = Chart(name, note, x=frequency_axis(subject.frequency_hz), height_px=160)
    chart.panel(axis("", visible=False))
    middle = {"xref": "paper", "yref": "paper", "x": 0.5, "y": 0.5}
    chart.layout["annotations"] = [{"text": "damaged", "showarrow": False, "font": {"size": 18}, **middle}]
    return chart


def windows(subject: Subject, condition: str) -> Chart:
    rated, kind = rated_windows(subject.results, condition), subject.plan.condition(condition).kind
    level, oddness = np.array([(window.level_db, window.oddness) for window in rated]).T
    half_s = subject.results.view.lines.length / subject.results.view.lines.sample_rate_hz / 2
    lengths = {window.recording: window.time_s + half_s for window in rated}
    starts = dict(zip(lengths, np.cumsum([0, *lengths.values()]).tolist(), strict=False))
    noun = "blow" if kind == "impact" else "window"
    dots = [
        _Dot(
            w.id,
            starts[w.recording] + w.time_s,
            _look(w),
            _words(
                f"{noun.capitalize()} {w.id}",
                w,
                f"at {w.time_s:.1f} s of recording {w.recording}",
                f"{w.level_db:z.1f} dB" * bool(np.isfinite(w.level_db)),
            ),
        )
        for w in rated
    ]
    quantity, has_oddness = level_quantity(subject.results), bool(np.isfinite(oddness).any())
    sensors = "indicators" if subject.plan.indicators else "sensors"
    if has_oddness:
        rating = "The distance is that of every sensor's band levels from the median of the windows in use."
    elif kind in ("runup", "impact"):
        rating = f"No {noun} is rated, since they are not meant to be alike."
    else:
        rating = "It takes three windows in use to tell an odd one."
    chart = Chart(
        f"{noun.capitalize()}s of {condition}",
        *_named(dots, noun),
        f"The level is the {sensors}' mean square {quantity}, over all lines.",
        "Each set-up has its own sensors, and so its own level." * subject.plan.roves,
        rating,
        "Recordings follow one another, with a line between them." * (len(starts) > 1),
        x=axis("Time, s", range=[0, sum(lengths.values())]),
        height_px=440 if has_oddness else 320,
    )
    size = 4 if len(rated) > _MANY_WINDOWS else 7
    reference = f"{DB_REFERENCE[quantity]:g}".replace("e-0", "e-")
    upper = chart.panel(axis(f"dB re {reference} {SI_UNIT[quantity].replace('2', '²')}"))
    _mark(upper, dots, level, size)
    upper.shapes += [
        {
            "type": "line",
            "xref": "x",
            "yref": "paper",
            "x0": at,
            "x1": at,
            "y0": 0,
            "y1": 1,
            "layer": "below",
            "line": {"color": PALE, "width": 2},
        }
        for at in list(starts.values())[1:]
    ]
    if has_oddness:
        _mark_oddness(chart, dots, oddness, size)
    _mark_unknown(chart, dots, level, "no level", size)
    return chart


def _point_choices(subject: Subject) -> Choices:
    hit = {each.point for each in subject.ledger.hits} | {
        p for p, ids in subject.results.hit_ids.items() if ids
    }
    return {"point": [point.name for point in subject.plan.points if point.name in hit]}


def _hit_choices(subject: Subject) -> Choices:
    """The newest comes first."""
    planned = {point.name for point in subject.plan.points}
    return {"hit": [str(hit.id) for hit in reversed(subject.ledger.hits) if hit.point in planned]}


def _condition_choices(subject: Subject) -> Choices:
    recorded = {window.condition for window in subject.ledger.windows}
    conditions = sorted(subject.plan.conditions, key=lambda condition: condition.kind == "background")
    return {"condition": [condition.name for condition in conditions if condition.name in recorded]}


HITS: Drawing[Subject] = Drawing("Hits at a point", _point_choices, hits)
HIT_FRFS: Drawing[Subject] = Drawing("One hit over the others", _hit_choices, hit_frfs)
WINDOWS: Drawing[Subject] = Drawing("Windows of a condition", _condition_choices, windows)
