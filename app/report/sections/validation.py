"""The curves behind the Validation verdict: on-board, transfer, a known blow, and completeness."""

from collections.abc import Iterator

import numpy as np

from livetpa.plots.subject import Subject
from livetpa.report import plots
from livetpa.report.markup import (
    Content,
    Html,
    figure,
    folded,
    key,
    pairs,
    paragraph,
    remark,
    tag,
    with_interval,
)
from livetpa.report.sections.levels import band_tables
from livetpa.results.arrays import Arrays


def validation(subject: Subject) -> Iterator[Html]:
    recorded = [
        c.name for c in subject.plan.conditions_of("steady", "impact") if subject.status.windows[c.name]
    ]
    every = {name: subject.arrays(name) for name in recorded} if len(subject.centre_hz) else {}
    solved = {name: arrays for name, arrays in every.items() if name in subject.breakdowns}

    yield tag("h3", "On-board validation")
    yield remark(
        "Sensors outside the inverse are predicted from the forces, and compared with what they measured in the "
        "same run. Only validation sensors are judged, since a target may also hear other sources."
    )
    yield from _comparisons(subject, solved, "response", "validation")
    if subject.plan.transfer:
        yield tag("h3", "Transfer validation")
        yield remark(
            f"The forces measured in another job ({subject.plan.transfer.job}) are applied to this assembly's "
            "FRFs, and compared with what was measured here."
        )
        yield from _comparisons(subject, every, "transfer", "transfer")
    if blows := {name: arrays for name, arrays in solved.items() if "known_force_level_db" in arrays}:
        yield tag("h3", "A known force")
        yield remark("With a hammer blow as the source, the force that is found should be the hammer's own.")
        yield key([("dot", plots.BLUE, "found"), ("square", plots.ORANGE, "the hammer's own")])
        yield pairs(found for arrays in blows.values() for found in _known_forces(subject, arrays))
    yield from _completeness(subject)


def _comparisons(subject: Subject, every: dict[str, Arrays], source: str, check: str) -> Iterator[Html]:
    compared = [arrays for arrays in every.values() if f"{check}_error_db" in arrays]
    if not compared or not subject.plan.responses:
        yield paragraph("There is nothing to compare.")
        return
    yield key(
        [
            ("dot", plots.BLUE, "predicted"),
            ("square", plots.ORANGE, "measured"),
            ("dot", plots.GREEN, "predicted less measured, with its interval"),
            ("ring", plots.GREEN, "not judged"),
            ("dashed", plots.ALERT, f"tolerance, ±{subject.plan.checks.validation_db:g} dB"),
        ]
    )
    responses = range(len(subject.plan.responses))
    yield pairs(_comparison(subject, arrays, l, source, check) for arrays in compared for l in responses)
    for arrays in compared:
        yield _errors(subject, arrays, check)


def _comparison(subject: Subject, arrays: Arrays, l: int, source: str, check: str) -> Html:
    channel, centres = subject.plan.responses[l], subject.centre_hz
    sheet = plots.sheet(plots.HALF, 2.7)
    unit = subject.outputs[len(subject.plan.forces) + l].unit
    upper, lower = plots.stack(sheet, [unit, "dB"], [2, 1])
    upper.plot(centres, arrays["measured_level_db"][:, l], "s", color=plots.ORANGE, markersize=7)
    for name, colour in (("measured", plots.ORANGE), (source, plots.BLUE)):
        level, width = arrays[f"{name}_level_db"][:, l], arrays[f"{name}_half_width_db"][:, l]
        plots.band_levels(upper, centres, level, width, colour)
    plots.fit_levels(upper, arrays["measured_level_db"][:, l], arrays[f"{source}_level_db"][:, l])
    error, width = arrays[f"{check}_error_db"][:, l], arrays[f"{check}_error_half_width_db"][:, l]
    plots.band_levels(lower, centres, error, width, plots.GREEN, hollow=~arrays[f"{check}_judged"][:, l])
    tolerance = subject.plan.checks.validation_db
    reach = 1.3 * np.max(np.abs(error), where=np.isfinite(error), initial=tolerance)
    lower.set_ylim(-reach, reach)
    plots.limit(lower, tolerance)
    plots.limit(lower, -tolerance)
    plots.against_bands([upper, lower], centres)
    picture = plots.picture(sheet, f"Predicted and measured levels at {channel.name}")
    role = "validation sensor" if channel.role == "validation" else "target"
    return figure(picture, channel.name, role, f"in {arrays.condition}")


def _errors(subject: Subject, arrays: Arrays, check: str) -> Html:
    error, width, judged = (
        arrays[f"{check}_{name}"] for name in ("error_db", "error_half_width_db", "judged")
    )

    def cell(band: int, l: int) -> Content:
        words = with_interval(error[band, l], width[band, l])
        return words if judged[band, l] else tag("span", words, " *", kind="exempt")

    return folded(
        f"Predicted less measured in {arrays.condition}, as numbers",
        remark("In dB. * marks a band that is not judged."),
        band_tables(subject, [channel.name for channel in subject.plan.responses], cell),
    )


def _known_forces(subject: Subject, arrays: Arrays) -> Iterator[Html]:
    known, level, width = (
        arrays[n] for n in ("known_force_level_db", "force_level_db", "force_half_width_db")
    )
    for n in np.flatnonzero(np.isfinite(known).any(axis=0)):
        output, sheet = subject.outputs[n], plots.sheet(plots.HALF, 2.0)
        (axes,) = plots.stack(sheet, [output.unit], [1])
        axes.plot(subject.centre_hz, known[:, n], color=plots.ORANGE, marker="s", markersize=7)
        plots.band_levels(axes, subject.centre_hz, level[:, n], width[:, n], plots.BLUE)
        plots.fit_levels(axes, known[:, n], level[:, n])
        plots.against_bands([axes], subject.centre_hz)
        picture = plots.picture(sheet, f"Found and known levels of {output.name}")
        yield figure(picture, output.name, f"in {arrays.condition}")


def _completeness(subject: Subject) -> Iterator[Html]:
    yield tag("h3", "Completeness of the interface")
    arrays = subject.hit_arrays
    if "completeness" not in arrays or np.isnan(arrays["completeness"]).all():
        yield paragraph(
            "Not checked. It takes hits at every point and at two or more extra points "
            "on the mounted machine."
        )
        return
    yield remark(
        "Extra hits on the machine show whether the chosen forces describe all that crosses the interface. The "
        "criterion is 1 if they do, and falls where a foot or a direction is missing."
    )
    sheet = plots.sheet(plots.FULL, 1.8)
    (axes,) = plots.stack(sheet, ["Completeness"], [1])
    plots.curve(axes, subject.frequency_hz, arrays["completeness"], plots.SKY)
    axes.plot(subject.centre_hz, arrays["band_completeness"], "o", color=plots.INK)
    plots.limit(axes, subject.plan.checks.completeness)
    axes.set_ylim(0, 1.05)
    plots.against_lines([axes], subject.frequency_hz)
    yield key(
        [
            ("line", plots.SKY, "each line"),
            ("dot", plots.INK, "each band's median, which is judged"),
            ("dashed", plots.ALERT, "lower limit"),
        ]
    )
    yield figure(plots.picture(sheet, "Completeness against frequency"), "Interface completeness criterion")
