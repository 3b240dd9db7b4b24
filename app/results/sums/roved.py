"""Each set-up's records, read through that set-up and given their places among all the job's sensors."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from functools import partial

import numpy as np

from livetpa.job.records import View
from livetpa.plan.model import Arrangement, Condition, Plan
from livetpa.processing.arrays import Complex
from livetpa.processing.levels.joined import JoinedSums, SetupSums
from livetpa.processing.levels.windows import WindowSums
from livetpa.results.estimate import Running
from livetpa.results.memo import Memo
from livetpa.results.method import setup_rows


def widened(plan: Plan, own: View, column: Complex) -> Complex:
    """A column of the view's set-up as F×(M+L), with NaN for the sensors that it lacks."""
    if not (setup := own.arrangement.setup):
        return column
    whole = np.full((len(own.lines), len(plan.sensor_rows)), complex(np.nan, np.nan))
    whole[:, [plan.channels[row].is_in(setup) for row in plan.sensor_rows]] = column
    return whole


def views(whole: View) -> Iterator[View]:
    """One for each set-up, in which all its sensors and references are indicators, so that all pairs are kept."""
    for setup in whole.plan.setups:
        own = whole.arranged(Arrangement(setup))
        channels = tuple(
            replace(c, role="indicator") if c.role in ("target", "validation", "reference") else c
            for c in own.first_plan.channels
        )
        yield replace(own, first_plan=replace(own.first_plan, channels=channels))


def joined(view: View, setups: Mapping[str, Mapping[str, Running]], memo: Memo) -> dict[str, Running]:
    """From each set-up's conditions. A condition's `ids` go set-up by set-up, as its history does."""
    found: dict[str, Running] = {}
    background = None
    for condition in sorted(view.plan.conditions, key=lambda each: each.kind != "background"):
        own = {setup: each[condition.name] for setup, each in setups.items() if condition.name in each}
        if own:
            stamp = [each.stamp for each in own.values()], background and background.stamp
            make = partial(_joined, view, condition, own, background)
            found[condition.name] = memo.get(("joined", condition.name), stamp, make)
            background = found[condition.name] if condition.kind == "background" else background
    return found


def _joined(
    view: View, condition: Condition, own: Mapping[str, Running], background: Running | None
) -> Running:
    plan, sums = view.plan, None
    rows = {setup: setup_rows(plan, setup) for setup in plan.setups}
    silent = np.zeros(len(plan.channels), dtype=np.bool_)
    for setup, running in own.items():
        silent[rows[setup]] |= running.silent
    if like := next(iter(own.values())).sums:
        parts = []
        for setup, places in rows.items():
            kept = own[setup].sums if setup in own else None
            kept = kept or WindowSums(
                like.shape[0], len(places), noise_bandwidth=like.noise_bandwidth, bands=like.bands
            )
            parts.append(SetupSums(setup, kept, places))
        noise = background.sums if background else None
        assert noise is None or isinstance(noise, JoinedSums)
        shape = len(plan.indicators), len(plan.responses)
        sums = JoinedSums(parts, *shape, noise, is_noise=condition.kind == "background")
    ids = tuple(id for running in own.values() for id in running.ids)
    hammer = np.sum([running.hammer_power for running in own.values()], axis=0)
    return Running(ids, silent[: len(plan.sensor_rows)], hammer, sums, object())
