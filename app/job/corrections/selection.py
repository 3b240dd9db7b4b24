"""Records as people name them on a command line: `4`, `4,7`, `4-9`."""

import re
from collections.abc import Iterable
from dataclasses import dataclass

from livetpa.errors import InputError
from livetpa.job.corrections.amend import Scope, find_record
from livetpa.job.ledger import FrfRecord, Hit, Ledger, Record, Window
from livetpa.job.records import View

_DASH = r"\s*(?:[-–—−:]|\.\.)\s*"
_ID = r"#?([0-9]{1,18})"


@dataclass(frozen=True)
class Selection:
    records: tuple[Record, ...]
    passed_over: tuple[int, ...] = ()  # refused records inside a range


def parse_id(text: str, option: str) -> int:
    if not (match := re.fullmatch(_ID, text.strip())):
        raise InputError(f"{option}: {text[:40]!r} is not an id. Give one number from `livetpa records`.")
    return int(match[1])


def parse_ranges(words: Iterable[str], option: str) -> list[tuple[int, int]]:
    """The first and last id of each item."""
    ranges = []
    for item in re.findall(r"[^\s,;]+", re.sub(_DASH, "-", " ".join(words))) or [""]:
        if not (match := re.fullmatch(f"{_ID}(?:-{_ID})?", item)):
            raise InputError(f"{option}: {item[:40]!r} is not an id or a range. Write them as in 4,7,10-12.")
        first, last = int(match[1]), int(match[2] or match[1])
        if last < first:
            raise InputError(f"{option}: {item} runs backwards. Write {last}-{first}.")
        ranges.append((first, last))
    return ranges


def parse_scope(text: str, last_id: int) -> Scope:
    """The records that a channel correction covers."""
    word = re.sub(_DASH, "-", text.strip().casefold()).replace(" ", "-")
    named: dict[str, Scope] = {
        "all": (1, None),
        "so-far": (1, max(last_id, 1)),
        "future": (last_id + 1, None),
    }
    if word in named:
        return named[word]
    if not word.strip("-") or not (match := re.fullmatch(f"(?:{_ID})?(-)?(?:(?<=-){_ID})?", word)):
        raise InputError(
            f"--records: {text[:40]!r} is not understood. Give all, so-far, future, or ids such as 12-40 or 12-."
        )
    first, dash, last = match.groups()
    return int(first or 1), (int(last) if last else None) if dash else int(first)


def select(view: View, ranges: Iterable[tuple[int, int]], *, restoring: bool = False) -> Selection:
    """A range takes the records of the kind of its two ends, since all kinds share one series of ids.

    A range that is being restored overrules no refusal, unless it holds nothing but refused records.
    """
    ledger = view.ledger
    chosen: dict[int, Record] = {}
    passed_over: set[int] = set()
    for first, last in ranges:
        kind, other = (kind_of(ledger, find_record(view, id)) for id in (first, last))
        if kind != other:
            raise InputError(
                f"In {first}-{last}, {first} is a {kind} and {last} is a {other}. Give a range of each kind."
            )
        inside = [ledger.by_id[id] for id in range(first, last + 1) if id in ledger.by_id]
        alike = [record for record in inside if kind_of(ledger, record) == kind]
        sound = [record for record in alike if not is_refused(record)]
        if restoring and sound:
            passed_over |= {record.id for record in alike if is_refused(record)}
            alike = sound
        chosen |= {record.id: record for record in alike}
    return Selection(tuple(chosen.values()), tuple(sorted(passed_over - chosen.keys())))


def kind_of(ledger: Ledger, record: Record) -> str:
    if isinstance(record, Hit):
        return "hit"
    if isinstance(record, FrfRecord):
        return "FRF record"
    if isinstance(record, Window):
        return "blow" if ledger.is_blow(record.id) else "window"
    return "blow's recording" if record.blow else "recording"


def is_refused(record: Record) -> bool:
    """Whether it was refused when it was taken, whatever has been decided since."""
    return isinstance(record, Hit | Window) and bool(record.reasons)
