"""Which set-up of the sensors and which tip a live test needs next, and what the operator must do for it."""

from collections.abc import Iterator

from livetpa.api import Job
from livetpa.plan.arrangements import moves
from livetpa.plan.model import Arrangement, Channel, Plan
from livetpa.results.status import Next


def advised(advice: Next, present: Arrangement) -> Arrangement:
    """What the advice doesn't name stays as it is."""
    return Arrangement(advice.setup or present.setup, advice.tip or present.tip)


def to_begin_with(job: Job) -> Arrangement:
    """That of the advice, and otherwise of the newest records."""
    view, first = job.view, job.plan.arrangements[0]
    newest = max([0, *(hit.id for hit in view.ledger.hits), *(each.id for each in view.ledger.recordings)])
    tip = view.arrangement_of(view.ledger.hits[-1].id).tip if view.ledger.hits else first.tip
    present = Arrangement(view.arrangement_of(newest).setup if newest else first.setup, tip)
    return advised(job.status().next, present if present in job.plan.arrangements else first)


def instruction(plan: Plan, before: Arrangement | None, after: Arrangement) -> str:
    """With no `before`, as at the start of a run, nothing is known of what is in place."""
    parts = []
    if after.setup and (before is None or before.setup != after.setup):
        parts.append(f"Set-up {after.setup}: {'; '.join(_cables(plan, before, after.setup))}.")
    if after.tip and (before is None or before.tip != after.tip):
        parts.append(f"Fit the hammer's tip {after.tip}.")
    return " ".join(parts)


def _cables(plan: Plan, before: Arrangement | None, setup: str) -> Iterator[str]:
    def connect(channel: Channel) -> str:
        return f"connect {channel.name}" + (f" to {channel.input}" if channel.input else "")

    if before is None:
        staying = plan.staying
        yield from (connect(c) for c in plan.channels if c.is_in(setup) and c not in staying)
    for old, new in moves(plan, before.setup, setup) if before else ():
        if old and new and old.input == new.input:
            yield f"move {f'input {old.input}' if old.input else 'the cable'} from {old.name} to {new.name}"
        else:
            yield from [f"disconnect {old.name}"] if old else []
            yield from [connect(new)] if new else []
    yield "leave the references as they are"
