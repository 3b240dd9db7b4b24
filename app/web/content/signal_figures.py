"""The figures of the moment: the next point, the last hit, and the recording in progress."""

from collections.abc import Callable

from livetpa.errors import InputError
from livetpa.live.view import PulsePlot, Trace
from livetpa.plan.model import Channel
from livetpa.plots.chart import Figure
from livetpa.plots.drawing import Drawing
from livetpa.plots.figures import signals
from livetpa.plots.figures.layout import layout
from livetpa.plots.figures.progress import progress
from livetpa.plots.figures.records import frf_overlay
from livetpa.web.watching.watch import Sight

_MANY_ON_A_FOOT = 4
_NO_HIT = "This comes with the first hit."


def _place(sight: Sight) -> Figure:
    """Among many points on one foot, the next is found only close up."""
    plan = sight.signals.plan if sight.view else sight.plan
    foot = next((point.foot for point in plan.points if point.name == sight.marked and point.position_mm), "")
    is_crowded = sum(point.foot == foot for point in plan.points) > _MANY_ON_A_FOOT
    return layout(plan, marked=sight.marked, foot=foot if is_crowded else "")


def _blow(sight: Sight) -> PulsePlot:
    if sight.signals.pulse is None:
        raise InputError(_NO_HIT)
    return sight.signals.pulse


def _pulse(sight: Sight) -> Figure:
    return signals.pulse(_blow(sight).force_n, _blow(sight).sample_rate_hz)


def _force_spectrum(sight: Sight) -> Figure:
    return signals.force_spectrum(_blow(sight).frequency_hz, _blow(sight).spectrum_db)


def _decay(sight: Sight) -> Figure:
    blow, plan, frf = _blow(sight), sight.signals.plan, sight.signals.frf
    row = plan.channel_names.index(frf.channel) if frf else plan.sensor_rows[0]
    channel = plan.channels[row]
    return signals.decay(channel, blow.block[row] / channel.raw_per_si, blow.sample_rate_hz)


def _last_frf(sight: Sight) -> Figure:
    if (frf := sight.signals.frf) is None:
        raise InputError(_NO_HIT)
    title = f"{frf.point} to {frf.channel}" + ", the driving point" * frf.is_driving_point
    return frf_overlay(
        title, frf.frequency_hz, frf.unit, frf.last, frf.earlier, frf.coherence, chosen_in_use=frf.last_in_use
    )


def _recording(sight: Sight) -> tuple[Channel, Trace]:
    trace = sight.signals.trace
    if trace is None or not trace.level_db:
        raise InputError("This comes with the recording.")
    return sight.signals.plan.channel(trace.channel), trace


def _spectrum(sight: Sight) -> Figure:
    channel, trace = _recording(sight)
    return signals.spectrum(channel, trace.frequency_hz, trace.newest_db, trace.spectra_db)


def _course(sight: Sight) -> Figure:
    channel, trace = _recording(sight)
    return signals.course(channel, trace.seconds, trace.level_db, trace.rpm)


def _waterfall(sight: Sight) -> Figure:
    channel, trace = _recording(sight)
    return signals.waterfall(channel, trace.frequency_hz, trace.spectra_db, trace.seconds, trace.rpm)


def _progress(sight: Sight) -> Figure:
    return progress(sight.plan, sight.milestones)


def _plain(title: str, draw: Callable[[Sight], Figure], follows: str) -> tuple[Drawing[Sight], str]:
    return Drawing(title, lambda _: {}, draw), follows


# Each with the stamp that it follows.
DRAWINGS = {
    "place": _plain("Sensors and impacts", _place, "place"),
    "pulse": _plain("Pulse", _pulse, "hit"),
    "force_spectrum": _plain("Its spectrum", _force_spectrum, "hit"),
    "decay": _plain("Decay", _decay, "hit"),
    "last_frf": _plain("The last hit over the others", _last_frf, "hit"),
    "spectrum": _plain("Spectrum", _spectrum, "trace"),
    "course": _plain("Against time", _course, "trace"),
    "waterfall": _plain("Waterfall", _waterfall, "trace"),
    "progress": _plain("The worst interval so far", _progress, "status"),
}
