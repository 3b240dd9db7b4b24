"""The stop rule's verdict, the advice and the caveats, in words."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from livetpa.plan.model import Arrangement
from livetpa.processing.stopping.advice import Advice
from livetpa.processing.stopping.caveats import LINEAR_DB, Caveat
from livetpa.processing.stopping.outlook import OutOfReach
from livetpa.processing.stopping.progress import HitSeries, Progress, WindowSeries
from livetpa.processing.stopping.rule import (
    EMPTY_DB,
    MARGIN_DB,
    WEAK_DB,
    BlindSpot,
    JudgedLevel,
    StopVerdict,
)
from livetpa.results.status import Forecast, Next, Precision
from livetpa.text import counted, duration, some

_LEAST_RUN_S = 5.0  # a shorter recording may not hold one whole window
_EXEMPT = {
    "background": f"less than {MARGIN_DB:g} dB above the background",
    "weak": f"more than {WEAK_DB:g} dB below the strongest of its kind",
    "empty": f"more than {EMPTY_DB:g} dB below its own strongest band",
    "edge": "judged together with the next band, for a tone on their edge,",
    "leakage": f"less than {MARGIN_DB:g} dB above the spectral leakage of a tone or of a far stronger band",
}


def _running(seconds: float) -> str:
    return duration(max(seconds, _LEAST_RUN_S))


def _sweeps(count: int, *, more: bool) -> str:
    noun = "more sweep" if more else "sweep"
    return f"one {noun}" if count == 1 else counted(count, noun)


@dataclass(frozen=True)
class Wording:
    progress: Progress
    labels: Mapping[str, Sequence[str]]  # of each condition's rows, such as "125 Hz"
    bands: Sequence[str] = ()  # the bands' labels, if some condition's rows are orders

    def precision(self, verdict: StopVerdict) -> Precision:
        worst, goal = verdict.worst, self.progress.goal
        return Precision(
            met=verdict.met,
            worst_half_width_db=worst.half_width_db if worst else None,
            worst=self._level(worst) if worst else "",
            target_db=worst.target_db if worst else goal.half_width_db,
            confidence=goal.confidence,
            exempt=tuple(
                f"{item.quantity} in {item.condition} is {_EXEMPT[item.reason]} at "
                + some([self.labels[item.condition][row] for row in item.rows], most=6)
                for item in verdict.exempt
            ),
            lacking=tuple(dict.fromkeys(self._lacking(verdict))),
        )

    def next(self, advice: Advice, stop: Next | None = None) -> Next:
        """`stop` takes the place of the stop rule's own words and reason."""
        progress = self.progress
        if advice.action == "hit":
            begun = any(point.hits for point in progress.points if point.name == advice.point)
            text = f"Hit {advice.point}: {counted(advice.hits, 'more hit' if begun else 'hit')}"
        elif swept := next((c for c in progress.judged if c.name == advice.condition and c.sweeps), None):
            sweeps = _sweeps(advice.windows, more=bool(swept.by_setup.get(advice.setup, swept.windows)))
            text = f"Record {Arrangement(advice.setup).label(swept.name)}: {sweeps}"
            return Next("record", text, condition=swept.name, sweeps_wanted=advice.windows)
        elif advice.action == "record":
            text = f"Record {Arrangement(advice.setup).label(advice.condition or '')} for "
            text += _running(advice.windows * progress.window_s)
            if any(condition.name == advice.condition for condition in progress.of_kind("background")):
                text += ", with the machine off"
        else:
            text = stop.message if stop else self._stop(advice)
            if unrecorded := [c.name for c in progress.of_kind("runup", "impact") if not c.windows]:
                text += f". Planned and not yet recorded: {some(unrecorded)}"
        reason = stop.reason if stop else advice.reason
        return Next(advice.action, text, advice.point, advice.condition, reason, advice.hits, advice.windows)

    def forecast(self, advice: Advice) -> Forecast | None:
        if (left := advice.forecast) is None:
            return None
        parts = [counted(left.hits, "more hit")] if left.hits else []
        if left.seconds:
            parts.append(f"{_running(left.seconds)} of running")
        return Forecast(left.hits, left.seconds, f"{'at least' if left.at_least else 'about'} {some(parts)}")

    def warning(self, advice: Advice) -> str | None:
        """Said while it is still worth going on."""
        if advice.cause is None or advice.action == "stop":
            return None
        return f"The target may be out of reach: {self._cause(advice.cause)}."

    def caveat(self, caveat: Caveat) -> str:
        name, where, drift = caveat.condition, caveat.where, caveat.drift
        if drift:
            amount = f"by {drift.range_db:.1f} dB" if math.isfinite(drift.range_db) else "to or from silence"
            band = "" if drift.band is None else f" at {(self.bands or self.labels[name])[drift.band]}"
            meaning = (
                "Its confidence intervals allow for that, but not for a change that is slower than the "
                "recording: let the machine settle, or record several cycles of it."
                if any(condition.name == name for condition in self.progress.of_kind("steady"))
                else "Levels close to the background are less certain than their confidence intervals say."
            )
            return f"{name} drifts {amount}{band}. {meaning}"
        if where is None:
            return (
                "No background has been recorded, so noise counts as force and levels may read high. "
                "Record a condition of kind background, with the machine off."
            )
        if caveat.kind == "edge":
            labels = self.labels[name]
            tones = [
                f"{tone.frequency_hz:.1f} Hz (between the {labels[tone.band]} and {labels[tone.band + 1]} bands)"
                for tone in caveat.tones
            ]
            return (
                f"{name} has a tone on a band edge, at {some(tones)}. The window splits such a tone between "
                "the two bands, so the stop rule judges their sum: add their mean squares, and don't rely on "
                "either alone. A longer block can separate them, if the speed is steady."
            )
        if caveat.kind == "knock":
            times = dict.fromkeys(f"{round(w * self.progress.window_s)} s" for w in np.flatnonzero(where))
            return (
                f"{name} has a knock in {counted(int(where.sum()), 'window')}, near {some(list(times))} of its "
                "running time. Unless that is the machine's own sound, exclude them: "
                "`livetpa records JOB --knocks` lists them."
            )
        names = [self.progress.quantities[column].name for column in np.flatnonzero(where.any(axis=0))]
        bands = f"{counted(int(where.sum()), self._row(name))} of {some(names)}"
        if caveat.kind == "margin":
            return (
                f"{name} is {_EXEMPT['background']} in {bands}. The stop rule leaves them out, and their "
                "levels hold only if the background noise stays as it was recorded."
            )
        return (
            f"In {name}, single hits scatter by more than {LINEAR_DB:g} dB in {bands}. That also biases the "
            "averaged FRFs. The confidence intervals allow for the bias, and more averages won't "
            "remove it: mark the impact points or use a guide for the hammer."
        )

    def _row(self, condition: str) -> str:
        return (
            "order level"
            if any(c.orders for c in self.progress.conditions if c.name == condition)
            else "band"
        )

    def _level(self, level: JudgedLevel) -> str:
        return f"{level.quantity} at {self.labels[level.condition][level.row]} in {level.condition}"

    def _too_wide(self, level: JudgedLevel) -> str:
        return f"{self._level(level)} is ±{level.half_width_db:.2f} dB, against ±{level.target_db:g} dB"

    def _lacking(self, verdict: StopVerdict) -> Iterator[str]:
        lacking = self.progress.lacking
        if points := [point for point in verdict.short if isinstance(point, HitSeries)]:
            least = max(point.hits + lacking(point) for point in points)
            yield f"fewer than {counted(least, 'hit')} at {some([point.name for point in points])}"
        for short in verdict.short:
            if not isinstance(short, WindowSeries):
                continue
            if short.sweeps and short.windows and not short.sweeps.covered:
                yield self._blind_spot(BlindSpot("not_covered", short.name))
            else:
                noun = "sweeps" if short.sweeps else "windows"
                fewest = Arrangement(min(short.by_setup, key=short.by_setup.__getitem__, default=""))
                yield f"{fewest.label(short.name)} has {short.windows} of {short.windows + lacking(short)} {noun}"
        if not verdict.short:
            yield from map(self._blind_spot, verdict.blind_spots)
        if verdict.widest and verdict.widest.half_width_db > verdict.widest.target_db:
            yield self._too_wide(verdict.widest)

    def _blind_spot(self, spot: BlindSpot) -> str:
        if spot.level:
            return (
                f"{self._level(spot.level)} has no confidence interval: look for a dead channel, "
                "or for points that the indicators can't tell apart"
            )
        return {
            "no_rows": "no whole band lies inside band_hz: widen it",
            "not_covered": f"{spot.condition} has no orders at some of its planned speeds",
            "no_estimate": f"{spot.condition} has no estimate",
            "all_exempt": f"no {self._row(spot.condition)} of {spot.condition} is {MARGIN_DB:g} dB above the "
            "background: check that the machine ran, and that it was off for the background",
        }[spot.kind]

    def _stop(self, advice: Advice) -> str:
        if advice.reason == "hits_only":
            return "Stop: every point has its hits, and the plan has no steady condition to judge"
        if advice.reason == "met":
            own = any(condition.target_db is not None for condition in self.progress.conditions)
            target = "its target" if own else f"±{self.progress.goal.half_width_db:g} dB"
            row = "level" if any(condition.orders for condition in self.progress.conditions) else "band"
            return f"Stop: every judged {row} is within {target}"
        skipped = f"more is needed of what was skipped: {some(advice.skipped)}"
        return f"The target is out of reach: {self._cause(advice.cause) if advice.cause else skipped}"

    def _cause(self, cause: OutOfReach | BlindSpot) -> str:
        if isinstance(cause, BlindSpot):
            return self._blind_spot(cause)
        goal, source = self.progress.goal, cause.source
        if source is None:
            why = "the frequency resolution is too coarse for the FRFs, so more averages won't help"
            cure = "Use a longer block (`livetpa fix` can cut the recordings again)"
        elif isinstance(source, HitSeries) and source.closed:
            why = f"the FRFs at {source.name}, which come from elsewhere, are too uncertain"
            cure = "Add averages where they were measured"
        elif isinstance(source, HitSeries):
            why = f"the hits at {source.name} scatter too much for {counted(goal.max_hits, 'hit')} (max_hits)"
            cure = "Mark the impact point or use a guide for the hammer, add indicators"
        elif source.sweeps:
            why = f"{source.name} varies too much for {counted(goal.max_sweeps, 'sweep')} (max_sweeps)"
            cure = "Sweep more slowly and always the same way, let the machine warm up"
        else:
            running = duration(goal.max_windows * self.progress.window_s)
            why = f"{source.name} varies too much for {running} of recording (max_windows)"
            cure = "Steady the machine" if source.kind == "steady" else "Reduce the background noise"
        wider = math.ceil(cause.reachable_db * 10) / 10
        return (
            f"{self._too_wide(cause.level)}, and {why}. {cure}, or raise half_width_db to {wider:g} or more"
        )
