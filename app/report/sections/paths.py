"""Path ranking: what each foot and each force contributes to a response, and how sure the order is."""

import itertools
from collections.abc import Iterator

import numpy as np

from livetpa.plan.model import Force
from livetpa.plots.figures.paths import NO_PATH, By, path_levels, path_names, ranked
from livetpa.plots.subject import Subject
from livetpa.report.markup import (
    UNKNOWN,
    Content,
    Html,
    figure,
    folded,
    number,
    pairs,
    paragraph,
    probability,
    remark,
    table,
    tag,
    with_interval,
)
from livetpa.report.sections.combined import combined_bounds
from livetpa.report.sections.drawn import drawn
from livetpa.report.sections.levels import band_tables
from livetpa.results.breakdown import Paths, feet, is_sound

_BAR_RANGE_DB = 30
_LEADING = 3


def path_ranking(subject: Subject) -> Iterator[Html]:
    if not subject.breakdowns or not subject.plan.responses:
        yield paragraph("There are no paths to rank: that takes forces, and a target to predict.")
        return
    yield paragraph(
        "A path's level is what one force, or all the forces of one foot, would give alone. Paths interfere, so "
        "they don't add up to the total, and one can exceed it. “Rank right” is the probability that a path "
        "truly holds the rank shown, given the scatter of the measurement. Paths of nearly equal level get a "
        "low one, and should be treated alike."
    )
    ways: list[By] = ["foot", "force"]
    if len(feet(subject.plan)) == len(subject.plan.forces):
        yield remark("Each foot has one force, so the ranking by force is also that by foot.")
        ways = ["force"]
    for condition, l in itertools.product(subject.breakdowns, subject.featured):
        output = subject.outputs[len(subject.plan.forces) + l]
        yield tag("h3", "To ", tag("bdi", output.name), " in ", tag("bdi", condition))
        for by in ways:
            yield tag("h4", f"By {by}")
            total, in_bands = (ranked(subject, condition, l, by, overall=each) for each in (True, False))
            if np.isnan(total.rank[0, l]).all() and np.isnan(in_bands.rank[:, l]).all():
                yield paragraph(NO_PATH)
                continue
            what = "A-weighted" if is_sound(subject.plan)[l] else "Overall"
            labels = [*map(_on_its_foot, subject.plan.forces)] if len(ways) == 1 else path_names(subject, by)
            yield _ranked(labels, total, l, by.capitalize(), f"{what}, {output.unit}")
            if len(subject.centre_hz):
                yield from _in_bands(subject, condition, l, by)


def _on_its_foot(force: Force) -> str:
    return force.name if force.name.startswith(force.foot) else f"{force.name} ({force.foot})"


def _ranked(names: list[str], total: Paths, l: int, by: str, what: str) -> Html:
    level, ranks = total.level_db[0, l], total.rank[0, l]
    top = np.max(level, where=np.isfinite(level), initial=-np.inf)
    lengths = np.nan_to_num(1 + (level - top) / _BAR_RANGE_DB).clip(0, 1)
    rows: list[list[Content]] = [
        [
            number(ranks[g], 0),
            names[g],
            with_interval(level[g], total.half_width_db[0, l, g]),
            combined_bounds(level[g], total.combined_low_db[0, l, g], total.combined_high_db[0, l, g]),
            tag("span", tag("span", style=f"width:{lengths[g]:.0%}"), kind="bar"),
            probability(total.rank_probability[0, l, g]),
        ]
        for g in np.argsort(ranks, kind="stable")
    ]
    return table(
        ["Rank", by, what, "Combined", f"Top {_BAR_RANGE_DB} dB", "Rank right"], rows, numbers=(0, 2, 3, 5)
    )


def _in_bands(subject: Subject, condition: str, l: int, by: By) -> Iterator[Html]:
    names, paths = path_names(subject, by), ranked(subject, condition, l, by, overall=False)
    level, width, ranks, sure = (
        own[:, l].tolist()
        for own in (paths.level_db, paths.half_width_db, paths.rank, paths.rank_probability)
    )

    def leader(band: int, place: int) -> Content:
        if place + 1 not in ranks[band]:
            return UNKNOWN
        g = ranks[band].index(place + 1)
        return [tag("bdi", names[g]), " ", tag("small", probability(sure[band][g]))]

    def cell(band: int, g: int) -> Content:
        rank = tag("small", f" #{number(ranks[band][g], 0)} {probability(sure[band][g])}")
        return [with_interval(level[band][g], width[band][g]), rank]

    places = range(min(_LEADING if max(map(len, names)) < 12 else _LEADING - 1, len(names)))
    leaders = table(
        ["Band", *("Strongest", "Second", "Third")[: len(places)]],
        ([name, *(leader(band, place) for place in places)] for band, name in enumerate(subject.band_names)),
        numbers=[0],
    )
    yield pairs(
        [
            drawn(path_levels, subject, condition, subject.plan.responses[l].name, by),
            figure(leaders, "Leading paths", "and the probability that each rank is right"),
        ]
    )
    yield folded(
        "Every path in every band, as numbers",
        remark("Level in dB, rank, and the probability that the rank is right."),
        band_tables(subject, names, cell),
    )
