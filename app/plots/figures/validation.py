"""The curves behind the Validation verdict: on-board, transfer, a known blow, and completeness."""

from functools import partial

import numpy as np

from livetpa.errors import InputError
from livetpa.plots.bands import band_axis, level_words, mark_hollow
from livetpa.plots.chart import Chart, Panel, axis, frequency_axis
from livetpa.plots.drawing import Choices, Drawing
from livetpa.plots.figures.levels import lines_of, mark_doubtful, spacing_note
from livetpa.plots.style import BLUE, GREEN, GREY, INK, ORANGE, SKY
from livetpa.plots.subject import Subject
from livetpa.plots.wording import add_newtons
from livetpa.processing.arrays import Real
from livetpa.results.checks.predictions import waiting

NO_COMPLETENESS = (
    "Not checked. It takes hits at every point and at two or more extra points on the mounted machine."
)


def _choices(subject: Subject) -> Choices:
    sensors = sorted(subject.plan.responses, key=lambda channel: channel.role != "validation")
    return {"condition": subject.recorded("steady", "impact"), "sensor": [sensor.name for sensor in sensors]}


def _transfer_choices(subject: Subject) -> Choices:
    return _choices(subject) if subject.plan.transfer else {"condition": [], "sensor": []}


def _against(
    panel: Panel,
    subject: Subject,
    name: str,
    level: Real,
    width: Real | None,
    *,
    is_known: bool,
    unit: str = "",
) -> None:
    """What is known has the larger marker, behind what is found."""
    words = level_words(name, subject.band_names, level, width, unit)
    colour, marker, size = (ORANGE, "square", 10) if is_known else (BLUE, "circle", 6)
    panel.points(
        subject.centre_hz,
        level,
        colour,
        name,
        marker=marker,
        size=size,
        joined=True,
        half_width=width,
        hover=words,
    )


def predicted_bands(subject: Subject, condition: str, sensor: str, *, transferred: bool = False) -> Chart:
    """From the job's own forces, or from those `transferred` from the job that its plan names."""
    x, arrays, q = band_axis(subject.centre_hz), subject.arrays(condition), subject.names.index(sensor)
    source, check = ("transfer", "transfer") if transferred else ("response", "validation")
    if not transferred:
        subject.need_forces(condition)
    if f"{check}_error_db" not in arrays:
        findings = subject.results.findings
        why = findings.transferred.check.message if transferred else waiting(findings.layout)
        raise InputError(f"There is nothing to compare in {condition}. {why}")
    output, l = subject.outputs[q], q - len(subject.plan.forces)
    measured, predicted = arrays["measured_level_db"][:, l], arrays[f"{source}_level_db"][:, l]
    if np.isnan([measured, predicted]).all():
        raise InputError(f"Nothing at {sensor} rises above the background in {condition}.")
    judged, origin = arrays[f"{check}_judged"][:, l], subject.plan.transfer if transferred else None
    role = "validation sensor" if output.held_out else "target"
    chart = Chart(
        sensor,
        role,
        f"in {condition}",
        f"with the forces of {origin.job}" if origin else "",
        x=x,
        height_px=420,
    )
    upper = chart.panel(axis(output.unit), 2)
    _against(upper, subject, "measured", measured, arrays["measured_half_width_db"][:, l], is_known=True)
    _against(upper, subject, "predicted", predicted, arrays[f"{source}_half_width_db"][:, l], is_known=False)
    upper.fit_levels(measured, predicted)
    error, width = arrays[f"{check}_error_db"][:, l], arrays[f"{check}_error_half_width_db"][:, l]
    tolerance, words = (
        subject.plan.checks.validation_db,
        level_words("predicted less measured", subject.band_names, error, width),
    )
    reach = 1.3 * float(np.max(np.abs(error), where=np.isfinite(error), initial=tolerance))
    lower = chart.panel(axis("Error, dB", range=[-reach, reach], nticks=5))
    lower.points(
        subject.centre_hz,
        error,
        GREEN,
        "pred. − measured",
        marker="diamond",
        joined=True,
        half_width=width,
        hover=words,
    )
    mark_hollow(lower, subject.centre_hz, error, ~judged, GREEN, "not judged", words, "diamond")
    lower.rule(tolerance, name=f"tolerance, ±{tolerance:g} dB")
    lower.rule(-tolerance)
    return chart


