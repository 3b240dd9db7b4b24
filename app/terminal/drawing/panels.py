"""The parts that the screen's pages are made of. Each returns rows of text."""

import math
from dataclasses import dataclass

import numpy as np
from rich.text import Text

from livetpa.live import wording
from livetpa.live.messages import Message, worded
from livetpa.live.view import LiveView
from livetpa.processing.levels.bands import short_label
from livetpa.results.status import LevelTable
from livetpa.terminal.drawing import hit_charts
from livetpa.terminal.drawing.canvas import Canvas, padded

MESSAGE_STYLES = {"taken": "bold green", "refused": "bold red", "query": "bold magenta", "warning": "yellow"}
VERDICT_STYLES = {True: "green", False: "bold red", None: ""}


@dataclass(frozen=True)
class Series:
    """The bands of one force or response in one condition."""

    condition: str
    levels: LevelTable
    column: int
    in_stop_rule: bool

    @property
    def name(self) -> str:
        return f"{self.levels.names[self.column]} at {self.condition}"

    def judged(self) -> list[float]:
        """Half-widths, with zero for the bands that are exempt or unknown."""
        widths = np.nan_to_num(self.levels.half_width_db[:, self.column], nan=0.0)
        return [float(width) for width in np.where(self.levels.exempt[:, self.column], 0.0, widths)]

    def around_worst(self, room: int) -> range:
        judged = self.judged()
        first = max(0, min(int(np.argmax(judged)) - room // 2, len(judged) - room))
        return range(first, min(first + room, len(judged)))

    def band(self, row: int, target_db: float) -> tuple[str, str, str, str]:
        """A band's centre, level, half-width and style. A star marks a miss, brackets an exemption."""
        centre = short_label(self.levels.bands[row])
        level, width = self.levels.level_db[row, self.column], self.levels.half_width_db[row, self.column]
        if not np.isfinite(level):
            return centre, "-", "-", "dim"
        half = "?" if not np.isfinite(width) else f"{width:.1f}" if width < 9.95 else f"{min(width, 99):.0f}"
        if self.levels.exempt[row, self.column]:
            return centre, f"{level:.1f}", f"({half})", "dim"
        missed = self.in_stop_rule and width > target_db
        return centre, f"{level:.1f}", "*" * bool(missed) + half, "bold yellow" if missed else ""


def all_series(view: LiveView) -> list[Series]:
    levels = view.status.levels if view.status else {}
    held_out = {channel.name for channel in view.plan.channels if channel.role == "validation"}
    forces = len(view.plan.forces)
    return [
        Series(name, bands, column, column < forces or bands.names[column] not in held_out)
        for name, bands in levels.items()
        for column in range(len(bands.names))
        if np.isfinite(bands.level_db[:, column]).any()
    ]


def worst_series(view: LiveView) -> Series | None:
    return max(all_series(view), key=lambda series: (series.in_stop_rule, max(series.judged())), default=None)


def level_strip(view: LiveView, canvas: Canvas) -> list[Text]:
    """Three rows: the bands across the window."""
    series = worst_series(view)
    if series is None:
        return padded(
            [canvas.text("Band levels come with hits at every point and operational data.", "dim")], 3
        )
    rows = [
        canvas.text(label, "dim", 13) for label in (series.levels.names[series.column], series.condition, "")
    ]
    for row, unit in zip(rows, ("Hz", "dB", "±"), strict=True):
        row.append_text(canvas.text(unit, "dim", 3))
    for band in series.around_worst((canvas.width - 16) // 6):
        *cells, style = series.band(band, view.plan.target.half_width_db)
        for row, cell in zip(rows, cells, strict=True):
            row.append(cell.rjust(6), style)
    return rows


def level_chart(series: Series, view: LiveView, canvas: Canvas, width: int, height: int) -> list[Text]:
    """A row to a band, with its confidence interval drawn on an axis of level."""
    bands = series.around_worst(height - 1)
    level = series.levels.level_db[:, series.column]
    half = np.nan_to_num(series.levels.half_width_db[:, series.column], nan=0.0, posinf=99.0)
    known = level[np.isfinite(level)]
    low, high = (math.floor(known.min()) - 3, math.ceil(known.max()) + 3) if known.size else (0, 1)
    room = max(width - 21, 3)
    dash, mark = ("─", "■") if canvas.unicode else ("-", "o")
    rows = [canvas.text(f"{series.name}: Hz, dB, ± dB (axis {low} to {high} dB)", "bold")]
    for band in bands:
        centre, value, interval, style = series.band(band, view.plan.target.half_width_db)
        drawn = ""
        if np.isfinite(level[band]):
            ends = level[band] + np.array([-1, 0, 1]) * half[band]
            left, middle, right = np.rint(np.interp(ends, [low, high], [0, room - 1])).astype(int)
            drawn = " " * left + dash * (middle - left) + mark + dash * (right - middle)
        rows.append(canvas.text(f"{centre:>5} {value:>6} {interval:>6}  {drawn}", style))
    return rows


def signals(view: LiveView, canvas: Canvas, height: int) -> list[Text]:
    """The last blow, or a recording against time."""
    if hit_charts.shows_frf(view):
        return hit_charts.hit_charts(view, canvas, height)
    width = (canvas.width - 2) // 2

    def chart(title: str, values: object, low: float, high: float) -> list[Text]:
        rows = canvas.chart(np.asarray(values), low, high, width, height - 1)
        return [canvas.text(title, "dim"), *(canvas.text(row, "cyan") for row in rows)]

    trace, pulse = view.trace, view.pulse
    if view.step.action == "record" and trace and trace.level_db:
        low, high, top_hz = min(trace.level_db), max(trace.level_db), max(trace.strongest_hz)
        title = f"{trace.channel} over {trace.seconds:.0f} s: {low:.0f} to {high:.0f} dB"
        left = chart(title, trace.level_db, min(low - 1, high - 12), high + 1)
        title = f"Strongest line: now {trace.strongest_hz[-1]:.0f} Hz, top {top_hz:.0f} Hz"
        right = chart(title, trace.strongest_hz, 0, 1.2 * top_hz)
    elif pulse:
        left = hit_charts.pulse_chart(pulse, canvas, width, height)
        right = hit_charts.spectrum_chart(pulse, view.plan.band_hz[1], canvas, width, height)
    else:
        return padded([], height)
    return padded(canvas.beside(left, right, width), height)


def _count_style(view: LiveView, name: str, done: int, needed: int) -> str:
    return "reverse" if name == view.step.name else "green" if done >= needed else ""


def point_strip(view: LiveView, canvas: Canvas) -> Text:
    """Every point's hits in one row: by name where that fits, else a digit each."""
    points = view.plan.points
    named, digits = [], []
    for point in points:
        done = view.hits.get(point.name, 0)
        style = _count_style(view, point.name, done, view.hits_wanted(point.name))
        skipped = point.name in view.skipped
        named.append(canvas.text(f"{point.name} {done}{' skipped' * skipped}", style))
        digits.append(canvas.text("s" if skipped else str(done) if done < 10 else "+", style))
    row = Text("  ").join(named)
    if row.cell_len > canvas.width - 5:
        row = Text()
        spaced = len(points) + len({point.foot for point in points}) <= canvas.width - 5
        for n, digit in enumerate(digits):
            row.append(" " if spaced and n and points[n].foot != points[n - 1].foot else "").append_text(
                digit
            )
    return Text.assemble(("Hits ", "dim"), row)


def progress_grid(view: LiveView, canvas: Canvas, width: int) -> list[Text]:
    """Every point with its hits, then every condition with its windows."""
    plan = view.plan
    items = [(p.name, view.hits.get(p.name, 0), view.hits_wanted(p.name)) for p in plan.points]
    items += [(c.name, view.windows.get(c.name, 0), plan.target.min_windows) for c in plan.conditions]
    name_width = min(max(canvas.text(name).cell_len for name, _, _ in items), 24)
    cells = []
    for name, done, needed in items:
        cell = canvas.text(name, width=name_width).append(f"{done:>4}{'s' if name in view.skipped else ''}")
        cell.stylize(_count_style(view, name, done, needed))
        cells.append(cell)
    return canvas.grid(cells, max(1, (width + 1) // (name_width + 7)), name_width + 7)


def outlook(view: LiveView, canvas: Canvas) -> Text:
    words = canvas.text(wording.outlook(view.plan, view.status) if view.status else "")
    if not view.provisional:
        return words
    mark = canvas.text(" (provisional)", "dim")
    room = canvas.width - mark.cell_len
    return Text().join([canvas.fit(words, min(words.cell_len, room)), mark]) if room > 0 else words


def verdicts(view: LiveView, canvas: Canvas) -> Text:
    status = view.status
    met = (status.precision.met, status.validation.met, status.setup.met) if status else (None,) * 3
    words = [
        canvas.text(f"{name}: {wording.verdict_word(name, each)}", VERDICT_STYLES[each])
        for name, each in zip(("Precision", "Validation", "Set-up"), met, strict=True)
    ]
    if not (status and status.limits.count):
        return Text("    ").join(words)
    limits = canvas.text(f"Limits: {status.limits.word}", VERDICT_STYLES[status.limits.met])
    return Text("  ").join([limits, *words[view.plan.target.stop == "limits" :]])


def channel_grid(view: LiveView, canvas: Canvas, height: int) -> list[Text]:
    """Every channel's level or fault, in as few columns as the height allows."""
    columns = max(1, min(math.ceil(len(view.channels) / max(height, 1)), canvas.width // 15))
    width = min((canvas.width + 1) // columns, 60)
    longest = max((canvas.text(channel.name).cell_len for channel in view.channels), default=1)
    name_width = max(1, min(longest, width - 8))
    bar_width = width - name_width - 9
    cells = []
    for channel in view.channels:
        reading = f"{channel.rms:.0e}" if not 0.01 <= channel.rms < 1000 else f"{channel.rms:.3g}"[:5]
        reading = (
            channel.fault.upper()[: 4 if channel.fault == "overload" else 5] if channel.fault else reading
        )
        cell = canvas.text(channel.name, width=name_width).append(f" {reading:>5}")
        if bar_width >= 4:
            # Up to the input's range, or where that is unknown, up to 1000 SI units.
            below_db = (
                20 * math.log10(max(channel.rms, 1e-9)) - 60 if channel.share_db is None else channel.share_db
            )
            cell.append(" " + canvas.bar(1 + below_db / 140, bar_width), "cyan")
        cell.stylize("bold red" if channel.fault else "reverse" if channel.name == view.tapped else "")
        cells.append(cell)
    return canvas.grid(cells, columns, width)


def log(view: LiveView) -> list[Message]:
    """The newest first."""
    return [message for news in reversed(view.news) if (message := worded(view.plan, news)).text]


def message_rows(view: LiveView, canvas: Canvas, limit: int) -> list[Text]:
    """The newest message other than a step, which has a row of its own."""
    for message in log(view):
        if message.kind != "step":
            return canvas.wrap(message.text, MESSAGE_STYLES.get(message.kind, ""), limit=limit)
    return [Text()]
