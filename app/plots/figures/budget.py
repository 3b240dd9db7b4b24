"""The shares of each band's variance."""

import numpy as np

from livetpa.errors import InputError
from livetpa.plots.bands import band_axis, band_edges
from livetpa.plots.chart import Chart, Mask, axis
from livetpa.plots.drawing import Choices, Drawing
from livetpa.plots.style import BLUE, GREEN, ORANGE, PURPLE
from livetpa.plots.subject import Subject
from livetpa.processing.arrays import Real
from livetpa.results.breakdown import Budget, level_budget

ALL_FORCES = "All forces"
NO_BUDGET = "No budget: it takes two hits a point, two windows and a level above the background."
# The first stands for the first three of `BUDGET_TERMS`, which may all but cancel.
_DRAWN = {
    "hits": (BLUE, ""),
    "windows": (ORANGE, "/"),
    "background": (GREEN, "."),
    "resolution": (PURPLE, "x"),
}


def variance_shares(subject: Subject, condition: str) -> tuple[Budget, Mask]:
    """Each term and point over the level's variance, and the B×Q levels that have one and are not exempt."""

    def make() -> tuple[Budget, Mask]:
        budget = level_budget(subject.results, subject.results.levels[condition])
        variance = budget.terms.sum(axis=2, keepdims=True)
        whole = np.where(variance > 0, variance, np.nan)
        judged = np.isfinite(whole[..., 0]) & ~subject.status.levels[condition].exempt
        return Budget(budget.terms / whole, budget.points / whole), judged

    return subject.kept(("variance shares", condition), make)


def judged_mean(shares: Real, judged: Mask, axis: int | tuple[int, int]) -> Real:
    """Of B×Q×terms shares, over the judged ones."""
    count = judged.sum(axis=axis)[..., None]
    return np.asarray(shares.sum(axis=axis, where=judged[..., None]) / np.where(count, count, np.nan))


def budget(subject: Subject, condition: str, name: str) -> Chart:
    subject.need_forces(condition)
    x, n = band_axis(subject.centre_hz), len(subject.plan.forces)
    every, judged = variance_shares(subject, condition)
    if name in subject.names:
        q = subject.names.index(name)
        shares, exempt = 100 * every.terms[:, q], ~judged[:, q] & np.isfinite(every.terms[:, q, 0])
        note = "exempt bands are pale" * bool(exempt.any())
    else:
        shares, exempt = (
            100 * judged_mean(every.terms[:, :n], judged[:, :n], 1),
            np.zeros(len(judged), np.bool_),
        )
        note = "mean shares, exempt bands aside"
    if np.isnan(shares).all():
        raise InputError(NO_BUDGET)
    chart = Chart(name, f"in {condition}", note, x=x, height_px=260)
    panel = chart.panel(axis("Share of variance, %", range=[0, 100]))
    parts = np.column_stack([shares[:, :3].sum(axis=1), shares[:, 3:]])
    within = [
        "\ninverse {:z.0f}%, forward FRFs {:z.0f}%, cross term {:z.0f}%".format(*own[:3])
        for own in shares.tolist()
    ]
    for (term, (colour, shape)), part, top in zip(
        _DRAWN.items(), parts.T, parts.cumsum(axis=1).T, strict=True
    ):
        words = [
            f"{band}: {term} {share:z.0f}%" + more * (term == "hits") + "\nexempt" * aside
            for band, share, more, aside in zip(
                subject.band_names, part.tolist(), within, exempt.tolist(), strict=True
            )
        ]
        pattern = {"shape": shape, "fillmode": "overlay", "fgcolor": "white", "size": 6, "solidity": 0.2}
        marker = {"color": colour, "pattern": pattern, "opacity": np.where(exempt, 0.35, 1.0)}
        panel.bars(band_edges(subject.centre_hz), top - part, top, marker, term, words)
    return chart


def _choices(subject: Subject) -> Choices:
    names = list(dict.fromkeys([ALL_FORCES, *subject.names]))
    return {"condition": subject.recorded("steady", "impact"), "name": names}


BUDGET = Drawing[Subject]("Uncertainty budget", _choices, budget)
