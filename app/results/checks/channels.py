"""Whether the channels are alive, and above the background."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import partial

import numpy as np

from livetpa.plan.model import Channel
from livetpa.processing.arrays import Real
from livetpa.processing.checks.frfs import median, response_evidence, typical_margin_db
from livetpa.processing.frfs.frf_set import FrfBlock
from livetpa.processing.levels.levels import Levels
from livetpa.processing.levels.windows import WindowSums, squared
from livetpa.processing.stopping.rule import WEAK_DB
from livetpa.results.checks.frfs import CheckLayout
from livetpa.results.estimate import Estimate
from livetpa.results.status import Check, Verdict
from livetpa.text import counted, some

_SILENT = 1e-8  # of the power of the usual sensor of its kind
_FAINT = 1e-4  # of the strongest force's loudest band: between tones there is only noise
_COHERENT_SHARE = "coherent share"
_LOW_SHARE = 0.5  # one random source keeps π/4
_NOISE_EVIDENCE = 1.6  # noise gives 1 ± 0.12 on the fewest lines that are looked at


@dataclass(frozen=True)
class Dead:
    row: int  # among the M + L sensors
    fault: str
    place: str


def _silent(power: Real, sensors: tuple[Channel, ...]) -> list[bool]:
    kinds = np.array([sensor.quantity for sensor in sensors])
    usual = {kind: np.median(power[kinds == kind]) for kind in set(kinds)}
    return [not own > _SILENT * usual[kind] for own, kind in zip(power, kinds, strict=True)]


def dead_in_hits(estimate: Estimate, layout: CheckLayout) -> list[Dead]:
    """A block is looked at again only when its hits have changed."""
    blocks = [block for block in estimate.frfs.blocks if block.hits.count and len(block.load) == 1]
    return [
        dead
        for block in blocks
        for dead in estimate.memo.get(
            ("dead", block.source, int(block.rows[0])), block, partial(_dead_in_block, layout, block)
        )
    ]


def _dead_in_block(layout: CheckLayout, block: FrfBlock) -> list[Dead]:
    hits, place = block.hits, f"the hits at {block.source}"
    lines = layout.lines if block.weight is None else layout.lines[block.weight[layout.lines] > 0]
    if not len(lines):
        return []
    power = np.nan_to_num(squared(hits.mean[lines])).mean(axis=0)
    silent = _silent(power, tuple(layout.sensors[row] for row in block.sensors))
    noise = (response_evidence(hits, lines) < _NOISE_EVIDENCE) & (hits.count >= layout.least_hits)
    return [
        Dead(int(row), "is silent" if silent[c] else "shows only noise", place)
        for c, row in enumerate(block.sensors)
        if silent[c] or noise[c]
    ]


def _fewest_windows(measured: Levels) -> int:
    """Of the condition and its background. An allowance is a source too, but counts no windows."""
    return min(source.count for source in measured.sources if source.kind in ("windows", "background"))


def dead_in_windows(layout: CheckLayout, name: str, sums: WindowSums, measured: Levels) -> list[Dead]:
    """The sensors that don't show the machine while most of the others do."""
    power = sums.power
    silent = _silent(np.nan_to_num(power).mean(axis=0), layout.sensors)
    noise = np.zeros(len(silent), dtype=np.bool_)
    with np.errstate(divide="ignore", invalid="ignore"):
        if measured.has_background and layout.has_bands:
            # A rise of 3 dB in one band is no proof of life by itself: narrow ones do that by chance.
            rise = np.nan_to_num(measured.mean_square / measured.background, posinf=1e30)
            if _fewest_windows(measured) >= layout.least_windows and np.median(rise.max(axis=0)) > 10:
                noise = (rise < 1 + 4 * np.sqrt(measured.variance) / measured.background).all(axis=0)
                noise &= median(rise) < 0.5
        elif sums.count >= 16 and (reference := layout.plan.condition(name).reference):
            coherent = np.nan_to_num(squared(sums.mean) / power).mean(axis=0)
            # The reference follows itself on every line, be it the machine's or noise.
            others = coherent[[sensor.name != reference for sensor in layout.sensors]]
            if others.size and np.median(others) > 0.3:
                noise = coherent < _NOISE_EVIDENCE / sums.count
    return [
        Dead(row, "is silent" if silent[row] else "shows only noise", name)
        for row in range(len(silent))
        if silent[row] or noise[row]
    ]


def alive(estimate: Estimate, layout: CheckLayout, dead: list[Dead]) -> Check:
    name = "channels alive"
    if dead:
        first = dead[0]
        others = [layout.sensors[row].name for row in sorted({each.row for each in dead} - {first.row})]
        also = f" (see also {some(others)})" if others else ""
        message = (
            f"{layout.sensors[first.row].name} {first.fault} in {first.place}{also}: check its cable, "
            "power and mounting, then exclude and repeat those records."
        )
        return Check(name, False, message, len(others) + 1)
    if max(estimate.hits_at(point.name) for point in layout.points) < layout.least_hits:
        return Check(name, None, f"Needs {layout.least_hits} hits at a point.")
    return Check(name, True, f"No dead channel among {counted(len(layout.sensors), 'sensor')}.", 0)


