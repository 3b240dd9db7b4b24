"""The uncertainty budget: where each interval comes from."""

from collections.abc import Iterator

import numpy as np

from livetpa.plots.chart import Mask
from livetpa.plots.figures.budget import ALL_FORCES, NO_BUDGET, budget, judged_mean, variance_shares
from livetpa.plots.subject import Subject
from livetpa.processing.arrays import Real
from livetpa.report.markup import (
    UNKNOWN,
    Html,
    pairs,
    paragraph,
    percent,
    plus_minus,
    remark,
    table,
    tag,
)
from livetpa.report.sections.combined import combined_budget
from livetpa.report.sections.drawn import drawn
from livetpa.results.breakdown import Budget

# In the order of `BUDGET_TERMS`.
_TERMS = {
    "Inverse": "The hits' scatter at each point, through the inverse. More hits lower it.",
    "Forward FRFs": "The scatter of the FRFs that carry the forces to a predicted sensor. More hits lower it.",
    "Cross term": "Where the same hits give both, their errors partly cancel. It is then negative, and the "
    "two above can far exceed 100%. That holds for this assembly only, and not where the forces go to another.",
    "Windows": "The machine's own variation from window to window, and any slow drift. Longer running lowers it.",
    "Background": "The scatter of the background that is taken off. A longer recording of it lowers it.",
    "Resolution": "The taper's leakage between lines, counted as an uncertainty. Only longer windows lower it.",
}
_MOST_TARGETS = 5


def uncertainty_budget(subject: Subject) -> Iterator[Html]:
    yield from combined_budget(subject)
    if not subject.breakdowns or not len(subject.centre_hz):
        yield paragraph("There are no band levels, and so no budget.")
        return
    yield tag("h3", "Repeatability")
    yield paragraph("Each band's variance is the sum of these terms, which are given as shares of it.")
    yield tag("div", table([], ([tag("b", name), words] for name, words in _TERMS.items())), kind="terms")
    for condition in subject.breakdowns:
        yield tag("h3", "Condition: ", tag("bdi", condition))
        shares, judged = variance_shares(subject, condition)
        if np.isnan(shares.terms).all():
            yield paragraph(NO_BUDGET)
            continue
        yield tag("h4", "In each result's widest band, exempt ones aside")
        yield _widest(subject, condition, shares, judged)
        yield tag("h4", "Band by band")
        yield remark("“Hits” are the inverse, the forward FRFs and the cross term together.")
        n = len(subject.plan.forces)
        groups = [(ALL_FORCES, slice(n))]
        groups += [(subject.plan.responses[l].name, slice(n + l, n + l + 1)) for l in subject.featured]
        yield pairs(drawn(budget, subject, condition, name) for name, _ in groups)
        yield tag("h4", "Point by point")
        yield remark("The share that each point's hits add in all, as a mean over the bands not exempt.")
        yield _by_point(subject, shares.points, judged, groups[: 1 + _MOST_TARGETS])


def _widest(subject: Subject, condition: str, shares: Budget, judged: Mask) -> Html:
    widths, points = subject.status.levels[condition].half_width_db, subject.plan.points_of("interface")
    rows = []
    for q, output in enumerate(subject.outputs):
        if not judged[:, q].any():
            rows.append([output.name, *[UNKNOWN] * (len(_TERMS) + 3)])
            continue
        band = int(np.argmax(np.where(judged[:, q], widths[:, q], -1)))
        largest = int(np.argmax(shares.points[band, q]))
        rows.append(
            [
                output.name,
                subject.band_names[band],
                plus_minus(widths[band, q]),
                *map(percent, shares.terms[band, q]),
                f"{points[largest].name}, {percent(shares.points[band, q, largest])}",
            ]
        )
    return table(["Name", "Band", "dB", *_TERMS, "Largest point"], rows, numbers=range(1, len(_TERMS) + 3))


def _by_point(subject: Subject, shares: Real, judged: Mask, groups: list[tuple[str, slice]]) -> Html:
    means = np.array(
        [judged_mean(shares[:, columns], judged[:, columns], axis=(0, 1)) for _, columns in groups]
    )
    points = subject.plan.points_of("interface")
    rows = (
        [
            points[k].name,
            points[k].foot,
            str(subject.status.hits[points[k].name].accepted),
            *(percent(share, 1) for share in means[:, k]),
        ]
        for k in np.argsort(-means[0], kind="stable")
    )
    return table(
        ["Point", "Foot", "Hits", *(name for name, _ in groups)], rows, numbers=range(2, 3 + len(groups))
    )
