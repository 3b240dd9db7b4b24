"""The status just after a hit on a large job, for the live screen alone. Nothing is decided or kept from it."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, fields, replace
from functools import cached_property

import numpy as np

from livetpa.job.records import View
from livetpa.processing.levels.estimate import provisional_levels
from livetpa.processing.levels.levels import Levels
from livetpa.results.assess import assess
from livetpa.results.checks import Findings
from livetpa.results.estimate import TANGENT, Estimate
from livetpa.results.heap import trim_heap
from livetpa.results.memo import Memo
from livetpa.results.results import Results
from livetpa.results.status import Next, Status

_LAST = "last exact status"


@dataclass(frozen=True, eq=False)
class _LastExact:
    levels: Mapping[str, Levels]
    findings: Findings
    advice: Next


@dataclass(frozen=True, eq=False)
class _Provisional(Estimate):
    followed: dict[str, Levels]

    @cached_property
    def levels(self) -> dict[str, Levels]:
        return self.followed


def note_exact(results: Results, status: Status) -> None:
    """Let provisional statuses go on from this one, if the job is one that can have them."""
    if results.levels and all(map(results.tangent, results.levels)):
        last = _LastExact(results.levels, results.findings, status.next)
        results.memo.put(_LAST, results.view.used_windows, last)
        results.forget_fit_samples()  # they take as much memory as the tangents, and no hit leaves them valid
        trim_heap()


def can_follow(memo: Memo, view: View) -> bool:
    """Whether there is an exact status with just these windows."""
    return memo.holds(_LAST, view.used_windows)


def forget_exact(memo: Memo, view: View) -> None:
    memo.forget(_LAST)
    for condition in view.plan.conditions:
        memo.forget((TANGENT, condition.name))


def provisional_status(now: Estimate, skipped: Collection[str]) -> Status | None:
    """With the checks of the last exact status. None where it takes an exact one, as a new stop always does."""
    last: _LastExact | None = now.memo.find(_LAST, now.view.used_windows)
    if last is None:
        return None
    followed = {}
    for name, exact in last.levels.items():
        tangent = now.tangent(name)
        levels = provisional_levels(tangent, now.frfs, now.windows[name], now.bands) if tangent else None
        if levels is None:
            return None
        followed[name] = _with_systematics_of(exact, levels)
    own = {each.name: getattr(now, each.name) for each in fields(Estimate)}
    own["memo"] = Memo()  # so that no provisional figure can reach an exact result
    status = assess(_Provisional(**own, followed=followed), {}, last.findings, skipped)
    repeated = last.advice.action == "stop" and last.advice.reason == status.next.reason
    return None if status.next.action == "stop" and not repeated else status


def _with_systematics_of(exact: Levels, levels: Levels) -> Levels:
    """Each keeps its share of what was measured."""
    before, after = (np.maximum(each.mean_square, 0) + each.background for each in (exact, levels))
    growth = np.divide(after, before, out=np.ones_like(after), where=before > 0)
    return replace(levels, systematics=tuple(term.times(growth) for term in exact.systematics))