def background_margin(
    estimate: Estimate, layout: CheckLayout, measured: Mapping[str, Levels], dead: list[Dead], ready: bool
) -> Check:
    """The live sensors' margins and, once the hits are `ready`, the forces': the inverse amplifies noise."""
    name, plan = "background margin", estimate.plan
    if not plan.conditions_of("background"):
        return Check(name, None, 'Add a condition with kind = "background".')
    live = sorted(set(range(len(layout.sensors))) - {each.row for each in dead})
    margins: list[tuple[float, str, str]] = []
    for condition in plan.conditions_of("steady"):
        own = measured.get(condition.name)
        if (
            own is None
            or not own.has_background
            or _fewest_windows(own) < layout.least_windows
            or not layout.has_bands
        ):
            continue
        of_sensors = typical_margin_db(own.mean_square, own.background)
        margins += [(of_sensors[row], layout.sensors[row].name, condition.name) for row in live]
        if ready:
            forces = estimate.levels[condition.name].select(slice(len(layout.forces)))
            power = np.maximum(forces.mean_square, 0).sum(axis=0) / layout.levers_m**2
            strong = np.flatnonzero(power >= power.max() * 10 ** (-WEAK_DB / 10))
            of_forces = typical_margin_db(forces.mean_square, forces.background)
            margins += [(of_forces[n], layout.forces[n].name, condition.name) for n in strong]
    margins = [each for each in margins if not np.isnan(each[0])]
    if not margins:
        wanted = counted(layout.least_windows, "window")
        return Check(name, None, f"Needs {wanted} of the background and of a steady condition.")
    margin, what, where = min(margins)
    limit = plan.checks.background_margin_db
    if margin < limit:
        message = (
            f"{what} is only {margin:.1f} dB above the background in {where}, against {limit:g} dB: "
            "reduce the background noise, or use more sensitive or more indicators."
        )
        return Check(name, False, message, float(margin))
    if np.isinf(margin):
        return Check(name, None, "The background is exactly zero: record it with the sensors connected.")
    return Check(name, True, f"Lowest {margin:.0f} dB, {what} in {where}.", float(margin))


def low_share_warning(setup: Verdict) -> str | None:
    """A share that passes its check can still leave the complex values far too low."""
    for check in setup.checks:
        if check.name == _COHERENT_SHARE and check.met and check.value and check.value < _LOW_SHARE:
            return f"The coherent share is only {check.message}"
    return None


def coherent_share(estimate: Estimate, layout: CheckLayout, ready: bool) -> Check:
    """Several independent sources lower it in a sound set-up, so only a useless reference fails."""
    name, plan = _COHERENT_SHARE, estimate.plan
    found: list[tuple[float, float, str, str]] = []
    for condition in plan.conditions_of("steady") if ready else ():
        if len(estimate.window_ids(condition.name)) < layout.least_windows:
            continue
        levels = estimate.levels[condition.name].select(slice(len(layout.forces)))
        power = np.fmax(levels.mean_square, 0) / layout.levers_m**2
        power *= levels.margin_db >= plan.checks.background_margin_db
        share = np.where(power > _FAINT * power.max(initial=0.0), levels.coherent_share, np.nan)
        if not np.isnan(share).all():
            band, force = np.unravel_index(np.nanargmin(share), share.shape)
            where = f"{layout.forces[force].name} at {estimate.bands.labels[band]}"
            kept, total = np.nansum(share * power, axis=1), np.sum(power, axis=1, where=~np.isnan(share))
            usual = float(np.median(kept[total > 0] / total[total > 0]))
            found.append((usual, max(share[band, force], 1e-6), where, condition.name))
    if not found:
        wanted = f"{layout.least_hits} hits a point and {counted(layout.least_windows, 'window')}"
        return Check(name, None, f"Needs {wanted} of a steady condition, above the background.")
    usual, _, _, worst = min(found)
    _, least, where, deepest = min(found, key=lambda each: each[1])
    if usual < plan.checks.coherent_share:
        message = (
            f"Only {usual:.0%} of the forces in {worst} follows {plan.condition(worst).reference}, so the "
            "complex forces read low, though the levels hold: choose a reference on the machine."
        )
        return Check(name, False, message, usual)
    message = (
        f"{usual:.0%} in {worst}; the complex forces, unlike the levels, read up to "
        f"{abs(10 * np.log10(least)):.1f} dB low ({where} in {deepest})."
    )
    return Check(name, True, message, usual)
