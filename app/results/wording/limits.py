"""The Limits verdict, in rows and in words."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from livetpa.plan.model import Plan
from livetpa.processing.limits.decision import LOOKS, Decision
from livetpa.processing.stopping.progress import Activity, HitSeries
from livetpa.results.limits import LimitFindings, LimitGap, LimitSheet
from livetpa.results.status import LimitRow, Limits, Next
from livetpa.text import counted, some


def limits_verdict(
    plan: Plan, found: LimitFindings, failing: Sequence[str], short: Sequence[Activity]
) -> Limits:
    """`failing` names the verdicts that fail. `short` is what lacks its least hits or windows."""
    if not plan.limits:
        return Limits()
    rows = [row for sheet, decision in found.sheets for row in _rows(sheet, decision)]
    notes = list(dict.fromkeys(map(_gap, found.gaps)))
    limited = {curve.condition for curve in plan.limits}
    is_short = any(each.source if isinstance(each, HitSeries) else each.name in limited for each in short)
    held = ["pass", "fail"] if is_short else ["pass"] if failing else []
    rows = [replace(row, outcome="undecided") if row.outcome in held else row for row in rows]
    if is_short:
        notes.insert(0, "Nothing is decided before the least numbers of hits and windows are there.")
    elif failing:
        notes.insert(0, f"No limit passes while {_fail(failing)}: the levels may be wrong.")
    passed, failed = (sum(row.outcome == word for row in rows) for word in ("pass", "fail"))
    undecided = len(rows) - passed - failed + sum(gap.missing for gap in found.gaps)
    counts = zip((failed, undecided, passed), ("failed", "undecided", "passed"), strict=True)
    message = ", ".join(f"{count} {word}" for count, word in counts if count)
    if rows:
        message += f". {_standing(closest(rows))}"
    message += _in_part(found)
    met = False if failed else None if undecided else True
    return Limits(met, passed, failed, undecided, message, _rule(plan), tuple(notes), tuple(rows))


def stop_at_limits(plan: Plan, limits: Limits, found: LimitFindings, failing: Sequence[str]) -> Next:
    """The stop, when more work would decide nothing more."""
    if not limits.undecided:
        total = counted(limits.passed + limits.failed, "limit")
        outcome = f"{limits.failed} of {total} failed" if limits.failed else f"{total} passed"
        return Next("stop", f"Stop: every limit is decided; {outcome}{_in_part(found)}", reason="decided")
    causes = [cause for sheet, decision in found.sheets for cause in _causes(plan, sheet, decision)]
    causes += [_gap(gap).removesuffix(".") for gap in found.gaps if gap.missing]
    if failing:
        causes.insert(0, f"none passes while {_fail(failing)}")
    text = f"More hits and running can't decide {counted(limits.undecided, 'limit')}: {causes[0]}"
    return Next("stop", text, reason="unreachable")


def by_curve(rows: Iterable[LimitRow]) -> dict[str, list[LimitRow]]:
    """Under titles such as "FL-z, order 2, in sweep"."""
    curves: dict[str, list[LimitRow]] = {}
    for row in rows:
        order = "" if row.order is None else f", order {row.order:g},"
        curves.setdefault(f"{row.name}{order} in {row.condition}", []).append(row)
    return curves


def closest(rows: Iterable[LimitRow]) -> LimitRow:
    """Of those with the worst outcome, the one with the least margin."""
    outcomes = ("fail", "undecided", "pass")
    return min(rows, key=lambda row: (outcomes.index(row.outcome), row.margin_db is None, row.margin_db))


def _in_part(found: LimitFindings) -> str:
    partly = sum(not gap.missing for gap in found.gaps)
    return f". Only part of {counted(partly, 'curve')} is judged" if partly else ""


def _fail(verdicts: Sequence[str]) -> str:
    return f"{some(verdicts)} {'fails' if len(verdicts) == 1 else 'fail'}"


def _rule(plan: Plan) -> str:
    rule = (
        "A level L passes its limit T if L + U ≤ T, and fails if L − U > T; otherwise it is undecided. "
        f"U is that side of its combined {100 * plan.target.confidence:g}% confidence interval "
        "(guard bands, JCGM 106 and ILAC G8). For a fail, "
        "the risk of chance is shared among all the limits that don't pass, which widens U. "
    )
    if plan.target.stop == "limits":
        rule += f"Since the test stops as soon as it can, the risk of chance is divided by {LOOKS} for both. "
    return rule + (
        "A level that is lost in the background is judged with the background in it, and can't fail. "
        "Nothing passes while Validation or Set-up fails."
    )


def _rows(sheet: LimitSheet, decision: Decision) -> Iterator[LimitRow]:
    where = np.isfinite(decision.table.limit_db).T
    columns, rows = np.nonzero(where)
    outcomes = np.where(decision.passed, "pass", np.where(decision.failed, "fail", "undecided"))
    level, margin = decision.level_db, decision.margin_db
    guard = np.where(margin < 0, level - decision.low_db(), decision.high_db() - level)
    tables = (level, decision.half_width_db, decision.table.limit_db, margin, guard)
    numbers = np.array(
        [sheet.order[rows], sheet.frequency_hz[rows], sheet.rpm[rows], *(t.T[where] for t in tables)]
    )
    cells = np.where(np.isfinite(numbers), numbers.astype(object), np.array(None)).T.tolist()
    for q, r, own in zip(columns.tolist(), rows.tolist(), cells, strict=True):
        rest: list[Any] = [*own, bool(decision.lost[r, q]), str(outcomes[r, q])]
        yield LimitRow(sheet.names[q], sheet.condition, sheet.labels[r], *rest)


def _standing(row: LimitRow) -> str:
    if row.margin_db is None:
        return f"{row.name} at {row.label} in {row.condition} has no level"
    guard = "" if row.guard_db is None else f", with a guard band of {row.guard_db:.2f} dB"
    side = "under" if row.margin_db >= 0 else "over"
    background = ", background included," * row.lost_in_background
    return (
        f"{row.name} at {row.label} in {row.condition}{background} is {abs(row.margin_db):.2f} dB {side} "
        f"its limit{guard}"
    )


def _causes(plan: Plan, sheet: LimitSheet, decision: Decision) -> Iterator[str]:
    """Why the undecided level with the least margin stays so."""
    if not decision.undecided.any():
        return
    margins = np.where(decision.undecided, np.nan_to_num(decision.margin_db, nan=1e9), np.inf)
    r, q = divmod(int(margins.argmin()), margins.shape[1])
    where = f"{sheet.names[q]} at {sheet.labels[r]} in {sheet.condition}"
    margin, low, high = abs(decision.margin_db[r, q]), decision.low_db(0)[r, q], decision.high_db(0)[r, q]
    levels = decision.levels
    taper = sum(source.variance[r, q] for source in levels.sources if source.kind == "resolution")
    if np.isnan(margin + decision.half_width_db[r, q]):
        yield f"{where} has no confidence interval. Look for a dead channel"
    elif decision.lost[r, q]:
        yield f"{where} is lost in the background, and doesn't pass with it. Reduce the background noise"
    elif taper > levels.variance[r, q] / 2 and not low <= decision.table.limit_db[r, q] < high:
        yield f"{where} is blurred by leakage, or by a tone on the band's edge. Use a longer block or other bands"
    elif low <= decision.table.limit_db[r, q] < high:
        yield (
            f"{where} is {margin:.2f} dB from its limit, which is within the uncertainty that averaging doesn't "
            "lower. The report's budget names its terms"
        )
    else:
        yield (
            f"{where} is {margin:.2f} dB from its limit, which is too close for "
            f"{counted(plan.target.max_hits, 'hit')} at a point and the most running that [target] allows"
        )


def _gap(gap: LimitGap) -> str:
    curve = gap.curve
    if not gap.is_measured:
        return f"{curve.condition} has no {'levels' if curve.order is None else 'orders'} yet."
    unit, order = ("Hz", "") if curve.order is None else ("rpm", f" at order {curve.order:g}")
    which = f"The limit of {curve.name}{order} in {curve.condition}"
    places = f"{some([f'{place:g}' for place in gap.places], most=4)} {unit}" if gap.places else ""
    if gap.cause == "dip":
        cure = "narrower bands" if curve.order is None else "a smaller rpm_step"
        return f"{which} dips under the levels on either side at {places}, where none is taken. Use {cure}."
    if gap.reached is None:
        cure = "frequency_hz" if curve.order is None else "rpm"
        return f"{which} meets no level. Check its {cure} against the plan's band_hz and speeds."
    if gap.missing:
        return (
            f"{which} has no level at {places}. Sweep past that, or give the condition the rpm to be judged."
        )
    return f"{which} is judged only from {gap.reached[0]:.5g} to {gap.reached[1]:.5g} {unit}."
