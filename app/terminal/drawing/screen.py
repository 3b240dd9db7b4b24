"""The operator's screen: a view, laid out for a window of any size."""

from dataclasses import replace
from typing import Literal

from rich.text import Text

from livetpa.live import wording
from livetpa.live.messages import banner
from livetpa.live.view import LiveView
from livetpa.terminal.drawing import panels
from livetpa.terminal.drawing.canvas import Canvas, padded
from livetpa.terminal.drawing.hit_charts import shows_frf
from livetpa.terminal.drawing.letters import large_letters

Page = Literal["work", "levels", "table", "verdicts", "help"]

_TONES = {"fault": "bold red", "asking": "yellow", "recording": "cyan"}
_HELP = (
    ("PageDown, Right", "yes to a question; otherwise skip this point or condition"),
    ("Enter, Space", "yes to a question; end a run-up"),
    ("PageUp, Left", "back to the point or condition shown before"),
    ("b  .  u", "undo the last hit or recording"),
    ("s", "skip, even at a question"),
    ("Up, Down", "any other point or condition, in the order of the plan"),
    ("r", "reassign the last hit to the point named in the bottom row"),
    ("o", "overrule: use the hit just refused, or what was just undone"),
    ("c  m", "channel check, mass check"),
    ("l  t  v  ?", "pages: levels, table, verdicts and warnings, this help"),
    ("any key", "disarms an armed hammer, and does nothing else"),
    ("q, Ctrl-C", "quit; `livetpa run` carries on later. Esc and F5 never quit"),
)


def draw(
    view: LiveView, canvas: Canvas, page: Page = "work", scroll: int = 0, address: str = ""
) -> list[Text]:
    """Exactly as many rows as the window has, none of them wider than it."""
    height = canvas.height - 2
    if page != "work":
        body = _page(view, canvas, page, scroll, height, address)
    elif view.step.action == "check":
        body = _channel_check(view, canvas, height)
    else:
        body = _work(view, canvas, height)
    rows = [
        _title(view, canvas),
        *padded(body, height),
        canvas.text(_keys(view, page).ljust(canvas.width), "reverse"),
    ]
    return [canvas.fit(row, canvas.width) for row in rows[: canvas.height]]


