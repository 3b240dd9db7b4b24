"""Whether the channels are alive, and above the background."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass

import numpy as np

from livetpa.plan.model import Channel
from livetpa.processing.arrays import Real
from livetpa.processing.checks.frfs import median, response_evidence, typical_margin_db
from livetpa.processing.frfs.hit_sums import HitSums
from livetpa.processing.levels.levels import Levels
from livetpa.processing.levels.windows import WindowSums, squared
from livetpa.processing.stopping.rule import WEAK_DB
from livetpa.results.analysis import Analysis, forward_points
from livetpa.results.checks.frfs import Layout
from livetpa.results.status import Check, Verdict
from livetpa.text import counted, hertz, some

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


class HitWatch:
    """Looks for dead channels at each place, again only when that place's hits have changed."""

    def __init__(self, layout: Layout) -> None:
        self._layout = layout
        self._found: dict[tuple[str, int], tuple[HitSums, list[Dead]]] = {}

    def dead(self, analysis: Analysis) -> list[Dead]:
        estimator, points = analysis.estimator, self._layout.points
        places = [(point.name, 0, hits) for point, hits in zip(points, estimator.points, strict=True)]
        if estimator.forward != "reciprocal" and estimator.responses:
            hit_at = zip(forward_points(analysis.plan) or points, estimator.forwards, strict=True)
            places += [(point.name, estimator.indicators, hits) for point, hits in hit_at]
        for name, first, hits in places:
            if (name, first) not in self._found or self._found[name, first][0] is not hits:
                self._found[name, first] = hits, list(self._look(name, first, hits))
        return [dead for _, found in self._found.values() for dead in found]

    def _look(self, point: str, first: int, hits: HitSums) -> Iterator[Dead]:
        layout, rows = self._layout, hits.mean.shape[1]
        if not hits.count or not rows:
            return
        power = np.nan_to_num(squared(hits.mean[layout.lines])).mean(axis=0)
        silent = _silent(power, layout.sensors[first : first + rows])
        evidence = response_evidence(hits, layout.lines)
        for row in range(rows):
            if silent[row]:
                yield Dead(first + row, "is silent", f"the hits at {point}")
            elif evidence[row] < _NOISE_EVIDENCE and hits.count >= layout.least_hits:
                yield Dead(first + row, "shows only noise", f"the hits at {point}")


def dead_in_windows(layout: Layout, name: str, sums: WindowSums, measured: Levels) -> list[Dead]:
    """The sensors that don't show the machine while most of the others do."""
    power = sums.power
    silent = _silent(np.nan_to_num(power).mean(axis=0), layout.sensors)
    noise = np.zeros(len(silent), dtype=np.bool_)
    with np.errstate(divide="ignore", invalid="ignore"):
        if measured.has_background and layout.has_bands:
            # A rise of 3 dB in one band is no proof of life by itself: narrow ones do that by chance.
            rise = np.nan_to_num(measured.mean_square / measured.background, posinf=1e30)
            if min(measured.counts) >= layout.least_windows and np.median(rise.max(axis=0)) > 10:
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


def alive(analysis: Analysis, layout: Layout, dead: list[Dead]) -> Check:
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
    if analysis.estimator.hit_counts.max() < layout.least_hits:
        return Check(name, None, f"Needs {layout.least_hits} hits at a point.")
    return Check(name, True, f"No dead channel among {counted(len(layout.sensors), 'sensor')}.", 0)


def background_margin(
    analysis: Analysis, layout: Layout, measured: Mapping[str, Levels], dead: list[Dead], ready: bool
) -> Check:
    """The live sensors' margins and, once the hits are `ready`, the forces': the inverse amplifies noise."""
    name, plan = "background margin", analysis.plan
    if not plan.conditions_of("background"):
        return Check(name, None, 'Add a condition with kind = "background".')
    live = sorted(set(range(len(layout.sensors))) - {each.row for each in dead})
    margins: list[tuple[float, str, str]] = []
    for condition in plan.conditions_of("steady"):
        own = measured.get(condition.name)
        if (
            own is None
            or not own.has_background
            or min(own.counts) < layout.least_windows
            or not layout.has_bands
        ):
            continue
        of_sensors = typical_margin_db(own.mean_square, own.background)
        margins += [(of_sensors[row], layout.sensors[row].name, condition.name) for row in live]
        if ready:
            forces = analysis.estimate[condition.name].select(slice(len(layout.forces)))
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
            "quieten the cell, or use more sensitive or more indicators."
        )
        return Check(name, False, message, float(margin))
    if np.isinf(margin):
        return Check(name, None, "The background is exactly zero: record it with the sensors connected.")
    return Check(name, True, f"{margin:.0f} dB at least ({what} in {where}).", float(margin))


def low_share_warning(setup: Verdict) -> str | None:
    """A share that passes its check can still leave the complex values far too low."""
    for check in setup.checks:
        if check.name == _COHERENT_SHARE and check.met and check.value and check.value < _LOW_SHARE:
            return f"The coherent share is only {check.message}"
    return None


def coherent_share(analysis: Analysis, layout: Layout, ready: bool) -> Check:
    """Several independent sources lower it in a sound set-up, so only a useless reference fails."""
    name, plan = _COHERENT_SHARE, analysis.plan
    found: list[tuple[float, float, str, str]] = []
    for condition in plan.conditions_of("steady") if ready else ():
        if len(analysis.window_ids(condition.name)) < layout.least_windows:
            continue
        levels = analysis.estimate[condition.name].select(slice(len(layout.forces)))
        power = np.fmax(levels.mean_square, 0) / layout.levers_m**2
        power *= levels.margin_db >= plan.checks.background_margin_db
        share = np.where(power > _FAINT * power.max(initial=0.0), levels.coherent_share, np.nan)
        if not np.isnan(share).all():
            band, force = np.unravel_index(np.nanargmin(share), share.shape)
            where = f"{layout.forces[force].name} at {hertz(analysis.bands.centre_hz[band])}"
            kept, total = np.nansum(share * power, axis=1), np.sum(power, axis=1, where=~np.isnan(share))
            usual = float(np.median(kept[total > 0] / total[total > 0]))
            found.append((usual, max(share[band, force], 1e-6), where, condition.name))
    if not found:
        wanted = f"{layout.least_hits} hits a point and {counted(layout.least_windows, 'window')}"
        return Check(name, None, f"Needs {wanted} of a steady condition, above the background.")
    usual, least, where, worst = min(found)
    if usual < plan.checks.coherent_share:
        message = (
            f"Only {usual:.0%} of the forces in {worst} follows {plan.condition(worst).reference}, so the "
            "complex forces read low, though the levels hold: choose a reference on the machine."
        )
        return Check(name, False, message, usual)
    message = (
        f"{usual:.0%} in {worst}; the complex forces, unlike the levels, read up to "
        f"{abs(10 * np.log10(least)):.1f} dB low ({where})."
    )
    return Check(name, True, message, usual)
