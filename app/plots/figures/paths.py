"""What each foot or force gives alone at a response, and how sure their order is."""

from typing import Literal

import numpy as np

from livetpa.errors import InputError
from livetpa.plots.bands import band_axis, level_words
from livetpa.plots.chart import Chart, axis
from livetpa.plots.drawing import Choices, Drawing
from livetpa.plots.style import COLOURS, GREY, PALE, series_style
from livetpa.plots.subject import Glance, Subject
from livetpa.plots.wording import chance
from livetpa.results.breakdown import Paths, Summing, feet, is_sound

By = Literal["foot", "force"]
NO_PATH = "No path has a level: hits are lacking, or none rises above the background."


def path_names(glance: Glance, by: By) -> list[str]:
    return [name for name, _ in feet(glance.plan)] if by == "foot" else [f.name for f in glance.plan.forces]


def ranked(subject: Subject, condition: str, l: int, by: By, *, overall: bool) -> Paths:
    """To response `l` alone: in bands, or over all lines, which for sound is A-weighted."""
    summing: Summing = "bands" if not overall else "total_a" if is_sound(subject.plan)[l] else "total"
    key = "paths", condition, l, by, summing
    return subject.kept(key, lambda: subject.breakdowns[condition].paths(summing, by, l))


def path_levels(subject: Subject, condition: str, response: str, by: By) -> Chart:
    subject.need_forces(condition)
    x, q, centres = band_axis(subject.centre_hz), subject.names.index(response), subject.centre_hz
    l, names = q - len(subject.plan.forces), path_names(subject, by)
    paths, total = (ranked(subject, condition, l, by, overall=overall) for overall in (False, True))
    level, ranks, sure = paths.level_db[:, l], paths.rank[:, l], paths.rank_probability[:, l]
    if np.isnan(level).all():
        raise InputError(NO_PATH)
    drawn = np.argsort(total.rank[0, l], kind="stable")[: len(COLOURS)]
    chart = Chart(
        f"Paths to {response}",
        f"by {by}" + f", the {len(drawn)} strongest" * (len(drawn) < len(names)),
        f"in {condition}",
        f"numbered by {'A-weighted' if is_sound(subject.plan)[l] else 'overall'} rank",
        "below, each band's strongest and the probability that it is",
        x=x,
        height_px=420,
    )
    upper, lower = (
        chart.panel(axis(subject.outputs[q].unit), 3),
        chart.panel(axis("Leads, %", range=[-10, 115], tickvals=[0, 50, 100], fixedrange=True)),
    )
    whole = subject.status.levels[condition].level_db[:, q]
    behind = {"mode": "lines+markers", "line": {"color": PALE, "width": 7}, "marker": {"size": 7}}
    upper.add({"x": centres, "y": whole, "name": "all together", "showlegend": True, **behind})
    styles = {int(g): series_style(place) for place, g in enumerate(drawn)}
    for g in [*styles, *(g for g in range(len(names)) if g not in styles)]:
        leads = np.flatnonzero(ranks[:, g] == 1)
        if g not in styles and not len(leads):
            continue
        said = level_words(names[g], subject.band_names, level[:, g], paths.half_width_db[:, l, g])
        words = [
            own + f"\nrank {rank:.0f}, with probability {chance(odds)}" * bool(np.isfinite(rank))
            for own, rank, odds in zip(said, ranks[:, g], sure[:, g], strict=True)
        ]
        label, (colour, marker) = "another path", styles.get(g, (GREY, "star"))
        if g in styles:
            label = f"{overall:.0f}. {names[g]}" if np.isfinite(overall := total.rank[0, l, g]) else names[g]
            upper.points(
                centres,
                level[:, g],
                colour,
                label,
                marker=marker,
                joined=True,
                half_width=paths.half_width_db[:, l, g],
                hover=words,
            )
        lower.points(
            centres[leads],
            100 * sure[leads, g],
            colour,
            label,
            marker=marker,
            size=8,
            hover=[words[b] for b in leads],
        )
    upper.fit_levels(whole, level[:, drawn], span_db=70)
    return chart


def _choices(subject: Subject) -> Choices:
    conditions = subject.recorded("steady", "impact")
    return {"condition": conditions, "response": subject.response_names, "by": ["foot", "force"]}


PATHS = Drawing[Subject]("Path ranking", _choices, path_levels)