def predicted_lines(subject: Subject, condition: str, sensor: str) -> Chart:
    """Above, all that the machine does. Below, the phase-referenced means, since a line's interval is theirs."""
    found, q, hz = lines_of(subject, condition), subject.names.index(sensor), subject.frequency_hz
    output, l, measured = subject.outputs[q], q - len(subject.plan.forces), found.measured
    if np.isnan(found.level_db[:, q]).all() and np.isnan(found.means.level_db[:, q]).all():
        raise InputError(
            f"{sensor} has no prediction in {condition}: the records don't give its forward FRFs."
        )
    chart = Chart(
        sensor,
        "validation sensor" if output.held_out else "target",
        f"in {condition}",
        spacing_note(subject),
        "above, the levels" + " less the background" * bool(subject.results.background),
        "below, the phase-referenced means",
        "indicative intervals" * subject.status.precision.indicative,
        x=frequency_axis(hz),
        height_px=420,
    )
    upper, lower = chart.panel(axis(output.unit), 1.5), chart.panel(axis(output.unit), 1.5)
    if np.isfinite(measured.background_db[:, l]).any():
        upper.curve(hz, measured.background_db[:, l], GREY, "background", width=0.7, dash="dot")
    lower.shade(
        hz,
        found.means.low_db[:, q],
        found.means.high_db[:, q],
        BLUE,
        f"its {subject.confidence} interval",
        opacity=0.25,
    )
    for panel, known, predicted in (
        (upper, measured.level_db[:, l], found.level_db[:, q]),
        (lower, measured.mean_db[:, l], found.means.level_db[:, q]),
    ):
        panel.curve(hz, known, ORANGE, "measured", width=2.6)
        panel.curve(hz, predicted, BLUE, "predicted", width=0.9)
        panel.fit_levels(known, predicted)
    mark_doubtful(chart, subject, condition)
    return chart


def _blow_choices(subject: Subject) -> Choices:
    blows = [name for name in subject.recorded("impact") if subject.plan.condition(name).point]
    return {"condition": blows, "name": [force.name for force in subject.plan.forces]}


def known_force(subject: Subject, condition: str, name: str) -> Chart:
    subject.need_forces(condition)
    x, arrays, n = band_axis(subject.centre_hz), subject.arrays(condition), subject.names.index(name)
    if "known_force_level_db" not in arrays:
        raise InputError(f"The blow of {condition} is not compared yet. The Validation verdict says why.")
    known, level = arrays["known_force_level_db"][:, n], arrays["force_level_db"][:, n]
    if not np.isfinite(known).any():
        raise InputError(f"The blow of {condition} hardly loads {name}, so there is nothing to compare.")
    output, chart = subject.outputs[n], Chart(name, f"in {condition}", x=x)
    panel = chart.panel(axis(output.unit))
    _against(panel, subject, "the hammer's own", known, None, is_known=True, unit=output.load_unit)
    _against(
        panel,
        subject,
        "found",
        level,
        arrays["force_half_width_db"][:, n],
        is_known=False,
        unit=output.load_unit,
    )
    panel.fit_levels(known, level)
    add_newtons(panel, output.load_unit)
    return chart


def completeness(subject: Subject) -> Chart:
    if np.isnan(subject.results.findings.hits.completeness).all():
        raise InputError(NO_COMPLETENESS)
    arrays, hz = subject.hit_arrays, subject.frequency_hz
    if np.isnan(by_line := arrays["completeness"]).all():
        raise InputError(NO_COMPLETENESS)
    chart = Chart(
        "Interface completeness criterion",
        "the bands' medians are judged",
        x=frequency_axis(hz),
        height_px=260,
    )
    panel = chart.panel(axis("Completeness (ICC)", range=[0, 1.05]))
    panel.curve(hz, by_line, SKY, "each line")
    if "band_completeness" in arrays:
        medians = arrays["band_completeness"]
        words = [f"{band}: {own:.3f}" for band, own in zip(subject.band_names, medians, strict=True)]
        panel.points(subject.centre_hz, medians, INK, "band median", hover=words)
    panel.rule(subject.plan.checks.completeness, name="lower limit")
    return chart


PREDICTED_BANDS = Drawing[Subject]("Predicted and measured bands", _choices, predicted_bands)
PREDICTED_LINES = Drawing[Subject]("Predicted and measured lines", _choices, predicted_lines)
TRANSFER_BANDS = Drawing[Subject](
    "Transfer validation", _transfer_choices, partial(predicted_bands, transferred=True)
)
KNOWN_FORCE = Drawing[Subject]("A known force", _blow_choices, known_force)
COMPLETENESS = Drawing[Subject]("Completeness", lambda _: {}, completeness)
