"""The checks of one estimate, and the figures behind them. Only what new records have changed is made again."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import partial

from livetpa.processing.checks.validation import LevelErrors
from livetpa.processing.levels.levels import Levels
from livetpa.results.checks import (
    arrangements,
    channels,
    completeness,
    feet,
    foreign,
    journal,
    predictions,
    speed,
    structure,
)
from livetpa.results.checks.fit import verdict as fit
from livetpa.results.checks.frfs import CheckLayout, Frfs
from livetpa.results.checks.transfer import Transferred, transferability
from livetpa.results.estimate import Estimate
from livetpa.results.orders.table import Orders
from livetpa.results.status import Check, Verdict


class OfHits:
    """What follows from the hits alone."""

    def __init__(self, estimate: Estimate, layout: CheckLayout) -> None:
        self.dead = channels.dead_in_hits(estimate, layout)
        self.dead_rows = rows = {each.row for each in self.dead}
        frfs = Frfs(estimate, layout)
        self.ready = frfs.all_ready and bool(layout.plan.indicators)
        sources = completeness.source_columns(estimate, layout, layout.lines)
        self.completeness = completeness.band_completeness(frfs, sources, rows)
        self.complete = completeness.check(frfs, sources, rows, self.completeness)
        self.condition_numbers = structure.band_condition_numbers(frfs)
        self.consistency = feet.consistency_of(frfs, rows)
        self.setup: tuple[Check, ...] = (
            structure.passivity(frfs, rows),
            structure.reciprocity(frfs, rows),
            feet.check(frfs, self.consistency),
            structure.conditioning(frfs, self.condition_numbers),
            *arrangements.of_hits(estimate, layout),
        )


@dataclass(frozen=True)
class Findings:
    validation: Verdict
    setup: Verdict
    layout: CheckLayout
    hits: OfHits
    measured: Mapping[str, Levels]  # by the M + L sensors, in each condition
    on_board: Mapping[str, LevelErrors]
    on_board_orders: Mapping[str, LevelErrors]
    known_forces: Mapping[str, LevelErrors]
    transferred: Transferred


def judge(estimate: Estimate, orders: Mapping[str, Orders], counts: Mapping[str, fit.Counted]) -> Findings:
    plan, memo = estimate.plan, estimate.memo
    layout = memo.get("check layout", None, lambda: CheckLayout(estimate))
    hits = memo.get("checks of the hits", estimate.hits_stamp, lambda: OfHits(estimate, layout))
    measured, dead = {}, list(hits.dead)
    for name in estimate.conditions:
        measured[name], sums = estimate.measured(name), estimate.windows[name]
        if sums.count:
            make = partial(channels.dead_in_windows, layout, name, sums, measured[name])
            dead += memo.get(("dead", name), estimate.windows_stamp(name), make)
    judged = [
        c
        for c in plan.conditions_of("steady", "impact")
        if hits.ready and predictions.has_enough(estimate, layout, c)
    ]
    on_board = {
        c.name: predictions.on_board(plan, estimate.levels[c.name], measured[c.name])
        for c in judged
        if plan.responses
    }
    on_board_orders = {
        name: predictions.on_board(plan, each.known_levels, each.measured)
        for name, each in orders.items()
        if hits.ready and each.known and plan.responses
    }
    compared = [
        *predictions.in_bands(layout, on_board),
        *((name, orders[name].labels, each) for name, each in on_board_orders.items()),
    ]
    known_forces = {
        c.name: predictions.known_force(estimate, layout, c)
        for c in judged
        if c.point and plan.method.tpa == "blocked"
    }
    transferred = transferability(estimate, layout, measured, hits.ready)
    validation = (
        predictions.on_board_check(layout, compared, has_background=estimate.background is not None),
        hits.complete,
        predictions.known_force_check(layout, known_forces),
        transferred.check,
    )
    setup = (
        *journal.faulty_records(estimate),
        *foreign.checks(estimate, layout),
        channels.alive(estimate, layout, dead),
        channels.background_margin(estimate, layout, measured, dead, hits.ready),
        *speed.checks(plan, orders),
        *hits.setup,
        *arrangements.of_windows(estimate, layout, orders),
        fit.check(estimate, layout, counts, hits.ready),
        channels.coherent_share(estimate, layout, hits.ready),
        journal.mass_check(estimate),
    )
    return Findings(
        Verdict.of(validation),
        Verdict.of(setup),
        layout,
        hits,
        measured,
        on_board,
        on_board_orders,
        known_forces,
        transferred,
    )
