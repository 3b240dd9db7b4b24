"""The curves behind the Validation verdict: on-board, transfer, a known blow, and completeness."""

import itertools
from collections.abc import Iterator

import numpy as np

from livetpa.plots.figures.validation import completeness, known_force, predicted_bands, predicted_lines
from livetpa.plots.subject import Subject
from livetpa.report.markup import (
    Content,
    Html,
    folded,
    pairs,
    paragraph,
    remark,
    tag,
    with_interval,
)
from livetpa.report.sections.drawn import drawn
from livetpa.report.sections.levels import band_tables, starred
from livetpa.results.arrays import Arrays


def validation(subject: Subject) -> Iterator[Html]:
    recorded = subject.recorded("steady", "impact")
    every = {name: subject.arrays(name) for name in recorded} if len(subject.centre_hz) else {}
    solved = {name: arrays for name, arrays in every.items() if name in subject.breakdowns}

    yield tag("h3", "On-board validation")
    yield remark(
        "Sensors outside the inverse are predicted from the forces, and compared with what they measured in the "
        "same run. Only validation sensors are judged, since a target may also hear other sources."
    )
    yield from _comparisons(subject, solved, "validation")
    if subject.plan.transfer:
        yield tag("h3", "Transfer validation")
        yield remark(
            f"The forces measured in another job ({subject.plan.transfer.job}) are applied to this assembly's "
            "FRFs, and compared with what was measured here."
        )
        yield from _comparisons(subject, every, "transfer")
    if blows := {name: arrays for name, arrays in solved.items() if "known_force_level_db" in arrays}:
        yield tag("h3", "A known force")
        yield remark("With a hammer blow as the source, the force that is found should be the hammer's own.")
        yield pairs(
            drawn(known_force, subject, name, subject.names[n])
            for name, arrays in blows.items()
            for n in np.flatnonzero(np.isfinite(arrays["known_force_level_db"]).any(axis=0))
        )
    yield from _completeness(subject)


def _comparisons(subject: Subject, every: dict[str, Arrays], check: str) -> Iterator[Html]:
    compared = {name: arrays for name, arrays in every.items() if f"{check}_error_db" in arrays}
    if not compared or not subject.plan.responses:
        yield paragraph("There is nothing to compare.")
        return
    figures = []
    for name, sensor in itertools.product(compared, subject.plan.responses):
        figures.append(drawn(predicted_bands, subject, name, sensor.name, transferred=check == "transfer"))
        if check == "validation":
            figures.append(drawn(predicted_lines, subject, name, sensor.name))
    yield pairs(figures)
    for arrays in compared.values():
        yield _errors(subject, arrays, check)


def _errors(subject: Subject, arrays: Arrays, check: str) -> Html:
    error, width, judged = (
        arrays[f"{check}_{name}"].tolist() for name in ("error_db", "error_half_width_db", "judged")
    )

    def cell(band: int, l: int) -> Content:
        return starred(with_interval(error[band][l], width[band][l]), not judged[band][l])

    return folded(
        f"Predicted less measured in {arrays.condition}, as numbers",
        remark("In dB. * marks a band that is not judged."),
        band_tables(subject, [channel.name for channel in subject.plan.responses], cell),
    )


def _completeness(subject: Subject) -> Iterator[Html]:
    yield tag("h3", "Completeness of the interface")
    yield remark(
        "Extra hits on the machine show whether the chosen forces describe all that crosses the interface. The "
        "criterion is 1 if they do, and falls where a foot or a direction is missing."
    )
    yield drawn(completeness, subject)
