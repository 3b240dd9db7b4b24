"""A job and its status as a notebook shows them. Every piece of text passes through `_text`."""

import html
from collections.abc import Iterable, Sequence

import numpy as np

from livetpa.plan.model import Plan
from livetpa.results.status import LevelTable, Precision, Status, Verdict
from livetpa.text import VERDICT_WORDS, counted, listed, printable

_CELL = 'style="text-align:left;vertical-align:top;white-space:pre-wrap"'


def status_html(status: Status, about: Sequence[tuple[str, str]] = ()) -> str:
    rows = [*about, *status.heading().items(), ("Precision", _precision(status.precision))]
    verdicts = (("Validation", status.validation), ("Set-up", status.setup))
    rows += [(name, _verdict(verdict)) for name, verdict in verdicts]
    if status.limits.count:
        rows.append(
            ("Limits", "\n".join([f"{status.limits.word}: {status.limits.message}", *status.limits.notes]))
        )
    rows += [("Warning", warning) for warning in status.warnings]
    rows.append(("Next", status.next.message))
    if status.forecast:
        rows.append(("Left", status.forecast.text))
    parts = [
        f"<p><strong>{_text(status.name)}</strong>{' (simulated)' * status.simulated}</p>",
        _table(rows),
        _folded(
            "Hits",
            ("Point", "Taken", "Refused"),
            [(p, n.accepted, n.rejected) for p, n in status.hits.items()],
        ),
        _folded("Windows", ("Condition", "Windows"), list(status.windows.items())),
        _folded(
            "Checks",
            ("Check", "Outcome", ""),
            [(c.name, VERDICT_WORDS[c.met], c.message) for _, verdict in verdicts for c in verdict.checks],
        ),
    ]
    for kind, tables in (("Band", status.levels), ("Order", status.orders)):
        for condition, levels in tables.items():
            title = f"{kind} levels in {condition}: dB ± repeatability, in brackets if exempt"
            parts.append(_folded(title, (kind, *levels.names), _levels(levels)))
    # Without these classes, Jupyter would typeset whatever stands between two dollar signs.
    return f'<div class="tex2jax_ignore mathjax_ignore">{"".join(parts)}</div>'


def job_html(plan: Plan, status: Status) -> str:
    roles = (("indicator", plan.indicators), ("response", plan.responses), ("force", plan.forces))
    about = [
        ("Folder", str(plan.folder)),
        ("Band", "{:g} to {:g} Hz".format(*plan.band_hz)),
        *((counted(len(own), noun), listed(each.name for each in own)) for noun, own in roles if own),
        ("Conditions", listed(condition.name for condition in plan.conditions) or "none"),
    ]
    return status_html(status, about)


def _precision(precision: Precision) -> str:
    word = {True: "met", False: "not met", None: "not checked"}[precision.met]
    if precision.worst_half_width_db is not None:
        word += f": ±{precision.worst_half_width_db:.2f} dB at worst ({precision.worst})"
    word += ", indicative" * precision.indicative
    target = f"±{precision.target_db:g} dB at {100 * precision.confidence:g}%"
    return f"{word}; the target is {target}" + ", for all judged levels together" * precision.simultaneous


def _verdict(verdict: Verdict) -> str:
    failed = (f"{check.name}: {check.message}" for check in verdict.checks if check.met is False)
    return "\n".join([VERDICT_WORDS[verdict.met], *failed])


def _levels(levels: LevelTable) -> list[Sequence[str]]:
    def cell(level: float, half_width: float, exempt: bool) -> str:
        if not np.isfinite(level):
            return "unknown"
        text = f"{level:.1f} ±{max(half_width, 0.01):.2f}" if half_width < 100 else f"{level:.1f} ±?"
        return f"({text})" if exempt else text

    rows = zip(levels.bands, levels.level_db, levels.half_width_db, levels.exempt, strict=True)
    return [(label, *map(cell, *row)) for label, *row in rows if np.isfinite(row[0]).any()]


def _text(value: object) -> str:
    return html.escape(printable(str(value)))


def _table(rows: Iterable[Sequence[object]], header: Sequence[str] = ()) -> str:
    """Each row's first cell is its heading."""

    def cells(tag: str, values: Sequence[object]) -> str:
        return "".join(f"<{tag} {_CELL}>{_text(value)}</{tag}>" for value in values)

    head = f"<thead><tr>{cells('th', header)}</tr></thead>" if header else ""
    body = "".join(f"<tr>{cells('th', row[:1])}{cells('td', row[1:])}</tr>" for row in rows)
    return f"<table>{head}<tbody>{body}</tbody></table>"


def _folded(title: str, header: Sequence[str], rows: Sequence[Sequence[object]]) -> str:
    return f"<details><summary>{_text(title)}</summary>{_table(rows, header)}</details>" if rows else ""
