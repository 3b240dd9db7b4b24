"""Path ranking: what each foot and each force contributes to a response, and how sure the order is."""

from collections.abc import Iterator
from typing import Literal

import numpy as np

from livetpa.plan.model import Force
from livetpa.plots.subject import Subject
from livetpa.report import plots
from livetpa.report.markup import (
    Content,
    Html,
    figure,
    folded,
    key,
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
from livetpa.report.sections.levels import band_tables
from livetpa.results.breakdown import Paths, Summing, feet, is_sound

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
    names: dict[Literal["foot", "force"], list[str]] = {
        "foot": [name for name, _ in feet(subject.plan)],
        "force": [force.name for force in subject.plan.forces],
    }
    if len(names["foot"]) == len(names["force"]):
        yield remark("Each foot has one force, so the ranking by force is also that by foot.")
        del names["foot"]
    sound = is_sound(subject.plan)
    spans: list[Summing] = ["bands", "total", "total_a"] if any(sound) else ["bands", "total"]
    for condition, breakdown in subject.breakdowns.items():
        paths = {by: {span: breakdown.paths(span, by) for span in spans} for by in names}
        for l in subject.featured:
            yield tag("h3", "To ", tag("bdi", subject.plan.responses[l].name), " in ", tag("bdi", condition))
            for by, found in paths.items():
                yield tag("h4", f"By {by}")
                total = found["total_a" if sound[l] else "total"]
                if np.isnan(total.rank[0, l]).all() and np.isnan(found["bands"].rank[:, l]).all():
                    yield paragraph(
                        "No path has a level: hits are lacking, or none rises above the background."
                    )
                    continue
                what = "A-weighted" if sound[l] else "Overall"
                unit = subject.outputs[len(subject.plan.forces) + l].unit
                labels = (
                    [_on_its_foot(force) for force in subject.plan.forces] if len(names) == 1 else names[by]
                )
                yield _ranked(labels, total, l, by.capitalize(), f"{what}, {unit}")
                if len(subject.centre_hz):
                    yield from _in_bands(subject, condition, names[by], found["bands"], total, l)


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


def _in_bands(
    subject: Subject, condition: str, names: list[str], paths: Paths, total: Paths, l: int
) -> Iterator[Html]:
    q, centres, ranks = len(subject.plan.forces) + l, subject.centre_hz, paths.rank[:, l]
    whole = subject.status.levels[condition].level_db[:, q]
    drawn = np.argsort(total.rank[0, l], kind="stable")[: len(plots.COLOURS)]
    sheet = plots.sheet(plots.HALF, 2.7)
    (axes,) = plots.stack(sheet, [subject.outputs[q].unit], [1])
    axes.plot(centres, whole, color=plots.PALE, linewidth=5)
    for g, colour, marker in zip(drawn, plots.COLOURS, plots.MARKERS, strict=False):
        plots.band_levels(
            axes, centres, paths.level_db[:, l, g], paths.half_width_db[:, l, g], colour, marker=marker
        )
    plots.fit_levels(axes, whole, paths.level_db[:, l, drawn].ravel(), span_db=70)
    plots.against_bands([axes], centres)
    legend = key(
        [
            *zip(plots.SHAPES, plots.COLOURS, [names[g] for g in drawn], strict=False),
            ("area", plots.PALE, "all together"),
        ]
    )
    picture = plots.picture(sheet, f"Path levels at {subject.outputs[q].name}")
    note = f"the {len(drawn)} strongest" if len(drawn) < len(names) else None

    def leader(band: int, place: int) -> Content:
        if not (found := np.flatnonzero(ranks[band] == place + 1)).size:
            return number(np.nan)
        sure = probability(paths.rank_probability[band, l, found[0]])
        return [tag("bdi", names[found[0]]), " ", tag("small", sure)]

    def cell(band: int, g: int) -> Content:
        level = with_interval(paths.level_db[band, l, g], paths.half_width_db[band, l, g])
        sure = probability(paths.rank_probability[band, l, g])
        return [level, tag("small", f" #{number(ranks[band, g], 0)} {sure}")]

    places = range(min(_LEADING if max(map(len, names)) < 12 else _LEADING - 1, len(names)))
    leaders = table(
        ["Band", *("Strongest", "Second", "Third")[: len(places)]],
        ([name, *(leader(band, place) for place in places)] for band, name in enumerate(subject.band_names)),
        numbers=[0],
    )
    yield pairs(
        [
            figure(Html(picture + legend), "Path levels", note),
            figure(leaders, "Leading paths", "and the probability that each rank is right"),
        ]
    )
    yield folded(
        "Every path in every band, as numbers",
        remark("Level in dB, rank, and the probability that the rank is right."),
        band_tables(subject, names, cell),
    )
