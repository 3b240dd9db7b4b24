"""What was left out of the results, and what was changed after it was measured."""

from collections import defaultdict
from collections.abc import Iterator

from livetpa.job import setups
from livetpa.job.corrections.text import corrections, id_ranges, local_time
from livetpa.job.ledger import Hit
from livetpa.plots.subject import Subject
from livetpa.report.markup import Html, bullets, folded, paragraph, remark, table, tag
from livetpa.text import counted

_FEW_ROWS = 40


def left_out(subject: Subject) -> Iterator[Html]:
    ledger, damaged = subject.ledger, subject.results.unreadable
    yield remark(
        "The program refuses a hit for physical reasons only, never for differing from the others, and keeps it. "
        "The numbers are those of the job's records."
    )
    listed = [hit for hit in ledger.hits if not (hit.accepted and hit.used) or hit.id in damaged]
    if listed:
        unused = sum(not hit.used or hit.id in damaged for hit in listed)
        rows = ([str(hit.id), hit.point, _when(hit.time), *_fate(hit, hit.id in damaged)] for hit in listed)
        title = f"{unused} of {counted(len(ledger.hits), 'hit')} not used"
        yield folded(
            title, table(["Record", "Point", "Time", "State", "Reason"], rows, numbers=[0]), shown=True
        )
    else:
        yield paragraph("No hit was refused or left out.")
    if doubtful := [hit for hit in ledger.hits if hit.used and (hit.warnings or hit.query)]:
        rows = ([str(h.id), h.point, " ".join([*h.warnings, h.query or ""])] for h in doubtful)
        title = f"{counted(len(doubtful), 'hit')} in use with a warning"
        yield folded(
            title, table(["Record", "Point", "Warning"], rows, numbers=[0]), shown=len(doubtful) <= _FEW_ROWS
        )
    windows: defaultdict[tuple[str, str], list[int]] = defaultdict(list)
    for window in ledger.windows:
        if not window.used:
            windows[window.condition, "; ".join(window.reasons) or "Excluded by a correction."].append(
                window.id
            )
    if windows:
        yield tag("h3", "Windows not used")
        rows = ([condition, str(len(ids)), why, _some(ids)] for (condition, why), ids in windows.items())
        yield table(["Condition", "Windows", "Reason", "Records"], rows, numbers=[1])
    if damaged:
        yield tag("h3", "Damaged records")
        yield remark("These could not be read back as they were written, and are in no result.")
        yield table(["Record", "What is wrong"], ([str(id), why] for id, why in damaged.items()), numbers=[0])


def changes(subject: Subject) -> Iterator[Html]:
    if logged := corrections(subject.results.view):
        yield remark("Those in force apply to every result in this report. The raw samples never change.")
        rows = (
            [str(c.id), _when(c.time), c.what if c.in_force else tag("s", c.what), c.why, c.state]
            for c in logged
        )
        yield table(["Record", "Time", "Correction", "Reason given", "State"], rows, numbers=[0])
    else:
        yield paragraph("No correction was logged.")
    if edits := setups.history(subject.results.view.setup, subject.ledger):
        yield tag("h3", "Edits to the plan and tables")
        yield remark("These were made after records had been taken, and apply to those records too.")
        yield bullets(edits)
    else:
        yield paragraph("No edit to the plan or tables has changed what the records mean.")


def _some(ids: list[int]) -> str:
    return id_ranges(ids) if len(ids) <= 12 else f"between {min(ids)} and {max(ids)}"


def _when(time: str) -> Html:
    return tag("time", local_time(time))


def _fate(hit: Hit, damaged: bool) -> tuple[str, str]:
    reasons = "; ".join(hit.reasons)
    if damaged:
        return "damaged", reasons or "See below."
    if hit.accepted:
        return "excluded", "By a correction, which gives the reason."
    return "overruled, and in use" if hit.used else "refused", reasons
