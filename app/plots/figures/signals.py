"""One blow, and one recording as it comes in."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from livetpa.errors import InputError
from livetpa.plan.model import Channel
from livetpa.plots.chart import Chart, axis, frequency_axis
from livetpa.plots.style import BLUE, GREY, ORANGE
from livetpa.plots.subject import level_unit, si_unit
from livetpa.processing.arrays import Real

Spectra = Sequence[NDArray[np.float32]]

_STRETCHES = 128
_MAP_COLUMNS, _MAP_ROWS = 240, 80
_MAP_RANGE_DB = 60.0
_SWEPT = 0.1  # a speed that changes by less than this share of its highest is drawn against time


def pulse(force_n: Real, sample_rate_hz: float) -> Chart:
    chart = Chart(f"peak {force_n.max():.0f} N", x=axis("Time from the peak, ms"), height_px=200)
    time_ms = 1000 * (np.arange(len(force_n)) - force_n.argmax()) / sample_rate_hz
    chart.panel(axis("Force, N")).curve(time_ms, force_n, BLUE, width=2)
    return chart


def force_spectrum(frequency_hz: Real, level_db: Real) -> Chart:
    chart = Chart(
        f"falls by {abs(level_db.min()):.0f} dB in the band", x=axis("Frequency, Hz"), height_px=200
    )
    lowest_db = max(min(float(level_db.min()) - 3, -20), -80)
    chart.panel(axis("dB re top", range=[lowest_db, 3])).curve(frequency_hz, level_db, BLUE, width=2)
    return chart


def decay(channel: Channel, samples: Real, sample_rate_hz: float) -> Chart:
    """The envelope over the whole block, by whose end the response should have died away."""
    length = max(2, len(samples) // _STRETCHES)
    stretches = samples[: len(samples) // length * length].reshape(-1, length)
    known = samples[np.isfinite(samples)]
    peaks = np.abs(stretches - (np.median(known) if len(known) else 0)).max(axis=1)
    top = float(np.max(peaks, where=np.isfinite(peaks), initial=0))
    if not top:
        raise InputError(f"{channel.name} read nothing.")
    chart = Chart(channel.name, f"peak {top:.3g} {si_unit(channel)}", x=axis("Time, s"), height_px=200)
    time_s = _times(stretches.size / sample_rate_hz, len(peaks))
    chart.panel(axis("dB re peak")).curve(time_s, 20 * np.log10(np.maximum(peaks / top, 1e-6)), BLUE, width=2)
    return chart


def spectrum(
    channel: Channel, frequency_hz: Real, newest_db: NDArray[np.float32], spectra_db: Spectra
) -> Chart:
    spacing = f"rms on each line, {np.diff(frequency_hz[:2]).sum():.2g} Hz apart"
    chart = Chart(channel.name, spacing, x=frequency_axis(frequency_hz))
    panel = chart.panel(axis(level_unit(channel)))
    highest = np.max(spectra_db, axis=0).astype(float)
    panel.curve(frequency_hz, highest, GREY, "highest so far", width=1)
    panel.curve(frequency_hz, newest_db.astype(float), BLUE, "now")
    panel.fit_levels(highest, highest - 25, span_db=90)
    return chart


def course(channel: Channel, seconds: float, level_db: Sequence[float], rpm: Sequence[float]) -> Chart:
    chart, time_s = Chart(channel.name, x=axis("Time, s")), _times(seconds, len(level_db))
    if np.isfinite(rpm).any():
        speed = chart.panel(axis("Speed, rpm", rangemode="tozero"))
        speed.curve(time_s, np.array(rpm), ORANGE, width=2)
    level = chart.panel(axis(level_unit(channel)))
    level.curve(time_s, np.array(level_db), BLUE, width=2)
    level.fit_levels(np.array(level_db), margin_db=6)
    return chart


def waterfall(
    channel: Channel, frequency_hz: Real, spectra_db: Spectra, seconds: float, rpm: Sequence[float]
) -> Chart:
    """Against speed, as a Campbell plot, once that has changed. Each cell holds its highest line."""
    speeds = np.array(rpm)
    known = speeds[np.isfinite(speeds)]
    swept = len(known) > 4 and np.ptp(known) > _SWEPT * known.max()
    place = speeds if swept else _times(seconds, len(spectra_db))
    starts = np.arange(0, len(frequency_hz), -(-len(frequency_hz) // _MAP_COLUMNS))
    levels = np.maximum.reduceat(np.array(spectra_db), starts, axis=1)[np.isfinite(place)]
    place = place[np.isfinite(place)]
    count = min(_MAP_ROWS, len(place) // 2 if swept else len(place))
    edges = np.linspace(place.min() if swept else 0, place.max() if swept else seconds, count + 1)
    cells = np.full((count, len(starts)), np.nan)
    np.fmax.at(cells, np.digitize(place, edges[1:-1]), levels)
    top = float(levels.max())
    chart = Chart(channel.name, "a Campbell plot" * bool(swept), x=axis("Frequency, Hz"))
    chart.panel(axis("Speed, rpm" if swept else "Time, s")).add(
        {
            "type": "heatmap",
            "x": np.add.reduceat(frequency_hz, starts) / np.diff(starts, append=len(frequency_hz)),
            "y": edges,
            "z": cells,
            "zmin": top - _MAP_RANGE_DB,
            "zmax": top,
            "zhoverformat": ".1f",
            "colorscale": "Viridis",
            "colorbar": {"title": {"text": level_unit(channel), "side": "right"}, "thickness": 12},
            "name": "",
        }
    )
    return chart


def _times(seconds: float, count: int) -> Real:
    return (np.arange(count) + 0.5) * seconds / count
