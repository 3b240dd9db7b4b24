"""The last hit in one row of charts: its pulse, its spectrum, its FRF over the earlier hits', and the coherence."""

import numpy as np
from rich.text import Text

from livetpa.live.view import FrfPlot, LiveView, PulsePlot
from livetpa.terminal.drawing.canvas import Canvas, padded
from livetpa.terminal.drawing.curves import curves

SPECTRUM_FLOOR_DB = -30.0
_FRF_RANGE_DB = (10.0, 60.0)  # the least and the most that its axis spans
_ROOM_FOR_AXES = 6  # rows


def pulse_chart(pulse: PulsePlot, canvas: Canvas, width: int, height: int) -> list[Text]:
    peak = float(pulse.force_n.max())
    short = f"Last pulse: {peak:.0f} N"
    title = _title(canvas, width, f"{short} ({1000 * pulse.duration_s:.0f} ms shown)", short, f"{peak:.0f} N")
    return [
        title,
        *(canvas.text(row, "cyan") for row in canvas.chart(pulse.force_n, 0, peak, width, height - 1)),
    ]


def spectrum_chart(pulse: PulsePlot, top_hz: float, canvas: Canvas, width: int, height: int) -> list[Text]:
    drop = f"{pulse.drop_db:.0f} dB down"
    title = _title(canvas, width, f"Spectrum: {drop} up to {top_hz:g} Hz", f"Spectrum: {drop}", drop)
    rows = canvas.chart(pulse.spectrum_db, SPECTRUM_FLOOR_DB, 0, width, height - 1)
    return [title, *(canvas.text(row, "cyan") for row in rows)]


def shows_frf(view: LiveView) -> bool:
    """Not beside the pulse of a mass check or of a condition's blow."""
    has_lines = view.frf is not None and view.frf.frequency_hz.size > 0
    return has_lines and view.pulse is not None and view.step.action in ("hit", "wait", "stop")


def hit_charts(view: LiveView, canvas: Canvas, height: int) -> list[Text]:
    pulse, frf = view.pulse, view.frf
    assert pulse and frf
    if height < 2 or canvas.width < 40:
        return padded([], height)
    small = (canvas.width - 6) * 17 // 73
    if height >= _ROOM_FOR_AXES:  # the spectrum goes under the pulse
        left_width, upper = small + 4, (height + 1) // 2
        left = pulse_chart(pulse, canvas, left_width, upper)
        left += spectrum_chart(pulse, view.plan.band_hz[1], canvas, left_width, height - upper)
    else:
        narrow = small * 10 // 17
        left_width = small + 2 + narrow
        spectrum = spectrum_chart(pulse, view.plan.band_hz[1], canvas, narrow, height)
        left = canvas.beside(pulse_chart(pulse, canvas, small, height), spectrum, small)
    width = canvas.width - left_width - small - 4
    right = canvas.beside(_frf(frf, canvas, width, height), _coherence(frf, canvas, small, height), width)
    return padded(canvas.beside(left, right, left_width), height)


def _title(canvas: Canvas, width: int, *wordings: str) -> Text:
    """The first that fits."""
    titles = [canvas.text(wording, "dim") for wording in wordings]
    return next((title for title in titles if title.cell_len <= width), titles[-1])


def _frf(frf: FrfPlot, canvas: Canvas, width: int, height: int) -> list[Text]:
    magnitude = np.abs(np.vstack([frf.earlier, frf.last]))
    level_db = 20 * np.log10(np.where(np.isfinite(magnitude) & (magnitude > 0), magnitude, np.nan))
    known = level_db[np.isfinite(level_db)]
    high = float(np.ceil(known.max())) if known.size else 0.0
    low = high - float(np.clip(np.ceil(high - np.percentile(known, 1)) if known.size else 0, *_FRF_RANGE_DB))
    style = "bold" if frf.last_in_use else "bold red"
    kind = "Driving-point FRF" if frf.is_driving_point else "Transfer FRF"
    pair, unused = f"{frf.channel}/{frf.point}", "" if frf.last_in_use else "Not in use: "
    title = _title(
        canvas,
        width,
        f"{unused}{kind} {pair}, dB re 1 {frf.unit}",
        f"{unused}{kind} {pair}",
        f"{unused}{'FRF' if frf.is_driving_point else kind} {pair}",
        f"{unused}FRF {pair}",
    )
    layers = [(level_db[:-1], "cyan"), (level_db[-1:], style)]
    if height < _ROOM_FOR_AXES:
        return [title, *curves(canvas, layers, low, high, width, height - 1)]
    rows = curves(canvas, layers, low, high, width - 8, height - 2)
    key = Text.assemble(("this hit", style), *[("  earlier hits", "cyan")] * bool(len(frf.earlier)))
    return [title, *_with_axes(frf, canvas, rows, f"{low:4.0f} dB", f"{high:4.0f} dB", key)]


def _coherence(frf: FrfPlot, canvas: Canvas, width: int, height: int) -> list[Text]:
    if frf.coherence is None:
        return [_title(canvas, width, "Coherence"), canvas.text("needs 2 hits", "dim")]
    layers = [(frf.coherence[None], "green")]
    if height < _ROOM_FOR_AXES:
        return [_title(canvas, width, "Coherence, 0 to 1"), *curves(canvas, layers, 0, 1, width, height - 1)]
    title = _title(canvas, width, f"Coherence of {frf.averages} hits", "Coherence")
    return [
        title,
        *_with_axes(frf, canvas, curves(canvas, layers, 0, 1, width - 2, height - 2), "0", "1", Text()),
    ]


def _with_axes(frf: FrfPlot, canvas: Canvas, rows: list[Text], low: str, high: str, key: Text) -> list[Text]:
    """The ends of both axes, and the key between the frequencies if it fits."""
    labels = [high, *[" " * len(high)] * (len(rows) - 2), low]
    first, last = f"{frf.frequency_hz[0]:.0f}", f"{frf.frequency_hz[-1]:.0f} Hz"
    room = max(rows[0].cell_len - len(first) - len(last), 1)
    between = key.copy() if key.cell_len + 2 <= room else Text()
    between.align("center", room)
    return [
        *(Text.assemble((label, "dim"), " ", row) for label, row in zip(labels, rows, strict=True)),
        Text.assemble(" " * (len(high) + 1), (first, "dim"), between, (last, "dim")),
    ]
