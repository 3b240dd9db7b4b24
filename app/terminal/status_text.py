"""A status in plain lines."""

import textwrap

import numpy as np

from livetpa.results.status import LevelTable, Limits, Precision, Status, Verdict
from livetpa.results.wording.limits import by_curve, closest
from livetpa.terminal.console import table
from livetpa.text import VERDICT_WORDS, about, counted

_WIDTH = 100
_MOST_EXEMPT = 6


def wrapped(text: str, start: str = "  ") -> str:
    return textwrap.fill(
        text, _WIDTH, initial_indent=start, subsequent_indent=" " * len(start), break_long_words=False
    )


def verdict_lines(status: Status, *, every_check: bool = False) -> list[str]:
    """The verdicts, with the checks that failed or, on request, all of them."""
    return [
        *_precision(status.precision),
        *_verdict("Validation", status.validation, every_check),
        *_verdict("Set-up", status.setup, every_check),
        *_limits(status.limits, every_check),
    ]


def describe(status: Status) -> str:
    lines = [
        status.name + (" (simulated)" if status.simulated else ""),
        *(f"{label}: {text}" for label, text in status.heading().items()),
        "",
        _hits(status),
    ]
    if status.windows:
        lines += [
            "",
            table([["Condition", "Windows"], *([name, _windows(status, name)] for name in status.windows)]),
        ]
    for row, tables in (("band", status.levels), ("order", status.orders)):
        for condition, levels in tables.items():
            if np.isfinite(levels.level_db).any():
                lines += ["", _levels(condition, levels, row)]
    if status.left_out and (status.levels or status.orders):
        lines += ["", "Left out of the combined intervals"]
        lines += [wrapped(f"{term}: {why}", "  - ") for term, why in status.left_out.items()]
    lines += ["", *verdict_lines(status, every_check=True)]
    if status.warnings:
        lines += ["", "Warnings", *(wrapped(warning, "  - ") for warning in status.warnings)]
    lines += ["", wrapped(f"{status.next.message}.", "Next: ")]
    if status.forecast:
        lines.append(f"Left: {status.forecast}.")
    return "\n".join(lines)


def _hits(status: Status) -> str:
    rows = [[name, str(count.accepted), str(count.rejected)] for name, count in status.hits.items()]
    if status.frfs.kind == "own":
        return table([["Point", "Taken", "Refused"], *rows])
    made = status.frfs.check_hits
    rows = [
        [name, "averaged" if name in status.frfs.averages else used, str(made.get(name, 0)), refused]
        for name, used, refused in rows
    ]
    return table([["Point", "Hits from elsewhere", "Check hits", "Refused"], *rows])


def _windows(status: Status, condition: str) -> str:
    sweeps = f" ({counted(status.sweeps[condition], 'sweep')})" if condition in status.sweeps else ""
    return f"{status.windows[condition]}{sweeps}"


def _precision(precision: Precision) -> list[str]:
    word = {True: "met", False: "not met", None: "not checked"}[precision.met]
    if precision.worst_half_width_db is not None:
        word += f": ±{precision.worst_half_width_db:.2f} dB at worst ({precision.worst})"
        word += ", indicative" * precision.indicative
    lines = [
        wrapped(
            f"{word}; the target is ±{precision.target_db:g} dB at {100 * precision.confidence:g}%"
            + ", for all judged levels together" * precision.simultaneous,
            "Precision   ",
        )
    ]
    lines += [
        wrapped(reason, "  - ")
        for reason in precision.lacking
        if not reason.startswith(precision.worst or "\0")
    ]
    lines += [wrapped(exempt, "  exempt: ") for exempt in precision.exempt[:_MOST_EXEMPT]]
    if (more := len(precision.exempt) - _MOST_EXEMPT) > 0:
        lines.append(f"  and {counted(more, 'more exemption')}: --json lists all")
    return lines


def _verdict(name: str, verdict: Verdict, every_check: bool) -> list[str]:
    shown = [check for check in verdict.checks if every_check or check.met is False]
    lines = [f"{name:<12}{VERDICT_WORDS[verdict.met]}"]
    for check in shown:
        text, *commands = check.message.split("\n")  # a command stays on one line, to be pasted
        lines.append(wrapped(f"{check.name}: {text}", f"  {VERDICT_WORDS[check.met]:<12}"))
        lines += [f"{'':14}{command}" for command in commands]
    return lines


def _limits(limits: Limits, every_curve: bool) -> list[str]:
    if not limits.count:
        return []
    lines = [wrapped(f"{limits.word}: {limits.message}", "Limits      ")]
    lines += [wrapped(note, "  - ") for note in limits.notes]
    rows = [["Curve", "Outcome", "Closest at", "Level", "Limit", "Margin", "Guard band"]]
    for title, own in by_curve(limits.rows).items():
        row = closest(own)
        figures = (row.level_db, row.limit_db, row.margin_db, row.guard_db)
        rows.append([title, row.outcome, row.label, *("-" if x is None else f"{x:.2f}" for x in figures)])
    return [*lines, table(rows)] if every_curve and limits.rows else lines


def _levels(condition: str, levels: LevelTable, noun: str) -> str:
    """For each force and response, the loudest band and the widest interval that counts."""
    rows = [[f"In {condition}", f"Loudest {noun}", "Widest confidence interval", "Widest combined"]]
    if levels.calibration_db is not None:
        rows[0].append("Calibration adds up to")
    for column, name in enumerate(levels.names):
        level, width = levels.level_db[:, column], levels.half_width_db[:, column]
        counted_widths = np.where(levels.exempt[:, column], np.nan, width)
        row = [name, "unknown", "exempt" if levels.exempt[:, column].all() else "unknown"]
        if np.isfinite(level).any():
            band = np.nanargmax(level)
            interval = f" ±{width[band]:.2f}" if np.isfinite(width[band]) else ""
            row[1] = f"{level[band]:.1f}{interval} dB at {levels.bands[band]}"
        if np.isfinite(counted_widths).any():
            band = np.nanargmax(counted_widths)
            row[2] = f"±{width[band]:.2f} dB at {levels.bands[band]}"
        row.append(_widest_combined(levels, column))
        if levels.calibration_db is not None:
            floor = levels.calibration_db[~levels.exempt[:, column], column]
            row.append(f"±{np.nanmax(floor):.2f} dB" if np.isfinite(floor).any() else "unknown")
        rows.append(row)
    return table(rows)


def _widest_combined(levels: LevelTable, column: int) -> str:
    """With the largest term of its budget."""
    widths = np.where(levels.exempt[:, column], np.nan, levels.combined_half_width_db[:, column])
    if np.isnan(widths).all():
        return "exempt" if levels.exempt[:, column].all() else "unknown"
    at = int(np.nanargmax(widths)), column
    level, budget = levels.level_db[at], levels.combined_budget_db
    bounds = about(level - levels.combined_low_db[at], levels.combined_high_db[at] - level)
    return f"{bounds} dB at {levels.bands[at[0]]} ({max(budget, key=lambda term: budget[term][at])})"
