"""The uncertainty budget: where each interval comes from."""

from collections.abc import Iterator

import numpy as np

from livetpa.plots.subject import Subject
from livetpa.processing.arrays import Real
from livetpa.report import plots
from livetpa.report.markup import (
    UNKNOWN,
    Html,
    figure,
    key,
    pairs,
    paragraph,
    percent,
    plus_minus,
    remark,
    table,
    tag,
)
from livetpa.report.sections.combined import combined_budget
from livetpa.results.breakdown import Budget, level_budget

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
_DRAWN = {
    "Hits: inverse, forward FRFs and cross term together": plots.BLUE,
    "Windows": plots.ORANGE,
    "Background": plots.GREEN,
    "Resolution": plots.PURPLE,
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
        budget = level_budget(subject.results, subject.results.levels[condition])
        variance = budget.terms.sum(axis=2, keepdims=True)
        whole = np.where(variance > 0, variance, np.nan)
        shares = Budget(budget.terms / whole, budget.points / whole)
        if np.isnan(whole).all():
            yield paragraph(
                "No budget: it takes two hits a point, two windows and a level above the background."
            )
            continue
        judged = np.isfinite(whole[..., 0]) & ~subject.status.levels[condition].exempt
        yield tag("h4", "In each result's widest band, exempt ones aside")
        yield _widest(subject, condition, shares, judged)
        yield tag("h4", "Band by band")
        yield key(("area", colour, name) for name, colour in _DRAWN.items())
        n = len(subject.plan.forces)
        groups = [("All forces", slice(n))]
        groups += [(subject.plan.responses[l].name, slice(n + l, n + l + 1)) for l in subject.featured]
        yield pairs(
            figure(
                _plot(subject, _mean(shares.terms[:, columns], judged[:, columns], axis=1)),
                name,
                "mean shares" if columns.start is None else None,
                f"in {condition}",
            )
            for name, columns in groups
        )
        yield tag("h4", "Point by point")
        yield remark("The share that each point's hits add in all, as a mean over the bands not exempt.")
        yield _by_point(subject, shares.points, judged, groups[: 1 + _MOST_TARGETS])


def _mean(shares: Real, judged: plots.Mask, axis: int | tuple[int, int]) -> Real:
    """Of B×Q×terms shares, over the judged ones."""
    count = judged.sum(axis=axis)[..., None]
    return np.asarray(shares.sum(axis=axis, where=judged[..., None]) / np.where(count, count, np.nan))


def _widest(subject: Subject, condition: str, shares: Budget, judged: plots.Mask) -> Html:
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


def _by_point(subject: Subject, shares: Real, judged: plots.Mask, groups: list[tuple[str, slice]]) -> Html:
    means = np.array([_mean(shares[:, columns], judged[:, columns], axis=(0, 1)) for _, columns in groups])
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


def _plot(subject: Subject, shares: Real) -> Html:
    """B×terms shares. The hits' three terms may all but cancel, so they are drawn as one."""
    sheet, edges = plots.sheet(plots.HALF, 1.7), plots.band_edges(subject.centre_hz)
    (axes,) = plots.stack(sheet, ["Share of variance, %"], [1])
    tops = 100 * np.nan_to_num(shares).cumsum(axis=1).T[-len(_DRAWN) :]
    for top, colour in zip(tops[::-1], reversed(_DRAWN.values()), strict=True):
        axes.stairs(top, edges, fill=True, color=colour, linewidth=0)
    axes.vlines(edges, 0, 100, color="white", linewidth=1.5)
    axes.set_ylim(0, 100)
    plots.against_bands([axes], subject.centre_hz)
    return plots.picture(sheet, "The terms' shares of the variance in each band")