def _title(view: LiveView, canvas: Canvas) -> Text:
    right = canvas.text(f"{view.source} · disk {wording.disk_left(view)} ")
    right.truncate(canvas.width * 2 // 3)
    row = canvas.text(f" {view.plan.name}", width=canvas.width - right.cell_len).append_text(right)
    row.stylize("dim")
    return row


def _keys(view: LiveView, page: Page) -> str:
    if view.armed:
        return " HAMMER ARMED. Any key disarms it."
    if page != "work":
        return f" {'Up/Down scroll  ' if page != 'help' else ''}Esc back to the test  l t v ? pages  q quit"
    move = f"r move to {view.move_to}  " if view.move_to else ""
    if view.prompt == "query":
        return f" PgDn keep it  b drop it  {move.replace('r move', 'PgUp move')}? help"
    if view.step.action == "check":
        return " PgDn go on  m mass check  ? help  q quit"
    if view.step.action == "stop" and view.skipped:
        return " PgDn back to what was skipped  Up/Down choose  q quit  v verdicts  ? help"
    if view.step.action == "stop":
        return " q quit  Up/Down measure more  b undo  l levels  v verdicts  ? help"
    forward = "PgDn yes  s skip" if view.prompt else "PgDn skip"
    return f" {forward}  PgUp back  b undo  o overrule  {move}? help{'' if move else '  q quit'}"


def _letters(text: str, canvas: Canvas, height: int, style: str) -> list[Text]:
    rows = large_letters(text, canvas.width, height, blocks=canvas.unicode)
    return [canvas.text(row.center(canvas.width), style) for row in rows]


def _banner(view: LiveView, canvas: Canvas, height: int) -> list[Text]:
    """The step's name in large letters, and under it the news, the question or the hint."""
    step, plan = view.step, view.plan
    name, under, tone = banner(view)
    style = _TONES.get(tone) or panels.MESSAGE_STYLES.get(tone, "")

    def title(rows: int) -> list[Text]:
        drawn = _letters(name, canvas, rows, "bold")
        if not drawn and step.action == "hit":  # A script that the fonts lack, or a very long name.
            return _letters(f"#{plan.points.index(plan.point(name)) + 1}", canvas, rows, "bold")
        return drawn

    # Words under the name take room from it only if they need it. Without half blocks, letters are taller.
    for share in (0.3, 0.5, 0.6):
        room = round(share * height)
        below = _letters(under, canvas, room, style)
        if below and (above := title(height - room)):
            gap = [Text()] * (len(above) + len(below) < height)
            rows = [*above, *gap, *below]
            break
    else:
        rows = title(min(height - 1, max(7, round(0.7 * height))))
        rows += [Text(), canvas.text(under.center(canvas.width), style)]
    return padded([Text()] * ((height - len(rows)) // 2) + rows, height)


def _instruction(view: LiveView, canvas: Canvas) -> list[Text]:
    if view.fault:
        return canvas.wrap(view.fault, "bold red", limit=3)
    if view.settled < 1:
        return [canvas.text(f"The sensors are settling {canvas.bar(view.settled, 30)}", "yellow")]
    tally = canvas.text(wording.count(view), "bold")
    room = canvas.width - tally.cell_len - 3
    task = wording.task(view.plan, view.step, view.prompt, view.status)
    first, *more = replace(canvas, width=room).wrap(task, "bold", limit=2)
    rows = [Text("   ").join([canvas.fit(first, room), tally]), *more]
    if view.prompt not in (None, "checked"):
        how = "" if view.prompt == "query" else "PageDown or Enter for yes."
        rows += canvas.wrap(f"{wording.question(view)} {how}", "bold yellow", limit=2)
    return rows


def _warning_rows(view: LiveView, canvas: Canvas, limit: int) -> list[Text]:
    warnings = wording.warnings(view)
    rows = [canvas.text(f"! {warning}", "yellow") for warning in warnings[:limit]]
    if rows and (len(warnings) > limit or rows[-1].cell_len > canvas.width):
        more = f" (v: {len(warnings)} warning{'s' * (len(warnings) > 1)})"
        rows[-1] = canvas.fit(rows[-1], canvas.width - len(more)).append(more, "yellow")
    return rows


def _work(view: LiveView, canvas: Canvas, height: int) -> list[Text]:
    spare = max(0, height - 22)
    words = _instruction(view, canvas) + panels.message_rows(view, canvas, 3)
    foot = [panels.outlook(view, canvas), panels.verdicts(view, canvas)]
    foot += _warning_rows(view, canvas, 1 + spare // 10)
    banner_height = max(0, min(10 + round(0.3 * spare), height - len(words) - len(foot) - 1))
    if spare >= 8:
        words = padded(words, max(len(words), 3))
    gap = [Text()] * (spare >= 6)
    top = gap + _banner(view, canvas, banner_height) + gap + words
    room = height - len(top) - len(foot)
    if room >= 14:
        chart_height = min(10, room // 2 + 1) if shows_frf(view) else min(8, max(4, room - 13))
        middle = [*panels.signals(view, canvas, chart_height), Text()]
        middle += _details(view, canvas, room - chart_height - 1)
    else:
        has_levels = room >= 6 and (panels.worst_series(view) or not shows_frf(view))
        lower = [*(panels.level_strip(view, canvas) if has_levels else []), panels.point_strip(view, canvas)]
        middle = panels.signals(view, canvas, room - len(lower)) + lower
    return top + padded(middle, room) + foot


def _details(view: LiveView, canvas: Canvas, height: int) -> list[Text]:
    """In a large window: the worst bands on the left; the points and the log on the right."""
    width = (canvas.width - 2) // 2
    series = panels.worst_series(view)
    left = (
        panels.level_chart(series, view, canvas, width, height)
        if series
        else panels.level_strip(view, canvas)
    )
    grid = panels.progress_grid(view, canvas, width)
    if len(grid) > height:
        return [*padded(left, height - 1), panels.point_strip(view, canvas)]
    log = [canvas.text(message.text, "dim") for message in panels.log(view)[: max(0, height - len(grid) - 1)]]
    return canvas.beside(left, [*grid, Text(), *log], width)


def _channel_check(view: LiveView, canvas: Canvas, height: int) -> list[Text]:
    faults = wording.channel_faults(view.channels) or ["No fault found."]
    if not view.has_lead_flags:
        faults[-1] += " Open-lead flags: not available."
    style = "bold red" if any(channel.fault for channel in view.channels) else "green"
    words = canvas.wrap(view.change, "bold yellow", limit=max(2, height // 3)) if view.change else []
    words += _instruction(view, canvas) + canvas.wrap(" ".join(faults), style, limit=2)
    words.append(
        canvas.text(f"{f'Tapped: {view.tapped}. ' if view.tapped else ''}Levels are rms, in SI units.")
    )
    letters = 4 if len(view.channels) > 30 and height < 28 else max(7, height // 4)
    grid = panels.channel_grid(view, canvas, height - len(words) - letters)
    letters = max(0, min(letters, height - len(words) - len(grid)))
    return padded(_letters(view.tapped or "Channels", canvas, letters, "bold"), letters) + words + grid


def _page(view: LiveView, canvas: Canvas, page: Page, scroll: int, height: int, address: str) -> list[Text]:
    head = [*_instruction(view, canvas), *panels.message_rows(view, canvas, 1), Text()]
    room = max(1, height - len(head))
    if page == "levels":
        every = panels.all_series(view)
        if not every:
            return head + panels.level_strip(view, canvas)
        chart = panels.level_chart(every[scroll % len(every)], view, canvas, canvas.width, max(2, room - 1))
        key = f"{scroll % len(every) + 1} of {len(every)}.  * confidence interval wider than the target;  ( ) exempt"
        return [*head, *chart, canvas.text(key, "dim")]
    if page == "help":
        rows = [canvas.text(keys, "bold", 17).append(canvas.clean(does)) for keys, does in _HELP]
        rows += canvas.wrap(f"The page is at {address}") if address else []
    elif page == "table":
        rows = panels.progress_grid(view, canvas, canvas.width)
    else:
        rows = _verdict_rows(view, canvas)
    first = scroll % max(1, len(rows) - room + 1)
    return head + rows[first:]


def _verdict_rows(view: LiveView, canvas: Canvas) -> list[Text]:
    rows = [row for warning in wording.warnings(view) for row in canvas.wrap(f"! {warning}", "yellow")]
    status = view.status
    if status is None:
        return rows
    if (limits := status.limits).count:
        rows.append(canvas.text(f"Limits: {limits.word}", panels.VERDICT_STYLES[limits.met]))
        rows += [row for line in (limits.message, *limits.notes) for row in canvas.wrap(line, indent="  ")]
    met = status.precision.met
    rows.append(
        canvas.text(f"Precision: {wording.verdict_word('Precision', met)}", panels.VERDICT_STYLES[met])
    )
    precision = status.precision
    for line in (
        wording.worst_interval(status),
        precision.worst,
        *precision.lacking,
        wording.forecast(status),
    ):
        rows += canvas.wrap(line or "", indent="  ")
    for name, verdict in (("Validation", status.validation), ("Set-up", status.setup)):
        rows.append(
            canvas.text(
                f"{name}: {wording.verdict_word(name, verdict.met)}", panels.VERDICT_STYLES[verdict.met]
            )
        )
        for check in sorted(verdict.checks, key=lambda check: check.met is not False):
            rows += canvas.wrap(
                f"{check.name}, {wording.verdict_word(name, check.met)}: {check.message}", indent="  "
            )
    return rows + [row for line in precision.exempt for row in canvas.wrap(f"Exempt: {line}", "dim")]
